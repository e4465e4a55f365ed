"""coxph_each beside a loop in R; with "tests", the type I error and power of the rank tests."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import best_times

from pysurvfit import coxph_each, maxcombo, survdiff

ROWS, GENES, IN_R = 500, 20_000, 1000
# Each side gives a coefficient and its standard error for each gene. R's time is for 1,000 genes.
LOOP = """library(survival); d <- read.csv(commandArgs(TRUE)[1]); y <- Surv(d$time, d$status);
genes <- setdiff(grep("^g", names(d), value = TRUE), all.vars(str2lang(commandArgs(TRUE)[2])));
form <- as.formula(paste("y ~ x +", commandArgs(TRUE)[2]));
run <- function() sapply(genes, function(g) {d$x <- d[[g]];
f <- coxph(form, d[c("x", "age", "stage")]); c(coef(f)[1], sqrt(vcov(f)[1]))}); best <- Inf;
for (i in 1:3) best <- min(best, system.time(found <- run())[["elapsed"]]);
cat(best, sprintf("%.12f", found))"""
FORMULA = "Surv(time, status) ~ arm"


def speed():
    random = np.random.default_rng(0)
    rows = pd.DataFrame(random.normal(size=(ROWS, GENES))).add_prefix("g")
    clinical = pd.DataFrame({"age": random.normal(size=ROWS), "stage": random.integers(0, 4, ROWS)})
    clinical["time"] = np.ceil(
        random.exponential(900 * np.exp(-0.3 * (rows["g0"] + clinical["age"])))
    )
    clinical["status"] = 1 * (random.random(ROWS) < 0.7)
    rows = pd.concat([clinical, rows], axis=1)
    for adjust in ("1", "age + stage"):
        own = rows.drop(columns=["age", "stage"]) if adjust == "1" else rows

        def fit(workers=None, own=own, adjust=adjust):
            each = coxph_each(
                "Surv(time, status) ~ .", own, adjust, workers=workers, progress=False
            )
            return each.table

        one, every = best_times(lambda fit=fit: fit(1), fit, rounds=3)
        print(
            f"{GENES:,} x {ROWS}, adjust={adjust!r}: {one:.2f} s on one core, {every:.2f} s on all"
        )
        if not shutil.which("Rscript"):
            continue
        with tempfile.TemporaryDirectory() as folder:
            rows.iloc[:, : 4 + IN_R].to_csv(path := Path(folder) / "rows.csv", index=False)
            command = ["Rscript", "-e", LOOP.replace("\n", " "), path, adjust]
            seconds, *found = map(float, subprocess.check_output(command).split())
        theirs = seconds * GENES / IN_R
        gap = np.abs(fit()[["coef", "std_err"]][:IN_R].to_numpy().ravel() - found).max()
        print(f"  R would take {theirs:.0f} s, {theirs / one:.0f} times one core's (target 30)")
        print(f"  coefficients and standard errors differ by {gap:.0e}")


def trial(random, size, before=1.0, after=1.0):
    """The hazard ratio changes when a third of the controls have died. A fifth are censored."""
    arm, change, unit = np.arange(size) % 2, 0.4, random.exponential(size=size)
    treated = np.where(
        unit < before * change, unit / before, change + (unit - before * change) / after
    )
    time, limit = np.where(arm, treated, unit), random.uniform(0.5, 3.5, size)
    return {"time": np.minimum(time, limit), "status": time <= limit, "arm": arm}


def confounded(random, size):
    """Treatment does nothing, but the frail get it more often. The weights undo that."""
    frailty = random.normal(size=size)
    propensity = 1 / (1 + np.exp(-0.8 * frailty))
    arm = random.random(size) < propensity
    time, limit = random.exponential(np.exp(-0.5 * frailty)), random.uniform(0.5, 3.5, size)
    weight = 1 / np.where(arm, propensity, 1 - propensity)
    return {"time": np.minimum(time, limit), "status": time <= limit, "arm": arm, "w": weight}


def report(title, draw, tests, samples):
    random = np.random.default_rng(0)
    found = [
        [test(rows).pvalue for test in tests.values()] for rows in map(draw, [random] * samples)
    ]
    shares = 100 * (np.array(found) < 0.05).mean(axis=0)
    print(
        f"{title}: " + ", ".join(f"{n} {s:.1f}" for n, s in zip(tests, shares, strict=True)),
        flush=True,
    )


def rank_tests():
    print("Percent of samples with p < 0.05")
    tests = {
        "log-rank": lambda rows: survdiff(FORMULA, rows),
        "gamma=1": lambda rows: survdiff(FORMULA, rows, gamma=1),
        "maxcombo": lambda rows: maxcombo(FORMULA, rows),
    }
    for size in (50, 300):
        report(f"No effect, n = {size}", lambda r, n=size: trial(r, n), tests, 2000)
    for name, ratios in {"Constant": (0.7, 0.7), "Late": (1, 0.55), "Early": (0.5, 1)}.items():
        report(f"{name} {ratios}, n = 300", lambda r, hr=ratios: trial(r, 300, *hr), tests, 500)
    tests = {
        "unweighted": tests["log-rank"],
        "weighted": lambda rows: survdiff(FORMULA, rows, weights="w"),
    }
    for size in (100, 300, 1000):
        report(f"Confounded, n = {size}", lambda r, n=size: confounded(r, n), tests, 4000)


if __name__ == "__main__":
    rank_tests() if "tests" in sys.argv[1:] else speed()
