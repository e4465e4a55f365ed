"""The plots of scores: over time, and predicted beside observed."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from .._types import Floats
from .style import add_legend, axes_for, line_styles, set_labels

_REFERENCE: dict[str, Any] = {"color": "0.5", "linestyle": "--", "linewidth": 1.2, "zorder": 1}


def plot_scores(
    times: Floats, values: Floats, names: Sequence[str], x: str, y: str, ax: Axes | None
) -> Axes:
    """The last row of values is the one to beat."""
    own, ax = ax is None, axes_for(ax)
    styles = [*line_styles(len(names) - 1), _REFERENCE]
    size = 3 if times[0] < times[-1] else 6
    lines = [
        ax.plot(times, row, marker="o", markersize=size, **style)[0]
        for row, style in zip(values, styles, strict=True)
    ]
    set_labels(ax, x, y)
    ax.autoscale_view()
    add_legend(ax, lines, names, grow=own)
    return ax


def plot_calibration(
    bins: Sequence[Floats], names: Sequence[str], when: str, ax: Axes | None
) -> Axes:
    """Each fit has four rows: predicted, observed, and the limits of that."""
    own, ax = ax is None, axes_for(ax, (4.8, 4.6))
    lines = []
    for (predicted, observed, lower, upper), style in zip(
        bins, line_styles(len(bins)), strict=True
    ):
        lines += ax.plot(predicted, observed, marker="o", markersize=4, **style)
        ax.vlines(predicted, lower, upper, color=style["color"], linewidth=1, alpha=0.45)
    # Rare events would be lost in a corner of the unit square.
    top = min(1.0, 1.1 * max(float(part.max()) for part in bins)) or 1.0
    ax.plot([0, top], [0, top], **_REFERENCE)
    ax.set(xlim=(-0.02 * top, 1.02 * top), ylim=(-0.02 * top, 1.02 * top), aspect="equal")
    set_labels(ax, f"Predicted chance of the event by {when}", "Observed share, with 95% limits")
    add_legend(ax, lines, names, grow=own)
    return ax
