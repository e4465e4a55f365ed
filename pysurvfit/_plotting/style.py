"""The look that all plots share: figures, colours, labels and legends.

The package's own choices hold only where the user's style sheet has matplotlib's defaults.
"""

import re
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotParams
from matplotlib.layout_engine import TightLayoutEngine
lazy import matplotlib.pyplot as plt

from .._abridge import shorten_apart
from .._errors import InputError, counted, shown
from .following import LITERAL, Heading
from .legend import Placer

# Okabe and Ito's colours, which colour-blind readers can tell apart; yellow is too faint.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
PATTERNS: tuple[Any, ...] = (
    *("-", "--", ":", "-."),
    *((0, (8, 2)), (0, (4, 1.2, 1, 1.2, 1, 1.2)), (0, (2, 3.5)), (0, (9, 1.5, 3, 1.5))),
)
FIGURE_SIZE = (6.4, 4.2)
#: matplotlib passes over what has this label, even in ``ax.legend(["A", "B"])``.
UNLISTED = "_nolegend_"
#: The opacity of a line that few rows support.
FAINT = 0.3
MOST_LEGEND_ENTRIES = 3 * len(COLOURS)

_SAFE_IN_TEX = re.compile(r"[-+=A-Za-z0-9\s.,:;()/]*")
_MOST_LINES = 1000
_MOST_PANELS = 12
_LONGEST_LABEL = 70
_NARROWEST_PANEL = 2.2


def _is_set(name: str) -> bool:
    settings: Any = matplotlib.rcParams, matplotlib.rcParamsDefault
    return bool(settings[0][name] != settings[1][name])


def axes_for(ax: Axes | None, size: tuple[float, float] = FIGURE_SIZE) -> Axes:
    """The user's axes, or new ones."""
    if ax is None:
        if _is_set("figure.figsize"):
            width, height = matplotlib.rcParams["figure.figsize"]
            size = width, height * size[1] / FIGURE_SIZE[1]
        ax = plt.subplots(figsize=size, layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax={shown(ax)} is not a matplotlib Axes. Give other arguments by name.")
    return ax


def panels_for(ax: Any, count: int, remedy: str, most: int = _MOST_PANELS) -> list[Axes]:
    """The user's axes, one for each panel, or those of a new figure."""
    if ax is not None:
        several = isinstance(ax, list | tuple | np.ndarray)
        panels = [axes_for(one) for one in (np.ravel(ax) if several else [ax])]
        if len(panels) != count:
            raise InputError(
                f"This plot has {counted(count, 'panel')}, and ax= holds {len(panels)}. Give a "
                f"list of as many Axes, or no ax. {remedy}"
            )
        return panels
    if count == 1:
        return [axes_for(None)]
    if count > most:
        raise InputError(f"That makes {count:,} panels, and the limit is {most}. {remedy}")
    columns = 2 if count == 4 else min(count, 3)
    width, height = 0.55 * FIGURE_SIZE[0] * columns, 0.75 * FIGURE_SIZE[1]
    if _is_set("figure.figsize"):
        width = matplotlib.rcParams["figure.figsize"][0]
        columns = int(np.clip(width // _NARROWEST_PANEL, 1, columns))
        height = min(height, 0.8 * width / columns)
    rows = -(-count // columns)
    figure = plt.figure(figsize=(width, height * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return panels


def starts_row(ax: Axes) -> bool:
    return (spec := ax.get_subplotspec()) is None or spec.is_first_col()


def top_right(panels: Sequence[Axes]) -> Axes:
    """The panel that holds the legend."""
    specs = ((panel, panel.get_subplotspec()) for panel in panels)
    return next((panel for panel, spec in specs if spec and spec.is_last_col()), panels[-1])


def figure_of(ax: Axes) -> Figure:
    return ax.figure.figure


def make_room(ax: Axes) -> None:
    """Have the figure leave room for what is outside the axes, unless the user has laid it out."""
    figure, spec = figure_of(ax), ax.get_subplotspec()
    if figure.get_layout_engine() is not None or spec is None:
        return
    grid = spec.get_topmost_subplotspec().get_gridspec()
    if vars(grid.get_subplot_params(figure)) == vars(SubplotParams()):
        figure.set_layout_engine(_YieldingLayout())


class _YieldingLayout(TightLayoutEngine):
    """A tight layout that stops for good once the user calls `subplots_adjust`."""

    def __init__(self) -> None:
        super().__init__()
        self._last = dict(vars(SubplotParams()))

    def execute(self, fig: Figure) -> None:
        if vars(fig.subplotpars) == self._last:
            super().execute(fig)
            self._last = dict(vars(fig.subplotpars))


def enlarge(ax: Axes, across: float = 0, down: float = 0) -> None:
    """By so many pixels."""
    figure = figure_of(ax)
    width, height = figure.get_size_inches()
    figure.set_size_inches(width + across / figure.dpi, height + down / figure.dpi)


def check_line_count(count: int) -> None:
    if count > _MOST_LINES:
        raise InputError(
            f"A plot of {count:,} curves could not be read; the limit is {_MOST_LINES:,}. Plot "
            "some of them, as in fit[:10].plot(), give fewer rows of newdata, or group a numeric "
            "term with cut()."
        )


def line_styles(count: int, taken: int = 0, ax: Axes | None = None) -> list[dict[str, Any]]:
    """A style for each of `count` lines, on axes that already have `taken`.

    They come from the cycle of `ax`, which moves on, or else from the style sheet's.
    """
    check_line_count(count)
    width = matplotlib.rcParams["lines.linewidth"]
    if taken + count > MOST_LEGEND_ENTRIES:
        shades = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, count))
        return [{"color": tuple(shade), "linewidth": width * 2 / 3} for shade in shades]
    cycle = list(matplotlib.rcParams["axes.prop_cycle"])
    found = [cycle[place % len(cycle)] for place in range(taken + count)]
    if ax is not None:
        found = [_next_in_cycle(ax) for _ in range(count)]
    usual = matplotlib.rcParamsDefault["axes.prop_cycle"].by_key()["color"]
    if not _is_set("axes.prop_cycle") and all(
        isinstance(colour := style["color"], str | tuple) and colour in usual for style in found
    ):
        found = [{"color": COLOURS[place % len(COLOURS)]} for place in range(taken + count)]
    plain = {"color": "C0", "linestyle": matplotlib.rcParams["lines.linestyle"], "linewidth": width}
    styles, seen = [], list[str]()
    for style in found:
        # When the cycle comes round again, dashes tell the lines apart.
        repeats = seen.count(repr(style))
        seen.append(repr(style))
        dashes = {"linestyle": PATTERNS[repeats % len(PATTERNS)]} if repeats else {}
        styles.append({**plain, **style, **dashes})
    return styles[len(styles) - count :]


def _next_in_cycle(ax: Axes) -> dict[str, Any]:
    (line,) = ax.plot([], [])
    line.remove()
    return {name: getattr(line, f"get_{name}")() for name in ("color", "linestyle", "linewidth")}


def as_text(text: str) -> dict[str, Any]:
    """`LITERAL` only where it is needed, so that the user may still write mathematics there."""
    for_tex = matplotlib.rcParams["text.usetex"] and not _SAFE_IN_TEX.fullmatch(text)
    return LITERAL if for_tex or text.count("$") > 1 else {}


def set_labels(ax: Axes, x: str, y: str) -> None:
    ax.set_xlabel(x, **as_text(x))
    ax.set_ylabel(y, **as_text(y))


def set_title(ax: Axes, title: str, remark: bool = False) -> None:
    """The name of a panel, or a `remark` such as where the other covariates are held."""
    if title:
        style: dict[str, Any] = {"loc": "left", "size": "small"} if remark else {"size": "medium"}
        Heading(ax, ax.set_title(title, **style, **as_text(title)))


def set_remark(panels: Sequence[Axes], remark: str, own_figure: bool) -> None:
    """One that holds for all the panels."""
    if remark and own_figure and len(panels) > 1:
        style: dict[str, Any] = {"x": 0.01, "ha": "left", "size": "small", "wrap": True}
        style["usetex"] = False
        panels[0].figure.suptitle(remark.replace("$", r"\$"), **style)
    else:
        set_title(panels[0], remark, remark=True)


def shorten(label: str) -> str:
    return shorten_apart([label], _LONGEST_LABEL)[0]


def add_legend(
    ax: Axes, handles: Sequence[Any], labels: Sequence[str], grow: bool, place: bool | str = True
) -> None:
    """By default where it covers nothing. `grow` may enlarge the figure."""
    for old in [ax.get_legend(), *(a for a in ax.artists if isinstance(a, Placer))]:
        if old is not None:
            old.remove()
    if place is False:
        return
    title = None
    if len(handles) > MOST_LEGEND_ENTRIES:
        picks = np.linspace(0, len(handles) - 1, 10).astype(int)
        title = f"{len(picks)} of {len(handles):,} curves"
        handles, labels = [handles[i] for i in picks], [labels[i] for i in picks]
    figure = figure_of(ax)
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
    ours: dict[str, Any] = {"frameon": False, "fontsize": "small", "handlelength": 2.4}
    style = {name: value for name, value in ours.items() if not _is_set(f"legend.{name}")}
    if (
        place is True
        and _is_set("legend.loc")
        and isinstance(matplotlib.rcParams["legend.loc"], str)
    ):
        place = matplotlib.rcParams["legend.loc"]
    # matplotlib would hide a label that starts with "_", and read "$" as mathematics.
    legend = ax.legend(handles, ["-"] * len(handles), title=title, **style)
    labels = shorten_apart(labels, _LONGEST_LABEL)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **LITERAL)
    placer = Placer(ax, legend, place, shared=grow)
    placer.refresh(None, False)
    if placer.place in ("right", "bottom"):
        box = legend.get_window_extent()
        if grow and placer.place == "bottom":
            enlarge(ax, down=box.height)
        elif grow:
            across = 0 if _is_set("figure.figsize") else box.width
            enlarge(ax, across, max(0, box.height - ax.bbox.height))
        make_room(ax)
