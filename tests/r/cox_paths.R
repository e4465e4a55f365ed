# Stores what survival 3.8 answers for a Cox model's curves along a path of covariates, from a
# start time and over another population, and for finegray. It is for tests/cox/test_paths.py and
# tests/preparing/test_finegray.py. Run from the project's root: Rscript tests/r/cox_paths.R
library(survival)

parts <- c("time", "n.risk", "n.event", "surv", "cumhaz", "std.chaz", "lower")
stored <- function(fit) c(lapply(unclass(fit)[intersect(parts, names(fit))], c), list(median = c(quantile(fit, .5)$quantile)))

paths <- data.frame(
  who = c(1, 1, 2, 2, 2, 3, 3), start = c(0, 50, 20, 100, 300, 0, 0),
  stop = c(50, 400, 100, 300, 1000, 60, 200), event = 0, age = c(1, 1, -5, -4, -3, 0, 0),
  transplant = factor(c(0, 1, 0, 1, 1, 0, 1)), surgery = c(0, 0, 0, 1, 1, 0, 1)
)
plain <- coxph(Surv(start, stop, event) ~ age + transplant, heart)
layered <- coxph(Surv(start, stop, event) ~ age + transplant + strata(surgery), heart)
lungs <- coxph(Surv(time, status) ~ age + sex, lung)
new <- data.frame(age = c(50, 70), sex = 1:2)
others <- data.frame(age = c(45, 52, 60, 61, 78), sex = c(1, 2, 2, 1, 2))
curves <- list(
  plain = stored(survfit(plain, paths, id = who)),
  layered = stored(survfit(layered, paths, id = who)),
  breslow = stored(survfit(plain, paths, id = who, ctype = 1)),
  entered = stored(survfit(plain, paths[1, ], start.time = 100)),
  later = stored(survfit(lungs, new, start.time = 163)),
  direct = stored(survfit(lungs, new, start.time = 200, stype = 1)),
  events = stored(survfit(lungs, new, censor = FALSE))
)
expected <- survexp(~1, others, ratetable = lungs, times = c(100, 365, 700))$surv

small <- function(seed) {
  set.seed(seed); n <- 40
  d <- data.frame(id = 1:n, time = if (seed %% 2) 3 + sample(12, n, TRUE) else 3 + round(rexp(n) * 5, 4),
    cause = sample(0:3, n, TRUE), x = round(rnorm(n), 2), s = sample(2, n, TRUE), w = sample(3, n, TRUE))
  d$entry <- ifelse(runif(n) < .5, 0, floor(runif(n) * d$time))
  d$x[7] <- NA
  d
}
extended <- lapply(1:4, function(seed) {
  d <- small(seed); d$state <- factor(d$cause)
  split <- survSplit(Surv(entry, time, state) ~ ., d, cut = c(2, 6))
  levels(split$state) <- 0:3
  made <- function(rows) rows[c("id", "fgstart", "fgstop", "fgstatus", "fgwt")]
  by_stratum <- finegray(Surv(time, state) ~ id + x + s + strata(s), d)
  list(
    data = d[1:7],
    plain = finegray(Surv(time, state) ~ id + x, d, count = "added"),
    weighted = made(finegray(Surv(time, state) ~ id, d, weights = w, etype = "3")),
    truncated = made(finegray(Surv(entry, time, state) ~ id, d, id = id)),
    split = made(finegray(Surv(entry, time, state) ~ id, split, id = id, etype = "2")),
    stratified = coef(coxph(Surv(fgstart, fgstop, fgstatus) ~ x + strata(s), by_stratum, weights = fgwt))
  )
})
file <- gzfile("tests/data/r_cox_paths.json.gz", "w")
answers <- list(paths = paths, new = new, others = others, curves = curves, expected = expected, extended = extended)
writeLines(jsonlite::toJSON(answers, digits = 10, auto_unbox = TRUE, dataframe = "columns", na = "null", rownames = FALSE), file)
close(file)
