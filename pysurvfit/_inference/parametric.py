"""Confidence intervals for a parametric model's curves, each on a scale where it is nearly linear.

Survival's are symmetric in the index z (for the Weibull, log-log), and a quantile's in log time.
See Meeker and Escobar (1998), Statistical Methods for Reliability Data, section 8.4.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from .._estimators.curve import Curve, CurveSet, Falling
from .._estimators.parametric.curves import RegressionCurve
from .._types import Floats
from .intervals import ConfidenceIntervals, Interval
from .normal import critical_value

LINK = "link"


@dataclass(frozen=True, eq=False)
class LinkIntervals(ConfidenceIntervals):
    def _by_formula(self, curve: Curve, times: Floats) -> tuple[Floats, Floats]:
        return cast("RegressionCurve", curve).link_limits(times, critical_value(self.level))

    def crossings(
        self,
        curves: CurveSet,
        cross: Callable[[Curve, Falling], Floats],
        own: Callable[[], list[Interval]],
    ) -> Floats:
        rows, critical = [], critical_value(self.level)
        for curve in cast("list[RegressionCurve]", curves):
            times = cross(curve, curve.survival)
            lower, upper = curve.quantile_limits(times, critical)
            # A curve that levels off may never reach a level that its lower limit does.
            if (never := np.isnan(times)).any():
                bound = cross(curve, partial(_lower_limit, curve, critical))
                lower = np.where(never, bound, lower)
            rows.append([times, lower, upper])
        return np.array(rows)


def _lower_limit(curve: RegressionCurve, critical: float, times: Floats) -> Floats:
    return curve.link_limits(times, critical)[0]
