"""The user's labels, colours and dashes, matched to the groups."""

from collections.abc import Hashable, Iterable, Mapping, Set
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like, same_color, to_hex
from matplotlib.lines import Line2D

from .._errors import InputError, counted, listed, nearest, shown
from .options import PlotOptions
from .style import PATTERNS, line_styles

#: Labels, each with the other keys by which a dict may mean it: for "sex=1", 1 and "1".
Names = Mapping[str, tuple[Hashable, ...]]


def plain_names(labels: Iterable[str]) -> Names:
    return dict.fromkeys(labels, ())


@dataclass(frozen=True)
class Scheme:
    """How lines are told apart: groups by colour, and any states within them by dashes."""

    groups: Names
    states: Names
    labels: Mapping[str, str]
    colours: Mapping[str, Any]
    dashes: Mapping[str, Any]
    lines: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        options: PlotOptions,
        groups: Names,
        states: Names | None = None,
        panels: Names | None = None,
    ) -> Scheme:
        states, panels = states or {}, panels or {}
        labels = _chosen("labels", options.labels, groups, {**states, **panels})
        colours = options.colors
        if (
            isinstance(colours, str)
            and not is_color_like(colours)
            and colours in matplotlib.colormaps
        ):
            colours = list(map(tuple, _shades(colours, len(groups))))
        dashed = states if len(states) > 1 else groups
        return cls(
            groups,
            states,
            {name: str(label) for name, label in labels.items()},
            _styles("colors", colours, groups, "colour, such as 'black' or '#0072B2'"),
            _styles("linestyles", options.linestyles, dashed, "line style, such as '-' or '--'"),
            options.lines,
        )

    def label(self, *names: str) -> str:
        return ", ".join(self.labels.get(name, name) for name in names if name)

    def styles(self, ax: Axes | None, taken: int = 0) -> dict[str, dict[str, Any]]:
        """Each group's line, on axes that already have `taken` groups."""
        usual = line_styles(len(self.groups), taken, ax)
        styles, uses = {}, dict[str, int]()
        for name, style in zip(self.groups, usual, strict=True):
            if name in self.colours:
                # Lines of one colour need dashes to be told apart.
                colour = to_hex(self.colours[name])
                uses[colour] = uses.get(colour, -1) + 1
                dash = PATTERNS[uses[colour] % len(PATTERNS)]
                style = {**style, "color": self.colours[name], "linestyle": dash}
            if name in self.dashes:
                style = {**style, "linestyle": self.dashes[name]}
            styles[name] = {**style, **self.lines}
        return styles

    def of_state(
        self, styles: Mapping[str, Mapping[str, Any]], group: str, state: str
    ) -> dict[str, Any]:
        """The line of one state in a group. Groups of one colour get dashes of their own."""
        style = dict(styles[group])
        if len(self.states) > 1:
            alike = [name for name in styles if same_color(styles[name]["color"], style["color"])]
            place = alike.index(group) * len(self.states) + list(self.states).index(state)
            style["linestyle"] = self.dashes.get(state, PATTERNS[place % len(PATTERNS)])
        return style


def _shades(name: str, count: int) -> Any:
    scale = matplotlib.colormaps[name]
    if scale.N <= 20:
        return scale(np.arange(count) % scale.N)
    # The pale end of a scale would not show on paper.
    shades = scale(np.linspace(0, 1, 256))
    shades = shades[shades[:, :3] @ [0.3, 0.59, 0.11] < 0.75]
    return shades[np.linspace(0, len(shades) - 1, count).astype(int)]


def _is_style(word: str, value: Any) -> bool:
    try:
        Line2D([], [], **{word.removesuffix("s"): value})
    except TypeError, ValueError:
        return False
    return True


def _styles(word: str, given: Any, names: Names, wanted: str) -> dict[str, Any]:
    if isinstance(given, str | tuple) and _is_style(word, given):
        return dict.fromkeys(names, given)
    if isinstance(given, str):
        given = [given] * len(names)
    found = _chosen(word, given, names, {})
    for value in found.values():
        if value is None or not _is_style(word, value):
            raise InputError(f"In {word}, {shown(value)} is not a matplotlib {wanted}.")
    return found


def _chosen(word: str, given: Any, names: Names, others: Names) -> dict[str, Any]:
    """A list has an entry for each of `names`; a dict may skip some, and name `others`."""
    if given is None:
        return {}
    if isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
        given = given.to_dict()
    if isinstance(given, Mapping):
        known = {**names, **others}
        found = {}
        for key, value in given.items():
            meant = [key] if key in known else [n for n, keys in known.items() if key in keys]
            if len(meant) != 1:
                fault = "could be several groups" if meant else "is not a group"
                raise InputError(
                    f"In {word}, {shown(key)} {fault}.{nearest(key, known)} The groups are "
                    f"{listed(known)}."
                )
            found[meant[0]] = value
        return found
    if isinstance(given, Set):
        raise InputError(f"{word} is a set, which has no order. Give a list, or a dict by group.")
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if len(values) != len(names):
        raise InputError(
            f"{word} has {counted(len(values), 'value')} for {counted(len(names), 'group')}: "
            f"{listed(names)}. Give one for each, in that order, or a dict by group."
        )
    return dict(zip(names, values, strict=True))
