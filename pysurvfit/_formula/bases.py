"""R's poly, bs and ns: each learns from a column how to expand any values into several columns."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._errors import InputError, listed, shown
from .._types import Floats
from .column import Column
from .operators import scalar

_MOST_COLUMNS = 100


@dataclass(frozen=True, eq=False)
class Basis:
    size: int
    expand: Callable[[Floats], Floats]


def _whole(name: str, given: Column | None, default: int) -> int:
    value = default if given is None else scalar(given)
    if value not in range(1, _MOST_COLUMNS + 1):
        raise InputError(
            f"{name} is {shown(value)}. Give a whole number from 1 to {_MOST_COLUMNS}, which is "
            "the limit; 3 to 5 is usual."
        )
    return int(value)


def _is_set(flag: Column | None) -> bool:
    return flag is not None and bool(scalar(flag))


def _poly(x: Floats, degree: Column | None = None, *, raw: Column | None = None) -> Basis:
    size = _whole("degree", degree, 1)
    if _is_set(raw):
        return Basis(size, partial(_powers, size))
    if size >= (distinct := len(np.unique(x))):
        raise InputError(f"There are {distinct} distinct values. Give a degree below that.")
    # Stieltjes's recurrence, for polynomials that are orthonormal on these values.
    centre, steps = x.mean(), []
    x = x - centre
    before, current, norm = np.zeros(len(x)), np.full(len(x), len(x) ** -0.5), 0.0
    for _ in range(size):
        shift = x @ current**2
        following = (x - shift) * current - norm * before
        norm = float(np.linalg.norm(following))
        before, current = current, following / norm
        steps.append((centre + shift, norm))
    return Basis(size, partial(_orthonormal, len(x) ** -0.5, steps))


def _powers(degree: int, x: Floats) -> Floats:
    return x[:, None] ** np.arange(1.0, degree + 1)


def _orthonormal(constant: float, steps: list[tuple[float, float]], x: Floats) -> Floats:
    columns, last_norm = [np.zeros(len(x)), np.full(len(x), constant)], 0.0
    for shift, norm in steps:
        columns.append(((x - shift) * columns[-1] - last_norm * columns[-2]) / norm)
        last_norm = norm
    return np.column_stack(columns[2:])


def polynomial_contrasts(levels: int) -> Floats:
    """R's contr.poly, the columns of an ordered factor."""
    scores = np.arange(levels, dtype=np.float64)
    return _poly(scores, Column("", "number", np.array([levels - 1]))).expand(scores)


@dataclass(frozen=True, eq=False)
class _Splines:
    """B-splines. Beyond the boundary the outer pieces go on."""

    degree: int
    low: float
    high: float
    inner: Floats

    @classmethod
    def learn(
        cls, x: Floats, degree: int, count: int, knots: Column | None, boundary: Column | None
    ) -> "_Splines":
        """With the given knots, else `count` at the quantiles."""
        ends = np.array([x.min(), x.max()]) if boundary is None else np.sort(boundary.numbers())
        if len(ends) != 2 or not -np.inf < ends[0] < ends[1] < np.inf:
            raise InputError(
                f"The boundary is {listed(ends)}. A spline needs a column that varies, and "
                "Boundary.knots two different numbers."
            )
        within = x[(x >= ends[0]) & (x <= ends[1])]
        if knots is not None:
            inner = np.sort(knots.numbers())
        else:
            inner = np.quantile(within if len(within) else ends, np.linspace(0, 1, count + 2)[1:-1])
        if len(inner) > _MOST_COLUMNS or not ((inner >= ends[0]) & (inner <= ends[1])).all():
            raise InputError(
                f"The knots are {listed(inner, 5)}. Give at most {_MOST_COLUMNS}, from "
                f"{shown(ends[0])} to {shown(ends[1])}, or widen that with Boundary.knots."
            )
        return cls(degree, float(ends[0]), float(ends[1]), inner)

    @property
    def size(self) -> int:
        return len(self.inner) + self.degree + 1

    def __call__(self, x: Floats, derivative: int = 0) -> Floats:
        from scipy.interpolate import BSpline

        # A knot on the boundary makes a spline that is 0 everywhere, and a piece of no length.
        idle = int(np.sum(self.inner == self.low))
        inner = self.inner[(self.inner > self.low) & (self.inner < self.high)]
        knots = np.r_[[self.low] * (self.degree + 1), inner, [self.high] * (self.degree + 1)]
        coefficients = np.eye(len(inner) + self.degree + 1, self.size, idle)
        return np.asarray(BSpline(knots, coefficients, self.degree)(x, derivative))


def _bs(
    x: Floats,
    df: Column | None = None,
    knots: Column | None = None,
    degree: Column | None = None,
    intercept: Column | None = None,
    Boundary_knots: Column | None = None,
) -> Basis:
    power, first = _whole("degree", degree, 3), int(not _is_set(intercept))
    least = power + 1 - first
    if (count := _whole("df", df, least) - least) < 0:
        raise InputError(f"A spline of degree {power} needs df = {least} or more.")
    splines = _Splines.learn(x, power, count, knots, Boundary_knots)
    return Basis(splines.size - first, partial(_without_first, splines, first))


def _without_first(splines: _Splines, first: int, x: Floats) -> Floats:
    return splines(x)[:, first:]


def _ns(
    x: Floats,
    df: Column | None = None,
    knots: Column | None = None,
    intercept: Column | None = None,
    Boundary_knots: Column | None = None,
) -> Basis:
    first = int(not _is_set(intercept))
    count = max(_whole("df", df, 1) - 2 + first, 0)
    splines = _Splines.learn(x, 3, count, knots, Boundary_knots)
    # The combinations that have no curvature at the boundary. Adding 0 clears the sign of -0.
    curvature = splines(np.array([splines.low, splines.high]), 2)[:, first:] + 0.0
    straight = np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]
    straight = np.vstack([np.zeros((first, straight.shape[1])), straight])
    return Basis(straight.shape[1], partial(_natural, splines, straight))


def _natural(splines: _Splines, straight: Floats, x: Floats) -> Floats:
    within = x.clip(splines.low, splines.high)
    values = splines(within)
    if (beyond := x != within).any():
        values[beyond] += (x - within)[beyond, None] * splines(within[beyond], 1)
    # Unlike BLAS, einsum gives equal rows equal results, so ties stay ties.
    return np.asarray(np.einsum("ij,jk->ik", values, straight))


BASES: dict[str, Callable[..., Basis]] = {"poly": _poly, "bs": _bs, "ns": _ns}
