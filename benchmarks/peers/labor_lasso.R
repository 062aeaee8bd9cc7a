# The lasso of the paper's labor onset table: `Rscript labor_lasso.R FILE STANDARDIZE`.
# published.py writes the file: the ID, `fold` (0 for the test set), `y`, and then the features.
# It prints the number of selected features, and then the test set's predictions.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
samples <- read.csv(arguments[1], row.names = 1)
is_training <- samples$fold > 0
X <- as.matrix(samples[, -(1:2)])

# The protocol scales once, by all training samples. With `standardize`, each fold scales anew.
X <- scale(X, colMeans(X[is_training, ]), apply(X[is_training, ], 2, sd))
fit <- cv.glmnet(X[is_training, ], samples$y[is_training], foldid = samples$fold[is_training],
                 standardize = as.logical(arguments[2]))

n_selected <- sum(coef(fit, s = "lambda.min")[-1] != 0)
predictions <- predict(fit, X[!is_training, ], s = "lambda.min")
cat(n_selected, format(predictions, digits = 15))
