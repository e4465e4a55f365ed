"""Working Cox models for the event and for censoring, on a coarse grid of periods.

The cumulative hazard in period k is steps[k] exp(x'b), for a design of observations x columns.
Each group of columns has a ridge penalty, chosen by marginal likelihood. See augmented.py.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
lazy from scipy.special import ndtri

from ..._ordering import dense_ranks
from ..._sample import Sample
from ..._types import Bools, Floats, Ints, blocks, divide, sum_by
from ..cox.likelihood import PartialLikelihood
from ..cox.risk_sets import RiskSets

_WAVES = np.arange(2, 6)
_MOST_CELLS = 50
_MOST_PAIRED = 10
_ROUNDS = 7
# The bounds of a group's penalty. The upper one keeps some variance for effects that do not show.
_PENALTIES = 0.05, 1000.0
# The most by which a step may move the log risks, as a standard deviation.
_LONGEST_STEP = 1.0


@dataclass(frozen=True, eq=False)
class RidgeColumns:
    """Centred columns, and for each the group whose ridge penalty it shares."""

    x: Floats
    group: Ints

    @classmethod
    def of(cls, sample: Sample) -> RidgeColumns:
        """Linear and nonlinear effects of the numbers, their products, and the commonest cells."""
        assert sample.covariates is not None
        share = sample.mass / sample.mass.sum()
        linear, nonlinear, even = [], [], []
        for values in sample.covariates.T:
            codes = dense_ranks(values)
            tied = sum_by(codes, share, 0)
            if len(tied) == 1:
                continue
            rank = (np.cumsum(tied) - tied / 2)[codes]
            # The scores follow an effect that is linear in the logarithm of a skewed covariate.
            linear += [_standardised(values, share), ndtri(rank)]
            nonlinear.append([np.cos(np.pi * wave * rank) / wave**1.5 for wave in _WAVES])
            even.append(2 * rank - 1)
        pairs = [a * b for a, b in combinations(even, 2)] if len(even) <= _MOST_PAIRED else []
        cells = []
        if sample.cell is not None:
            sizes = sum_by(sample.cell, share, 0)
            common = np.argsort(-sizes, kind="stable")[:_MOST_CELLS]
            cells = [sample.cell == cell for cell in common if 0 < sizes[cell] < 1 - 1e-12]
        groups = [group for group in (linear, *nonlinear, pairs, cells) if group]
        columns = [column for group in groups for column in group]
        x, means = np.empty((len(sample), len(columns))), [share @ column for column in columns]
        for rows in blocks(len(x)):
            for place, (column, mean) in enumerate(zip(columns, means, strict=True)):
                x[rows, place] = column[rows] - mean
        return cls(x, np.repeat(np.arange(len(groups)), [len(group) for group in groups]))


def _standardised(values: Floats, share: Floats) -> Floats:
    centred = values - share @ values
    centred /= np.abs(centred).max()
    return np.asarray(centred / np.sqrt(share @ centred**2)).clip(-5, 5)


@dataclass(frozen=True, eq=False)
class WorkingModel:
    """A row's hazard over period k adds up to `steps[k] * risk`."""

    risk: Floats
    steps: Floats
    #: That of the coefficients.
    variance: Floats

    @classmethod
    def fit(
        cls,
        columns: RidgeColumns,
        mass: Floats,
        period: Ints,
        ends: Bools,
        early: Bools,
        n_periods: int,
    ) -> WorkingModel:
        """Rows are at risk up to their `period`, unless they leave it `early`; some end in it."""
        risk, variance = np.ones(len(mass)), np.zeros((len(columns.group),) * 2)
        last = np.where(early, period - 1, period)
        if ends.any() and len(columns.group):
            order = np.argsort(last, kind="stable")
            time, bounds = last[order].astype(np.float64), np.array([0, len(mass)], np.intp)
            rows = Sample(bounds=bounds, time=time, event=ends[order], weights=mass[order])
            # Efron's ties would tell a weight of 2 from a repeated row.
            likelihood = PartialLikelihood(RiskSets(rows), columns.x.take(order, axis=0))
            coef, variance = _penalised(likelihood, columns.group)
            risk = np.exp((columns.x @ coef).clip(-30, 30))
        at_risk = sums_from_end(last, mass * risk, n_periods)
        ended, spent = (
            sum_by(period, ends * part, n_periods + 1)[1:] for part in (mass, mass * risk)
        )
        # Exact if the risks are equal: each then ends with probability ended / at_risk.
        share = np.minimum(divide(spent, at_risk), 1 - 1e-12)
        return cls(risk, divide(-np.log1p(-share) * ended, spent), variance)


def sums_from_end(last: Ints, values: Floats, n_periods: int) -> Floats:
    """For the periods from 1 on, the sum over the rows whose `last` period is no earlier."""
    return np.cumsum(sum_by(np.maximum(last, 0), values, n_periods + 1)[:0:-1])[::-1]


def _penalised(likelihood: PartialLikelihood, group: Ints) -> tuple[Floats, Floats]:
    """Newton's steps, between which the penalties move to their best marginal likelihood."""
    coef, penalty = np.zeros(len(group)), np.ones(len(group))
    share = likelihood.sets.mass / likelihood.sets.mass.sum()
    for _ in range(_ROUNDS):
        found = likelihood(coef).penalised(coef, np.diag(penalty))
        variance = np.linalg.inv(found.information)
        step = variance @ found.score
        length = float(np.sqrt(share @ (likelihood.x @ step) ** 2))
        coef = coef + step / max(length / _LONGEST_STEP, 1)
        freedom = sum_by(group, 1 - penalty * variance.diagonal(), 0)
        penalty = divide(freedom, sum_by(group, coef**2, 0), np.inf).clip(*_PENALTIES)[group]
    return coef, np.asarray(variance, np.float64)
