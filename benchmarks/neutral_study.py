"""Untuned guided curves as one more learner in a published neutral benchmark.

Burk, Zobolas, Bischl, Bender, Wright and Sonabend (2026; arXiv:2406.04098) compared tuned learners
on 34 data sets. This takes their data, folds and scores from a clone of the study's repository,
and needs R to read them; RSCRIPT names its Rscript. Our Kaplan-Meier and Cox fits are scored too,
to check that the score is theirs. The study is only to report on: take no constant from it.
"""

import argparse
import os
import subprocess
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm, wilcoxon

from pysurvfit import Surv, coxph, survfit

ALL = "Surv(time, status) ~ ."
EXPORT = """
given <- commandArgs(TRUE)
for (file in list.files(file.path(given[1], "datasets"), "rds$", full.names = TRUE)) {
  data <- as.data.frame(readRDS(file))
  for (name in names(data)[sapply(data, function(x) is.factor(x) || is.character(x))])
    data[[name]] <- sprintf("level%d", as.integer(factor(data[[name]])))
  numbers <- sapply(data, is.double)
  data[numbers] <- lapply(data[numbers], sprintf, fmt = "%.17g")
  write.csv(data, file.path(given[2], sub("rds$", "csv", basename(file))), row.names = FALSE)
}
scores <- as.data.frame(readRDS(file.path(given[1], "results", "production", "scores.rds")))
scores <- scores[grepl("isbs", scores$tune_measure), ]
write.csv(scores, file.path(given[2], "scores.csv"), row.names = FALSE)
"""
NAMES = {"ORSF": "Oblique forest", "CoxB": "CoxBoost", "CPH": "Cox", "GAM": "Cox with splines"}


def integrated_brier(train, test, predict):
    """The study's score for one fold. `predict` gives survival as test rows x times."""
    time, event = test.time.to_numpy(float), test.status.to_numpy(bool)
    times = np.unique(time)
    at_risk = 1 - np.searchsorted(np.sort(time), times) / len(time)
    times = times[: np.count_nonzero(at_risk >= 0.2 - 1e-12) + 1]
    censoring = survfit(Surv(train.time.to_numpy(), train.status.to_numpy() == 0), timefix=False)

    def followed(at):
        values = censoring.predict(at).to_numpy().ravel()
        return np.where(values > 0, values, 0.001)

    alive = time[:, None] > times
    weights = np.where(alive, 1 / followed(times), (event / followed(time))[:, None])
    errors = np.mean(weights * (alive - predict(times)) ** 2, axis=0)
    return np.trapezoid(errors, times) / np.ptp(times)


def score_fold(train, test, check):
    for name in train.select_dtypes(exclude=["number", "bool"]):
        known = test[name].where(test[name].isin(train[name]), train[name].mode()[0])
        test = test.assign(**{name: known})
    guided, plain = survfit(ALL, train, method="guided"), survfit("Surv(time, status) ~ 1", train)
    fits = {
        "guided": lambda times: guided.predict_survival(test, times).to_numpy(),
        "KM": lambda times: plain.predict(times).to_numpy().T,
    }
    if check:
        fits["CPH"] = lambda times: coxph(ALL, train).predict_survival(test, times).to_numpy()
    return {name: integrated_brier(train, test, predict) for name, predict in fits.items()}


def score_set(name, clone, cache):
    """A row for each fold. Cox's model is checked on the first three."""
    if not (path := cache / "results" / f"{name}.csv").exists():
        start = time.process_time()
        rows = pd.read_csv(cache / "data" / f"{name}.csv", float_precision="round_trip")
        folds, found = pd.read_csv(clone / "resamplings" / "repeated_cv" / f"{name}.csv"), {}
        for number, fold in folds.groupby("iteration"):
            parts = (rows.iloc[fold.row_id[fold.set == part] - 1] for part in ("train", "test"))
            found[number] = score_fold(*parts, check=number <= 3)
        pd.DataFrame(found).T.rename_axis("iteration").to_csv(path)
        print(f"{name}: {time.process_time() - start:.0f} s", flush=True)
    return pd.read_csv(path, index_col="iteration")


def report(ours, theirs):
    """Both have a row for each data set and fold, and a column for each learner."""
    print("Largest difference from the study's own score in any fold")
    gaps = (ours[["KM", "CPH"]] - theirs[["KM", "CPH"]]).abs().groupby("task_id").max()
    print(gaps.map("{:.0e}".format).T.to_string())
    means = theirs.join(ours["guided"], how="inner").groupby("task_id").mean()
    gains = 100 * (1 - means.div(means["KM"], axis=0))
    print("\nGain over Kaplan-Meier in per cent")
    print(gains[["guided", *NAMES]].rename(columns=NAMES).round(1).to_string())
    others = means.drop(columns="guided")
    table = {
        "mean rank": means.rank(axis=1).mean(),
        "mean gain": gains.mean(),
        "guided is better on": others.gt(means["guided"], axis=0).sum(),
        "Wilcoxon's p": others.apply(lambda own: wilcoxon(own, means["guided"]).pvalue),
    }
    print(f"\nOn {len(means)} of the study's 34 data sets")
    print(pd.DataFrame(table).sort_values("mean rank").rename(NAMES).to_string(float_format="%.3g"))
    count = means.shape[1]
    critical = norm.isf(0.025 / (count - 1)) * (count * (count + 1) / (6 * len(means))) ** 0.5
    print(f"Bonferroni-Dunn critical difference in mean rank: {critical:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clone", type=Path, help="the study's repository")
    parser.add_argument("cache", type=Path, help="a scratch folder that keeps each finished set")
    parser.add_argument("sets", nargs="*", help="by default all")
    given = parser.parse_args()
    for folder in ("data", "results"):
        (given.cache / folder).mkdir(parents=True, exist_ok=True)
    if not (scores := given.cache / "data" / "scores.csv").exists():
        rscript = os.environ.get("RSCRIPT", "Rscript")
        subprocess.run(
            [rscript, "-", given.clone, scores.parent], input=EXPORT, text=True, check=True
        )
    theirs = pd.read_csv(scores).pivot(index=["task_id", "iteration"], columns="learner_id")["isbs"]
    names = given.sets or theirs.index.unique("task_id")
    ours = {name: score_set(name, given.clone, given.cache) for name in names}
    report(pd.concat(ours, names=["task_id"]), theirs.loc[list(names)])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
