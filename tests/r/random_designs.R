# R's model matrices for tests/design_judge.py: of a Cox model, and with an intercept.
suppressMessages({library(survival); library(splines)})
arguments <- commandArgs(TRUE)
asked <- jsonlite::read_json(arguments[1], simplifyVector = TRUE)
typed <- function(rows) transform(as.data.frame(rows), a = factor(a), b = factor(b), g = factor(g),
  o = factor(o, c("low", "mid", "high"), ordered = TRUE))
rows <- typed(asked$rows)

# Each column's name, and a sum in which every row and its place count.
digest <- function(x) list(names = I(colnames(x)), sums = I(unname(c(sin(seq_len(nrow(x))) %*% x))))
answers <- lapply(asked$sides, function(side) suppressWarnings({
  formula <- as.formula(paste("Surv(time, status) ~", side))
  found <- list(cox = digest(coxph(formula, rows, iter.max = 0, x = TRUE)$x))
  if (!grepl("strata", side)) found$plain <- digest(model.matrix(formula, rows))
  found
}))
jsonlite::write_json(answers, arguments[2], digits = I(12), auto_unbox = TRUE)
