"""One figure of a conditional fit: its curves, the data behind them, and a ranking."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
lazy import matplotlib.pyplot as plt

from .._abridge import shorten_apart
from .._types import Bools, Floats
from .following import LITERAL
from .style import line_styles, set_labels

_MOST_BARS = 16
_LONGEST_NAME = 24
_GREY = "0.62"


class Strongest(NamedTuple):
    """A covariate that has a column of the figure."""

    name: str
    #: Draws its curves on the axes given.
    draw: Callable[[Axes], object]
    #: Its values among the subjects shown, and at the curves. Levels are numbered from 0.
    values: Any
    marked: Any
    #: The names of the curves, and of any levels.
    keys: list[str]
    levels: list[str]


class Bar(NamedTuple):
    name: str
    importance: float
    direction: str
    clear: bool


class Observed(NamedTuple):
    time: Floats
    event: Bools


def plot_overview(
    columns: Sequence[Strongest], data: Observed, bars: Sequence[Bar], remark: str
) -> Figure:
    """Each column has a covariate's curves above its data, on one time axis."""
    widths = [3.5] * len(columns) + [3.0]
    figure = plt.figure(figsize=(sum(widths) + 0.6, 6), layout="constrained")
    parts = figure.add_gridspec(1, 2, width_ratios=[sum(widths[:-1]) + 0.4, widths[-1]])
    left, right = figure.add_subfigure(parts[0]), figure.add_subfigure(parts[1])
    grid = left.subplots(2, len(columns), sharex=True, squeeze=False, height_ratios=[3, 2])
    for column, above, below in zip(columns, *grid, strict=True):
        column.draw(above)
        above.set_title("", loc="left")
        curves = above.get_legend_handles_labels()[0]
        legend = above.legend(curves, ["-"] * len(curves), frameon=False, fontsize="small")
        for text, key in zip(legend.get_texts(), column.keys, strict=False):
            text.set(text=key, **LITERAL)
        _title(above, f"Curves by {shorten_apart([column.name], _LONGEST_NAME)[0]}")
        time_label, span = above.get_xlabel(), above.get_xlim()
        above.set_xlabel("")
        above.tick_params(labelbottom=True)
        if above is not grid[0, 0]:
            above.set_ylabel("")
        _draw_data(below, column, data, time_label)
        below.set_xlim(span[0], max(span[1], data.time.max() * 1.02))
    _draw_ranking(right.subplots(), bars)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    left.supxlabel(remark, x=0.01, ha="left", size="small", **LITERAL)
    return figure


def _title(ax: Axes, text: str) -> None:
    ax.set_title(text, loc="left", size="medium", **LITERAL)


def _draw_data(ax: Axes, column: Strongest, data: Observed, time_label: str) -> None:
    values, ink = column.values, matplotlib.rcParams["text.color"]
    if column.levels:
        values = values + np.random.default_rng(0).uniform(-0.3, 0.3, len(values))
        ax.set_yticks(range(len(column.levels)), column.levels, **LITERAL, size="small")
    marks = {"Censored": (~data.event, "+", _GREY), "Event": (data.event, ".", ink)}
    keys = []
    for label, (rows, marker, colour) in marks.items():
        style: dict[str, Any] = {"marker": marker, "color": colour, "linestyle": ""}
        ax.plot(data.time[rows], values[rows], markersize=3.5, mew=0.5, alpha=0.6, **style)
        keys.append(Line2D([], [], label=label, **style))
    for value, line in zip(column.marked, line_styles(len(column.marked)), strict=True):
        ax.axhline(value, color=line["color"], linewidth=1.1)
    name = shorten_apart([column.name], _LONGEST_NAME)[0]
    set_labels(ax, time_label, name)
    if (place := ax.get_subplotspec()) is not None and place.is_first_col():
        _title(ax, "The data")
        legend: dict[str, Any] = {"handletextpad": 0, "columnspacing": 0.6, "borderaxespad": 0}
        ax.legend(
            handles=keys[::-1],
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=2,
            frameon=False,
            fontsize="small",
            **legend,
        )


def _draw_ranking(ax: Axes, bars: Sequence[Bar]) -> None:
    """Of very many, the weakest share the last bar, which is as long as the longest of them."""
    if len(bars) > _MOST_BARS:
        rest = bars[_MOST_BARS - 1 :]
        others = Bar(f"{len(rest):,} others", rest[0].importance, "at most", False)
        bars = [*bars[: _MOST_BARS - 1], others]
    lengths, colour = np.nan_to_num([bar.importance for bar in bars]), line_styles(1)[0]["color"]
    places, crowded = np.arange(len(bars)), len(bars) > 10
    ax.barh(places, lengths, 0.36, color=[colour if bar.clear else _GREY for bar in bars])
    names = shorten_apart([bar.name for bar in bars], _LONGEST_NAME)
    ax.set_yticks(places, names, **LITERAL, size="small" if crowded else "medium")
    for place, bar in enumerate(bars):
        size = "x-small" if crowded or len(bar.direction) > 40 else "small"
        style: dict[str, Any] = {"size": size, **LITERAL, "in_layout": False}
        text = bar.direction if len(bar.direction) <= 46 else "differs between levels"
        ax.text(0.015, place - 0.2, text, transform=ax.get_yaxis_transform(), va="bottom", **style)
    ax.set_ylim(max(len(bars), 6) - 0.5, -0.8)
    ax.set_xlim(0, 1.05 * lengths.max() or 1)
    ax.tick_params("y", length=0)
    ax.locator_params("x", nbins=4)
    set_labels(ax, "Area between curves", "")
    _title(ax, "Importance")
