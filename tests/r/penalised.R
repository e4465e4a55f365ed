# R's answers for penalised terms and tt(), for tests/cox/test_penalised.py and test_time_transform.py.
# Run from the top folder, with survival 3.8 and jsonlite: Rscript tests/r/penalised.R
suppressMessages({library(survival); library(jsonlite)})

seeded <- function(seed, n) {
  set.seed(seed)
  site <- sample(12, n, TRUE); x <- round(rnorm(n), 2); age <- round(runif(n, 30, 80))
  life <- ceiling(20 * rexp(n) / exp(0.6 * x + ((age - 55) / 25)^2 + rnorm(12, 0, 0.6)[site]))
  end <- sample(5:40, n, TRUE); time <- pmin(life, end)
  data.frame(time, status = as.numeric(life <= end), entry = floor(time * runif(n, 0, 0.6)), x, age, site,
    z = round(x / 2 + rnorm(n), 2), g = sample(c("a", "b", "c"), n, TRUE), s = sample(c("u", "v"), n, TRUE),
    w = as.numeric(sample(3, n, TRUE)), off = round(runif(n, 0, 0.5), 2))
}
sets <- list(small = seeded(1, 70), medium = seeded(2, 150), kidney = kidney[c("id", "time", "status", "age", "sex", "disease")])
everything <- c(sets, list(lung = lung, veteran = veteran, rats = rats, ovarian = ovarian))

# The first rows, and a checksum of all that depends on their order.
thin <- function(values) {
  values <- as.matrix(values)
  unname(c(t(head(values, 2)), colSums(values * sin(seq_len(nrow(values))))))
}
fitted <- function(data, formula, options, ...) {
  if (!is.null(options$weights)) options$weights <- str2lang(options$weights)
  if (!is.null(options$cluster)) options$cluster <- str2lang(options$cluster)
  tight <- coxph.control(eps = 1e-14, toler.chol = 1e-15, iter.max = 2000, outer.max = 50)
  suppressWarnings(do.call(coxph, c(list(as.formula(formula), everything[[data]], control = tight), options, ...)))
}
penalised <- function(data, right, ..., left = "Surv(time, status)") {
  formula <- paste(left, "~", right); fit <- fitted(data, formula, list(...))
  sparse <- !is.null(fit$frail); has <- length(coef(fit)) > 0
  table <- summary(fit)$coefficients
  found <- list(data = data, formula = formula, options = list(...), names = I(as.character(names(coef(fit)))),
    coef = I(as.numeric(coef(fit))), vcov = if (has) thin(fit$var), loglik = fit$loglik, df = I(fit$df),
    frail = fit$frail, table = unname(table[, 1:5, drop = FALSE]), lp = thin(fit$linear.predictors),
    martingale = thin(resid(fit)), marginal = fit$history[[1]]$c.loglik, concordance = unname(fit$concordance[6:7]))
  if (!grepl("frailty", right)) {
    new <- everything[[data]][c(2, 5), ]
    found$zph <- tryCatch(unname(cox.zph(fit)$table), error = function(e) NULL)  # R fails on a ridge.
    found$dfbeta <- thin(resid(fit, "dfbeta"))
    if (!grepl("strata", right) && left == "Surv(time, status)") {
      curves <- summary(survfit(fit, newdata = new), times = median(everything[[data]]$time))
      found$curves <- c(curves$surv, curves$std.err)
    }
  }
  Filter(Negate(is.null), found)
}
late <- "Surv(entry, time, status)"
cases <- list(
  penalised("lung", "sex + pspline(age, theta = 0.8)"),
  penalised("lung", "pspline(age, theta = 0.9) + factor(sex) + pspline(wt.loss, theta = 0.6, nterm = 6)"),
  penalised("veteran", "celltype + pspline(karno, theta = 0.7, degree = 2)", ties = "breslow"),
  penalised("small", "x + pspline(age, theta = 0.5, Boundary.knots = c(40, 70), nterm = 5) + offset(off)"),
  penalised("medium", "g + pspline(age, df = 3, theta = 0.6) + strata(s)", weights = "w"),
  penalised("medium", "x + pspline(age, theta = 0.6, nterm = 5, combine = c(1:4, 5, 5, 5))", left = late),
  penalised("ovarian", "rx + ridge(age, ecog.ps, theta = 1)", left = "Surv(futime, fustat)"),
  penalised("lung", "sex + ridge(age, wt.loss, ph.ecog, theta = 20)"),
  penalised("small", "ridge(x, z, theta = 3, scale = FALSE) + strata(s)", weights = "w", left = late),
  penalised("kidney", "age + sex + frailty(id, theta = 0.4)"),
  penalised("kidney", "age + sex + frailty(id, dist = \"gauss\", theta = 0.6)", ties = "breslow"),
  penalised("kidney", "frailty(id, theta = 0.5)"),
  penalised("kidney", "sex + frailty.gaussian(id, theta = 0.5, sparse = FALSE)"),
  penalised("rats", "rx + frailty(litter, theta = 1)"),
  penalised("lung", "age + frailty(inst, theta = 0.3) + sex"),
  penalised("medium", "x + frailty(g, theta = 0.3)"),
  penalised("medium", "x + strata(s) + frailty(site, theta = 0.5) + offset(off)"),
  penalised("medium", "x + frailty.gaussian(site, theta = 0.5)", left = late),
  penalised("small", "x + strata(s) + frailty.gaussian(site, theta = 0.3)", weights = "w", left = late),
  penalised("medium", "x + pspline(age, theta = 0.7) + frailty(site, theta = 0.4)"))

functions <- list(log = function(x, t, ...) x * log(t), step = function(x, t, ...) x * (t > 8),
  ageing = function(x, t, ...) cbind(now = x + t / 12, square = (x + t / 12 - 55)^2),
  level = function(x, t, ...) cbind((x == "b") * sqrt(t), (x == "c") * sqrt(t)),
  rank = function(x, t, riskset, weights) ave(x, riskset, FUN = rank) / 50)
varying <- function(data, right, tt, ..., left = "Surv(time, status)") {
  formula <- paste(left, "~", right)
  fit <- fitted(data, formula, list(...), if (length(tt)) list(tt = unname(functions[tt])))
  list(data = data, formula = formula, tt = I(tt), options = list(...), names = I(as.character(names(coef(fit)))),
    coef = I(as.numeric(coef(fit))), vcov = thin(fit$var), loglik = fit$loglik, score = fit$score)
}
transforms <- list(
  varying("small", "x + tt(x)", "log"),
  varying("small", "x + g + tt(x) + strata(s) + offset(off)", "step", ties = "breslow"),
  varying("medium", "x + tt(age)", "ageing", left = late),
  varying("medium", "g + tt(g) + x + tt(x)", c("level", "log"), weights = "w"),
  varying("medium", "x + z + tt(x) + tt(z) + strata(s)", "log", cluster = "site", left = late),
  varying("medium", "x * s + tt(x) + tt(x):s", "log"),
  varying("small", "z + tt(x)", "rank"),
  varying("small", "z + tt(x)", character()),
  varying("small", "x + tt(x)", "log", ties = "exact"))

x <- c(1:30, 45, 60)
bases <- lapply(c("nsk(x, df = 3)", "nsk(x, df = 4, intercept = TRUE)", "nsk(x, knots = c(2, 10, 20))",
  "nsk(x, knots = c(5, 10, 20, 40), Boundary.knots = FALSE)", "nsk(x, knots = c(9, 20), Boundary.knots = TRUE)",
  "nsk(x, 2, b = 0.2)", "pspline(x, df = 3, penalty = FALSE)"),
  function(term) list(term = term, values = thin(unclass(eval(str2lang(term)))[, ])))

# What the vignettes "splines" and "timedep" use, and this package lacks.
vignettes <- list(mgus = mgus[c("futime", "death", "sex", "age")], flchain = flchain[c("futime", "death", "sex", "age")],
  cgd0 = cgd0[c("id", "treat", "inherit", "steroids", "futime", paste0("etime", 1:7))],
  jasa = jasa[c("accept.dt", "tx.date", "fu.date", "fustat", "surgery", "age")])
out <- gzfile("tests/data/r_penalised.json.gz", "w")
writeLines(toJSON(list(sets = c(sets, vignettes), cases = cases, transforms = transforms, bases = bases),
  dataframe = "columns", auto_unbox = TRUE, digits = I(11), na = "null"), out)
close(out)
