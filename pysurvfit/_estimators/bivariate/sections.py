"""Marginal and conditional curves from a joint estimate: S(t | T2 > c) = S(t, c) / S(-inf, c).

Arrays have an entry for each distinct time of the free lifetime.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..._sample import Pairs
from ..._types import Bools, Floats, divide
from ..curve import CurveList, CurveSet, StepCurve
from ..risk import RiskSums, risk_sums
from .surface import Surface

_ROUNDING = 1e-12


class SectionCurve(StepCurve):
    """S at `corner` with lifetime k set free, over S at `corner`, where that one is -inf.

    The counts are of the rows beyond the corner. If there are none, or the estimate there is 0,
    the curve is NaN, as it may be in a bootstrap sample. Like Kaplan-Meier it is flat after the
    lifetime's last event.
    """

    has_variance = False

    def __init__(self, surface: Surface, k: int, corner: Floats) -> None:
        beyond = np.asarray((surface.pairs.time > corner).all(axis=1))
        sample = (surface.pairs.where(beyond) if beyond.any() else surface.pairs).margin(k)
        own = risk_sums(sample, sample.weights)
        times = np.union1d(own.time, surface.knots(k))
        points = np.tile(corner, (len(times) + 1, 1))
        points[1:, k] = times
        joint = surface.at(points)
        self.defined = bool(beyond.any() and joint[0] > 0)
        self.initial = 1.0 if self.defined else np.nan
        if np.isneginf(corner).all() and joint[0] < 1 - _ROUNDING:
            # Burke's tail form starts below 1, and a margin must agree with the joint estimate.
            self.defined, self.initial = True, float(joint[0])
        values = divide(joint[1:], joint[:1]) * self.initial
        if self.defined:
            ends = surface.pairs.time[surface.pairs.event[:, k], k]
            _hold_the_end(times, values, self.initial, own, ends)

        # The estimate may also step at the times of other rows, or of the other lifetime.
        moves = np.abs(np.diff(values, prepend=self.initial)) > _ROUNDING
        positions = np.searchsorted(times, own.time)
        counts = np.zeros((2, len(times)))
        counts[:, positions] = own.events, own.censored
        kept = moves | counts.any(axis=0)
        events, censored = counts[0, kept], counts[1, kept]
        at_risk = np.cumsum((events + censored)[::-1])[::-1]
        bounds = np.array([0, len(events)], np.intp)
        super().__init__(sample, RiskSums(times[kept], events, censored, at_risk, bounds))
        self._values, self._moves = values[kept], moves[kept]

    @cached_property
    def probability(self) -> Floats:
        return self._values

    @cached_property
    def cumhaz(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return 0.0 - np.log(self.probability)

    @property
    def drops(self) -> Bools:
        return self._moves | (self.n_event > 0)


def _hold_the_end(times: Floats, values: Floats, start: float, own: RiskSums, ends: Floats) -> None:
    """Several estimates fall to 0 where no row outlasts the point, which is no evidence."""
    last = int(np.searchsorted(times, own.time[-1]))
    if own.censored[-1] > 0 and values[last] == 0:
        values[last:] = (values[last - 1] if last else start) * own.censored[-1] / own.at_risk[-1]
    quiet = int(np.searchsorted(times, ends.max(initial=-np.inf), "right"))
    values[quiet:] = values[quiet - 1] if quiet else start


def refit_sections(
    refit: Callable[[Pairs], Sequence[Surface]], k: int, corner: Floats, pairs: Pairs
) -> CurveSet:
    return CurveList([SectionCurve(surface, k, corner) for surface in refit(pairs)])
