"""Kernel weights of rows at points.

The weight of X at x is the product of K((x_j - X_j) / h_j) over the covariates, as in Nadaraya
(1964) and Watson (1964). X is observations x covariates, and x points x covariates.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .. import _core
from .._types import Floats
from .shapes import Kernel

LANES = _core.lanes.POINTS_PER_SWEEP


@dataclass(frozen=True, eq=False)
class Smoother:
    """A product kernel with a bandwidth for each covariate, or a matrix H for K(H^(-1/2) u)."""

    kernel: Kernel
    bandwidth: Floats
    #: Whether a row's weight is 1/K.
    inverse: bool = False
    #: For each category, the factor in (0, 1] on the weight of a row with another level. The
    #: levels' codes follow the numeric covariates.
    mismatch: Floats = field(default_factory=lambda: np.empty(0))

    def coordinates(self, x: Floats) -> Floats:
        """Covariates in the form that the other methods take."""
        if x.shape[1] == 0:
            return np.zeros((len(x), 1))
        if self.bandwidth.ndim == 1:
            return np.ascontiguousarray(x)
        numbers, codes = np.hsplit(x, [len(self.bandwidth)])
        return np.ascontiguousarray(np.hstack([numbers @ self._inverse_root.T, codes]))

    @cached_property
    def _inverse_root(self) -> Floats:
        """H^(-1/2). H's own eigenvalues lose their digits if the covariates' units differ much."""
        widths = np.sqrt(np.diag(self.bandwidth))
        values, vectors = np.linalg.eigh(self.bandwidth / widths / widths[:, None])
        root = (vectors / np.sqrt(values)).T / widths
        # Any root gives the same distances. This turn makes it the symmetric one.
        left, _, right = np.linalg.svd(root)
        return np.asarray((left @ right).T @ root)

    @cached_property
    def scale(self) -> Floats:
        """1/h for each numeric coordinate, and minus `mismatch` for each category."""
        scale = np.append(self._numeric_scale(), -self.mismatch)
        return scale if len(scale) else np.ones(1)

    def _numeric_scale(self) -> Floats:
        if self.bandwidth.ndim == 2:
            return np.ones(len(self.bandwidth))
        scale = 1 / self.bandwidth
        # Rounded up, so that a row exactly h away has no weight; the uniform kernel includes it.
        exact_edge = self.kernel.compact and self.kernel.name != "uniform"
        return np.where(scale > 0, np.nextafter(scale, np.inf), 0) if exact_edge else scale

    @property
    def settings(self) -> tuple[Floats, int, bool]:
        """The arguments by which the compiled loops know this smoother."""
        return self.scale, self.kernel.code, self.inverse

    def workspace(self) -> Floats:
        return np.empty((len(self.scale), LANES))

    def locate(self, rows: Floats, points: Floats) -> tuple[Floats, Floats]:
        """For each point, the anchor that `weights` needs and the bandwidths to its nearest row.

        Less than one bandwidth may be given as 0.
        """
        anchor, reach = np.empty(len(points)), np.empty(len(points))
        _core.widest_lanes.heaviest_rows(
            rows, points, *self.settings, self.workspace(), anchor, reach
        )
        return anchor, reach

    def weights(self, rows: Floats, point: Floats, anchor: float) -> Floats:
        """Each row's weight at the point, up to a constant that keeps them from underflowing."""
        weights = np.empty(len(rows))
        _core.widest_lanes.point_weights(
            rows, point, *self.settings, anchor, self.workspace(), weights
        )
        return weights
