"""Prentice's (1974) log-gamma distribution, which passes through the normal at Q = 0.

With a = 1/Q^2, a exp(QZ) has the gamma distribution of shape a. Near Q = 0 the tails come from
Temme's uniform expansion (DLMF 8.12), and where they underflow from Kummer's series (DLMF 8.5.1)
and Legendre's continued fraction (DLMF 8.9.2), all on the log scale.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval
lazy from scipy.special import (
    erfcx,
    gammainc,
    gammaincc,
    gammainccinv,
    gammaincinv,
    hyp1f1,
    log_ndtr,
    ndtri,
)

from ..._types import Floats
from .standards import LOG_ROOT_TWO_PI, Smooth, Standard

_NEARLY_NORMAL = 0.02
_UNDERFLOW = 1e-280
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)
_EXPONENTIAL = [1 / math.factorial(k) for k in range(2, 9)]
_TEMME_0 = (-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600, 1 / 25515)
_TEMME_1 = (-1 / 540, -1 / 288, 1 / 378, -77 / 77760, 1 / 4860)


def _remainder(u: Floats) -> Floats:
    """(exp(u) - 1 - u) / u^2."""
    found, small = (np.expm1(u) - u) / (u * u), np.abs(u) < 0.02
    found[small] = polyval(u[small], _EXPONENTIAL)
    return found


@dataclass(frozen=True)
class LogGamma(Standard):
    skew: float

    def log_density(self, z: Floats) -> Smooth:
        q, u = self.skew, self.skew * z
        if abs(q) < 0.25:
            constant = LOG_ROOT_TWO_PI + q * q * float(polyval(q**4, _STIRLING))
        else:
            constant = math.lgamma(a := q**-2) + a - (a - 0.5) * math.log(a)
        return -constant - z * z * _remainder(u), np.expm1(u) / -q if q else -z, -np.exp(u)

    def log_probability(self, z: Floats, upper: bool = True) -> Floats:
        q = self.skew
        if abs(q) < _NEARLY_NORMAL:
            return _near_normal(z, q) if upper else _near_normal(-z, -q)
        return _log_incomplete(q**-2, q * z - 2 * math.log(abs(q)), upper == (q > 0))

    def quantile(self, p: Floats) -> Floats:
        if abs(q := self.skew) < 1e-5:
            return np.asarray(np.where(np.isinf(z := ndtri(p)), z, z - q * (z * z + 2) / 6))
        a = q**-2
        # The first term of the series, where the gamma's own quantile would underflow.
        tiny = ((np.log(p) if q > 0 else np.log1p(-p)) + math.lgamma(a + 1)) / a
        log_x = np.where(tiny < -36, tiny, np.log((gammaincinv if q > 0 else gammainccinv)(a, p)))
        return (log_x - math.log(a)) / q


def _near_normal(z: Floats, q: float) -> Floats:
    w = z * np.sqrt(2 * _remainder(q * z))
    eta, excess = q * w, np.expm1(q * z)
    second = eta**-3 - excess**-3 - excess**-2 - 1 / (12 * excess)
    series = polyval(eta, _TEMME_0) + q * q * polyval(eta, _TEMME_1)
    terms = np.where(np.abs(eta) < 0.1, series, 1 / excess - 1 / eta + q * q * second)
    mills = math.sqrt(2 / math.pi) / erfcx(w / math.sqrt(2))
    correction = np.fmax(q * (terms + q**4 * 25 / 6048) * mills, 1e-15 - 1)
    return np.asarray(log_ndtr(-w) + np.log1p(np.where(mills == 0, 0, correction)))


def _log_incomplete(a: float, log_x: Floats, upper: bool) -> Floats:
    """The log of a tail of the gamma distribution."""
    x = np.exp(log_x)
    # The lower tail's series is far the quicker, and 1 less it will do where it is not near 1.
    below = gammainc(a, x)
    leading = a * log_x - x - math.lgamma(a + 1)
    below = np.where(log_x < -36, np.exp(leading), below)
    found, late = np.log1p(-below) if upper else np.log(below), below > 0.99
    above = gammaincc(a, x[late])
    above = np.where(log_x[late] < -36, -np.expm1(leading[late]), above)
    found[late] = np.log(above) if upper else np.log1p(-above)
    if (far := (found < math.log(_UNDERFLOW)) & np.isfinite(x)).any():
        x, fraction = x[far], 0.0
        if upper:
            for k in range(30, 0, -1):
                fraction = k * (a - k) / (x + 2 * k + 1 - a + fraction)
        factor = a / (x + 1 - a + fraction) if upper else hyp1f1(1, a + 1, x)
        found[far] = leading[far] + np.log(factor)
    return found
