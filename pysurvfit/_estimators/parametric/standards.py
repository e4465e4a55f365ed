"""Standard distributions, of which every model's lifetime is an increasing transform.

Each gives its log density and its log tails at a vector z, with their first two derivatives in z.
All have their mode at 0. See Kalbfleisch and Prentice (2002), The Statistical Analysis of Failure
Time Data, section 2.2.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
lazy from scipy.special import betaln, log_ndtr, ndtri, stdtr, stdtrit

from ..._types import Bools, Floats

#: A function's values, and its first and second derivatives.
Smooth = tuple[Floats, Floats, Floats]

LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Standard(ABC):
    #: The generalised gamma's Q: 0 if it is symmetric, and 1 for the extreme value distribution.
    skew: float = 0.0

    @abstractmethod
    def log_density(self, z: Floats) -> Smooth: ...

    @abstractmethod
    def log_probability(self, z: Floats, upper: bool = True) -> Floats:
        """log P(Z > z), or log P(Z <= z)."""

    @abstractmethod
    def quantile(self, p: Floats) -> Floats: ...

    def log_tail(self, z: Floats, upper: bool = True) -> Smooth:
        """`log_probability` with its derivatives."""
        value, (density, slope, _) = self.log_probability(z, upper), self.log_density(z)
        first = np.exp(density - value) * (-1 if upper else 1)
        return value, first, np.where(first == 0, 0, first * (slope - first))

    def log_observed(self, z: Floats, exact: Bools) -> Smooth:
        """The log density where `exact`, and elsewhere the log of the upper tail."""
        found, censored = self.log_density(z), np.flatnonzero(~exact)
        for whole, part in zip(found, self.log_tail(z[censored]), strict=True):
            whole[censored] = part
        return found


class Extreme(Standard):
    """The smallest extreme value distribution: P(Z > z) = exp(-exp(z))."""

    skew = 1.0

    def log_density(self, z: Floats) -> Smooth:
        return self.log_observed(z, np.ones(z.shape, bool))

    def log_probability(self, z: Floats, upper: bool = True) -> Floats:
        return -np.exp(z) if upper else np.where(z < -40, z, np.log(-np.expm1(-np.exp(z))))

    def quantile(self, p: Floats) -> Floats:
        return np.log(-np.log1p(-p))

    def log_tail(self, z: Floats, upper: bool = True) -> Smooth:
        return (-np.exp(z),) * 3 if upper else super().log_tail(z, upper)

    def log_observed(self, z: Floats, exact: Bools) -> Smooth:
        log_surv = -np.exp(z)
        return exact * z + log_surv, log_surv + exact, log_surv


class Logistic(Standard):
    def log_density(self, z: Floats) -> Smooth:
        return self.log_observed(z, np.ones(z.shape, bool))

    def log_probability(self, z: Floats, upper: bool = True) -> Floats:
        return np.minimum(-z if upper else z, 0) - np.log1p(np.exp(-np.abs(z)))

    def quantile(self, p: Floats) -> Floats:
        return np.log(p) - np.log1p(-p)

    def log_observed(self, z: Floats, exact: Bools) -> Smooth:
        # The density is S(1 - S), and (1 - S) / S = exp(z).
        log_surv, power = self.log_probability(z), 1.0 + exact
        failed = np.exp(z + log_surv) * power
        return exact * z + power * log_surv, exact - failed, -failed * np.exp(log_surv)


class Normal(Standard):
    def log_density(self, z: Floats) -> Smooth:
        return z * z / -2 - LOG_ROOT_TWO_PI, -z, np.full(z.shape, -1.0)

    def log_probability(self, z: Floats, upper: bool = True) -> Floats:
        return np.asarray(log_ndtr(-z if upper else z))

    def quantile(self, p: Floats) -> Floats:
        return np.asarray(ndtri(p))


@dataclass(frozen=True)
class Student(Standard):
    df: float

    def log_density(self, z: Floats) -> Smooth:
        df, total = self.df, self.df + z * z
        value = -betaln(0.5, df / 2) - math.log(df) / 2 - (df + 1) / 2 * np.log1p(z * z / df)
        return value, -(df + 1) * z / total, (df + 1) * (z * z - df) / total**2

    def log_probability(self, z: Floats, upper: bool = True) -> Floats:
        smaller = stdtr(self.df, -np.abs(z))
        far = np.log(smaller)
        if (lost := smaller == 0).any():
            far[lost] = self.log_density(z[lost])[0] + np.log(np.abs(z[lost]) / self.df)
        return np.where((z > 0) == upper, far, np.log1p(-smaller))

    def quantile(self, p: Floats) -> Floats:
        return np.where(p == 0, -np.inf, stdtrit(self.df, p))


STANDARDS = {"extreme": Extreme(), "logistic": Logistic(), "normal": Normal()}
