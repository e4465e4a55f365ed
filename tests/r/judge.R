# Answers cases with R's survival package: Rscript tests/r/judge.R cases.json answers.json
# tests/r_judge.py writes the cases and reads the answers.
suppressPackageStartupMessages({library(survival); library(jsonlite)})
options(width = 200)

data_of <- function(case) {
  if (is.character(case$data)) return(get(case$data))
  data.frame(lapply(case$data, function(column) unlist(column)))
}

call_of <- function(name, case, data) {
  arguments <- case$args
  names(arguments) <- gsub("_", ".", names(arguments))
  for (key in intersect(names(arguments), c("weights", "subset", "id", "cluster"))) {
    arguments[[key]] <- str2lang(arguments[[key]])
  }
  do.call(name, c(list(as.formula(case$formula), data = quote(data)), arguments))
}

printed <- function(x) {
  x$call <- NULL
  capture.output(print(x))
}

columns <- function(x, std_err) lapply(FUN = c, list(
  time = x$time, n_risk = x$n.risk, n_event = x$n.event, n_censor = x$n.censor, surv = x$surv,
  std_err = std_err, lower = x$lower, upper = x$upper, cumhaz = x$cumhaz, std_chaz = x$std.chaz
))

judge_survfit <- function(case, data) {
  fit <- call_of("survfit", case, data)
  times <- unlist(case$times)
  std_err <- if (isTRUE(fit$logse)) fit$std.err * fit$surv else fit$std.err
  table <- rbind(survival:::survmean(fit, rmean = "common")$matrix)
  at_tau <- rbind(survival:::survmean(fit, rmean = case$tau)$matrix)
  quantiles <- quantile(fit, unlist(case$probs))
  if (!is.list(quantiles)) quantiles <- list(quantile = quantiles)
  summarise <- function(...) {
    brief <- summary(fit, ...)
    columns(brief, brief$std.err)
  }
  list(
    labels = names(fit$strata), columns = columns(fit, std_err), logse = fit$logse,
    events = table[, "events"], median = table[, "median"],
    median_limits = if (!is.null(fit$lower)) c(table[, ncol(table) - 1:0]),
    rmst = c(table[, "rmean"], at_tau[, "rmean"]),
    rmst_std_err = c(table[, "se(rmean)"], at_tau[, "se(rmean)"]),
    quantiles = lapply(quantiles, function(q) c(t(q))),
    extended = summarise(times = times, extend = TRUE),
    summary = tryCatch(summarise(times = times), error = function(e) NULL),
    at_events = if (isTRUE(case$at_events)) summarise(),
    printed = printed(fit),
    printed_summary = printed(summary(fit, times = times, extend = TRUE))
  )
}

judge_survdiff <- function(case, data) {
  test <- call_of("survdiff", case, data)
  list(
    statistic = test$chisq, pvalue = test$pvalue, n = as.vector(test$n),
    observed = rowSums(cbind(test$obs)), expected = rowSums(cbind(test$exp)),
    variance = diag(test$var), printed = printed(test)
  )
}

paths <- commandArgs(trailingOnly = TRUE)
answers <- lapply(fromJSON(paths[1], simplifyVector = FALSE), function(case) {
  judge <- if (identical(case$call, "survdiff")) judge_survdiff else judge_survfit
  tryCatch(
    suppressWarnings(judge(case, data_of(case))),
    error = function(e) list(error = conditionMessage(e))
  )
})
write_json(answers, paths[2], digits = I(13), na = "string", null = "null")
