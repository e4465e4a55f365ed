"""Parametric regression from the call to its table and log likelihoods, beside its peers.

Usage: python benchmarks/parametric.py [large] [flexsurv]. The first needs pandas and the Rust
package `survival`; set PEER_PYTHON if they are in another interpreter. The second needs R with
flexsurv; set RSCRIPT if that is not the Rscript on the path. Each side has 3 runs.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
from cox import formula_of, simulated
from measure import best_times, peak_megabytes

from pysurvfit import survreg

ROUNDS = 3
RUST = """import sys, timeit, numpy, pandas, survival
file, formula, dist = sys.argv[1:]; rows = pandas.DataFrame(numpy.load(file))
job = lambda: survival.survreg(formula, data=rows, dist=dist)
print(min(timeit.repeat(job, number=1, repeat=3)))
"""
R = """suppressMessages(library(flexsurv)); given <- commandArgs(TRUE); rows <- read.csv(given[1])
model <- as.formula(given[2])
job <- function() if (given[3] == "spline") flexsurvspline(model, data = rows, k = 2) else
  flexsurvreg(model, data = rows, dist = given[3])
best <- min(replicate(3, system.time(fit <<- job())[[3]]))
cat(best, sprintf("%.6f", fit$loglik))"""


def ours(rows, **options):
    """With the intercept-only model, which the Rust package always fits."""
    model = survreg(formula_of(rows), rows, **options)
    return model.table, model.loglik


def like_flexsurv(rows, **options):
    """Without the intercept-only model, which flexsurv does not fit."""
    model = survreg(formula_of(rows), rows, **options)
    return model.table, model.aic


def large():
    rows = simulated(1_000_000, 10)
    for dist in ("weibull", "lognormal"):
        with tempfile.NamedTemporaryFile(suffix=".npy") as file:
            np.save(file.name, rows.to_records(index=False))
            command = [os.environ.get("PEER_PYTHON", sys.executable), "-c", RUST, file.name]
            theirs = float(subprocess.check_output([*command, formula_of(rows), dist]))
        (own,) = best_times(partial(ours, rows, dist=dist), rounds=ROUNDS)
        memory = peak_megabytes(partial(ours, rows, dist=dist)) / (len(rows) * 11 * 8 / 1e6)
        print(
            f"{dist}, 1,000,000 x 10: {own:.3f} s, survival (Rust) {theirs:.2f} s: "
            f"{theirs / own:.1f} times; peak memory {memory:.1f} designs"
        )


def flexsurv():
    rows = simulated(10_000, 5)
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        rows.to_csv(file.name, index=False)
        for options in ({"dist": "gengamma"}, {"dist": "spline", "k": 2}):
            command = [os.environ.get("RSCRIPT", "Rscript"), "-e", R, file.name, formula_of(rows)]
            output = subprocess.check_output([*command, options["dist"]], text=True)
            theirs, loglik = map(float, output.split())
            (own,) = best_times(partial(like_flexsurv, rows, **options), rounds=ROUNDS)
            print(
                f"{options['dist']}, 10,000 x 5: {own:.4f} s, flexsurv {theirs:.2f} s: "
                f"{theirs / own:.0f} times; log likelihood higher by "
                f"{ours(rows, **options)[1][1] - loglik:.1e}"
            )


if __name__ == "__main__":
    for name in sys.argv[1:] or ["large", "flexsurv"]:
        {"large": large, "flexsurv": flexsurv}[name]()
