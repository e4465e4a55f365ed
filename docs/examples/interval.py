"""Turnbull's curve for lifetimes that are only checked at irregular visits."""

import numpy as np

from pysurvfit import survfit

random = np.random.default_rng(3)
life = 12 * random.weibull(1.5, (80, 1))
visits = random.uniform(2, 7, (80, 5)).cumsum(axis=1)
data = {
    "left": np.where(visits < life, visits, 0).max(axis=1).round(),
    "right": np.where(visits >= life, visits, np.inf).min(axis=1).round(),
}

fit = survfit("Surv(left, right, type='interval2') ~ 1", data)
print(fit)
print(fit.intervals)
fit.plot().figure.savefig("interval.png", dpi=80)
