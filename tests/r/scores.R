# Brier scores and AUC from riskRegression::Score, for tests/test_score.py:
# Rscript tests/r/scores.R > tests/data/r_scores.csv
# Each model is fitted to the odd rows, and scored on the even ones.
suppressPackageStartupMessages({library(survival); library(riskRegression); library(prodlim)})

judge <- function(name, data, groups, terms, times) {
  odd <- data[seq(1, nrow(data), 2), ]
  even <- data[seq(2, nrow(data), 2), ]
  fits <- list(
    km = do.call(prodlim, list(as.formula(paste("Hist(time, status) ~", groups)), data = odd)),
    cox = do.call(coxph, list(as.formula(paste("Surv(time, status) ~", terms)), odd, x = TRUE))
  )
  found <- Score(fits, Surv(time, status) ~ 1, even, times = times, se.fit = FALSE)
  both <- merge(found$Brier$score, found$AUC$score, c("model", "times"), all.x = TRUE)
  data.frame(
    data = name, groups, terms, fit = sub("Null model", "no covariates", both$model),
    time = both$times, brier = signif(both$Brier, 11), auc = signif(both$AUC, 11)
  )
}

mgus2 <- subset(transform(mgus2, time = futime, status = death), !is.na(hgb))
write.csv(row.names = FALSE, rbind(
  judge("lung", transform(lung, status = status - 1), "sex", "age + sex", c(92, 200.5, 363, 600)),
  judge("pbc", transform(pbc, status = as.numeric(status == 2)), "sex",
        "age + log(bili) + factor(edema)", c(500, 1434, 3000)),
  judge("mgus2", mgus2, "sex", "age + hgb + strata(sex)", c(1, 12, 60, 120, 200))
))
