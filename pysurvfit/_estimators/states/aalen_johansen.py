"""The Aalen-Johansen (1978) estimator, as one curve for each state and group.

The recursion and its variance are in occupancy.py. A curve has an entry for each distinct time.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._errors import InputError
from ..._sample import StateSample
from ..._types import Bools, Floats, divide
from ..curve import Count, CurveSet, Quantity, StepCurve
from ..marginal.km import (
    Estimate,
    KaplanMeierCurve,
    KaplanMeierSettings,
    count_subjects,
    shared_clusters,
)
from ..risk import Entries, risk_sums
from .occupancy import Occupancy

_MOST_VALUES = 100_000_000


class StateCurve(StepCurve):
    """P(in one state), under the name `surv`. Events enter the state; the rest count its rows."""

    certain_at_zero = True

    def __init__(self, occupancy: Occupancy, state: int, earliest: float, entry: bool) -> None:
        """`earliest` is the first time in any group, since all must count from one origin."""
        super().__init__(occupancy.sample, occupancy.sums)
        self.occupancy = occupancy
        self.state = state
        self.initial = float(occupancy.initial[state])
        self._earliest = earliest
        self._entry = entry

    @cached_property
    def entries(self) -> Entries | None:
        return Entries.of(self.sample, self.row_mass) if self._entry else None

    @property
    def subjects(self) -> float | None:
        subject = self.sample.subject
        return None if subject is None else count_subjects(subject, self.sample.mass)

    @property
    def row_mass(self) -> Floats:
        return np.where(self.occupancy.sample.origin == self.state, self.sample.mass, 0)

    @property
    def origin(self) -> float:
        return min(0.0, self._earliest) if self.sample.start_time is None else super().origin

    @cached_property
    def time(self) -> Floats:
        return self.observed.time[self.occupancy.listed]

    @property
    def n_risk(self) -> Floats:
        return self._own(self.occupancy.at_risk)

    def _own(self, by_state: Floats) -> Floats:
        return by_state[self.state, self.occupancy.listed]

    @property
    def n_event(self) -> Floats:
        return self._counts[0]

    @property
    def n_censor(self) -> Floats:
        return self._counts[1]

    @cached_property
    def _arrivals(self) -> Bools:
        sample = self.occupancy.sample
        return sample.event & np.equal(sample.target, self.state)

    @cached_property
    def _counts(self) -> tuple[Floats, Floats]:
        sample = self.occupancy.sample
        lost = ~sample.event & (sample.origin == self.state)
        if sample.continues is not None:
            lost &= ~sample.continues
        sums = risk_sums(sample, sample.mass * (self._arrivals | lost))
        return sums.events[self.occupancy.listed], sums.censored[self.occupancy.listed]

    @property
    def drops(self) -> Bools:
        return self.observed.events[self.occupancy.listed] > 0

    @property
    def marks(self) -> Bools:
        return self.everyone.marks[self.occupancy.listed]

    @property
    def is_open(self) -> bool:
        return bool(self.marks[-1])

    def rows_left(self) -> Floats:
        followed = self.occupancy.pstate[self.occupancy.live].sum(axis=0)
        return divide(np.maximum(self.everyone.survivors(), 1), followed, np.inf)[
            self.occupancy.listed
        ]

    @cached_property
    def everyone(self) -> KaplanMeierCurve:
        """A curve whose counts are those of the whole group, in whatever state."""
        return KaplanMeierCurve(self.sample, self.observed)

    @cached_property
    def probability(self) -> Floats:
        return self._own(self.occupancy.pstate)

    @cached_property
    def std_err(self) -> Floats:
        return self._own(self.occupancy.std_err)

    @cached_property
    def cumhaz(self) -> Floats:
        return self._hazard[0]

    @cached_property
    def std_chaz(self) -> Floats:
        return self._hazard[1]

    @cached_property
    def _hazard(self) -> tuple[Floats, Floats]:
        """That of the transition into the state; NaN if there are several."""
        if len(self.sources) == 1:
            return self.transition_hazard(self.sources[0])
        unknown = np.full(len(self.time), np.nan if self.sources else 0.0)
        return unknown, unknown

    def transition_hazard(self, origin: int) -> tuple[Floats, Floats]:
        """The cumulative hazard of coming from a state, and its standard error."""
        if (hazard := transition_curve(self.occupancy, origin, self.state)) is None:
            return np.zeros(len(self.time)), np.zeros(len(self.time))
        return hazard.at("cumhaz", self.time), hazard.at("std_chaz", self.time)

    @cached_property
    def sources(self) -> list[int]:
        """The states from which someone came to this one."""
        origins = self.occupancy.sample.origin[self._arrivals]
        sources: list[int] = np.flatnonzero(np.bincount(origins)).tolist()
        return sources

    def influences(self, estimate: Estimate, times: Floats) -> Iterator[tuple[float, Floats]]:
        """At each time, the probability or mean time, and its derivative in each row's weight."""
        occupancy = self.occupancy
        probs = np.append(self.initial, occupancy.pstate[self.state])
        for time in times:
            if estimate == "rmst":
                widths = occupancy.widths(self.origin, time)
            else:
                widths = np.zeros(len(probs))
                widths[np.searchsorted(occupancy.sums.time, time, "right")] = 1
            yield float(probs @ widths), occupancy.influence(self.state, widths)

    def at(self, quantity: Quantity, times: Floats | None = None) -> Floats:
        values = super().at(quantity, times)
        if quantity in ("std_err", "std_low") and times is not None and times is not self.time:
            values[times < self.time[0]] = self.occupancy.initial_std_err[self.state]
        return values

    def mean_until(self, tau: float) -> float:
        """The time spent in the state, which counts from the origin."""
        return super().mean_until(tau) - min(self.origin, tau)

    def restricted_mean(self, tau: float) -> tuple[float, float]:
        return self.mean_until(tau), self.area_std_err(self.origin, tau)

    def area_std_err(self, start: float, tau: float) -> float:
        return self.occupancy.area_std_err(self.state, start, tau)


def transitions_of(curves: Iterable[StateCurve]) -> list[tuple[int, int]]:
    """The (origin, target) of each transition seen into the curves' states, in R's order."""
    pairs = {(curve.state, origin) for curve in curves for origin in curve.sources}
    return [(origin, target) for target, origin in sorted(pairs)]


def transition_curve(occupancy: Occupancy, origin: int, target: int) -> KaplanMeierCurve | None:
    """A curve whose hazard is the transition's; None if nobody is ever at risk of it."""
    if origin not in occupancy.live:
        return None
    sample = occupancy.sample
    arrivals = sample.event & (sample.target == target)
    exposed = replace(sample, event=arrivals, repeats=occupancy.repeats).where(
        sample.origin == origin
    )
    exposed = replace(exposed, weights=exposed.mass / exposed.mass.max())
    return KaplanMeierCurve(
        exposed, risk_sums(exposed, exposed.weights), KaplanMeierSettings(robust=True)
    )


def transition_influences(
    occupancy: Occupancy, origin: int, target: int, times: Floats
) -> Iterator[tuple[float, Floats]]:
    """At each time, the transition's cumulative hazard and its derivative in each row's weight."""
    sample, curve = occupancy.sample, transition_curve(occupancy, origin, target)
    if curve is None:
        yield from [(0.0, np.zeros(len(sample)))] * len(times)
        return
    exposed = sample.origin == origin
    scale = sample.mass[exposed].max()
    for value, own in curve.influences(curve.sample, "cumhaz", times):
        influence = np.zeros(len(sample))
        influence[exposed] = own / scale
        yield value, influence


class StateCurves(CurveSet):
    """In R's order: the first state in each group, then the second."""

    def __init__(self, sample: StateSample, entry: bool) -> None:
        self.sample = sample
        self.groups = [Occupancy(group) for group in sample.groups()]
        earliest = min(group.sums.time[0] for group in self.groups)
        self._curves = [
            StateCurve(group, state, float(earliest), entry)
            for state in range(len(sample.states))
            for group in self.groups
        ]

    def __len__(self) -> int:
        return len(self._curves)

    def __getitem__(self, index: int) -> StateCurve:  # type: ignore[override]
        return self._curves[index]

    @property
    def dependence(self) -> str | None:
        return shared_clusters(self.sample)

    def stacked(self, name: Count | Quantity) -> Floats:
        if len(self.groups) > 1 or name not in ("probability", "std_err", "std_low"):
            return super().stacked(name)
        return self._pstate if name == "probability" else self._std_err

    @cached_property
    def _pstate(self) -> Floats:
        return self._end_to_end(self.groups[0].pstate)

    @cached_property
    def _std_err(self) -> Floats:
        return self._end_to_end(self.groups[0].std_err)

    def _end_to_end(self, values: Floats) -> Floats:
        listed = self.groups[0].listed
        return (values if isinstance(listed, slice) else values.take(listed, axis=1)).ravel()


def aalen_johansen(sample: StateSample, entry: bool = False) -> StateCurves:
    count = len(sample.states)
    if count * len(sample) > _MOST_VALUES:
        times = np.count_nonzero(np.diff(sample.time)) + 1
        if count * times > _MOST_VALUES:
            raise InputError(
                f"{count} states at {times:,} distinct times make more than {_MOST_VALUES:,} "
                "probabilities. Round the times, or merge some states."
            )
    return StateCurves(sample, entry)
