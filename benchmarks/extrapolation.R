# For extrapolation.py: "cohorts FILE" writes R's cohorts, and "fit IN OUT" runs flexsurv on cases.
arguments <- commandArgs(TRUE)
suppressMessages(library(survival))
if (arguments[1] == "cohorts") {
  cohort <- function(name, time, status) data.frame(cohort = name, time, status = as.integer(status))
  rows <- rbind(
    with(rotterdam, cohort("rotterdam, death", dtime, death)),
    with(rotterdam, cohort("rotterdam, recurrence", rtime, recur)),
    with(subset(colon, etype == 2), cohort("colon, death", time, status)),
    with(subset(colon, etype == 1), cohort("colon, recurrence", time, status)),
    with(mgus2, cohort("mgus2", futime, death)), with(pbc, cohort("pbc", time, status == 2)),
    with(myeloid, cohort("myeloid", futime, death)), with(myeloma, cohort("myeloma", futime, death)),
    with(gbsg, cohort("gbsg", rfstime, status)), with(lung, cohort("lung", time, status == 2)),
    with(diabetic, cohort("diabetic", time, status)),
    with(transplant, cohort("transplant", futime, event != "censored")))
  write.csv(subset(rows, time > 0), arguments[2], row.names = FALSE)
  quit()
}
suppressMessages(library(flexsurv))
set.seed(1)
by_aic <- function(fitters, times) {
  fits <- Filter(length, lapply(fitters, function(f) tryCatch(suppressWarnings(f()), error = function(e) NULL)))
  best <- fits[[which.min(sapply(fits, AIC))]]
  unname(t(summary(best, t = times)[[1]][c("est", "lcl", "ucl")]))
}
answers <- lapply(jsonlite::read_json(arguments[2], simplifyVector = TRUE, simplifyDataFrame = FALSE), function(case) {
  rows <- data.frame(time = case$time / max(case$time), status = case$status)
  times <- case$times / max(case$time)
  families <- lapply(c("exp", "weibull", "gompertz", "gamma", "lnorm", "llogis", "gengamma"),
    function(dist) function() flexsurvreg(Surv(time, status) ~ 1, data = rows, dist = dist))
  splines <- Map(function(k, scale) function() flexsurvspline(Surv(time, status) ~ 1, data = rows, k = k, scale = scale),
    c(1, 2, 1, 2), rep(c("hazard", "odds"), each = 2))
  list("flexsurv's distributions, by AIC" = by_aic(families, times), "flexsurv's splines, by AIC" = by_aic(splines, times))
})
jsonlite::write_json(answers, arguments[3], digits = NA, na = "null")
