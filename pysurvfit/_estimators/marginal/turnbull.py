"""Turnbull's (1976) nonparametric maximum likelihood estimator under interval censoring.

It maximises the sum of w log P, where P adds the masses of the innermost intervals within an
observation's own. EM steps alternate with iterative convex minorant steps (Wellner and Zhan 1997).
There is a mass for each innermost interval, and a P for each observation. The variance is from the
observed information, or a sandwich under sampling weights: see turnbull_knots.py.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
lazy from scipy.linalg.lapack import dptsv

from ..._core import turnbull as core
from ..._ordering import sort_values
from ..._parallel import check_separate_fits
from ..._sample import IntervalSample, Sample
from ..._types import Floats, Ints, divide, sum_by
from ..curve import CurveList, StepCurve
from ..optimiser import invert
from ..risk import RiskSums, risk_sums
from .km import shared_clusters
from .turnbull_knots import Knots

#: The fit stops when no cell's derivative of the mean log-likelihood is above 1 + TOLERANCE.
TOLERANCE = 1e-10
_MOST_ROUNDS = 100_000
_ROUNDING = 1e-14
# With many cells, a few rounds on all of them take turns with a climb on those that have mass, or,
# if those are many too, with a tridiagonal Newton step.
_MANY_CELLS, _ROUNDS_BETWEEN, _MOST_SHORTCUTS = 400, 5, 100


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

    def correct(self, mass: Floats) -> None:
        """Newton's step among the cells that have mass, by the information's three diagonals.

        Exact times tie each value of the distribution function to its neighbours, which a
        diagonal step ignores.
        """
        before, prob = np.append(0, np.cumsum(mass > 0)), self.prob.copy()
        first, stop, edges = before[self.first], before[self.stop], int(before[-1]) + 1
        slope = self.share / prob
        score = sum_by(stop, slope, edges) - sum_by(first, slope, edges)
        diagonal = sum_by(stop, slope / prob, edges) + sum_by(first, slope / prob, edges)
        beside = -sum_by(stop, slope / prob * (stop == first + 1), edges)
        *_, step, failed = dptsv(diagonal[1:-1], beside[2:-1], score[1:-1])
        change, trial = np.diff(step, prepend=0, append=0), mass.copy()
        trial[mass > 0] = np.maximum(mass[mass > 0] + change, mass[mass > 0] / 2)
        trial *= mass.sum() / trial.sum()
        self.climb(trial, 0)
        if not failed and self.share @ np.log(self.prob / prob) > -_ROUNDING:
            mass[:] = trial


def maximise(cells: Cells, weights: Floats) -> tuple[Floats, Floats, float]:
    """The cells' masses, the rows' probabilities, and the excess left in the optimality test."""
    count = len(cells.left)
    spans, mass = _Spans(cells.first, cells.stop, weights, count), np.full(count, 1 / count)
    for _ in range(_MOST_SHORTCUTS):
        if count < _MANY_CELLS or spans.climb(mass, _ROUNDS_BETWEEN) <= TOLERANCE:
            break
        if 4 * np.count_nonzero(mass) < count:
            spans.settle(mass)
        else:
            spans.correct(mass)
    excess = spans.climb(mass, _MOST_ROUNDS)
    # EM only ever shrinks a mass towards 0. No row owes as much as 1e-8 of its probability to
    # these.
    mass[mass < 1e-8 * spans.share.min()] = 0
    return mass, spans.prob[spans.row], excess


class TurnbullCurve(StepCurve):
    """The product-limit curve of the expected events in each cell, which is the maximum itself."""

    rough_variance = True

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

    @cached_property
    def _covariance(self) -> tuple[Knots, Floats]:
        """Of the curve at the inner knots. It is unknown if the rows come in clusters."""
        sample, cells, knots = self.sample, self.cells, Knots.of(self.masses)

        def information(weights: Floats) -> Floats:
            return knots.information(cells.first, cells.stop, weights, self._probabilities)

        covariance = invert(information(sample.mass))[0]
        if not sample.whole:
            covariance = covariance @ information(sample.mass**2 / sample.counts) @ covariance
        return knots, covariance if sample.clusters is None else covariance * np.nan

    def inverse_size(self, surv: Floats) -> Floats:
        """1/n for the n that makes S(1 - S)/n the variance, where the curve has these values."""
        knots, covariance = self._covariance
        if self.sample.lone:
            return surv * np.nan
        if not len(covariance):
            weights = self.sample.effective_weights()
            return np.full(len(surv), 1 / (len(self.sample) if weights is None else weights.sum()))
        below, above = np.cumsum(knots.masses)[:-1], np.cumsum(knots.masses[::-1])[-2::-1]
        return np.interp(1 - surv, below, covariance.diagonal() / (below * above))

    @cached_property
    def std_err(self) -> Floats:
        surv = self.probability
        return np.sqrt(surv * (1 - surv) * self.inverse_size(surv))

    @cached_property
    def std_chaz(self) -> Floats:
        return np.full(len(self.time), np.nan)

    def area_variance(self, areas: Floats) -> float:
        knots, covariance = self._covariance
        widths = divide(areas - np.append(areas[1:], 0), self.probability)
        gradient = knots.collect(np.searchsorted(self.cells.middles(), self.time, "right"), widths)
        return np.nan if self.sample.lone else float(gradient @ covariance @ gradient)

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
