# Diabetes progression a year on, from body measures and blood serum (Efron et al. 2004).
# The data comes with scikit-learn:  coopfit run configs/quickstart.yaml
name: quickstart
example: diabetes
views:
  body: {learner: gam}         # age, sex, body mass index, blood pressure
  serum: {learner: lasso}      # six serum measurements
model: {rho: [0, 0.25, 0.5, 1], cv: 5}
evaluate: {folds: 5}
seed: 0
