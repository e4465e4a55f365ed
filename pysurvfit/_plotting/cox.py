"""Plots of a regression: the forest plot, and a ratio along a covariate."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from .._types import Floats
from .effects import EffectPanel, plot_effects
from .following import LITERAL, Follower, Wrapped, cell_width
from .naming import Scheme
from .options import PlotOptions
from .style import (
    UNLISTED,
    axes_for,
    figure_of,
    make_room,
    set_labels,
    shorten,
)
from .ticks import TickThinner

GUIDE: dict[str, Any] = {"color": "0.45", "linestyle": "--", "linewidth": 0.9, "zorder": 1}
GUIDE["label"] = UNLISTED
_SMALLEST_FONT = 6.5
# An interval is always drawn whole if its limits differ by less than this factor.
_WIDE = 10


class ForestRow(NamedTuple):
    label: str
    cells: Sequence[str]
    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    heading: bool = False
    #: A text that runs across the columns, in place of cells.
    across: str = ""


class Forest(NamedTuple):
    rows: Sequence[ForestRow]
    #: Of the columns of text to the right of the axes.
    headings: Sequence[str]
    caption: str
    notes: Sequence[str] = ()
    #: Whether the values are ratios, or else differences.
    ratio: bool = True
    #: A row that sums up the others. It gets a diamond, and a line across them.
    overall: int | None = None


def plot_forest(forest: Forest, options: PlotOptions, ax: Axes | None) -> Axes:
    rows, caption = forest.rows, forest.caption
    scheme = Scheme.of(options, {caption: ()})
    longest = min(max(len(shorten(row.label)) for row in rows), 40)
    width = 4.4 + 0.7 * len(forest.headings) + 0.07 * longest
    ours, ax = ax is None, axes_for(ax, (width, 4))
    style = scheme.styles(None)[caption]
    colour = style["color"]
    places = np.arange(len(rows))
    values = np.array([row[2:5] for row in rows], np.float64).T
    estimate, lower, upper = values.clip(1e-8, 1e8) if forest.ratio else values
    ax.axvline(int(forest.ratio), **GUIDE)
    ax.hlines(places, lower, upper, color=colour, linewidth=style["linewidth"])
    estimated, summary = ~np.isnan(lower), places == forest.overall
    for chosen, face, shape in (
        (estimated & ~summary, colour, "s"),
        (~estimated, ax.get_facecolor(), "s"),
        (estimated & summary, colour, "D"),
    ):
        marks = {
            "marker": shape,
            "markerfacecolor": face,
            "markersize": 5,
            **style,
            "linestyle": "",
        }
        ax.plot(estimate[chosen], places[chosen], **marks)
    for value in estimate[estimated & summary]:
        ax.axvline(value, color=colour, linestyle=":", linewidth=0.9, label=UNLISTED)
    if forest.ratio:
        _scale_forest(ax, estimate, lower, upper, colour)
    ax.set_yticks(places, [shorten(row.label) for row in rows], **LITERAL, ha="left")
    ax.set_ylim(len(rows) - 0.35, -0.6)
    # A heading that runs on across the axes hides the lines behind it.
    ax.set_axisbelow(False)
    ax.spines[["left", "top", "right"]].set_visible(False)
    for label, row in zip(ax.get_yticklabels(), rows, strict=True):
        label.set_fontweight("bold" if row.heading else "normal")
    set_labels(ax, caption, "")
    columns = _Columns(ax, forest)
    if ours:
        figure_of(ax).set_figheight(columns.height())
    make_room(ax)
    return ax


def _scale_forest(ax: Axes, estimate: Floats, lower: Floats, upper: Floats, colour: Any) -> None:
    """An interval that would squeeze all the others ends in an arrow at the axis's end."""
    width = np.log(upper / lower)
    known = ~np.isnan(width)
    wide = width > max(np.log(_WIDE), 3 * np.median(width[known]) if known.any() else 0)
    shown = np.concatenate([[1], estimate, lower[~wide], upper[~wide]])
    ratio_scale(ax, "x", shown)
    if wide.any():
        ends = np.log([np.nanmin(shown), np.nanmax(shown)])
        low, high = np.exp(ends + 0.12 * np.ptp(ends) * np.array([-1, 1]))
        for end, beyond, shape in ((low, lower < low, "<"), (high, upper > high, ">")):
            places = np.flatnonzero(beyond)
            style: dict[str, Any] = {"color": colour, "markersize": 4, "label": UNLISTED}
            # A layout would leave room for an empty unclipped line at the figure's corner.
            if len(places):
                ax.plot(np.full(len(places), end), places, shape, clip_on=False, **style)
        ax.set_xlim(low, high)


class _Columns(Follower):
    """The names on the left, the numbers on the right and any notes, which shrink to fit."""

    def __init__(self, ax: Axes, forest: Forest) -> None:
        super().__init__(ax)
        style: dict[str, Any] = {"va": "center", "size": "small", "annotation_clip": False}
        style |= {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
        style |= LITERAL
        bold: dict[str, Any] = {**style, "va": "bottom", "weight": "bold"}
        self._columns = [
            [
                ax.annotate(title, (1, -0.6), (0, 0), **bold),
                *(
                    ax.annotate(row.cells[k], (1, place), (0, 0), **style)
                    for place, row in enumerate(forest.rows)
                ),
            ]
            for k, title in enumerate(forest.headings)
        ]
        self._across = [
            ax.annotate(row.across, (1, place), (0, 0), **style)
            for place, row in enumerate(forest.rows)
            if row.across
        ]
        self._headings = [Wrapped(column[0]) for column in self._columns]
        self._caption = Wrapped(ax.xaxis.label)
        self._bare = [np.isnan(row.estimate) for row in forest.rows]
        style |= {"va": "top", "xycoords": ("axes fraction", ax.xaxis.label)}
        notes = "\n".join(forest.notes)
        self._notes = Wrapped(ax.annotate(notes, (0, 0), (0, 0), **style)) if notes else None
        self._names: list[str] = []
        self._written: list[str] = []
        self._size, self._room = float(self._columns[0][0].get_fontsize()), 0.0
        self._point = self.point
        ax.xaxis.set_major_formatter(TickThinner(ax))
        self.refresh(None, False)

    def height(self) -> float:
        """In inches, so that no two labels touch."""
        labels = self.ax.get_yticklabels()
        tall = np.array([label.get_window_extent().height for label in labels]) / self.point
        pitch = max(2.1 * float(labels[0].get_fontsize()), np.convolve(tall, [0.5, 0.5]).max() + 4)
        others = [self.ax.xaxis.label, *([self._notes.text] if self._notes else [])]
        fixed = max(column[0].get_window_extent().height for column in self._columns)
        fixed += sum(text.get_window_extent().height for text in others)
        return float(pitch * len(labels) + fixed / self.point + 36) / 72

    def refresh(self, renderer: Any, laid_out: bool) -> None:
        room, ax = cell_width(self.ax), self.ax
        # Small letters change their widths with the resolution, as when a figure is saved.
        if np.isclose(room / self.point, self._room) and self._point == self.point:
            return
        self._room, self._point = room / self.point, self.point
        roomy = 210 + 60 * len(self._columns)
        size = min(self._size, max(_SMALLEST_FONT, self._size * self._room / roomy))
        ax.tick_params(axis="y", length=0, labelsize=size)
        gap = 8 if size == self._size else 4
        if size < self._size:
            ax.tick_params(axis="x", labelsize=size)
            ax.xaxis.label.set_fontsize(size + 1)
        shift = gap - 1.0
        for text in self._across:
            text.set_fontsize(size)
            text.xyann = shift, 0
        for column, heading in zip(self._columns, self._headings, strict=True):
            for text in column:
                text.set_fontsize(size)
                text.xyann = shift, 0
            # On a narrow page, large bold headings would squeeze the axes.
            narrow = size == _SMALLEST_FONT
            column[0].set(fontweight="normal" if narrow else "bold", fontsize=size - 0.5 * narrow)
            cells = max(text.get_window_extent(renderer).width for text in column[1:])
            heading.fit(max(cells, 0.34 * room / len(self._columns)), renderer)
            shift += max(t.get_window_extent(renderer).width for t in column) / self.point + gap
        left = room - shift * self.point
        labels = ax.get_yticklabels()
        if (now := [label.get_text() for label in labels]) != self._written:
            self._names = now
        self._written = []
        widest = 0.0
        for label, name, bare in zip(labels, self._names, self._bare, strict=False):
            label.set_text("\n".join(name.split()))
            word = min(1.02 * label.get_window_extent(renderer).width, 0.65 * left)
            label.set_text(name.lstrip())
            # A row without a mark may run on across the axes.
            Wrapped(label).fit(0.92 * left if bare else max(0.42 * left, word), renderer)
            label.set_text(textwrap.indent(label.get_text(), name.removesuffix(name.lstrip())))
            self._written.append(label.get_text())
            width = label.get_window_extent(renderer).width
            widest = max(widest, min(width, 0.3 * left) if bare else width)
            if bare:
                label.set_bbox({"fc": ax.get_facecolor(), "ec": "none", "pad": 0.5})
        ax.set_yticks(ax.get_yticks(), self._written)
        ax.tick_params(axis="y", pad=widest / self.point + gap)
        self._caption.fit(0.5 * room, renderer)
        if self._notes is not None:
            self._notes.text.set_fontsize(size)
            self._notes.text.xyann = -widest / self.point - gap, -5
            self._notes.fit(0.92 * room, renderer)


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
    panel: EffectPanel, caption: str, remark: str, ratio: bool, options: PlotOptions, ax: Any
) -> Axes:
    (drawn,) = plot_effects([panel], caption, remark, replace(options, ylim=None), ax)
    drawn.axhline(int(ratio), **GUIDE)
    if ratio:
        ratio_scale(drawn, "y", np.ravel([line.heights for line in panel.lines]))
    if options.ylim is not None:
        drawn.set_ylim(*options.ylim)
    return drawn
