"""Turnbull's curve beside R's, and the coverage of its bootstrap confidence intervals.

python benchmarks/turnbull.py            speed; needs Rscript with survival and jsonlite
python benchmarks/turnbull.py coverage
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
from measure import best_times

from pysurvfit import survfit

sys.path[:0] = [str(Path(__file__).parents[1] / "tests" / folder) for folder in ("", "r")]

FORMULA = "Surv(left, right, type='interval2') ~ 1"
DESIGNS = ("fixed visits", "random visits", "half exact", "one visit")
#: R can need many minutes, so it is stopped after this many seconds.
PATIENCE = 20


def observe(design, rows, random):
    """Standard exponential lifetimes, seen only at each row's visits."""
    life = random.exponential(size=rows)
    if design == "fixed visits":
        visits = np.where(random.random((rows, 8)) < 0.8, np.arange(1, 9) / 4, np.nan)
    elif design == "one visit":
        visits = random.uniform(0, 2.5, (rows, 1))
    else:
        visits = random.uniform(0.1, 0.5, (rows, 8)).cumsum(axis=1)
    left = np.where(visits < life[:, None], visits, 0).max(axis=1)
    right = np.where(visits >= life[:, None], visits, np.inf).min(axis=1)
    exact = (np.arange(rows) % 2 == 0) & (design == "half exact") & np.isfinite(right)
    return {"left": np.where(exact, life, left), "right": np.where(exact, life, right)}


def speed():
    from r_judge import ask_r
    from state_cases import interval_case
    from state_judge import check_turnbull

    random = np.random.default_rng(0)
    print("design         rows   R (s)  ours (s)   ratio    with CIs (s)   R's shortfall, distance")
    for rows, design in product((100, 2000), DESIGNS):
        # Rounded, so that exact times survive the trip to R and back.
        data = {name: ends.round(6) for name, ends in observe(design, rows, random).items()}
        case = {**interval_case(**data), "patience": PATIENCE}
        (answer,) = ask_r([case], "states.R")
        (ours,) = best_times(lambda data=data: survfit(FORMULA, data).surv)
        (limits,) = best_times(lambda data=data: survfit(FORMULA, data).lower, rounds=1)
        if "error" in answer:
            assert "time limit" in answer["error"][0], answer
            theirs, verdict = PATIENCE, "R was stopped: the ratio is a lower bound"
        else:
            theirs = answer["seconds"][0]
            verdict = "{:.0e}, {:.0e}".format(*check_turnbull(case, answer))
        times = f"{theirs:7.2f} {ours:9.4f} {theirs / ours:7.0f} {limits:16.2f}"
        print(f"{design:13} {rows:5} {times}  {verdict}", flush=True)
    for design in DESIGNS:
        data = observe(design, 100_000, random)
        (ours,) = best_times(lambda data=data: survfit(FORMULA, data).surv, rounds=2)
        print(f"{design:13} n = 100,000: {ours:.2f} s")


def coverage(samples=300, rows=200, n_boot=200):
    times = np.array([0.5, 1.0, 1.5])
    print(f"95% intervals at t = {times}, {samples} samples of {rows}, n_boot = {n_boot}")
    for design in DESIGNS:
        random, covered = np.random.default_rng(1), []
        for _ in range(samples):
            fit = survfit(FORMULA, observe(design, rows, random), n_boot=n_boot)
            at = fit.summary(times, extend=True).to_frame()
            covered.append((at["lower"] <= np.exp(-times)) & (np.exp(-times) <= at["upper"]))
        print(f"{design:13}", np.mean(covered, axis=0).round(3), flush=True)


if __name__ == "__main__":
    coverage() if sys.argv[1:] == ["coverage"] else speed()
