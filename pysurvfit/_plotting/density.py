"""The plot of a kernel density."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from .._types import Floats
from .style import COLOURS, axes_for, figure_of, set_labels


def plot_density(
    mesh: Sequence[Floats], heights: Floats, names: Sequence[str], ax: Axes | None
) -> Axes:
    ax = axes_for(ax)
    if len(mesh) == 1:
        ax.plot(mesh[0], heights, color=COLOURS[len(ax.lines) % len(COLOURS)])
    else:
        figure_of(ax).colorbar(ax.contourf(*mesh, heights, cmap="Blues"), ax=ax, label="Density")
    set_labels(ax, *[*names, "Density"][:2])
    return ax
