"""The effects in the guide of guided curves."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .._types import Floats
from .cox import ratio_scale
from .effects import name_levels
from .style import line_styles, panels_for, set_labels, set_title, shorten, starts_row

MOST_PANELS = 12


class GuidePanel(NamedTuple):
    name: str
    title: str
    places: Floats
    #: The places' names, if they are levels.
    levels: list[str]
    #: The ratios, and then their lower and upper confidence limits.
    heights: Floats
    rug: Floats


def plot_guide(panels: Sequence[GuidePanel], ax: Axes | None) -> Any:
    """All panels share a scale, so that the effects can be compared."""
    axes = panels_for(ax, len(panels), f"Name a covariate, as in plot({panels[0].name!r}).")
    heights = np.concatenate([panel.heights.ravel() for panel in panels])
    colour = line_styles(1)[0]["color"]
    for own, panel in zip(axes, panels, strict=True):
        ratio, lower, upper = panel.heights
        if panel.levels:
            places = np.arange(len(ratio))
            own.plot(places, ratio, "o", color=colour, markersize=5)
            own.vlines(places, lower, upper, color=colour, linewidth=1.4)
            name_levels(own, panel.levels)
        else:
            own.plot(panel.places, ratio, color=colour, linewidth=1.6)
            own.fill_between(panel.places, lower, upper, color=colour, alpha=0.18, linewidth=0)
            along = own.get_xaxis_transform()
            own.vlines(panel.rug, 0, 0.03, transform=along, color="0.3", linewidth=0.5)
        own.axhline(1, color="0.45", linestyle="--", linewidth=0.9, zorder=1)
        ratio_scale(own, "y", heights)
        own.set_ylim(heights.min() / 1.15, heights.max() * 1.1)
        set_labels(own, shorten(panel.name), "Hazard ratio" * (len(axes) == 1 or starts_row(own)))
        set_title(own, panel.title, remark=True)
    return axes[0] if len(axes) == 1 else np.array(axes)
