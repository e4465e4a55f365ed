"""The discounted restricted mean: the integral of S(t) exp(-rate t), with its standard error.

It is the plain area on the clock u = -exp(-rate t) / rate. A step curve's is exact, and a smooth
one's is by Gauss-Legendre quadrature between its knots.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from .._types import Floats
from .curve import Curve, StepCurve

# After this many lifetimes of the discount, nothing is left to add.
_FADED = 36
_STRETCHES = 16


def discounted_mean(curve: Curve, start: float, tau: float, rate: float) -> float:
    stop = min(tau, start + _FADED / rate)
    edges = np.union1d(curve.knots(stop).clip(start, stop), np.linspace(start, stop, 200))
    if curve.stepped:
        return float(curve.at("probability", edges[:-1]) @ _widths(edges, rate))
    nodes, weights = np.polynomial.legendre.leggauss(4)
    half = np.diff(edges)[:, None] / 2
    times = (edges[:-1, None] + half * (1 + nodes)).ravel()
    return float(
        (half * weights).ravel() @ (curve.at("probability", times) * np.exp(-rate * times))
    )


def discounted_area(curve: Curve, start: float, tau: float, rate: float) -> tuple[float, float]:
    """From `start` to `tau`, and its standard error. The rate may be 0."""
    if rate == 0:
        return max(curve.mean_until(tau) - curve.mean_until(start), 0), curve.area_std_err(
            start, tau
        )
    mean, stop = discounted_mean(curve, start, tau, rate), min(tau, start + _FADED / rate)
    if isinstance(curve, StepCurve):
        areas = curve.probability * _widths(np.append(curve.time, stop).clip(start, stop), rate)
        if np.isfinite(variance := curve.area_variance(np.cumsum(areas[::-1])[::-1])):
            return mean, float(np.sqrt(variance))
    loadings = discounted_loadings(curve.own_loadings, start, tau, rate) if stop > start else None
    if loadings is not None:
        return mean, float(np.linalg.norm(loadings))
    return mean, _from_plain_areas(curve, start, stop, rate)


def discounted_loadings(
    loadings: Callable[[float, bool], Floats | None], start: float, tau: float, rate: float
) -> Floats | None:
    """As `Curve.loadings`. All curves get the same stretches, so that their errors cancel."""
    span = min(tau - start, _FADED / rate)
    if not span > 0:
        return loadings(start, True)
    shares = np.linspace(0, -np.expm1(-rate * span / 3), 4 * _STRETCHES + 1)
    edges = start - 3 * np.log1p(-shares) / rate
    plain = [own for edge in edges.tolist() if (own := loadings(edge, True)) is not None]
    return np.asarray(-_steps_of_discount(edges, rate) @ plain) if plain else None


def _steps_of_discount(edges: Floats, rate: float) -> Floats:
    """At each edge, the change in the mean discount factor, which is 0 outside the stretches."""
    return np.diff(_widths(edges, rate) / np.diff(edges), prepend=0, append=0)


def _widths(edges: Floats, rate: float) -> Floats:
    return np.asarray(np.exp(-rate * edges[:-1]) * -np.expm1(-rate * np.diff(edges)) / rate)


def _from_plain_areas(curve: Curve, start: float, stop: float, rate: float) -> float:
    """With a discount that is constant in each stretch, the area is a contrast of plain ones.

    The variance of a contrast follows from those of all the differences.
    """
    if stop <= start:
        return 0
    fine = np.linspace(start, stop, 1000)
    running = np.cumsum(
        np.sqrt(curve.at("probability", fine) * np.exp(-rate * (fine - start))) + 1e-3
    )
    edges = np.interp(np.linspace(running[0], running[-1], _STRETCHES + 1), running, fine)
    if not np.isfinite(edges).all():
        return np.nan
    pairs = combinations(zip(edges.tolist(), _steps_of_discount(edges, rate), strict=True), 2)
    variance = -sum(c * d * curve.area_std_err(a, b) ** 2 for (a, c), (b, d) in pairs)
    return float(np.sqrt(np.maximum(variance, 0)))
