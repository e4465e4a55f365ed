"""The share of a fit's time that the checks of its input take, on clean numeric columns.

python benchmarks/input_checks.py
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pysurvfit import coxph, survdiff, survfit
from pysurvfit._formula import call_reader, model_frame, user_data
from pysurvfit._formula.model import regression

CHECKS = {
    call_reader: ("question_sides", "question_events", "question_losses"),
    model_frame: ("question_codes",),
    regression: ("check_covariate",),
    user_data: ("_widen",),
}
FITS = {
    "survfit": lambda rows: survfit("Surv(t, s) ~ 1", rows).surv,
    "survfit by group": lambda rows: survfit("Surv(t, s == 1) ~ g", rows).surv,
    "survdiff": lambda rows: survdiff("Surv(t, s) ~ g", rows),
    "coxph": lambda rows: coxph("Surv(t, s) ~ a + b + c + d + e", rows),
}
REPEATS = {200: 500, 10_000: 100, 1_000_000: 5}
spent: list[float] = []


def timed(check: Callable[..., Any]) -> Callable[..., Any]:
    def call(*args: Any, **options: Any) -> Any:
        began = time.perf_counter()
        found = check(*args, **options)
        spent.append(time.perf_counter() - began)
        return found

    return call


def share(fit: Callable[[pd.DataFrame], Any], rows: pd.DataFrame) -> float:
    spent.clear()
    began = time.perf_counter()
    fit(rows)
    return sum(spent) / (time.perf_counter() - began)


def main() -> None:
    for module, names in CHECKS.items():
        for name in names:
            setattr(module, name, timed(getattr(module, name)))
    random, shares = np.random.default_rng(0), {}
    for size, repeats in REPEATS.items():
        rows = pd.DataFrame(random.normal(size=(size, 5)), columns=list("abcde"))
        rows["t"] = random.exponential(size=size)
        rows["s"], rows["g"] = random.integers(2, size=(2, size))
        shares[size] = {
            name: np.median([share(fit, rows) for _ in range(repeats)])
            for name, fit in FITS.items()
        }
    print(pd.DataFrame(shares).map("{:.1%}".format))


if __name__ == "__main__":
    main()
