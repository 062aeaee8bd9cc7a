# Malignant or benign, from three summaries of the cell nuclei in a biopsy (Wolberg, Street and
# Mangasarian, Wisconsin Diagnostic Breast Cancer). The data comes with scikit-learn.
name: classification
example: breast_cancer
views:
  mean: {learner: lasso}
  error: {learner: lasso}
  worst: {learner: lasso}
model: {rho: [0, 0.05, 0.2], cv: 5}
evaluate: {folds: 5}
