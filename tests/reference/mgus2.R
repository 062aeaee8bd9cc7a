# Writes mgus2.csv and mgus2.json: Rscript mgus2.R
library(survival)
data <- mgus2[!is.na(mgus2$mspike) & !is.na(mgus2$hgb), ]
data$time <- ifelse(data$pstat == 1, data$ptime, data$futime)
data$event <- ifelse(data$pstat == 1, "progression", ifelse(data$death == 1, "death", "censored"))
data$male <- as.integer(data$sex == "M")
data$weight <- 0.5 + data$id %% 4 / 2
data$start <- ifelse(data$id %% 3 == 0, floor(data$time / 3), 0)
data <- data[, c("id", "age", "male", "hgb", "mspike", "weight", "start", "time", "event")]
write.csv(data, "mgus2.csv", row.names = FALSE, quote = FALSE)
data$state <- factor(data$event, c("censored", "progression", "death"))

times <- c(12, 60, 120, 240, 360)
numbers <- function(values) paste0("[", paste(sprintf("%.12g", values), collapse = ", "), "]")
states <- function(curves) sprintf(
  '{"survival": %s, "progression": %s, "death": %s}',
  numbers(curves[, 1]), numbers(curves[, 2]), numbers(curves[, 3])
)
cases <- c()
for (weighted in c(FALSE, TRUE)) for (late in c(FALSE, TRUE)) {
  data$w <- if (weighted) data$weight else 1
  data$entry <- if (late) data$start else 0
  fit <- coxph(
    Surv(entry, time, state) ~ age + male + hgb + mspike, data,
    id = id, weights = w, ties = "breslow", eps = 1e-12, toler.chol = 1e-14
  )
  curves <- summary(survfit(fit, newdata = data[1:3, ], se.fit = FALSE), times = times)$pstate
  overall <- summary(survfit(Surv(entry, time, state) ~ 1, data, id = id, weights = w), times = times)
  cases <- c(cases, sprintf(
    '{"weighted": %s, "late": %s, "times": %s, "coef": %s, "samples": [%s], "aalen_johansen": %s}',
    tolower(weighted), tolower(late), numbers(times), numbers(coef(fit)),
    paste(sapply(1:3, function(row) states(curves[, row, ])), collapse = ", "), states(overall$pstate)
  ))
}
writeLines(c("[", paste(cases, collapse = ",\n"), "]"), "mgus2.json")
