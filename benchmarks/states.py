"""State probabilities with confidence intervals on a million rows, beside Kaplan-Meier."""

import numpy as np
import pandas as pd
from measure import best_times, peak_megabytes

from pysurvfit import survfit

ROWS = 1_000_000
random = np.random.default_rng(0)
cause = random.integers(0, 3, ROWS)
RISKS = {"time": random.exponential(size=ROWS), "status": cause > 0, "cause": pd.Categorical(cause)}


def histories(rows):
    """Four rows a subject, which moves among three states."""
    stop = random.exponential(size=(rows // 4, 4)).cumsum(axis=1) + 0.01 * np.arange(1, 5)
    start = np.column_stack([np.zeros(len(stop)), stop[:, :-1]])
    state = pd.Categorical(random.integers(0, 4, rows))
    return {
        "start": start.ravel(),
        "stop": stop.ravel(),
        "state": state,
        "id": np.arange(rows) // 4,
    }


def with_interval(formula, data, **options):
    fit = survfit(formula, data, **options)
    return fit.std_err, fit.lower, fit.upper


def competing_risks():
    return with_interval("Surv(time, cause) ~ 1", RISKS)


if __name__ == "__main__":
    plain, risks = best_times(
        lambda: with_interval("Surv(time, status) ~ 1", RISKS), competing_risks
    )
    print(f"Kaplan-Meier              {plain:6.3f} s")
    print(
        f"two competing risks       {risks:6.3f} s  {risks / plain:4.1f} times as long (target 5)"
    )
    print(f"peak memory               {peak_megabytes(competing_risks):6.0f} MB")
    for rows in (ROWS // 10, ROWS):
        data = histories(rows)
        (seconds,) = best_times(
            lambda data=data: with_interval("Surv(start, stop, state) ~ 1", data, id="id"), rounds=2
        )
        print(f"histories, {rows:9,} rows {seconds:6.3f} s")
