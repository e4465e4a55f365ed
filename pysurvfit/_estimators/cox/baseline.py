"""The cumulative baseline hazard of a Cox model in each stratum, and the parts of its variance.

Breslow's (1972) step at an event time is the events' weight over the sum of w exp(x'b) at risk.
Efron's (1977) lets tied events leave that sum in equal shares. Kalbfleisch and Prentice's (2002,
section 4.3) gives a product. Steps have an entry for each stratum's distinct event times.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._sample import Points, Sample
from ..._types import Floats, Ints, sum_by
from ..risk import RiskSums, risk_sums
from .fit import CoxFit
from .parameters import CoxParameters

_MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class StratumBaseline:
    """One stratum. Running sums have an entry before the first event time, and one after each."""

    source: Baselines
    span: slice

    def _running(self, steps: Floats) -> Floats:
        running = np.zeros((self.span.stop - self.span.start + 1, *steps.shape[1:]))
        np.cumsum(steps[self.span], axis=0, out=running[1:])
        return running

    def passed(self, times: Floats) -> Ints:
        """Which entry holds at each time."""
        return np.searchsorted(self.source.fit.sets.time[self.span], times, "right")

    @cached_property
    def cumhaz(self) -> Floats:
        return self._running(self.source.hazards.hazard)

    @cached_property
    def minus_log_surv(self) -> Floats:
        return self.cumhaz if self.source.stype == 2 else self._running(self.source.product_steps)

    @cached_property
    def variance(self) -> Floats:
        return self._running(self.source.variances)

    @cached_property
    def slopes(self) -> Floats:
        """How fast `cumhaz` falls with each coefficient."""
        return self._running(self.source.slopes)


class Baselines:
    """`stype` and `ctype` are R's. The baseline is for a row whose index is `hazards.shift`."""

    def __init__(self, fit: CoxFit, stype: int = 2, ctype: int | None = None) -> None:
        self.fit, self.stype, self.ctype = fit, stype, ctype
        if stype == 1:
            fit.require_rows("stype=1")
        efron = fit.likelihood.efron if ctype is None else ctype == 2
        self.hazards = fit.hazards_with(efron and stype == 2)
        self._strata: dict[int, StratumBaseline] = {}

    def __getitem__(self, stratum: int) -> StratumBaseline:
        if stratum not in self._strata:
            first, last = self.fit.sets.bounds[stratum : stratum + 2].tolist()
            self._strata[stratum] = StratumBaseline(self, slice(first, last))
        return self._strata[stratum]

    def refit(self, sample: Sample) -> Baselines:
        return Baselines(self.fit.refit(sample), self.stype, self.ctype)

    @cached_property
    def parameters(self) -> CoxParameters:
        fit, hazards = self.fit, self.hazards
        steps = hazards.hazard if self.stype == 2 else self.product_steps
        baseline = hazards.shift, fit.sets.time, steps, fit.sets.bounds
        return CoxParameters(fit.coef, fit.variance, fit.centring.centre, *baseline)

    @cached_property
    def observed(self) -> RiskSums:
        return risk_sums(self.fit.sample, self.fit.sample.weights)

    @cached_property
    def step_of_time(self) -> Ints:
        """For each of the `observed` times that has an event, its place among the steps."""
        return np.cumsum(self.observed.events > 0) - 1

    @cached_property
    def slopes(self) -> Floats:
        return self.hazards.hazard_slopes()

    @cached_property
    def variances(self) -> Floats:
        if self.stype == 2:
            return self.hazards.variance
        # R's analogue of Greenwood's formula, with risks relative to its reference row.
        fell = self.hazards.hazard * self.parameters.risk(self.reference())[0]
        return self.hazards.variance / np.where(fell < 1 - 1e-12, 1 - fell, 1)

    def reference(self) -> Points:
        """R's reference row, in each stratum."""
        sample, centring = self.fit.sample, self.fit.centring
        x = np.tile(centring.reference + centring.centre, (sample.n_groups, 1))
        return Points(x, np.arange(len(x)), np.full(len(x), self.fit.reference_offset, float))

    @cached_property
    def product_steps(self) -> Floats:
        """Kalbfleisch and Prentice's steps h: over the events, w r / (1 - exp(-h r)) sums to R."""
        sets, time_index = self.fit.sets, self.fit.sets.event_time_index
        weighted = self.hazards.risk[sets.event_rows]
        risk = weighted / sets.mass[sets.event_rows]
        at_risk = sets.of_events(sets.observed) / self.hazards.hazard
        survivors = at_risk - sum_by(time_index, weighted, len(sets))
        ends = survivors <= 1e-14 * at_risk
        survivors[ends] = at_risk[ends]
        # The sum is convex and falling, and Breslow's step is too small, so Newton's method rises.
        steps = self.hazards.hazard.copy()
        for _ in range(_MOST_STEPS):
            odds = 1 / np.expm1(np.minimum(steps[time_index] * risk, 700))
            excess = sum_by(time_index, weighted * odds, len(sets)) - survivors
            change = excess / sum_by(time_index, weighted * risk * odds * (1 + odds), len(sets))
            steps += np.where(ends, 0, change)
            if (ends | (np.abs(change) < 1e-13 * steps)).all():
                break
        return np.where(ends, np.inf, steps)
