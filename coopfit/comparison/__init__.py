"""The estimator against its baselines, on the same held-out samples."""
