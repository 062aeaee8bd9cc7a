# One cv.glmnet of all columns at its defaults: `Rscript glmnet_default.R FOLDER FAMILY`.
# It prints the least CPU seconds of up to three runs. speed.py lays out the folder.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
read <- function(name) {
  file <- file.path(arguments[1], name)
  readBin(file, "double", file.size(file) / 8)
}
y <- read("y"); fold <- read("fold")
X <- matrix(read("X"), nrow = length(y))
if (arguments[2] == "cox") y <- cbind(time = y, status = read("event"))

invisible(cv.glmnet(matrix(rnorm(90), 30), rnorm(30), nfolds = 3))  # loads the package's code
seconds <- c()
while (length(seconds) < 3 && sum(seconds) < 3) {
  used <- system.time(suppressWarnings(cv.glmnet(X, y, family = arguments[2], foldid = fold + 1)))
  seconds <- c(seconds, used[["user.self"]] + used[["sys.self"]])
}
cat(min(seconds))
