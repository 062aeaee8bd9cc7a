# glmnet's lasso or ridge: `Rscript glmnet_peers.R FOLDER FAMILY lasso|ridge [VIEW]`.
# cv.glmnet tries 50 lambdas on the given inner folds, and predicts at lambda.min. The columns of
# the view whose number is VIEW get a penalty factor of 0.05. The least lambda is 1e-4 of the
# largest for ridge, and at most 5e-4 with a VIEW: on wide data the default of 0.01 often ends
# their paths above the best lambda. All else is at its default.
source("fold.R")
source("glmnets.R")
FAVOURED_PENALTY <- 0.05

alpha <- c(lasso = 1, ridge = 0)[[arguments[3]]]
least_lambda <- if (alpha == 1 && nrow(X) < ncol(X)) 0.01 else 1e-4
penalty <- rep(1, ncol(X))
if (length(arguments) > 3) {
  penalty[view == as.numeric(arguments[4])] <- FAVOURED_PENALTY
  least_lambda <- min(least_lambda, 0.01 * FAVOURED_PENALTY)
}
write_predicted(glmnet_prediction(
  alpha = alpha, nlambda = 50, lambda.min.ratio = least_lambda, penalty.factor = penalty
))
