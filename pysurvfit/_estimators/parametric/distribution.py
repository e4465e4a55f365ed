"""What a distribution must supply, and the derivatives that follow from it.

Every model is P(T > t | x) = P(Z > z), where Z is a `Standard` and the index z rises with y, the
time or its logarithm. z depends on the linear predictor eta, in which it is linear, and on m
ancillary parameters alpha, such as a log scale. Z may depend on the last of those.

A `Jet` holds a function of (eta, alpha) for n rows, as an array of (1 + k + k(k + 1)/2) x n with
k = 1 + m: the values, the gradient, and the Hessian's upper triangle by rows.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement
from typing import ClassVar, NamedTuple

import numpy as np

from ..._types import Bools, Floats
from .standards import STANDARDS, Smooth, Standard, Student

Jet = Floats
Values = Floats | float

# The incomplete gamma function has no closed derivative in its shape.
_SHAPE_STEP = 1e-4


@cache
def pairs(k: int) -> list[tuple[int, int]]:
    """The places in the Hessian of a jet's last rows."""
    return list(combinations_with_replacement(range(k), 2))


class Expansion(NamedTuple):
    """A function of (eta, alpha). Second derivatives that are 0 are left out."""

    value: Floats
    slopes: Sequence[Values]
    curvatures: dict[tuple[int, int], Values]


@dataclass(frozen=True)
class Distribution(ABC):
    #: Whether the last ancillary parameter is the standard distribution's.
    shaped: ClassVar[bool] = False
    #: Whether the likelihood may have several maxima.
    multimodal: ClassVar[bool] = False

    #: For the printout.
    title: str
    #: The standard distribution.
    link: str = "extreme"
    logged: bool = True
    #: A fixed scale, or 0 if it is estimated; None if the distribution has none.
    scale: float | None = None
    #: The degrees of freedom of Student's t.
    df: float = 4.0
    #: A spline's, in log time.
    knots: tuple[float, ...] = ()

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """Of the ancillary parameters. Under strata, each has its own of the first."""

    @property
    @abstractmethod
    def effect(self) -> tuple[str, str]:
        """What a coefficient is: a heading, which ends in "ratio" for exp(coef), and a sentence."""

    @abstractmethod
    def index(self, y: Floats, eta: Values, alpha: Floats) -> Expansion:
        """z."""

    @abstractmethod
    def log_slope(self, y: Floats, alpha: Floats) -> Expansion:
        """log(dz/dy)."""

    @abstractmethod
    def invert(self, z: Floats, eta: Values, alpha: Floats) -> Floats:
        """The y at which the index reaches z; infinite if it never does."""

    @abstractmethod
    def starts(self, spread: float) -> list[list[float]]:
        """Starting values of alpha, given the standard deviation of y about its regression."""

    def longest_steps(self, alpha: Floats) -> Floats:
        """How far one step of the fit may move each of alpha."""
        return np.full(len(alpha), np.inf)

    def fault(self, alpha: Floats, settled: bool) -> str:
        """What is wrong with an estimate, which is `settled` if it is a finite maximum."""
        return ""

    def remark(self, alpha: Floats) -> str:
        """What a reader should know of a sound estimate."""
        return ""

    def standard(self, alpha: Floats) -> Standard:
        return Student(self.df) if self.link == "t" else STANDARDS[self.link]

    def to_y(self, times: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(times, 0)) if self.logged else times

    def to_time(self, y: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(y) if self.logged else y

    def log_tail(self, y: Floats, eta: Values, alpha: Floats, upper: bool = True) -> Jet:
        return self._chain(lambda own, z: own.log_tail(z, upper), y, eta, alpha)

    def log_observed(self, y: Floats, eta: Values, alpha: Floats, exact: Bools) -> Jet:
        """The log density of y where `exact`, and elsewhere the log survival probability."""
        jet = self._chain(lambda own, z: own.log_observed(z, exact), y, eta, alpha)
        (value, slopes, curvatures), k = self.log_slope(y, alpha), 1 + len(alpha)
        jet[0] += np.where(exact, value, 0) if np.ndim(value) else exact * value
        for i, slope in enumerate(slopes[1:], 1):
            jet[1 + i] += exact * slope
        for pair, curvature in curvatures.items():
            jet[1 + k + pairs(k).index(pair)] += exact * curvature
        return jet

    def log_between(self, low: Floats, high: Floats, eta: Floats, alpha: Floats) -> Jet:
        """log P(low < Y <= high), as a difference of whichever tails are the smaller."""
        k = 1 + len(alpha)
        jet, late = np.empty((1 + k + len(pairs(k)), len(low))), self.index(high, eta, alpha)[0] > 0
        for upper, rows, ends in ((True, late, (low, high)), (False, ~late, (high, low))):
            near, far = (self.log_tail(end[rows], eta[rows], alpha, upper) for end in ends)
            odds = 1 / np.expm1(near[0] - far[0])
            gap = np.where(odds == 0, 0, near - far)
            found = near + odds * gap
            found[0] = near[0] - np.log1p(odds)
            for row, (i, j) in enumerate(pairs(k), 1 + k):
                found[row] -= odds * (1 + odds) * gap[1 + i] * gap[1 + j]
            jet[:, rows] = found
        return jet

    def _chain(
        self, read: Callable[[Standard, Floats], Smooth], y: Floats, eta: Values, alpha: Floats
    ) -> Jet:
        (z, slopes, curvatures), k = self.index(y, eta, alpha), 1 + len(alpha)
        jet = np.empty((1 + k + len(pairs(k)), len(z)))
        jet[0], first, second = read(self.standard(alpha), z)
        bends = [second * slope for slope in slopes]
        for i, slope in enumerate(slopes):
            np.multiply(first, slope, out=jet[1 + i])
        for row, (i, j) in enumerate(pairs(k), 1 + k):
            np.multiply(bends[i], slopes[j], out=jet[row])
            if (i, j) in curvatures:
                jet[row] += first * curvatures[i, j]
        if self.shaped:
            step = _SHAPE_STEP * math.hypot(1, alpha[-1])
            up, down = (read(self.standard(alpha[-1:] + d), z) for d in (step, -step))
            jet[k] += (up[0] - down[0]) / (2 * step)
            jet[-1] += (up[0] - 2 * jet[0] + down[0]) / step**2
            mixed = (up[1] - down[1]) / (2 * step)
            for i, slope in enumerate(slopes):
                jet[1 + k + pairs(k).index((i, k - 1))] += mixed * slope * (1 + (i == k - 1))
        return jet
