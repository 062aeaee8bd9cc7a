# Surgical site infection, from immune cells and plasma proteins (Hedou et al. 2024).
# `benchmarks/get_data.py ssi` downloads the files, which are read as published.
#   coopfit run configs/ssi.yaml --data FOLDER
name: ssi
outcome: {path: outcome.csv, column: model1b, type: classification, positive: 1}
views:
  cytof: {path: CyTOF.csv, learner: lasso}
  proteomics: {path: Proteomics.csv, learner: lasso}     # two samples lack this view
model: {cv: 5}
evaluate: {folds: 5}
