# Survival with pancreatic cancer, from six views (TCGA; Wissel et al. 2023).
# The data is at https://github.com/bblodfon/pdac-efs-bench2024; save one CSV file a view.
#   coopfit run configs/tcga_paad_survival.yaml --data FOLDER
name: tcga-paad-survival
outcome: {path: outcome.csv, time: time, event: event}
views:
  clinical: {path: clinical.csv, learner: linear}     # unpenalised
  gex: gex.csv
  cnv: cnv.csv
  meth: meth.csv
  mutation: mutation.csv
  rppa: rppa.csv
model: {learners: lasso, rho: [0, 0.1, 0.5], cv: 5}
evaluate: {folds: 5}
