"""The numbers at risk, of events and of censorings, written under the time axis."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox, IdentityTransform

from .._errors import InputError
from .._types import Floats
from .following import LITERAL, OUTSIDE, Follower, Wrapped, cell_width, underside
from .style import enlarge, make_room, shorten

_MOST_ROWS = 100
# In units of the font's size.
_LINE, _DIGIT, _SAMPLE = 1.35, 0.64, 2.4
# The names may take this share of the width.
_NAMES = 0.27

#: By title, a row's numbers at any times.
Counts = Mapping[str, Callable[[Floats], Floats]]


def check_table_size(curves: int) -> None:
    if curves > _MOST_ROWS:
        raise InputError(
            f"A risk table of {curves:,} curves could not be read; the limit is {_MOST_ROWS}. "
            "Plot some of them, as in fit[:10].plot(risk_table=True)."
        )


class Row(NamedTuple):
    label: str
    counts: Counts
    #: The line whose colour it takes, and whether a legend names that line.
    line: Line2D | None = None
    keyed: bool = False


class _Written:
    """One row's texts."""

    def __init__(self, row: Row, title: str, xscale: float, name: Annotation) -> None:
        self.row, self.xscale, self.name = row, xscale, Wrapped(name)
        self.count: Callable[[Floats], Floats] = row.counts.get(title, np.zeros_like)
        self.cells: list[Annotation] = []
        self.sample = Line2D([], [], transform=IdentityTransform(), visible=False)

    @property
    def removed(self) -> bool:
        """Whether the user has taken its texts off the axes."""
        return all(text.axes is None for text in (self.name.text, *self.cells))


class RiskTable(Follower):
    """Its texts are the axes' own, rewritten for the ticks, limits and size of the moment."""

    def __init__(self, ax: Axes) -> None:
        super().__init__(ax)
        self._blocks: dict[str, tuple[Wrapped[Annotation], list[_Written]]] = {}
        self._fresh: list[Annotation] = []
        ticks = FontProperties(size=matplotlib.rcParams["xtick.labelsize"])
        self._size = 0.9 * ticks.get_size_in_points()

    def add(self, rows: Sequence[Row], xscale: float) -> None:
        # A group with no competing events has no such row of its own.
        for title in max((row.counts for row in rows), key=len):
            if title not in self._blocks:
                self._blocks[title] = Wrapped(self._write(title, fontweight="bold")), []
            for row in rows:
                colour = {} if row.line is None else {"color": row.line.get_color()}
                name = self._write(shorten(row.label), ha="right", **colour)
                self._blocks[title][1].append(_Written(row, title, xscale, name))

    def rename(self, labels: Mapping[Line2D, str]) -> None:
        for written in self._rows():
            if (line := written.row.line) is not None and line in labels:
                written.name.text.set_text(shorten(labels[line]))

    def _rows(self) -> list[_Written]:
        return [written for _, rows in self._blocks.values() for written in rows]

    def _write(self, text: str, at: Any = "axes fraction", **style: Any) -> Annotation:
        style |= {"va": "top", "size": self._size, **LITERAL, "label": OUTSIDE}
        # The table claims the room for all its texts, since they change during a layout.
        return self.ax.annotate(
            text,
            (0, 0),
            (0, 0),
            at,
            "offset points",
            annotation_clip=False,
            in_layout=False,
            **style,
        )

    def _columns(self, size: float) -> tuple[Floats, list[list[str]], float]:
        """The ticks that have room for numbers, those, and how far they stick out on the left."""
        ax = self.ax
        low, high = sorted(ax.get_xlim())
        ticks, slack = np.unique(ax.get_xticks()), 1e-10 * (high - low)
        ticks = ticks[(ticks >= low - slack) & (ticks <= high + slack)]
        cells = [_cells(row.count(_as_read(ticks * row.xscale))) for row in self._rows()]
        halves = [_DIGIT * size * max(map(len, column)) / 2 for column in zip(*cells, strict=True)]
        across = ax.get_xaxis_transform().transform(np.column_stack([ticks, ticks * 0]))[:, 0]
        across = (across - ax.bbox.x0) / self.point
        for step in range(1, len(ticks) + 2):
            gaps = np.abs(np.diff(across[::step])) - 0.6 * size
            if (gaps >= np.add(halves[::step][1:], halves[::step][:-1])).all():
                break
        overhang = float(np.max(halves - across, initial=0))
        return _as_read(ticks[::step]), [row[::step] for row in cells], overhang

    def refresh(self, renderer: Any, laid_out: bool) -> None:
        for _, block in self._blocks.values():
            block[:] = [written for written in block if not written.removed]
        if not (rows := self._rows()):
            return
        point = self.point
        size = float(rows[0].name.text.get_fontsize())
        ticks, cells, overhang = self._columns(size)
        numbers = dict(zip(rows, cells, strict=True))
        room = cell_width(self.ax)
        for written in rows:
            written.name.text.set_visible(True)
        heights = {written: written.name.fit(_NAMES * room, renderer) for written in rows}
        # Long names give way to samples of the lines, which the legend explains.
        sampled = max(heights.values()) > 1 and all(written.row.keyed for written in rows)
        y = (underside(self.ax, renderer) - self.ax.bbox.y0) / point
        edge = -overhang - 0.8 * size
        for title, block in self._blocks.values():
            y -= 0.5 * size
            title.text.xyann = -overhang, y
            y -= title.fit(0.8 * room, renderer) * _LINE * size
            for written in block:
                written.name.text.xyann = edge, y
                written.name.text.set_visible(not sampled)
                self._fill(written, ticks, numbers[written], y)
                if sampled and written.row.line is not None:
                    self._sample(written.sample, written.row.line, edge, y - 0.45 * size, size)
                written.sample.set_visible(sampled)
                y -= (1 if sampled else heights[written]) * _LINE * size

    def _fill(self, written: _Written, ticks: Floats, numbers: list[str], y: float) -> None:
        cells = written.cells = [cell for cell in written.cells if cell.axes is not None]
        while len(cells) > len(ticks):
            cells[-1].set_visible(False)
            cells.pop().remove()
        while len(cells) < len(ticks):
            cells.append(self._write("", ("data", "axes fraction"), ha="center"))
            cells[-1].set_fontproperties(written.name.text.get_fontproperties())
            self._fresh.append(cells[-1])
        for cell, tick, number in zip(cells, ticks, numbers, strict=True):
            cell.xy, cell.xyann = (float(tick), 0), (0, y)
            cell.set_text(number)

    def _sample(self, sample: Line2D, line: Line2D, x: float, y: float, size: float) -> None:
        sample.update_from(line)
        sample.set(transform=IdentityTransform(), clip_on=False, drawstyle="default")
        ends = np.array([[x - _SAMPLE * size, y], [x, y]]) * self.point + self.ax.bbox.p0
        sample.set_data(*ends.T)
        if sample.figure is None:
            sample.set_figure(self.ax.figure)

    def draw(self, renderer: Any) -> None:
        # The axes listed what to draw before the cells that are made now were there.
        self._fresh = []
        super().draw(renderer)
        for artist in (*self._fresh, *(written.sample for written in self._rows())):
            artist.draw(renderer)

    def extent(self, renderer: Any) -> Bbox | None:
        parts: list[Any] = [title.text for title, _ in self._blocks.values()]
        for written in self._rows():
            parts += [written.name.text, written.sample, *written.cells[:1], *written.cells[-1:]]
        boxes = [
            part.get_window_extent(renderer) for part in parts if part.get_visible() and part.figure
        ]
        return Bbox.union(boxes) if boxes else None


def table_of(ax: Axes) -> RiskTable | None:
    return next((artist for artist in ax.artists if isinstance(artist, RiskTable)), None)


def add_risk_tables(
    panels: Sequence[Axes], rows: Sequence[Sequence[Row]], xscale: float, grow: bool
) -> None:
    """A panel that has a table already gets more rows in it. `grow` may heighten the figure."""
    depths: dict[object, float] = {}
    for ax, own in zip(panels, rows, strict=True):
        table = table_of(ax) or RiskTable(ax)
        table.add(own, xscale)
        make_room(ax)
        if (box := table.get_tightbbox()) is not None and (spec := ax.get_subplotspec()):
            depths[spec.rowspan] = max(depths.get(spec.rowspan, 0), box.height)
    if grow:
        enlarge(panels[0], down=sum(depths.values()))


def _as_read(values: Floats) -> Floats:
    """A tick that reads 0.3 may be 0.30000000000000004, and so past those who leave at 0.3."""
    return np.array([float(f"{value:.12g}") for value in values])


def _cells(counts: Floats) -> list[str]:
    """Whole numbers, or for fractional weights about three digits of the largest."""
    largest = np.abs(counts).max(initial=0)
    whole = np.allclose(counts, np.rint(counts), rtol=0, atol=1e-9 * largest)
    decimals = 0 if whole else int(np.clip(2 - np.floor(np.log10(largest)), 0, 6))
    return [f"{max(count, 0):,.{decimals}f}" for count in counts]
