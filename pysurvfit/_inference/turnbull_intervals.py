"""Calibrated intervals for Turnbull's curve: Wilson's, at the size that its variance implies."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._estimators.curve import Curve, CurveSet, Falling
from .._estimators.marginal.turnbull import TurnbullCurve
from .._types import Floats
from .intervals import CALIBRATED, ConfidenceIntervals, Interval
from .normal import critical_value, wilson


@dataclass(frozen=True, eq=False)
class TurnbullIntervals(ConfidenceIntervals):
    def _by_formula(self, curve: Curve, times: Floats) -> tuple[Floats, Floats]:
        if self.kind != CALIBRATED:
            return super()._by_formula(curve, times)
        assert isinstance(curve, TurnbullCurve)
        surv = curve.at("probability", times)
        lower, upper = wilson(surv, curve.inverse_size(surv), critical_value(self.level))
        lower[(times <= curve.origin) & (surv == 1)] = 1
        return np.minimum(lower, surv), np.maximum(upper, surv)

    def crossings(
        self,
        curves: CurveSet,
        cross: Callable[[Curve, Falling], Floats],
        own: Callable[[], list[Interval]],
    ) -> Floats:
        """A limit that falls within an innermost interval may lie anywhere in it."""
        found = super().crossings(curves, cross, own)
        for curve, (_, lower, upper) in zip(curves, found, strict=True):
            left, right = curve.undetermined()
            if self.kind == CALIBRATED and len(left):
                for limit, end in ((lower, left), (upper, right)):
                    cell = np.searchsorted(right, limit).clip(max=len(right) - 1)
                    inside = (left[cell] < limit) & (limit <= right[cell])
                    limit[inside] = end[cell[inside]]
        return found
