# Rscript run_cases.R, in a folder with study.csv and cases.json. It writes results.json, which has
# each case's value or error, and what Python wrote to stderr.
library(survival)
coopfit <- reticulate::import("coopfit")

study <- read.csv("study.csv", row.names = 1)
ids <- rownames(study)
backwards <- rev(seq_along(ids))
study$flag <- as.logical(study$flag)
study$site <- factor(study$site)
study$grade <- ordered(study$grade, c("low", "mid", "high"))
stopifnot(is.integer(study$count), is.character(study$smoker))

clinical <- study[c("age", "count", "site", "grade", "smoker")]
lab <- study[c("a", "b")]
X <- list(clinical = clinical, lab = lab[backwards, ])
in_order <- list(clinical = clinical, lab = lab)
y <- study["y"]
named_y <- setNames(study$y, ids)
surv <- Surv(study$time, study$event)
delayed <- Surv(study$start, study$time, study$event)
regressor <- function(cv = 3L, ...) coopfit$CooperativeRegressor(rho = 0.5, cv = cv, ...)
classifier <- function() coopfit$CooperativeClassifier(rho = 0.5, cv = 3L)
cox <- function() coopfit$CooperativeSurvival(rho = 0.5, cv = 3L)
predicted <- function(views, outcome = y, ...) regressor()$fit(views, outcome, ...)$predict(views)

run <- function(code) {
  result <- list()
  said <- reticulate::py_capture_output(type = "stderr", {
    result <- tryCatch(
      list(value = eval(parse(text = code), new.env())),
      error = function(error) list(error = conditionMessage(error))
    )
  })
  c(result, said = said)
}
results <- lapply(jsonlite::read_json("cases.json"), run)
jsonlite::write_json(results, "results.json", auto_unbox = TRUE, digits = NA, force = TRUE)
