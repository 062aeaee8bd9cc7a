# Simulated survival times, with two views that share the factors behind the hazard.
name: survival
example: {name: factor_model, family: cox, n: 200, features: [100, 100], loadings: [2, 2], snr: 3}
views:
  view1: {learner: lasso}
  view2: {learner: lasso}
model: {rho: [0, 0.25, 1], cv: 5}
evaluate: {folds: 5}
