# Stores what survival 3.8 answers for multi-state Cox models, with the data, for
# tests/cox/test_multistate.py. Run from the project's root: Rscript tests/r/multistate_cox.R
library(survival)

# Subjects move at random among a, b and c until they die or are censored. Times are tied.
wandering <- function(seed, mixed, again = FALSE) {
  set.seed(seed)
  rows <- lapply(1:70, function(id) {
    x <- round(rnorm(1), 2); state <- if (mixed) sample(c("a", "a", "b"), 1) else "a"
    own <- data.frame(id, x, g = sample(c("u", "v", "w"), 1), s = sample(2, 1), w = sample(c(.5, 1, 2), 1))
    start <- if (mixed) sample(0:2, 1) else 0; found <- NULL
    repeat {
      stop <- start + ceiling(rexp(1, exp(x / 2) / 6))
      onward <- switch(state, a = c("b", "b", "c"), b = c("c", if (mixed) "a", if (again) "b"), c = NULL)
      to <- sample(c(onward, "death", "none"), 1)
      found <- rbind(found, cbind(own, start, stop, from = state, to, z = round(rnorm(1), 2)))
      if (to == "death" || (to == "none" && runif(1) < .6)) return(found)
      start <- stop; if (to != "none") state <- to
    }
  })
  do.call(rbind, rows)
}
causes <- function(seed) {
  set.seed(seed); n <- 90
  data.frame(id = 1:n, time = if (seed %% 2) sample(15, n, TRUE) else round(rexp(n) * 8, 5),
    cause = sample(0:3, n, TRUE), x = round(rnorm(n), 2), z = round(rnorm(n), 2),
    g = sample(c("u", "v", "w"), n, TRUE), s = sample(2, n, TRUE), w = sample(c(.5, 1, 2), n, TRUE))
}
data <- list(tied = causes(1), untied = causes(2), forward = wandering(3, FALSE),
  mixed = wandering(4, TRUE), again = wandering(5, TRUE, TRUE))
data$gaps <- within(data$tied, {x[c(3, 9, 40)] <- NA; z[c(9, 17, 55, 56)] <- NA})

CAUSE <- "Surv(time, factor(cause)) ~"
ONWARD <- 'Surv(start, stop, factor(to, levels = c("none", "b", "c", "death"))) ~'
ANY <- 'Surv(start, stop, factor(to, levels = c("none", "a", "b", "c", "death"))) ~'
case <- function(data, left, right, ..., options = list()) {
  list(data = data, formula = c(paste(left, right), ...), options = options)
}
FROM <- list(istate = "from")
cases <- list(
  case("tied", CAUSE, "x + g"),
  case("untied", CAUSE, "x * z", options = list(robust = FALSE)),
  case("tied", CAUSE, "x + z", options = list(ties = "efron")),
  case("tied", CAUSE, "x + strata(s)", options = list(weights = "w")),
  case("untied", CAUSE, "x + offset(z / 2)"),
  case("tied", CAUSE, "x", "1:2 + 1:4 ~ g / common", "1:3 ~ z - x"),
  case("tied", CAUSE, "x", "1:3 ~ strata(s)"),
  case("tied", CAUSE, "x + z", "1:4 + 1:2 ~ z / common + shared"),
  case("untied", CAUSE, "z", "1:c(2, 3) ~ 1 + x / common"),
  case("gaps", CAUSE, "g", "1:2 ~ x", "1:3 ~ z"),
  case("gaps", CAUSE, "x + z"),
  case("forward", ONWARD, "x + z"),
  case("forward", ONWARD, "x", '0:"death" ~ x + g / common + shared'),
  case("forward", ONWARD, "x + strata(s)", "1:4 + 2:4 ~ 1 / common", options = list(weights = "w")),
  case("mixed", ANY, "x", options = FROM),
  case("mixed", ANY, "x", '"a":state("b", "c") ~ z / common', options = c(FROM, cluster = "id %/% 2")),
  case("again", ANY, "x", options = FROM)
)
new <- data.frame(x = c(-.5, .6), z = c(.3, 0), g = c("u", "w"))
times <- c(1, 3, 6.5, 12)

answer <- function(case) {
  d <- data[[case$data]]
  formula <- lapply(case$formula, as.formula)
  options <- case$options
  for (name in intersect(names(options), c("weights", "istate", "cluster")))
    options[[name]] <- str2lang(options[[name]])
  fit <- do.call(coxph, c(list(if (length(formula) > 1) formula else formula[[1]], d, id = quote(id),
    eps = 1e-11, model = TRUE), options))
  or_null <- function(value) tryCatch(value, error = function(e) NULL)
  curves <- function(...) or_null({
    found <- survfit(fit, new, ...)
    sizes <- if (is.null(found$strata)) length(found$time) else found$strata
    rows <- split(seq_along(found$time), rep(seq_along(sizes), sizes))
    at <- unlist(lapply(rows, function(own) own[findInterval(times[-1], found$time[own])]))
    list(pstate = found$pstate[at, , ], cumhaz = found$cumhaz[at, , ], p0 = found$p0)
  })
  residual <- function(type) or_null(unname(head(residuals(fit, type), 25)))
  types <- c("martingale", "score", "dfbeta", "dfbetas", "schoenfeld", "scaledsch")
  c(case, list(
    names = names(coef(fit)), coef = unname(coef(fit)), var = unname(vcov(fit)), loglik = fit$loglik,
    tests = c(fit$wald.test, fit$score), counts = c(fit$n, fit$nevent), states = fit$states,
    concordance = unname(fit$concordance[6:7]), lp = or_null(unname(predict(fit, cbind(new, s = 1)))),
    residuals = sapply(types, residual, simplify = FALSE),
    zph = or_null({z <- cox.zph(fit)$table; list(terms = rownames(z), table = unname(z))}),
    curves = curves(), direct = curves(stype = 1), later = curves(start.time = 2),
    from_second = curves(p0 = as.numeric(seq_along(fit$states) == 2))
  ))
}
stored <- list(data = data, new = new, times = times[-1], cases = lapply(cases, answer))
file <- gzfile("tests/data/r_multistate_cox.json.gz", "w")
writeLines(jsonlite::toJSON(stored, digits = 11, auto_unbox = TRUE, dataframe = "columns", na = "null", null = "null"), file)
close(file)
