"""Tensor-product splines in the kernel's coordinates (de Boor, 1978).

Along a rank, which runs from 0 to 1, the basis is cubic B-splines on even intervals. Along a
category it has an indicator for each level. No basis function is negative, so coefficients that
rise with time give a curve that does. Values are anything x nodes, the last direction fastest.
"""

from dataclasses import dataclass
from math import prod

import numpy as np

from ...._types import Floats, Ints

#: A cubic spline has this many more coefficients than intervals.
EXTRA_NODES = 3


@dataclass(frozen=True, eq=False)
class Grid:
    #: The number of nodes along each direction. The first `n_ranks` directions are ranks.
    shape: tuple[int, ...] = ()
    n_ranks: int = 0

    def __len__(self) -> int:
        return prod(self.shape)

    def _sites(self, direction: int) -> Floats:
        if direction >= self.n_ranks:
            return np.arange(self.shape[direction], dtype=np.float64)
        intervals = self.shape[direction] - EXTRA_NODES
        return np.sort(np.append(np.arange(intervals + 1), [0.4, intervals - 0.4])) / intervals

    def sites(self) -> Floats:
        """Nodes x directions: where a function must be known."""
        axes = np.meshgrid(*map(self._sites, range(len(self.shape))), indexing="ij")
        return np.column_stack([axis.ravel() for axis in axes])

    def coefficients(self, values: Floats) -> Floats:
        """Of the splines that have these values at the sites."""
        for direction, size in enumerate(self.shape[: self.n_ranks]):
            design = np.zeros((size, size))
            np.put_along_axis(design, *self._along(direction, self._sites(direction)), axis=1)
            inverse, inner = np.linalg.inv(design), prod(self.shape[direction + 1 :])
            if inner == 1:
                values = values.reshape(-1, size) @ inverse.T
            else:
                values = inverse @ values.reshape(-1, size, inner)
        return values.reshape(-1, len(self))

    def _along(self, direction: int, x: Floats) -> tuple[Ints, Floats]:
        if direction >= self.n_ranks:
            return x.astype(np.intp)[:, None], np.ones((len(x), 1))
        intervals = self.shape[direction] - EXTRA_NODES
        first = (x * intervals).astype(np.intp).clip(0, intervals - 1)
        u = x * intervals - first
        v = 1 - u
        weights = v * v * v, 4 - 3 * u * u * (1 + v), 4 - 3 * v * v * (1 + u), u * u * u
        return first[:, None] + np.arange(4), np.column_stack(weights) / 6

    def weights(self, coordinates: Floats) -> tuple[Ints, Floats]:
        """For each point, the nodes whose basis functions reach it, and their values there."""
        count = len(coordinates)
        nodes, weights = np.zeros((count, 1), np.intp), np.ones((count, 1))
        for direction, size in enumerate(self.shape):
            own, values = self._along(direction, coordinates[:, direction])
            nodes = (nodes[:, :, None] * size + own[:, None]).reshape(count, -1)
            weights = (weights[:, :, None] * values[:, None]).reshape(count, -1)
        return nodes, weights
