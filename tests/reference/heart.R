# Writes heart.csv and heart.json: Rscript heart.R
library(survival)
data <- heart
data$transplant <- as.integer(as.character(data$transplant))
data$weight <- 0.5 + data$id %% 4 / 2
write.csv(data, "heart.csv", row.names = FALSE, quote = FALSE)
data <- read.csv("heart.csv")

numbers <- function(values) paste0("[", paste(sprintf("%.12g", values), collapse = ", "), "]")
cases <- c()
for (ties in c("efron", "breslow")) for (weighted in c(FALSE, TRUE)) for (stratified in c(FALSE, TRUE)) {
  model <- Surv(start, stop, event) ~ age + year + transplant
  if (stratified) model <- update(model, . ~ . + strata(surgery))
  data$w <- if (weighted) data$weight else 1
  fit <- coxph(model, data, weights = w, ties = ties, robust = FALSE, eps = 1e-12, toler.chol = 1e-14)
  curve <- survfit(fit, newdata = data[4, ], se.fit = FALSE)
  cases <- c(cases, sprintf(
    '{"ties": "%s", "weighted": %s, "stratified": %s, "coef": %s, "concordance": %.12g, "curve": %s}',
    ties, tolower(weighted), tolower(stratified), numbers(coef(fit)), concordance(fit)$concordance,
    numbers(summary(curve, times = c(10, 100, 500))$surv)
  ))
}
writeLines(c("[", paste(cases, collapse = ",\n"), "]"), "heart.json")
