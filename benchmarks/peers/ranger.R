# ranger's random forest: `Rscript ranger.R FOLDER FAMILY`.
# It has 500 trees, is a probability forest for classes, and gets survival times in 40 bins.
# For a numeric outcome a split tries a third of the columns, as is usual for regression forests.
# All else is at its default.
suppressMessages(library(ranger))
source("fold.R")
source("forests.R")

mtry <- if (family == "gaussian") ceiling(ncol(X) / 3) else NULL
forest <- ranger(x = X, y = forest_outcome(y), num.trees = 500, mtry = mtry,
                 probability = is.factor(y), num.threads = 1, verbose = FALSE)
write_predicted(forest_prediction(forest, X_test))
