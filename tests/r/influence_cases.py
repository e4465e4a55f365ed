"""Stores R's residuals and pseudo values, on real and on awkward data, for the test suite."""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from r_judge import ask_r, store
from state_cases import HISTORY, RISKS, illness_and_death

TYPES = ["pstate", "cumhaz", "rmst"]


def real():
    history = illness_and_death()
    calls = [
        ("lung", "Surv(time, status) ~ 1", {}, [365, 730]),
        ("lung", "Surv(time, status) ~ sex", {}, [100, 310, 700]),
        ("lung", "Surv(time, status) ~ 1", {"stype": 2}, [365, 730]),
        ("lung", "Surv(time, status) ~ 1", {"weights": "age / 60"}, [365, 730]),
        ("aml", "Surv(time, status) ~ x", {}, [24, 48]),
        ("heart", "Surv(start, stop, event) ~ surgery", {"id": "id"}, [30, 400]),
        ("cgd", "Surv(tstart, tstop, status) ~ treat", {"id": "id"}, [100, 300]),
        ("mgus2", f"{RISKS} ~ 1", {}, [60, 240]),
        ("mgus2", f"{RISKS} ~ sex", {}, [60, 240]),
        ("pbc", "Surv(time, factor(status)) ~ 1", {}, [1000, 3000]),
        (history, f"{HISTORY} ~ 1", {"id": "id"}, [60, 240]),
        (history, f"{HISTORY} ~ 1", {"id": "id", "istate": "now"}, [60, 240]),
    ]
    return [
        {"data": data, "formula": formula, "args": args, "times": times, "step": 7, "types": TYPES}
        for data, formula, args, times in calls
    ]


def awkward(seed):
    """Tied events of different causes, a cause that one group lacks, and at times no censoring."""
    random = np.random.default_rng(seed)
    n = int(random.integers(8, 16))
    group, cause = np.arange(n) % 2, random.integers(int(seed % 5 == 0), 3, n)
    cause[:4] = 1, 1, 2, 1
    cause[(group == 1) & (cause == 2)] = 1
    data = {"time": random.integers(1, 6, n), "cause": cause, "g": group}
    status = "factor(cause, c(0, 1, 2))" if seed % 2 else "cause > 0"
    return {
        "data": {name: values.tolist() for name, values in data.items()},
        "formula": f"Surv(time, {status}) ~ {'g' if seed % 3 == 0 else '1'}",
        "args": {},
        "times": [2, 3.5, 5],
        "step": 1,
        "types": TYPES,
    }


if __name__ == "__main__":
    cases = [*real(), *map(awkward, range(30))]
    store("r_influence", cases, ask_r(cases, "influence.R"))
