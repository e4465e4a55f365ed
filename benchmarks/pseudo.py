"""Pseudo values and scores on a million rows, and what remembering the rows costs a fit."""

from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from measure import best_times, peak_megabytes

from pysurvfit import datasets, pseudo, score, survfit
from pysurvfit._fitting.request import Method

ROWS = 1_000_000
random = np.random.default_rng(0)
cause = random.integers(0, 3, ROWS)
LARGE = pd.DataFrame(
    {
        "time": random.exponential(size=ROWS),
        "status": (cause > 0).astype(int),
        "cause": pd.Categorical(cause),
        "sex": random.integers(1, 3, ROWS),
    }
)


def fit_with_std_err(formula, data, calls):
    for _ in range(calls):
        _ = survfit(formula, data).std_err


def forgetting(job):
    with patch.object(Method, "fit", lambda method, request: method.steps(request)):
        job()


if __name__ == "__main__":
    for data, calls in ((datasets.load("lung"), 200), (LARGE, 1)):
        for terms in ("1", "sex"):
            job = partial(fit_with_std_err, f"Surv(time, status) ~ {terms}", data, calls)
            jobs = (job, partial(forgetting, job))
            kept, forgotten = best_times(*jobs, rounds=25)
            more, less = map(peak_megabytes, jobs)
            print(
                f"{len(data):9,} rows ~ {terms:3}  remembering them: {kept / forgotten - 1:+.1%} "
                f"of {1000 * forgotten / calls:.3g} ms, {more - less:+.1f} of {less:.1f} MB"
            )
    for status in ("status", "cause"):
        fit = survfit(f"Surv(time, {status}) ~ 1", LARGE)
        for count in (1, 10):
            job = partial(pseudo, fit, np.linspace(0.5, 3, count))
            print(f"pseudo of {status:6} at {count:2} times {best_times(job, rounds=2)[0]:6.2f} s")
    job = partial(score, survfit("Surv(time, status) ~ sex", LARGE))
    print(f"score in five folds          {best_times(job, rounds=1)[0]:6.2f} s")
