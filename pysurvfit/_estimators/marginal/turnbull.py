"""Turnbull's (1976) nonparametric maximum likelihood estimator under interval censoring.

It maximises the sum of w log P, where P adds the masses of the innermost intervals within an
observation's own. EM steps alternate with iterative convex minorant steps (Wellner and Zhan 1997).
There is a mass for each innermost interval, and a P for each observation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core import turnbull as core
from ..._ordering import sort_values
from ..._parallel import check_separate_fits
from ..._sample import IntervalSample, Sample
from ..._types import Floats, Ints, sum_by
from ..curve import CurveList, StepCurve
from ..risk import RiskSums, risk_sums
from .km import shared_clusters

#: The fit stops when no cell's derivative of the mean log-likelihood is above 1 + TOLERANCE.
TOLERANCE = 1e-10
_MOST_ROUNDS = 100_000
# With many cells, a few rounds on all of them take turns with a climb on those that have mass.
_MANY_CELLS, _ROUNDS_BETWEEN, _MOST_SHORTCUTS = 400, 5, 20


@dataclass(frozen=True, eq=False)
class Cells:
    """The innermost intervals (left, right], which alone can hold mass; a point if they are equal.

    Row i covers the cells first[i]:stop[i].
    """

    left: Floats
    right: Floats
    first: Ints
    stop: Ints

    def middles(self) -> Floats:
        """Where R puts each cell's drop. It is infinite for a cell that is open to the right."""
        middle = np.maximum(self.left / 2 + self.right / 2, np.nextafter(self.left, np.inf))
        return np.where(self.left == -np.inf, self.right, np.minimum(middle, self.right))


def innermost_cells(sample: IntervalSample) -> Cells:
    """A cell runs from a left end to the right end that directly follows it."""
    left, right = sample.ends()
    order, ordered = sort_values(np.concatenate([left, right]))
    new = np.append(True, ordered[1:] != ordered[:-1])
    values, rank = ordered[new], np.empty_like(order)
    rank[order] = np.cumsum(new) - 1
    # At one value, exact times open first, then intervals close, then other intervals open.
    opens = 3 * rank[: len(left)] + 2 * (left < right)
    closes = 3 * rank[len(left) :] + 1
    used = np.zeros(3 * len(values), bool)
    used[opens] = used[closes] = True
    places = np.flatnonzero(used)
    closing = places % 3 == 1
    cells = np.flatnonzero(~closing[:-1] & closing[1:])
    closed = np.zeros(len(used), np.intp)
    closed[places[cells + 1]] = 1
    np.cumsum(closed, out=closed)
    lefts, rights = values[places[cells] // 3], values[places[cells + 1] // 3]
    return Cells(lefts, rights, closed[opens], closed[closes])


def _cover(first: Ints, stop: Ints, values: Floats, count: int) -> Floats:
    """For each cell, the sum of the values of the rows that cover it."""
    steps = sum_by(first, values, count + 1) - sum_by(stop, values, count + 1)
    return np.maximum(np.cumsum(steps[:-1]), 0)


class _Spans:
    """Rows pooled by the cells that they cover, among `count`."""

    def __init__(self, first: Ints, stop: Ints, weights: Floats, count: int) -> None:
        spans, self.row = np.unique(first * (count + 1) + stop, return_inverse=True)
        self.first, self.stop = np.divmod(spans, count + 1)
        self.share = sum_by(self.row, weights / weights.sum(), len(spans))
        self.prob = np.empty(len(spans))

    def climb(self, mass: Floats, rounds: int) -> float:
        """Improve the masses in place, and return the excess left in the optimality test."""
        room = self.prob, np.empty((5, len(mass) + 1)), np.empty(len(mass) + 1, np.intp)
        return core.climb(self.first, self.stop, self.share, mass, *room, rounds, TOLERANCE)

    def settle(self, mass: Floats) -> None:
        """Maximise over the cells that have mass. They are few, so most rows pool."""
        before, held = np.append(0, np.cumsum(mass > 0)), mass[mass > 0]
        coarse = _Spans(before[self.first], before[self.stop], self.share, len(held))
        coarse.climb(held, _MOST_ROUNDS)
        mass[mass > 0] = held


def maximise(cells: Cells, weights: Floats) -> tuple[Floats, Floats, float]:
    """The cells' masses, the rows' probabilities, and the excess left in the optimality test."""
    count = len(cells.left)
    spans, mass = _Spans(cells.first, cells.stop, weights, count), np.full(count, 1 / count)
    for _ in range(_MOST_SHORTCUTS):
        if count < _MANY_CELLS or spans.climb(mass, _ROUNDS_BETWEEN) <= TOLERANCE:
            break
        if 4 * np.count_nonzero(mass) < count:
            spans.settle(mass)
    excess = spans.climb(mass, _MOST_ROUNDS)
    # EM only ever shrinks a mass towards 0. No row owes as much as 1e-8 of its probability to
    # these.
    mass[mass < 1e-8 * spans.share.min()] = 0
    return mass, spans.prob[spans.row], excess


class TurnbullCurve(StepCurve):
    """The product-limit curve of the expected events in each cell, which is the maximum itself."""

    has_variance = False

    def __init__(self, sample: IntervalSample) -> None:
        self.cells = innermost_cells(sample)
        self.masses, self._probabilities, self.excess = maximise(self.cells, sample.mass)
        super().__init__(sample, self._expected_sums(sample))

    def _expected_sums(self, sample: Sample) -> RiskSums:
        cells, weights, count = self.cells, sample.mass, len(self.masses)
        settled = cells.stop - cells.first == 1
        shared = weights * (sample.event & ~settled) / self._probabilities
        events = self.masses * _cover(cells.first, cells.stop, shared, count)
        events += sum_by(cells.first, weights * (sample.event & settled), count)
        if sample.whole and (total := weights[sample.event].sum()):
            # On this binary grid every sum is exact, so that whole counts come out whole.
            grid, running = np.spacing(2 * weights.sum()), np.cumsum(events)
            events = np.diff(np.rint(running / running[-1] * total / grid) * grid, prepend=0)
        closed, censored = np.isfinite(cells.right), ~sample.event
        order, time = sort_values(np.append(cells.middles()[closed], sample.time[censored]))
        rows = Sample(
            bounds=np.array([0, len(time)], np.intp), time=time, event=order < closed.sum()
        )
        return risk_sums(rows, np.append(events[closed], weights[censored])[order])

    @cached_property
    def probability(self) -> Floats:
        return self.observed.product_limit()

    @property
    def loglik(self) -> float:
        return float(self.sample.mass @ np.log(self._probabilities))

    def undetermined(self) -> tuple[Floats, Floats]:
        """The ends of the bounded cells within which the curve falls, nobody knows where."""
        left, right = (
            np.maximum(self.cells.left, min(self.origin, self.cells.right[0])),
            self.cells.right,
        )
        wide = (self.masses > 0) & (left < right) & np.isfinite(right)
        return left[wide], right[wide]

    @property
    def origin(self) -> float:
        return min(0.0, float(self.sample.time[0]))


class TurnbullCurves(CurveList):
    def __init__(self, sample: IntervalSample) -> None:
        check_separate_fits(sample.n_groups)
        curves = [TurnbullCurve(group) for group in sample.groups()]
        excess = max(curve.excess for curve in curves)
        unfinished = (
            f"Turnbull's curve has not converged after {_MOST_ROUNDS:,} rounds: its mean "
            f"log-likelihood may be {excess:.1g} below the maximum. Check for extreme weights."
        )
        super().__init__(curves, [] if excess <= TOLERANCE else [unfinished])
        self.sample = sample

    @property
    def dependence(self) -> str | None:
        return shared_clusters(self.sample)
