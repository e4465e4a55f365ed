"""Sums of the rows' kernel weights at many points, without holding the weights.

Each observation adds mass K((x - X) / h) to its bin, such as its time. The sums are bins x points.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._types import Bools, Floats, Ints
from .smoother import LANES, Smoother

if TYPE_CHECKING:
    from .._core import tally as tally
else:
    tally = _core.widest("tally")

# Below this pivot, with a unit diagonal, A'KA has lost too many digits to be solved.
_SINGULAR = 1e-11


@dataclass(frozen=True, eq=False)
class Sources:
    """Rows, and the bins that their weights are added to. See `binned_sums` in csrc/tally.pxi."""

    x: Floats
    mass: Floats
    bin_index: Ints
    n_bins: int
    other: Ints | None = None
    odds: Floats | None = None


@dataclass(frozen=True, eq=False)
class Targets:
    """Points. Each sees the rows first:last, and of its `own` row only the share `kept`."""

    x: Floats
    first: Ints
    last: Ints
    odds: Floats | None = None
    own: Ints | None = None
    kept: Floats | None = None

    def __len__(self) -> int:
        return len(self.x)

    def views(self) -> Floats:
        """As the compiled loops take them, with anchors of 0."""
        views = np.zeros((len(self), 5))
        views[:, 0], views[:, 1] = self.first, self.last
        views[:, 2], views[:, 3] = (-1, 1) if self.own is None else (self.own, self.kept)
        return views

    def take(self, picks: slice | Ints) -> Targets:
        return Targets(**{k: None if v is None else v[picks] for k, v in vars(self).items()})  # type: ignore[arg-type]


def binned_sums(
    smoother: Smoother, rows: Sources, points: Targets, local_linear: bool = False
) -> Floats:
    """A row for each bin and a column for each point."""
    views = points.views()
    if smoother.inverse:
        seen = rows.x[points.first.min() : points.last.max()]
        views[:, 4] = smoother.locate(seen, points.x)[0]
    batches, dims = -(-len(points) // LANES), rows.x.shape[1]
    settings = (*smoother.settings, np.empty((2, dims, LANES)))
    slopes = None
    if local_linear and (numbers := len(smoother.bandwidth)):
        moments = np.zeros((batches, numbers + 1, numbers + 1, LANES))
        tally.local_moments(rows.x, rows.mass, points.x, views, *settings, moments)
        by_point = moments.transpose(0, 3, 1, 2).reshape(-1, numbers + 1, numbers + 1)
        slopes = local_slopes(by_point[: len(points)])[0]
    sums = np.zeros((batches, rows.n_bins, LANES))
    sources = (rows.x, rows.mass, rows.bin_index, rows.other, rows.odds)
    tally.binned_sums(*sources, points.x, views, points.odds, slopes, *settings, sums)
    return sums.transpose(1, 0, 2).reshape(rows.n_bins, -1)[:, : len(points)]


def local_slopes(moments: Floats) -> tuple[Floats, Bools]:
    """For each A'KA, given by its lower triangle, the slopes c and whether it is singular.

    The local-linear weights are proportional to k (1 + c . (X - x)). If singular, c is 0.
    """
    size = np.sqrt(np.abs(np.einsum("pjj->pj", moments)))
    singular = (size < 1e-140).any(axis=1)
    size[singular] = 1
    lower = np.tril(moments) / size[:, :, None] / size[:, None, :]
    # Points lie along the last axis, so that each step of the elimination serves them all.
    system = np.ascontiguousarray((lower + np.tril(lower, -1).swapaxes(1, 2)).transpose(1, 2, 0))
    for j in reversed(range(len(system))):
        singular |= np.abs(system[j, j]) < _SINGULAR
        if j:
            row = system[j] * (~singular / np.where(singular, 1, system[j, j]))
            system -= system[:, j, None] * row
            system[j] = row
    slopes = np.where(singular[:, None], 0, -system[1:, 0].T * size[:, :1] / size[:, 1:])
    return np.ascontiguousarray(slopes), singular


def support(
    smoother: Smoother,
    rows: Floats,
    weights: tuple[Floats, Floats] | None,
    event: Bools,
    points: Floats,
    anchor: Floats,
    enough: tuple[float, float],
) -> Floats:
    """The effective numbers of rows and of events at up to LANES points, up to `enough`.

    `weights` are the rows' masses and counts.
    """
    mass, counts = weights or (None, None)
    if mass is not None and counts is not None:
        mass = mass / (mass / counts).max()
    # While no weight is above 1, the sum of some of them is a floor for the effective number.
    stop = (np.inf, np.inf) if smoother.inverse or smoother.kernel.signed else enough
    sums = np.zeros((3, LANES))
    sources = (rows, mass, counts, event.view(np.uint8))
    tally.support_sums(
        *sources, points, *smoother.settings, anchor, *stop, smoother.workspace(), sums
    )
    total, squares, events = sums[:, : len(points)]
    unit = np.abs(total) / np.maximum(squares, np.finfo(float).tiny)
    return np.asarray(np.minimum(np.abs([total * unit, events * unit]).T, enough).T)
