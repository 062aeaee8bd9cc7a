# The simulation of Ding et al. (2022): a diagnosis from images and 100 omics features.
# The images go through a pretrained network, which is downloaded once (88 MB) and needs
#   pip install "coopfit[pretrained]"
# Without it, `auto` goes on with simple measures of their appearance, and warns.
name: images-and-omics
example: {name: images_and_omics, n: 150, snr: 6, n_test: 150}
views:
  images:
    kind: images
    # encoder: {name: vision, model: facebook/dinov2-small, device: auto}
    show_images: true    # the report shows the test images predicted highest and lowest
  omics:
model: {learners: auto, cv: 3}
evaluate: {folds: 0}     # compare on the simulated test set only
