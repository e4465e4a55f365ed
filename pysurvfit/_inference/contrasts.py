"""Differences and ratios between curves, with Wald or bootstrap confidence intervals.

The variance of a - b is var a + var b - 2 cov(a, b). A ratio is the same on the log scale, by the
delta method. Results have two entries for each curve but the reference.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .._estimators.curve import Curve, CurveSet
from .._estimators.discounting import discounted_area, discounted_loadings
from .._types import Floats, divide
from .bootstrap import Spread
from .intervals import CALIBRATED, ConfidenceIntervals, enclosing, lone_curves, spanning
from .normal import critical_value, two_sided_pvalue


@dataclass(frozen=True)
class Measure:
    """What is read off each curve: its value at a time, or the area up to it."""

    time: float
    area: bool
    #: The rate by which an area is discounted, and the time at which such an area starts.
    discount: float = 0
    start: float = 0

    def __call__(self, curve: Curve) -> tuple[float, float]:
        """The estimate and its standard error."""
        if self.discount:
            return discounted_area(curve, self.start, self.time, self.discount)
        if self.area:
            return curve.restricted_mean(self.time)
        at = np.array([self.time])
        return curve.at("probability", at)[0], curve.at("std_err", at)[0]

    def loadings(self, curve: Curve) -> Floats | None:
        if self.discount:
            return discounted_loadings(curve.loadings, self.start, self.time, self.discount)
        return curve.loadings(self.time, self.area)


class CurveContrasts(NamedTuple):
    """For each curve but the reference in turn, its difference and then its ratio."""

    estimate: Floats
    spread: Spread
    pvalue: Floats


def contrasts(
    curves: CurveSet, confidence: ConfidenceIntervals, measure: Measure, reference: int
) -> CurveContrasts:
    def on_test_scale(fitted: CurveSet) -> Floats:
        return _against(reference, np.array([measure(curve)[0] for curve in fitted]))

    estimate = on_test_scale(curves)
    draws = confidence.draws(curves, measure.time, measure.area, measure.discount)
    if draws is not None:
        scaled = np.array([_against(reference, row) for row in np.maximum(draws, 1e-300)])
        spread = confidence.percentiles(scaled, estimate)
    elif confidence.kind == "bootstrap":
        spread = confidence.spread(on_test_scale)
    else:
        values, errors = np.array([measure(curve) for curve in curves]).T
        loadings = _loadings(curves, measure)
        spread = confidence.normal(estimate, _errors(reference, values, errors, loadings))
    statistic = divide(estimate, spread.std_err, np.nan)
    if draws is not None:
        # From the limit on the side of 0, so that the test agrees with the 95% interval.
        near = np.where(estimate > 0, *np.quantile(scaled, [0.025, 0.975], axis=0))
        statistic = divide(estimate * critical_value(0.95), np.abs(estimate - near), np.nan)
    elif confidence.kind == CALIBRATED:
        values, errors = np.array([spanning(curve, measure) for curve in curves]).T
        centre = _against(reference, values)
        errors = _errors(reference, values, errors, loadings)
        known = np.isfinite(centre + errors)
        sides = confidence.normal(np.where(known, centre, np.nan), errors)[:2]
        spread = Spread(*enclosing(estimate, [sides], spread[:2]), spread.std_err)
        # The interval holds the estimate, so it holds 0 if that lies between it and the centre.
        agreed = np.sign(centre) == np.sign(estimate)
        statistic = np.where(known, divide(np.where(agreed, centre, 0), errors, np.nan), statistic)
    lone = lone_curves(curves)
    unknown = np.repeat(np.delete(lone, reference) | lone[reference], 2)
    spread = spread.without(unknown)
    pvalue = two_sided_pvalue(np.where(unknown, np.nan, statistic))
    is_ratio = np.tile([False, True], len(curves) - 1)
    estimate, lower, upper = (
        np.exp(part, out=part.copy(), where=is_ratio) for part in (estimate, *spread[:2])
    )
    std_err = spread.std_err * np.where(is_ratio, estimate, 1)
    return CurveContrasts(estimate, Spread(lower, upper, std_err), pvalue)


def _against(reference: int, values: Floats) -> Floats:
    """The differences, and the logarithms of the ratios."""
    with np.errstate(divide="ignore", invalid="ignore"):
        scales = np.column_stack([values, np.log(values)])
        return np.ravel(np.delete(scales, reference, axis=0) - scales[reference])


def _loadings(curves: CurveSet, measure: Measure) -> Floats | None:
    """A row for each curve, or None if the curves are independent."""
    rows = []
    for curve in curves:
        if (row := measure.loadings(curve)) is None:
            if curves.dependence:
                raise InputError(
                    f"These curves are not independent, since {curves.dependence}. Fit with "
                    "conf_type='bootstrap' to compare them."
                )
            return None
        rows.append(row)
    return np.array(rows)


def _errors(reference: int, values: Floats, errors: Floats, loadings: Floats | None) -> Floats:
    """Those of `_against`. The loadings give the correlations, and `errors` the sizes."""
    scales = np.column_stack([errors, divide(errors, values, np.nan)])
    if loadings is None:
        found = np.hypot(scales, scales[reference])
    else:
        directions = divide(loadings, np.linalg.norm(loadings, axis=1)[:, None])
        # Twice one less the correlation, in a form that keeps its digits for curves that are alike.
        apart = np.sum((directions - directions[reference]) ** 2, axis=1)[:, None]
        found = np.sqrt((scales - scales[reference]) ** 2 + scales * scales[reference] * apart)
    return np.ravel(np.delete(found, reference, axis=0))
