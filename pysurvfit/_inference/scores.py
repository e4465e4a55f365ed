"""The Brier score, the time-dependent AUC and calibration, under censoring.

The Brier score is the mean of w (1{T > t} - S(t | x))^2, with inverse probability of censoring
weights (IPCW) w (Graf et al. 1999). The index of prediction accuracy is 1 less its ratio to
Kaplan-Meier's (Kattan and Gerds 2018). Predictions are times x observations.

A row counts at time t if it entered before t, and is predicted given survival to its entry.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._errors import InputError, shown
from .._estimators.risk import risk_sums
from .._kernels.spread import weighted_quantile
from .._ordering import count_below, sort_values
from .._sample import Sample
from .._types import Bools, Floats, Ints, divide, sum_by
from .normal import wilson

#: From times to the rows' survival probabilities, a row a time; NaN where there is none.
Survival = Callable[[Floats], Floats]

_USUAL_QUANTILES = np.linspace(0.05, 0.85, 17)
_VALUES_AT_ONCE = 10_000_000
_MOST_BINS, _ROWS_IN_A_BIN = 10, 40
_Z = 1.959963984540054


class _Product:
    """A product-limit curve that can be started anywhere, even after it has fallen to 0."""

    def __init__(self, time: Floats, leaving: Floats, at_risk: Floats) -> None:
        hazard = divide(leaving, at_risk)
        ends = hazard > 1 - 1e-12
        self.time = time
        self._logs = np.append(0, np.cumsum(np.log1p(-np.where(ends, 0, hazard))))
        self._ends = np.append(0, np.cumsum(ends))

    def steps_by(self, times: Floats | None) -> Ints:
        return np.zeros(1, np.intp) if times is None else count_below(self.time, times, "right")

    def between(self, first: Ints, last: Ints) -> Floats:
        """The product of the steps first:last."""
        last = np.maximum(first, last)
        unbroken = self._ends[last] == self._ends[first]
        return np.where(unbroken, np.exp(self._logs[last] - self._logs[first]), 0)


class Outcomes:
    """What happened to the scored rows. The sample's `cell` is the fold, if there are any."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        sums = risk_sums(sample, sample.weights)
        # Tied events leave first.
        self._censoring = _Product(sums.time, sums.censored, sums.at_risk - sums.events)
        self._entry = self._censoring.steps_by(sample.start)
        seen = self._censoring.between(self._entry, np.searchsorted(sums.time, sample.time))
        self._if_ended = divide(sample.mass * sample.event, seen)

    def entered(self, time: float) -> Floats:
        """The weight of each row that counts at this time."""
        start, mass = self.sample.start, self.sample.mass
        return mass if start is None else mass * (start < time)

    def at(self, time: float) -> tuple[Bools, Floats]:
        """Who is alive, and each row's weight times its IPCW; 0 if censored."""
        alive = self.sample.time > time
        seen = self._censoring.between(self._entry, self._censoring.steps_by(np.array([time])))
        return alive, np.where(alive, divide(self.entered(time), seen), self._if_ended)

    @cached_property
    def folds(self) -> list[Ints]:
        fold = self.sample.cell
        if fold is None:
            return [np.arange(len(self.sample))]
        return [np.flatnonzero(fold == each) for each in range(fold.max() + 1)]

    @cached_property
    def _end(self) -> float:
        """From this time on, what happened is not known even on average."""
        sample = self.sample
        last = sample.time[-1]
        return np.inf if sample.event[sample.time == last].all() else float(last)

    def usual_times(self) -> Floats:
        sample = self.sample
        counts = sample.effective_weights()
        times = weighted_quantile(
            sample.time[sample.event],
            _USUAL_QUANTILES,
            None if counts is None else counts[sample.event],
        )
        if not (times < self._end).any():
            raise InputError(
                f"The events all come at the end of follow-up, {shown(self._end)}, when nobody is "
                "left to compare them with. Censor the other rows a little later."
            )
        return times[times < self._end]

    def check_times(self, name: str, times: Floats) -> None:
        if len(times) == 0 or not np.isfinite(times).all():
            raise InputError(f"{name}={shown(times.tolist())} cannot be used: give finite times.")
        if times.max() >= self._end:
            raise InputError(
                f"{name} reaches {shown(times.max())}, but the scored rows are followed only until "
                f"{shown(self._end)}, so nothing is known of who outlasts it. Give earlier times."
            )
        if self.sample.start is not None and times.min() <= self.sample.start.min():
            raise InputError(
                f"{name} has {shown(times.min())}, but no scored row enters before "
                f"{shown(self.sample.start.min())}. Give later times."
            )

    @cached_property
    def _baselines(self) -> list[tuple[_Product, Ints]]:
        sample, found = self.sample, []
        for fold, rows in enumerate(self.folds):
            known = sample if sample.cell is None else sample.where(sample.cell != fold)
            sums = risk_sums(known, known.weights)
            curve = _Product(sums.time, sums.events, sums.at_risk)
            entry = curve.steps_by(None if sample.start is None else sample.start[rows])
            found.append((curve, entry))
        return found

    def baseline(self, times: Floats) -> Floats:
        """Kaplan-Meier without covariates: of the other folds, or else of these rows."""
        surv = np.empty((len(times), len(self.sample)))
        for rows, (curve, entry) in zip(self.folds, self._baselines, strict=True):
            surv[:, rows] = curve.between(entry, curve.steps_by(times)[:, None])
        return surv


@dataclass(frozen=True, eq=False)
class Scores:
    """A row for each predictor, and a last one for no covariates. Columns are times."""

    brier: Floats
    auc: Floats
    gain: Floats
    std_err: Floats
    #: Which rows each predictor had no answer for.
    unpredicted: Bools


def scores(outcomes: Outcomes, predictors: Sequence[Survival], times: Floats) -> Scores:
    distinct, place, repeats = np.unique(times, return_inverse=True, return_counts=True)
    count, size = len(predictors) + 1, len(outcomes.sample)
    brier, auc = np.empty((2, count, len(distinct)))
    losses, unpredicted = np.zeros((count, size)), np.zeros((count, size), bool)
    step = max(1, _VALUES_AT_ONCE // size)
    for first in range(0, len(distinct), step):
        some = distinct[first : first + step]
        baseline = outcomes.baseline(some)
        for fit in range(count):
            predicted = predictors[fit](some) if fit < len(predictors) else baseline
            for column, (time, surv) in enumerate(zip(some, predicted, strict=True), first):
                entered, gaps = outcomes.entered(time), np.isnan(surv)
                unpredicted[fit] |= gaps & (entered > 0)
                surv = np.where(gaps, baseline[column - first], surv)
                alive, weight = outcomes.at(time)
                loss = weight / entered.sum() * (alive - surv) ** 2
                losses[fit] += loss * (repeats[column] / len(times))
                brier[fit, column] = loss.sum()
                auc[fit, column] = _auc(surv, alive, weight / entered.max(), outcomes.folds)
    gain, std_err = _gains(outcomes.sample, losses)
    return Scores(brier[:, place], auc[:, place], gain, std_err, unpredicted)


def _auc(surv: Floats, alive: Bools, weight: Floats, folds: list[Ints]) -> float:
    """Pairs are taken within folds: between them, the fits differ as well as the rows."""
    ordered_pairs = pairs = 0.0
    for rows in filter(len, folds):
        # Rows with the same covariates must tie, whatever rounding did to their predictions.
        order, values = sort_values(surv[rows].round(13))
        rank = np.append(0, np.cumsum(values[1:] != values[:-1]))
        mass, living = weight[rows[order]], alive[rows[order]]
        cases, controls = sum_by(rank, mass * ~living, 0), sum_by(rank, mass * living, 0)
        ordered_pairs += float(controls @ (np.cumsum(cases) - cases / 2))
        pairs += float(cases.sum() * controls.sum())
    return ordered_pairs / pairs if pairs else np.nan


def _gains(sample: Sample, losses: Floats) -> tuple[Floats, Floats]:
    """One minus a ratio of sums over the same rows, and its standard error by the delta method."""
    totals = losses.sum(axis=1)
    if totals[-1] == 0:
        return np.full(len(totals), np.nan), np.full(len(totals), np.nan)
    ratio = totals / totals[-1]
    influence = (losses - ratio[:, None] * losses[-1]) / totals[-1]
    if (unit := sample.clusters) is None:
        units, squares = float(sample.counts.sum()), influence**2 / sample.counts
    else:
        units = float(np.count_nonzero(np.bincount(unit)))
        squares = np.array([sum_by(unit, row, 0) ** 2 for row in influence])
    inflation = units / (units - 1) if units > 1 else np.nan
    return 1 - ratio, np.sqrt(squares.sum(axis=1) * inflation)


def calibration(outcomes: Outcomes, predictor: Survival, time: float) -> Floats:
    """Rows: each bin's mean predicted risk, its observed risk, and two confidence limits."""
    sample, at = outcomes.sample, np.array([time])
    surv, entered = predictor(at)[0], outcomes.entered(time)
    risk = (1 - np.where(np.isnan(surv), outcomes.baseline(at)[0], surv)).round(13)
    bins = np.where(entered > 0, np.searchsorted(_bin_edges(outcomes, risk, entered), risk), -1)
    found = []
    for each in np.unique(bins[bins >= 0]):
        rows = bins == each
        part = sample.where(rows)
        # With the bin's own censoring curve, this is its Kaplan-Meier estimate.
        alive, weight = Outcomes(part).at(time)
        total = part.mass.sum()
        observed = min(weight[~alive].sum() / total, 1.0)
        size = _uncensored_size(part, time, observed, weight / total)
        found.append([risk[rows] @ part.mass / total, observed, 1 / size])
    predicted, shares, inverse_size = np.transpose(found)
    lower, upper = wilson(shares, inverse_size, _Z)
    return np.array([predicted, shares, np.minimum(lower, shares), np.maximum(upper, shares)])


def _uncensored_size(part: Sample, time: float, observed: float, shares: Floats) -> float:
    """How many uncensored rows would say as much: by Greenwood, or else by the rows' shares."""
    if (part.start is None or np.ptp(part.start) == 0) and 1e-9 < observed < 1 - 1e-9:
        sums = risk_sums(part, part.effective_weights())
        steps = divide(sums.events, sums.at_risk * (sums.at_risk - sums.events))
        return observed / (1 - observed) / float(steps[sums.time <= time].sum())
    return 1 / float((shares**2 / part.counts).sum()) if shares.any() else 0.0


def _bin_edges(outcomes: Outcomes, risk: Floats, entered: Floats) -> Floats:
    groups = max(len(np.unique(risk[rows])) for rows in outcomes.folds)
    if groups <= _MOST_BINS:
        # A group's predictions differ a little between folds, and must stay together.
        values = np.unique(risk)
        return np.sort(values[np.argsort(-np.diff(values), kind="stable")[: groups - 1]])
    counted = entered > 0
    size = outcomes.sample.counts[counted].sum()
    count = int(np.clip(size // _ROWS_IN_A_BIN, 2, _MOST_BINS))
    weights = entered[counted] * (size / entered.sum())
    return weighted_quantile(risk[counted], np.arange(1, count) / count, weights)
