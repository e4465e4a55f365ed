"""Cox's (1972) exact partial likelihood for ties, which is conditional logistic regression.

A time with d events contributes the product of their exp(x'b), over the sum of that product across
all subsets of d in the risk set. The sum follows the recursion of Gail, Lubin and Rubinstein
(1981), Biometrika 68. The design is observations x columns.
"""

from collections.abc import Iterator

import numpy as np

from ..._core import widest_cox as cox
from ..._errors import InputError
from ..._types import Floats, Ints
from ..optimiser import Derivatives
from .likelihood import PartialLikelihood
from .risk_sets import RiskSets

# About five seconds for each of Newton's steps.
_MOST_WORK = 5e9
_MOST_VALUES = 5e7


class ExactLikelihood:
    """Breslow's likelihood, in which the terms of the times with tied events are replaced."""

    def __init__(self, breslow: PartialLikelihood) -> None:
        self.breslow = breslow
        sets = breslow.sets
        self.counts = np.bincount(sets.event_time_index)
        self.strata = np.repeat(np.arange(len(sets.bounds) - 1), np.diff(sets.bounds))
        self.depths = self.counts.copy()
        if sets.leavers is None:
            # The risk sets of a stratum grow from one to the next, so one pass serves them all.
            deepest = np.zeros(len(sets.bounds), np.intp)
            np.maximum.at(deepest, self.strata, self.counts)
            self.depths = deepest[self.strata]
        self._check_size(sets, breslow.x.shape[1])

    def _check_size(self, sets: RiskSets, columns: int) -> None:
        added = sets.end - sets.begin
        if sets.leavers is not None:
            added = sets.sample.bounds[self.strata + 1] - sets.begin
        work = float(added @ (self.depths * (self.depths > 1.0))) * (columns**2 / 2 + 30)
        if work > _MOST_WORK or self.depths.max() * columns**2 > _MOST_VALUES:
            raise InputError(
                f"ties='exact' cannot finish with up to {self.counts.max():,} events at one time: "
                f"each step would take {work:.1g} operations, and the limit is {_MOST_WORK:.1g}. "
                "Use ties='efron', which is close to it."
            )

    def __call__(self, coef: Floats) -> Derivatives:
        model, sets = self.breslow, self.breslow.sets
        hazards, single = model.hazards(coef), self.counts == 1
        eta, x, size = model.eta(coef) - hazards.shift, model.x, len(coef)
        alone = hazards.reweighted(single.astype(np.float64)).derivatives()
        loglik = float(sets.observed @ eta + (np.log(hazards.hazard) - hazards.taken)[single].sum())
        score, lower, squares = alone.score.copy(), np.zeros((size, size)), np.zeros(size)
        for count, logs, mean, covariance in self._tied_times(x, eta):
            loglik -= logs[count]
            score -= mean[count]
            lower += covariance[count]
            squares += mean[count] ** 2 / count
        information = alone.information + lower + np.tril(lower, -1).T
        return Derivatives(loglik, score, information, alone.magnitude + lower.diagonal() + squares)

    def _tied_times(self, x: Floats, eta: Floats) -> Iterator[tuple[int, Floats, Floats, Floats]]:
        """Each time's number of events, and the arrays of `cox.add_to_subsets` for its rows."""
        sets, size, stratum = self.breslow.sets, x.shape[1], -1
        for time_index in np.flatnonzero(self.counts > 1)[::-1].tolist():
            if sets.first is not None or self.strata[time_index] != stratum:
                stratum, depth, seen = self.strata[time_index], self.depths[time_index] + 1, 0
                stop = sets.sample.bounds[stratum + 1]
                logs = np.append(0, np.full(depth - 1, -np.inf))
                state = logs, np.zeros((depth, size)), np.zeros((depth, size, size))
            rows: Ints = np.arange(sets.begin[time_index], stop)
            if sets.first is not None:
                rows = rows[sets.first[rows] <= time_index]
            cox.add_to_subsets(x[rows], eta[rows], seen, *state, np.empty(size))
            seen, stop = seen + len(rows), sets.begin[time_index]
            yield self.counts[time_index], *state
