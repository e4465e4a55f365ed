"""One group's state occupation probabilities (Aalen and Johansen 1978), with standard errors.

p(t) = p(0) times the product of I + dA(s) over s <= t, where dA holds the Nelson-Aalen increments
of the transitions, and its rows sum to 0. The variance is the infinitesimal jackknife's. Arrays are
states x distinct times.
"""

from functools import cached_property

import numpy as np

from ..._core import states as core
from ..._ordering import dense_ranks, sort_values
from ..._sample import StateSample
from ..._types import Bools, Floats, Ints, divide, sum_by
from ..risk import RiskSums, at_risk_spans, distinct_times, risk_sums

# The layout of `Move` in csrc/states.pyx.
_MOVE = np.dtype([("origin", np.intc), ("target", np.intc), ("hazard", float), ("lever", float)])
_BLOCK = 128


class Occupancy:
    """Aalen and Johansen's estimate. Arrays have a row a state and a column a time."""

    def __init__(self, sample: StateSample) -> None:
        self.sample = sample
        self.repeats = (
            sample.counts if sample.whole and sample.weights is not None else sample.repeats
        )
        self.first, self.last = spans = at_risk_spans(sample, *distinct_times(sample))
        self.sums = risk_sums(sample, sample.weights, spans=spans)
        count, n_times = len(sample.states), len(self.sums.time)
        #: The states in which someone is at risk at some time.
        self.live: list[int] = np.flatnonzero(np.bincount(sample.origin)).tolist()

        moved = sample.target != sample.origin
        self.at_risk, moving = np.zeros((count, n_times)), np.zeros((count, n_times))
        for state in self.live:
            sums = self._sums_in(state, sample.weights, moved)
            self.at_risk[state], moving[state] = sums.at_risk, sums.events
        # As in R, the curves start from the shares at risk when the first event happens.
        self._opening = int(self.last[sample.event.argmax()])
        self.initial = self.at_risk[:, self._opening] / self.at_risk[:, self._opening].sum()

        self.pstate = np.empty((count, n_times))
        self._moves = np.empty(np.count_nonzero(moved) + 1, _MOVE)
        self._bounds = np.empty(n_times + 1, np.intp)
        core.advance(
            self.last,
            sample.origin,
            sample.target,
            sample.mass,
            self.at_risk,
            moving,
            self.initial,
            np.full((count, count), -1, np.intp),
            self._moves,
            self._bounds,
            self.pstate,
        )
        # Influences are for this much weight, so that their squares stay in range at any scale.
        self._scale = 1.0
        if sample.weights is not None:
            self._scale = float(sample.weights.max())
            self._moves["lever"][: self._bounds[-1]] *= self._scale

    @cached_property
    def listed(self) -> Ints | slice:
        """The times that the curves list. As in R, not mere cuts in the middle of a history."""
        sample = self.sample
        if sample.continues is None or sample.subject is None:
            return slice(None)
        counts = sample.event | ~sample.continues
        if counts.all():
            return slice(None)
        firsts = np.full(sample.subject.max() + 1, len(sample) - 1)
        np.minimum.at(firsts, sample.subject, np.arange(len(sample)))
        counts[firsts] = True
        return np.flatnonzero(np.bincount(self.last[counts]))

    def _sums_in(self, state: int, mass: Floats | None, share: Bools) -> RiskSums:
        """The sums of the `mass` of one state's rows, at all of the group's times."""
        if len(self.live) > 1:
            mass = (self.sample.origin == state) * (1.0 if mass is None else mass)
        if mass is self.sample.weights and np.array_equal(share, self.sample.event):
            return self.sums
        return risk_sums(self.sample, mass, share, (self.first, self.last))

    @cached_property
    def _units(self) -> tuple[Ints, Floats]:
        """Each row's independent unit, and the weight with which its influence counts there."""
        clusters, weight = self.sample.clusters, self.sample.mass / self._scale
        if clusters is not None:
            return dense_ranks(clusters), weight
        if self.repeats is not None:
            weight /= np.sqrt(self.repeats)
        return np.arange(len(weight)), weight

    @cached_property
    def _opens(self) -> Bools:
        """The rows that the initial probabilities come from."""
        return (self.first <= self._opening) & (self._opening <= self.last)

    @cached_property
    def _initial_gradient(self) -> Floats:
        """Row s: the change in the initial probabilities for a unit of such weight in state s."""
        total = float(self.at_risk[:, self._opening].sum()) / self._scale
        gradient: Floats = (np.eye(len(self.initial)) - self.initial) / total
        return gradient

    def _initial_influence(self) -> Floats:
        """A row for each unit, and a column for each state."""
        (unit, weight), count = self._units, len(self.initial)
        cells = (int(unit.max()) + 1) * count
        held = sum_by(unit * count + self.sample.origin, weight * self._opens, cells)
        return held.reshape(-1, count) @ self._initial_gradient

    @cached_property
    def initial_std_err(self) -> Floats:
        if np.count_nonzero(self.initial) == 1:
            return np.zeros(len(self.initial))
        error: Floats = np.linalg.norm(self._initial_influence(), axis=0)
        return error

    @cached_property
    def std_err(self) -> Floats:
        std_err = np.empty_like(self.pstate)
        if self.sample.start is None and self.sample.cluster is None:
            self._independent_std_err(std_err)
        else:
            self._clustered_std_err(std_err)
        return std_err

    def _independent_std_err(self, std_err: Floats) -> None:
        sample, count = self.sample, len(self.initial)
        square, remaining = sample.mass, self.at_risk
        if sample.weights is not None or len(self.live) > 1:
            # Rows censored before the first event have no influence at all.
            square, remaining = self._units[1] ** 2 * self._opens, np.zeros(self.at_risk.shape)
            for state in self.live:
                remaining[state] = self._sums_in(state, square, sample.event).at_risk
        core.independent_std_err(
            self._moves,
            self._bounds,
            self.pstate,
            self.last,
            sample.origin,
            sample.target,
            square,
            np.array(self.live, np.intp),
            remaining,
            np.hstack([self._initial_gradient, np.eye(count)]),
            np.zeros((count, count)),
            np.empty(count * count),
            std_err,
        )

    def _clustered_std_err(self, std_err: Floats) -> None:
        sample, (count, n_times), (unit, weight) = self.sample, self.pstate.shape, self._units
        # Blocks this long keep the tree no larger than twice `pstate`.
        block, shape = max(_BLOCK, 2 * count), (2 * count, 4 * -(-count // 4))
        z = np.zeros((int(unit.max()) + 1, 2 * count))
        if np.count_nonzero(self.initial) > 1:
            z[:, :count] = self._initial_influence()
        influences = core.Influences(
            self._moves,
            self._bounds,
            z,
            np.zeros((2 * max(n_times // block, 1), *shape)),
            np.empty((3, *shape)),
            np.empty(count * count),
            np.zeros((3, len(z)), np.intp),
            np.empty(block, np.intp),
        )
        core.clustered_std_err(
            influences,
            self.pstate,
            self.first,
            self.last,
            np.arange(len(sample)) if sample.start is None else sort_values(sample.start)[0],
            sample.origin,
            sample.target,
            weight,
            unit,
            np.empty((2 * count, 2 * count)),
            std_err,
        )

    def area_std_err(self, state: int, start: float, stop: float) -> float:
        """The standard error of the mean time spent in the state from `start` to `stop`."""
        unit, weight = self._units
        influence = self._influence(state, self.widths(start, stop))
        return float(np.linalg.norm(sum_by(unit, weight * influence, 0)))

    def widths(self, start: float, stop: float) -> Floats:
        """How much of the span lies before the first time, after it, after the second and so on."""
        edges = np.concatenate([[start], self.sums.time, [stop]]).clip(start, stop)
        return np.nan_to_num(np.diff(edges), posinf=0)

    def influence(self, state: int, widths: Floats) -> Floats:
        """The derivative in each row's weight of the state's probabilities dotted with `widths`."""
        return self._influence(state, widths) / self._scale

    @cached_property
    def _levers(self) -> Floats:
        """The probability that each row takes along if it moves."""
        origin, last = self.sample.origin, self.last
        before = np.where(last > 0, self.pstate[origin, last - 1], self.initial[origin])
        return divide(before, self.at_risk[origin, last] / self._scale)

    def _influence(self, state: int, widths: Floats) -> Floats:
        ahead, drift = np.zeros((2, len(self.initial), len(widths)))
        core.time_to_come(self._moves, self._bounds, widths, state, ahead, drift)
        np.cumsum(drift, axis=1, out=drift)
        origin, target, after = self.sample.origin, self.sample.target, self.last + 1
        influence: Floats = (
            self._opens * (self._initial_gradient @ ahead[:, 0])[origin]
            + self._levers * (ahead[target, after] - ahead[origin, after])
            - (drift[origin, after] - drift[origin, self.first])
        )
        return influence
