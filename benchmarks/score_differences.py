"""How often Score.compare's 95% confidence intervals cover a true difference of 0.

Two models each have one of two covariates that matter equally, so neither is better on average.
python benchmarks/score_differences.py [samples]
"""

import sys

import numpy as np
import pandas as pd

from pysurvfit import coxph, crr, score


def cohort(random: np.random.Generator, size: int) -> pd.DataFrame:
    x, z = random.normal(size=(2, size))
    scales = [np.full(size, 2.0), np.exp(-0.5 * (x + z)), np.full(size, 3.0)]
    times = random.exponential(scales)
    cause = times.argmin(axis=0)
    return pd.DataFrame({"x": x, "z": z, "time": times.min(axis=0), "cause": cause})


if __name__ == "__main__":
    samples, covered = int(sys.argv[1]) if len(sys.argv) > 1 else 300, {}
    for seed in range(samples):
        rows = cohort(np.random.default_rng(seed), 300)
        old = cohort(np.random.default_rng((seed, 1)), 150)
        # With x and z also swapped, the two models are the same function of their covariate.
        old = pd.concat([old, old.rename(columns={"x": "z", "z": "x"})], ignore_index=True)
        for outcome, fit, left in [
            ("survival", coxph, "Surv(time, cause == 1) ~ "),
            ("a cause", crr, "Surv(time, factor(cause)) ~ "),
        ]:
            for design, fitted, new in [("new rows", old, rows), ("five folds", rows, None)]:
                found = score({name: fit(left + name, fitted) for name in "xz"}, new)
                pvalue = found.compare("x", "z")["pvalue"]
                covered.setdefault((outcome, design), []).append(pvalue > 0.05)
    print(pd.DataFrame({key: pd.DataFrame(own).mean() for key, own in covered.items()}).T.round(3))
