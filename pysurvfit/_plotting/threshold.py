"""The path of the statistic that chooses an exponential tail's threshold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._estimators.marginal.grama import TailCurve
from .._estimators.marginal.threshold import Search
from .._formula.groups import Groups
from .._parallel import Run
from .._results.about import About
from .style import add_legend, axes_for, line_styles, set_labels

_GREY = "0.35"
_BREAK: dict[str, Any] = {"marker": "o", "markersize": 6, "linestyle": "none"}
_THRESHOLD: dict[str, Any] = {"linestyle": ":", "linewidth": 1.4}


def plot_threshold(
    curves: Sequence[TailCurve], groups: Groups, about: About, run: Run, ax: Axes | None
) -> Axes:
    settings = curves[0].settings
    assert settings is not None
    ours, ax = ax is None, axes_for(ax)
    legend: dict[str, Line2D] = {}
    highest = settings.critical
    labels = groups.labels if groups.keys else ["statistic"]
    for curve, style, label in zip(curves, line_styles(len(curves)), labels, strict=True):
        search, choice = Search(curve.observed, settings, run), curve.choice
        ranks = search.ranks_from(*(choice[:2] if choice else (search.k0, search.k_step)))
        times = search.time[search.place(ranks)]
        path = np.concatenate([np.empty(0), *search.statistics(ranks)])
        # The tests after the break were not needed, but show what another critical value would do.
        made = int(np.searchsorted(ranks, choice.stop, "right")) if choice else len(ranks)
        (line,) = ax.plot(times[:made], path[:made], marker=".", markersize=4, **style)
        legend[label if choice else f"{label} (no tail)"] = line
        highest = max(highest, path[:made].max(initial=0))
        if curve.rejected:
            ax.plot(times[made - 1 :], path[made - 1 :], alpha=0.3, **style)
            ax.plot(times[made - 1], path[made - 1], color=style["color"], **_BREAK)
        if choice:
            ax.axvline(curve.threshold, color=style["color"], **_THRESHOLD)
    critical = ax.axhline(settings.critical, color=_GREY, linestyle="--", linewidth=1)
    legend[f"critical = {settings.critical:g}"] = critical
    if any(curve.rejected for curve in curves):
        legend["break time"] = Line2D([], [], color=_GREY, **_BREAK)
    if any(curve.choice for curve in curves):
        legend["threshold"] = Line2D([], [], color=_GREY, **_THRESHOLD)
    ax.set_ylim(0, 1.5 * highest)
    set_labels(ax, f"{about.time_label} from which the tail is tested", "Test statistic")
    add_legend(ax, list(legend.values()), list(legend), ours)
    return ax
