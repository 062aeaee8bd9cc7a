# blockForest, with a block for each view: `Rscript block_forest.R FOLDER FAMILY`.
# The blocks' weights are tuned by out-of-bag error, on 10 settings of 150 trees. The package's
# default, 300 settings of 1,500 trees, takes a hundred times as long and may do better.
# It is a probability forest for classes, and gets survival times in 40 bins. All else is at its
# default: 2,000 trees in the final forest, and the splits of extra trees.
suppressMessages(library(blockForest))
source("fold.R")
source("forests.R")

blocks <- unname(split(seq_along(view), view))
fit <- blockfor(X, forest_outcome(y), blocks, nsets = 10, num.trees.pre = 150,
                probability = is.factor(y), num.threads = 1, verbose = FALSE)
write_predicted(forest_prediction(fit$forest, X_test))
