"""Time and memory of the closed forms for paired lifetimes, on 20,000 rows."""

import sys
import warnings
from functools import partial

import numpy as np
from measure import best_times, peak_megabytes

from pysurvfit import simulate, survfit

FORMULA = "Surv(time1, status1) + Surv(time2, status2) ~ 1"
CLOSED_FORMS = {
    "dabrowska": {},
    "prentice-cai": {},
    "lin-ying": {},
    "campbell-foldes": {},
    "burke": {},
    "tsai": {},
    "hanley-parnes": {},
    "reduced-sample": {"censor_times": ("censor1", "censor2")},
}


def ours(data, points, method="dabrowska", **options):
    return survfit(FORMULA, data, method=method, workers=1, **options).predict(*points.T)


def with_one_censoring_time(data):
    limit = data[["censor1", "censor2"]].min(axis=1)
    for k in "12":
        data[f"status{k}"] = (data[f"status{k}"] == 1) & (data[f"time{k}"] <= limit)
        data[f"time{k}"], data[f"censor{k}"] = np.minimum(data[f"time{k}"], limit), limit
    return data


def closed_forms():
    data = with_one_censoring_time(simulate.bivariate_gamma(20_000).data.copy())
    points = data[["time1", "time2"]].to_numpy()[:100]
    print("20,000 rows, at 100 points (goal: under 300 MB)")
    for method, options in CLOSED_FORMS.items():
        job = partial(ours, data, points, method, **options)
        print(f"  {method:16} {best_times(job, rounds=3)[0]:6.3f} s {peak_megabytes(job):5.1f} MB")
    if sys.platform == "linux":
        import resource

        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        print(f"  the whole process {peak:13.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("error")
    closed_forms()
