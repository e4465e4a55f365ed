"""Hazards beyond a threshold, fitted by maximum likelihood: a constant, or a power of time.

A constant hazard is events / exposure, with the variance 1 / events on the log scale. Either kind
is held as a piecewise exponential, with an entry for each piece.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..._types import TOLERANCE, Floats, sum_by
from ..continuous import DRAWN_PIECES, HAZARD_LADDER, ContinuousCurve
from ..curve import Falling, StepCurve, step_crossing
from ..risk import RiskSums

_PIECES = 32
_STEPS = 30


@dataclass(frozen=True, eq=False)
class Tail:
    """The hazard is 1/`theta` from each of the `edges` to the next, and the last goes on."""

    edges: Floats
    theta: Floats
    #: Pieces x independent standard normal variables: how each moves the pieces' log hazards.
    loadings: Floats

    @classmethod
    def constant(cls, sums: RiskSums, start: float) -> Self | None:
        """None if no event lies past the start."""
        if not (events := sums.events[sums.time > start].sum()):
            return None
        edges = np.array([start])
        return cls(
            edges, exposures(sums.time, sums.at_risk, edges) / events, events[None, None] ** -0.5
        )

    @classmethod
    def trending(cls, sums: RiskSums) -> Self | None:
        """A power of time over the latest events, held at its last value past the data.

        A test has no part in where it starts. None if the events are too few to show a trend.
        """
        passed = np.cumsum(sums.events)
        # Tuned on benchmarks/coverage.py: more events bring bias, and fewer widen the intervals.
        latest = min(1.3 * passed[-1] ** 0.7, 0.8 * passed[-1])
        first = max(
            np.searchsorted(passed, passed[-1] - latest), np.searchsorted(sums.time, 0, "right")
        )
        if np.count_nonzero(sums.events[first + 1 :]) < 3:
            return None
        edges = np.geomspace(sums.time[first], sums.time[-1], _PIECES + 1)
        piece = np.searchsorted(edges, sums.time[first + 1 :]).clip(1, _PIECES) - 1
        events = sum_by(piece, sums.events[first + 1 :], _PIECES + 1)
        if np.count_nonzero(events) < 2:
            return None
        exposure = exposures(sums.time, sums.at_risk, edges)
        place = np.minimum(np.arange(_PIECES + 1) + 0.5, _PIECES)
        place -= np.average(place, weights=events)
        slope = 0.0
        for _ in range(_STEPS):
            expected = exposure * np.exp(slope * place)
            mean = np.average(place, weights=expected)
            spread = np.sqrt(np.average((place - mean) ** 2, weights=expected))
            slope -= np.clip(mean / spread, -1, 1) / spread
            if abs(mean) < 1e-9:
                break
        theta = exposure @ np.exp(slope * place) / events.sum() * np.exp(-slope * place)
        loadings = np.column_stack([np.ones(len(place)), place / spread]) / np.sqrt(events.sum())
        return cls(edges, theta, loadings)

    def hazards(self, times: Floats) -> Floats:
        """Times x pieces: the hazard that each piece has added by each time."""
        with np.errstate(over="ignore"):
            spent = np.clip(times[:, None] - self.edges, 0, np.diff(self.edges, append=np.inf))
            return np.asarray(spent / self.theta)

    def ladder(self) -> Floats:
        """The first edge, and the times at which the hazard has added up to `HAZARD_LADDER`."""
        passed = np.append(0, np.cumsum(np.diff(self.edges) / self.theta[:-1]))
        piece = np.searchsorted(passed, HAZARD_LADDER) - 1
        times = self.edges[piece] + (HAZARD_LADDER - passed[piece]) * self.theta[piece]
        return np.append(self.edges[0], times)

    def area(self, start: float, tau: float) -> tuple[float, Floats]:
        """The area under exp(-hazard) beyond the first edge, and how each log hazard lowers it."""
        early, late = np.minimum(self.hazards(np.array([start, tau])), HAZARD_LADDER[-1])
        whole = np.append(np.diff(self.edges) / self.theta[:-1], 0)
        scale = self.theta * np.exp(whole - np.cumsum(whole))
        areas = -scale * np.exp(-early) * np.expm1(early - late)
        own = areas + scale * (early * np.exp(-early) - late * np.exp(-late))
        later = np.cumsum(areas[::-1])[::-1] - areas
        return float(areas.sum()), own + whole * later


class JoinedCurve(ContinuousCurve):
    """A step curve, the `head`, up to the `joint`, and then its `tail` if it has one."""

    tail: Tail | None

    def __init__(self, head: StepCurve, joint: float) -> None:
        super().__init__(head.sample, head.observed)
        self.head, self.joint = head, joint

    @property
    def level(self) -> float:
        """The curve where its tail begins."""
        return float(self.head.at("probability", np.array([self.joint]))[0])

    @property
    def _n_times(self) -> int:
        return int(np.searchsorted(self.time, self.joint, "right"))

    @cached_property
    def brackets(self) -> Floats:
        return np.array([self.joint]) if self.tail is None else self.tail.ladder()

    def crossings(self, function: Falling, probs: Floats) -> Floats:
        if not self.extends:
            return self.head.crossings(function, probs)
        # Up to the threshold, the rule for steps; a flat stretch ends where the tail begins.
        steps = np.append(self.time[: self._n_times][self.drops[: self._n_times]], self.joint)
        values = function(steps)
        found = np.array([step_crossing(steps, values, 1 - p, steps[-1]) for p in probs])
        later = np.isnan(found) | (probs > 1 - TOLERANCE)
        if later.any():
            found[later] = super().crossings(function, probs[later])
        return np.where(probs == 0, self.origin, found)

    def median_crossing(self, function: Falling) -> float:
        if self.extends:
            return super().median_crossing(function)
        return self.head.median_crossing(function)

    def knots(self, stop: float) -> Floats:
        steps = self.head.knots(min(stop, self.joint))
        drops = steps[self.drops[: len(steps)]]
        parts = [steps, np.nextafter(drops[drops > 0], 0), np.minimum(self.time[-1:], stop)]
        if self.extends and stop > self.joint:
            parts += [np.linspace(self.joint, stop, DRAWN_PIECES)]
            parts += [self.brackets[self.brackets < stop]]
        return np.unique(np.concatenate(parts))

    def mean_until(self, tau: float) -> float:
        if self.tail is None and np.isinf(tau) and self.head.probability[-1] > 0:
            return np.inf
        if self.tail is None or tau <= self.joint:
            return self.head.mean_until(tau)
        return self.head.mean_until(self.joint) + self.level * self.tail.area(self.joint, tau)[0]

    def restricted_mean(self, tau: float) -> tuple[float, float]:
        return self.mean_until(tau), self.area_std_err(min(self.origin, tau), tau)


def exposures(time: Floats, at_risk: Floats, edges: Floats) -> Floats:
    """The integral of what is `at_risk` up to each time, from each of the edges to the next."""
    first = np.searchsorted(time, edges[0], "right")
    knots = np.append(edges[0], time[first:])
    left = np.append(np.cumsum((np.diff(knots) * at_risk[first:])[::-1])[::-1], 0)
    return np.asarray(-np.diff(np.interp(edges, knots, left), append=0))
