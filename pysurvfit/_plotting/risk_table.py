"""The numbers at risk, written under the time axis."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Annotation

from .._errors import InputError
from .._types import Floats
from .style import figure_of, make_room, shorten

_MOST_ROWS = 100
_FONT = 9.0
_LINE = 1.45 * _FONT
_DIGIT = 0.65 * _FONT
_BELOW_AXIS = 50.0


def check_table_size(curves: int) -> None:
    if curves > _MOST_ROWS:
        raise InputError(
            f"A risk table of {curves:,} curves could not be read; the limit is {_MOST_ROWS}. "
            "Plot some of them, as in fit[:10].plot(risk_table=True)."
        )


class RiskTable(NamedTuple):
    title: str
    labels: Sequence[str]
    #: For each row, its numbers at any times.
    counts: Sequence[Callable[[Floats], Floats]]
    #: Whether the rows are the curves, and so take their colours.
    coloured: bool


def add_risk_table(ax: Axes, table: RiskTable, colours: Sequence[Any], grow: bool) -> None:
    """The text belongs to the axes, so that layout engines and savefig make room for it."""
    low, high = ax.get_xlim()
    # A tick that reads 0.3 may be 0.30000000000000004, and so past those who leave at 0.3.
    ticks = np.array([float(f"{tick:.12g}") for tick in ax.get_xticks() if low <= tick <= high])
    rows = [_cells(count(ticks)) for count in table.counts]
    colours = colours if table.coloured else ["black"] * len(rows)
    widest = _DIGIT * max((len(cell) for row in rows for cell in row), default=1)
    room = 0.8 * ax.get_window_extent().width * 72 / figure_of(ax).dpi
    step = max(1, int(np.ceil(len(ticks) * (widest + _DIGIT) / room)))
    ax.set_xticks(ticks[::step])

    def write(text: str, x: float | None, line: int, shift: float = 0, **style: Any) -> Annotation:
        return ax.annotate(
            text,
            (0 if x is None else x, 0),
            (shift, -_BELOW_AXIS - line * _LINE),
            xycoords="axes fraction" if x is None else ("data", "axes fraction"),
            textcoords="offset points",
            va="baseline",
            fontsize=_FONT,
            parse_math=False,
            annotation_clip=False,
            **style,
        )

    write(table.title, None, 0, -widest / 2, ha="left", fontweight="bold")
    label_width = 0.0
    for line, (row, label, colour) in enumerate(zip(rows, table.labels, colours, strict=True), 1):
        for tick, cell in zip(ticks[::step], row[::step], strict=True):
            write(cell, tick, line, ha="center")
        if label:
            name = write(shorten(label), None, line, -widest / 2 - _FONT, ha="right", color=colour)
            label_width = max(label_width, name.get_window_extent().width)
    if grow:
        figure = figure_of(ax)
        width, height = figure.get_size_inches()
        figure.set_size_inches(
            width + max(0, label_width / figure.dpi - 0.5), height + (len(rows) + 1.5) * _LINE / 72
        )
    make_room(ax)


def _cells(counts: Floats) -> list[str]:
    """Whole numbers, or for fractional weights about three digits of the largest."""
    largest = np.abs(counts).max(initial=0)
    whole = np.allclose(counts, np.rint(counts), rtol=0, atol=1e-9 * largest)
    decimals = 0 if whole else int(np.clip(2 - np.floor(np.log10(largest)), 0, 6))
    return [f"{max(count, 0):,.{decimals}f}" for count in counts]
