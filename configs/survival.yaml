# Simulated survival times, with two views that share the factors behind the hazard.
name: survival
example: {name: factor_model, family: cox, n: 200, features: [100, 100], factors: 5, snr: 3}
views:
  view1: {learner: lasso}
  view2: {learner: lasso}
model: {cv: 5}
evaluate: {folds: 5}
