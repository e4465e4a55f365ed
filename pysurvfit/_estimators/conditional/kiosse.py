"""The local-linear conditional Kaplan-Meier estimator of Kiosse (2023), with less boundary bias.

It is Beran's product of 1 - D/R on the weights in the first row of (A'KA)^-1 A'K. A has the rows
(1, X - x), so it is n x (1 + covariates), and K is diagonal with the kernel weights.
"""

import numpy as np

from ..._kernels.tally import local_slopes
from ..._types import Floats, divide
from ..curve import Curve
from ..risk import risk_sums
from .correction import log_changes
from .local import WeightedCurve, Window
from .masses import Weighting
from .repair import RepairedCurve


def _design(window: Window) -> tuple[Floats, Floats]:
    """A' in units that keep the squares in range, and those units."""
    assert window.sample.covariates is not None
    offsets = (window.sample.covariates - window.point).T
    units = np.maximum(np.abs(offsets).max(axis=1, keepdims=True), np.finfo(float).tiny)
    return np.vstack([np.ones(len(window.sample)), offsets / units]), units


def _curve(window: Window) -> WeightedCurve:
    design, _ = _design(window)
    moments = (design * (window.kernel * window.sample.mass)) @ design.T
    (slopes,), (singular,) = local_slopes(moments[None])
    curve = WeightedCurve(window, window.kernel * (1 + slopes @ design[1:]))
    curve.singular = bool(singular)
    return curve


def gradient(curve: Curve, times: Floats) -> Floats:
    """The curve's slopes, a row a time and a column a covariate; NaN without a local-linear fit.

    The fitted plane at x + e has the weights w + e . v, where v are the later rows of
    (A'KA)^-1 A'K. This is the derivative in e of the product-limit curve on those weights.
    """
    if not isinstance(curve, RepairedCurve) or curve.raw.singular:
        return np.full((len(times), len(curve.sample.names)), np.nan)
    raw, sample = curve.raw, curve.sample
    design, units = _design(raw.window)
    weighted = design * (raw.window.kernel * sample.mass)
    # The recursion's masses add up to its size, rather than to 1.
    moves = np.linalg.solve(weighted @ design.T, weighted)[1:] * (raw.mass.sum() / units)
    last = np.minimum(np.searchsorted(raw.time, times, "right"), curve.live)
    slopes = np.zeros((curve.live + 1, len(moves)))
    for column, move in zip(slopes[1:].T, moves, strict=True):
        change = risk_sums(sample, move)
        if raw.stype == 1:
            steps = log_changes(raw.sums, change)
        else:
            hazard = divide(raw.sums.events, raw.sums.at_risk)
            steps = divide(change.at_risk * hazard - change.events, raw.sums.at_risk)
        column[:] = raw.probability[: curve.live] * np.cumsum(steps[: curve.live])
    return slopes[last]


kiosse = Weighting(_curve, None, signed=True)
