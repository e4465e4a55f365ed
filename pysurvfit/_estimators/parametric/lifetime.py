"""A fitted distribution as a function of the linear predictor: survival, quantiles and means.

`Estimate.slopes` are the derivatives in (eta, alpha), k x n, for the delta method. A mean is the
area under the curve, by Gauss-Legendre panels in y that widen away from the centre and the end.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..._types import Floats
from .distribution import Distribution, Values

#: Values of the index, close together near the mode, that span all of a distribution.
LADDER = np.sinh(np.linspace(-13, 13, 209))
_NODES = 8
_DEGREE, _INTERPOLATED = 16, 1e-8


class Estimate(NamedTuple):
    value: Floats
    slopes: Floats


@cache
def _rule() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return (nodes + 1) / 2, weights / 2


def _panels(edges: Floats) -> tuple[Floats, Floats]:
    """The nodes and weights of an integral between rising edges."""
    (nodes, weights), widths = _rule(), np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


@dataclass(frozen=True, eq=False)
class Lifetime:
    """One stratum's distribution. Floating-point faults are silenced: far tails overflow."""

    distribution: Distribution
    alpha: Floats

    def _y(self, times: Floats) -> Floats:
        far = 1e7 if self.distribution.logged else 1e100
        return self.distribution.to_y(times).clip(-far, far)

    def _unborn(self, times: Floats) -> Floats:
        """0 where the lifetime cannot have ended, and else 1."""
        return np.asarray(times > (0 if self.distribution.logged else -np.inf), np.float64)

    @np.errstate(all="ignore")
    def index(self, times: Floats, eta: Values) -> Floats:
        z = self.distribution.index(self._y(times), eta, self.alpha).value
        return np.where(self._unborn(times) + np.isnan(z), z, -np.inf)

    @np.errstate(all="ignore")
    def log_survival(self, times: Floats, eta: Values) -> Floats:
        return self.log_survival_at(self.index(times, eta))

    @np.errstate(all="ignore")
    def log_survival_at(self, z: Floats) -> Floats:
        found = self.distribution.standard(self.alpha).log_probability(z.clip(-1e100, 1e100))
        return np.where(z < -1e99, 0, np.where(z > 1e99, -np.inf, found))

    @np.errstate(all="ignore")
    def log_tail(self, y: Floats, eta: Values, upper: bool = True) -> Estimate:
        jet = self.distribution.log_tail(y, eta, self.alpha, upper)
        return Estimate(jet[0], np.where(jet[0] == 0, 0, jet[1 : 2 + len(self.alpha)]))

    def cumhaz(self, times: Floats, eta: Values) -> Estimate:
        value, slopes = self.log_tail(self._y(times), eta)
        ended = self._unborn(times) + np.isnan(value)
        return Estimate(np.where(ended, 0 - value, 0), np.where(ended, -slopes, 0))

    def _log_hazard(self, y: Floats, eta: Values) -> Floats:
        own, alpha = self.distribution, self.alpha
        z, slope = own.index(y, eta, alpha).value, own.log_slope(y, alpha).value
        rate = z if own.link == "extreme" else np.log(-own.standard(alpha).log_tail(z)[1])
        return rate + slope - y * own.logged

    @np.errstate(all="ignore")
    def hazard(self, times: Floats, eta: Values) -> Estimate:
        """The slopes are those of its logarithm."""
        own, alpha, y = self.distribution, self.alpha, self._y(times)
        y = y.clip(-700, 700) if own.logged else y
        value = np.exp(level := self._log_hazard(y, eta))
        if own.logged and (edge := (times <= 0) | (times == np.inf)).any():
            # At 0 and at infinity it has settled, or is on its way to 0 or to infinity.
            trend = level - self._log_hazard(y * 0.45, eta)
            value = np.where(edge & (np.abs(trend) > 1e-6), np.exp(trend * np.inf), value)
            value = np.where(times < 0, 0 * eta * alpha.sum(), value)
            value[(times == np.inf) & own.shaped] = np.nan
        density = own.log_observed(y, eta, alpha, np.ones(len(y), bool))
        return Estimate(value, (density - own.log_tail(y, eta, alpha))[1 : 2 + len(alpha)])

    @np.errstate(all="ignore")
    def at_index(self, z: Floats, eta: Values) -> Estimate:
        """The y at which the index reaches z, with slopes that hold the probability fixed."""
        own, alpha = self.distribution, self.alpha
        y = own.invert(z, eta, alpha)
        density = own.log_observed(y, eta, alpha, np.ones(y.shape, bool))[0]
        value, slopes = self.log_tail(y, eta)
        return Estimate(y, np.where(np.isfinite(y), slopes * np.exp(value - density), np.nan))

    @np.errstate(all="ignore")
    def quantile(self, p: Floats, eta: Values) -> Estimate:
        """On the scale of y."""
        return self.at_index(self.distribution.standard(self.alpha).quantile(p), eta)

    @np.errstate(all="ignore")
    def edges(self, eta: float) -> Floats:
        """Rising values of y, between which the curve bends little."""
        own = self.distribution
        skew = max(abs(own.standard(self.alpha).skew), 1)
        z = LADDER if skew == 1 else np.append(LADDER, LADDER / skew)
        y = np.append(own.invert(z, eta, self.alpha), own.knots)
        return np.unique(y[np.isfinite(y)])

    @np.errstate(all="ignore")
    def _mean(self, eta: float, tau: float) -> Floats:
        """The mean of min(T, tau), and then its slopes."""
        own, found = self.distribution, np.zeros(2 + len(self.alpha))
        if np.isnan(eta + self.alpha.sum()):
            return found * np.nan
        if own.logged and tau <= 0:
            return found
        end, edges = float(own.to_y(np.array(tau))), self.edges(eta)
        middle = min(float(own.invert(np.zeros(1), eta, self.alpha)[0]), end)
        if own.logged:
            anchors = {y for y in (middle, end) if np.isfinite(y)} or {0.0}
            edges = np.concatenate([edges, *(anchor + LADDER for anchor in anchors)])
        elif np.isfinite(end):
            edges = np.concatenate([edges, edges - edges[len(edges) // 2] + end])
        y, weights = _panels(np.unique(np.minimum(edges, end)))
        # On the whole line it is the middle, plus the area under the curve after that, less the
        # area over the curve before.
        found[0], late = (0, y > -np.inf) if own.logged else (middle, y > middle)
        for upper, part in ((True, late), (False, ~late)):
            value, slopes = self.log_tail(y[part], eta, upper)
            terms = np.exp(value + y[part] * own.logged) * weights[part] * (2 * upper - 1)
            if upper and tau == np.inf and terms[-1] >= 1e-9 * terms.sum():
                return np.append(np.inf, found[1:] * np.nan)
            found += np.append(terms.sum(), slopes[:, terms != 0] @ terms[terms != 0])
        return found

    @np.errstate(all="ignore")
    def mean(self, eta: Floats, tau: float = np.inf) -> Estimate:
        """The mean of min(T, tau); infinite if the integral diverges.

        Many linear predictors are served by Chebyshev interpolation, on ever narrower ranges
        until it is exact to `_INTERPOLATED`.
        """
        distinct, place = np.unique(eta, return_inverse=True)
        found, known = np.full((2 + len(self.alpha), len(distinct)), np.nan), ~np.isnan(distinct)
        if known.any():
            found[:, known] = self._means(distinct[known], tau)
        return Estimate(found[0, place], found[1:, place])

    def _means(self, eta: Floats, tau: float) -> Floats:
        if len(eta) <= 2 * _DEGREE:
            return np.column_stack([self._mean(value, tau) for value in eta])
        nodes, middle, half = chebyshev.chebpts2(_DEGREE), eta[[0, -1]].mean(), np.ptp(eta) / 2
        values = self._means(middle + half * nodes, tau)
        if np.isinf(values[0]).all():
            return np.repeat(values[:, :1], len(eta), axis=1)
        series = np.linalg.solve(chebyshev.chebvander(nodes, _DEGREE - 1), values.T)
        if np.abs(series[-2:, 0]).max() <= _INTERPOLATED * np.abs(values[0]).min():
            return np.asarray(chebyshev.chebval((eta - middle) / half, series))
        return np.hstack(
            [self._means(part, tau) for part in (eta[eta < middle], eta[eta >= middle])]
        )
