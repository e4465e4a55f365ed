"""The Cox model from the call to its summary, beside its peers; and its memory and growth.

Usage: python benchmarks/cox.py [peers] [growth]. The peers need the `bench` extra, and R.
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

SIZES = [(228, 3), (20_000, 100), (1_000_000, 10)]
PATIENCE = 120
R = """library(survival); rows <- read.csv(commandArgs(TRUE)[1])
times <- as.integer(commandArgs(TRUE)[2])
job <- function() summary(coxph(Surv(time, status) ~ ., rows))
cat(min(replicate(min(times, 3), system.time(for (k in 1:times) job())[[3]] / times)))"""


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


def ours(rows, more="", **options):
    return coxph(formula_of(rows, **options) + more, rows).summary()


def rust(rows):
    import survival

    return survival.model_summary(survival.coxph(formula_of(rows), data=rows))


def lifelines(rows):
    from lifelines import CoxPHFitter

    fit = CoxPHFitter().fit(rows, "time", "status")
    return fit.summary, fit.concordance_index_


def scikit_survival(rows):
    from sksurv.linear_model import CoxPHSurvivalAnalysis
    from sksurv.util import Surv

    outcome = Surv.from_arrays(rows.status == 1, rows.time)
    return CoxPHSurvivalAnalysis(ties="efron").fit(rows.filter(regex="^x"), outcome)


def statsmodels(rows):
    from statsmodels.duration.hazard_regression import PHReg

    return PHReg(rows.time, rows.filter(regex="^x"), rows.status, ties="efron").fit().summary()


PEERS = {peer.__name__: peer for peer in (rust, lifelines, scikit_survival, statsmodels)}


def time_one(name, size, columns):
    warnings.simplefilter("ignore")
    job = {"ours": ours, **PEERS}[name]
    job(simulated(228, 3))
    rounds = 200 if size < 1000 else 5 if name == "ours" else 1
    (best,) = best_times(partial(job, simulated(size, columns)), rounds=rounds)
    print(best)


def seconds(command):
    """In a process of its own, so that a peer can be given up."""
    try:
        return float(subprocess.run(command, capture_output=True, timeout=PATIENCE).stdout)
    except subprocess.TimeoutExpired, ValueError:
        return np.nan


def peers():
    table = {}
    for size, columns in SIZES:
        own = [sys.executable, __file__, "one"]
        row = {name: seconds([*own, name, str(size), str(columns)]) for name in ("ours", *PEERS)}
        with tempfile.TemporaryDirectory() as folder:
            simulated(size, columns).to_csv(path := Path(folder, "rows.csv"), index=False)
            row["R"] = seconds(["Rscript", "-e", R, path, "50" if size < 1000 else "1"])
        row["lead"] = np.nanmin(list(row.values())[1:]) / row["ours"]
        table[f"{size:,} x {columns}"] = row
    print(f"Seconds; NaN is over {PATIENCE}.", pd.DataFrame(table).T.round(4).to_string(), sep="\n")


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
    if sys.argv[1:2] == ["one"]:
        time_one(sys.argv[2], *map(int, sys.argv[3:]))
    else:
        for name in sys.argv[1:] or ("peers", "growth"):
            {"peers": peers, "growth": growth}[name]()
