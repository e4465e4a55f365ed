"""Seeded paired lifetimes, and short ways to fit them."""

import warnings

import numpy as np
import pandas as pd

from pysurvfit import datasets, survfit

TWO = "Surv(time1, status1) + Surv(time2, status2) ~ 1"
EYES = datasets.load("diabetic_pairs")
METHODS = (
    *("dabrowska", "prentice-cai", "lin-ying", "campbell-foldes", "burke"),
    *("tsai", "hanley-parnes", "campbell", "korwar-dahiya", "reduced-sample"),
)


def draw(n, seed, ties=False, common=False, dims=2):
    """Times, events and censoring times, a column a lifetime."""
    random = np.random.default_rng(seed)
    life = random.exponential(size=(n, dims)) + random.exponential(size=(n, 1))
    limit = random.exponential(4, (n, 1 if common else dims)) * np.ones(dims)
    if ties:
        life, limit = np.floor(2 * life) / 2, np.floor(2 * limit) / 2
    return np.minimum(life, limit), life <= limit, limit


def places(time, count):
    """Points at, between, before and after the times."""
    random = np.random.default_rng(0)
    known = np.concatenate([time.ravel(), time.ravel(), time.ravel() * 0.9])
    points = random.choice(known, (count, time.shape[1]))
    points[:4, :2] = [[-1, time[0, 1]], [time[0, 0], -1], [time.max() + 1, 0], [np.inf, np.inf]]
    return points


def as_frame(time, event, limit=None):
    arrays = {"time": time, "status": event, "censor": time if limit is None else limit}
    return pd.DataFrame(
        {f"{name}{k + 1}": z for name, array in arrays.items() for k, z in enumerate(array.T)}
    )


def fit_frame(data, method, formula=TWO, **options):
    """The fit, without the warnings that other tests look for."""
    if method == "reduced-sample":
        options.setdefault("censor_times", ("censor1", "censor2"))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(total mass|Ying|discrete|not converge)")
        return survfit(formula, data, method=method, **options)


def fit_arrays(time, event, method, **options):
    left = " + ".join(f"Surv(time{k + 1}, status{k + 1})" for k in range(time.shape[1]))
    return fit_frame(as_frame(time, event), method, f"{left} ~ 1", **options)
