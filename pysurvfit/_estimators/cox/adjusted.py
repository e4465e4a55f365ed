"""Direct adjusted survival curves (standardisation, or the g-formula) from a Cox model.

S(t) is the weighted mean over the fitted rows of S(t | x), with some covariates set to given
values. Rows are condensed to a few risks by Chebyshev interpolation in the linear predictor, so
the work is event times x risks. See Makuch (1982), Journal of Chronic Diseases 35, and for the
variance Gail and Byar (1986), Biometrical Journal 28.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
lazy from scipy import sparse

from ..._ordering import sort_rows
from ..._sample import Points, Sample
from ..._types import Bools, Floats, Ints, blockwise, sum_by
from ..curve import CurveSet
from ..risk import risk_sums
from .baseline import Baselines, StratumBaseline
from .curves import ModelCurve, model_loadings

# A curve is so smooth in the index that this many nodes in each unit of it give it to 1e-12.
_NODES = 16
_PLACES = (1 - np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)) / 2
_BLOCK_VALUES = 1 << 16


@dataclass(frozen=True, eq=False)
class AdjustedRows:
    """Every fitted row as it would be, and the rows that really are so, if any."""

    points: Callable[[], Points]
    actual: Bools | None
    #: Whether the points are instead those of a given population, which is taken as fixed.
    external: bool = False


def _interpolation(risk: Floats) -> tuple[Floats, Any]:
    """A few risks, and the sparse matrix that takes a function of them to the rows' risks."""
    if len(risk) <= 8 * _NODES:
        return risk, sparse.eye_array(len(risk), format="csr")
    whole, part = np.divmod(np.log(np.maximum(risk, 1e-300)), 1)
    panels, panel = np.unique(whole, return_inverse=True)
    terms = partial(np.polynomial.chebyshev.chebvander, deg=_NODES - 1)
    inverse = np.linalg.inv(terms(2 * _PLACES - 1))
    shares = blockwise(lambda places: terms(2 * places - 1) @ inverse, part)
    columns = (_NODES * panel[:, None] + np.arange(_NODES)).ravel()
    matrix = sparse.csr_array((shares.ravel(), columns, np.arange(len(risk) + 1) * _NODES))
    return np.exp(panels[:, None] + _PLACES).ravel(), matrix


@dataclass(frozen=True, eq=False)
class _Part:
    """The rows of one stratum, condensed to a few risks."""

    baseline: StratumBaseline
    rows: Ints
    row_risk: Floats
    risk: Floats
    #: For each risk: its share of the mean, its squared share in the variance, and its share of x.
    share: Floats
    squares: Floats
    x: Floats

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        """Survival at the baseline's entries (rows) under each risk (columns)."""
        hazard, size = self.baseline.minus_log_surv, 1 + _BLOCK_VALUES // len(self.risk)
        for first in range(0, len(hazard), size):
            entries = slice(first, first + size)
            yield entries, np.exp(-hazard[entries, None] * self.risk)

    def sums(self, weights: Floats, power: int = 1) -> Floats:
        return np.concatenate([surv**power @ weights for _, surv in self.blocks()])

    @cached_property
    def slopes(self) -> tuple[Floats, Floats]:
        """How fast its part of the mean falls with the cumulative hazard and the coefficients."""
        both = self.sums(self.risk[:, None] * np.column_stack([self.share, self.x]))
        return both[:, 0], both[:, 1:] * self.baseline.cumhaz[:, None]


class AdjustedCoxCurve(ModelCurve):
    """Its variance allows for the baselines, the coefficients, and the sampling of the rows."""

    def __init__(self, baselines: Baselines, scenario: AdjustedRows) -> None:
        self.baselines = baselines
        fitted = baselines.fit.sample
        own = slice(None) if fitted.row is None else fitted.row
        order, time, bounds = sort_rows(fitted.time, None, 1, timefix=False)
        bare = replace(fitted, covariates=None)._take(order, bounds)
        actual = np.ones(len(time), bool) if scenario.actual is None else scenario.actual[own]
        self._drops = risk_sums(bare, bare.weights).events > 0
        super().__init__(bare.where(actual[order]), risk_sums(bare, bare.mass * actual[order]))

        points, model = scenario.points(), baselines.parameters
        if scenario.external:
            own, share = slice(None), np.full(len(points), 1 / len(points))
            self._row_error = np.zeros(len(points))
        else:
            share = fitted.mass / fitted.mass.sum()
            self._row_error = share / np.sqrt(fitted.counts)
        risk, x, stratum = model.risk(points)[own], points.x[own] - model.centre, points.group[own]
        self._parts = []
        by_stratum = np.argsort(stratum, kind="stable")
        for rows in np.split(by_stratum, np.flatnonzero(np.diff(stratum[by_stratum])) + 1):
            risks, spread = _interpolation(risk[rows])
            weights = share[rows], self._row_error[rows] ** 2, share[rows, None] * x[rows]
            sums = (spread.T @ values for values in weights)
            self._parts.append(_Part(baselines[stratum[rows[0]]], rows, risk[rows], risks, *sums))

    @property
    def drops(self) -> Bools:
        return self._drops

    def _total(self, values: Callable[[_Part], Floats]) -> Floats:
        """The sum over the strata at each of the curve's times, in time linear in their number."""
        steps: Any = None
        for part in self._parts:
            found = values(part)
            if steps is None:
                steps = np.zeros((len(self.time), *found.shape[1:]))
            times = self.baselines.fit.sets.time[part.baseline.span]
            steps[0] += found[0]
            steps[np.searchsorted(self.time, times)] += np.diff(found, axis=0)
        return np.asarray(np.cumsum(steps, axis=0))

    @cached_property
    def probability(self) -> Floats:
        total = self._total(lambda part: part.sums(part.share)).clip(0, 1)
        return np.where(np.cumsum(self._drops) > 0, np.minimum.accumulate(total), 1)

    @cached_property
    def std_err(self) -> Floats:
        def columns(part: _Part) -> Floats:
            on_hazard, on_coef = part.slopes
            of_rows = part.sums(part.squares, 2), part.sums(part.squares)
            of_coef = on_coef - on_hazard[:, None] * part.baseline.slopes
            return np.column_stack([on_hazard**2 * part.baseline.variance, *of_rows, of_coef])

        totals, surv = self._total(columns), self.probability
        of_rows = totals[:, 1] - 2 * surv * totals[:, 2] + surv**2 * np.sum(self._row_error**2)
        of_coef = np.sum((totals[:, 3:] @ self.baselines.fit.variance_root) ** 2, axis=1)
        return np.where(surv < 1, np.sqrt(np.maximum(totals[:, 0] + of_coef + of_rows, 0)), 0)

    def _loadings(self, weights: Floats) -> Floats:
        of_model: Any = 0
        of_rows = np.empty(len(self._row_error))
        for part in self._parts:
            on_hazard, on_coef = part.slopes
            own = sum_by(part.baseline.passed(self.time), weights, len(on_hazard))
            of_model += model_loadings(part.baseline, own * on_hazard, own @ on_coef)
            by_risk = sum(own[entries] @ surv for entries, surv in part.blocks())
            of_rows[part.rows] = _interpolation(part.row_risk)[1] @ by_risk
        return np.append(of_model, self._row_error * (of_rows - weights @ self.probability))


class AdjustedCurves(CurveSet):
    def __init__(self, baselines: Baselines, scenarios: Sequence[AdjustedRows]) -> None:
        self.baselines, self.scenarios = baselines, scenarios
        self._curves = [AdjustedCoxCurve(baselines, scenario) for scenario in scenarios]

    def __len__(self) -> int:
        return len(self._curves)

    def __getitem__(self, index: int) -> AdjustedCoxCurve:  # type: ignore[override]
        return self._curves[index]

    @property
    def dependence(self) -> str:
        return "they come from one model"

    def refit(self, sample: Sample) -> AdjustedCurves:
        """The sample's `row` says which of the fitted rows each is."""
        everyone = [replace(scenario, actual=None) for scenario in self.scenarios]
        return AdjustedCurves(self.baselines.refit(sample), everyone)
