"""Plots of state probabilities, as lines or stacked."""

from dataclasses import replace
from typing import cast

import numpy as np
from matplotlib.axes import Axes

from .._errors import InputError, listed
from .._estimators.curve import CurveSet
from .._estimators.marginal.aalen_johansen import StateCurve
from .._formula.histories import ENTRY_STATE
from .._inference.limits import Limits
from .._results.about import About
from .._results.state_groups import StateGroups, places
from .curves import Options, check_xmax, drawn_times, plot_curves, value_label
from .risk_table import add_risk_table, check_table_size
from .style import (
    COLOURS,
    FIGURE_SIZE,
    add_legend,
    axes_for,
    check_line_count,
    line_styles,
    set_labels,
    shorten,
)

_MOST_PANELS = 12
_ENTRY_COLOUR = "#DDDDDD"


def plot_lines(
    curves: CurveSet,
    groups: StateGroups,
    limits: Limits,
    about: About,
    options: Options,
    ax: Axes | None,
) -> Axes:
    members = cast("list[StateCurve]", list(curves))
    picks = [i for i, state in enumerate(groups.states) if state != ENTRY_STATE]
    picks = picks or list(range(len(curves)))
    check_line_count(len(picks))
    if options.fun == "cumhaz" and (
        mixed := [groups.labels[i] for i in picks if np.isnan(members[i].cumhaz[-1])]
    ):
        raise InputError(
            f"Several transitions lead to {listed(mixed)}, so there is no one hazard to draw. "
            "Index the fit by another state, or fit the rows of one starting state with subset=."
        )
    rows = {label: members[own[0]].everyone for label, own in places(groups.strata).items()}
    if options.risk_table:
        check_table_size(len(rows))
    ours, lines = ax is None, replace(options, risk_table=False)
    ax = plot_curves(curves.pick(picks), groups.take(picks), limits.pick(picks), about, lines, ax)
    if options.risk_table:
        names = list(rows) if len(groups.keys) > 1 else [""]
        counts, colours = list(rows.values()), ["black"] * len(rows)
        add_risk_table(ax, counts, curves.opening, names, colours, "Number at risk", ours)
    return ax


def plot_stacks(
    fitted: CurveSet,
    groups: StateGroups,
    about: About,
    options: Options,
    ax: Axes | None,
) -> Axes:
    curves = cast("list[StateCurve]", list(fitted))
    check_xmax(curves[0], options)
    members = places(groups.strata)
    panels = _panels(list(members), ax)
    # The entry state lies on top, so that the others rise from the axis.
    states = sorted(dict.fromkeys(groups.states), key=lambda state: state == ENTRY_STATE)
    count = len(states) - (ENTRY_STATE in states)
    # Areas have no dashes to tell a repeated colour by, so many states get a colour scale.
    styles = line_styles(count, 0 if count <= len(COLOURS) else 1000)
    colours = dict(
        zip(states, [*(style["color"] for style in styles), _ENTRY_COLOUR], strict=False)
    )
    top = 100.0 if options.fun == "pct" else 1.0
    start = min(curve.origin for curve in curves)
    stop = max(curve.time[-1] for curve in curves) if options.xmax is None else options.xmax
    areas = {}
    for panel, (label, own) in zip(panels, members.items(), strict=True):
        times = np.unique(np.concatenate([drawn_times(curves[i], options) for i in own]))
        floor = np.zeros(len(times))
        for i in sorted(own, key=lambda i: states.index(groups.states[i])):
            state, ceiling = groups.states[i], floor + top * curves[i].at("surv", times)
            areas[state] = panel.fill_between(
                times, floor, ceiling, step="post", color=colours[state], linewidth=0
            )
            floor = ceiling
        panel.set(xlim=(start, stop if stop > start else start + 1), ylim=(0, top))
        first = ax is not None or panel in panels[:: _columns(len(panels))]
        set_labels(panel, about.time_label, value_label(about, options.fun) if first else "")
        if len(groups.keys) > 1:
            panel.set_title(shorten(label), fontsize="medium", parse_math=False)
    if options.risk_table:
        for panel, own in zip(panels, members.values(), strict=True):
            counts, grow = [curves[own[0]].everyone], ax is None and panel is panels[0]
            add_risk_table(panel, counts, fitted.opening, [""], ["black"], "Number at risk", grow)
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
