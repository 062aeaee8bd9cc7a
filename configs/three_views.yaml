# Three simulated views that share 30 latent factors; the third carries them weakly.
name: three-views
example: {name: factor_model, n: 200, features: [100, 100, 100], loadings: [2, 2, 1], snr: 3}
views:
  view1: {learner: lasso}
  view2: {learner: lasso}
  view3: {learner: lasso}
model:
  rho: [0, 0.25, 0.5, 1, 3]
  pair_weights:
    - {views: [view1, view2], weight: 2}    # other pairs have weight 1
  cv: 5
evaluate: {folds: 5}
