"""The default conditional fit: on the credit data (aim: 0.3 s), and on a million rows (1 GB).

Then the time to read 10,000 curves off 10,000 rows with distinct times, over that of `predict`.
"""

from functools import partial

import numpy as np
from measure import best_times, peak_megabytes

from pysurvfit import datasets, screen, survfit

METHODS, ROWS = ("beran", "kiosse", "iglesias", "gebauer"), 1_000_000


def printed(formula, data, method):
    return str(survfit(formula, data, method=method))


def rows(count, covariates):
    random = np.random.default_rng(0)
    x = random.normal(size=(covariates, count))
    life, limit = random.exponential(np.exp(x[0] / 2 + np.sin(x[1]))), random.exponential(2, count)
    columns = {f"x{place}": column for place, column in enumerate(x)}
    return {"time": np.minimum(life, limit), "status": life <= limit, **columns}


def many_curves(method, conf_type=None):
    options = {"method": method, "bandwidth": 0.3, "conf_type": conf_type}
    fit = survfit("Surv(time, status) ~ x0 + x1", rows(10_000, 2), **options)
    newdata, times = {name: rows(10_001, 2)[name][1:] for name in ("x0", "x1")}, [0.5, 1, 2]
    predict, *others = best_times(
        partial(fit.predict, times, newdata),
        partial(fit.quantile, newdata=newdata),
        partial(fit.summary, times, newdata=newdata),
        partial(fit.rmst, 2, newdata),
        rounds=1,
    )
    ratios = " | ".join(f"{seconds / predict:.1f}" for seconds in others)
    print(f"| {method} | {conf_type or 'default'} | {predict:.2f} s | {ratios} |", flush=True)


if __name__ == "__main__":
    credit, large = datasets.load("german_credit"), rows(ROWS, 2)
    print("| method | credit | a million rows | memory |\n|---|---|---|---|")
    for method in METHODS:
        (small,) = best_times(partial(printed, "Surv(time, status) ~ amount + age", credit, method))
        job = partial(printed, "Surv(time, status) ~ x0 + x1", large, method)
        (seconds,) = best_times(job, rounds=1)
        print(f"| {method} | {small:.2f} s | {seconds:.1f} s | {peak_megabytes(job):.0f} MB |")
    ten, twenty = best_times(
        partial(printed, "Surv(time, status) ~ .", rows(1000, 10), "beran"),
        lambda: screen("Surv(time, status) ~ .", rows(10_000, 20)).subsets,
        rounds=2,
    )
    print(f"beran on 1,000 rows and ten covariates: {ten:.2f} s")
    print(f"screen on 10,000 rows and 20 covariates: {twenty:.2f} s")
    print("| method | intervals | predict | quantile | summary | rmst |\n|---|---|---|---|---|---|")
    for method in METHODS:
        many_curves(method)
    many_curves("beran", "log-log")
