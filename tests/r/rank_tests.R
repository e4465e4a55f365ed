# R's answers for weighted log-rank tests and MaxCombo. Needs survey, mvtnorm and jsonlite.
# Usage: Rscript tests/r/rank_tests.R
suppressMessages(library(survey))
d <- transform(lung, w = 0.5 + (seq_along(time) %% 7) / 3, ages = cut(age, c(0, 58, 68, 100)))
d <- transform(d, whole = 1 + seq_along(time) %% 7, untied = time + seq_along(time) / 1000, entry = (age - 39) * (time > 50))

sampled <- function(term, weights, rho, gamma) {
  design <- svydesign(~1, weights = reformulate(weights), data = d)
  found <- svylogrank(reformulate(term, "Surv(time, status)"), design, rho = rho, gamma = gamma)
  list(term = term, weights = weights, rho = rho, gamma = gamma, test = unname(found[[2]]))
}
cases <- list(
  sampled("factor(sex)", "w", 0, 0), sampled("factor(sex)", "w", 1, 0), sampled("factor(sex)", "w", 0, 1),
  sampled("ages", "w", 0, 0), sampled("ages", "w", 0.5, 2), sampled("factor(sex)", "whole", 0, 0)
)

# svylogrank has no strata or left truncation, so these are from a Cox model's score residuals.
null <- coxph(Surv(entry, untied, status) ~ sex + strata(ages), d, weights = w, init = 0, iter.max = 0, id = seq_along(time))
parts <- d$w * residuals(null, "score")
truncated <- sum(parts)^2 / (length(parts) * var(parts))

# The four statistics and their covariance, time by time; then the normal probabilities.
combo <- function(rows, second) {
  weights <- cbind(rho = c(0, 0, 1, 1), gamma = c(0, 1, 0, 1))
  score <- 0; variance <- 0; surv <- 1
  for (t in sort(unique(rows$time[rows$event]))) {
    risk <- rows$time >= t; dead <- rows$time == t & rows$event
    n <- sum(risk); k <- sum(dead); share <- mean(second[risk])
    w <- surv^weights[, 1] * (1 - surv)^weights[, 2]
    score <- score + w * (sum(second[dead]) - k * share)
    variance <- variance + outer(w, w) * k * share * (1 - share) * (n - k) / max(n - 1, 1)
    surv <- surv * (1 - k / n)
  }
  z <- score / sqrt(diag(variance))
  outside <- function(lower, upper) 1 - c(mvtnorm::pmvnorm(rep(lower, 4), rep(upper, 4), corr = cov2cor(variance),
    algorithm = mvtnorm::GenzBretz(maxpts = 2e7, abseps = 1e-8), seed = 1))
  list(z = z, `two-sided` = outside(-max(abs(z)), max(abs(z))), less = outside(min(z), Inf), greater = outside(-Inf, max(z)))
}
maxcombo <- list(
  lung = combo(transform(lung, event = status == 2), lung$sex == 2),
  veteran = combo(transform(veteran, event = status == 1), veteran$trt == 2)
)
jsonlite::write_json(list(sampled = cases, truncated = truncated, maxcombo = maxcombo),
                     "tests/data/rank_tests.json", digits = I(12), auto_unbox = TRUE)
