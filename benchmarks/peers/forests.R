# What ranger.R and block_forest.R share.
TIME_BINS <- 40

# Survival times become the numbers of bins that hold equally many training samples, since a
# forest keeps a value for every distinct time in every leaf.
forest_outcome <- function(y) {
  if (!is.matrix(y)) return(y)
  bin <- ceiling(TIME_BINS * rank(y[, "time"], ties.method = "max") / nrow(y))
  survival::Surv(bin, y[, "status"])
}

# The risk is the cumulative hazard, summed over the times (the forest's "mortality").
forest_prediction <- function(forest, X) {
  predicted <- predict(forest, data.frame(X), num.threads = 1)
  if (!is.null(predicted$chf)) return(rowSums(predicted$chf))
  values <- predicted$predictions
  if (!is.matrix(values)) return(values)
  values[, order(as.numeric(colnames(values)))]
}
