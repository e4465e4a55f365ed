"""Parts of a figure that are set afresh whenever it is laid out or drawn."""

import re
import textwrap
from functools import partial
from typing import Any, cast

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import Bbox

#: The label of texts that lie outside the axes, and so are in nobody's way.
OUTSIDE = "_outside"
#: For text that may be the user's, such as "$5-$10" or "95%": neither mathematics nor TeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


class Follower(Artist):
    """matplotlib has no event for new ticks, so this hears of changes by being drawn first."""

    zorder = -1

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self.set_clip_on(False)
        ax.add_artist(self)

    @property
    def ax(self) -> Axes:
        return cast("Axes", self.axes)

    @property
    def point(self) -> float:
        """A point, in pixels."""
        return float(self.ax.figure.dpi) / 72

    def refresh(self, renderer: Any, laid_out: bool) -> None:
        """Once the figure is `laid_out`, no more room can be had."""
        raise NotImplementedError

    def extent(self, renderer: Any) -> Bbox | None:
        """The room to leave for it."""
        return None

    def draw(self, renderer: Any) -> None:
        self.refresh(renderer, True)

    def get_tightbbox(self, renderer: Any = None) -> Bbox | None:
        self.refresh(renderer, False)
        return self.extent(renderer)


def cell_width(ax: Axes) -> float:
    """The pixels across that the axes have for themselves and their labels, whatever the layout."""
    if (spec := ax.get_subplotspec()) is None:
        return float(ax.bbox.width)
    width = float(ax.figure.bbox.width)
    for part in {spec, spec.get_topmost_subplotspec()}:
        ratios = cast("list[float]", part.get_gridspec().get_width_ratios())
        width *= sum(ratios[column] for column in part.colspan) / sum(ratios)
    return width


def underside(ax: Axes, renderer: Any) -> float:
    """How far down, in pixels, the ticks and the label of the x axis reach."""
    box = ax.xaxis.get_tightbbox(renderer) if ax.axison else None
    return float(ax.bbox.y0 if box is None else min(box.y0, ax.bbox.y0))


class Wrapped[TextT: Text]:
    """A text that is broken into lines to fit a width. The user may still rewrite it."""

    def __init__(self, text: TextT) -> None:
        self.text = text
        self._whole = self._written = text.get_text()
        self._fitted: tuple[float, Any] | None = None

    def fit(self, width: float, renderer: Any) -> int:
        """Returns the number of lines."""
        if self.text.figure is None:
            return 1
        setting = round(width / self.text.figure.dpi, 2), self.text.get_fontsize()
        if self.text.get_text() != self._written:
            self._whole = self.text.get_text()
        elif setting == self._fitted:
            return self._written.count("\n") + 1
        self._fitted = setting
        self.text.set_text(self._whole)
        if "$" not in self._whole or not self.text.get_parse_math():
            letters = max(map(len, self._whole.split("\n")))
            while letters > 6 and (found := self.text.get_window_extent(renderer).width) > width:
                letters = max(6, min(letters - 1, int(letters * width / found)))
                parts = (_broken(part, letters) for part in self._whole.split("\n"))
                self.text.set_text("\n".join(parts))
        self._written = self.text.get_text()
        return self._written.count("\n") + 1


def _broken(text: str, letters: int) -> str:
    """Into lines of about one length, so that no last word is stranded. "p = 0.1" stays whole."""
    text = re.sub(r" ([=<>]) ", "\0\\1\0", text).replace(" / ", "\0/ ")
    longest = max(map(len, text.split()), default=0)
    wrap = partial(
        textwrap.wrap, text, break_long_words=longest > 2 * letters, break_on_hyphens=False
    )
    count = len(wrap(letters))
    even = next(
        n for n in range(letters // 2, letters + 1) if n == letters or len(wrap(n)) <= count
    )
    return "\n".join(wrap(even)).replace("\0", " ")


class Heading(Follower):
    """Keeps a title within the width of its panel."""

    def __init__(self, ax: Axes, text: Text) -> None:
        super().__init__(ax)
        self._wrapped = Wrapped(text)
        self.refresh(None, False)

    def refresh(self, renderer: Any, laid_out: bool) -> None:
        width = min(0.75 * cell_width(self.ax), 1.05 * self.ax.bbox.width)
        if not laid_out or self.ax.figure.figure.get_layout_engine() is None:
            self._wrapped.fit(width, renderer)


class Remark(Follower):
    """A text in the first corner of the axes in which it covers nothing."""

    def __init__(self, ax: Axes, text: str, rising: bool) -> None:
        super().__init__(ax)
        self._text = ax.annotate(
            text, (0, 0), (0, 0), "axes fraction", "offset points", size="small", **LITERAL
        )
        self._text.set_in_layout(False)
        self._wrapped = Wrapped(self._text)
        # Across, in halves of the axes. The upper right of falling curves is left for the legend.
        falling = [(0, 0), (1, 1), (2, 1), (2, 0), (0, 1)]
        self._corners = [(0, 1), (2, 0), (2, 1)] if rising else falling
        self.refresh(None, False)

    def refresh(self, renderer: Any, laid_out: bool) -> None:
        if self._text.axes is None:
            return
        for corner in self._corners:
            for share in (0.9, 0.3):
                self._wrapped.fit(share * self.ax.bbox.width, renderer)
                self._move(*corner)
                if is_clear(self.ax, self._text.get_window_extent(renderer), renderer, self._text):
                    self._text.set_bbox(None)
                    return
        self._wrapped.fit(0.9 * self.ax.bbox.width, renderer)
        self._move(*self._corners[0])
        self._text.set_bbox({"fc": self.ax.get_facecolor(), "ec": "none", "alpha": 0.8, "pad": 1})

    def _move(self, x: int, y: int) -> None:
        self._text.xy = x / 2, y
        self._text.xyann = 6 - 6 * x, 5 - 10 * y
        self._text.set(ha=("left", "center", "right")[x], va=("bottom", "top")[y])


def is_clear(ax: Axes, box: Bbox, renderer: Any, own: Artist | None = None) -> bool:
    """Whether the box is inside the axes, and covers nothing that is drawn there."""
    if not (ax.bbox.contains(box.x0, box.y0) and ax.bbox.contains(box.x1, box.y1)):
        return False
    lines = (line.get_transform().transform_path(line.get_path()) for line in _drawn(ax))
    areas = (
        area.get_transform().transform_path(path)
        for area in ax.collections
        for path in area.get_paths()
    )
    texts = (t for t in ax.texts if t is not own and t.get_visible() and t.get_label() != OUTSIDE)
    dots = (line for line in ax.lines if line.get_marker() == "o")
    return not (
        any(path.intersects_bbox(box, filled=False) for path in lines)
        or any(box.count_contains(d.get_transform().transform(d.get_xydata())) for d in dots)
        or any(path.intersects_bbox(box) for path in areas)
        or any(box.overlaps(text.get_window_extent(renderer)) for text in texts)
    )


def _drawn(ax: Axes) -> list[Line2D]:
    return [line for line in ax.lines if line.get_linestyle() != "None"]
