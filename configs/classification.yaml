# Malignant or benign, from three summaries of the cell nuclei in a biopsy (Wolberg, Street and
# Mangasarian, Wisconsin Diagnostic Breast Cancer). The data comes with scikit-learn.
name: classification
example: breast_cancer
views:
  mean: {learner: lasso}
  error: {learner: ridge}
  worst: {learner: lasso}
model: {cv: 5}
evaluate: {folds: 5}
