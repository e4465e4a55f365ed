# Fits each case with coxph, and writes all that tests/cox_judge.py compares.
library(survival)
library(splines)
arguments <- commandArgs(TRUE)
cases <- jsonlite::read_json(arguments[1], simplifyVector = TRUE, simplifyDataFrame = FALSE)

# Long vectors are thinned, and a weighted sum stands for the rest, as in cox_judge.py.
flat <- function(x) {
  x <- as.numeric(x)
  if (length(x) <= 12) return(I(x))
  total <- sum((1.5 + sin(seq_along(x))) * ifelse(is.finite(x), x, 0.37))
  I(c(x[seq(1, length(x), by = length(x) %/% 6)], total))
}
# Where R has no answer, the entry is left out.
maybe <- function(x) tryCatch(flat(x), error = function(e) NULL)

answer <- function(case) {
  rows <- if (is.character(case$data)) get(case$data) else as.data.frame(case$data)
  call <- str2lang(sprintf("coxph(%s, data = rows, model = TRUE%s)", case$formula, case$r))
  warned <- FALSE
  fit <- withCallingHandlers(eval(call), warning = function(w) {
    warned <<- TRUE
    invokeRestart("muffleWarning")
  })
  found <- list(names = I(names(coef(fit))), warned = warned)
  new <- rows[case$new, ]
  values <- suppressWarnings(list(
    coef = maybe(coef(fit)), vcov = maybe(fit$var), loglik = maybe(fit$loglik),
    tests = maybe(c(fit$wald.test, fit$score)), robust_score = maybe(fit$rscore),
    counts = maybe(c(fit$n, fit$nevent)),
    concordance = maybe(fit$concordance),
    zph = maybe(cox.zph(fit, case$transform)$table[, 1]),
    anova = maybe(anova(fit)$loglik),
    basehaz = maybe(basehaz(fit)$hazard), uncentred = maybe(basehaz(fit, FALSE)$hazard)
  ))
  for (type in c("martingale", "deviance", "score", "schoenfeld", "scaledsch", "dfbeta", "dfbetas")) {
    values[[type]] <- maybe(resid(fit, type))
  }
  for (type in c("lp", "risk", "expected", "terms")) {
    values[[type]] <- maybe(predict(fit, type = type))
    values[[paste0("new_", type)]] <- maybe(predict(fit, new, type = type))
  }
  for (kind in list(c(2, NA), c(2, 1), c(2, 2), c(1, 1))) {
    options <- c(list(fit, newdata = new[1, ], stype = kind[1]), if (!is.na(kind[2])) list(ctype = kind[2]))
    curve <- tryCatch(suppressWarnings(do.call(survfit, options)), error = function(e) NULL)
    if (is.null(curve)) next
    name <- paste0("curve", kind[1], kind[2], "_")
    for (part in c("surv", "cumhaz", "n.risk")) values[[paste0(name, part)]] <- flat(curve[[part]])
    values[[paste0(name, "std_chaz")]] <- flat(curve$std.err)
    if (is.na(kind[2])) {
      values$lower <- flat(curve$lower)
      values$quantiles <- maybe(unlist(quantile(curve, c(0.25, 0.5))))
    }
  }
  c(found, list(values = Filter(length, values)))
}

answers <- lapply(cases, function(case) tryCatch(answer(case), error = function(e) list(error = e$message)))
jsonlite::write_json(answers, arguments[2], digits = I(12), auto_unbox = TRUE, na = "string")
