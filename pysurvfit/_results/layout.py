"""Which curves share a colour, a dash or a panel."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from .._errors import InputError, check_choice
from .._formula.groups import Groups
from .._plotting.naming import Names, Scheme
from .._plotting.options import PlotOptions


class CurveLayout(NamedTuple):
    """For each curve its group, state and panel, which are "" where there is none."""

    groups: list[str]
    states: list[str]
    panels: list[str]
    #: The other keys by which the user may mean each group or panel.
    aliases: Names

    def names(self, labels: Sequence[str]) -> Names:
        return {label: self.aliases.get(label, ()) for label in labels if label}

    def scheme(self, options: PlotOptions) -> Scheme:
        return Scheme.of(options, *map(self.names, (self.groups, self.states, self.panels)))

    def members(self) -> dict[str, list[int]]:
        """The curves of each panel."""
        numbered = list(enumerate(self.panels))
        return {p: [i for i, own in numbered if own == p] for p in dict.fromkeys(self.panels)}


def aliases(groups: Groups) -> Names:
    """For "sex=1" they are 1 and "1"; for "sex=1, arm=b", the pair (1, "b")."""
    found: dict[str, tuple[Hashable, ...]] = {}
    for index, label in enumerate(groups.captions if groups.keys else ()):
        levels = tuple(key.levels[key.values[index]] for key in groups.keys)
        text = label.removeprefix(f"{groups.keys[0].label}=")
        found[label] = (levels, groups.labels[index]) if len(levels) > 1 else (levels[0], text)
    return found


def lay_out(groups: Groups, states: list[str] | None, lone: str, facet: bool | str) -> CurveLayout:
    """`groups` has no key for the `states`. `lone` is the name of a curve that has neither."""
    blank = [""] * len(states or groups.labels)
    variables = [key.label for key in groups.keys]
    if isinstance(facet, str) and (variables or states):
        check_choice("facet", facet, variables + ["state"] * bool(states))
    elif facet and not (variables or states):
        raise InputError(
            "facet= draws a panel for each group, and there is one curve. Leave it out."
        )
    panels, known = blank, dict(aliases(groups))
    if states and (facet is True or (facet == "state" and facet not in variables)):
        panels, states = states, None
    elif facet is True:
        panels = groups.captions
    elif facet:
        split = Groups(tuple(key for key in groups.keys if key.label == facet), groups.rounded)
        groups = Groups(tuple(key for key in groups.keys if key.label != facet), groups.rounded)
        panels, known = split.labels, {**aliases(split), **aliases(groups)}
    if groups.keys:
        return CurveLayout(groups.captions, states or blank, panels, known)
    return CurveLayout(states or (panels if facet else [lone]), blank, panels, known)
