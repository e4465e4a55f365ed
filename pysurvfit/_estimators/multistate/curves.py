"""State probabilities from a multi-state Cox model, with standard errors by the delta method.

A probability is a smooth function of the steps of the baselines, which are uncorrelated given the
coefficients, and of the coefficients. Its variance is carried forward in time with it, and an
area's loadings on those errors are found by one pass backward. See Andersen, Borgan, Gill and
Keiding (1993), Statistical Models Based on Counting Processes, chapter VII. Arrays have a row for
the start and one for each distinct event time, or else one for each move.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._core import markov as core
from ..._errors import check_size
from ..._sample import Points, StateSample
from ..._types import Floats, Ints, sum_by
from ..curve import Count, CurveSet, Quantity, StepCurve
from ..states.aalen_johansen import StateCurve
from ..states.markov import Moves, state_probabilities
from ..states.occupancy import Occupancy
from .fit import MultiStateFit

_MOST_COURSES_KEPT = 64


@dataclass(frozen=True, eq=False)
class Outset:
    """Where the curves start. `initial` is by default the states' shares among those at risk."""

    time: float | None = None
    initial: Floats | None = None
    exponential: bool = True

    @property
    def since(self) -> float:
        return -np.inf if self.time is None else self.time


@dataclass(frozen=True, eq=False)
class _StratumHazards:
    occupancy: Occupancy
    moves: Moves
    initial: Floats

    @cached_property
    def passed(self) -> Ints:
        """The steps that have been taken at each of the curves' times."""
        time = self.occupancy.sums.time[self.occupancy.listed]
        return np.searchsorted(self.moves.time, time, "right")

    @cached_property
    def step_of_move(self) -> Ints:
        return np.repeat(np.arange(len(self.moves.time)), np.diff(self.moves.bounds))


class Course:
    """One subject's way through the states."""

    def __init__(self, curves: MultiStateCurves, point: int) -> None:
        self.fit, self.outset = curves.fit, curves.outset
        self.group, self.x = int(curves.points.group[point]), curves.points.x[point : point + 1]
        self.stratum = curves.stratum(self.group)
        self.risk = np.nan_to_num(curves.risk[point])
        #: NaN if a covariate is missing, and else 1.
        self.known = np.nan if np.isnan(curves.risk[point]).any() else 1.0
        self.moves, self.states = self.stratum.moves, len(self.stratum.initial)

    @cached_property
    def pstate(self) -> Floats:
        steps = np.arange(len(self.moves.time) + 1)
        found = np.empty((1, len(steps), self.states))
        self._chain().advance(self.risk[None], self.stratum.initial, steps[:1], steps[None], found)
        return np.asarray(found[0].clip(0, 1) * self.known)

    def _chain(self) -> core.Chain:
        return self.moves.chain(self.states, self.outset.exponential)

    def _on_coef(self, transition: Ints, place: Ints) -> Floats:
        """The loadings of some steps of the subject's hazards on the coefficients' errors."""
        model = self.fit.parameters
        x = np.vstack([model.centred(k, self.x) for k in range(len(model.layout))])
        slopes = model.steps[place, None] * x[transition] - self.fit.hazard_slopes[place]
        return np.asarray(self.risk[transition, None] * slopes @ self.fit.variance_root)

    def _levers(self) -> Floats:
        """How the probabilities after each move's step change with its rate."""
        levers = np.zeros((len(self.moves.place), self.states))
        self._chain().levers(self.risk, self.pstate, levers)
        return levers

    @cached_property
    def std_err(self) -> Floats:
        moves, levers = self.moves, self._levers()
        error = self.risk[moves.transition] * np.sqrt(self.fit.step_variances[moves.place])
        # Transitions with one baseline have one error between them, which their first move takes.
        _, first, same = np.unique(moves.place, return_index=True, return_inverse=True)
        noise = np.zeros_like(levers)
        np.add.at(noise, first[same], error[:, None] * levers)
        on_coef, variance = self._on_coef(moves.transition, moves.place), np.zeros_like(self.pstate)
        work = np.zeros((on_coef.shape[1], self.states)), np.zeros((self.states, self.states))
        self._chain().spread(self.risk, levers, on_coef, noise, *work, variance[1:])
        return self.known * np.sqrt(np.maximum(variance, 0))

    def loadings(self, state: int, weights: Floats) -> Floats:
        """Of the sum of a state's probabilities times these weights."""
        moves, worth = self.moves, np.zeros((len(self.moves.time), self.states))
        worth[:, state] = weights[1:]
        self._chain().pull_back(self.risk, worth)
        on_rate = np.einsum("ij,ij->i", self._levers(), worth[self.stratum.step_of_move])
        errors = np.sqrt(self.fit.step_variances)
        on_steps = sum_by(moves.place, on_rate * self.risk[moves.transition], len(errors))
        on_coef = on_rate @ self._on_coef(moves.transition, moves.place)
        return self.known * np.append(on_steps * errors, on_coef)

    def hazard(self, transition: int, times: Floats) -> tuple[Floats, Floats]:
        """A transition's cumulative hazard, and its standard error."""
        model, risk = self.fit.parameters, self.risk[transition]
        place = model.entries(self.group, self.outset.since)[transition]
        on_coef = np.cumsum(self._on_coef(np.full(len(place), transition), place), axis=0)
        variance = risk**2 * np.cumsum(self.fit.step_variances[place]) + (on_coef**2).sum(axis=1)
        passed = np.searchsorted(model.time[place], times, "right")
        cumhaz, error = (
            self.known * np.append(0, values)[passed]
            for values in (risk * np.cumsum(model.steps[place]), np.sqrt(variance))
        )
        return cumhaz, error


class ModelStateCurve(StateCurve):
    """The model's probabilities, with the counts of the fitted rows."""

    def __init__(self, course: Course, state: int, earliest: float) -> None:
        super().__init__(course.stratum.occupancy, state, earliest, entry=False)
        self.course = course
        self.initial = float(course.stratum.initial[state]) * course.known

    @cached_property
    def probability(self) -> Floats:
        return np.take(self.course.pstate[:, self.state], self.course.stratum.passed)

    @cached_property
    def std_err(self) -> Floats:
        return np.take(self.course.std_err[:, self.state], self.course.stratum.passed)

    @cached_property
    def sources(self) -> list[int]:
        layout = self.course.fit.layout
        sources: list[int] = layout.origin[layout.target == self.state].tolist()
        return sources

    @property
    def is_open(self) -> bool:
        """A model leaves some probability at risk even when the last subject has an event."""
        return bool(self.probability[-1] > 0)

    def transition_hazard(self, origin: int) -> tuple[Floats, Floats]:
        layout = self.course.fit.layout
        own = (layout.origin == origin) & (layout.target == self.state)
        return self.course.hazard(int(own.argmax()), self.time)

    def at(self, quantity: Quantity, times: Floats | None = None) -> Floats:
        return StepCurve.at(self, quantity, times)

    def loadings(self, time: float, area: bool) -> Floats:
        if area:
            return self._area_loadings(self.origin, time)
        steps = self.course.moves.time
        taken = np.searchsorted(steps, time, "right")
        return self.course.loadings(self.state, 1.0 * (np.arange(len(steps) + 1) == taken))

    def _area_loadings(self, start: float, tau: float) -> Floats:
        edges = np.concatenate([[start], self.course.moves.time, [tau]]).clip(start, tau)
        return self.course.loadings(self.state, np.nan_to_num(np.diff(edges), posinf=0))

    def mean_is_skewed(self, tau: float) -> bool:
        return True

    def area_std_err(self, start: float, tau: float) -> float:
        return float(np.linalg.norm(self._area_loadings(start, tau)))


@dataclass(frozen=True, eq=False)
class MultiStateCurves(CurveSet):
    """In R's order: the first state for each point, then the second. They are built on demand."""

    fit: MultiStateFit
    #: The rows that are counted: those of each stratum, or one group of them for all strata.
    counted: StateSample
    points: Points
    outset: Outset

    def __len__(self) -> int:
        return len(self.points) * len(self.fit.layout.states)

    def __getitem__(self, index: int) -> ModelStateCurve:  # type: ignore[override]
        state, point = divmod(range(len(self))[index], len(self.points))
        if (curves := self._kept.get(point)) is None:
            course, states = Course(self, point), range(len(self.fit.layout.states))
            curves = [ModelStateCurve(course, own, self._earliest) for own in states]
            if len(self.points) <= _MOST_COURSES_KEPT:
                self._kept[point] = curves
        return curves[state]

    @cached_property
    def _kept(self) -> dict[int, list[ModelStateCurve]]:
        return {}

    @cached_property
    def _earliest(self) -> float:
        return float(self.counted.time.min())

    @cached_property
    def _occupancies(self) -> dict[int, Occupancy]:
        return {}

    @cached_property
    def _strata(self) -> dict[int, _StratumHazards]:
        return {}

    @cached_property
    def risk(self) -> Floats:
        return self.fit.parameters.risk(self.points)

    def stratum(self, group: int) -> _StratumHazards:
        if group not in self._strata:
            own = min(group, self.counted.n_groups - 1)
            if own not in self._occupancies:
                self._occupancies[own] = Occupancy(self.counted.group(own))
            occupancy, given = self._occupancies[own], self.outset.initial
            moves = self.fit.parameters.moves(group, self.outset.since)
            initial = occupancy.initial if given is None else given
            self._strata[group] = _StratumHazards(occupancy, moves, initial)
        return self._strata[group]

    @property
    def dependence(self) -> str:
        return "they come from one model"

    @property
    def opening(self) -> float:
        return -np.inf if self.counted.start is None else float(self.counted.start.min())

    def one_event(self) -> None:
        return None

    def sizes(self) -> list[int]:
        sizes = [len(self.stratum(group).passed) for group in self.points.group.tolist()]
        return sizes * len(self.fit.layout.states)

    def stacked(self, name: Count | Quantity) -> Floats:
        remedy = "Use predict(times) or summary(times), or fewer rows of newdata."
        check_size((len(self), max(self.sizes())), 1, remedy)
        return super().stacked(name)

    def probabilities(self, times: Floats) -> Floats:
        found = np.empty((len(self.points), len(times), len(self.fit.layout.states)))
        for group in np.unique(self.points.group).tolist():
            rows, own = self.points.group == group, self.stratum(group)
            start = own.initial, times, None, self.outset.exponential
            found[rows] = state_probabilities(own.moves, np.nan_to_num(self.risk[rows]), *start)
        found[np.isnan(self.risk).any(axis=1)] = np.nan
        return found.transpose(1, 2, 0).reshape(len(times), len(self))

    def refit(self, sample: StateSample) -> MultiStateCurves:
        """The initial probabilities and the counts stay as they are."""
        return replace(self, fit=self.fit.refit(sample))
