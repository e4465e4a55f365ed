# R's answers for penalised terms, tt() and a Cox model's members, as tests/penalised_judge.py reads them.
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
  if (grepl("strata", right)) {  # R's residuals of a penalised fit ignore the strata, so a plain fit gives them.
    rows <- cbind(everything[[data]], lp = fit$linear.predictors)
    plain <- c(list(as.formula(paste(left, "~ offset(lp) + strata(s)")), rows), lapply(list(...), str2lang))
    fit$residuals <- do.call(coxph, plain)$residuals
  }
  found <- list(data = data, formula = formula, options = list(...), names = I(as.character(names(coef(fit)))),
    coef = I(as.numeric(coef(fit))), vcov = if (has) thin(fit$var), loglik = fit$loglik, df = I(fit$df),
    frail = fit$frail, table = unname(table[, 1:5, drop = FALSE]), lp = thin(fit$linear.predictors),
    martingale = thin(resid(fit)), marginal = fit$history[[1]]$c.loglik, concordance = unname(fit$concordance[6:7]))
  if (!grepl("frailty", right)) {
    new <- everything[[data]][c(2, 5), ]
    if (!grepl("ridge", right)) found$zph <- unname(cox.zph(fit)$table)  # For a ridge R's can be negative.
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
  penalised("small", "ridge(x, z, theta = 3, scale = FALSE) + strata(s)", weights = "w"),
  penalised("kidney", "age + sex + frailty(id, theta = 0.4)"),
  penalised("kidney", "age + sex + frailty(id, dist = \"gauss\", theta = 0.6)", ties = "breslow"),
  penalised("kidney", "frailty(id, theta = 0.5)"),
  penalised("kidney", "sex + frailty.gaussian(id, theta = 0.5, sparse = FALSE)"),
  penalised("rats", "rx + frailty(litter, theta = 1)"),
  penalised("lung", "age + frailty(inst, theta = 0.3) + sex"),
  penalised("medium", "x + frailty(g, theta = 0.3)"),
  penalised("medium", "x + strata(s) + frailty(site, theta = 0.5) + offset(off)"),
  penalised("medium", "x + frailty.gaussian(site, theta = 0.5)", left = late),
  penalised("small", "x + strata(s) + frailty.gaussian(site, theta = 0.3)", weights = "w"),
  penalised("medium", "x + pspline(age, theta = 0.7) + frailty(site, theta = 0.4)"))

# Searches for theta, with R's accuracy tightened.
searched <- function(data, right) {
  formula <- paste("Surv(time, status) ~", right)
  fit <- fitted(data, sub("\\)$", ", eps = 1e-9)", formula), list())
  list(data = data, formula = formula, theta = fit$history[[1]]$theta, coef = coef(fit)[[1]], loglik = fit$loglik[2])
}
searches <- list(searched("lung", "sex + pspline(age, df = 3)"), searched("lung", "sex + ridge(age, wt.loss, df = 1.2)"),
  searched("kidney", "sex + frailty(id)"), searched("rats", "rx + frailty(litter)"), searched("kidney", "sex + frailty(id, df = 8)"),
  searched("kidney", "sex + frailty.gaussian(id)"), searched("medium", "x + frailty.gaussian(site, sparse = FALSE)"),
  searched("medium", "x + pspline(age, df = 0)"), searched("medium", "x + pspline(age, df = 0, caic = TRUE)"),
  searched("medium", "x + frailty(site, method = \"aic\")"))

members <- function(data, right, ..., left = "Surv(time, status)") {
  formula <- paste(left, "~", right); rows <- everything[[data]]; new <- rows[c(2, 5, 9), ]
  fit <- fitted(data, formula, list(...), list(model = TRUE)); found <- list()
  both <- function(...) { p <- do.call(predict, list(fit, ..., se.fit = TRUE)); thin(cbind(p$fit, p$se.fit)) }
  for (type in c("lp", "terms")) for (reference in c("strata", "sample", "zero")) {
    found[[paste("fitted", type, reference)]] <- both(type = type, reference = reference)
    found[[paste("new", type, reference)]] <- both(new, type = type, reference = reference)
  }
  for (type in c("expected", if (!grepl("pspline", right)) "survival")) {
    found[[paste("fitted", type)]] <- both(type = type)
    if (!grepl("offset", right)) found[[paste("new", type)]] <- both(new, type = type)  # R's lose the offset's centre.
  }
  if (left == late) {  # R subtracts the variance at entry, as if the two ends were independent.
    found[grep("expected|survival", names(found))] <- NULL
    found[["new expected"]] <- thin(t(sapply(1:3, function(k) {
      curve <- survfit(fit, new[k, ], start.time = new$entry[k] + 0.5); last <- findInterval(new$time[k], curve$time)
      c(curve$cumhaz[last], curve$std.chaz[last])
    })))
  }
  for (type in c("martingale", "deviance", "score", "dfbeta", "dfbetas", "partial", "schoenfeld", "scaledsch"))
    for (weighted in c(TRUE, FALSE)) {
      if (type != "deviance" || !weighted) found[[paste("residuals", type, weighted)]] <- thin(resid(fit, type, weighted = weighted))
      if (!grepl("sch|partial|deviance", type))  # R's deviance residuals of groups are NaN.
        found[[paste("collapsed", type, weighted)]] <- thin(resid(fit, type, collapse = rows$site, weighted = weighted))
    }
  list(data = data, formula = formula, options = list(...), found = found)
}
membered <- list(members("small", "x + g + age"), members("medium", "x * s + poly(age, 2)", ties = "breslow", cluster = "site"),
  members("medium", "x + g + strata(s) + offset(off)", weights = "w"), members("medium", "x + g + strata(s)", left = late),
  members("small", "x + g + pspline(age, theta = 0.6)"), members("small", "x + g + w", nocenter = 1:3))

rows <- sets$medium; fit <- coxph(Surv(time, status) ~ x + g + poly(age, 2), rows)
rows$part <- predict(fit, type = "terms")[, "g"]
zph <- list(columns = unname(cox.zph(fit, terms = FALSE)$table),
  # R's singledf depends on the coefficients' scale. This is the score test that it describes.
  single = coxph(Surv(time, status) ~ x + g + poly(age, 2) + tt(part), rows, tt = function(x, t, ...) x * t,
    init = c(coef(fit), 0), iter.max = 0)$score)

sparse <- fitted("medium", "Surv(time, status) ~ x + z + frailty(site, theta = 0.5)", list(), list(model = TRUE))
dense <- fitted("medium", "Surv(time, status) ~ x + z + frailty(site, theta = 0.5, sparse = FALSE)", list(), list(model = TRUE))
frail <- list(terms = thin(do.call(cbind, predict(sparse, type = "terms", se.fit = TRUE))),
  new = thin(do.call(cbind, predict(sparse, rows[1:5, ], se.fit = TRUE))), zph = unname(cox.zph(sparse)$table[, 1]),
  # R's curve of a sparse fit leaves the frailties out of the risk sets.
  curve = suppressWarnings(summary(survfit(dense), times = 10)$surv))

functions <- list(log = function(x, t, ...) x * log(t), step = function(x, t, ...) x * (t > 8),
  ageing = function(x, t, ...) cbind(now = x + t / 12, square = (x + t / 12 - 55)^2),
  level = function(x, t, ...) cbind((x == "b") * sqrt(t), (x == "c") * sqrt(t)),
  rank = function(x, t, riskset, weights) ave(x, riskset, FUN = rank) / 50)
varying <- function(data, right, tt, ..., left = "Surv(time, status)") {
  formula <- paste(left, "~", right)
  fit <- fitted(data, formula, list(...), if (length(tt)) list(tt = unname(functions[tt])))
  list(data = data, formula = formula, tt = I(tt), options = list(...), names = I(as.character(names(coef(fit)))),
    coef = I(as.numeric(coef(fit))), vcov = thin(fit$var), loglik = fit$loglik, score = fit$score,
    concordance = fit$concordance[[6]])
}
transforms <- list(
  varying("small", "x + tt(x)", "log"),
  varying("small", "x + g + tt(x) + strata(s) + offset(off)", "step", ties = "breslow"),
  varying("medium", "x + tt(age)", "ageing", left = late),
  varying("medium", "g + tt(g) + x + tt(x)", c("level", "log"), weights = "w"),
  varying("medium", "x + z + tt(x) + tt(z) + strata(s)", "log", cluster = "site", left = late),
  varying("medium", "x * s + tt(x) + tt(x):s", "log"),
  varying("small", "x + ridge(z, age, theta = 5, scale = FALSE) + tt(x)", "log"),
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
# The thetas at which the searches of "splines" stop.
stops <- function(right, data) I(sapply(coxph(as.formula(paste("Surv(futime, death) ~", right)), data)$history,
  function(term) tail(term$history[, 1], 1), USE.NAMES = FALSE) |> unname())
both <- transform(flchain, agem = ifelse(sex == "M", age, 60), agef = ifelse(sex == "F", age, 60))
thetas <- list(mfit = stops("sex + pspline(age, df = 4)", mgus), fit = stops("age + pspline(hgb, 4)", mgus2),
  fit2a = stops("age + pspline(hgb, 2.5, nterm = 8)", mgus2), fit1 = stops("sex + pspline(age, 3)", flchain),
  fit2 = stops("sex + pspline(agef, df = 3) + pspline(agem, df = 3)", both))
# What the vignettes draw and do not print.
drawn <- function(fit, ...) thin(do.call(cbind, predict(fit, ..., se.fit = TRUE)))
months <- survSplit(Surv(time, status) ~ ., veteran, cut = round(1:13 * 30.5), episode = "month")
periods <- survSplit(Surv(time, status) ~ ., veteran, cut = c(90, 180), episode = "tgroup")
paths <- data.frame(tstart = c(0, 90, 180), time = c(90, 180, 365), status = 0, tgroup = 1:3, trt = 1, prior = 0,
  karno = rep(c(40, 75), each = 3), curve = rep(1:2, each = 3))
figures <- list(
  nfit3 = drawn(coxph(Surv(futime, death) ~ sex * splines::ns(age, df = 3), flchain), expand.grid(age = 50:99, sex = c("F", "M"))),
  fit2c = unname(coef(coxph(Surv(futime, death) ~ age + pspline(hgb, theta = 0.9, nterm = 8, combine = c(1:6, 7, 7, 7, 7)), mgus2))),
  vfit5 = drawn(coxph(Surv(tstart, time, status) ~ trt + prior + karno + karno:nsk(month, df = 3), months),
    expand.grid(trt = 0, prior = 0, karno = 30, month = seq(1, 13, length = 50)), reference = "zero"),
  sfit = summary(survfit(coxph(Surv(tstart, time, status) ~ trt + prior + karno:strata(tgroup), periods), newdata = paths, id = curve),
    times = c(50, 150, 300))$surv)
out <- gzfile("tests/data/r_penalised.json.gz", "w")
writeLines(toJSON(list(sets = c(sets, vignettes), cases = cases, transforms = transforms, bases = bases,
  searches = searches, members = membered, zph = zph, frail = frail, thetas = thetas, figures = figures),
  dataframe = "columns", auto_unbox = TRUE, digits = I(11), na = "null"), out)
close(out)
