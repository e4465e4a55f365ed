"""A parametric model's survival curves, with standard errors by the delta method.

Whatever is read off a curve comes with its loadings, values x independent unit errors: their norm
is its standard error, and their products give the covariances between curves. A curve needs only
the `ParametricParameters`; its sample serves for the counts that are printed beside it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._errors import check_size
from ..._sample import Points, Sample
from ..._types import Bools, Floats
from ..continuous import DRAWN_PIECES, HAZARD_LADDER, ContinuousCurve
from ..curve import Count, CurveSet, Falling, Quantity
from ..risk import RiskSums
from .lifetime import LADDER, Estimate
from .parameters import ParametricParameters

#: Values, and their loadings.
Reading = tuple[Floats, Floats]


def std_err(loadings: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("...j,...j->...", loadings, loadings)))


class FormulaCurve(ContinuousCurve):
    """The curve at one point. It is NaN throughout if that, or the parameters, are."""

    extends = True

    def __init__(
        self, parameters: ParametricParameters, point: Points, sample: Sample, observed: RiskSums
    ) -> None:
        super().__init__(sample, observed)
        self.parameters, self.point = parameters, point
        self.lifetime = parameters.lifetime(point.group[0])
        self.eta = float(parameters.eta(point)[0])
        self.positive = self.lifetime.distribution.logged
        self._means: dict[float, Reading] = {}

    def _reading(self, found: Estimate) -> Reading:
        with np.errstate(all="ignore"):
            return found.value, self.parameters.loadings(
                self.point.x, self.point.group[0], found[1]
            )

    def survival(self, times: Floats) -> Floats:
        return np.exp(-self.cumulative_hazard(times))

    def cumulative_hazard(self, times: Floats) -> Floats:
        return 0 - self.lifetime.log_survival(times, self.eta)

    def read_cumhaz(self, times: Floats) -> Reading:
        return self._reading(self.lifetime.cumhaz(times, self.eta))

    def read_hazard(self, times: Floats) -> Reading:
        """The loadings are those of its logarithm."""
        return self._reading(self.lifetime.hazard(times, self.eta))

    def read_mean(self, tau: float) -> Reading:
        if tau not in self._means:
            self._means[tau] = self._read_mean(tau)
        return self._means[tau]

    def _read_mean(self, tau: float) -> Reading:
        return self._reading(self.lifetime.mean(np.array([self.eta]), tau))

    def evaluate(self, quantity: Quantity, times: Floats) -> Floats:
        if quantity in ("probability", "cumhaz"):
            return (
                self.survival(times) if quantity == "probability" else self.cumulative_hazard(times)
            )
        cumhaz, loadings = self.read_cumhaz(times)
        if quantity == "std_chaz":
            return np.where(np.isinf(cumhaz), np.inf, std_err(loadings))
        surv = np.exp(-cumhaz)
        return surv * np.where(surv == 0, 0, std_err(loadings))

    def hazard(self, times: Floats) -> Floats:
        return self.read_hazard(times)[0]

    @np.errstate(all="ignore")
    def hazard_interval(self, times: Floats, z: float) -> Sequence[Floats]:
        hazard, loadings = self.read_hazard(times)
        factor = np.exp(z * np.where(hazard == 0, 0, std_err(loadings)))
        return hazard / factor, hazard * factor

    def mean_is_skewed(self, tau: float) -> bool:
        return tau == np.inf

    def density(self, times: Floats) -> Floats:
        surv = self.survival(times)
        return surv * np.where(surv == 0, 0, self.hazard(times))

    def loadings(self, time: float, area: bool) -> Floats | None:
        if area:
            return np.asarray(self.read_mean(time)[1][0])
        cumhaz, loadings = self.read_cumhaz(np.array([time]))
        return np.where((surv := np.exp(-cumhaz)) == 0, 0, -loadings[0]) * surv

    def restricted_mean(self, tau: float) -> tuple[float, float]:
        mean, loadings = self.read_mean(tau)
        return float(mean[0]), float(std_err(loadings)[0])

    def area_std_err(self, start: float, tau: float) -> float:
        return float(std_err(self.read_mean(tau)[1] - self.read_mean(start)[1])[0])

    def quantiles(self, probs: Floats) -> Floats:
        """NaN for a probability that is never reached."""
        times = self.lifetime.distribution.to_time(self.lifetime.quantile(probs, self.eta).value)
        return np.where(times == np.inf, np.nan, times)

    def crossings(self, function: Falling, probs: Floats) -> Floats:
        exact = function == self.survival
        return self.quantiles(probs) if exact else super().crossings(function, probs)

    @cached_property
    def brackets(self) -> Floats:
        own = self.lifetime.distribution
        y = self.lifetime.quantile(-np.expm1(-HAZARD_LADDER), self.eta).value
        # Confidence limits, and a curve that levels off, cross later than any quantile.
        y = np.append(y, self.lifetime.edges(self.eta))
        if own.logged and np.isfinite(y).any():
            y = np.append(y, y[np.abs(y) < 700].max(initial=-700) + LADDER[LADDER > 0])
        times = own.to_time(y[np.abs(y) < (700 if own.logged else np.inf)])
        return np.union1d(times, [0])

    def knots(self, stop: float) -> Floats:
        even = np.linspace(self.origin, stop, DRAWN_PIECES)
        first = min(even[1], self.time[self.time > self.origin].min(initial=np.inf))
        steep = self.brackets[(self.brackets > first) & (self.brackets < stop)]
        return np.unique(np.concatenate([even, steep, np.minimum([first, self.time[-1]], stop)]))


class RegressionCurve(FormulaCurve):
    """With confidence limits on the scale of the index, where they are nearly linear."""

    @property
    def marks(self) -> Bools:
        return np.zeros(len(self.time), bool)

    def mean_is_skewed(self, tau: float) -> bool:
        return True

    def index(self, times: Floats) -> Floats:
        return self.lifetime.index(times, self.eta)

    @np.errstate(all="ignore")
    def link_limits(self, times: Floats, critical: float) -> tuple[Floats, Floats]:
        own, z = self.lifetime, self.index(times)
        rate = -own.distribution.standard(own.alpha).log_tail(z)[1]
        margin = critical * std_err(self.read_cumhaz(times)[1]) / rate
        # Where the curve is 0 or 1 to the last digit, so are its confidence limits.
        margin[~np.isfinite(margin) & np.isin(self.survival(times), (0, 1))] = 0
        return np.exp(own.log_survival_at(z + margin)), np.exp(own.log_survival_at(z - margin))

    @np.errstate(all="ignore")
    def quantile_limits(self, times: Floats, critical: float) -> Floats:
        """2 x times, for the quantiles that are estimated as `times`. They are symmetric in y."""
        own = self.lifetime.distribution
        error = std_err(self.read_cumhaz(times)[1]) / self.hazard(times) / times**own.logged
        error[own.to_y(times) == -np.inf] = 0
        return own.to_time(own.to_y(times) + np.outer([-critical, critical], error))


@dataclass(frozen=True, eq=False)
class RegressionCurves(CurveSet):
    """A curve for each point. `counts` has each stratum's rows, and their sums."""

    parameters: ParametricParameters
    points: Points
    counts: Sequence[tuple[Sample, RiskSums]]

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: int) -> RegressionCurve:  # type: ignore[override]
        point = self.points.take(np.array([index]))
        return RegressionCurve(self.parameters, point, *self.counts[point.group[0]])

    @property
    def dependence(self) -> str:
        return "they share the model's parameters"

    def one_event(self) -> None:
        return None

    def sizes(self) -> list[int]:
        return [len(self.counts[stratum][1].time) for stratum in self.points.group]

    def stacked(self, name: Count | Quantity) -> Floats:
        remedy = "Use predict(times) or summary(times), or fewer rows of newdata."
        check_size((len(self), max(self.sizes())), 1, remedy)
        return super().stacked(name)

    def probabilities(self, times: Floats) -> Floats:
        return self.parameters.probabilities(self.points, times)[..., 0].T

    def under(self, parameters: ParametricParameters) -> RegressionCurves:
        return replace(self, parameters=parameters)
