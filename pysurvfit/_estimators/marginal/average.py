"""The mean over subjects of Beran's curve at each subject's own covariates.

This is the sum in Jensen and Wiedmann's and Cheng's (1989) estimators: see jensen.py. Points are
taken LANES at a time, and the results have an entry for each distinct time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ... import _core
from ..._errors import InputError
from ..._kernels.smoother import LANES, Smoother
from ..._kernels.spread import robust_spread
from ..._ordering import dense_ranks
from ..._parallel import Run
from ..._sample import Sample
from ..._types import Floats, Ints, blocks, divide, sum_by
from ..risk import time_indices
from .tiles import Neighbourhood, Tile

if TYPE_CHECKING:
    from ..._core import average
else:
    average = _core.widest("average")

#: One or two numeric covariates with more distinct values than this are evaluated on a grid.
MOST_EXACT_POINTS = 10_000
_MOST_GRIDDED = 2

MOST_PAIRS = 1e13
_MOST_ROWS_HASHED = 8_000_000
# A tile has about this many points, unless its pairs with all rows would leave these bounds.
_TILE = 128
_PAIRS_PER_TILE = 4_000_000, 200_000_000
# About how many points of a grid see a row, unless the kernel's tails are heavy.
_POINTS_IN_REACH = 4000
# What leaving out distant rows may cost: on a grid, and otherwise.
_GRID_TOLERANCE, _ROUNDING = 1e-6, 1e-16


class Form(IntEnum):
    """What is averaged. In the order of Form in csrc/average.pxi."""

    PRODUCT = 0
    EXPONENTIAL = 1
    HAZARD = 2


@dataclass(frozen=True, eq=False)
class _Cell:
    """The rows that share their categories, and the points at which they are averaged."""

    rows: Ints
    near: Neighbourhood
    point_mass: Floats
    #: Each row's point.
    owner: Ints
    gridded: bool

    @property
    def pairs(self) -> int:
        points = len(self.point_mass)
        local = self.gridded and self.near.smoother.kernel.name != "cauchy"
        return len(self.rows) * (min(points, _POINTS_IN_REACH) if local else points)

    def tiles(self) -> Iterator[Tile]:
        fewest, most = (pairs // len(self.rows) for pairs in _PAIRS_PER_TILE)
        return self.near.tiles(max(min(_TILE, most), fewest, LANES))


class _BatchSums(NamedTuple):
    """What some points add to the sums. The areas' terms are 0 unless they were asked for."""

    positions: Ints
    steps: Floats
    final: float
    #: The sums of the areas, of their squares, and of the events' terms in their variance.
    areas: Floats


class Average:
    def __init__(self, sample: Sample, smoother: Smoother, form: Form, run: Run) -> None:
        self.sample, self.smoother, self.form, self.run = sample, smoother, form, run
        self.mass, self.time_index = sample.mass, time_indices(sample)
        self.size = float(self.mass.sum())
        self.cells = [self._cell(rows) for rows in _rows_by_cell(sample)]
        self.gridded = any(cell.gridded for cell in self.cells)
        self.pairs = float(sum(cell.pairs for cell in self.cells))
        _check_pairs(self.pairs)

    def moments(self) -> tuple[Floats, Floats]:
        """At each of the sample's times, the mean and its variance."""
        steps, final = np.zeros((self.time_index[-1] + 1, 3)), 0.0
        for batch in self._batches(None):
            for part in blocks(len(batch.positions)):
                steps[batch.positions[part]] += batch.steps[part]
            final += batch.final
        change, square_change, noise = np.cumsum(steps, axis=0).T / self.size
        if self.form == Form.HAZARD:
            mean, between = change, square_change - change**2
        else:
            # Summed from the end, so that small values keep their digits.
            left = final - np.append(np.cumsum(steps[::-1, 0])[::-1], 0)
            mean, between = left[1:] / left[0], square_change - 2 * change - change**2
        return mean, np.maximum(noise + between, 0) / self.size

    def area_variance(self, remaining: Floats) -> float:
        """The variance of the mean's integral by a measure that has `remaining` after each time."""
        sums = np.sum([batch.areas for batch in self._batches(remaining)], axis=0)
        mean, square, noise = sums / self.size
        return float(max(noise + square - mean**2, 0) / self.size)

    def _cell(self, rows: Ints) -> _Cell:
        assert self.sample.covariates is not None
        x, mass = self.smoother.coordinates(self.sample.covariates[rows]), self.mass[rows]
        owner = _codes(x.T)
        points = np.empty((owner.max() + 1, x.shape[1]))
        points[owner] = x
        point_mass = sum_by(owner, mass, len(points))
        if gridded := len(points) > MOST_EXACT_POINTS and x.shape[1] <= _MOST_GRIDDED:
            # Neighbours are pooled at their mean, so that a point on its own stays exact.
            density = self._grid_density(points, point_mass)
            pool = _codes(np.floor((points - points.min(axis=0)) * density).T)
            moments = [sum_by(pool, point_mass * values, 0) for values in points.T]
            owner, point_mass = pool[owner], sum_by(pool, point_mass, 0)
            points = np.column_stack(moments) / point_mass[:, None]
        tolerance = _GRID_TOLERANCE if gridded else _ROUNDING
        near = Neighbourhood(self.smoother, x, mass, points, tolerance)
        return _Cell(rows, near, point_mass, owner, gridded)

    def _grid_density(self, points: Floats, counts: Floats) -> Floats:
        """The steps to a unit of each coordinate."""
        # Under a compact kernel a curve jumps as its last rows leave the window.
        compact, scale = self.smoother.kernel.compact, self.smoother.scale
        if len(scale) == 1:
            per_bandwidth, per_spread = 512 if compact else 16, 256
        else:
            per_bandwidth, per_spread = 64 if compact else 3, 16
        spread = np.array([robust_spread(values, counts) for values in points.T])
        return np.maximum(per_bandwidth * scale, divide(per_spread, spread))

    def _batches(self, remaining: Floats | None) -> Iterator[_BatchSums]:
        # A tile is forgotten once it is summed, and with it the rows that it kept.
        tasks = dict(enumerate((cell, tile) for cell in self.cells for tile in cell.tiles()))
        return self.run.map(
            lambda task: self._sum(*tasks.pop(task), remaining),
            range(len(tasks)),
            self.pairs / len(tasks),
            "Averaging",
        )

    def _sum(self, cell: _Cell, tile: Tile, remaining: Floats | None) -> _BatchSums:
        members, near = tile.members, tile.rows()
        points, point_mass = cell.near.points[members], cell.point_mass[members]
        places = np.full(len(cell.point_mass), -1)
        places[members] = np.arange(len(members))
        rows, owner = cell.rows[near], places[cell.owner[near]]
        mass, event, time_index = self.mass[rows], self.sample.event[rows], self.time_index[rows]
        edges = np.flatnonzero(np.diff(time_index, prepend=-1, append=-1))
        failing = np.flatnonzero(np.logical_or.reduceat(event, edges[:-1]))
        ties = np.column_stack([edges[failing], edges[failing + 1]])
        positions = time_index[ties[:, 0]]
        steps = np.zeros((len(positions), 3))
        final, area = np.empty((2, len(points)))
        own_ratio, own_area = np.zeros((2, len(rows)))
        average.sum_curves(
            *(cell.near.x.take(near, axis=0), mass, event.view(np.uint8), owner, ties),
            *(points, point_mass, self.smoother.scale, self.smoother.kernel.code, self.form),
            None if remaining is None else remaining[positions],
            *(self.smoother.workspace(), np.empty((len(positions), LANES))),
            *(steps, final, area, own_ratio, own_area),
        )
        areas = np.zeros(3)
        if remaining is not None:
            own = event & (owner >= 0)
            hazards = self.form == Form.HAZARD
            after = remaining[time_index[own]] if hazards else own_area[own] + area[owner[own]]
            noise = mass[own] @ (own_ratio[own] * after) ** 2
            areas[:] = point_mass @ area, point_mass @ area**2, noise
        return _BatchSums(positions, steps, float(point_mass @ final), areas)


def _codes(columns: Floats) -> Ints:
    """Numbers from 0 for the distinct combinations of values."""
    codes = dense_ranks(columns[0])
    for column in columns[1:]:
        ranks = dense_ranks(column)
        codes = dense_ranks(codes * (ranks.max() + 1) + ranks)
    return codes


def _check_pairs(pairs: float) -> None:
    if pairs > MOST_PAIRS:
        raise InputError(
            f"A curve at each row's covariates takes at least {pairs:.1e} kernel weights here, "
            f"which is many hours: the limit is {MOST_PAIRS:.0e}. Use one or two numeric "
            "covariates, such as a risk score, round the covariates, or take a sample of the rows."
        )


def check_average_size(columns: Sequence[Floats], cell: Ints | None) -> None:
    """Refuse too many pairs before the rows are sorted, from a count of their distinct hashes."""
    if len(columns) <= _MOST_GRIDDED:
        return
    sizes = np.array([len(columns[0])]) if cell is None else np.bincount(cell)
    step = 1 + len(columns[0]) // _MOST_ROWS_HASHED
    keys = np.zeros(len(columns[0][::step]), np.uint64)
    for column in columns:
        keys ^= (column[::step] + 0.0).view(np.uint64)
        keys ^= keys >> np.uint64(32)
        keys *= np.uint64(0x9E3779B97F4A7C15)
    # The cell goes in the top bits. A million cells need 20.
    keys >>= np.uint64(21)
    if cell is not None:
        keys |= cell[::step].astype(np.uint64) << np.uint64(43)
    keys.sort()
    distinct = keys[np.append(True, keys[1:] != keys[:-1])] >> np.uint64(43)
    _check_pairs(float(sizes[distinct.view(np.int64)].sum()))


def _rows_by_cell(sample: Sample) -> list[Ints]:
    if sample.cell is None:
        return [np.arange(len(sample))]
    order = np.argsort(sample.cell, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(sample.cell[order])) + 1)
