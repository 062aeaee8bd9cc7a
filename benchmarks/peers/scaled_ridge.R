# glmnet's ridge on the columns as they are scaled: `Rscript scaled_ridge.R FOLDER FAMILY`.
# cv.glmnet chooses lambda.min on the given inner folds. The lambdas are a quarter of a decade
# apart, from 10 down to 1e-7 times the columns' total variance.
# For survival, glmnet may warn that it failed at the least lambdas. It then chooses among the rest.
source("fold.R")
source("glmnets.R")

lambda <- 10^seq(1, -7, by = -0.25) * sum(apply(X, 2, var))
if (family == "gaussian") lambda <- lambda * sd(y)  # glmnet divides ridge's penalty by sd(y)
write_predicted(glmnet_prediction(alpha = 0, lambda = lambda, standardize = FALSE))
