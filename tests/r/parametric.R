# survreg's and flexsurv's answers, for tests/parametric/test_against_r.py.
# Run from the top folder, with survival 3.8, flexsurv and jsonlite: Rscript tests/r/parametric.R
suppressMessages({library(flexsurv); library(jsonlite)})
data(reliability, package = "survival")

seeded <- function(seed, n) {
  set.seed(seed)
  x <- round(rnorm(n), 2); g <- sample(c("a", "b", "c"), n, TRUE); s <- sample(c("u", "v"), n, TRUE)
  life <- signif(exp(2 + 0.4 * x + 0.3 * (g == "b") + 0.6 * log(rgamma(n, 2))), 4)
  end <- signif(runif(n, 5, 50), 3); time <- pmin(life, end); kind <- sample(4, n, TRUE)
  data.frame(x, g, s, time, status = as.numeric(life <= end), w = round(runif(n, 0.5, 3), 1),
    count = sample(3, n, TRUE), site = sample(12, n, TRUE), off = round(runif(n, 0, 0.5), 2),
    left = ifelse(kind == 1, NA, ifelse(kind == 2, life, signif(life * runif(n, 0.4, 0.9), 3))),
    right = ifelse(kind == 3, NA, ifelse(kind == 2, life, signif(life * runif(n, 1.1, 2), 3))),
    entry = signif(time * runif(n, -0.5, 0.6), 3) |> pmax(0))
}
sets <- list(small = seeded(1, 40), medium = seeded(2, 90), tobin = tobin, capacitor = capacitor,
  imotor = imotor, genfan = genfan, ovarian = ovarian, stanford2 = stanford2[2:4],
  turbine = with(turbine, data.frame(left = c(hours * NA, hours), right = c(hours, hours * NA),
    count = c(failed, inspected - failed)))[-1, ])
everything <- c(sets, list(lung = lung, veteran = veteran, gbsg = gbsg))

# The first rows, and a checksum of all that depends on their order.
thin <- function(values) {
  values <- as.matrix(values)
  c(t(head(values, 2)), colSums(values * sin(seq_len(nrow(values)))))
}
call_of <- function(fun, data, formula, options, ...) {
  for (name in intersect(names(options), c("weights", "subset"))) options[[name]] <- str2lang(options[[name]])
  do.call(fun, c(list(as.formula(formula), data = quote(d)), options, list(...)),
    envir = list2env(list(d = everything[[data]])))
}

classic <- function(data, formula, ...) {
  options <- list(...)
  fit <- call_of(survreg, data, formula, options, model = TRUE, x = TRUE,
    control = survreg.control(maxiter = 200, rel.tolerance = 1e-13))
  found <- list(coef = coef(fit), scale = fit$scale, vcov = c(vcov(fit)), loglik = fit$loglik, aic = AIC(fit))
  if (inherits(fit, "survreg.penal")) found$df <- fit$df
  for (type in c("response", "lp", "quantile", "uquantile")) {
    both <- try(predict(fit, type = type, se.fit = TRUE), silent = TRUE)
    if (!inherits(both, "try-error")) found[[paste("predict", type)]] <- thin(cbind(both$fit, both$se.fit))
  }
  # R's standard errors of the terms are too large or small by a factor of the coefficient.
  if (length(coef(fit)) > 1) found$terms <- thin(predict(fit, type = "terms"))
  for (type in c("response", "deviance", "working", "dfbeta", "dfbetas", "ldcase", "ldresp", "ldshape", "matrix"))
    found[[paste("residuals", type)]] <- tryCatch(thin(residuals(fit, type)), error = function(e) NULL)
  list(data = data, formula = formula, options = options, names = I(colnames(vcov(fit))), found = lapply(found, unname))
}

cases <- list(
  classic("lung", "Surv(time, status) ~ age + factor(sex) * ph.karno"),
  classic("lung", "Surv(time, status) ~ poly(age, 2) + strata(sex) + cluster(inst)"),
  classic("veteran", "Surv(time, status) ~ celltype + log(karno) - 1", dist = "loglogistic", subset = "trt == 1"),
  classic("tobin", "Surv(durable, durable > 0, type = 'left') ~ age + quant", dist = "gaussian"),
  classic("capacitor", "Surv(time, status) ~ temperature + voltage"),
  classic("imotor", "Surv(time, status) ~ I(11605 / (temp + 273.15))", dist = "lognormal"),
  classic("genfan", "Surv(hours, status) ~ 1"),
  classic("ovarian", "Surv(futime, fustat) ~ ecog.ps + rx", scale = 1),
  classic("stanford2", "Surv(time, status) ~ age + I(age^2)", dist = "lognormal"),
  classic("turbine", "Surv(left, right, type = 'interval2') ~ 1", weights = "count"),
  classic("lung", "Surv(time, status) ~ sex + pspline(age, theta = 0.8)"),
  classic("lung", "Surv(time, status) ~ pspline(age, theta = 0.9) + pspline(wt.loss, theta = 0.6, nterm = 6)", dist = "lognormal"),
  classic("lung", "Surv(time, status) ~ ph.ecog + ridge(age, wt.loss, theta = 50) + strata(sex)", dist = "loglogistic"),
  classic("ovarian", "Surv(futime, fustat) ~ rx + ridge(age, ecog.ps, theta = 1)", dist = "exponential"),
  classic("tobin", "Surv(durable, durable > 0, type = 'left') ~ ridge(age, quant, theta = 0.1)", dist = "gaussian"),
  classic("medium", "Surv(time, status) ~ g + pspline(x, theta = 0.7, nterm = 5) + offset(off)", weights = "w"),
  classic("medium", "Surv(left, right, type = 'interval2') ~ s + pspline(x, theta = 0.5, degree = 2)"),
  classic("medium", "Surv(time, status) ~ ridge(x, off, theta = 3, scale = FALSE)", scale = 0.6))
responses <- c("Surv(time, status)", "Surv(time, status, type = 'left')", "Surv(left, right, type = 'interval2')")
variants <- list(list("x + g"), list("x + strata(s)", weights = "w"), list("x + offset(off) + cluster(site)"),
  list("x * s", weights = "w", robust = TRUE), list("x", scale = 0.8))
turn <- 0
for (dist in c("weibull", "exponential", "rayleigh", "lognormal", "loglogistic", "gaussian", "logistic", "extreme", "t"))
  for (response in responses) for (again in 1:2) {
    variant <- variants[[(turn <- turn + 1) %% 5 + 1]]
    if (dist %in% c("exponential", "rayleigh") && turn %% 5 %in% c(1, 4)) next
    if (dist %in% c("gaussian", "logistic", "extreme", "t") && !is.null(variant$scale)) variant$scale <- 9
    if (dist == "t" && again == 2) variant$parms <- 7
    cases <- c(cases, list(do.call(classic, c("small", paste(response, "~", variant[[1]]), dist = dist, variant[-1]))))
  }

flexible <- function(data, formula, at, times, ...) {
  options <- own <- list(...)
  spline <- options$dist == "spline"
  if (spline) { own$dist <- own$link <- NULL; own$scale <- options$link }
  fit <- suppressWarnings(call_of(if (spline) flexsurvspline else flexsurvreg, data, formula, own,
    control = list(reltol = 1e-15, maxit = 5000, ndeps = rep(1e-6, length(at) + if (spline) options$k + 2 else 2 + (options$dist == "gengamma")))))
  read <- function(kind, ...) summary(fit, newdata = as.data.frame(at), type = kind, ci = FALSE, tidy = TRUE, ...)$est
  list(data = data, formula = formula, options = options, at = at, times = times, loglik = fit$loglik,
    coef = fit$res.t[names(at), "est"], std_err = fit$res.t[names(at), "se"], survival = read("survival", t = times),
    hazard = read("hazard", t = times), rmst = read("rmst", t = max(times)),
    quantile = read("quantile", quantiles = c(0.1, 0.4)))
}
forms <- list(list(dist = "gompertz"), list(dist = "gamma"), list(dist = "gengamma"),
  list(dist = "spline", k = 1, link = "hazard"), list(dist = "spline", k = 2, link = "odds"),
  list(dist = "spline", k = 3, link = "normal"))
others <- list()
for (form in forms) others <- c(others, lapply(list(
  list("gbsg", "Surv(rfstime / 365, status) ~ hormon + grade", list(hormon = 1, grade = 2), c(0.5, 3, 12)),
  list("medium", "Surv(entry, time, status) ~ x", list(x = 0.5), c(2, 10, 40)),
  list("medium", "Surv(time, status) ~ x", list(x = -1), c(2, 10, 40), weights = "count"),
  list("medium", "Surv(left, right, type = 'interval2') ~ x", list(x = 0), c(2, 10, 40))
), function(case) tryCatch(do.call(flexible, c(case, form)), error = function(e) {message(form, e); NULL})))

printed <- function(formula, ...) {
  options <- list(...); fit <- call_of(survreg, "lung", formula, options)
  lines <- function(x) { text <- capture.output(print(x)); text[grep("Coefficients:|Value", text)[1]:length(text)] }
  list(formula = formula, options = options, short = lines(fit), long = lines(summary(fit)))
}
printouts <- list(printed("Surv(time, status) ~ age + sex"), printed("Surv(time, status) ~ factor(ph.ecog)", dist = "lognormal"),
  printed("Surv(time, status) ~ age + sex", dist = "exponential", robust = TRUE))

file <- gzfile("tests/data/parametric.json.gz", "w")
writeLines(toJSON(list(data = sets, survreg = cases, printouts = printouts, flexsurv = Filter(length, others)), dataframe = "columns",
  digits = I(10), auto_unbox = TRUE, na = "null"), file)
close(file)
