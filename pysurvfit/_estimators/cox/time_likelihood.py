"""Cox's partial likelihood where some columns change with time, in memory linear in the rows.

The information is the sum of E v v' over all pairs, less M'M, as in likelihood.py. An observation's
f fixed columns x do not change, so its sums of E and of E z over time give the blocks x x' and
x z', and only the q x q block z z' is summed for each pair. What is needed once only, such as
residuals, treats a block's risk sets as the strata of a plain Cox model.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core import widest
from ..._errors import InputError
from ..._parallel import Run
from ..._sample import Sample
from ..._types import Floats, sum_by
from ..optimiser import Derivatives, Likelihood
from .likelihood import Hazards, PartialLikelihood
from .risk_sets import RiskSets
from .time_columns import RiskSetBlock, TimeColumns, TimeExpansion

_core = widest("varying")
# The places that the compiled loop may use beyond a risk set's end.
_SPARE = 64


class TimeLikelihood(PartialLikelihood):
    """In a column that varies, x + `centre` is what the tt() terms' values multiply."""

    def __init__(
        self,
        expansion: TimeExpansion,
        columns: TimeColumns,
        x: Floats,
        centre: Floats,
        efron: bool,
        run: Run,
    ) -> None:
        super().__init__(expansion.sets, x, expansion.sets.sample.offset, efron, run)
        self.expansion, self.columns, self.centre = expansion, columns, centre
        self.varying = list(columns.parts)
        self.fixed = [j for j in range(x.shape[1]) if j not in columns.parts]
        self._factors = {j: own for j in self.varying if ((own := x[:, j] + centre[j]) != 1).any()}

    def require_fixed(self, what: str) -> None:
        raise InputError(
            f"{what} is not available with tt(), since the covariates then change with time. "
            "plot_effect, predict_survival and residuals are. For the rest, cut the follow-up with "
            "surv_split and compute the term as a column."
        )

    def first_columns(self, count: int) -> PartialLikelihood:
        plain = super().first_columns(count)
        if not (columns := self.columns.first(count)).parts:
            return plain
        return TimeLikelihood(self.expansion, columns, plain.x, self.centre, self.efron, self.run)

    def _varying_in(self, block: RiskSetBlock) -> Floats:
        """The varying columns x pairs."""
        parts = self.columns.parts
        terms = {term for own in parts.values() for term, _ in own}
        values = {term: self.expansion.values(term, block) for term in terms}
        alone = values[min(terms)]
        if not self._factors and list(parts.values()) == [
            [(min(terms), k)] for k in range(len(alone))
        ]:
            return np.ascontiguousarray(alone)
        found = np.empty((len(parts), block.bounds[-1]))
        for row, (j, own) in zip(found, parts.items(), strict=True):
            row[:] = self._factors[j][block.rows] if j in self._factors else 1
            for term, k in own:
                row *= values[term][k]
        return found

    def __call__(self, coef: Floats) -> Derivatives:
        return self.scan(coef)[0]

    def scan(self, coef: Floats) -> tuple[Derivatives, Floats]:
        """With the log of the hazard's steps, for centred fixed columns and 0 in the others."""
        sets, x, q = self.sets, self.x[:, self.fixed], len(self.varying)
        eta = x @ coef[self.fixed] + (0 if self.offset is None else self.offset)
        fixed = np.ascontiguousarray(np.vstack([sets.observed, eta + np.log(sets.mass), x.T]))
        ending = np.searchsorted(self._keys, self._keys[sets.begin], "right") - sets.begin
        expected, squares = np.zeros((1 + q, len(x))), np.zeros((q, q))
        steps, sums = np.empty((len(sets), 4)), np.empty((len(sets), 3, len(coef)))
        scratch = np.empty((2, self.expansion.sizes.max() + _SPARE))
        loglik, settings = float(sets.observed @ eta), (coef[self.varying], self.efron, scratch)
        for block in self.expansion.blocks():
            times = block.times
            own = block.bounds, ending[times], self._varying_in(block), *settings
            filled = squares, steps[times], sums[times]
            if sets.first is None:
                loglik += _core.sum_risk_sets(fixed, sets.begin[times], *own, expected, *filled)
                continue
            by_pair, gathered = np.zeros((1 + q, len(block.rows))), fixed.take(block.rows, axis=1)
            loglik += _core.sum_risk_sets(gathered, block.bounds[:-1], *own, by_pair, *filled)
            expected += [sum_by(block.rows, row, len(x)) for row in by_pair]
        crossed, (at_risk, tied, seen) = expected[1:] @ x, sums.transpose(1, 0, 2)
        squares += np.tril(squares, -1).T
        second = np.block([[x.T * expected[0] @ x, crossed.T], [crossed, squares]])
        mixed = at_risk.T * steps[:, 2] @ tied
        means = at_risk.T * steps[:, 1] @ at_risk + tied.T * steps[:, 3] @ tied - mixed - mixed.T
        score = seen.sum(axis=0) - np.append(expected[0] @ x, expected[1:].sum(axis=1))
        back = np.argsort(self.fixed + self.varying)
        information = (second - means)[np.ix_(back, back)]
        return Derivatives(loglik, score[back], information, second.diagonal()[back]), steps[:, 0]

    @cached_property
    def _keys(self) -> Floats:
        """A rising number for each distinct time of each stratum."""
        sample = self.sets.sample
        new = np.diff(sample.time, prepend=np.nan) != 0
        new[sample.bounds[:-1]] = True
        return np.cumsum(new, dtype=np.float64)

    def stratified(self, block: RiskSetBlock) -> PartialLikelihood:
        """The plain likelihood of a block's pairs, with a stratum for each risk set."""
        sample, rows = self.sets.sample, block.rows
        x = self.x[rows]
        x[:, self.varying] = self._varying_in(block).T
        x -= np.repeat(x[block.bounds[:-1]], block.sizes, axis=0)
        time = block.time
        pairs = Sample(
            bounds=block.bounds,
            time=time,
            event=sample.event[rows] & (sample.time[rows] == time),
            weights=None if sample.weights is None else sample.weights[rows],
            covariates=x,
        )
        offset = None if self.offset is None else self.offset[rows]
        return PartialLikelihood(RiskSets(pairs), x, offset, self.efron, self.run)

    def through(self, kind: Callable[[PartialLikelihood], Likelihood]) -> Likelihood:
        def summed(coef: Floats) -> Derivatives:
            each = (kind(self.stratified(block))(coef)[:4] for block in self.expansion.blocks())
            return Derivatives(*map(sum, zip(*each, strict=True)))  # type: ignore[arg-type]

        return summed

    def hazards(self, coef: Floats) -> TimeHazards:  # type: ignore[override]
        return TimeHazards(self, coef)


@dataclass(frozen=True, eq=False)
class TimeHazards:
    """Those members of `Hazards` that give residuals."""

    likelihood: TimeLikelihood
    coef: Floats

    def _blocks(self) -> Iterator[tuple[RiskSetBlock, Hazards]]:
        for block in self.likelihood.expansion.blocks():
            yield block, self.likelihood.stratified(block).hazards(self.coef)

    @cached_property
    def expected(self) -> Floats:
        total = np.zeros(len(self.likelihood.x))
        for block, hazards in self._blocks():
            total += sum_by(block.rows, hazards.expected, len(total))
        return total

    def score_residuals(self) -> Floats:
        total = np.zeros(self.likelihood.x.shape)
        for block, hazards in self._blocks():
            for column, own in zip(total.T, hazards.score_residuals().T, strict=True):
                column += sum_by(block.rows, own, len(total))
        return total

    def schoenfeld_residuals(self) -> Floats:
        return np.vstack([hazards.schoenfeld_residuals() for _, hazards in self._blocks()])
