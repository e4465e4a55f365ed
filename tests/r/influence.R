# Residuals, pseudo values and transition hazards from R's survival package:
# Rscript tests/r/influence.R cases.json answers.json. tests/r/influence_cases.py writes the cases.
suppressPackageStartupMessages({library(survival); library(jsonlite)})

answer <- function(case) {
  data <- if (is.character(case$data)) get(case$data) else data.frame(lapply(case$data, unlist))
  arguments <- case$args
  columns <- intersect(names(arguments), c("weights", "subset", "id", "istate"))
  arguments[columns] <- lapply(arguments[columns], str2lang)
  # residuals() evaluates the call again, so it must name something that it can find.
  assign("rows", data, globalenv())
  formula <- as.formula(case$formula, env = globalenv())
  fit <- do.call("survfit", c(list(formula, data = quote(rows)), arguments))
  times <- unlist(case$times)
  values <- function(f) sapply(unlist(case$types), simplify = FALSE, function(type) tryCatch({
    found <- f(fit, times = times, type = type)
    # The tests take every `step`-th row, and the columns by state and then time.
    found <- matrix(found, nrow = NROW(found))
    thinned <- c(t(found[seq(1, nrow(found), case$step), , drop = FALSE]))
    # A weighted sum of each column stands for the rows in between.
    c(thinned, colSums((1.5 + sin(seq_len(nrow(found)))) * found, na.rm = TRUE))
  }, error = function(e) NULL))
  states <- inherits(fit, "survfitms")
  found <- list(residuals = values(residuals), pseudo = values(pseudo))
  if (states) found$cumhaz <- c(fit$cumhaz[seq(1, nrow(fit$cumhaz), case$step), ])
  if (states && !is.null(arguments$id)) {
    # For histories, survival 3.5-3's residuals() contradict its std.err. These agree with it.
    fit <- do.call("survfit", c(list(formula, data = quote(rows), influence = TRUE), arguments))
    slice <- function(fit, times, type) fit$influence.pstate[, findInterval(times, fit$time) + 1, ]
    found$residuals <- values(slice)["pstate"]
    found$pseudo <- NULL
  }
  found
}

paths <- commandArgs(trailingOnly = TRUE)
answers <- lapply(fromJSON(paths[1], simplifyVector = FALSE), function(case) tryCatch(
  suppressWarnings(answer(case)), error = function(e) list(error = conditionMessage(e))
))
write_json(answers, paths[2], digits = I(11), na = "string", null = "null")
