# DIABLO, tuned on given inner folds: `Rscript diablo.R FOLDER`. It prints each test sample's class.
# beside_diablo.py lays out the folder.
options(rgl.useNULL = TRUE, dplyr.summarise.inform = FALSE)
suppressMessages({
  library(dplyr)  # mixOmics 6.3 calls it without importing it
  library(mixOmics)
})
KEPT <- c(5, 20, 100, Inf)  # features of each view in each component
LINK <- 0.1                 # between views in the design: a weak one suits prediction

folder <- commandArgs(trailingOnly = TRUE)[1]
read <- function(file) read.csv(file, row.names = 1)
samples <- read(file.path(folder, "samples.csv"))
files <- list.files(file.path(folder, "views"), full.names = TRUE)
views <- lapply(setNames(files, basename(files)), function(file) as.matrix(read(file)))
y <- factor(samples$class)
components <- max(2, nlevels(y) - 1)

# The classes of the rows `new`, in a column for each rule of prediction and number of components.
classes <- function(train, new, kept) {
  varying <- lapply(views, function(x) x[, apply(x[train, ], 2, sd) > 0, drop = FALSE])
  usable <- Filter(function(x) ncol(x) >= components, varying)
  rows <- function(chosen) lapply(usable, function(x) x[chosen, , drop = FALSE])
  fit <- suppressMessages(block.splsda(
    rows(train), y[train], ncomp = components,
    keepX = lapply(usable, function(x) rep(min(kept, ncol(x)), components)),
    design = LINK * (1 - diag(length(usable)))
  ))
  predicted <- predict(fit, rows(new))
  do.call(cbind, c(predicted$WeightedPredict.class, predicted$WeightedVote))
}

inner_errors <- function(kept) {
  by_fold <- lapply(unique(na.omit(samples$fold)), function(fold) {
    held_out <- which(samples$fold == fold)
    predicted <- classes(which(samples$fold != fold), held_out, kept)
    colSums(is.na(predicted) | predicted != as.character(y[held_out]))
  })
  Reduce(`+`, by_fold)
}

errors <- sapply(KEPT, inner_errors)
best <- arrayInd(which.min(errors), dim(errors))
is_test <- is.na(samples$fold)
cat(classes(which(!is_test), which(is_test), KEPT[best[2]])[, best[1]])
