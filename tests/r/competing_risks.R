# Stores what cmprsk and survminer answer, with the data, for tests/states/test_gray.py,
# tests/marginal/test_pairwise.py and tests/cox/test_fine_gray.py.
# Run from the project's root: Rscript tests/r/competing_risks.R
suppressMessages({library(survival); library(cmprsk)})

small <- function(seed) {
  set.seed(seed)
  n <- sample(c(25, 40, 80), 1)
  d <- data.frame(
    time = if (seed %% 3 == 0) round(rexp(n), 6) else sample(if (seed %% 3 == 1) 6 else 15, n, TRUE),
    cause = sample(if (seed %% 4 == 0) 1:3 else c(0, 0, 1, 1, 2, 3), n, TRUE),
    g = sample(letters[1:(2 + seed %% 2 + (seed %% 7 == 0))], n, TRUE),
    s = sample(2, n, TRUE), x = round(rnorm(n), 2)
  )
  if (seed %% 5 == 0) d$cause[d$g == "a" & d$cause == 2] <- 1  # a cause that one group lacks
  d
}
data <- c(
  list(
    mgus2 = with(mgus2, data.frame(time = ifelse(pstat == 1, ptime, futime),
      cause = ifelse(pstat == 1, 1, 2 * death), g = as.character(sex), s = 1 + (age > 70), x = mspike)),
    pbc = with(pbc, data.frame(time, cause = status, g = paste0("e", edema), s = as.integer(sex), x = bili))
  ),
  setNames(lapply(1:24, small), paste0("seed", 1:24))
)

gray <- list()
for (name in names(data)) for (rho in c(0, 1, -0.5)) for (stratified in c(FALSE, TRUE)) {
  d <- data[[name]]
  tests <- try(cuminc(d$time, d$cause, d$g, if (stratified) d$s else rep(1, nrow(d)), rho)$Tests, TRUE)
  if (is.matrix(tests)) gray[[length(gray) + 1]] <- list(
    data = name, rho = rho, stratified = stratified, states = rownames(tests), tests = unname(tests))
}

models <- list()
for (name in names(data)) {
  d <- na.omit(data[[name]])
  x <- model.matrix(~ x + g, d)[, -1]
  fit <- crr(d$time, d$cause, x, gtol = 1e-13, maxiter = 50)
  if (max(abs(fit$coef)) > 8) next  # an infinite coefficient has no value to compare
  curves <- unclass(predict(fit, x[1:2, ]))
  shown <- unique(round(seq(1, nrow(curves), length.out = 5)))
  models[[length(models) + 1]] <- list(
    data = name, names = colnames(x), coef = unname(fit$coef), var = fit$var,
    loglik = c(fit$loglik.null, fit$loglik), curves = curves[shown, , drop = FALSE])
}

# cmprsk has no strata or offset, so these coefficients come from survival's expanded data.
d <- na.omit(data$pbc)
d$time <- d$time + seq_len(nrow(d)) / 1000
long <- finegray(Surv(time, factor(cause)) ~ x + g + s + strata(s), d, etype = "2")
stratified <- coxph(Surv(fgstart, fgstop, fgstatus) ~ g + offset(x / 10) + strata(s), long,
  weights = fgwt, ties = "breslow")

# The robust score test of terms x * time. A step of Newton's method from the fit makes it Wald's.
d <- data$seed1
x <- model.matrix(~ x + g, d)[, -1]
start <- c(crr(d$time, d$cause, x, gtol = 1e-13, maxiter = 50)$coef, 0 * x[1, ])
wide <- crr(d$time, d$cause, x, x, function(t) matrix(t, length(t), ncol(x)), init = start, maxiter = 0)
timed <- -seq_len(ncol(x))
step <- solve(wide$inf, wide$score)[timed]
drift <- drop(step %*% solve(wide$var[timed, timed], step))

methods <- c("holm", "hochberg", "hommel", "bonferroni", "BH", "BY", "fdr", "none")
data(myeloma, package = "survminer")
data$myeloma <- with(myeloma, data.frame(time, cause = event, g = as.character(molecular_group),
  s = 1 + (TP53 > 1500), x = 0))
pairs <- list()
for (name in c("myeloma", "pbc", "seed1", "seed7", "seed21")) for (rho in 0:1) {
  d <- transform(data[[name]], event = cause > 0)
  run <- function(method) survminer::pairwise_survdiff(Surv(time, event) ~ g, d, method, rho = rho)
  # survminer does not take strata(), so each pair goes to survdiff.
  within <- combn(sort(unique(d$g)), 2, function(pair)
    survdiff(Surv(time, event) ~ g + strata(s), d[d$g %in% pair & !is.na(d$g), ], rho = rho)$chisq)
  found <- run("none")$p.value
  pairs[[length(pairs) + 1]] <- list(data = name, rho = rho, rows = I(rownames(found)),
    columns = I(colnames(found)), pvalue = found, BH = run("BH")$p.value, stratified = I(c(within)))
}
set.seed(1)
adjusted <- lapply(c(1, 2, 3, 6, 10, 28), function(n) {
  p <- round(runif(n)^3, 2 + n %% 3)
  c(list(p = I(p)), sapply(methods, function(method) I(p.adjust(p, method)), simplify = FALSE))
})

out <- gzfile("tests/data/r_competing_risks.json.gz", "w")
writeLines(jsonlite::toJSON(list(data = data, gray = gray, models = models,
  stratified = unname(coef(stratified)), drift = drift, pairs = pairs, adjusted = adjusted),
  dataframe = "columns", digits = I(12), auto_unbox = TRUE, na = "null"), out)
close(out)
