"""The Kaplan-Meier (1958) and Nelson-Aalen estimators, with the options of R's survfit.

With D events among R at risk, S is the product of 1 - D/R, and H the sum of D/R. The variance of
log S is Greenwood's sum of D / (R (R - D)), or the infinitesimal jackknife's if it is robust.
Arrays have an entry for each distinct time, with the groups end to end.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..._core import risk
from ..._errors import check_choice, check_flag
from ..._sample import Sample
from ..._types import Floats, Ints, divide
from ..curve import Count, CurveSet, Falling, LikelihoodSums, Quantity, crossings_as_in_r
from ..product_limit import ProductLimitCurve, check_stype
from ..risk import Entries, RiskSums, at_risk_spans, risk_sums, robust_variance, sums_to_read

#: What a row can have an influence on.
Estimate = Literal["probability", "cumhaz", "rmst"]


@dataclass(frozen=True)
class KaplanMeierSettings:
    stype: int = 1
    ctype: int = 1
    robust: bool = False
    conf_lower: str = "usual"
    entry: bool = False


_PLAIN = KaplanMeierSettings()


class KaplanMeierCurve(ProductLimitCurve):
    def __init__(
        self,
        sample: Sample,
        observed: RiskSums,
        settings: KaplanMeierSettings = _PLAIN,
        subject: Ints | None = None,
    ) -> None:
        """`subject` says whose each row is, even where the sample's variance ignores that."""
        super().__init__(sample, observed, settings.stype)
        self.settings = settings
        self._subject = subject

    @cached_property
    def entries(self) -> Entries | None:
        if not self.settings.entry:
            return None
        return Entries.of(replace(self.sample, subject=self._subject), self.row_mass)

    @property
    def subjects(self) -> float | None:
        return None if self._subject is None else count_subjects(self._subject, self.sample.mass)

    @property
    def n_censor(self) -> Floats:
        return self._leaving

    @cached_property
    def _leaving(self) -> Floats:
        if self.sample.continues is None:
            return self.observed.censored
        return risk_sums(self.sample, self.sample.mass * ~self.sample.continues).censored

    @cached_property
    def _hazard_steps(self) -> tuple[Floats, Floats, Floats]:
        """The steps, their variances, and their slopes in the weight of an event."""
        sums = self.sums
        if self.settings.ctype == 1:
            inverse = divide(1, sums.at_risk)
            return sums.events * inverse, sums.events * inverse**2, inverse
        tied = risk_sums(self.sample, self.sample.repeats).events.astype(np.intp)
        hazard, variance, slope = np.empty((3, len(tied)))
        risk.spread_tied_events(sums.events, sums.at_risk, tied, hazard, variance, slope)
        return hazard, variance, slope

    @cached_property
    def cumhaz(self) -> Floats:
        if self.settings.ctype == 1:
            return self.sums.nelson_aalen()
        return np.cumsum(self._hazard_steps[0])

    @cached_property
    def std_chaz(self) -> Floats:
        if self.settings.robust:
            return np.sqrt(robust_variance(self.sample, self.sums, *self._hazard_slopes))
        return np.sqrt(np.cumsum(self._hazard_steps[1]))

    @cached_property
    def std_err(self) -> Floats:
        if self.stype == 2:
            return super().std_err
        if not self.settings.robust:
            return self.sums.greenwood(self.probability)
        return self.probability * np.sqrt(
            robust_variance(self.sample, self.sums, *self._log_slopes)
        )

    @property
    def _hazard_slopes(self) -> tuple[Floats, Floats]:
        """The slopes of the hazard's steps, as `robust_variance` takes them."""
        return self._hazard_steps[2], self._hazard_steps[1]

    @property
    def _log_slopes(self) -> tuple[Floats, Floats]:
        """The same for the steps of -log S."""
        if self.stype == 2:
            return self._hazard_slopes
        sums = self.sums
        slope = divide(1, sums.at_risk - sums.events)
        return slope, divide(sums.events, sums.at_risk) * slope

    @cached_property
    def std_low(self) -> Floats:
        if self.settings.conf_lower == "usual":
            return self.std_err
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.settings.conf_lower == "modified":
                last_event = np.maximum.accumulate(np.arange(len(self.time)) * self.drops)
                return self.std_err * np.sqrt(self.n_risk[last_event] / self.n_risk)
            peto = np.sqrt((1 - self.probability) / self.n_risk)
            # R takes this as the standard error of log S, but of S if the variance is robust.
            peto *= 1 if self.settings.robust and self.stype == 1 else self.probability
        return np.where(self.probability > 0, peto, np.nan)

    def area_variance(self, areas: Floats) -> float:
        if not self.settings.robust:
            return super().area_variance(areas)
        event_slope, risk_slope = (areas * slope for slope in self._log_slopes)
        return float(robust_variance(self.sample, self.sums, event_slope, risk_slope)[-1])

    def influences(
        self, rows: Sample, estimate: Estimate, times: Floats
    ) -> Iterator[tuple[float, Floats]]:
        """At each time, the estimate and its derivative in the weight of each of the `rows`.

        They are the curve's own, but tied ones may be in any order.
        """
        first, last = at_risk_spans(rows, self.time, self.sums.bounds)
        slopes = self._hazard_slopes if estimate == "cumhaz" else self._log_slopes
        for time in times:
            if estimate == "rmst":
                value, areas = self.areas(time)
                factor = -areas
            else:
                value = float(self.at(estimate, np.array([time]))[0])
                factor = (self.time <= time) * (-value if estimate == "probability" else 1.0)
            drift = np.append(0, np.cumsum(factor * slopes[1]))
            yield value, rows.event * (factor * slopes[0])[last] - (drift[last + 1] - drift[first])

    def customary_mean_std_err(self, tau: float, start: float | None) -> float | None:
        if not self.settings.robust:
            return None
        return float(np.sqrt(super().area_variance(self.areas(tau, start)[1])))

    def crossings(self, function: Falling, probs: Floats) -> Floats:
        return crossings_as_in_r(self, function, probs)

    def likelihood_sums(self) -> LikelihoodSums:
        return LikelihoodSums(self.sums.scaled(self.effective_size / (self.size or 1)))

    @property
    def effective_size(self) -> float:
        weights = self.sample.effective_weights() if self.size else None
        return self.size if weights is None else float(weights.sum())


class KaplanMeierCurveSet(CurveSet):
    """All groups' sums are taken in one pass; a curve's object is made only if it is asked for."""

    def __init__(self, sample: Sample, settings: KaplanMeierSettings) -> None:
        self.sample = _as_sampled(sample, settings.robust)
        self._subject = sample.subject
        self.settings = settings
        self.sums = sums_to_read(sample)
        self._curves: dict[int, KaplanMeierCurve] = {}

    def __len__(self) -> int:
        return self.sample.n_groups

    def __getitem__(self, index: int) -> KaplanMeierCurve:  # type: ignore[override]
        if index not in self._curves:
            sums = self.sums if len(self) == 1 else self.sums.group(index)
            rows = slice(*self.sample.bounds[index : index + 2])
            subject = None if self._subject is None else self._subject[rows]
            group = self.sample.group(index)
            self._curves[index] = KaplanMeierCurve(group, sums, self.settings, subject)
        return self._curves[index]

    @property
    def likelihood_obstacle(self) -> str | None:
        if self.settings.robust and self.sample.clusters is not None:
            return "the rows come in clusters"
        return None

    @property
    def band_obstacle(self) -> str | None:
        return self.likelihood_obstacle

    @property
    def dependence(self) -> str | None:
        return shared_clusters(self.sample) if self.settings.robust else None

    def one_event(self) -> None:
        return None

    def sizes(self) -> list[int]:
        sizes: list[int] = np.diff(self.sums.bounds).tolist()
        return sizes

    @cached_property
    def _surv(self) -> Floats:
        return self.sums.product_limit()

    def stacked(self, name: Count | Quantity) -> Floats:
        sums = self.sums
        if name == "time":
            return sums.time
        if name in ("n_risk", "n_event"):
            return sums.at_risk if name == "n_risk" else sums.events
        if name == "n_censor" and self.sample.continues is None:
            return sums.censored
        if len(self) > 1 and self.settings == _PLAIN:
            if name == "probability":
                return self._surv
            if name in ("std_err", "std_low"):
                return sums.greenwood(self._surv)
        return super().stacked(name)


def count_subjects(subject: Ints, mass: Floats) -> float:
    """Each subject counts with the weight of its first row."""
    return float(mass[np.unique(subject, return_index=True)[1]].sum())


def shared_clusters(sample: Sample) -> str | None:
    """Why the groups' curves are correlated, if they are."""
    return "some clusters have rows in several groups" if sample.clusters_span_groups() else None


def needs_robust_variance(sample: Sample) -> bool:
    """R's rule: clusters, weights that are not counts, or a subject with several events."""
    if sample.cluster is not None or not sample.whole:
        return True
    return sample.subject is not None and bool(
        (np.bincount(sample.subject[sample.event]) > 1).any()
    )


def _as_sampled(sample: Sample, robust: bool) -> Sample:
    """The sample with the units that its variance assumes, so that all intervals agree."""
    if robust:
        return sample.with_sampling_weights()
    if sample.clusters is None:
        return sample
    # A subject whose weight is a count stands for many, and cannot be drawn as one.
    counted = sample.whole and sample.weights is not None and bool((sample.weights > 1).any())
    return replace(sample, cluster=None, subject=None if counted else sample.subject)


def kaplan_meier(
    sample: Sample,
    *,
    stype: int = 1,
    ctype: int = 1,
    robust: bool | None = None,
    conf_lower: str = "usual",
    entry: bool = False,
) -> KaplanMeierCurveSet:
    settings = KaplanMeierSettings(
        check_stype(stype),
        check_choice("ctype", ctype, (1, 2)),
        needs_robust_variance(sample) if robust is None else check_flag("robust", robust),
        check_choice("conf_lower", conf_lower, ("usual", "peto", "modified")),
        entry,
    )
    curves = KaplanMeierCurveSet(sample, settings)
    if sample.cluster is not None and not settings.robust:
        curves.warnings = ["The clusters are ignored, since robust=False."]
    return curves
