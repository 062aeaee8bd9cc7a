# Inflammatory bowel disease, from gut species and metabolites (Franzosa et al. 2019).
# The data is at https://github.com/himelmallick/IntegratedLearner; save one CSV file a table.
#   coopfit run configs/ibd_franzosa.yaml --data FOLDER
name: ibd-franzosa
outcome: {path: outcome.csv, column: ibd, type: classification, positive: 1, groups: subject_id}
views:
  species:
    path: species.csv
    learner: lasso
    absent_columns: zero      # a species that the other cohort does not list was not found there
  metabolites:
    path: metabolites.csv
    learner: lasso
    preprocess: {transform: log}     # intensities span orders of magnitude
model: {cv: 5}
evaluate: {folds: 5}
test:
  outcome: validation/outcome.csv
  views: {species: validation/species.csv, metabolites: validation/metabolites.csv}
