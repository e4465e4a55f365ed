# R's model matrices, for tests/test_design.py. Usage: Rscript designs.R ../data/r_designs.json
library(splines)
set.seed(1)
n <- 24
rows <- data.frame(
  x = round(rnorm(n), 2), z = round(runif(n), 2), floor = pmax(round(rnorm(n), 2), 0),
  a = rep(c("p", "q", "r"), 8), b = rep(c("u", "v"), each = 12)
)
new <- data.frame(
  x = c(-9, 0.1, 9), z = c(0.5, -1, 2), floor = c(-0.01, 0, 5), a = c("r", "p", "q"), b = "v"
)
sides <- c(
  "a %in% b", "x %in% (a + b)", "a/x", "(a + b)/x", "b:a + a", "x * a * b - a:b", "x:a + z:a",
  "(x + z + b)^2", "(x + z + a + b)^3", "a + b - 1", "0 + x:a + b", "x:z + x:b", "poly(x, 3)",
  "poly(x, 2, raw = TRUE):b", "bs(x)", "bs(x, df = 6)", "bs(floor, df = 6)",
  "bs(x, degree = 1, knots = c(0, 0.5))", "bs(x, 5, Boundary.knots = c(-1, 1))",
  "ns(x, 2)", "ns(x, df = 3)", "ns(x, df = 6)", "ns(x, knots = c(0, 0.5), Boundary.knots = c(-1, 1))",
  "ns(z, 4, intercept = TRUE)", "ns(z) + poly(x, 1)"
)
cases <- lapply(sides, function(side) suppressWarnings({
  frame <- model.frame(as.formula(paste("~", side)), rows)
  terms <- attr(frame, "terms")
  matrix <- model.matrix(terms, model.frame(terms, new, xlev = .getXlevels(terms, frame)))
  list(side = side, names = I(colnames(matrix)), matrix = unname(matrix[, , drop = FALSE]))
}))
jsonlite::write_json(
  list(rows = rows, new = new, cases = cases), commandArgs(TRUE)[1],
  dataframe = "columns", digits = I(12), auto_unbox = TRUE
)
