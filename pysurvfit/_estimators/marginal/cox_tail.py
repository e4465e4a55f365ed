"""A Cox model's curves with an exponential tail (Grama, Tricot and Petiot 2011).

Beyond a threshold t the hazard is exp(x'b) N / E, for the N events after t and the exposure E, the
sum of exp(x'b) (Z - t) over Z > t. There is a threshold for each stratum, and a curve for each x.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._parallel import Run
from ..._sample import Sample
from ..._types import Floats, sum_by
from ..cox.curves import CoxCurve, CoxCurves
from ..curve import CurveList
from ..risk import RiskSums, time_indices
from .grama import Start, TailCurve, find_starts
from .tails import Tail, exposures


@dataclass(frozen=True, eq=False)
class _Stratum:
    """The rows of one baseline, each at risk as many times as its hazard is the baseline's."""

    number: int
    observed: RiskSums
    rows: Sample
    risk: Floats

    def _at_risk(self, values: Floats | float) -> Floats:
        sums = sum_by(time_indices(self.rows), self.risk * values, 0)
        return np.cumsum(sums[::-1])[::-1]

    @cached_property
    def sums(self) -> RiskSums:
        return replace(self.observed, at_risk=self._at_risk(1.0))

    def means(self, tail: Tail) -> Floats:
        """Pieces x coefficients: how each coefficient lowers the tail's fitted log hazards."""
        if (key := tail.edges.tobytes()) not in self._means:
            assert self.rows.covariates is not None
            moments = np.empty((len(tail.edges), self.rows.covariates.shape[1]))
            for moment, column in zip(moments.T, self.rows.covariates.T, strict=True):
                moment[:] = exposures(self.sums.time, self._at_risk(column), tail.edges)
            self._means[key] = tail.loadings @ (tail.loadings.T @ (moments / tail.theta[:, None]))
        return self._means[key]

    @cached_property
    def _means(self) -> dict[bytes, Floats]:
        return {}

    @cached_property
    def trend(self) -> Tail | None:
        return Tail.trending(self.sums)


class CoxTailCurve(TailCurve):
    head: CoxCurve

    def __init__(self, head: CoxCurve, start: Start, stratum: _Stratum) -> None:
        self._stratum = stratum
        super().__init__(head, start, stratum.sums)
        self.problem = self.problem.replace("Kaplan-Meier's", "the model's own")

    def _trend(self) -> Tail | None:
        return self._stratum.trend

    def _scaled(self, tail: Tail) -> Tail:
        """The baseline's tail for this curve, with the coefficients' loadings after its own."""
        root = self.head.baseline.source.fit.variance_root
        shared = (self.head.x - self._stratum.means(tail)) @ root
        with np.errstate(divide="ignore", over="ignore"):
            theta = np.minimum(tail.theta / self.head.risk, 1e300)
        return Tail(tail.edges, theta, np.hstack([tail.loadings, shared]))

    def _head_errors(self, held: Floats) -> Floats:
        head, baseline = self.head, self.head.baseline
        passed = baseline.passed(held)
        slopes = baseline.cumhaz[passed, None] * head.x - baseline.slopes[passed]
        return np.asarray(head.risk * slopes @ baseline.source.fit.variance_root)

    def _with_tail(self, of_head: Floats, of_tail: Floats) -> Floats:
        """Two loadings for each stratum's tail, the baselines' steps, and then the coefficients."""
        fit = self.head.baseline.source.fit
        own, shared = np.split(of_tail, [max(len(of_tail) - len(fit.coef), 0)])
        loadings = np.append(np.zeros(2 * fit.sample.n_groups), of_head)
        loadings[2 * self._stratum.number :][: len(own)] = own
        loadings[len(loadings) - len(shared) :] += shared
        return loadings

    def _area_loadings(self, tau: float) -> Floats:
        if self.tail is None or tau <= self.joint:
            return self._with_tail(self.head.loadings(tau, area=True), np.zeros(0))
        area, slopes = self.tail.area(self.joint, tau)
        before, at_joint = (self.head.loadings(self.joint, area) for area in (True, False))
        return self._with_tail(before + area * at_joint, -self.level * slopes @ self.tail.loadings)

    def loadings(self, time: float, area: bool) -> Floats:
        if area:
            return self._area_loadings(time)
        if self.tail is None or time <= self.joint:
            return self._with_tail(self.head.loadings(time, area), np.zeros(0))
        hazards = np.minimum(self.tail.hazards(np.array([time]))[0], 1e100)
        of_tail = -self.level * hazards @ self.tail.loadings
        loadings = self._with_tail(self.head.loadings(self.joint, area), of_tail)
        return np.asarray(np.exp(-hazards.sum()) * loadings)

    def _area_std_err(self, start: float, tau: float) -> float:
        return float(np.linalg.norm(self._area_loadings(tau) - self._area_loadings(start)))


class CoxTailCurves(CurveList):
    """The search is among the baseline's rows, so the curves of a stratum share a threshold."""

    def __init__(
        self, heads: CoxCurves, run: Run, threshold: Sequence[float] | None = None, **search: Any
    ) -> None:
        self._heads, self._run, self._options = heads, run, {"threshold": threshold, **search}
        baselines, sample = heads.baselines, heads.baselines.fit.sample
        strata = [
            _Stratum(g, baselines.observed.group(g), sample.group(g), baselines.hazards.risk[rows])
            for g, rows in enumerate(sample.spans())
        ]
        starts = find_starts([(s.observed, s.sums) for s in strata], run, threshold, search)
        places = enumerate(heads.points.group.tolist())
        super().__init__([CoxTailCurve(heads[i], starts[g], strata[g]) for i, g in places])

    @property
    def dependence(self) -> str:
        return self._heads.dependence

    def refit(self, sample: Sample) -> CoxTailCurves:
        return CoxTailCurves(self._heads.refit(sample), self._run, **self._options)
