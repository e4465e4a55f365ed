"""Fine and Gray's (1999) proportional subdistribution hazards model, JASA 94.

It is a Cox model whose risk sets keep a subject after a competing event at Z, with the inverse
probability of censoring weight G(t-) / G(Z-). That is a factor for the time and a factor for the
subject, so every sum is a running sum (Kawaguchi, Shen, Suchard and Li, 2021). The design is
observations x columns.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core import fine_gray
from ..._parallel import SERIAL, Run
from ..._sample import Sample
from ..._types import Bools, Floats, Ints
from ..optimiser import maximise
from ..risk import risk_sums, time_indices
from .fit import Centring, CoxFit, CoxSettings, sum_by_cluster
from .likelihood import Hazards, PartialLikelihood
from .risk_sets import RiskSets


@dataclass(frozen=True, eq=False, kw_only=True)
class CauseSample(Sample):
    """`event` is the cause that is modelled. The groups are the strata."""

    competing: Bools


def sums_before(values: Floats) -> Floats:
    """Entry k is the sum of values[:k]."""
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, out=sums[1:])
    return sums


def sums_from(values: Floats) -> Floats:
    """Entry k is the sum of values[k:]."""
    return sums_before(values[::-1])[::-1]


class Censoring:
    """One stratum's censoring curve, G. Event times are counted from the stratum's first."""

    def __init__(self, sets: RiskSets, sample: CauseSample, stratum: int) -> None:
        self.rows = rows = slice(*sample.bounds[stratum : stratum + 2].tolist())
        self.span = slice(*sets.bounds[stratum : stratum + 2].tolist())
        time, competing = sample.time[rows], sample.competing[rows]
        censored = ~(competing | sample.event[rows])
        own = Sample(bounds=np.array([0, len(time)], np.intp), time=time, event=censored)
        sums, place = risk_sums(own, sets.mass[rows]), time_indices(own)
        before, event_times = np.append(1, sums.product_limit()), sets.time[self.span]
        #: G just before each event time.
        self.followed = before[np.searchsorted(sums.time, event_times)]
        #: The rows with a competing event, 1 / G for each, and the first event time after it.
        self.stayers = np.flatnonzero(competing) + rows.start
        self.boost = 1 / before[place[competing]]
        self.stays_from = sets.last[self.stayers] - self.span.start
        #: How many of them come before each event time.
        self.stayed = np.searchsorted(time[competing], event_times)

        lost = np.flatnonzero(sums.events)
        #: For each censoring time: how many stayers and how many event times come before it.
        self.stayers_before = np.searchsorted(time[competing], sums.time[lost])
        self.times_before = np.searchsorted(event_times, sums.time[lost])
        self.at_risk = sums.at_risk[lost]
        self.hazard = sums.events[lost] / self.at_risk
        self.censored = censored
        #: How many censoring times each row has lived to see.
        self.seen = np.cumsum(sums.events > 0)[place]

    def carried(self, risk: Floats) -> Floats:
        """Running sums of risk / G over the stayers."""
        return sums_before(risk[self.stayers] * self.boost)

    def carry(self, x: Floats, risk: Floats, counts: Ints, factors: Floats, sums: Floats) -> None:
        """Fill in the sums of x * risk / G over so many first stayers, times the factors."""
        weights, running = risk[self.stayers] * self.boost, np.zeros(x.shape[1])
        fine_gray.sum_first_rows(x, self.stayers, weights, counts, factors, running, sums)

    def integrals(self, values: Floats) -> Floats:
        """For each row, the integral of values / at_risk against its censoring martingale.

        `values` has a row for each censoring time.
        """
        values = values / self.at_risk[:, None]
        expected = -sums_before(values * self.hazard[:, None])
        own = expected[1:] + values
        return np.concatenate([expected, own]).take(self.seen + len(values) * self.censored, 0)


class SubdistributionSets(RiskSets):
    """For Breslow's ties, without left truncation."""

    def __init__(self, sample: CauseSample) -> None:
        super().__init__(sample)
        self.censorings = [Censoring(self, sample, g) for g in range(sample.n_groups)]

    def while_at_risk(self, values: Floats) -> Floats:
        sums = super().while_at_risk(values)
        for part in self.censorings:
            later = sums_from(values[part.span] * part.followed)
            sums[part.stayers] += later[part.stays_from] * part.boost
        return sums

    @cached_property
    def events(self) -> Floats:
        return self.of_events(self.observed)

    def hazard_steps(self, risk: Floats, efron: bool) -> tuple[Floats, float]:
        at_risk = self.events / super().hazard_steps(risk, efron)[0][0]
        for part in self.censorings:
            at_risk[part.span] += part.carried(risk)[part.stayed] * part.followed
        hazard = self.events / at_risk
        return np.array([hazard, hazard / at_risk]), float(self.events @ np.log(at_risk))

    def mixed_sums(
        self,
        x: Floats,
        leaving_x: Floats | None,
        risk: Floats,
        of_all: Floats,
        of_tied: Floats | None = None,
        extra: Floats | None = None,
    ) -> Iterator[tuple[slice, Floats]]:
        stayed = np.empty((len(self), x.shape[1]))
        for part in self.censorings:
            factors = part.followed * of_all[part.span]
            part.carry(x, risk, part.stayed, factors, stayed[part.span])
        for span, block in super().mixed_sums(x, leaving_x, risk, of_all, of_tied, extra):
            block += stayed[span]
            yield span, block


@dataclass(frozen=True, eq=False)
class FineGrayFit(CoxFit):
    """Its variance is Fine and Gray's sandwich, which allows for estimating G."""

    @property
    def censorings(self) -> list[Censoring]:
        assert isinstance(self.sets, SubdistributionSets)
        return self.sets.censorings

    def score_parts(self, hazards: Hazards) -> Floats:
        """Each row's part in the score, times its weight: the paper's eta + psi."""
        x, parts, slopes = self.likelihood.x, hazards.score_residuals(), hazards.hazard_slopes()
        for part in self.censorings:
            earlier, later = part.stayers_before, part.times_before
            hazard = sums_from(hazards.hazard[part.span] * part.followed)[later]
            means = sums_from(slopes[part.span] * part.followed[:, None]).take(later, 0)
            part.carry(x, hazards.risk, earlier, hazard, shift := np.empty_like(means))
            shift -= means * part.carried(hazards.risk)[earlier, None]
            parts[part.rows] += part.integrals(shift) * self.sets.mass[part.rows, None]
        return parts

    def by_unit(self, values: Floats) -> Floats:
        """Rows' values, with their weights in them, as terms whose squares add up to a variance."""
        sample = self.sample
        if sample.cluster is None and sample.weights is not None:
            return values / np.sqrt(sample.counts)[:, None]
        return sum_by_cluster(sample, values)

    def _by_cluster(self, hazards: Hazards) -> Floats:
        return self.by_unit(self.score_parts(hazards))

    def refit(self, sample: Sample) -> FineGrayFit:
        assert isinstance(sample, CauseSample)
        return fit_fine_gray(sample, self.centring, self.settings.max_iter, self.coef)


def fit_fine_gray(
    sample: CauseSample, centring: Centring, max_iter: int, init: Floats, run: Run = SERIAL
) -> FineGrayFit:
    assert sample.covariates is not None
    sets = SubdistributionSets(sample)
    likelihood = PartialLikelihood(sets, sample.covariates, sample.offset, False, run)
    maximum = maximise(likelihood, init, centring.ranges, max_iter, run)
    return FineGrayFit(likelihood, centring, CoxSettings("breslow", True, max_iter), maximum)
