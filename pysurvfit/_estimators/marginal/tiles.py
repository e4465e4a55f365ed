"""Tiles of neighbouring points, each with the few rows that can move its kernel curves."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ... import _core
from ..._kernels.smoother import LANES, Smoother
from ..._types import Floats, Ints

if TYPE_CHECKING:
    from ..._core import average
else:
    average = _core.widest("average")


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Rows in order of time, and the points at which their curves are wanted."""

    smoother: Smoother
    x: Floats
    mass: Floats
    points: Floats
    #: The most by which each sifting of the rows may move a curve or a cumulative hazard.
    tolerance: float

    def tiles(self, size: int) -> Iterator[Tile]:
        """Tiles of at most `size` points, from halving the longest side again and again."""
        pending = [Tile(self, np.arange(len(self.points)), np.arange(len(self.x)))]
        while pending:
            tile = pending.pop()
            if len(tile.members) <= size:
                yield tile
                continue
            axes = self.points.take(tile.members, axis=0).T
            longest = np.argmax(np.array([np.ptp(axis) for axis in axes]) * self.smoother.scale)
            half = LANES * -(-len(tile.members) // (2 * LANES))
            order = tile.members[np.argpartition(axes[longest], half)]
            pending += [Tile(self, np.sort(part), tile) for part in (order[half:], order[:half])]

    def sift(self, rows: Ints, members: Ints) -> Ints:
        """The rows that matter anywhere in the box around these points.

        Leaving out a row moves a curve by at most its weight over that of the rows after it. So
        distant rows stay where the near ones are no longer at risk.
        """
        points, kept = self.points[members], np.empty_like(rows)
        box = np.array([points.min(axis=0), points.max(axis=0)])
        kernel = self.smoother.scale, self.smoother.kernel.code
        room = np.zeros((3, box.shape[1], LANES))
        tolerance = self.tolerance / max(len(rows), 1)
        start = average.sift_rows(self.x, self.mass, rows, box, *kernel, tolerance, room, kept)
        return kept[start:].copy()


@dataclass(eq=False)
class Tile:
    whole: Neighbourhood
    #: Its points, in rising order.
    members: Ints
    #: Its rows, or until they are needed the tile that it is half of, which is then let go.
    _source: Ints | Tile

    def rows(self) -> Ints:
        source = self._source
        if isinstance(source, Tile):
            source = self._source = self.whole.sift(source.rows(), self.members)
        return source
