"""Critical values of the Hall-Wellner and equal-precision bands.

Both are quantiles of the largest value of a Brownian bridge B on [a, b]: of |B(x)| for the
first, and of |B(x)| / sqrt(x(1 - x)) for the second.

See Hall and Wellner (1980), Biometrika 67, and Nair (1984), Technometrics 26.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from .._types import Floats
from .normal import critical_value

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_FINE_NODES, _FINE_WEIGHTS = np.polynomial.legendre.leggauss(200)


def hall_wellner(a: float, b: float, level: float) -> float:
    peak = np.clip(0.5, a, b)
    widest = np.sqrt(peak * (1 - peak))
    pointwise = critical_value(level) * widest
    if b - a < 1e-9 * b:
        return float(pointwise)
    return brentq(lambda c: _bridge_stays(c, a, b) - level, pointwise / 2, 20 * widest, xtol=1e-8)


def equal_precision(a: float, b: float, level: float) -> float:
    duration = np.log(b * (1 - a) / (a * (1 - b))) / 2
    pointwise = critical_value(level)
    if duration < 1e-9:
        return pointwise
    return brentq(lambda c: _standardised_stays(c, duration) - level, pointwise / 2, 9, xtol=1e-8)


def _normal_nodes(mean: Floats, sd: float, c: float) -> tuple[Floats, Floats]:
    """Nodes and weights, along a new last axis, for a normal density cut off outside [-c, c]."""
    sd = max(sd, 1e-150)
    low, high = (np.clip((end - mean[..., None]) / sd, -8, 8) for end in (-c, c))
    z = low + (high - low) * (_NODES + 1) / 2
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return mean[..., None] + sd * z, density * _WEIGHTS * (high - low) / 2


def _bridge_stays(c: float, a: float, b: float) -> float:
    """Integrates, over both ends, the probability of staying inside, by the method of images."""
    start, start_weight = _normal_nodes(np.zeros(()), np.sqrt(a * (1 - a)), c)
    shrink = (1 - b) / (1 - a)
    end, end_weight = _normal_nodes(start * shrink, np.sqrt((b - a) * shrink), c)
    start = start[:, None]
    inside = np.zeros_like(end)
    images = int(2.5 * np.sqrt(b - a) / c) + 3
    for k in range(-images, images + 1):
        image = 2 * k * c + (-1) ** k * start
        inside += (-1) ** k * np.exp(((end - start) ** 2 - (end - image) ** 2) / (2 * (b - a)))
    return float(start_weight @ np.sum(end_weight * inside, axis=1))


def _standardised_stays(c: float, duration: float) -> float:
    """The standardised bridge is a stationary Ornstein-Uhlenbeck process in the time logit(x)/2.

    Its generator, made symmetric, is -f'' + (x^2/4 - 1/2)f with f = 0 at -c and c. The even
    eigenfunctions are found in a basis of cosines.
    """
    x, weights = _FINE_NODES * c, _FINE_WEIGHTS * c
    frequency = (np.arange(50) + 0.5) * np.pi / c
    basis = np.cos(np.outer(frequency, x)) / np.sqrt(c)
    operator = np.diag(frequency**2) + (basis * weights * (x**2 / 4 - 0.5)) @ basis.T
    rates, vectors = np.linalg.eigh(operator)
    root_density = np.exp(-(x**2) / 4) / (2 * np.pi) ** 0.25
    shares = (vectors.T @ (basis @ (weights * root_density))) ** 2
    # What the basis misses of the start lies at the edges, and leaves faster than any term here.
    missed = 2 * ndtr(c) - 1 - shares.sum()
    return float(shares @ np.exp(-rates * duration) + missed * np.exp(-4 * rates[-1] * duration))
