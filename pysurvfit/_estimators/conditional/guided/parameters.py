"""What a guided fit needs in order to predict. It holds no rows.

The cumulative hazard is exp(eta(x)) times a baseline that depends on x through the kernel's
coordinates alone. The baseline is tabulated at knots in time, as a spline in those coordinates, so
a prediction costs the same however many rows were fitted.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
lazy from scipy.sparse import csr_array

from ...._sample import Points
from ...._types import Bools, Floats, Ints, blocks
from ...prediction import LIFETIME, of_lifetime
from .correction import Correction
from .grid import Grid
from .guide import Index

_FAR_AS_SHARE_OF_RANGE = 0.1
_POINTS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class Limits:
    """Beyond these values of the numeric covariates, a curve is an extrapolation."""

    low: Floats
    high: Floats

    @classmethod
    def of(cls, numbers: Floats) -> Limits:
        low, high = np.fmin.reduce(numbers), np.fmax.reduce(numbers)
        margin = _FAR_AS_SHARE_OF_RANGE * (high - low)
        return cls(low - margin, high + margin)

    def exceeded(self, raw: Floats) -> Bools:
        x = raw[:, : len(self.low)]
        return np.asarray(((x < self.low) | (x > self.high)).any(axis=1))


@dataclass(frozen=True, eq=False)
class Baseline:
    """One stratum's cumulative hazard for a subject whose eta is 0."""

    #: The event times.
    time: Floats
    #: How many knots have been passed before the first of them, and at each: 2.5 is halfway from
    #: knot 2 to knot 3.
    place: Floats
    #: Knots x nodes: the spline's coefficients. Knot 0 is before any event. With a kernel
    #: they are in single precision, which halves the size.
    table: NDArray[np.floating]

    def typical(self, times: Floats) -> Floats:
        """Averaged over the kernel's coordinates."""
        place = self.place[np.searchsorted(self.time, times, "right")]
        return np.interp(place, range(len(self.table)), self.table.mean(axis=1, dtype=np.float64))

    def read(self, nodes: Ints, weights: Floats, times: Floats) -> Floats:
        """Points x times, from `Grid.weights`. `times` is one vector, or has a row a point."""
        place = self.place[np.searchsorted(self.time, times, "right")]
        before = place.astype(np.intp)
        after, share = np.minimum(before + 1, len(self.table) - 1), place - before
        if times.ndim == 2:
            found = np.zeros(times.shape)
            for node, weight in zip(nodes.T[..., None], weights.T[..., None], strict=True):
                low = self.table[before, node].astype(np.float64)
                found += weight * (low + share * (self.table[after, node] - low))
            return found
        low = self.table[before].T.astype(np.float64)
        columns = low + share * (self.table[after].T - low)
        if nodes.shape[1] == 1:
            return np.asarray(columns[nodes[:, 0]])
        starts = np.arange(len(nodes) + 1) * nodes.shape[1]
        design = csr_array((weights.ravel(), nodes.ravel(), starts), (len(nodes), len(columns)))
        return np.asarray(design @ columns)


@dataclass(frozen=True, eq=False)
class Located:
    """Some points of one stratum, ready to be read at any times."""

    baseline: Baseline
    nodes: Ints
    weights: Floats
    risk: Floats

    def cumhaz(self, times: Floats) -> Floats:
        return self.baseline.read(self.nodes, self.weights, times) * self.risk[:, None]


@dataclass(frozen=True, eq=False)
class GuidedParameters:
    index: Index
    correction: Correction
    grid: Grid
    baselines: tuple[Baseline, ...]
    limits: Limits
    states: tuple[str, ...] = LIFETIME

    def locate(self, raw: Floats, stratum: int) -> Located:
        eta = self.index(raw)
        weights = self.grid.weights(self.correction.coordinates(raw, eta))
        return Located(self.baselines[stratum], *weights, np.exp(eta))

    def cumhaz(self, points: Points, times: Floats) -> Floats:
        found = np.empty((len(points), times.shape[-1]))
        for rows, stratum in in_batches(points.group):
            own = times if times.ndim == 1 else times[rows]
            found[rows] = self.locate(points.x[rows], stratum).cumhaz(own)
        return found

    def probabilities(self, points: Points, times: Floats) -> Floats:
        return of_lifetime(np.exp(-self.cumhaz(points, times)))


def in_batches(group: Ints) -> Iterator[tuple[Ints, int]]:
    """The points, a few thousand of one stratum at a time."""
    order = np.argsort(group, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
        for some in blocks(len(members), _POINTS_AT_ONCE):
            yield members[some], int(group[members[0]])
