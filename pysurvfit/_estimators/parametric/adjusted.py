"""A parametric model's curves averaged over a population: direct standardisation.

The estimate is the weighted mean of the subjects' own curves. Its loadings are those of the
parameters, and then one for each independent unit, which allow for the sampling of the covariates.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..._parallel import check_work
from ..._sample import Points, Sample
from ..._types import Floats, blocks, sum_by
from ..continuous import ContinuousCurve
from ..curve import Falling
from ..risk import RiskSums
from .curves import Reading, RegressionCurve, std_err
from .lifetime import Estimate, Lifetime
from .parameters import ParametricParameters

_VALUES_AT_ONCE = 1 << 18
#: From a stratum's distribution, times and linear predictors of one length, to what is averaged.
_Measure = Callable[[Lifetime, Floats, Floats], Estimate]


def _survival(lifetime: Lifetime, times: Floats, eta: Floats) -> Estimate:
    cumhaz, slopes = lifetime.cumhaz(times, eta)
    surv = np.exp(-cumhaz)
    return Estimate(surv, np.where(surv == 0, 0, -slopes) * surv)


def _density(lifetime: Lifetime, times: Floats, eta: Floats) -> Estimate:
    (hazard, slopes), (cumhaz, later) = lifetime.hazard(times, eta), lifetime.cumhaz(times, eta)
    density = np.where(np.isinf(cumhaz), 0, hazard) * np.exp(-cumhaz)
    return Estimate(density, np.where(density == 0, 0, slopes - later) * density)


class AdjustedParametricCurve(RegressionCurve):
    """`points` are the rows of `population`, as they would be in this curve's scenario."""

    def __init__(
        self,
        parameters: ParametricParameters,
        points: Points,
        population: Sample,
        sample: Sample,
        observed: RiskSums,
    ) -> None:
        self.points, self.population, self.etas = points, population, parameters.eta(points)
        middle = np.argsort(self.etas)[[len(points) // 2]]
        super().__init__(parameters, points.take(middle), sample, observed)
        self.shares = population.mass / population.mass.sum()

    def _chunks(self, times: Floats) -> list[Floats]:
        remedy = "Use predict(times) or summary(times)."
        check_work(100 * len(times) * len(self.etas), "Averaging the curves", remedy, 1e11)
        size = max(_VALUES_AT_ONCE // len(self.etas), 1)
        return [times[part] for part in blocks(len(times), size)] or [times]

    @np.errstate(all="ignore")
    def _average(self, measure: _Measure, times: Floats) -> Reading:
        own, points, n_coef = self.parameters, self.points, len(self.parameters.centre)
        values, slopes = np.empty((len(times), len(points))), np.zeros((len(times), len(own.theta)))
        for stratum in np.unique(points.group):
            rows = np.flatnonzero(points.group == stratum)
            grid = np.repeat(times, len(rows)), np.tile(self.etas[rows], len(times))
            found = measure(own.lifetime(stratum), *grid)
            values[:, rows] = found.value.reshape(len(times), len(rows))
            parts = (
                found.slopes.reshape(len(found.slopes), len(times), len(rows)) * self.shares[rows]
            )
            slopes[:, :n_coef] += parts[0] @ (points.x[rows] - own.centre)
            slopes[:, own.places[stratum]] += parts[1:].sum(axis=2).T
        means, units = values @ self.shares, self.population.clusters
        mix = (values - means[:, None]) * self.shares
        if units is None:
            mix /= np.sqrt(self.population.counts)
        else:
            mix = np.array([sum_by(units, row, 0) for row in mix]).reshape(-1, units.max() + 1)
        return means, np.hstack([slopes @ own.variance_root, mix])

    def _read(self, read: Callable[[Floats], Reading], times: Floats) -> Reading:
        """At several times only the standard errors are wanted, so they stand for the loadings."""
        if len(times) == 1:
            return read(times)
        parts = [(value, std_err(rest)) for value, rest in map(read, self._chunks(times))]
        values, errors = map(np.concatenate, zip(*parts, strict=True))
        return values, errors[:, None]

    @np.errstate(all="ignore")
    def cumulative_hazard(self, times: Floats) -> Floats:
        each = (self.parameters.probabilities(self.points, part) for part in self._chunks(times))
        parts = [np.tensordot(self.shares, both, 1) for both in each]
        surv, failed = np.concatenate(parts).T
        return np.asarray(np.where(failed < 0.5, 0 - np.log1p(-failed), -np.log(surv)))

    @np.errstate(all="ignore")
    def read_cumhaz(self, times: Floats) -> Reading:
        def read(part: Floats) -> Reading:
            surv, loadings = self._average(_survival, part)
            return 0 - np.log(np.minimum(surv, 1)), -loadings / surv[:, None]

        return self._read(read, times)

    @np.errstate(all="ignore")
    def read_hazard(self, times: Floats) -> Reading:
        def read(part: Floats) -> Reading:
            (surv, below), (density, above) = (
                self._average(m, part) for m in (_survival, _density)
            )
            return density / surv, above / density[:, None] - below / surv[:, None]

        return self._read(read, times)

    def _read_mean(self, tau: float) -> Reading:
        return self._average(lambda lifetime, _, eta: lifetime.mean(eta, tau), np.zeros(1))

    @np.errstate(all="ignore")
    def index(self, times: Floats) -> Floats:
        standard = self.lifetime.distribution.standard(self.lifetime.alpha)
        return standard.quantile(-np.expm1(-self.cumulative_hazard(times)))

    def crossings(self, function: Falling, probs: Floats) -> Floats:
        return ContinuousCurve.crossings(self, function, probs)

    @cached_property
    def brackets(self) -> Floats:
        return super().brackets[::4]
