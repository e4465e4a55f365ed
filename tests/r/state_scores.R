# A cause's Brier score and AUC, and differences between fits, from riskRegression::Score:
# Rscript tests/r/state_scores.R > tests/data/r_state_scores.csv
# Each model is fitted to the odd rows, and scored on the even ones. Cause 0 means any event.
suppressPackageStartupMessages({library(survival); library(riskRegression); library(prodlim)})

judge <- function(name, data, cause, groups, terms, times) {
  # Score's standard error of the AUC is right only for cause 1, so the causes are swapped.
  if (cause == 2) data$cause <- c(0, 2, 1)[data$cause + 1]
  odd <- data[seq(1, nrow(data), 2), ]
  even <- data[seq(2, nrow(data), 2), ]
  side <- function(left, right) as.formula(paste(left, "~", right))
  if (cause == 0) {
    odd$cause <- pmin(odd$cause, 1)
    even$cause <- pmin(even$cause, 1)
    fits <- list(model = do.call(coxph, list(side("Surv(time, cause)", terms), odd, x = TRUE)))
  } else {
    formula <- side("Hist(time, cause)", terms)
    fits <- list(
      model = do.call(FGR, list(formula, odd, cause = 1, gtol = 1e-12, maxiter = 50)),
      hazards = do.call(CSC, list(formula, odd, ties = "breslow"))
    )
  }
  fits$groups <- do.call(prodlim, list(side("Hist(time, cause)", groups), data = odd))
  found <- Score(fits, Hist(time, cause) ~ 1, even, times = times, cause = 1)
  rows <- function(measure, table, reference, value) data.frame(
    data = name, cause, groups, terms, measure, time = table$times,
    fit = sub("Null model", "no covariates", table$model),
    reference = sub("Null model", "no covariates", reference),
    value = signif(value, 11), std_err = signif(table$se, 6)
  )
  with(found, rbind(
    rows("brier", Brier$score, "", Brier$score$Brier), rows("auc", AUC$score, "", AUC$score$AUC),
    with(Brier, rows("brier", contrasts, contrasts$reference, contrasts$delta.Brier)),
    with(AUC, rows("auc", contrasts, contrasts$reference, contrasts$delta.AUC))
  ))
}

mgus <- transform(mgus2, time = ifelse(pstat == 1, ptime, futime),
                  cause = ifelse(pstat == 1, 1, 2 * death))
liver <- transform(pbc, cause = status)
write.csv(row.names = FALSE, rbind(
  judge("mgus2", mgus, 1, "sex", "age + sex", c(60, 180)),
  judge("mgus2", mgus, 2, "sex", "age + sex", c(24, 200)),
  judge("pbc", liver, 2, "sex", "age + bili", c(1434, 3000)),
  judge("pbc", liver, 0, "sex", "age + bili", c(1434, 3000))
))
