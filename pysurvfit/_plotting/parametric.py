"""Probability paper, and several fitted curves over the data's own."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, NullFormatter, NullLocator

from .._types import Floats
from .curves import set_view
from .naming import Names, Scheme, plain_names
from .options import PlotOptions, only
from .style import (
    UNLISTED,
    add_legend,
    axes_for,
    panels_for,
    set_labels,
    set_title,
    starts_row,
    top_right,
)
from .ticks import TickThinner

_LOOKS = ("labels", "colors", "linestyles", "legend", "xmax", "ylim")
NOT_ON_PAPER = only((*_LOOKS, "conf_int"), "probability paper has axes of its own")
NOT_IN_A_COMPARISON = only(
    (*_LOOKS, "xscale", "break_time"),
    "this plot has only the curves; plot one fit's curves for that",
)
# Broad and pale, so that it shows beneath the fits, of which one may be black.
_DATA: dict[str, Any] = {
    "color": "0.7",
    "linewidth": 4,
    "drawstyle": "steps-post",
    "zorder": 1.9,
}
# In order of preference, where there is no room for all.
_SMALL = (0.1, 0.01, 0.001, 1e-4, 1e-5, 1e-6)
_FINER = (5, 20, 2, 0.5, 0.2, 0.05, 0.02, 99.9, 99.99, 70, 30, 80, 95)
_PER_CENTS = (50, 10, 1, 90, 99, *_SMALL, *_FINER)
_MOST_TICKS = 18


class PaperGroup(NamedTuple):
    """Times above probabilities: of the data, and of the fit with its confidence limits."""

    points: Floats
    line: Floats


class Paper(NamedTuple):
    #: From a probability to its height, and back.
    height: Callable[[Floats], Floats]
    probability: Callable[[Floats], Floats]
    logged: bool
    captions: tuple[str, str]
    remark: str


class Overlay(NamedTuple):
    """Times above survival: of the data, and of each fit in turn."""

    title: str
    data: Floats
    fits: Floats


def plot_paper(
    groups: Sequence[PaperGroup], names: Names, paper: Paper, options: PlotOptions, ax: Axes | None
) -> Axes:
    scheme = Scheme.of(options, names)
    own, ax = ax is None, axes_for(ax, (6.4, 4.8))

    def height(per_cent: Any) -> Any:
        with np.errstate(all="ignore"):
            shares = np.clip(np.ravel(per_cent) / 100, 1e-12, 1 - 1e-12)
            return paper.height(shares).reshape(np.shape(per_cent))

    def per_cent(heights: Any) -> Any:
        return 100 * paper.probability(np.ravel(heights)).reshape(np.shape(heights))

    ax.set_xscale("log" if paper.logged else "linear")
    ax.set_yscale("function", functions=(height, per_cent))
    handles = []
    for (points, (times, *line)), (name, style) in zip(
        groups, scheme.styles(None).items(), strict=True
    ):
        marks: dict[str, Any] = {"color": style["color"], "linestyle": "none", "marker": "o"}
        marks["markersize"] = 4.5 if points.shape[1] <= 40 else 2.5
        ax.plot(points[0], 100 * points[1], label=UNLISTED, **marks)
        ax.plot(times, 100 * line[0], label=scheme.label(name), **style)
        if options.conf_int:
            shade = {"color": style["color"], "alpha": 0.15, "linewidth": 0, "label": UNLISTED}
            ax.fill_between(times, 100 * line[1], 100 * line[2], **shade)
        handles.append(Line2D([], [], **marks | style))
    seen = np.concatenate([100 * group.points[1] for group in groups])
    low, high = height(np.array([seen.min(initial=5), seen.max(initial=15)]))
    ends = per_cent(np.array([low, high]) + np.array([-0.08, 0.08]) * (high - low))
    ax.set(xlim=groups[0].line[0, [0, -1]], ylim=ends)
    if options.ylim is not None:
        ax.set_ylim(*options.ylim)
    _rule(ax, height, paper.logged)
    set_labels(ax, *paper.captions)
    set_title(ax, paper.remark, remark=True)
    if len(groups) > 1:
        add_legend(ax, handles, list(map(scheme.label, names)), own, options.legend)
    return ax


def _written(value: float) -> str:
    return f"{value:,.0f}" if 1 <= value < 1e7 and value % 1 == 0 else f"{value:g}"


def _rule(ax: Axes, height: Callable[[Any], Any], logged: bool) -> None:
    (low, high), ticks = ax.get_ylim(), list[float]()
    gap = (height(high) - height(low)) / _MOST_TICKS
    for value in _PER_CENTS:
        if low <= value <= high and all(abs(height(value) - height(t)) > gap for t in ticks):
            ticks.append(value)
    plain = FuncFormatter(lambda value, _: _written(value))
    ax.yaxis.set(major_locator=FixedLocator(sorted(ticks)), major_formatter=plain)
    ax.yaxis.set_minor_locator(NullLocator())
    if logged and (decades := np.ptp(np.log10(ax.get_xlim()))) > 0.7:
        steps = LogLocator(subs=(1, 2, 5) if decades < 3.2 else (1,))
        ax.xaxis.set(major_locator=steps, major_formatter=TickThinner(ax, _written))
        ax.xaxis.set_minor_formatter(NullFormatter())
    elif logged:
        ax.xaxis.set(major_formatter=plain, minor_formatter=plain)
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)


def plot_overlays(
    panels: Sequence[Overlay],
    fits: Mapping[str, str],
    data: str,
    captions: tuple[str, str],
    options: PlotOptions,
    ax: Any,
) -> Axes:
    """`fits` has what the legend adds to each one's name, and `data` is the name of the steps."""
    scheme = Scheme.of(
        options, plain_names(fits), panels=plain_names([data, *(p.title for p in panels)])
    )
    axes = panels_for(ax, len(panels), "Compare the distributions in one group at a time.")
    styles = scheme.styles(None)
    labels = [scheme.label(data), *(scheme.label(name) + note for name, note in fits.items())]
    for own, (title, steps, (times, *curves)) in zip(axes, panels, strict=True):
        lines = own.plot(steps[0] / options.xscale, steps[1], label=labels[0], **_DATA)
        for curve, style, label in zip(curves, styles.values(), labels[1:], strict=True):
            lines += own.plot(times / options.xscale, curve, label=label, **style)
        own.set(xlim=times[[0, -1]] / options.xscale, ylim=(0, 1.02))
        set_view(own, None, None, options)
        set_labels(own, captions[0], captions[1] * starts_row(own))
        set_title(own, scheme.label(title))
        if own is top_right(axes):
            handles = lines
    add_legend(top_right(axes), handles, labels, ax is None, options.legend)
    return axes[0]
