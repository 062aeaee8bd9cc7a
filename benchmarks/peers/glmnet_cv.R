# The search with glmnet: `Rscript glmnet_cv.R FOLDER FAMILY`, as speed.py lays it out.
# For a continuous outcome it fits the augmented matrix, as multiview does; else early fusion.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
read <- function(name) {
  file <- file.path(arguments[1], name)
  readBin(file, "double", file.size(file) / 8)
}
y <- read("y"); view <- read("view"); fold <- read("fold"); rhos <- read("rhos")
alphas <- read("alphas"); n <- length(y)
X <- matrix(read("X"), nrow = n)

fit_path <- function(X, y, rho) {
  centre <- colMeans(X)
  Z <- sweep(X, 2, centre)
  spread <- sqrt(colMeans(Z^2))
  Z <- sweep(Z, 2, spread, "/")
  pairs <- if (rho > 0) combn(unique(view), 2, simplify = FALSE) else list()
  augmented <- matrix(0, nrow(Z) * (1 + length(pairs)), ncol(Z))
  augmented[seq_len(nrow(Z)), ] <- Z
  for (k in seq_along(pairs)) {
    rows <- k * nrow(Z) + seq_len(nrow(Z))
    augmented[rows, view == pairs[[k]][1]] <- -sqrt(rho) * Z[, view == pairs[[k]][1]]
    augmented[rows, view == pairs[[k]][2]] <- sqrt(rho) * Z[, view == pairs[[k]][2]]
  }
  fit <- glmnet(augmented, c(y - mean(y), rep(0, nrow(Z) * length(pairs))), intercept = FALSE,
                standardize = FALSE, lambda = alphas / (1 + length(pairs)))
  beta <- as.matrix(fit$beta) / spread
  rbind(mean(y) - colSums(beta * centre), beta)
}

invisible(glmnet(X[1:20, 1:3], seq_len(20)))  # loads the package's code before the clock starts
started <- proc.time()[["elapsed"]]
if (arguments[2] == "gaussian") {
  errors <- sapply(rhos, function(rho) {
    squares <- sapply(unique(fold), function(k) {
      beta <- fit_path(X[fold != k, ], y[fold != k], rho)
      colSums((cbind(1, X[fold == k, ]) %*% beta - y[fold == k])^2)
    })
    min(rowSums(squares)) / n
  })
  rho <- rhos[which.min(errors)]
  result <- c(min(errors), rho, fit_path(X, y, rho))
} else {
  if (arguments[2] == "cox") y <- cbind(time = y, status = read("event"))
  fit <- cv.glmnet(X, y, family = arguments[2], foldid = fold + 1)
  per_sample <- if (arguments[2] == "cox") mean(y[, "status"]) else 1  # glmnet's is per event
  result <- c(min(fit$cvm) * per_sample, 0)
}
writeBin(c(proc.time()[["elapsed"]] - started, result), file.path(arguments[1], "result"))
