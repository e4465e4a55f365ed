"""An estimate along a covariate, with its limits and a rug of the data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from .._types import Bools, Floats
from .naming import Scheme, plain_names
from .options import Options, only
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


class Effect(NamedTuple):
    label: str
    x: Any
    #: The estimates, and then their lower and upper limits.
    heights: Floats
    #: Where few rows support it.
    thin: Bools


class EffectPanel(NamedTuple):
    caption: str
    lines: Sequence[Effect]
    rug: Any


def rug_of(values: Floats, grid: Floats) -> Floats:
    """The values along the grid; of many, an even share of them in order, to keep their density."""
    values = np.sort(values[(values >= grid[0]) & (values <= grid[-1])])
    if len(distinct := np.unique(values)) <= _MOST_RUG_MARKS:
        return distinct
    return np.unique(values[np.linspace(0, len(values) - 1, _MOST_RUG_MARKS).astype(int)])


def plot_effects(
    panels: Sequence[EffectPanel], caption: str, remark: str, options: Options, ax: Any
) -> list[Axes]:
    """The panels share their vertical scale, so that the effects can be compared."""
    names = plain_names(line.label or caption for panel in panels for line in panel.lines)
    scheme = Scheme.of(options, names, panels=plain_names(panel.caption for panel in panels))
    ours, axes = ax is None, panels_for(ax, len(panels), "Name the covariates to draw.")
    taken = sum(line.get_gid() == "pysurvfit-effect" for line in axes[0].lines)
    styles, keys = scheme.styles(axes[0], taken), {}
    for ax, panel in zip(axes, panels, strict=True):
        if ours and ax is not axes[0]:
            ax.sharey(axes[0])
        for line in panel.lines:
            name, opacity = line.label or caption, min(0.18, 0.5 / len(panel.lines))
            keys[name] = _draw(ax, line, styles[name], scheme.label(name), opacity)
        if len(panel.rug):
            style = {"color": matplotlib.rcParams["text.color"], "alpha": 0.6, "linewidth": 0.5}
            ax.vlines(
                panel.rug, 0, 0.03, transform=ax.get_xaxis_transform(), label=UNLISTED, **style
            )
        if len(axes) > 1 and np.asarray(panel.lines[0].x).dtype.kind != "M":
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


def _draw(ax: Axes, line: Effect, style: dict[str, Any], label: str, opacity: float) -> Any:
    x, (values, lower, upper) = line.x, line.heights
    style = {"marker": "o" if len(x) <= _MOST_MARKERS else "", **style}
    firm = np.where(line.thin, np.nan, values)
    (drawn,) = ax.plot(x, firm, label=label, **{"gid": "pysurvfit-effect", **style})
    if (line.thin & np.isfinite(values)).any():
        ax.plot(x, values, label=UNLISTED, **style | {"alpha": FAINT * style.get("alpha", 1)})
    if np.isfinite(lower).any():
        colour = style["color"]
        ax.fill_between(x, lower, upper, color=colour, alpha=opacity, linewidth=0, label=UNLISTED)
    return drawn
