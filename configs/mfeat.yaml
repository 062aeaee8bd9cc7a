# Handwritten digits, from their pixels and their Fourier coefficients (Duin, UCI Multiple Features).
# The data is in https://github.com/mvlearn/mvlearn; save one CSV file a view. Needs PyTorch.
#   coopfit run configs/mfeat.yaml --data FOLDER
name: mfeat
outcome: {path: outcome.csv, column: digit, type: classification}
views:
  pix: {path: pix.csv, shape: [16, 15], learner: cnn}     # each row is an image
  fou: {path: fou.csv, learner: lasso}
model: {rho: 0, cv: 3}
evaluate: {folds: 3, methods: [cooperative], importance: false}
