"""Likelihood-ratio (empirical likelihood) confidence intervals for a product-limit curve.

The confidence limits are the products of 1 - D / (R + l), at the two roots l for which
-2 sum [(R - D) log(1 + l / (R - D)) - R log(1 + l / R)] is the chi-squared quantile. D and R have
an entry for each event time. See Thomas and Grunkemeier (1975), and Gebauer (2015), section 2.2.
"""

import numpy as np

from .._core import likelihood
from .._estimators.curve import Curve
from .._estimators.risk import RiskSums
from .._types import Floats, Ints
from .normal import critical_value


def likelihood_limits(curve: Curve, times: Floats, level: float) -> tuple[Floats, Floats]:
    given = curve.likelihood_sums()
    sums, critical = given.sums, critical_value(level) ** 2
    positions = np.flatnonzero(sums.events > 0)
    events, at_risk = sums.events[positions], sums.at_risk[positions]
    seen: Ints
    if times is curve.time:
        seen = np.cumsum(sums.events > 0, dtype=np.intp)
    else:
        seen = np.searchsorted(sums.time[positions], times, "right")
    # Entry k is for the time after k events.
    lower, upper = np.ones(len(positions) + 1), np.ones(len(positions) + 1)
    wanted = np.zeros(len(positions) + 1, bool)
    wanted[seen] = True
    asked = np.flatnonzero(wanted[1:])
    if len(asked) and given.binomial:
        limits = np.empty((2, len(asked)))
        failed = at_risk[0] - (at_risk[asked] - events[asked])
        likelihood.binomial_limits(failed, at_risk[0], critical, limits[0], limits[1])
        lower[asked + 1], upper[asked + 1] = limits
    elif len(asked):
        needed = slice(asked[-1] + 1)
        flags = wanted[1:].view(np.uint8)
        likelihood.product_limits(
            events[needed], at_risk[needed], flags, critical, lower[1:], upper[1:]
        )
    lower, upper = lower[seen], upper[seen]
    if wanted[0]:
        early = seen == 0
        with np.errstate(divide="ignore", over="ignore"):
            lower[early] = np.exp(-critical / (2 * _at_risk(curve, sums, times[early])))
    # The interval is Kaplan-Meier's; exp(-cumhaz) may lie above it where few are at risk.
    surv = curve.at("probability", times)
    return np.minimum(lower, surv), np.maximum(upper, surv)


def _at_risk(curve: Curve, sums: RiskSums, times: Floats) -> Floats:
    positions = np.minimum(np.searchsorted(sums.time, times), len(sums.time) - 1)
    at_risk, start = sums.at_risk[positions], curve.sample.start
    if start is not None and curve.size:
        # The next time in the table may count rows that have yet to enter.
        between = times < sums.time[positions]
        scale = sums.at_risk.max() / curve.n_risk.max()
        at_risk[between] = scale * curve.number_at_risk(np.maximum(times[between], start.min()))
    return at_risk
