"""Survival curves from a Cox model, with Tsiatis's (1981) standard errors.

With r = exp(x'b), the cumulative hazard r H(t) has the variance r^2 (var H(t) + q'Vq), where
q = H(t) x + dH(t)/db and V is the coefficients' variance. Arrays have an entry for each distinct
time of the stratum. See Therneau and Grambsch (2000), Modeling Survival Data, section 10.2.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._errors import check_size
from ..._sample import Points, Sample
from ..._types import Floats, Ints, sum_by
from ..curve import Count, CurveSet, Falling, Quantity, StepCurve, crossings_as_in_r
from .baseline import Baselines, StratumBaseline

_MOST_CURVES_KEPT = 64


class ModelCurve(StepCurve):
    """A curve whose standard error comes from the baselines' steps and from the coefficients."""

    def loadings(self, time: float, area: bool) -> Floats:
        weights = np.zeros(len(self.time))
        if n_times := int(np.searchsorted(self.time, time, "right")):
            if area:
                weights[:n_times] = np.diff(self.time[:n_times], append=time)
            else:
                weights[n_times - 1] = 1
        return self._loadings(np.where((self.probability == 0) & np.isinf(weights), 0, weights))

    @abstractmethod
    def _loadings(self, weights: Floats) -> Floats:
        """Of the sum of the curve's values times these weights."""

    def restricted_mean(self, tau: float) -> tuple[float, float]:
        return self.mean_until(tau), float(np.linalg.norm(self.loadings(tau, area=True)))

    def area_std_err(self, start: float, tau: float) -> float:
        return float(np.linalg.norm(self.loadings(tau, True) - self.loadings(start, True)))


def model_loadings(baseline: StratumBaseline, on_hazard: Floats, on_coef: Floats) -> Floats:
    """Of a sum that falls by `on_hazard` with each of the cumulative hazard's entries.

    With the baseline held, it falls by `on_coef` with the coefficients.
    """
    source = baseline.source
    steps = np.zeros(len(source.fit.sets))
    later = np.cumsum(on_hazard[:0:-1])[::-1]
    steps[baseline.span] = later * np.sqrt(source.variances[baseline.span])
    return -np.append(steps, (on_coef - on_hazard @ baseline.slopes) @ source.fit.variance_root)


class SubjectCurve(ModelCurve):
    """One subject's curve, whose standard error follows from that of its cumulative hazard."""

    @cached_property
    def std_err(self) -> Floats:
        return self.probability * np.where(self.probability == 0, 0, self.std_chaz)

    def crossings(self, function: Falling, probs: Floats) -> Floats:
        return crossings_as_in_r(self, function, probs) * self.initial


class CoxCurve(SubjectCurve):
    def __init__(self, baselines: Baselines, stratum: int, x: Floats, risk: float) -> None:
        super().__init__(baselines.fit.sample.group(stratum), baselines.observed.group(stratum))
        self.baseline, self.x, self.risk = baselines[stratum], x, risk
        self.initial = np.nan if np.isnan(risk) else 1.0

    @cached_property
    def _passed(self) -> Ints:
        return np.cumsum(self.n_event > 0)

    @cached_property
    def cumhaz(self) -> Floats:
        return self.risk * self.baseline.cumhaz[self._passed]

    @cached_property
    def probability(self) -> Floats:
        return np.exp(-self.risk * self.baseline.minus_log_surv[self._passed])

    @cached_property
    def std_chaz(self) -> Floats:
        baseline = self.baseline
        slopes = baseline.cumhaz[:, None] * self.x - baseline.slopes
        slopes = slopes @ baseline.source.fit.variance_root
        variance = baseline.variance + np.einsum("ij,ij->i", slopes, slopes)
        with np.errstate(over="ignore"):
            return np.asarray(self.risk * np.sqrt(variance[self._passed]))

    def _loadings(self, weights: Floats) -> Floats:
        cumhaz = self.baseline.cumhaz
        on_hazard = sum_by(self._passed, weights * self.probability * self.risk, len(cumhaz))
        return model_loadings(self.baseline, on_hazard, on_hazard @ cumhaz * self.x)


@dataclass(frozen=True, eq=False)
class CoxCurves(CurveSet):
    """A curve for each point. Each is built when it is asked for."""

    baselines: Baselines
    points: Points

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: int) -> CoxCurve:  # type: ignore[override]
        if (curve := self._kept.get(index)) is None:
            curve = CoxCurve(self.baselines, *self._point(index))
            if len(self) <= _MOST_CURVES_KEPT:
                self._kept[index] = curve
        return curve

    def _point(self, index: int) -> tuple[int, Floats, float]:
        x = self.points.x[index] - self.baselines.fit.centring.centre
        return self.points.group[index], x, self.risk[index]

    @cached_property
    def _kept(self) -> dict[int, CoxCurve]:
        return {}

    @cached_property
    def risk(self) -> Floats:
        return self.baselines.parameters.risk(self.points)

    @property
    def dependence(self) -> str:
        return "they share the model's coefficients"

    def one_event(self) -> None:
        return None

    def sizes(self) -> list[int]:
        sizes: list[int] = np.diff(self.baselines.observed.bounds)[self.points.group].tolist()
        return sizes

    def stacked(self, name: Count | Quantity) -> Floats:
        remedy = "Use predict(times) or summary(times), or fewer rows of newdata."
        check_size((len(self), max(self.sizes())), 1, remedy)
        return super().stacked(name)

    def probabilities(self, times: Floats) -> Floats:
        return self.baselines.parameters.probabilities(self.points, times)[..., 0].T

    def refit(self, sample: Sample) -> CoxCurves:
        return replace(self, baselines=self.baselines.refit(sample))
