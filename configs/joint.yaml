# A lasso on each view, and a booster on both together for interactions across the views.
# The data comes with scikit-learn. With a joint learner, rho is at most 1.
name: joint
example: diabetes
views:
  body: {learner: lasso}
  serum: {learner: lasso}
model:
  joint: lightgbm
  rho: [0, 0.25, 0.5, 0.9]
  cv: 5
evaluate: {folds: 5}
