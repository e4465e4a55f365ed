"""The plots of `screen`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._types import Floats
from .style import COLOURS, axes_for, figure_of, make_room, set_labels, shorten

_MOST_NUMBERED = 14


def plot_correlogram(correlation: Floats, names: list[str], ax: Axes | None) -> Axes:
    side = float(np.clip(2.5 + 0.3 * len(names), 4, 14))
    ax = axes_for(ax, (side + 1, side))
    image = ax.imshow(correlation, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
    labels = [shorten(name) for name in names]
    text: dict[str, Any] = {"fontsize": "small", "parse_math": False}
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
    ax.plot(subsets["size"], subsets["r2"], "o", color=COLOURS[0], alpha=0.35, markersize=4)
    ax.plot(best["size"], best["r2"], "o-", color=COLOURS[0], markersize=5)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    set_labels(ax, "Number of covariates", "R\N{SUPERSCRIPT TWO} of the observed time")
    return ax
