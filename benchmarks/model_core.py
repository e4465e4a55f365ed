"""The time of a fit, from its formula to its coefficients. Compare two checkouts with it."""

import time
from functools import partial

import numpy as np
import pandas as pd

from pysurvfit import coxph, datasets, survfit


def best(call, runs):
    times = []
    for _ in range(runs):
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return min(times)


def million():
    random, size = np.random.default_rng(0), 1_000_000
    rows = pd.DataFrame({name: random.normal(size=size) for name in ("x", "y", "z")})
    rows["g"] = pd.Categorical(random.choice(list("abcd"), size))
    rows["time"] = random.exponential(np.exp(rows["x"] / 2))
    return rows.assign(status=random.random(size) < 0.7)


def main():
    small, large = datasets.load("lung"), million()
    jobs = [
        (small, "age + sex + ph.ecog", None),
        (small, "age + factor(sex) + factor(ph.ecog)", None),
        (small, "age * factor(sex) + ns(wt.loss, 3)", None),
        (small, "sex", "km"),
        (small, "age + sex", "dikta"),
        (small, "age + wt.loss", "gebauer"),
        (large, "x + y + z", None),
        (large, "x * g + y", None),
        (large, "g", "km"),
        (large, "x + y", "dikta"),
    ]
    for rows, side, method in jobs:
        fit, options = (coxph, {}) if method is None else (survfit, {"method": method})
        call = partial(fit, f"Surv(time, status) ~ {side}", rows, **options)
        seconds = best(call, 7 if rows is large or method == "gebauer" else 500)
        print(f"{method or 'coxph':8}{len(rows):>10,}  {side:38}{1000 * seconds:9.3f} ms")


if __name__ == "__main__":
    main()
