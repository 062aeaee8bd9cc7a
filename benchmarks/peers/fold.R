# Reads the outer fold that in_r.py has laid out, for `Rscript SCRIPT FOLDER FAMILY ...`.
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
family <- arguments[2]

read <- function(name) {
  file <- file.path(folder, name)
  readBin(file, "double", file.size(file) / 8)
}
write_predicted <- function(predicted) {
  writeBin(as.double(predicted), file.path(folder, "predicted"))
}

view <- read("view")  # of each column, counted from 1
inner_fold <- read("inner_fold")
columns <- list(NULL, paste0("x", seq_along(view)))
X <- matrix(read("X"), ncol = length(view), dimnames = columns)
X_test <- matrix(read("X_test"), ncol = length(view), dimnames = columns)
y <- switch(family,
  gaussian = read("y"),
  cox = matrix(read("y"), ncol = 2, dimnames = list(NULL, c("time", "status"))),
  factor(read("y"))
)
set.seed(read("seed"))
