"""Surfaces of conditional curves, and plots of the event model and of `screen`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
lazy import matplotlib.pyplot as plt

from .._errors import InputError
from .._types import Floats
from .following import LITERAL
from .style import (
    add_legend,
    axes_for,
    figure_of,
    line_styles,
    make_room,
    set_labels,
    set_title,
    shorten,
)


def plot_surface(
    axes: list[Any], heights: Floats, captions: list[str], title: str, raised: bool, ax: Axes | None
) -> Axes:
    ax = (_draw_raised if raised else _draw_flat)(ax, axes, heights, captions[2])
    _caption(ax, captions, title)
    return ax


def _caption(ax: Axes, captions: Sequence[str], title: str) -> None:
    set_labels(ax, *captions[:2])
    set_title(ax, title, remark=True)


def _draw_flat(ax: Axes | None, axes: list[Any], heights: Floats, label: str) -> Axes:
    ax = axes_for(ax)
    if ax.name == "3d":
        raise InputError("A heat map needs flat axes. Use kind='surface', or other axes.")
    colours = ax.pcolormesh(axes[0], axes[1], heights, vmax=_top(heights), rasterized=True)
    figure_of(ax).colorbar(colours, ax=ax).set_label(label, **LITERAL)
    return ax


def _draw_raised(ax: Any, axes: list[Any], heights: Floats, label: str) -> Axes:
    if ax is None:
        ax = plt.figure(figsize=(6.4, 5), layout="constrained").add_subplot(projection="3d")
        ax.view_init(elev=24, azim=-52)
        ax.set_box_aspect(None, zoom=0.88)
    elif axes_for(ax).name != "3d":
        raise InputError("A surface needs axes made with projection='3d'. Give those, or no ax.")
    x, y = np.meshgrid(*axes)
    ax.plot_surface(x, y, heights, cmap="viridis", rstride=1, cstride=1, antialiased=False)
    ax.locator_params(nbins=4)
    ax.set_zlabel(label, **LITERAL)
    return axes_for(ax)


def _top(heights: Floats) -> float | None:
    """A flat surface would otherwise get a scale that runs past 1."""
    return 1.0 if np.nanmin(heights) > 1 - 1e-9 else None


def plot_event_model(
    x: Floats, seen: Floats, limits: Floats, fitted: Floats, label: str, ax: Axes | None
) -> Axes:
    ours, ax = ax is None, axes_for(ax)
    first, second = (style["color"] for style in line_styles(2))
    ax.vlines(x, *limits, color=first, linewidth=1)
    lines = ax.plot(x, seen, "o", color=first, markersize=4)
    lines += ax.plot(x, fitted, color=second, linewidth=1.6, marker="_")
    set_labels(ax, label, "Proportion of events")
    add_legend(ax, lines, ["Observed, with 95% CI", "Event model"], ours)
    return ax


_MOST_NUMBERED = 14


def plot_correlogram(correlation: Floats, names: list[str], ax: Axes | None) -> Axes:
    side = float(np.clip(2.5 + 0.3 * len(names), 4, 14))
    ax = axes_for(ax, (side + 1, side))
    image = ax.imshow(correlation, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
    labels = [shorten(name) for name in names]
    text: dict[str, Any] = {"fontsize": "small", **LITERAL}
    ax.set_xticks(
        range(len(names)), labels, rotation=45, ha="right", rotation_mode="anchor", **text
    )
    ax.set_yticks(range(len(names)), labels, **text)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    if len(names) <= _MOST_NUMBERED:
        for row, column in np.argwhere(np.isfinite(correlation)):
            r = correlation[row, column]
            colour = "white" if abs(r) > 0.6 else "black"
            ax.text(
                column, row, f"{r:z.2f}", ha="center", va="center", color=colour, size="x-small"
            )
    figure_of(ax).colorbar(image, ax=ax, shrink=0.8, label="Correlation")
    make_room(ax)
    return ax


def plot_subsets(subsets: pd.DataFrame, ax: Axes | None) -> Axes:
    ax, best = axes_for(ax), subsets.drop_duplicates("size")
    first = line_styles(1)[0]["color"]
    ax.plot(subsets["size"], subsets["r2"], "o", color=first, alpha=0.35, markersize=4)
    ax.plot(best["size"], best["r2"], "o-", color=first, markersize=5)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    set_labels(ax, "Number of covariates", "R\N{SUPERSCRIPT TWO} of the observed time")
    return ax
