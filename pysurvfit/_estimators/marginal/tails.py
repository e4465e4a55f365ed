"""Hazards beyond a threshold, fitted by maximum likelihood: a constant, or a power of time.

A constant hazard is events / exposure, with the variance 1 / events on the log scale. Either kind
is held as a piecewise exponential, with an entry for each piece.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._types import Floats, sum_by
from ..continuous import HAZARD_LADDER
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

    def area(self, start: float, tau: float) -> tuple[float, Floats]:
        """The area under exp(-hazard) beyond the first edge, and how each log hazard lowers it."""
        early, late = np.minimum(self.hazards(np.array([start, tau])), HAZARD_LADDER[-1])
        whole = np.append(np.diff(self.edges) / self.theta[:-1], 0)
        scale = self.theta * np.exp(whole - np.cumsum(whole))
        areas = -scale * np.exp(-early) * np.expm1(early - late)
        own = areas + scale * (early * np.exp(-early) - late * np.exp(-late))
        later = np.cumsum(areas[::-1])[::-1] - areas
        return float(areas.sum()), own + whole * later


def exposures(time: Floats, at_risk: Floats, edges: Floats) -> Floats:
    """The integral of what is `at_risk` up to each time, from each of the edges to the next."""
    first = np.searchsorted(time, edges[0], "right")
    knots = np.append(edges[0], time[first:])
    left = np.append(np.cumsum((np.diff(knots) * at_risk[first:])[::-1])[::-1], 0)
    return np.asarray(-np.diff(np.interp(edges, knots, left), append=0))
