"""Plots of a regression: the forest plot, a ratio along a covariate, and coefficients over time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from .._errors import InputError
from .._types import Floats
from .style import COLOURS, axes_for, make_room, set_labels, shorten

_GUIDE: dict[str, Any] = {"color": "0.45", "linestyle": "--", "linewidth": 0.9, "zorder": 1}
_MOST_PANELS = 24
_MOST_POINTS = 3000


class ForestRow(NamedTuple):
    label: str
    text: str = ""
    pvalue: str = ""
    ratio: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    heading: bool = False


def plot_forest(rows: Sequence[ForestRow], caption: str, heading: str, ax: Axes | None) -> Axes:
    longest = max(len(shorten(row.label)) for row in rows)
    ax = axes_for(ax, (5.8 + 0.08 * longest, 1.1 + 0.3 * len(rows)))
    places = np.arange(len(rows))
    ratio, lower, upper = np.array([row[3:6] for row in rows]).T.clip(1e-8, 1e8)
    ax.axvline(1, **_GUIDE)
    ax.hlines(places, lower, upper, color=COLOURS[0], linewidth=1.4)
    estimated = ~np.isnan(lower)
    for chosen, face in ((estimated, COLOURS[0]), (~estimated, "white")):
        ax.plot(
            ratio[chosen], places[chosen], "s", color=COLOURS[0], markerfacecolor=face, markersize=5
        )
    _ratio_scale(ax, "x", np.concatenate([lower, upper]))
    ax.set_yticks(places, [shorten(row.label) for row in rows], parse_math=False, ha="left")
    ax.set_ylim(len(rows) - 0.5, -0.6)
    ax.spines[["left", "top", "right"]].set_visible(False)
    points = 72 / ax.figure.dpi
    for label, row in zip(ax.get_yticklabels(), rows, strict=True):
        label.set_fontweight("bold" if row.heading else "normal")
    widest = max(label.get_window_extent().width for label in ax.get_yticklabels())
    ax.tick_params(axis="y", length=0, pad=widest * points + 6)
    shift = 8.0
    for title, cells in (
        (heading, [row.text for row in rows]),
        ("p", [row.pvalue for row in rows]),
    ):
        written = [
            ax.annotate(
                text,
                (1, place),
                (shift, 0),
                xycoords=("axes fraction", "data"),
                textcoords="offset points",
                va="center",
                fontsize="small",
                fontweight="bold" if place < 0 else "normal",
                annotation_clip=False,
            )
            for place, text in zip((-1, *places), (title, *cells), strict=True)
        ]
        shift += max(text.get_window_extent().width for text in written) * points + 10
    set_labels(ax, caption, "")
    make_room(ax)
    return ax


def _ratio_scale(ax: Axes, side: str, values: Floats) -> None:
    """A logarithmic axis with plain numbers."""
    getattr(ax, f"set_{side}scale")("log")
    axis = getattr(ax, f"{side}axis")
    span = np.fmax.reduce(values, initial=1) / np.fmin.reduce(values, initial=1)
    if span < 4:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 300 else (1,), numticks=8))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def plot_ratio(
    grid: Floats,
    heights: Floats,
    rug: Floats,
    captions: tuple[str, str],
    title: str,
    ax: Axes | None,
) -> Axes:
    """`heights` has the ratios, and then their lower and upper limits."""
    ax = axes_for(ax)
    (line,) = ax.plot(grid, heights[0], color=COLOURS[0], linewidth=1.6)
    ax.fill_between(grid, *heights[1:], color=line.get_color(), alpha=0.18, linewidth=0)
    ax.axhline(1, **_GUIDE)
    _ratio_scale(ax, "y", heights.ravel())
    ax.vlines(rug, 0, 0.025, transform=ax.get_xaxis_transform(), color="0.3", linewidth=0.5)
    set_labels(ax, *captions)
    ax.set_title(shorten(title), loc="left", fontsize="small", parse_math=False)
    return ax


class DriftPanel(NamedTuple):
    caption: str
    title: str
    clock: Floats
    residuals: Floats
    grid: Floats
    #: The trend, and then its lower and upper limits.
    line: Floats
    level: float


def plot_drift(panels: Sequence[DriftPanel], scale: Floats, caption: str, ax: Axes | None) -> Any:
    """`scale` has the times, and their places on the clock along which the panels run."""
    if len(panels) > (_MOST_PANELS if ax is None else 1):
        room = f"a figure holds {_MOST_PANELS}" if ax is None else "ax= holds one"
        raise InputError(f"There are {len(panels)} terms, and {room}. Name one, as in plot(term).")
    if len(panels) == 1:
        axes = [axes_for(ax)]
    else:
        import matplotlib.pyplot as plt

        rows = -(-len(panels) // 3)
        columns = -(-len(panels) // rows)
        figure = plt.figure(figsize=(3.6 * columns, 3 * rows), layout="constrained")
        axes = [figure.add_subplot(rows, columns, k + 1) for k in range(len(panels))]
    even = np.interp(np.linspace(scale[1, 0], scale[1, -1], 11)[1::2], scale[1], scale[0])
    ticks = np.unique([float(f"{time:.2g}") for time in even])
    for own, panel in zip(axes, panels, strict=True):
        some = slice(None, None, 1 + len(panel.clock) // _MOST_POINTS)
        own.plot(panel.clock[some], panel.residuals[some], ".", color="0.55", markersize=3)
        own.plot(panel.grid, panel.line[0], color=COLOURS[0], linewidth=1.6)
        own.fill_between(panel.grid, *panel.line[1:], color=COLOURS[0], alpha=0.18, linewidth=0)
        own.axhline(panel.level, **_GUIDE)
        own.set_xticks(np.interp(ticks, *scale), [f"{tick:g}" for tick in ticks])
        own.spines[["top", "right"]].set_visible(False)
        set_labels(own, caption, shorten(panel.caption))
        own.set_title(panel.title, loc="left", fontsize="small")
    return axes[0] if len(axes) == 1 else np.array(axes)
