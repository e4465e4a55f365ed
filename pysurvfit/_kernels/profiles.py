"""Each kernel as a probability density on the line, with its first two integrals.

All act entry by entry. The formulas are in docs/methods/kernels.md.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
lazy from scipy.special import ndtr

from .._types import Floats
from .shapes import Kernel

_OfDistance = Callable[[Floats], Floats]

# The kernels that are proportional to (1 - |u|^p)^q.
_POWERS = {
    "uniform": (1, 0),
    "triangular": (1, 1),
    "epanechnikov": (2, 1),
    "biweight": (2, 2),
    "triweight": (2, 3),
    "tricube": (3, 3),
}


class Profile(NamedTuple):
    """Functions of a finite u >= 0: K(u), the mass beyond u, and that mass's integral from 0."""

    height: _OfDistance
    tail: _OfDistance
    tail_area: _OfDistance
    #: Beyond this the kernel has no mass that a float could add to 1.
    reach: float

    def density(self, u: Floats) -> Floats:
        return self.height(np.abs(u))

    def below(self, u: Floats) -> Floats:
        """W(u), the integrated kernel."""
        tail = self.tail(np.abs(u))
        return np.where(u > 0, 1 - tail, tail)


def profile_of(kernel: Kernel) -> Profile:
    return _polynomial(*_POWERS[kernel.name]) if kernel.name in _POWERS else _OTHERS[kernel.name]


@cache
def _polynomial(p: int, q: int) -> Profile:
    # In powers of the distance to the edge, so that the tail is exactly 0 there.
    height = (1 - Polynomial([1, -1]) ** p) ** q
    height /= 2 * height.integ()(1)
    tail, area = height.integ(), height.integ(2)
    return Profile(
        lambda u: np.asarray(height(np.maximum(1 - u, 0)) * (u <= 1)),
        lambda u: np.asarray(tail(np.maximum(1 - u, 0))),
        lambda u: np.asarray(area(1) - area(np.maximum(1 - u, 0))),
        1,
    )


def _normal_height(u: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * np.minimum(u, 40) ** 2) / math.sqrt(2 * math.pi))


def _normal_tail(u: Floats) -> Floats:
    return np.asarray(ndtr(-u))


def _damped(u: Floats, phase: float) -> Floats:
    return np.asarray(np.exp(-u / math.sqrt(2)) * np.sin(u / math.sqrt(2) + phase) / 2)


def _edge_angle(u: Floats) -> Floats:
    return np.asarray(math.pi / 2 * np.maximum(1 - u, 0))


_OTHERS = {
    "gaussian": Profile(
        _normal_height,
        _normal_tail,
        lambda u: u * _normal_tail(u) + 1 / math.sqrt(2 * math.pi) - _normal_height(u),
        8.5,
    ),
    "cauchy": Profile(
        lambda u: np.hypot(1, u) ** -2 / math.pi,
        lambda u: np.arctan2(1, u) / math.pi,
        lambda u: (u * np.arctan2(1, u) + np.log(np.hypot(1, u))) / math.pi,
        math.inf,
    ),
    "silverman": Profile(
        lambda u: _damped(u, math.pi / 4),
        lambda u: _damped(u, math.pi / 2),
        lambda u: _damped(u, -math.pi / 4) + math.sqrt(2) / 4,
        54,
    ),
    "cosine": Profile(
        lambda u: math.pi / 4 * np.sin(_edge_angle(u)),
        lambda u: np.sin(_edge_angle(u) / 2) ** 2,
        lambda u: 0.5 - (1 + _edge_angle(u) - np.sin(_edge_angle(u))) / math.pi,
        1,
    ),
}
