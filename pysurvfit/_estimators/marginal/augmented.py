"""Augmented IPCW (doubly robust) and model-based curves, for calibrated confidence intervals.

The first is the mean of S_i(t) [1 - integral of dM_i / (S_i G_i)], with S_i, the martingale
residual M_i and the censoring curve G_i from working Cox models (Robins and Rotnitzky 1992). The
second is exp(-mean of H_i(t)). Arrays are periods x observations, for at most 64 periods.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._sample import Sample
from ..._types import Floats, Ints, blocks, divide, sum_by
from ..curve import StepCurve
from .working_model import RidgeColumns, WorkingModel, sums_from_end

_PERIODS = 64
_ROWS_A_BLOCK = 8192


@dataclass(frozen=True, eq=False)
class Coarse:
    """Rows on a grid of event times. Period k ends at the curve's time `ends[k - 1]`."""

    sample: Sample
    ends: Ints
    #: How many distinct event times each period has.
    pooled: Floats
    #: A row's event is in its period, or it is censored just after it.
    period: Ints

    @classmethod
    def of(cls, curve: StepCurve) -> Coarse:
        drops, passed = np.flatnonzero(curve.drops), np.cumsum(curve.n_event)
        ends = drops
        if len(drops) > _PERIODS:
            # Finest at both ends, where the relative errors are largest.
            shares = np.sin(np.linspace(0, np.pi / 2, _PERIODS + 1)[1:]) ** 2
            ends = np.unique(np.searchsorted(passed, passed[-1] * shares))
        sample, edges = curve.sample, np.append(0, passed[ends])
        before = passed[np.searchsorted(curve.time, sample.time)]
        # Censored rows go to the nearer edge, or they would dilute the hazard.
        nearer = np.searchsorted((edges[1:] + edges[:-1]) / 2, before)
        period = np.where(sample.event, np.searchsorted(edges, before), nearer)
        pooled = np.diff(np.searchsorted(drops, ends, "right"), prepend=0).astype(np.float64)
        return cls(sample, ends, pooled, period)

    @cached_property
    def columns(self) -> RidgeColumns:
        return RidgeColumns.of(self.sample)

    def event_model(self) -> WorkingModel:
        event, never = self.sample.event, np.zeros(len(self.period), bool)
        return WorkingModel.fit(
            self.columns, self.sample.mass, self.period, event, never, len(self.ends)
        )

    def censoring_model(self) -> WorkingModel:
        """Its period k comes just before the events' period k."""
        event, n_periods = self.sample.event, len(self.ends)
        period = np.minimum(self.period + 1, n_periods + 1)
        return WorkingModel.fit(
            self.columns, self.sample.mass, period, ~event, event, n_periods + 1
        )


class GridCurve(StepCurve):
    """Known with its covariance on a grid, and in between in step with another curve's fall."""

    def __init__(self, curve: StepCurve, ends: Ints, surv: Floats, covariance: Floats) -> None:
        super().__init__(curve.sample, curve.observed)
        self._levels = np.minimum.accumulate(np.append(1, surv.clip(0, 1)))
        self._covariance = np.pad(covariance, (1, 0))
        passed = np.cumsum(self.n_event)
        #: Each time's place on the grid, in periods.
        self._place = np.interp(passed, np.append(0, passed[ends]), np.arange(len(ends) + 1))

    @cached_property
    def probability(self) -> Floats:
        return np.interp(self._place, np.arange(len(self._levels)), self._levels)

    @cached_property
    def std_err(self) -> Floats:
        variance = np.interp(self._place, np.arange(len(self._levels)), self._covariance.diagonal())
        return np.sqrt(variance)

    def one_event(self, times: Floats) -> Floats:
        return np.zeros(len(times))

    def area_variance(self, areas: Floats) -> float:
        return self.variance_of_sum(divide(-np.diff(areas, append=0), self.probability))

    def variance_of_sum(self, widths: Floats) -> float:
        """That of its values at its times, each times a width."""
        count = len(self._levels)
        below = self._place.astype(np.intp).clip(0, count - 2)
        later = widths * (self._place - below)
        weights = sum_by(below, widths - later, count) + sum_by(below + 1, later, count)
        return max(float(weights @ self._covariance @ weights), 0)


class Recentred(StepCurve):
    """One curve's values with another's standard errors."""

    def __init__(self, curve: StepCurve, errors: GridCurve) -> None:
        super().__init__(curve.sample, curve.observed)
        self._values, self._errors = curve.probability, errors

    @cached_property
    def probability(self) -> Floats:
        return self._values

    @cached_property
    def std_err(self) -> Floats:
        return self._errors.std_err

    def one_event(self, times: Floats) -> Floats:
        return np.zeros(len(times))

    def area_variance(self, areas: Floats) -> float:
        return self._errors.variance_of_sum(divide(-np.diff(areas, append=0), self.probability))


def doubly_robust(curve: StepCurve) -> GridCurve:
    """The mean of the rows' modelled curves, corrected by their residuals over P(not censored).

    It is unbiased if either the event's model or that of censoring is right, and its bias is a
    product of their errors otherwise (Robins and Rotnitzky 1992).
    """
    coarse = Coarse.of(curve)
    events, censoring, mass = coarse.event_model(), coarse.censoring_model(), curve.sample.mass
    n_periods, size = len(coarse.ends), float(mass.sum())
    total, squares = np.zeros(n_periods), np.zeros((n_periods, n_periods))
    for rows in blocks(len(mass), _ROWS_A_BLOCK):
        kept = np.exp(-np.outer(events.steps, events.risk[rows]))
        lost = np.outer(np.cumsum(censoring.steps[:n_periods]), censoring.risk[rows])
        weight = np.exp(np.minimum(lost, np.log(size) / 2))
        values = -weight * _residuals(coarse, rows, 1 - kept)
        values[0] += kept[0]
        for period in range(1, n_periods):
            values[period] += kept[period] * values[period - 1]
        total += values @ mass[rows]
        squares += values * mass[rows] @ values.T
    mean = total / size
    covariance = (squares / size - np.outer(mean, mean)) / size
    np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), 0))
    return GridCurve(curve, coarse.ends, mean, covariance)


def _residuals(coarse: Coarse, rows: slice, prob: Floats) -> Floats:
    """Periods x rows: the events, less their probability while at risk."""
    period, own = np.arange(1, len(prob) + 1)[:, None], coarse.period[rows]
    return np.asarray(((period == own) & coarse.sample.event[rows]) - prob * (period <= own))


def modelled_hazards(curve: StepCurve, stype: int) -> GridCurve:
    """Cheng's target under the event's model, which reaches rows that are no longer at risk."""
    coarse = Coarse.of(curve)
    model, mass, x = coarse.event_model(), curve.sample.mass, coarse.columns.x
    n_periods, size, pooled = len(coarse.ends), float(mass.sum()), coarse.pooled
    steps: Floats = np.zeros(n_periods)
    squares = np.zeros((n_periods, n_periods))
    for rows in blocks(len(mass), _ROWS_A_BLOCK):
        values = -pooled[:, None] * np.expm1(-np.outer(model.steps / pooled, model.risk[rows]))
        steps += values @ mass[rows] / size
        squares += values * mass[rows] @ values.T / size
    weighted = mass * model.risk
    at_risk = sums_from_end(coarse.period, weighted, n_periods)
    means = np.reshape(
        [sums_from_end(coarse.period, weighted * c, n_periods) for c in x.T], (-1, n_periods)
    )
    slopes = steps * ((weighted @ x / weighted.sum())[:, None] - means / at_risk)
    events = np.diff(np.cumsum(curve.n_event)[coarse.ends], prepend=0)
    tied = np.maximum(events / pooled - 1, 0) / sums_from_end(coarse.period, mass, n_periods)
    covariance = (squares - np.outer(steps, steps)) / size + slopes.T @ model.variance @ slopes
    covariance += np.diag(steps**2 / events * (1 - tied))
    if stype == 1:
        left = np.maximum(1 - steps / pooled, 1e-12)
        steps, covariance = -pooled * np.log(left), covariance / np.outer(left, left)
    surv = np.exp(-np.cumsum(steps))
    covariance = covariance.cumsum(axis=0).cumsum(axis=1).clip(0) * np.outer(surv, surv)
    return GridCurve(curve, coarse.ends, surv, covariance)
