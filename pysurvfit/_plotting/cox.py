"""Plots of a regression: the forest plot, a ratio along a covariate, and coefficients over time."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from .._types import Floats
from .effects import EffectPanel, plot_effects
from .following import Follower, Wrapped, cell_width
from .naming import Scheme
from .options import PlotOptions
from .style import (
    UNLISTED,
    axes_for,
    figure_of,
    line_styles,
    make_room,
    panels_for,
    set_labels,
    shorten,
)

_GUIDE: dict[str, Any] = {"color": "0.45", "linestyle": "--", "linewidth": 0.9, "zorder": 1}
_GUIDE["label"] = UNLISTED
_MOST_PANELS = 24
_MOST_POINTS = 3000
_CAPTION_WIDTH = 30
_SMALLEST_FONT = 6.5


class ForestRow(NamedTuple):
    label: str
    text: str = ""
    pvalue: str = ""
    ratio: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    heading: bool = False


def plot_forest(
    rows: Sequence[ForestRow], caption: str, heading: str, options: PlotOptions, ax: Axes | None
) -> Axes:
    scheme = Scheme.of(options, {caption: ()})
    longest = max(len(shorten(row.label)) for row in rows)
    height = 1.1 + 0.3 * len(rows)
    ours, ax = ax is None, axes_for(ax, (5.8 + 0.08 * longest, height))
    if ours:
        figure_of(ax).set_figheight(height)
    style = scheme.styles(None)[caption]
    colour = style["color"]
    places = np.arange(len(rows))
    ratio, lower, upper = np.array([row[3:6] for row in rows]).T.clip(1e-8, 1e8)
    ax.axvline(1, **_GUIDE)
    ax.hlines(places, lower, upper, color=colour, linewidth=style["linewidth"])
    estimated = ~np.isnan(lower)
    for chosen, face in ((estimated, colour), (~estimated, ax.get_facecolor())):
        marks = {"marker": "s", "markerfacecolor": face, "markersize": 5, **style, "linestyle": ""}
        ax.plot(ratio[chosen], places[chosen], **marks)
    ratio_scale(ax, "x", np.concatenate([lower, upper]))
    ax.set_yticks(places, [shorten(row.label) for row in rows], parse_math=False, ha="left")
    ax.set_ylim(len(rows) - 0.5, -0.6)
    ax.spines[["left", "top", "right"]].set_visible(False)
    for label, row in zip(ax.get_yticklabels(), rows, strict=True):
        label.set_fontweight("bold" if row.heading else "normal")
    _Columns(ax, {heading: [row.text for row in rows], "p": [row.pvalue for row in rows]})
    set_labels(ax, caption, "")
    make_room(ax)
    return ax


class _Columns(Follower):
    """The names on the left and the numbers on the right, which shrink in a narrow figure."""

    def __init__(self, ax: Axes, columns: dict[str, list[str]]) -> None:
        super().__init__(ax)
        style: dict[str, Any] = {"va": "center", "size": "small", "annotation_clip": False}
        style |= {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
        bold: dict[str, Any] = {**style, "va": "bottom", "weight": "bold"}
        self._columns = [
            [
                ax.annotate(title, (1, -0.6), (0, 0), **bold),
                *(ax.annotate(text, (1, row), (0, 0), **style) for row, text in enumerate(cells)),
            ]
            for title, cells in columns.items()
        ]
        self._heading = Wrapped(self._columns[0][0])
        self._names: list[str] = []
        self._written: list[str] = []
        self._size, self._room = float(self._columns[0][0].get_fontsize()), 0.0
        self.refresh(None, False)

    def refresh(self, renderer: Any, laid_out: bool) -> None:
        room, ax = cell_width(self.ax), self.ax
        if np.isclose(room / self.point, self._room):
            return
        self._room = room / self.point
        size = min(self._size, max(_SMALLEST_FONT, self._size * self._room / 330))
        ax.tick_params(axis="y", length=0, labelsize=size)
        labels = ax.get_yticklabels()
        if (now := [label.get_text() for label in labels]) != self._written:
            self._names = now
        self._written = []
        for label, name in zip(labels, self._names, strict=True):
            label.set_text(name.lstrip())
            Wrapped(label).fit(0.3 * room, renderer)
            label.set_text(textwrap.indent(label.get_text(), name.removesuffix(name.lstrip())))
            self._written.append(label.get_text())
        widest = max((label.get_window_extent(renderer).width for label in labels), default=0)
        ax.set_yticks(ax.get_yticks(), self._written)
        ax.tick_params(axis="y", pad=widest / self.point + 10)
        shift = 6.0
        for column in self._columns:
            for text in column:
                text.set_fontsize(size)
                text.xyann = shift, 0
            if column is self._columns[0]:
                cells = max(text.get_window_extent(renderer).width for text in column[1:])
                self._heading.fit(max(cells, 0.22 * room), renderer)
            shift += max(text.get_window_extent(renderer).width for text in column) / self.point + 8


def ratio_scale(ax: Axes, side: str, values: Floats) -> None:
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
    panel: EffectPanel, caption: str, remark: str, options: PlotOptions, ax: Any
) -> Axes:
    (drawn,) = plot_effects([panel], caption, remark, replace(options, ylim=None), ax)
    drawn.axhline(1, **_GUIDE)
    ratio_scale(drawn, "y", panel.lines[0].heights.ravel())
    if options.ylim is not None:
        drawn.set_ylim(*options.ylim)
    return drawn


class DriftPanel(NamedTuple):
    caption: str
    title: str
    clock: Floats
    residuals: Floats
    grid: Floats
    #: The trend, and then its lower and upper confidence limits.
    line: Floats
    level: float


def plot_drift(panels: Sequence[DriftPanel], scale: Floats, caption: str, ax: Any) -> Axes:
    """`scale` has the times, and their places on the clock along which the panels run."""
    axes = panels_for(ax, len(panels), "Name one term, as in plot(term).", _MOST_PANELS)
    even = np.interp(np.linspace(scale[1, 0], scale[1, -1], 11)[1::2], scale[1], scale[0])
    ticks = np.unique([float(f"{time:.2g}") for time in even])
    (style,) = line_styles(1)
    for own, panel in zip(axes, panels, strict=True):
        some = slice(None, None, 1 + len(panel.clock) // _MOST_POINTS)
        own.plot(panel.clock[some], panel.residuals[some], ".", color="0.55", markersize=3)
        own.plot(panel.grid, panel.line[0], **style)
        own.fill_between(panel.grid, *panel.line[1:], color=style["color"], alpha=0.18, linewidth=0)
        own.axhline(panel.level, **_GUIDE)
        own.set_xticks(np.interp(ticks, *scale), [f"{tick:g}" for tick in ticks])
        set_labels(own, caption, textwrap.fill(shorten(panel.caption), _CAPTION_WIDTH))
        own.set_title(panel.title, loc="left", fontsize="small")
    return axes[0]
