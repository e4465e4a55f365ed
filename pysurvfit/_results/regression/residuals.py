"""A smooth through residuals."""

import numpy as np
lazy from scipy.interpolate import CubicSpline

from ..._types import Floats


def spline_trend(
    x: Floats, y: Floats, weights: Floats | None = None
) -> tuple[Floats, Floats, Floats]:
    """R's natural spline with four degrees of freedom, and its standard error if Var(y) = 1."""
    grid, distinct = np.linspace(x.min(), x.max(), 40), len(np.unique(x))
    if distinct < 2:
        return grid, np.full(40, y.mean()), np.full(40, len(y) ** -0.5)
    knots = np.unique(np.quantile(np.append(grid, x), np.linspace(0, 1, min(distinct, 4))))
    basis = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    rows = basis(x)
    weighted = rows if weights is None else rows * weights[:, None]
    solved = basis(grid) @ np.linalg.pinv(rows.T @ weighted)
    variance = np.einsum("ij,ij->i", solved @ (weighted.T @ weighted), solved)
    return grid, solved @ (y @ weighted), np.sqrt(variance)
