"""The Cox model from the call to its summary, beside its peers; and its memory and growth.

Usage: python benchmarks/cox.py [peers] [growth]. The peers need R, and what rivals.py says.
Each side gets the same number of runs.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import rivals
from measure import best_times, peak_megabytes

from pysurvfit import coxph

SIZES = [(228, 3), (20_000, 100), (1_000_000, 10)]
PEERS, PATIENCE = ("rust", "lifelines", "scikit_survival", "statsmodels"), 60
R = """library(survival); rows <- read.csv(commandArgs(TRUE)[1])
job <- function() {
  began <- Sys.time(); summary(coxph(Surv(time, status) ~ ., rows))
  as.numeric(Sys.time() - began, units = "secs")
}
cat(min(replicate(as.integer(commandArgs(TRUE)[2]), job())))"""


def simulated(size, columns):
    random = np.random.default_rng(0)
    x = random.normal(size=(size, columns))
    life = random.exponential(size=size) / np.exp(x @ np.linspace(-1, 1, columns) / columns**0.5)
    end = random.exponential(2.5, size)
    rows = pd.DataFrame(x).add_prefix("x")
    # Rounded, so that no times are near ties, which each package treats in its own way.
    return rows.assign(time=np.minimum(life, end).round(6) + 1e-6, status=1 * (life <= end))


def formula_of(rows, left="Surv(time, status)"):
    return f"{left} ~ {' + '.join(name for name in rows if name.startswith('x'))}"


def summary(formula, rows):
    return coxph(formula, rows).summary()


def ours(rows, more="", **options):
    return summary(formula_of(rows, **options) + more, rows)


def in_r(rows, rounds):
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(path := Path(folder, "rows.csv"), index=False)
        command = [os.environ.get("RSCRIPT", "Rscript"), "-e", R, path, str(rounds)]
        return float(subprocess.run(command, capture_output=True, check=True).stdout)


def peers():
    table = {}
    for size, columns in SIZES:
        rows, rounds = simulated(size, columns), 200 if size < 1000 else 3
        formula = formula_of(rows)
        summary(formula, rows[:2000])
        row = {"ours": best_times(partial(summary, formula, rows), rounds=rounds)[0]}
        for name in PEERS:
            row[name] = rivals.timed(f"cox_{name}", formula, rows, rounds, PATIENCE)[0]
        row["R"] = in_r(rows, rounds)
        table[f"{size:,} x {columns}"] = {"seconds": row["ours"]} | {
            name: seconds / row["ours"] for name, seconds in list(row.items())[1:]
        }
    print(f"Multiples of our time; NaN if the runs took over {PATIENCE} s in all.")
    print(pd.DataFrame(table).T.to_string(float_format="{:.3g}".format))


def growth():
    rows = simulated(1_000_000, 10)
    print(f"Peak memory: {peak_megabytes(partial(ours, rows)) / 80:.2f} times the design matrix")
    random = np.random.default_rng(1)
    rows["start"] = (rows.time * random.random(len(rows)) * 0.9).round(6) - 1e-6
    rows["centre"], rows["id"] = random.integers(0, 50, len(rows)), np.arange(len(rows)) // 4
    for name, options in {
        "plain": {},
        "entry": {"left": "Surv(start, time, status)"},
        "strata": {"more": " + strata(centre)"},
        "clusters": {"more": " + cluster(id)"},
    }.items():
        jobs = (partial(ours, part, **options) for part in (rows[:100_000].copy(), rows))
        small, large = best_times(*jobs, rounds=3)
        print(f"{name}: {small:.3f} s, then {large:.3f} s: {large / small:.1f} times")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("peers", "growth"):
        {"peers": peers, "growth": growth}[name]()
