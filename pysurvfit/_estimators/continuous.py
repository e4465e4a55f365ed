"""Curves that fall between their times, and so are searched rather than looked up."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
lazy from scipy.optimize import brentq

from .._types import Floats
from .curve import Curve, Falling, Quantity

#: Cumulative hazards in steps small enough to bracket a crossing, until the curve underflows.
HAZARD_LADDER = np.concatenate([np.geomspace(1e-17, 0.01, 30), np.geomspace(0.011, 740, 200)])
#: How many line segments draw a curve from end to end.
DRAWN_PIECES = 400
# A flat stretch that is at a level but for rounding counts as being at it.
_ROUNDING = 1e-14


class ContinuousCurve(Curve):
    """A curve that is evaluated at any time from its formula."""

    #: Whether it gets to 0, rather than only close to it.
    reaches_zero = False

    @abstractmethod
    def evaluate(self, quantity: Quantity, times: Floats) -> Floats:
        """Any quantity but `std_low`. The times may be negative or infinite."""

    @cached_property
    @abstractmethod
    def brackets(self) -> Floats:
        """Rising times that span all of the curve's fall, with little curvature between two."""

    @cached_property
    def _at_own_times(self) -> dict[Quantity, Floats]:
        return {}

    def at(self, quantity: Quantity, times: Floats | None = None) -> Floats:
        quantity = "std_err" if quantity == "std_low" else quantity
        if times is not None and times is not self.time:
            return self.evaluate(quantity, times)
        if quantity not in self._at_own_times:
            self._at_own_times[quantity] = self.evaluate(quantity, self.time)
        return self._at_own_times[quantity]

    def crossings(self, function: Falling, probs: Floats) -> Floats:
        values = function(self.brackets)
        if np.isnan(values).all():
            return np.full(len(probs), np.nan)
        return np.array([self._crossing(function, values, 1 - p) for p in probs])

    def _crossing(self, function: Falling, values: Floats, level: float) -> float:
        if level == 1:
            return self.origin
        level *= 1 + _ROUNDING
        reached = values <= level
        if not reached.any() or (level == 0 and not self.reaches_zero):
            return np.nan
        place = int(reached.argmax())
        early, late = self.brackets[[max(place - 1, 0), place]].tolist()

        def excess(time: float) -> float:
            # The search would stop at any exact 0, and the first is wanted.
            return float(function(np.array([time]))[0] - level) or -_ROUNDING

        if not excess(early) > 0:
            return float(late if np.isnan(values[max(place - 1, 0)]) else early)
        if not excess(late) < 0:
            return float(late)
        precision = max(_ROUNDING * (late - early), 1e-300)
        return float(brentq(excess, early, late, xtol=precision, maxiter=300, disp=False))


def std_err_from_hazard(cumhaz: Floats, std_chaz: Floats) -> Floats:
    """The standard error of exp(-cumhaz), which is 0 where that is."""
    surv = np.exp(-cumhaz)
    return surv * np.where(surv == 0, 0, std_chaz)
