"""Turnbull's curve with its confidence intervals, beside R's; and its growth.

python benchmarks/turnbull.py; it needs Rscript with survival and jsonlite.
"""

import sys
from functools import partial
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


def printed(data):
    return repr(survfit(FORMULA, data))


def speed():
    printed(observe("half exact", 2000, np.random.default_rng(1)))
    from r_judge import ask_r
    from state_cases import interval_case
    from state_judge import check_turnbull

    random = np.random.default_rng(0)
    print("design         rows   R (s)  ours (s)   ratio  R's shortfall, distance")
    for rows, design in product((100, 2000), DESIGNS):
        # Rounded, so that exact times survive the trip to R and back.
        data = {name: ends.round(6) for name, ends in observe(design, rows, random).items()}
        case = {**interval_case(**data), "patience": PATIENCE}
        (answer,) = ask_r([case], "states.R")
        (ours,) = best_times(partial(printed, data), rounds=1)
        if "error" in answer:
            assert "time limit" in answer["error"][0], answer
            theirs, verdict = PATIENCE, "R was stopped: the ratio is a lower bound"
        else:
            theirs = answer["seconds"][0]
            verdict = "{:.0e}, {:.0e}".format(*check_turnbull(case, answer))
        times = f"{theirs:7.2f} {ours:9.4f} {theirs / ours:7.0f}"
        print(f"{design:13} {rows:5} {times}  {verdict}", flush=True)
    for design in DESIGNS:
        jobs = (partial(printed, observe(design, rows, random)) for rows in (10_000, 100_000))
        small, large = best_times(*jobs, rounds=3)
        print(f"{design:13} n = 100,000: {large:.2f} s, {large / small:.0f} times that of 10,000")


if __name__ == "__main__":
    speed()
