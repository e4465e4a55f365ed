"""Predicted cumulative incidence under Fine and Gray's (1999) model.

F(t | x) = 1 - exp(-H(t) exp(x'b)). Its variance is the sum of the subjects' squared influence
functions, through b, H and the censoring curve. Arrays have an entry for each event time.
"""

from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from ..._sample import Sample
from ..._types import Floats, Ints, sum_by
from ..risk import risk_sums
from .baseline import Baselines
from .curves import CoxCurve, CoxCurves
from .fine_gray import CauseSample, FineGrayFit, sums_before, sums_from

# Of the four parts of a row's influence, so many begin at its time. The others end there.
_BEGINNING = 2


class BaselineInfluence:
    """How one stratum's cumulative hazard moves with each row, if the coefficients are held.

    At entry k of the baseline, a row's influence is a sum of four products: `basis[k]` times the
    row's `parts`. The first two count once k has reached the row's `turn`, and the others until
    then. So sums over the rows, for all k, are running sums.
    """

    def __init__(self, fit: FineGrayFit, stratum: int, dfbeta: Floats) -> None:
        """`dfbeta` is each unit's influence on the coefficients."""
        self.fit, self.dfbeta = fit, dfbeta
        sets, hazards, part = fit.sets, fit.hazards, fit.censorings[stratum]
        self.rows = rows = part.rows
        self.turn = turn = sets.last[rows] - part.span.start
        mass, risk = sets.mass[rows], hazards.risk[rows]
        shares = hazards.variance[part.span]
        present, staying = sums_before(shares), sums_before(shares * part.followed)

        # A censoring at u changes the later hazard by carried(u) * (staying(t) - staying(u)).
        carried = part.carried(hazards.risk)[part.stayers_before]
        effects = np.column_stack([-carried * staying[part.times_before], carried])
        passed = np.searchsorted(part.times_before, np.arange(len(present)))
        expected = sums_before(effects * (part.hazard / part.at_risk)[:, None])[passed]
        uncensored = -expected[:, 0] - expected[:, 1] * staying
        self.basis = np.array([np.ones(len(present)), staying, present, uncensored])

        fixed, growing = (part.integrals(effects) * mass[:, None]).T
        per_event = np.append(0, shares / hazards.hazard[part.span])
        fixed += sets.observed[rows] * per_event[turn] - risk * present[turn]
        stayers, boosted = part.stayers - rows.start, hazards.risk[part.stayers] * part.boost
        fixed[stayers] += boosted * staying[part.stays_from]
        growing[stayers] -= boosted
        self.parts = np.array([fixed, growing, -risk, mass])

    def _running(self, values: Floats, beginning: bool) -> Floats:
        """At each entry, the sum of the values of the rows that have turned, or have not."""
        sums = sum_by(self.turn, values, self.basis.shape[1])
        return np.cumsum(sums) if beginning else sums_from(sums)[1:]

    @cached_property
    def _units(self) -> tuple[Ints, Floats]:
        """Each row's row of `dfbeta`, and its parts as they count in a variance."""
        sample = self.fit.sample
        if sample.cluster is None:
            return np.arange(len(sample))[self.rows], self.parts / np.sqrt(sample.counts[self.rows])
        return sample.cluster[self.rows], self.parts

    @cached_property
    def _states(self) -> tuple[Floats, Floats]:
        """The parts of each row's whole unit, just before the row turns and just after."""
        unit, parts = self._units
        before, after = parts.copy(), parts.copy()
        before[:_BEGINNING] = after[_BEGINNING:] = 0
        if self.fit.sample.cluster is not None:
            order = np.argsort(unit, kind="stable")
            first, last = (np.searchsorted(unit[order], unit[order], s) for s in ("left", "right"))
            sums = sums_before(parts.T[order]).T
            begun = (sums[:, :-1] - sums[:, first])[:_BEGINNING]
            others = np.vstack([begun, (sums[:, last] - sums[:, 1:])[_BEGINNING:]])
            before[:, order] += others
            after[:, order] += others
        return before, after

    @cached_property
    def variance(self) -> Floats:
        before, after = self._states
        total = np.zeros(self.basis.shape[1])
        for a, b in combinations_with_replacement(range(len(self.basis)), 2):
            change = after[a] * after[b] - before[a] * before[b]
            # Each sum starts from the end at which it is 0, so that it keeps its digits.
            sums = self._running(change, True) if b < _BEGINNING else -self._running(change, False)
            total += (1 if a == b else 2) * sums * self.basis[a] * self.basis[b]
        return total

    @cached_property
    def covariance(self) -> Floats:
        """With each coefficient."""
        unit, parts = self._units
        total = np.zeros((self.dfbeta.shape[1], self.basis.shape[1]))
        for sums, column in zip(total, self.dfbeta[unit].T, strict=True):
            for k, basis in enumerate(self.basis):
                sums += basis * self._running(parts[k] * column, k < _BEGINNING)
        return total.T

    def on_sum(self, weights: Floats) -> Floats:
        """Each unit's influence on the sum of the entries times these weights."""
        unit, parts = self._units
        terms = (self.basis * weights).T
        sums = np.hstack([sums_from(terms)[:, :_BEGINNING], sums_before(terms)[:, _BEGINNING:]])
        return sum_by(unit, np.einsum("ik,ki->i", sums[self.turn], parts), len(self.dfbeta))


class IncidenceBaselines(Baselines):
    def __init__(self, fit: FineGrayFit) -> None:
        super().__init__(fit)
        self.model = fit
        self._influences: dict[int, BaselineInfluence] = {}

    @cached_property
    def _dfbeta(self) -> Floats:
        fit = self.model
        return fit.by_unit(fit.score_parts(fit.hazards)) @ fit.maximum.variance

    def influence(self, stratum: int) -> BaselineInfluence:
        if stratum not in self._influences:
            self._influences[stratum] = BaselineInfluence(self.model, stratum, self._dfbeta)
        return self._influences[stratum]

    def refit(self, sample: Sample) -> IncidenceBaselines:
        return IncidenceBaselines(self.model.refit(sample))


class IncidenceCurve(CoxCurve):
    """The cumulative incidence of the cause."""

    certain_at_zero = True

    def __init__(self, baselines: IncidenceBaselines, stratum: int, x: Floats, risk: float) -> None:
        super().__init__(baselines, stratum, x, risk)
        self.baselines, self.stratum = baselines, stratum
        self.initial *= 0

    @cached_property
    def n_censor(self) -> Floats:
        sample = self.sample
        assert isinstance(sample, CauseSample)
        return risk_sums(sample, sample.mass * ~sample.competing).censored

    @cached_property
    def probability(self) -> Floats:
        return 1 - np.exp(-self.cumhaz)

    @property
    def _slopes(self) -> Floats:
        """How fast each entry of the hazard rises with each coefficient, over the risk."""
        return self.baseline.cumhaz[:, None] * self.x - self.baseline.slopes

    @cached_property
    def std_chaz(self) -> Floats:
        influence, slopes = self.baselines.influence(self.stratum), self._slopes
        paired = slopes @ self.baselines.fit.test_variance + 2 * influence.covariance
        variance = influence.variance + np.einsum("ij,ij->i", paired, slopes)
        variance[0] = 0
        return np.asarray(self.risk * np.sqrt(np.maximum(variance, 0))[self._passed])

    @cached_property
    def std_err(self) -> Floats:
        return np.exp(-self.cumhaz) * self.std_chaz

    def _loadings(self, weights: Floats) -> Floats:
        influence, size = self.baselines.influence(self.stratum), len(self.baseline.cumhaz)
        on_hazard = sum_by(self._passed, weights * np.exp(-self.cumhaz) * self.risk, size)
        return influence.on_sum(on_hazard) + influence.dfbeta @ (on_hazard @ self._slopes)

    def mean_until(self, tau: float) -> float:
        """The time lost to the cause, which counts from the origin."""
        return super().mean_until(tau) - min(self.origin, tau)


class IncidenceCurves(CoxCurves):
    baselines: IncidenceBaselines

    def __getitem__(self, index: int) -> IncidenceCurve:  # type: ignore[override]
        return IncidenceCurve(self.baselines, *self._point(index))

    def probabilities(self, times: Floats) -> Floats:
        return 1 - super().probabilities(times)
