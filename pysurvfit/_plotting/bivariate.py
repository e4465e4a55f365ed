"""Contour and surface plots of a joint survival function."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MultipleLocator
lazy import matplotlib.pyplot as plt

from .._errors import InputError, shown
from .._types import Bools, Floats
from .following import LITERAL
from .naming import Names, Scheme
from .options import only, read_options
from .style import axes_for, figure_of, make_room, set_labels, shorten

_LEVELS = np.linspace(0, 1, 11)
_REFUSED = only(
    ("labels", "colors", "legend", "xscale", "break_time", "ylim", "facet"),
    "it is for curves, and this is a surface; for those of one lifetime, plot fit.marginal(0)",
    lines="a surface has no lines",
)
_MOST_PANELS, _PANELS_A_ROW = 12, 3
_MOST_MARKS = 1000
_CONTOUR_STEPS, _SURFACE_STEPS = 300, 60
_MARGIN = 1.04
_VALUE = "Joint survival probability"


class DrawnSurface(NamedTuple):
    """One group's rows, sorted by their first time, and its estimate on any grid."""

    time: Floats
    event: Bools
    tabulate: Callable[[Sequence[Floats]], Floats]


def plot_surfaces(
    surfaces: Sequence[DrawnSurface],
    titles: Sequence[str],
    labels: Sequence[str],
    kind: str,
    mark_time: bool,
    ax: Axes | None,
    words: Mapping[str, Any],
    groups: Names,
) -> Any:
    options = read_options(words, _REFUSED)
    if isinstance(options.legend, str):
        raise InputError("The key to a surface stands under it. Give legend=True or False.")
    if words.get("facet") not in (None, True):
        raise InputError("Surfaces cannot share a panel, so each group has one. Leave out facet.")
    scheme = Scheme.of(replace(options, colors=None), groups or {"all": ()})
    titles = [scheme.label(title) or scheme.labels.get("all", "") for title in titles]
    shades = _shades(options.colors)
    surfaces = [_rescaled(surface, options.xscale) for surface in surfaces]
    if options.unit:
        labels = [f"{label.removesuffix(' (days)')} ({options.unit})" for label in labels]
    else:
        labels = [options.time_caption(label) for label in labels]
    last = np.vstack([surface.time[:, :2].max(axis=0) for surface in surfaces]).max(axis=0)
    ends: Floats = np.where(last > 0, last * _MARGIN, 1.0)
    options.check_breaks(ends.max() * options.xscale)
    panels = _panels(len(surfaces), kind, ax)
    for panel, surface, title in zip(panels, surfaces, titles, strict=True):
        if kind == "contour":
            _draw_contours(panel, surface, ends, shades)
            if mark_time and len(surface.time) <= _MOST_MARKS:
                _mark_rows(panel, surface)
        else:
            _draw_surface(panel, surface, ends, shades)
        if options.break_time is not None:
            for axis in (panel.xaxis, panel.yaxis):
                axis.set_major_locator(MultipleLocator(options.break_time / options.xscale))
        if options.ylim is not None:
            panel.set_ylim(*options.ylim)
        set_labels(panel, shorten(labels[0]), shorten(labels[1]))
        if title:
            panel.set_title(shorten(title), **LITERAL, fontsize="medium")
    if kind == "contour":
        scale = ScalarMappable(BoundaryNorm(_LEVELS, shades.N), shades)
        figure_of(panels[0]).colorbar(scale, ax=panels if ax is None else ax, label=_VALUE)
        if options.legend:
            _add_key(panels, own_figure=ax is None)
    return panels[0] if len(panels) == 1 else np.array(panels)


def _shades(name: Any) -> ListedColormap:
    if (
        not isinstance(name := "Blues" if name is None else name, str)
        or name not in matplotlib.colormaps
    ):
        raise InputError(
            f"colors={shown(name)} cannot be used: a surface is shaded by its height, so name a "
            "matplotlib colormap, such as 'Greys'."
        )
    return ListedColormap(matplotlib.colormaps[name](np.linspace(0.03, 0.8, len(_LEVELS) - 1)))


def _rescaled(surface: DrawnSurface, unit: float) -> DrawnSurface:
    def tabulate(grid: Sequence[Floats]) -> Floats:
        return surface.tabulate([times * unit for times in grid])

    return DrawnSurface(surface.time / unit, surface.event, tabulate)


def _panels(count: int, kind: str, ax: Axes | None) -> list[Axes]:
    if count > (_MOST_PANELS if ax is None else 1):
        room = f"a figure holds {_MOST_PANELS}" if ax is None else "ax= holds one"
        raise InputError(f"There are {count:,} groups, and {room}. Pick some, as in fit[0].plot().")
    if ax is not None:
        if (axes_for(ax).name == "3d") != (kind == "surface"):
            needs = "with" if kind == "surface" else "without"
            raise InputError(f"kind={kind!r} needs axes made {needs} projection='3d'.")
        return [ax]
    rows = -(-count // _PANELS_A_ROW)
    columns = -(-count // rows)
    size = (6.4, 5.4) if count == 1 else (4.0 * columns + 0.8, 3.8 * rows + 0.6)
    figure = plt.figure(figsize=size, layout="constrained")
    projection = "3d" if kind == "surface" else None
    return [figure.add_subplot(rows, columns, k + 1, projection=projection) for k in range(count)]


def _values(surface: DrawnSurface, ends: Floats, steps: int) -> tuple[Floats, Floats, Floats]:
    """A regular grid, and the estimate on it with a row for each t."""
    s, t = (np.linspace(0, end, steps) for end in ends)
    free = np.full((surface.time.shape[1] - 2, 1), -np.inf)
    return s, t, surface.tabulate([s, t, *free]).reshape(steps, steps).T


def _frontier(surface: DrawnSurface) -> tuple[Floats, Floats]:
    """The outermost rows, from left to right: no row outlasts a point above their staircase."""
    x, y = surface.time[:, :2].T
    highest = np.maximum.accumulate(y[::-1])[::-1]
    corners = highest > np.append(highest[1:], -np.inf)
    return x[corners], y[corners]


def _draw_contours(ax: Axes, surface: DrawnSurface, ends: Floats, shades: ListedColormap) -> None:
    s, t, values = _values(surface, ends, _CONTOUR_STEPS)
    # A value at a level, or outside 0 to 1, would otherwise be speckled or left blank.
    values = np.clip(values - 1e-9, 1e-9, 1 - 1e-9)
    ax.contourf(s, t, values, _LEVELS, colors=shades(np.arange(shades.N)))
    x, y = _frontier(surface)
    ax.fill_between(
        np.concatenate([[0], x, ends[:1]]),
        np.append(y, [0, 0]),
        ends[1],
        step="post",
        facecolor=(1, 1, 1, 0.6),
        edgecolor="0.55",
        hatch="////",
        linewidth=0.6,
        label="no information",
    )
    ax.set(xlim=(0, ends[0]), ylim=(0, ends[1]))


def _mark_rows(ax: Axes, surface: DrawnSurface) -> None:
    """A triangle points the way that the censored lifetime goes on."""
    time, event = surface.time, surface.event[:, :2]
    kinds = {
        "both ended": ("o", (True, True)),
        "first censored": (">", (False, True)),
        "second censored": ("^", (True, False)),
        "both censored": ("+", (False, False)),
    }
    for label, (marker, status) in kinds.items():
        x, y = time[(event == status).all(axis=1), :2].T
        face = "0.1" if all(status) else "none"
        style: dict[str, Any] = {"color": "0.1", "mfc": face, "mew": 0.6, "ms": 3.5}
        ax.plot(x, y, marker, label=label, clip_on=False, in_layout=False, **style)


def _add_key(panels: Sequence[Axes], own_figure: bool) -> None:
    entries: dict[str, Any] = {}
    for panel in panels:
        handles, labels = panel.get_legend_handles_labels()
        entries |= zip(labels, handles, strict=True)
    style: dict[str, Any] = {"frameon": False, "fontsize": "small", "columnspacing": 1.0}
    key = list(entries.values()), list(entries)
    if own_figure:
        place = "outside lower center"
        figure_of(panels[0]).legend(*key, loc=place, ncols=5, handletextpad=0.4, **style)  # type: ignore[call-overload]
    else:
        panels[0].legend(*key, loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=3, **style)
        make_room(panels[0])


def _draw_surface(ax: Any, surface: DrawnSurface, ends: Floats, shades: ListedColormap) -> None:
    s, t, values = _values(surface, ends, _SURFACE_STEPS)
    x, y = _frontier(surface)
    values[t[:, None] >= np.append(y, -np.inf)[np.searchsorted(x, s, "right")]] = np.nan
    style = {"cmap": shades, "vmin": 0, "vmax": 1, "edgecolor": (0, 0, 0, 0.25), "linewidth": 0.2}
    ax.plot_surface(*np.meshgrid(s, t), values, rstride=1, cstride=1, **style)
    ax.set(xlim=(0, ends[0]), ylim=(0, ends[1]), zlim=(0, 1), zlabel=_VALUE)
    ax.locator_params(nbins=5)
    ax.view_init(elev=24, azim=40)
    ax.set_box_aspect(None, zoom=0.88)
