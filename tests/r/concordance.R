# R's answers for concordance and clogit, for tests/cox/test_concordance.py and test_clogit.py.
# Run from the top folder, with survival 3.8 and jsonlite: Rscript tests/r/concordance.R
suppressMessages({library(survival); library(jsonlite)})

seeded <- function(seed, n) {
  set.seed(seed)
  x <- round(rnorm(n), 1); z <- rbinom(n, 1, 0.5)
  life <- ceiling(12 * rexp(n) / exp(0.7 * x - 0.5 * z)); end <- sample(3:30, n, TRUE); time <- pmin(life, end)
  data.frame(time, status = as.numeric(life <= end), entry = floor(time * runif(n, 0, 0.6)), x, z,
    s = sample(c("u", "v"), n, TRUE), w = round(runif(n, 0.5, 3), 1), site = sample(14, n, TRUE),
    set = sample(12, n, TRUE))
}
sets <- list(old = seeded(1, 80), new = transform(seeded(2, 60), x = replace(x, 3, NA)),
  infert = infert[c("case", "spontaneous", "induced", "stratum", "education")])
everything <- c(sets, list(lung = lung))

call_of <- function(fun, formula, data, options = list()) {
  for (name in intersect(names(options), c("weights", "cluster", "subset"))) options[[name]] <- str2lang(options[[name]])
  do.call(fun, c(list(as.formula(formula), everything[[data]]), options))
}
answer <- function(found) list(concordance = I(unname(found$concordance)), vcov = I(c(found$var)), n = found$n,
  count = if (length(found$concordance) > 1) c(t(found$count)) else unname(colSums(rbind(found$count))))
of_formula <- function(formula, data, ...) list(formula = formula, data = data, options = list(...),
  found = answer(call_of(concordance, formula, data, list(...))))
of_models <- function(fun, formulas, data, fitting = list(), ...) {
  options <- given <- list(...)
  if (!is.null(given$newdata)) given$newdata <- everything[[given$newdata]]
  models <- lapply(formulas, function(formula) call_of(fun, formula, data, c(fitting, model = TRUE)))
  names(models) <- letters[seq_along(models)]
  call <- as.call(c(quote(concordance), lapply(names(models), as.name), given))
  list(fun = fun, formulas = I(formulas), data = data, fitting = fitting, options = options,
    found = answer(eval(call, models)))
}

life <- function(...) paste("Surv(time, status) ~", c(...))
formulas <- list(of_formula(life("age + sex + wt.loss"), "lung"), of_formula(life("x + z"), "old", timewt = "S", cluster = "site"))
models <- list()
for (timewt in c("n", "S", "S/G", "n/G2", "I")) {
  formulas <- c(formulas, list(
    of_formula(life("age"), "lung", timewt = timewt, reverse = TRUE),
    of_formula(life("x + strata(s)"), "old", timewt = timewt, weights = "w", ymax = 12),
    of_formula(life("x"), "old", timewt = timewt, cluster = "site", ymin = 3, ymax = 20.5)))
  if (!grepl("G", timewt)) formulas <- c(formulas, list(
    of_formula("Surv(entry, time, status) ~ x + strata(s)", "old", timewt = timewt, weights = "w", ymin = 2.5)))
  models <- c(models, list(
    of_models("coxph", life("age", "age + sex", "pspline(age, theta = 0.8) + sex"), "lung", timewt = timewt, ymax = 700),
    of_models("coxph", life("x + z + strata(s)"), "old", list(weights = "w"), timewt = timewt, newdata = "new"),
    of_models("survreg", life("x + z + strata(s)"), "old", list(weights = "w"), timewt = timewt, ymin = 2)))
}
models <- c(models, list(
  of_models("coxph", life("x", "x + z"), "old", list(cluster = "site")),
  of_models("coxph", life("x", "x + z"), "old", newdata = "new"),
  of_models("coxph", "Surv(entry, time, status) ~ x + z", "old", newdata = "new", timewt = "S"),
  of_models("survreg", life("age + sex"), "lung"),
  of_models("survreg", life("x", "x + z"), "old", list(dist = "lognormal")),
  of_models("survreg", life("x + z"), "old", list(dist = "gaussian"), newdata = "new", timewt = "n/G2")))

matched <- function(formula, data, ...) {
  fit <- call_of("clogit", formula, data, list(...)); tests <- summary(fit)
  list(formula = formula, data = data, options = list(...), names = I(names(coef(fit))), coef = I(unname(coef(fit))),
    vcov = I(c(vcov(fit))), loglik = fit$loglik, tests = unname(c(tests$logtest[1], fit$wald.test, tests$sctest[1])),
    lp = unname(head(predict(fit))), expected = unname(head(predict(fit, type = "expected"))),
    concordance = unname(fit$concordance[6]))
}
clogits <- list(
  matched("case ~ spontaneous + induced + strata(stratum)", "infert"),
  matched("case ~ spontaneous + induced + strata(education)", "infert"),
  matched("status ~ x + s + strata(set)", "old"),
  matched("time < 6 ~ x * z + strata(set)", "old", subset = "site > 2"),
  matched("status ~ x + z + strata(set)", "old", method = "approximate"),
  matched("status ~ x + z + strata(set)", "old", method = "efron", weights = "w"),
  matched("status ~ x + z + strata(set) + cluster(site)", "old", method = "breslow"))

out <- gzfile("tests/data/r_concordance.json.gz", "w")
writeLines(toJSON(list(sets = sets, formulas = formulas, models = models, clogit = clogits),
  dataframe = "columns", auto_unbox = TRUE, digits = I(11), na = "null"), out)
close(out)
