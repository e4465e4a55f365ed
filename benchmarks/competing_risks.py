"""crr beside cmprsk on 2,000 rows and beside coxph on a million; with "coverage", its coverage."""

import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measure import best_times, peak_megabytes

from pysurvfit import cox_zph, coxph, crr, gray_test

# The probability of cause 1 at x = 0, and the coefficient of x0.
SHARE, EFFECT = 0.4, 0.5
CMPRSK = """d <- read.csv(commandArgs(TRUE)); x <- as.matrix(d[grep("^x", names(d))]); cat(
system.time(fit <- cmprsk::crr(d$time, d$cause, x))[["elapsed"]], sprintf("%.9f", fit$coef))"""


def incidence(time, x):
    return 1 - (1 - SHARE * (1 - np.exp(-time))) ** np.exp(EFFECT * x)


def draw(rows, columns, seed=0):
    """Fine and Gray's own design, in which their model holds for cause 1. A third are censored."""
    random = np.random.default_rng(seed)
    x, uniform = random.normal(size=(columns, rows)), random.random(rows)
    first = uniform < incidence(np.inf, x[0])
    time = random.exponential(size=rows)
    time[first] = -np.log1p(((1 - uniform[first]) ** np.exp(-EFFECT * x[0, first]) - 1) / SHARE)
    limit = random.uniform(0, 3, rows)
    cause = pd.Categorical((2 - first) * (time <= limit), [0, 1, 2])
    covariates = {f"x{j}": column for j, column in enumerate(x)}
    return pd.DataFrame({"time": np.minimum(time, limit), "cause": cause, **covariates})


def fit(rows):
    """The table needs the variance, which is computed when first read."""
    return crr("Surv(time, cause) ~ .", rows, progress=False).table


def speed():
    rows = draw(2000, 10)
    (ours,) = best_times(lambda: fit(rows), rounds=20)
    print(f"2,000 rows x 10: crr {ours:.4f} s")
    if shutil.which("Rscript"):
        with tempfile.TemporaryDirectory() as folder:
            rows.to_csv(path := Path(folder) / "rows.csv", index=False)
            answer = subprocess.check_output(["Rscript", "-e", CMPRSK.replace("\n", ""), path])
        theirs, *coef = map(float, answer.split())
        print(f"  cmprsk {theirs:.2f} s, {theirs / ours:.0f} times as long (target 100)")
        print(f"  coefficients differ by {np.abs(fit(rows)['coef'] - coef).max():.0e}")
    for size in (100_000, 1_000_000):
        rows = draw(size, 10)
        ours, cox, gray = best_times(
            lambda rows=rows: fit(rows),
            lambda rows=rows: coxph("Surv(time, cause == 1) ~ .", rows, progress=False).table,
            lambda rows=rows: gray_test("Surv(time, cause) ~ I(x0 > 0)", rows),
            rounds=3,
        )
        print(f"{size:,} rows x 10: crr {ours:.3f} s, coxph {cox:.3f} s, gray_test {gray:.3f} s")
        print(f"  crr takes {ours / cox:.1f} times as long as coxph (target 5)")
    print(f"  crr's peak memory {peak_megabytes(lambda: fit(rows)):.0f} MB")


def coverage(samples=1000):
    """How often 95% confidence intervals cover, and true hypotheses stand at 5%."""
    times, points = np.array([0.2, 1, 2]), np.array([-1.0, 1.0])
    truth = incidence(times, points[:, None]).ravel()
    for size in (100, 400):
        held = []
        for seed in range(samples):
            rows = draw(size, 2, seed)
            model = crr("Surv(time, cause) ~ x0 + x1", rows)
            ratio, curves = model.table.loc["x0"], model.curves({"x0": points, "x1": 0})
            limits = curves.summary(times, extend=True).to_frame()
            held.append(
                [
                    ratio["lower"] <= np.exp(EFFECT) <= ratio["upper"],
                    gray_test("Surv(time, cause) ~ I(x1 > 0)", rows).table["pvalue"]["1"] > 0.05,
                    cox_zph(model).table["pvalue"]["GLOBAL"] > 0.05,
                    *(limits["lower"] <= truth) & (truth <= limits["upper"]),
                ]
            )
        coef, gray, drift, *curves = np.round(100 * np.mean(held, axis=0), 1).tolist()
        print(f"{size} rows: coef {coef}, Gray {gray}, cox_zph {drift}, incidence {curves}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    coverage() if sys.argv[1:] == ["coverage"] else speed()
