# Days to labor, from plasma proteins and immune cells (Stelzer et al. 2021).
# `benchmarks/get_data.py labor_onset` downloads the files, which are read as published.
#   coopfit run configs/labor_onset.yaml --data FOLDER     (FOLDER holds Training/ and Validation/)
name: labor-onset
outcome:
  path: Training/DOS.csv
  column: DOS
  type: regression
  groups: {path: Training/ID.csv, column: Id}     # a patient's samples stay in one fold
views:
  proteomics: Training/Proteomics.csv
  cytof:
    path: Training/CyTOF.csv
    preprocess: {batch: standardise}              # this assay has shifted in the second cohort
model: {rho: [0, 0.1, 0.25, 0.5, 1], cv: 5}
evaluate: {folds: 5, repeats: 1}
test:                                             # 6 of these 27 samples lack proteomics
  batch: validation                               # they are a batch of their own
  outcome: Validation/DOS_validation.csv
  views:
    proteomics: Validation/Proteomics_validation.csv
    cytof: Validation/CyTOF_validation.csv
seed: 0
