"""Tabulating a guided fit's baseline: how fine the grid must be, and where the knots in time go.

The aim is survival probabilities within 0.001 of those from the rows. Between two knots the
kernel's baseline is taken to rise in step with the plain one. What that misses is a Brownian
bridge, so a knot is placed each time that the bridge's variance has grown by a fixed amount.
"""

from collections.abc import Sequence
from math import ceil, exp

import numpy as np

from ...._parallel import Run
from ...._types import Floats, Ints, blocks, divide
from .basis import Category
from .correction import Correction
from .grid import EXTRA_NODES, Grid
from .layer import KernelSteps, Layer
from .parameters import Baseline

#: The standard deviation of the error in a probability, midway between two knots.
_NOISE = 1.5e-4
# From one knot to the next the baseline grows by at most this share.
_GROWTH = 0.02
# With no more event times than this, each is a knot.
_FEW_TIMES = 1000
#: Intervals to a bandwidth, from the best to the least that will do.
_FINENESS = (16, 8, 6, 4, 3, 2.5, 2, 1.7, 1.4, 1.2, 1, 0.7)
_NEEDED = 2.5
# The numbers in the table: what is cheap to make, and the most that is allowed.
_CHEAP_VALUES, _MOST_VALUES = 1_000_000, 24_000_000
_USUAL_NODES, MOST_NODES = 8000, 20_000
_FEWEST_KNOTS = 200
_VALUES_IN_CACHE = 1 << 16


def tabulate(
    layers: Sequence[Layer], correction: Correction, run: Run
) -> tuple[Grid, tuple[Baseline, ...]] | None:
    """None if the table would be too large."""
    if not correction.precisions:
        return Grid(), tuple(map(_plain_baseline, layers))
    smoother = correction.smoother
    # How much more the kernel's baseline varies than the plain one.
    spread = np.prod(np.maximum(1 / smoother.bandwidth, 1)) * np.prod(
        np.minimum(kernel_levels(correction), 1 / smoother.mismatch)
    )
    costs = [_costs(layer, float(spread)) for layer in layers]
    ends = [knots_by_cost(cost) for cost in costs]
    size = max(sum(map(len, ends)), sum(len(layer.sample) for layer in layers) // 100)
    grid = _choose_grid(correction, size)
    if len(grid) > min(MOST_NODES, _MOST_VALUES // min(size + 1, _FEWEST_KNOTS)):
        return None
    for _ in range(200):
        if (sum(map(len, ends)) + len(ends)) * len(grid) <= _MOST_VALUES:
            own = zip(layers, ends, strict=True)
            return grid, tuple(_baseline(layer, at, correction, grid, run) for layer, at in own)
        costs = [0.85 * cost for cost in costs]
        ends = [knots_by_cost(cost) for cost in costs]
    return None


def kernel_levels(correction: Correction) -> list[int]:
    """For each categorical direction, the codes that a point may have."""
    basis, found = correction.basis, []
    for direction in filter(correction.is_category, correction.directions):
        category = basis.covariates[direction]
        assert isinstance(category, Category)
        found.append(len(category.levels) + (basis.joint is not None and direction < basis.n_given))
    return found


def _choose_grid(correction: Correction, size: int) -> Grid:
    """`size` is the work for one node."""
    widths = correction.smoother.bandwidth
    for fineness in _FINENESS:
        ranks = (max(ceil(fineness / min(width, 0.5)), 2) + EXTRA_NODES for width in widths)
        grid = Grid((*ranks, *kernel_levels(correction)), len(widths))
        # `len` cannot hold the size of a grid in many directions.
        nodes = np.prod(grid.shape, dtype=np.float64)
        if nodes * size <= _CHEAP_VALUES or (fineness <= _NEEDED and nodes <= _USUAL_NODES):
            break
    return grid if nodes <= MOST_NODES else Grid((MOST_NODES + 1,))


def _costs(layer: Layer, spread: float) -> Floats:
    """For each event time, the share of a knot that it needs."""
    steps = layer.plain_steps[0]
    # A probability moves by at most 1/e of the baseline's relative change.
    scale = np.maximum(np.cumsum(steps), 1 / np.quantile(layer.risk, 0.999))
    noise = spread / layer.event_counts * (steps / (2 * exp(1) * scale * _NOISE)) ** 2
    return np.asarray(noise + steps / scale / _GROWTH + (len(steps) <= _FEW_TIMES))


def knots_by_cost(costs: Floats) -> Ints:
    """How many event times have passed at each knot. Those between two cost about 1 in all."""
    alone = costs >= 1
    ends = np.diff(np.floor(np.cumsum(costs * ~alone)), prepend=0) > 0
    ends[:-1] |= alone[1:]
    ends[-1:] = True
    return np.flatnonzero(ends | alone) + 1


def _plain_baseline(layer: Layer) -> Baseline:
    cumhaz = np.append(0, np.cumsum(layer.plain_steps[0]))
    return Baseline(layer.event_times, np.arange(len(cumhaz), dtype=np.float64), cumhaz[:, None])


def _baseline(layer: Layer, ends: Ints, correction: Correction, grid: Grid, run: Run) -> Baseline:
    table = np.zeros((len(ends) + 1, len(grid)), np.float32)
    if not len(ends):
        return Baseline(layer.event_times, np.zeros(1), table)
    KernelSteps(layer, correction.smoother, ends).fill(table[1:], grid.sites(), run)
    reached = np.zeros(len(grid))
    for some in blocks(len(table), 1 + _VALUES_IN_CACHE // len(grid)):
        rises = grid.coefficients(table[some].astype(np.float64)).clip(0)
        table[some] = running = reached + np.cumsum(rises, axis=0)
        reached = running[-1]
    edges, clock = np.append(0, ends), np.append(0, np.cumsum(layer.plain_steps[0]))
    after = np.searchsorted(edges, np.arange(len(clock)))
    ahead = divide(clock[edges[after]] - clock, np.diff(clock[edges], prepend=0)[after])
    return Baseline(layer.event_times, after - ahead, table)
