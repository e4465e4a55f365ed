"""An estimate along a covariate, with its confidence intervals and a rug of the data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from .._abridge import shorten_apart
from .._types import Bools, Floats
from .following import LITERAL
from .naming import Scheme, plain_names
from .options import PlotOptions, only
from .style import (
    FAINT,
    UNLISTED,
    add_legend,
    panels_for,
    set_labels,
    set_remark,
    starts_row,
    top_right,
)

NOT_ALONG_COVARIATES = only(
    ("conf_int", "labels", "colors", "linestyles", "legend", "ylim", "facet"),
    "it is for curves over time, and this axis is a covariate",
)
_MOST_RUG_MARKS = 500
_MOST_MARKERS = 10
_MOST_LEVELS_NAMED = 12
_LONGEST_LEVEL = 20
_EFFECT = "pysurvfit-effect"


class Effect(NamedTuple):
    label: str
    x: Any
    #: The estimates, and then their lower and upper confidence limits.
    heights: Floats
    #: Where few rows support it.
    thin: Bools


class EffectPanel(NamedTuple):
    caption: str
    lines: Sequence[Effect]
    rug: Any
    #: For a category, the names of the places 0, 1 and so on.
    levels: Sequence[str] = ()


def rug_of(values: Floats, grid: Floats) -> Floats:
    """The values along the grid; of many, an even share of them in order, to keep their density."""
    values = np.sort(values[(values >= grid[0]) & (values <= grid[-1])])
    if len(distinct := np.unique(values)) <= _MOST_RUG_MARKS:
        return distinct
    return np.unique(values[np.linspace(0, len(values) - 1, _MOST_RUG_MARKS).astype(int)])


def plot_effects(
    panels: Sequence[EffectPanel], caption: str, remark: str, options: PlotOptions, ax: Any
) -> list[Axes]:
    """The panels share their vertical scale, so that the effects can be compared."""
    names = plain_names(line.label or caption for panel in panels for line in panel.lines)
    scheme = Scheme.of(options, names, panels=plain_names(panel.caption for panel in panels))
    ours, axes = ax is None, panels_for(ax, len(panels), "Name the covariates to draw.")
    taken = sum(line.get_gid() == _EFFECT for line in axes[0].lines)
    styles, keys = scheme.styles(axes[0], taken), dict[str, Any]()
    for ax, panel in zip(axes, panels, strict=True):
        if ours and ax is not axes[0]:
            ax.sharey(axes[0])
        named = [(line.label or caption, line) for line in panel.lines]
        keys |= (_draw_points if panel.levels else _draw_lines)(ax, named, scheme, styles)
        if len(panel.rug):
            style = {"color": matplotlib.rcParams["text.color"], "alpha": 0.6, "linewidth": 0.5}
            ax.vlines(
                panel.rug, 0, 0.03, transform=ax.get_xaxis_transform(), label=UNLISTED, **style
            )
        if panel.levels:
            name_levels(ax, panel.levels)
        elif len(axes) > 1 and np.asarray(panel.lines[0].x).dtype.kind != "M":
            ax.locator_params("x", nbins=4)
        set_labels(ax, scheme.label(panel.caption), caption if not ours or starts_row(ax) else "")
    for ax in axes:
        ax.update_datalim(
            [(0, y) for other in axes for y in other.dataLim.intervaly], updatex=False
        )
        ax.margins(y=0.08)
        if options.ylim is not None:
            ax.set_ylim(*options.ylim)
    set_remark(axes, remark, ours)
    if len(keys) > 1 or set(keys) & set(scheme.labels):
        labels = list(map(scheme.label, keys))
        add_legend(top_right(axes), list(keys.values()), labels, ours, options.legend)
    return axes


def name_levels(ax: Axes, levels: Sequence[str]) -> None:
    """At the places 0, 1 and so on; of very many, some."""
    step = 1 + (len(levels) - 1) // _MOST_LEVELS_NAMED
    names = shorten_apart(levels, _LONGEST_LEVEL)[::step]
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    slant = slant | {"size": "small"} if len("  ".join(names)) > 30 else {}
    ax.set_xticks(range(0, len(levels), step), names, **LITERAL, **slant)
    ax.set_xlim(-0.5, len(levels) - 0.5)


def _draw_points(
    ax: Axes, lines: Sequence[tuple[str, Effect]], scheme: Scheme, styles: dict[str, Any]
) -> dict[str, Any]:
    """Levels have no order to join, and the lines stand side by side at each."""
    drawn = {}
    for place, (name, (_, x, (values, lower, upper), thin)) in enumerate(lines):
        x = x + 0.5 * (place + 0.5) / len(lines) - 0.25
        shape: dict[str, Any] = {**styles[name], "marker": "o", "linestyle": ""}
        firm = np.where(thin, np.nan, values)
        (drawn[name],) = ax.plot(x, firm, gid=_EFFECT, label=scheme.label(name), **shape)
        ax.plot(x[thin], values[thin], label=UNLISTED, **dict[str, Any](shape, alpha=FAINT))
        ax.vlines(x, lower, upper, color=shape["color"], linewidth=1.2, label=UNLISTED)
    return drawn


def _draw_lines(
    ax: Axes, lines: Sequence[tuple[str, Effect]], scheme: Scheme, styles: dict[str, Any]
) -> dict[str, Any]:
    """The named lines come first in `ax.lines`, and their faint parts after them."""
    drawn, shapes = {}, []
    for name, line in lines:
        shapes.append({"marker": "o" if len(line.x) <= _MOST_MARKERS else "", **styles[name]})
        firm = np.where(line.thin, np.nan, line.heights[0])
        style = {"gid": _EFFECT, "label": scheme.label(name), **shapes[-1]}
        (drawn[name],) = ax.plot(line.x, firm, **style)
    for (_, (_, x, (values, lower, upper), thin)), shape in zip(lines, shapes, strict=True):
        if (thin & np.isfinite(values)).any():
            ax.plot(x, values, label=UNLISTED, **shape | {"alpha": FAINT * shape.get("alpha", 1)})
        if np.isfinite(lower).any():
            band = {"color": shape["color"], "alpha": min(0.18, 0.5 / len(lines)), "linewidth": 0}
            ax.fill_between(x, lower, upper, label=UNLISTED, **band)
    return drawn
