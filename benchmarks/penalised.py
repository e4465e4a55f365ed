"""Splines, frailties and tt() in a Cox model: timings beside R, growth, and coverage.

Usage: python benchmarks/penalised.py [speed] [growth] [coverage]. The first needs R.
"""

import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import best_times, peak_megabytes

from pysurvfit import coxph

LIFE = "Surv(time, status) ~ "
JOBS = {
    "Two splines": ("x1 + x2 + pspline(x3) + pspline(x4)", 100_000),
    "A frailty of 2,000 groups": ("x1 + x2 + frailty(site)", 100_000),
    "tt": ("x1 + x2 + x3 + tt(x1)", 5_000),
}
R = """library(survival); given <- commandArgs(TRUE); rows <- read.csv(given[1])
job <- function(rows) coxph(as.formula(given[2]), rows, tt = function(x, t, ...) x * log(t))
invisible(suppressWarnings(job(head(rows, 300))))
cat(system.time(fit <- job(rows))[[3]], coef(fit)[[1]])"""


def censored(life, random, **columns):
    end = random.exponential(2.5, len(life))
    return pd.DataFrame({"time": np.minimum(life, end), "status": 1 * (life <= end), **columns})


def simulated(size, groups):
    """The times are days, of which the median is about a year."""
    random = np.random.default_rng(0)
    x, site = random.normal(size=(4, size)), random.permutation(size) % groups
    index = 0.5 * x[0] - 0.3 * x[1] + 0.3 * np.sin(2 * x[2]) + 0.2 * x[3] ** 2
    life = random.exponential(size=size) / np.exp(index) / random.gamma(2, 0.5, groups)[site]
    rows = censored(life, random, site=site, **{f"x{k + 1}": x[k] for k in range(4)})
    return rows.assign(time=np.ceil(1000 * rows["time"]))


def fit(right, rows):
    return coxph(LIFE + right, rows, tt=(lambda x, t: x * np.log(t)) if "tt(" in right else None)


def speed():
    """Each side warms up on 300 rows, and is then timed once.

    The frailty's coefficients differ slightly, since R ends its search for theta early.
    """
    print("| Job | Rows | R, s | pysurvfit, s | Ratio | x1 in R | x1 here |")
    for name, (right, size) in JOBS.items():
        rows = simulated(size, 2000)
        if "tt(" in right:  # Distinct times make the most risk sets.
            rows["time"] += np.random.default_rng(0).random(size).round(4)
        with warnings.catch_warnings(action="ignore"):
            fit(right, rows[:300])
        (ours,) = best_times(partial(fit, right, rows), rounds=1)
        with tempfile.TemporaryDirectory() as folder:
            rows.to_csv(file := Path(folder, "rows.csv"), index=False)
            command = ["Rscript", "-e", R.replace("\n", "; "), file, LIFE + right]
            theirs, coef = map(float, subprocess.check_output(command).split())
        cells = f"{theirs:.1f} | {ours:.3f} | {theirs / ours:.0f} | {coef:.4f}"
        print(f"| {name} | {size:,} | {cells} | {fit(right, rows).coef['x1']:.4f} |", flush=True)


def growth():
    print("| Terms | Rows | Groups | Seconds | Peak, MB |")
    spline, frailty, varying = (right for right, _ in JOBS.values())
    jobs = [(spline, 100_000, 2000), (spline, 400_000, 2000), (frailty, 100_000, 2000)]
    jobs += [(frailty, 400_000, 100_000), (varying, 5000, 2000), (varying, 20_000, 2000)]
    for right, size, groups in jobs:
        job = partial(fit, right, simulated(size, groups))
        cost = f"{best_times(job, rounds=1)[0]:.2f} | {peak_megabytes(job):.0f}"
        print(f"| {right} | {size:,} | {groups:,} | {cost} |", flush=True)


def spline_trial(random, term):
    """The log hazard ratios of three values against 0, under a curve with one bend."""
    x, at = random.uniform(-2, 2, 500), np.array([-1.5, 0.75, 1.5])
    rows = censored(random.exponential(size=500) / np.exp(np.sin(1.2 * x)), random, x=x)
    found = coxph(LIFE + term, rows).contrast({"x": at}, {"x": 0})
    return np.log(found[["estimate", "lower", "upper"]].to_numpy().T) - np.sin(1.2 * at)


def frailty_trial(random, term):
    """A treatment given to whole groups, of which there are 100 with 5 subjects each."""
    site, gaussian = np.arange(500) // 5, "gaussian" in term
    frailty = np.exp(random.normal(0, 0.5**0.5, 100)) if gaussian else random.gamma(2, 0.5, 100)
    life = random.exponential(size=500) / np.exp(0.5 * (site % 2)) / frailty[site]
    table = coxph(LIFE + term, censored(life, random, x=site % 2, site=site)).table
    return np.log(table.loc["x", ["exp_coef", "lower", "upper"]].to_numpy(float))[:, None] - 0.5


def varying_trial(random, term):
    """The log hazard ratio is 0.5 - 0.4 log(t)."""
    x, cumhaz = np.arange(500) % 2, random.exponential(size=500)
    life = np.where(x, (0.6 * cumhaz / np.exp(0.5)) ** (1 / 0.6), cumhaz)
    table = fit(term, censored(life, random, x=x)).table[["exp_coef", "lower", "upper"]]
    return np.log(table.to_numpy().T) - [0.5, -0.4]


def coverage(samples=500):
    trials = [(spline_trial, term) for term in ("pspline(x)", "pspline(x, df = 0)", "ns(x, 4)")]
    grouped = ("frailty(site)", "frailty.gaussian(site)", "cluster(site)")
    trials += [*((frailty_trial, f"x + {term}") for term in grouped), (varying_trial, "x + tt(x)")]
    print("| Terms | Mean error | Root mean squared error | Coverage, % |")
    for trial, term in trials:
        random = np.random.default_rng(0)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            error, lower, upper = np.hstack([trial(random, term) for _ in range(samples)])
        covered = 100 * np.mean((lower <= 0) & (upper >= 0))
        spread = np.sqrt(np.mean(error**2))
        print(f"| `{term}` | {error.mean():.3f} | {spread:.3f} | {covered:.1f} |", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["speed", "growth"]:
        {"speed": speed, "growth": growth, "coverage": coverage}[part]()
