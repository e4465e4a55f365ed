"""Residuals with a smooth: along a covariate, or as a coefficient over time."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .._types import Floats
from .cox import GUIDE, ratio_scale
from .following import LITERAL, Heading
from .style import UNLISTED, line_styles, panels_for, set_labels, set_title, shorten

_MOST_PANELS = 24
_MOST_POINTS = 3000
_CAPTION_WIDTH = 30


class ResidualPanel(NamedTuple):
    title: str
    x: Floats
    residuals: Floats
    grid: Floats
    #: The smooth, and then its lower and upper confidence limits.
    line: Floats
    #: Whether the smooth is a mean at each point of the grid.
    means: bool = False


def _draw(ax: Axes, panel: ResidualPanel) -> None:
    (style,) = line_styles(1)
    shown = np.arange(0, len(panel.x), 1 + len(panel.x) // _MOST_POINTS)
    if len(shown) < len(panel.x):
        # Thinning must not hide the outliers that the plot is there to show.
        ranked = np.argsort(panel.residuals)
        shown = np.union1d(shown, np.append(ranked[:100], ranked[-100:]))
    ax.plot(panel.x[shown], panel.residuals[shown], ".", color="0.55", markersize=3)
    if panel.means:
        ax.plot(panel.grid, panel.line[0], **{**style, "linestyle": "", "marker": "D"})
        ax.vlines(panel.grid, *panel.line[1:], color=style["color"], zorder=3)
        ax.margins(x=0.5 / len(panel.grid))
    else:
        ax.plot(panel.grid, panel.line[0], **style)
        ax.fill_between(panel.grid, *panel.line[1:], color=style["color"], alpha=0.18, linewidth=0)


def plot_residuals(
    panels: Sequence[ResidualPanel], along: str, caption: str, ticks: Sequence[str], ax: Any
) -> Axes:
    axes = panels_for(ax, len(panels), "Plot some columns of residuals() yourself.", _MOST_PANELS)
    for own, panel in zip(axes, panels, strict=True):
        _draw(own, panel)
        own.axhline(0, **GUIDE)
        if ticks:
            slanted = sum(map(len, ticks)) > 24
            style: dict[str, Any] = {"rotation": 30, "ha": "right"} if slanted else {}
            own.set_xticks(range(len(ticks)), map(shorten, ticks), **LITERAL, **style)
        set_labels(own, shorten(along), caption)
        Heading(own, own.xaxis.label)
        set_title(own, shorten(panel.title))
    return axes[0]


class DriftPanel(NamedTuple):
    caption: str
    values: ResidualPanel
    #: The fitted coefficient.
    level: float
    #: Whether to draw exp() of it all, on a logarithmic axis.
    ratio: bool


def plot_drift(panels: Sequence[DriftPanel], scale: Floats, caption: str, ax: Any) -> Axes:
    """`scale` has the times, and their places on the clock along which the panels run."""
    axes = panels_for(ax, len(panels), "Name one term, as in plot(term).", _MOST_PANELS)
    even = np.interp(np.linspace(scale[1, 0], scale[1, -1], 11)[1::2], scale[1], scale[0])
    ticks = np.unique([float(f"{time:.2g}") for time in even])
    for own, (name, values, level, ratio) in zip(axes, panels, strict=True):
        if ratio:
            points, line = (np.exp(v.clip(-30, 30)) for v in (values.residuals, values.line))
            values, level = values._replace(residuals=points, line=line), np.exp(level)
            ratio_scale(own, "y", points)
        _draw(own, values)
        own.axhline(level, **GUIDE)
        own.axhline(int(ratio), color="0.2", linewidth=0.6, zorder=1, label=UNLISTED)
        own.set_xticks(np.interp(ticks, *scale), [f"{tick:g}" for tick in ticks])
        set_labels(own, caption, textwrap.fill(shorten(name), _CAPTION_WIDTH))
        own.set_title(values.title, loc="left", fontsize="small")
    return axes[0]
