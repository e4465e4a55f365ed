"""The Brier score, the time-dependent AUC and calibration, under censoring.

The Brier score is the mean of w (1{T > t} - S(t | x))^2, with inverse probability of censoring
weights (IPCW) w (Graf et al. 1999). The index of prediction accuracy is 1 less its ratio to
Kaplan-Meier's (Kattan and Gerds 2018). Predictions are times x observations. For a state, S is the
probability of being outside it, and those with a competing event are controls in the AUC. The
standard error of a difference is from the influence function, with its term for the censoring curve
(Blanche, Dartigues and Jacqmin-Gadda 2013; Blanche et al. 2015).

A row counts at time t if it entered before t, and is predicted given survival to its entry.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._estimators.risk import risk_sums
from .._kernels.spread import weighted_quantile
from .._ordering import sort_values
from .._sample import Sample
from .._types import Bools, Floats, Ints, divide, sum_by
from .normal import wilson
from .outcomes import Outcomes, StateOutcomes

#: From times to the rows' survival probabilities, a row a time; NaN where there is none.
Survival = Callable[[Floats], Floats]

_VALUES_AT_ONCE = 10_000_000
_MOST_BINS, _ROWS_IN_A_BIN = 10, 40
_Z = 1.959963984540054


@dataclass(frozen=True, eq=False)
class Scores:
    """A row for each predictor, and a last one for no covariates. Columns are times."""

    brier: Floats
    auc: Floats
    gain: Floats
    std_err: Floats
    #: Which rows each predictor had no answer for.
    unpredicted: Bools


def _predictions(
    outcomes: Outcomes, predictors: Sequence[Survival | None], times: Floats
) -> Iterator[tuple[int, int, Floats, Bools]]:
    """The places of a predictor and a time, its predictions, and where it had none of its own.

    None stands for the curve without covariates, which also fills those gaps.
    """
    step = max(1, _VALUES_AT_ONCE // len(outcomes.sample))
    for first in range(0, len(times), step):
        baseline = outcomes.baseline(some := times[first : first + step])
        for fit, predictor in enumerate(predictors):
            for k, surv in enumerate(baseline if predictor is None else predictor(some)):
                yield fit, first + k, np.where(gaps := np.isnan(surv), baseline[k], surv), gaps


def scores(outcomes: Outcomes, predictors: Sequence[Survival], times: Floats) -> Scores:
    distinct, place, repeats = np.unique(times, return_inverse=True, return_counts=True)
    count, size = len(predictors) + 1, len(outcomes.sample)
    brier, auc = np.empty((2, count, len(distinct)))
    losses, unpredicted = np.zeros((count, size)), np.zeros((count, size), bool)
    for fit, column, surv, gaps in _predictions(outcomes, [*predictors, None], distinct):
        entered, (spared, weight) = (
            outcomes.entered(distinct[column]),
            outcomes.at(distinct[column]),
        )
        unpredicted[fit] |= gaps & (entered > 0)
        loss = weight / entered.sum() * (spared - surv) ** 2
        losses[fit] += loss * (repeats[column] / len(times))
        brier[fit, column] = loss.sum()
        auc[fit, column] = _auc(surv, spared, weight / entered.max(), outcomes.folds)[0]
    gain, std_err = _gains(outcomes, losses)
    return Scores(brier[:, place], auc[:, place], gain, std_err, unpredicted)


def difference_std_errs(
    outcomes: Outcomes, first: Survival | None, second: Survival | None, times: Floats
) -> Floats:
    """Of the differences in the mean Brier score and the mean AUC, given the predictions."""
    distinct, repeats = np.unique(times, return_counts=True)
    influence, counted = np.zeros((2, len(outcomes.sample))), np.zeros(2)
    for fit, column, surv, _ in _predictions(outcomes, [first, second], distinct):
        time, share = distinct[column], repeats[column] * (1, -1)[fit]
        entered, (spared, weight) = outcomes.entered(time), outcomes.at(time)
        loss = weight / entered.sum() * (spared - surv) ** 2
        mean = entered / entered.sum() * loss.sum()
        influence[0] += share * (outcomes.influence(time, loss) - mean)
        counted[0] += max(share, 0)
        auc, terms = _auc(surv, spared, weight / entered.max(), outcomes.folds, terms=True)
        if not np.isnan(auc):
            influence[1] += share * outcomes.influence(time, terms)
            counted[1] += max(share, 0)
    return divide(outcomes.std_err(influence), counted, np.nan)


def _auc(
    surv: Floats, spared: Bools, weight: Floats, folds: list[Ints], terms: bool = False
) -> tuple[float, Floats]:
    """With, if asked for, its derivative in the logarithm of each row's weight.

    Pairs are taken within folds: between them, the fits differ as well as the rows.
    """
    ordered_pairs = pairs = 0.0
    ordered, paired = np.zeros((2, len(surv) * terms))
    for rows in filter(len, folds):
        # Rows with the same covariates must tie, whatever rounding did to their predictions.
        order, values = sort_values(surv[rows].round(13))
        rank, rows = np.append(0, np.cumsum(values[1:] != values[:-1])), rows[order]
        mass, living = weight[rows], spared[rows]
        cases, controls = sum_by(rank, mass * ~living, 0), sum_by(rank, mass * living, 0)
        below = np.cumsum(cases) - cases / 2
        ordered_pairs += float(controls @ below)
        pairs += float(cases.sum() * controls.sum())
        if terms:
            above = controls.sum() - np.cumsum(controls) + controls / 2
            ordered[rows] = mass * np.where(living, below[rank], above[rank])
            paired[rows] = mass * np.where(living, cases.sum(), controls.sum())
    if not pairs:
        return np.nan, ordered
    return ordered_pairs / pairs, (ordered - ordered_pairs / pairs * paired) / pairs


def _gains(outcomes: Outcomes, losses: Floats) -> tuple[Floats, Floats]:
    """One minus a ratio of sums over the same rows, and its standard error by the delta method."""
    totals = losses.sum(axis=1)
    if totals[-1] == 0:
        return np.full(len(totals), np.nan), np.full(len(totals), np.nan)
    ratio = totals / totals[-1]
    return 1 - ratio, outcomes.std_err((losses - ratio[:, None] * losses[-1]) / totals[-1])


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
        # With the bin's own censoring curve, this is its Kaplan-Meier or Aalen-Johansen estimate.
        spared, weight = (own := Outcomes(part)).at(time)
        total = part.mass.sum()
        observed = min(weight[~spared].sum() / total, 1.0)
        size = _uncensored_size(part, time, observed, weight / total)
        if isinstance(part, StateOutcomes) and 1e-9 < observed < 1 - 1e-9:
            influence = (own.influence(time, weight * ~spared) - part.mass * observed) / total
            size = observed * (1 - observed) / float((influence**2 / part.counts).sum())
        found.append([risk[rows] @ part.mass / total, observed, 1 / size])
    predicted, shares, inverse_size = np.transpose(found)
    lower, upper = wilson(shares, inverse_size, _Z)
    return np.array([predicted, shares, np.minimum(lower, shares), np.maximum(upper, shares)])


def _uncensored_size(part: Sample, time: float, observed: float, shares: Floats) -> float:
    """How many uncensored rows would say as much: by Greenwood, or else by the rows' shares."""
    together = part.start is None or np.ptp(part.start) == 0
    if together and not isinstance(part, StateOutcomes) and 1e-9 < observed < 1 - 1e-9:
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
