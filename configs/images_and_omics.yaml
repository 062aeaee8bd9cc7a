# The simulation of Ding et al. (2022): a diagnosis from 32 x 32 images and 100 omics features.
# Needs PyTorch:  pip install "coopfit[torch]"
name: images-and-omics
example: {name: images_and_omics, n: 400, snr: 6, n_test: 1000}
views:
  images:
    learner: {name: cnn, filters: [8], hidden: 32}
  omics: {learner: lasso}
model: {rho: [0, 0.25], cv: 3}
evaluate: {folds: 0}     # compare on the simulated test set only
