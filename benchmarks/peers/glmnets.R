# What glmnet_peers.R and scaled_ridge.R share.
suppressMessages(library(glmnet))

# What cv.glmnet, with the settings `...`, predicts at lambda.min for the fold that fold.R has read.
glmnet_prediction <- function(...) {
  if (family == "cox") y[, "time"] <- pmax(y[, "time"], 1e-3)  # glmnet refuses a time of 0
  fit <- cv.glmnet(X, y, family = family, foldid = inner_fold, ...)
  type <- if (family == "cox") "link" else "response"
  predicted <- predict(fit, X_test, s = "lambda.min", type = type)
  if (family == "binomial") return(cbind(1 - predicted, predicted))
  predicted
}
