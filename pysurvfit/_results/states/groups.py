"""What tells curves of state probabilities apart: the group and the state."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._errors import listed, shown
from ..._formula.column import Column
from ..._formula.groups import Groups
from ..._types import Ints


@dataclass(frozen=True, eq=False)
class StateGroups(Groups):
    """The last key is the state."""

    @classmethod
    def of(cls, groups: Groups, states: tuple[str, ...]) -> StateGroups:
        state, group = np.divmod(np.arange(len(states) * len(groups)), len(groups))
        own = groups.take(group)
        return cls(
            (*own.keys, Column("state", "factor", state, states)), own.rounded, own.positions
        )

    @cached_property
    def without_state(self) -> Groups:
        return Groups(self.keys[:-1], self.rounded, self.positions)

    @cached_property
    def strata(self) -> list[str]:
        """Each curve's group."""
        return self.without_state.labels if len(self.keys) > 1 else ["all"] * len(self)

    @cached_property
    def states(self) -> list[str]:
        """Each curve's state."""
        return [self.keys[-1].levels[code] for code in self.keys[-1].values.tolist()]

    @cached_property
    def labels(self) -> list[str]:
        """R's labels, such as "sex=F, death"."""
        if len(self.keys) == 1:
            return self.states
        return [f"{group}, {state}" for group, state in zip(self.strata, self.states, strict=True)]

    @cached_property
    def captions(self) -> list[str]:
        if len(self.keys) == 1:
            return self.states
        return list(map(", ".join, zip(self.without_state.captions, self.states, strict=True)))

    @property
    def shared(self) -> str:
        return self.without_state.shared

    def headings(self) -> dict[str, list[str]]:
        return {"strata": self.strata, "state": self.states}

    def variables(self, curve_of_row: Ints) -> dict[str, Any]:
        return self.without_state.variables(curve_of_row)

    def take(self, picks: Sequence[int] | Ints) -> StateGroups:
        taken = super().take(picks)
        return StateGroups(taken.keys, self.rounded, taken.positions)

    def find(self, key: object) -> list[int]:
        """A state's name or a group's label also stands for all of its curves.

        As in R, two subscripts are the groups and the states.
        """
        if isinstance(key, tuple) and len(key) == 2:
            groups, states = (
                _chosen(names, part)
                for names, part in zip((self.strata, self.states), key, strict=True)
            )
            picks = [i for state in states for group in groups for i in state & group]
            if not picks:
                raise KeyError(f"There is no curve {shown(key)}. They are {listed(self.labels)}.")
            return picks
        if isinstance(key, str):
            for names in (self.states, self.strata):
                if key in names:
                    return places(names)[key]
        return super().find(key)


@dataclass(frozen=True, eq=False)
class _Names(Groups):
    """One key, whose levels are the labels."""

    @cached_property
    def labels(self) -> list[str]:
        return list(self.keys[0].levels)


def _chosen(names: Sequence[str], key: object) -> list[set[int]]:
    """For each distinct name that the key picks, where it occurs."""
    found = places(names)
    distinct = _Names((Column("", "factor", np.arange(len(found)), tuple(found)),))
    return [set(found[distinct.labels[pick]]) for pick in distinct.find(key)]


def places(names: Sequence[str]) -> dict[str, list[int]]:
    """Where each name occurs, in order of first appearance."""
    found: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        found.setdefault(name, []).append(place)
    return found
