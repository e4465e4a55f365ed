"""State probabilities, stacked."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .._errors import InputError
from .._types import Floats
from .curves import Options
from .risk_table import RiskTable, add_risk_table
from .style import COLOURS, FIGURE_SIZE, add_legend, axes_for, line_styles, set_labels, shorten

_MOST_PANELS = 12
_ENTRY_COLOUR = "#DDDDDD"


class Stack(NamedTuple):
    """One group's panel."""

    title: str
    times: Floats
    shares: dict[str, Floats]
    table: RiskTable


def plot_stacks(
    stacks: Sequence[Stack],
    entry: str,
    span: tuple[float, float],
    captions: tuple[str, str],
    options: Options,
    ax: Axes | None,
) -> Axes:
    panels = _panels([stack.title for stack in stacks], ax)
    # The entry state lies on top, so that the others rise from the axis.
    names = dict.fromkeys(state for stack in stacks for state in stack.shares)
    states = sorted(names, key=lambda state: state == entry)
    count = len(states) - (entry in states)
    # Areas have no dashes to tell a repeated colour by, so many states get a colour scale.
    styles = line_styles(count, 0 if count <= len(COLOURS) else 1000)
    colours = dict(
        zip(states, [*(style["color"] for style in styles), _ENTRY_COLOUR], strict=False)
    )
    top = 100.0 if options.fun == "pct" else 1.0
    (start, stop), areas = span, {}
    for panel, stack in zip(panels, stacks, strict=True):
        floor = np.zeros(len(stack.times))
        for state in sorted(stack.shares, key=states.index):
            ceiling = floor + top * stack.shares[state]
            areas[state] = panel.fill_between(
                stack.times, floor, ceiling, step="post", color=colours[state], linewidth=0
            )
            floor = ceiling
        panel.set(xlim=(start, stop if stop > start else start + 1), ylim=(0, top))
        first = ax is not None or panel in panels[:: _columns(len(panels))]
        set_labels(panel, captions[0], captions[1] if first else "")
        if stack.title:
            panel.set_title(shorten(stack.title), fontsize="medium", parse_math=False)
    if options.risk_table:
        for panel, stack in zip(panels, stacks, strict=True):
            add_risk_table(panel, stack.table, [], ax is None and panel is panels[0])
    from_top = states[::-1]
    corner = panels[_columns(len(panels)) - 1]
    add_legend(corner, [areas[state] for state in from_top], from_top, ax is None)
    return panels[0]


def _columns(panels: int) -> int:
    return 2 if panels == 4 else min(panels, 3)


def _panels(labels: list[str], ax: Axes | None) -> list[Axes]:
    if len(labels) == 1:
        return [axes_for(ax)]
    if ax is not None or len(labels) > _MOST_PANELS:
        room = "ax= holds one" if ax is not None else f"the limit is {_MOST_PANELS}"
        raise InputError(
            f"Stacks of {len(labels):,} groups need a panel each, and {room}. Pick a group, as in "
            f"fit[{labels[0]!r}].plot(stacked=True)."
        )
    import matplotlib.pyplot as plt

    columns = _columns(len(labels))
    rows = -(-len(labels) // columns)
    size = (0.55 * FIGURE_SIZE[0] * columns, 0.85 * FIGURE_SIZE[1] * rows)
    figure = plt.figure(figsize=size, layout="constrained")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(len(labels))]
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return panels
