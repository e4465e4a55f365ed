"""The plot of a kernel density."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from .._types import Floats
from .naming import Scheme
from .options import only, read_options
from .style import add_legend, axes_for, figure_of, set_labels

_OVER_TIME = "it is for survival curves, and this is a density"
_NOT_FOR_LINES = only(("labels", "colors", "linestyles", "legend", "ylim"), _OVER_TIME)
_NOT_FOR_CONTOURS = only(("ylim",), _OVER_TIME) | dict.fromkeys(
    ("labels", "colors", "linestyles", "legend", "lines"), "contours have no line to style or name"
)


def plot_density(
    mesh: Sequence[Floats],
    heights: Floats,
    names: Sequence[str],
    words: Mapping[str, Any],
    ax: Axes | None,
) -> Axes:
    options = read_options(words, _NOT_FOR_LINES if len(mesh) == 1 else _NOT_FOR_CONTOURS)
    scheme = Scheme.of(options, {names[0]: ()})
    ours, ax = ax is None, axes_for(ax)
    if len(mesh) == 1:
        style = scheme.styles(ax, len(ax.lines))[names[0]]
        ax.plot(mesh[0], heights, label=scheme.label(names[0]), **style)
        if scheme.labels:
            add_legend(ax, *ax.get_legend_handles_labels(), ours, options.legend)
    else:
        figure_of(ax).colorbar(ax.contourf(*mesh, heights, cmap="Blues"), ax=ax, label="Density")
    if options.ylim is not None:
        ax.set_ylim(*options.ylim)
    set_labels(ax, *[*names, "Density"][:2])
    return ax
