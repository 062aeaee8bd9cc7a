# Three breast cancer subtypes (TCGA; Singh et al. 2019).
# The data is breast.TCGA of https://github.com/mixOmicsTeam/mixOmics, one CSV file a table.
#   coopfit run configs/breast_tcga.yaml --data FOLDER
name: breast-tcga
outcome: {path: outcome.csv, column: subtype, type: classification}
views:
  mrna: {path: mrna.csv, learner: lasso}
  mirna: {path: mirna.csv, learner: lasso}
  protein: {path: protein.csv, learner: lasso}
model: {cv: 5}
evaluate: {folds: 0, methods: [single_views, early_fusion, cooperative]}   # on the test set only
test:                     # has no protein view; its contribution is inferred from the others
  outcome: test/outcome.csv
  views: {mrna: test/mrna.csv, mirna: test/mirna.csv}
