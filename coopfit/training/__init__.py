"""From options and aligned samples to a trained model. It knows no estimator."""
