# Which learners suit the proteins and the immune cells? (Days to labor; Stelzer et al. 2021.)
# `benchmarks/get_data.py labor_onset` downloads the files, which are read as published.
#   coopfit run configs/variants.yaml --data FOLDER     (FOLDER holds Training/)
name: labor-onset-variants
outcome:
  path: Training/DOS.csv
  column: DOS
  groups: {path: Training/ID.csv, column: Id}
views:
  proteomics: Training/Proteomics.csv
  cytof: Training/CyTOF.csv
model: {learners: lasso, cv: 5}
evaluate: {methods: [single_views]}
variants:
  forest and lasso:
    views:
      cytof:
        learner: {name: random_forest, min_samples_leaf: {tune: [2, 5, 15]}}
  boosting and gam:
    views:
      proteomics: {learner: gam, preprocess: {top_variance: 300}}
      cytof: {learner: lightgbm}
  ranks:
    views:
      proteomics: {preprocess: {transform: rank}}
      cytof: {preprocess: {transform: rank}}
