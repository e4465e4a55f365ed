"""The look that all plots share: figures, colours, labels and legends."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from .._errors import InputError, shown

# Okabe and Ito's colours, which colour-blind readers can tell apart; yellow is too faint.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", ":")
FIGURE_SIZE = (6.4, 4.2)

_MOST_LEGEND_ENTRIES = len(COLOURS) * len(DASHES)
_MOST_LINES = 1000
_LONGEST_LABEL = 70
_CORNERS = ("upper right", "lower left", "lower right", "upper left")


def axes_for(ax: Axes | None, size: tuple[float, float] = FIGURE_SIZE) -> Axes:
    """The user's axes, or new ones."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax={shown(ax)} is not a matplotlib Axes. Give other arguments by name.")
    return ax


def figure_of(ax: Axes) -> Figure:
    return ax.figure.figure


def make_room(ax: Axes) -> None:
    """Have the figure leave room for what is drawn outside the axes."""
    if figure_of(ax).get_layout_engine() is None and ax.get_subplotspec() is not None:
        figure_of(ax).set_layout_engine("tight")


def check_line_count(count: int) -> None:
    if count > _MOST_LINES:
        raise InputError(
            f"A plot of {count:,} curves could not be read; the limit is {_MOST_LINES:,}. Plot "
            "some of them, as in fit[:10].plot(), give fewer rows of newdata, or group a numeric "
            "term with cut()."
        )


def line_styles(count: int, taken: int = 0) -> list[dict[str, Any]]:
    """A style for each of `count` lines, on axes that already have `taken`."""
    check_line_count(count)
    if taken + count > _MOST_LEGEND_ENTRIES:
        shades = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, count))
        return [{"color": tuple(shade), "linewidth": 1.0} for shade in shades]
    places = (divmod(place, len(COLOURS)) for place in range(taken, taken + count))
    return [{"color": COLOURS[c], "linestyle": DASHES[d], "linewidth": 1.6} for d, c in places]


def set_labels(ax: Axes, x: str, y: str) -> None:
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)


def shorten(label: str) -> str:
    if len(label) <= _LONGEST_LABEL:
        return label
    half = _LONGEST_LABEL // 2
    return f"{label[: half - 1]}\N{HORIZONTAL ELLIPSIS}{label[-half:]}"


def add_legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str], grow: bool) -> None:
    """In a corner where it covers nothing, else beside the axes. `grow` may widen the figure."""
    title = None
    if len(handles) > _MOST_LEGEND_ENTRIES:
        picks = np.linspace(0, len(handles) - 1, 10).astype(int)
        title = f"{len(picks)} of {len(handles):,} curves"
        handles, labels = [handles[i] for i in picks], [labels[i] for i in picks]

    def draw(**place: Any) -> Legend:
        # matplotlib would hide a label that starts with "_", and read "$" as mathematics.
        blank = ["-"] * len(handles)
        legend = ax.legend(handles, blank, title=title, frameon=False, fontsize="small", **place)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=shorten(label), parse_math=False)
        return legend

    figure = figure_of(ax)
    if (old := ax.get_legend()) is not None:
        old.remove()
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
    if len(handles) <= 10:
        for corner in _CORNERS:
            if _is_clear(ax, draw(loc=corner).get_window_extent().padded(2)):
                return
    box = draw(loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0).get_window_extent()
    if grow:
        spare = max(0, box.height - ax.get_window_extent().height)
        width, height = figure.get_size_inches()
        figure.set_size_inches(width + box.width / figure.dpi, height + spare / figure.dpi)
    make_room(ax)


def _is_clear(ax: Axes, box: Bbox) -> bool:
    frame = ax.get_window_extent()
    if not (frame.contains(box.x0, box.y0) and frame.contains(box.x1, box.y1)):
        return False
    lines = (line.get_transform().transform_path(line.get_path()) for line in _drawn(ax))
    areas = (
        area.get_transform().transform_path(path)
        for area in ax.collections
        for path in area.get_paths()
    )
    return not (
        any(path.intersects_bbox(box, filled=False) for path in lines)
        or any(path.intersects_bbox(box) for path in areas)
    )


def _drawn(ax: Axes) -> list[Line2D]:
    return [line for line in ax.lines if line.get_linestyle() != "None"]
