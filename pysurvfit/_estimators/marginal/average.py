"""The mean over rows of the kernel curve at each row's own covariates."""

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
from ..._types import Floats, Ints, sum_by
from ..risk import slot_of_rows

if TYPE_CHECKING:
    from ..._core import average
else:
    average = _core.widest("average")

#: A lone numeric covariate with more distinct values than this is evaluated on a grid.
MOST_EXACT_POINTS = 10_000

_PAIRS_PER_TASK = 30_000_000
MOST_PAIRS = 1e13
_MOST_ROWS_HASHED = 8_000_000
# In bandwidths, where the compiled loops' Gaussian weights become 0.
_GAUSSIAN_REACH = 37


class Form(IntEnum):
    """What is averaged. In the order of Form in csrc/average.pxi."""

    PRODUCT = 0
    EXPONENTIAL = 1
    HAZARD = 2


@dataclass(frozen=True, eq=False)
class _Cell:
    """The rows that share their categories, and the points, sorted, at which they are averaged."""

    rows: Ints
    x: Floats
    points: Floats
    point_mass: Floats
    #: Each row's point.
    owner: Ints
    gridded: bool


class _Batch(NamedTuple):
    """What some points add to the sums. The areas' terms are 0 unless they were asked for."""

    slots: Ints
    steps: Floats
    final: float
    #: The sums of the areas, of their squares, and of the events' terms in their variance.
    areas: Floats


class Average:
    def __init__(self, sample: Sample, smoother: Smoother, form: Form, run: Run) -> None:
        self.sample, self.smoother, self.form, self.run = sample, smoother, form, run
        self.mass, self.slot = sample.mass, slot_of_rows(sample)
        self.size = float(self.mass.sum())
        self.cells = [self._cell(rows) for rows in _rows_by_cell(sample)]
        self.gridded = any(cell.gridded for cell in self.cells)
        self.pairs = float(sum(len(cell.rows) * len(cell.points) for cell in self.cells))
        _check_pairs(self.pairs)

    def moments(self) -> tuple[Floats, Floats]:
        """At each of the sample's times, the mean and its variance."""
        steps, final = np.zeros((self.slot[-1] + 1, 3)), 0.0
        for batch in self._batches(None):
            steps[batch.slots] += batch.steps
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
        if x.shape[1] > 1:
            points, owner = np.unique(x, axis=0, return_inverse=True)
            owner = owner.ravel()
            return _Cell(rows, x, points, sum_by(owner, mass, len(points)), owner, False)
        owner = dense_ranks(x[:, 0])
        values = np.empty(owner.max() + 1)
        values[owner] = x[:, 0]
        point_mass = sum_by(owner, mass, len(values))
        if gridded := len(values) > MOST_EXACT_POINTS:
            # Neighbours are pooled at their mean, so that a value on its own stays exact.
            cells = np.floor((values - values[0]) * self._grid_density(values, point_mass))
            pool = np.cumsum(np.diff(cells, prepend=0) > 0)
            moment = sum_by(pool, point_mass * values, 0)
            owner, point_mass = pool[owner], sum_by(pool, point_mass, 0)
            values = moment / point_mass
        return _Cell(rows, x, values[:, None], point_mass, owner, gridded)

    def _grid_density(self, values: Floats, counts: Floats) -> float:
        # Under a compact kernel a curve jumps as its last rows leave the window.
        per_bandwidth = 512 if self.smoother.kernel.compact else 16
        return float(
            max(per_bandwidth * self.smoother.scale[0], 256 / robust_spread(values, counts))
        )

    def _batches(self, remaining: Floats | None) -> Iterator[_Batch]:
        tasks = []
        for cell in self.cells:
            count = LANES * max(1, _PAIRS_PER_TASK // (LANES * len(cell.rows)))
            tasks += [(cell, slice(at, at + count)) for at in range(0, len(cell.points), count)]
        cost = self.pairs / len(tasks)
        return self.run.map(lambda task: self._sum(*task, remaining), tasks, cost, "Averaging")

    def _within_reach(self, cell: _Cell, points: Floats) -> Ints:
        kernel, scale = self.smoother.kernel, self.smoother.scale[0]
        reach = (
            1.001 if kernel.compact else _GAUSSIAN_REACH if kernel.name == "gaussian" else np.inf
        )
        distance = np.maximum(points[0, 0] - cell.x[:, 0], cell.x[:, 0] - points[-1, 0])
        return np.flatnonzero(distance * scale <= reach)

    def _sum(self, cell: _Cell, span: slice, remaining: Floats | None) -> _Batch:
        points, point_mass = cell.points[span], cell.point_mass[span]
        near = self._within_reach(cell, points)
        rows, owner = cell.rows[near], cell.owner[near] - span.start
        mass, event, slot = self.mass[rows], self.sample.event[rows], self.slot[rows]
        edges = np.flatnonzero(np.diff(slot, prepend=-1, append=-1))
        failing = np.flatnonzero(np.logical_or.reduceat(event, edges[:-1]))
        ties = np.column_stack([edges[failing], edges[failing + 1]])
        slots = slot[ties[:, 0]]
        steps = np.zeros((len(slots), 3))
        final, area = np.empty((2, len(points)))
        own_ratio, own_area = np.zeros((2, len(rows)))
        average.sum_curves(
            *(cell.x.take(near, axis=0), mass, event.view(np.uint8), owner, ties),
            *(points, point_mass, self.smoother.scale, self.smoother.kernel.code, self.form),
            None if remaining is None else remaining[slots],
            *(self.smoother.workspace(), np.empty((len(slots), LANES))),
            *(steps, final, area, own_ratio, own_area),
        )
        areas = np.zeros(3)
        if remaining is not None:
            own = event & (owner >= 0) & (owner < len(points))
            hazards = self.form == Form.HAZARD
            after = remaining[slot[own]] if hazards else own_area[own] + area[owner[own]]
            noise = mass[own] @ (own_ratio[own] * after) ** 2
            areas[:] = point_mass @ area, point_mass @ area**2, noise
        return _Batch(slots, steps, float(point_mass @ final), areas)


def _check_pairs(pairs: float) -> None:
    if pairs > MOST_PAIRS:
        raise InputError(
            f"A curve at each row's covariates takes at least {pairs:.1e} kernel weights here, "
            f"which is many hours: the limit is {MOST_PAIRS:.0e}. Use one numeric covariate, such "
            "as a risk score, round the covariates, or take a sample of the rows."
        )


def check_average_size(columns: Sequence[Floats], cell: Ints | None) -> None:
    """Refuse too many pairs before the rows are sorted, from a count of their distinct hashes."""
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
