"""The one way to predict: parameters turn points and times into probabilities of states."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._sample import Points
from .._types import Floats, Ints
from .curve import CurveSet

#: The states of a single lifetime.
LIFETIME = ("(s0)", "event")

_POINTS_AT_ONCE = 20_000
# Points with times of their own are all read at each other's, so only a few kinds go together.
_KINDS_AT_ONCE = 128
_VALUES_AT_ONCE = 1 << 22


class Parameters(Protocol):
    """The part of a fit that predicts."""

    @property
    def states(self) -> tuple[str, ...]:
        """Everyone starts in the first."""

    def probabilities(self, points: Points, times: Floats) -> Floats:
        """Points x times x states. `times` is one vector for all, or has a row for each point."""


def of_lifetime(survival: Floats) -> Floats:
    return np.stack([survival, 1 - survival], axis=-1)


def from_curves(read: Callable[[Points, Floats], Floats], points: Points, times: Floats) -> Floats:
    """`Parameters.probabilities` from a function that gives survival, as times x points."""
    survival = np.empty((len(points), times.shape[-1]))
    for rows in _blocks(len(points), times):
        if times.ndim == 1:
            survival[rows] = read(points.take(rows), times).T
        else:
            at, place = np.unique(times[rows], return_inverse=True)
            found = read(points.take(rows), at).T
            survival[rows] = np.take_along_axis(found, place.reshape(len(rows), -1), axis=1)
    return of_lifetime(survival)


def _blocks(size: int, times: Floats) -> Iterator[Ints]:
    rows, cuts = np.arange(size), np.arange(_POINTS_AT_ONCE, size, _POINTS_AT_ONCE)
    if times.ndim == 1:
        yield from np.split(rows, cuts)
        return
    rows = np.argsort(times[:, 0], kind="stable")
    changes = np.flatnonzero(np.diff(times[rows, 0])) + 1
    for part in np.split(rows, np.union1d(cuts, changes[_KINDS_AT_ONCE::_KINDS_AT_ONCE])):
        step = max(_VALUES_AT_ONCE // len(np.unique(times[part])), 1)
        yield from np.split(part, range(step, len(part), step))


@dataclass(frozen=True, eq=False)
class GroupParameters:
    """A curve for each group, whatever the covariates."""

    curves: CurveSet
    states: tuple[str, ...] = LIFETIME

    def probabilities(self, points: Points, times: Floats) -> Floats:
        return from_curves(self._read, points, times)

    def _read(self, points: Points, times: Floats) -> Floats:
        groups, own = np.unique(points.group, return_inverse=True)
        return self.curves.pick(groups.tolist()).probabilities(times)[:, own]
