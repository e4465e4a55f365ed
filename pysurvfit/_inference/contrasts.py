"""Differences and ratios between curves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .._estimators.curve import Curve, CurveSet
from .._types import Floats, divide
from .bootstrap import Spread
from .limits import Limits, lone_curves
from .normal import two_sided_pvalue

#: An estimate read off a curve, and its standard error.
Measure = Callable[[Curve], tuple[float, float]]


class Contrasts(NamedTuple):
    """For each curve but the reference in turn, its difference and then its ratio."""

    estimate: Floats
    spread: Spread
    pvalue: Floats


def contrasts(curves: CurveSet, limits: Limits, measure: Measure, reference: int) -> Contrasts:
    others = np.delete(np.arange(len(curves)), reference)
    is_ratio = np.tile([False, True], len(others))

    def on_test_scale(fitted: CurveSet) -> Floats:
        values = np.array([measure(curve)[0] for curve in fitted])
        with np.errstate(divide="ignore", invalid="ignore"):
            scales = np.column_stack([values, np.log(values)])
            return np.ravel(scales[others] - scales[reference])

    estimate = on_test_scale(curves)
    if limits.kind == "bootstrap":
        spread = limits.spread(on_test_scale)
    elif curves.dependence:
        raise InputError(
            f"These curves are not independent, since {curves.dependence}. Fit with "
            "conf_type='bootstrap' to compare them."
        )
    else:
        values, errors = np.array([measure(curve) for curve in curves]).T
        scales = np.column_stack([errors, divide(errors, values, np.nan)])
        spread = limits.normal(estimate, np.ravel(np.hypot(scales[others], scales[reference])))
    lone = lone_curves(curves)
    spread = spread.without(np.repeat(lone[others] | lone[reference], 2))
    pvalue = two_sided_pvalue(divide(estimate, spread.std_err, np.nan))
    estimate, lower, upper = (
        np.exp(part, out=part.copy(), where=is_ratio) for part in (estimate, *spread[:2])
    )
    std_err = spread.std_err * np.where(is_ratio, estimate, 1)
    return Contrasts(estimate, Spread(lower, upper, std_err), pvalue)
