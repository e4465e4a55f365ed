"""Intervals for extrapolated curves: the step curve's own, and then percentiles of the draws."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from .._estimators.curve import Curve, CurveSet
from .._estimators.extrapolation.curves import ExtrapolatedCurve
from .._types import Floats
from .bootstrap import Spread
from .intervals import ConfidenceIntervals


@dataclass(frozen=True, eq=False)
class PosteriorIntervals(ConfidenceIntervals):
    def _by_formula(self, curve: Curve, times: Floats) -> tuple[Floats, Floats]:
        assert isinstance(curve, ExtrapolatedCurve)
        lower, upper = super()._by_formula(curve.head, np.minimum(times, curve.joint))
        if self.kind != "none" and (later := times > curve.joint).any():
            low, high = curve.for_intervals.interval(times[later], self.level)
            estimate = curve.at("probability", times[later])
            lower[later] = np.minimum(np.fmin(low, lower[later]), estimate)
            upper[later] = np.maximum(high, estimate)
        return lower, upper

    def restricted_means(
        self, curves: CurveSet, tau: float, start: float | None = None, discount: float = 0
    ) -> tuple[Floats, Spread]:
        means, spread = super().restricted_means(curves, tau, start, discount)
        for index, curve in enumerate(cast("list[ExtrapolatedCurve]", list(curves))):
            if tau > curve.joint:
                areas = curve.for_intervals.drawn_area(start or 0, tau, discount)
                found = self.percentiles(areas, means[index])
                for part, value in zip(spread, found, strict=True):
                    part[index] = value
        return means, spread

    def draws(self, curves: CurveSet, time: float, area: bool, discount: float) -> Floats | None:
        each = cast("list[ExtrapolatedCurve]", list(curves))
        if all(time <= curve.joint for curve in each):
            return None
        return np.column_stack(
            [curve.for_intervals.drawn_value(time, area, discount) for curve in each]
        )
