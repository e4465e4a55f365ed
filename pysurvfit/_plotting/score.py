"""The plots of scores: over time, and predicted beside observed."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from .._types import Floats
from .curves import set_view
from .naming import Names, Scheme, plain_names
from .options import PlotOptions, only
from .style import UNLISTED, add_legend, axes_for, set_labels

_REFERENCE: dict[str, Any] = {"color": "0.5", "linestyle": "--", "linewidth": 1.2, "zorder": 1}
_LOOKS = ("labels", "colors", "linestyles", "legend")
NOT_FOR_SCORES = only(
    (*_LOOKS, "xscale", "break_time", "ylim"), "it is for survival curves, and these are scores"
)
NOT_FOR_CALIBRATION = only(_LOOKS, "both axes of this plot are probabilities, on one scale")


def plot_scores(
    times: Floats,
    values: Floats,
    fits: Names,
    reference: str,
    captions: tuple[str, str],
    options: PlotOptions,
    ax: Axes | None,
) -> Axes:
    """The last row of values is the `reference`, the one to beat."""
    scheme = Scheme.of(options, fits, panels=plain_names([reference]))
    own, ax = ax is None, axes_for(ax)
    styles = scheme.styles(None) | {reference: _REFERENCE}
    marks: dict[str, Any] = {"marker": "o", "markersize": 3 if times[0] < times[-1] else 6}
    lines = [
        ax.plot(times / options.xscale, row, label=scheme.label(name), **marks | style)[0]
        for row, (name, style) in zip(values, styles.items(), strict=True)
    ]
    set_labels(ax, *captions)
    ax.autoscale_view()
    set_view(ax, None, None, options)
    add_legend(ax, lines, list(map(scheme.label, styles)), own, options.legend)
    return ax


def plot_calibration(
    bins: Sequence[Floats], fits: Names, when: str, options: PlotOptions, ax: Axes | None
) -> Axes:
    """Each fit has four rows: predicted, observed, and its two confidence limits."""
    scheme = Scheme.of(options, fits)
    own, ax = ax is None, axes_for(ax, (4.8, 4.6))
    styles, lines = scheme.styles(None), []
    marks: dict[str, Any] = {"marker": "o", "markersize": 4}
    for (predicted, observed, lower, upper), name in zip(bins, fits, strict=True):
        lines += ax.plot(predicted, observed, label=scheme.label(name), **marks | styles[name])
        bars = {"color": styles[name]["color"], "linewidth": 1, "alpha": 0.45}
        ax.vlines(predicted, lower, upper, label=UNLISTED, **bars)
    # Rare events would be lost in a corner of the unit square.
    top = min(1.0, 1.1 * max(float(part.max()) for part in bins)) or 1.0
    ax.plot([0, top], [0, top], label=UNLISTED, **_REFERENCE)
    ax.set(xlim=(-0.02 * top, 1.02 * top), ylim=(-0.02 * top, 1.02 * top), aspect="equal")
    set_labels(ax, f"Predicted probability of {when}", "Observed proportion (95% CI)")
    add_legend(ax, lines, list(map(scheme.label, fits)), own, options.legend)
    return ax
