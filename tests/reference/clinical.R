# Writes clinical.json from heart.csv and mgus2.csv: Rscript clinical.R
library(sandwich)
library(splines)
library(survival)
numbers <- function(values) paste0("[", paste(sprintf("%.12g", values), collapse = ", "), "]")
entries <- c()
note <- function(name, values) entries <<- c(entries, sprintf('"%s": %s', name, numbers(values)))
z <- qnorm(0.975)
exact <- glm.control(epsilon = 1e-14)
# Each contrast's estimate and interval, row after row.
wald <- function(coef, covariance, contrasts = diag(length(coef))) {
  se <- sqrt(diag(contrasts %*% covariance %*% t(contrasts)))
  c(t(drop(contrasts %*% coef) + outer(se, c(0, -z, z))))
}

data <- read.csv("mgus2.csv")[1:400, ]
data$grade <- cut(data$hgb, c(0, 12, 14, 99), c("a", "b", "c"))
data$early <- as.integer(data$event == "death" & data$time <= 60)
data$dead <- as.integer(data$event == "death")
data$family <- data$id %/% 3
data$fold <- data$id %% 4

# Ratios. The contrasts are those of age's quartiles, of two grades, and of a doubled M spike.
knots <- quantile(data$age, c(0.05, 0.35, 0.65, 0.95), type = 2)
curved <- function(x) ns(x, knots = knots[2:3], Boundary.knots = knots[c(1, 4)])
ages <- sort(data$age)[round(c(0.25, 0.5, 0.75) * 399) + 1]
note("ages", ages)
contrasts <- matrix(0, 6, 7)
contrasts[1:2, 1:3] <- sweep(curved(ages[c(1, 3)]), 2, drop(curved(ages[2])))
contrasts[3:6, 4:7] <- diag(c(1, 1, 1, log(2)))
terms <- ~ curved(age) + male + grade + log(mspike + 1)
fit <- glm(update(terms, early ~ .), binomial, data, control = exact)
note("odds", exp(wald(coef(fit), vcov(fit), cbind(0, contrasts))))
robust <- vcovCL(fit, data$family, type = "HC0", cadjust = FALSE)
note("odds, groups", exp(wald(coef(fit), robust, cbind(0, contrasts))))
fit <- coxph(update(terms, Surv(time, dead) ~ .), data, eps = 1e-12, toler.chol = 1e-14)
note("hazards", exp(wald(coef(fit), vcov(fit), contrasts)))
note("zph", t(cox.zph(fit)$table))

heart <- read.csv("heart.csv")
for (ties in c("efron", "breslow")) {
  model <- Surv(start, stop, event) ~ age + year + transplant + strata(surgery)
  fit <- coxph(model, heart, weights = weight, cluster = id, ties = ties, eps = 1e-12, toler.chol = 1e-14)
  note(paste("heart,", ties), exp(wald(coef(fit), vcov(fit))))
  fit <- coxph(model, heart, ties = ties, eps = 1e-12, toler.chol = 1e-14)
  note(paste("heart, zph,", ties), t(cox.zph(fit)$table))
}

# Calibration of held-out predictions.
for (k in 0:3) {
  out <- data$fold == k
  fit <- glm(early ~ age + male + hgb, binomial, data[!out, ], control = exact)
  data$logit[out] <- predict(fit, data[out, ])
  fit <- coxph(Surv(time, dead) ~ age + male + hgb, data[!out, ], eps = 1e-12, toler.chol = 1e-14, model = TRUE)
  centred <- sweep(as.matrix(data[out, c("age", "male", "hgb")]), 2, colMeans(data[!out, c("age", "male", "hgb")]))
  data$score[out] <- centred %*% coef(fit)
  data$expected[out] <- predict(fit, data[out, ], type = "expected")
  data$risk[out] <- 1 - drop(summary(survfit(fit, data[out, ], se.fit = FALSE), times = 60)$surv)
}
intercept <- glm(early ~ 1, binomial, data, offset = logit, control = exact)
slope <- glm(early ~ logit, binomial, data, control = exact)
note("calibration", c(wald(coef(intercept), vcov(intercept)), wald(coef(slope), vcov(slope))[4:6]))
knots <- quantile(data$logit, c(0.05, 0.35, 0.65, 0.95), type = 2)
smooth <- glm(early ~ curved(logit), binomial, data, control = exact)
ends <- quantile(data$logit, c(0.01, 0.99), type = 2)
note("curve", plogis(wald(coef(smooth), vcov(smooth), cbind(1, curved(ends)))))

ratio <- log(sum(data$dead) / sum(data$expected)) + c(0, -z, z) / sqrt(sum(data$dead))
slope <- coxph(Surv(time, dead) ~ score, data, eps = 1e-12, toler.chol = 1e-14)
of_risks <- coxph(Surv(time, dead) ~ log(-log(1 - risk)), data, eps = 1e-12, toler.chol = 1e-14)
seen <- summary(survfit(Surv(time, dead) ~ 1, data), times = 60)
by_then <- log((1 - seen$surv) / mean(data$risk)) + c(0, -z, z) * seen$std.err / (1 - seen$surv)
note("survival calibration", c(ratio, wald(coef(slope), vcov(slope)), by_then, wald(coef(of_risks), vcov(of_risks))))
note("risks", data$risk[1:5])

# The standard errors of a survival curve with late entry, and of a cumulative incidence.
times <- c(12, 60, 120, 240)
curve <- summary(survfit(Surv(start, time, dead) ~ 1, data), times = times)
note("greenwood", curve$std.err)
note("at risk", curve$n.risk)
data$state <- factor(data$event, c("censored", "progression", "death"))
note("incidence", summary(survfit(Surv(time, state) ~ 1, data), times = times)$std.err[, 2])
writeLines(c("{", paste(entries, collapse = ",\n"), "}"), "clinical.json")
