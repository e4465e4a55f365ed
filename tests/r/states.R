# Answers cases of states or interval censoring with R's survival package:
# Rscript tests/r/states.R cases.json answers.json. tests/r/state_cases.py writes the cases.
suppressPackageStartupMessages({library(survival); library(jsonlite)})
options(width = 200)

fit_of <- function(case) {
  data <- if (is.character(case$data)) get(case$data) else data.frame(
    lapply(case$data, function(column) unlist(lapply(column, function(x) if (is.null(x)) NA else x)))
  )
  if (!is.null(case$repeated)) data <- data[rep(seq_len(nrow(data)), data[[case$repeated]]), ]
  # survival 3.5-3 gives other answers, with negative numbers at risk, if histories are shuffled.
  if (!is.character(case$data) && !is.null(case$args$id)) data <- data[order(data$id, data$stop), ]
  arguments <- case$args[setdiff(names(case$args), if (!is.null(case$repeated)) "weights")]
  names(arguments) <- gsub("_", ".", names(arguments))
  columns <- intersect(names(arguments), c("weights", "subset", "id", "cluster", "istate"))
  arguments[columns] <- lapply(arguments[columns], str2lang)
  do.call("survfit", c(list(as.formula(case$formula), data = quote(data)), arguments))
}

by_state <- function(x) lapply(FUN = c, list(
  time = x$time, n_risk = x$n.risk, n_event = x$n.event, n_censor = x$n.censor,
  pstate = x$pstate, std_err = x$std.err, lower = x$lower, upper = x$upper
))

printed <- function(x) {
  x$call <- NULL
  capture.output(print(x))
}

judge_states <- function(fit, case) {
  brief <- summary(fit, times = unlist(case$times), extend = TRUE)
  list(
    states = fit$states, columns = by_state(fit), summary = by_state(brief), p0 = c(fit$p0),
    cumhaz = c(fit$cumhaz), transitions = colnames(fit$cumhaz),
    rmst = c(summary(fit)$table[, "rmean"], summary(fit, rmean = case$tau)$table[, "rmean"]),
    printed = printed(fit), printed_summary = printed(brief)
  )
}

paths <- commandArgs(trailingOnly = TRUE)
answers <- lapply(fromJSON(paths[1], simplifyVector = FALSE), function(case) tryCatch({
  if (!is.null(case$patience)) setTimeLimit(elapsed = case$patience, transient = TRUE)
  seconds <- system.time(fit <- suppressWarnings(fit_of(case)))[["elapsed"]]
  if (inherits(fit, "survfitms")) suppressWarnings(judge_states(fit, case)) else list(
    time = fit$time, surv = fit$surv, sizes = if (is.null(fit$strata)) length(fit$time) else
      unname(fit$strata), seconds = if (!is.null(case$patience)) seconds
  )
}, error = function(e) list(error = conditionMessage(e))))
write_json(answers, paths[2], digits = I(13), na = "string", null = "null")
