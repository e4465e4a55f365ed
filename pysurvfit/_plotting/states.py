"""State probabilities, stacked."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from .._types import Floats
from .curves import set_view
from .landmark import tick_landmark
from .naming import Names, Scheme, plain_names
from .options import PlotOptions
from .risk_table import Counts, Row, add_risk_tables
from .style import add_legend, line_styles, panels_for, set_labels, set_title, starts_row, top_right

_ENTRY_COLOUR = "#DDDDDD"


class Stack(NamedTuple):
    """One group's panel."""

    title: str
    times: Floats
    shares: dict[str, Floats]
    counts: Counts


def plot_stacks(
    stacks: Sequence[Stack],
    groups: Names,
    entry: str,
    span: tuple[float, float],
    captions: tuple[str, str],
    options: PlotOptions,
    ax: Any,
) -> Axes:
    # The entry state lies on top, so that the others rise from the axis.
    names = dict.fromkeys(state for stack in stacks for state in stack.shares)
    states = sorted(names, key=lambda state: state == entry)
    scheme = _scheme(options, groups, states, entry)
    remedy = f"Pick a group, as in fit[{stacks[0].title!r}].plot(stacked=True)."
    panels = panels_for(ax, len(stacks), remedy)
    colours = _colours(scheme, [state for state in states if state != entry], panels[0])
    colours[entry] = scheme.colours.get(entry, _ENTRY_COLOUR)
    top = 100.0 if options.fun == "pct" else 1.0
    (start, stop), areas = span, {}
    for panel, stack in zip(panels, stacks, strict=True):
        floor = np.zeros(len(stack.times))
        for state in sorted(stack.shares, key=states.index):
            ceiling = floor + top * stack.shares[state]
            style = {"color": colours[state], "linewidth": 0, "label": scheme.label(state)}
            areas[state] = panel.fill_between(stack.times, floor, ceiling, step="post", **style)
            floor = ceiling
        set_view(panel, (start, stop if stop > start else start + 1), (0, top), options)
        if start > 0 and options.risk_table:
            tick_landmark(panel, start)
        set_labels(panel, captions[0], captions[1] if ax is not None or starts_row(panel) else "")
        set_title(panel, scheme.label(stack.title))
    if options.risk_table:
        rows = [[Row("", stack.counts)] for stack in stacks]
        add_risk_tables(panels, rows, options.xscale, ax is None)
    from_top = states[::-1]
    keys, labels = [areas[state] for state in from_top], list(map(scheme.label, from_top))
    add_legend(top_right(panels), keys, labels, ax is None, options.legend)
    return panels[0]


def _scheme(options: PlotOptions, groups: Names, states: list[str], entry: str) -> Scheme:
    """Colours are the states'. As for lines, a list of labels is the groups', if there are any."""
    entered = plain_names(state for state in states if state != entry)
    keyed = plain_names(states) if hasattr(options.colors, "keys") else entered
    named = Scheme.of(replace(options, colors=None), groups or entered, panels=plain_names(states))
    return replace(named, colours=Scheme.of(replace(options, labels=None), keyed).colours)


def _colours(scheme: Scheme, states: list[str], ax: Axes) -> dict[str, Any]:
    colours = [style["color"] for style in line_styles(len(states), ax=ax)]
    if len(set(map(repr, colours))) < len(states):
        # Areas have no dashes to tell a repeated colour by.
        colours = list(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(states))))
    return {**dict(zip(states, colours, strict=True)), **scheme.colours}
