"""The partial likelihood with an effect for each of many groups, in time linear in the rows.

The coefficients are the design's p and then the groups' q. The information on the rows' linear
predictors is J = diag(expected) - sum over slots of (a SS' - b (SD' + DS') + c DD'), where S has
the risks of a slot's risk set, D those of its events, and a, b and c are the rows 1, 3 and 4 of
the hazard's steps; b and c are Efron's. A product with J takes two running sums over the slots.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
lazy from scipy.sparse import coo_array

from ..._types import Floats, Ints, sum_by
from ..optimiser import Derivatives
from .likelihood import Hazards, PartialLikelihood


class FrailtyLikelihood:
    def __init__(self, fixed: PartialLikelihood, group: Ints, count: int) -> None:
        self.fixed, self.group, self.count = fixed, group, count
        sets = fixed.sets
        self.stratum = sets.sample.group_of_rows()
        self.first = sets.bounds[self.stratum] if sets.first is None else sets.first
        #: Going back in time a row joins the sums at its `last`, and leaves at its `first`.
        self.late = np.flatnonzero(self.first)
        self.changes = np.append(sets.last, self.first[self.late])
        self.changed = np.append(group, group[self.late])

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

    def _matrices(self, changed: Ints, count: int) -> tuple[Any, Any]:
        """The changes in the risk sets, and the events' risks, by slot and by row or group."""
        model, sets, risk = self.model, self.model.fixed.sets, self._scaled[0]
        signed = np.append(risk, -risk[model.late]) if len(model.late) else risk
        changes = coo_array((signed, (model.changes, changed)), (len(sets) + 1, count))
        if not model.fixed.efron:
            return changes, None
        places = sets.event_time_index, changed[sets.event_rows]
        return changes, coo_array((risk[sets.event_rows], places), (len(sets), count))

    @cached_property
    def _by_group(self) -> tuple[Any, Any, Any, Any]:
        changes, events = self._matrices(self.model.changed, self.model.count)
        return changes, events, changes.T, None if events is None else events.T

    def _through_means(self, changes: Any, events: Any, values: Floats) -> Floats:
        """What the risk sets' means take from J times the values, summed in each group."""
        steps, (*_, from_changes, from_events) = self._scaled[1], self._by_group
        at_risk = np.cumsum((changes @ values)[:0:-1])[::-1]
        slopes, taken = steps[1] * at_risk, 0.0
        if events is not None:
            tied = events @ values
            slopes -= steps[3] * tied
            taken = from_events @ (steps[4] * tied - steps[3] * at_risk)
        return np.asarray(taken + from_changes @ np.append(0, np.cumsum(slopes)))

    def times(self, values: Floats) -> Floats:
        return self.bound * values - self._through_means(*self._by_group[:2], values)

    @cached_property
    def crossed(self) -> Floats:
        model, x = self.model, self.model.fixed.x
        by_row = self._matrices(np.append(np.arange(len(x)), model.late), len(x))
        crossed = np.empty((model.count, x.shape[1]))
        for j, column in enumerate(map(np.ascontiguousarray, x.T)):
            crossed[:, j] = sum_by(model.group, self.hazards.expected * column, model.count)
            crossed[:, j] -= self._through_means(*by_row, column)
        return crossed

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
