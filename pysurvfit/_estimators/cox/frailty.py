"""The partial likelihood with an effect for each of many groups, in time linear in the rows.

The coefficients are the design's p and then the groups' q. The information on the rows' linear
predictors is J = diag(expected) - sum over times of (a SS' - b (SD' + DS') + c DD'), where S has
the risks of a time's risk set, D those of its events, and a, b and c are the rows 1, 3 and 4 of
the hazard's steps; b and c are Efron's. A product with J takes two running sums over the times.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core import frailty as core
from ..._types import Floats, Ints, sum_by
from ..optimiser import Derivatives
from .likelihood import Hazards, PartialLikelihood


class FrailtyLikelihood:
    def __init__(self, fixed: PartialLikelihood, group: Ints, count: int) -> None:
        self.fixed, self.group, self.count = fixed, group, count
        sets = fixed.sets
        self.stratum = sets.sample.group_of_rows()
        self.first = sets.bounds[self.stratum] if sets.first is None else sets.first
        self.columns = np.ascontiguousarray(fixed.x.T)

    def given(self, effects: Floats) -> PartialLikelihood:
        """The likelihood in which the groups' effects are part of the offset."""
        offset, fixed = effects.take(self.group), self.fixed
        return fixed.with_offset(offset if fixed.offset is None else offset + fixed.offset)

    def __call__(self, coef: Floats) -> tuple[Derivatives, GroupInformation]:
        hazards = self.given(coef[-self.count :]).hazards(coef[: -self.count])
        found, block = hazards.derivatives(), GroupInformation(self, hazards)
        return found._replace(score=np.append(found.score, self.events - block.bound)), block

    @cached_property
    def events(self) -> Floats:
        return sum_by(self.group, self.fixed.sets.observed, self.count)

    @cached_property
    def cells(self) -> tuple[Ints, Ints, Ints]:
        """Each group's changes, in order: their groups and places, and which the rows have."""
        places = len(self.fixed.sets) + 1
        keys = np.append(self.fixed.sets.last, self.first) + places * np.tile(self.group, 2)
        distinct, cell = np.unique(keys, return_inverse=True)
        return *np.divmod(distinct, places), cell


@dataclass(frozen=True, eq=False)
class GroupInformation:
    """The `SparseBlock` of a frailty."""

    model: FrailtyLikelihood
    hazards: Hazards

    @cached_property
    def bound(self) -> Floats:
        return sum_by(self.model.group, self.hazards.expected, self.model.count)

    @cached_property
    def _scaled(self) -> tuple[Floats, Floats]:
        """The risks and the steps. Sums run across strata, so all get the same total risk."""
        sets, risk, steps = self.model.fixed.sets, self.hazards.risk, self.hazards.steps
        if sets.sample.n_groups == 1:
            return risk, steps
        totals = np.add.reduceat(risk, sets.sample.bounds[:-1])
        return risk / totals[self.model.stratum], steps * totals.repeat(np.diff(sets.bounds)) ** 2

    def _product(self, values: Floats, by_group: bool) -> Floats:
        """J times the rows' values, or their groups', summed in each group."""
        model, sets = self.model, self.model.fixed.sets
        event = sets.sample.event.view(np.uint8)
        rows = model.group, model.first, sets.last, event, self.hazards.expected
        work, sums = np.zeros((2, len(sets) + 1)), np.zeros(model.count)
        core.multiply_by_information(values, by_group, *rows, *self._scaled, work, sums)
        return sums

    def times(self, values: Floats) -> Floats:
        return self._product(np.ascontiguousarray(values), by_group=True)

    @cached_property
    def crossed(self) -> Floats:
        products = [self._product(column, by_group=False) for column in self.model.columns]
        return np.reshape(products, (len(products), self.model.count)).T

    @cached_property
    def diagonal(self) -> Floats:
        model, sets, (risk, steps) = self.model, self.model.fixed.sets, self._scaled
        group, place, cell = model.cells
        # A group's risk from one of its changes back to the one before. It ends at 0.
        held = np.cumsum(sum_by(cell, np.append(risk, -risk), len(group))[::-1])[::-1]
        passed = np.diff(np.append(0, np.cumsum(steps[1]))[place], prepend=0)
        squares = np.where(np.diff(group, prepend=-1) == 0, held * held * passed, 0)
        if model.fixed.efron:
            tied = sum_by(cell[sets.event_rows], risk[sets.event_rows], len(group))
            squares += tied * (steps[4, place - 1] * tied - 2 * steps[3, place - 1] * held)
        return np.maximum(self.bound - sum_by(group, squares, model.count), 0)
