"""How each method's time and memory grow at ten times the rows, and how soon Ctrl-C is heard.

python benchmarks/growth.py [--ctrl-c] [part of a job's name ...]       Not on Windows.

With --ctrl-c it measures only that, on ten million rows, for the jobs that are not quadratic.
"""

import signal
import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from measure import best_times, peak_megabytes

from pysurvfit import coxph, coxph_each, maxcombo, survdiff, survfit, survreg

PLAIN = "Surv(time, status) ~ 1"
ONE, TWO = "Surv(time, status) ~ x", "Surv(time, status) ~ x + y"
PAIRS = "Surv(time, status) + Surv(time2, status2) ~ 1"
PATIENCE = 40  # seconds
POINTS = np.random.default_rng(1).uniform(0, 1500, (2, 100))


def rows(count, days=None):
    """With `days`, times are rounded up to multiples of that."""
    random = np.random.default_rng(0)
    x, y = random.normal(size=(2, count))
    life, other = random.exponential(1000 * np.exp(x / 4), (2, count))
    limit = random.exponential(2500, count)
    if days:
        life, other, limit = (np.ceil(times / days) * days for times in (life, other, limit))
    seen, visit = np.minimum(life, limit), random.uniform(50, 300, count)
    return {
        "time": seen,
        "status": life <= limit,
        "x": x,
        "y": y,
        "limit": limit,
        "time2": np.minimum(other, limit),
        "status2": other <= limit,
        "start": seen * random.uniform(-0.5, 0.9, count),
        "unit": random.integers(0, count // 5, count),
        "whole": np.ceil(seen),
        "id": np.arange(count),
        "cause": pd.Categorical((life <= limit) * random.integers(1, 3, count)),
        "left": seen // visit * visit,
        "right": np.where(life <= limit, (seen // visit + 1) * visit, np.inf),
    }


def curve(formula, data, **options):
    fit = survfit(formula, data, **options)
    return fit.std_err, fit.lower, fit.upper


def surface(method, data):
    more = {"censor_times": "limit"} if method == "reduced-sample" else {}
    return survfit(PAIRS, data, method=method, **more).predict(*POINTS)


def of(method, formula=PLAIN, **options):
    return partial(curve, formula, method=method, **options)


def regression(fit, formula, data, **options):
    return repr(fit(formula, data, **options).summary())


def predicted(data):
    return survfit(TWO, data, method="guided").predict_survival(data, np.linspace(100, 2000, 20))


# The job, its smaller number of rows, and the order of its time. Memory is O(n) for all.
SORT = "n log n"
JOBS = {
    "km": (of("km"), 10**6, SORT),
    "km, whole days": (of("km", "Surv(whole, status) ~ 1"), 10**6, "n"),
    "km, left truncation": (of("km", "Surv(start, time, status) ~ 1"), 10**5, SORT),
    "km, clusters": (of("km", cluster="unit"), 10**5, SORT),
    "km, likelihood intervals": (of("km", conf_type="likelihood"), 10**5, SORT),
    "km, bootstrap of 100": (of("km", conf_type="bootstrap", n_boot=100), 10**4, SORT),
    "km, competing risks": (of("km", "Surv(time, cause) ~ 1"), 10**5, SORT),
    "km, interval censoring": (
        of("km", "Surv(left, right, type='interval2') ~ 1"),
        10**4,
        "n log n, then n an iteration",
    ),
    "survdiff": (lambda data: survdiff("Surv(time, status) ~ I(y > 0)", data), 10**5, SORT),
    **{
        name: (of(name), 10**5, SORT) for name in ("extrapolate", "grama", "exponential", "weibull")
    },
    "maxcombo": (lambda data: repr(maxcombo("Surv(time, status) ~ I(y > 0)", data)), 10**5, SORT),
    "coxph": (partial(regression, coxph, TWO), 10**5, SORT),
    "coxph_each": (lambda data: coxph_each(TWO, data).table, 10**5, SORT),
    "coxph, spline": (partial(regression, coxph, f"{ONE} + pspline(y)"), 10**5, SORT),
    "coxph, frailty": (partial(regression, coxph, f"{ONE} + frailty(unit)"), 10**4, SORT),
    "coxph, tt": (
        partial(regression, coxph, f"{ONE} + tt(x)", tt=lambda x, t: x * np.log(t)),
        2000,
        "n²",
    ),
    "coxph, two causes": (
        partial(regression, coxph, "Surv(time, cause) ~ x + y", id="id"),
        10**5,
        SORT,
    ),
    **{
        f"survreg, {dist}": (partial(regression, survreg, TWO, dist=dist), count, SORT)
        for dist, count in (("weibull", 10**5), ("spline", 10**5), ("gengamma", 10**4))
    },
    "smooth": (of("smooth"), 10**4, SORT),
    "dikta": (of("dikta", TWO), 10**5, SORT),
    **{name: (of(name, ONE), 25_000, "n times the grid") for name in ("jensen", "cheng")},
    "jensen, two covariates": (of("jensen", TWO), 25_000, "n times the grid"),
    "guided": (of("guided", TWO), 10**5, SORT),
    "guided, predicting every row": (predicted, 10**5, SORT),
    **{name: (of(name, TWO), 10**5, SORT) for name in ("beran", "kiosse", "iglesias", "gebauer")},
    **{
        name: (partial(surface, name), 2000, "n²")
        for name in ("dabrowska", "prentice-cai", "burke", "tsai", "hanley-parnes")
    },
    **{
        name: (partial(surface, name), 10**4, SORT)
        for name in ("lin-ying", "campbell-foldes", "reduced-sample")
    },
    **{
        f"{name}, monthly times": (
            partial(surface, name),
            10**4,
            "n log n, then cells an iteration",
        )
        for name in ("campbell", "korwar-dahiya")
    },
}


def longest_deafness(job):
    """The longest stretch of the job, in seconds, during which a signal is not handled.

    A job that outlasts the patience is interrupted, and the wait for it to stop counts too.
    """
    heard = [time.perf_counter()]

    def hear(*_):
        heard.append(time.perf_counter())
        if heard[-1] - heard[0] > PATIENCE:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    signal.signal(signal.SIGALRM, hear)
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
    try:
        job()
    except KeyboardInterrupt:
        if heard[-1] - heard[0] <= PATIENCE:
            raise
    signal.setitimer(signal.ITIMER_REAL, 0)
    return np.diff([*heard, time.perf_counter()]).max()


def data_for(name, count):
    return rows(count, 30 if "monthly" in name else None)


def growth(jobs):
    print("| Job | Order of time | Rows | Seconds | Growth | Bytes a row | Growth | Ctrl-C (s) |")
    print("|---" * 8 + "|")
    for name, (job, count, order) in jobs.items():
        small, large = (partial(job, data_for(name, size)) for size in (count, 10 * count))
        before, after = best_times(small, large, rounds=2)
        less, more = peak_megabytes(small), peak_megabytes(large)
        print(
            f"| {name} | {order} | {10 * count:,} | {after:.2f} | {after / before:.0f} | "
            f"{more * 1e5 / count:.0f} | {more / less:.0f} | {longest_deafness(large):.2f} |",
            flush=True,
        )


def ctrl_c(jobs):
    print("| Job | Ctrl-C (s) |\n|---|---|")
    for name, (job, _, order) in jobs.items():
        if order != "n²":
            wait = longest_deafness(partial(job, data_for(name, 10**7)))
            print(f"| {name} | {wait:.2f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    parts = [word for word in sys.argv[1:] if word != "--ctrl-c"] or [""]
    chosen = {name: job for name, job in JOBS.items() if any(part in name for part in parts)}
    (ctrl_c if "--ctrl-c" in sys.argv else growth)(chosen)
