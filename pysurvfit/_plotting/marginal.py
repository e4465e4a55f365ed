"""The path of the statistic that chooses an exponential tail's threshold."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._types import Floats
from .style import add_legend, axes_for, line_styles, set_labels

_GREY = "0.35"
_BREAK: dict[str, Any] = {"marker": "o", "markersize": 6, "linestyle": "none"}
_THRESHOLD: dict[str, Any] = {"linestyle": ":", "linewidth": 1.4}


class ThresholdPath(NamedTuple):
    """The tests after the first `made` were not needed, but show what another level would do."""

    times: Floats
    statistics: Floats
    made: int
    rejected: bool
    #: None if there is no tail.
    threshold: float | None


def plot_threshold(
    paths: Mapping[str, ThresholdPath], critical: float, caption: str, ax: Axes | None
) -> Axes:
    ours, ax = ax is None, axes_for(ax)
    legend: dict[str, Line2D] = {}
    highest = critical
    for label, style in zip(paths, line_styles(len(paths)), strict=True):
        times, path, made, rejected, threshold = paths[label]
        (line,) = ax.plot(times[:made], path[:made], marker=".", markersize=4, **style)
        legend[label if threshold is not None else f"{label} (no tail)"] = line
        highest = max(highest, path[:made].max(initial=0))
        if rejected:
            ax.plot(times[made - 1 :], path[made - 1 :], alpha=0.3, **style)
            ax.plot(times[made - 1], path[made - 1], color=style["color"], **_BREAK)
        if threshold is not None:
            ax.axvline(threshold, color=style["color"], **_THRESHOLD)
    level = ax.axhline(critical, color=_GREY, linestyle="--", linewidth=1)
    legend[f"critical = {critical:g}"] = level
    if any(path.rejected for path in paths.values()):
        legend["break time"] = Line2D([], [], color=_GREY, **_BREAK)
    if any(path.threshold is not None for path in paths.values()):
        legend["threshold"] = Line2D([], [], color=_GREY, **_THRESHOLD)
    ax.set_ylim(0, 1.5 * highest)
    set_labels(ax, f"{caption} from which the tail is tested", "Test statistic")
    add_legend(ax, list(legend.values()), list(legend), ours)
    return ax
