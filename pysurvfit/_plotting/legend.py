"""Where a legend goes: in a corner where it covers nothing, else beside or under the axes."""

from typing import Any, cast

from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation

from .following import Follower, Wrapped, cell_width, is_clear, underside

_CORNERS = ("upper right", "lower left", "lower right", "upper left", "center right", "center left")
_MOST_INSIDE = 10
# A legend beside the axes may take this share of the width.
_BESIDE = 0.42
# A figure under this many points across has no width to spare, and can grow downward.
_NARROW = 340


class Placer(Follower):
    """It chooses again when the size or the axis limits change, unless the user has moved it."""

    def __init__(self, ax: Axes, legend: Legend, place: bool | str, shared: bool) -> None:
        """A `shared` legend serves all the panels of a figure."""
        super().__init__(ax)
        self._legend, self._asked, self._shared = legend, place, shared
        self._entries = [Wrapped(text) for text in legend.get_texts()]
        self._setting: tuple[float, ...] = ()
        self._left = self._position()
        self.place = ""

    def _position(self) -> tuple[Any, Any]:
        return getattr(self._legend, "_loc", None), getattr(self._legend, "_bbox_to_anchor", None)

    def refresh(self, renderer: Any, laid_out: bool) -> None:
        ax = self.ax
        if ax.get_legend() is not self._legend or self._position() != self._left:
            return
        setting = (*ax.figure.figure.get_size_inches().round(3), *ax.viewLim.bounds)
        # Leaving the axes makes them smaller, so going back in could go on for ever.
        inside = self.place in _CORNERS
        if laid_out:
            if not (inside and self._asked is True and self._find_corner(renderer)):
                self._anchor(self.place, renderer)
        elif isinstance(self._asked, str):
            self._move(self._asked, renderer)
        else:
            if not ((inside or setting != self._setting) and self._find_corner(renderer)):
                self._move(self._outside(renderer), renderer)
            self._setting = setting
        self._left = self._position()

    def _find_corner(self, renderer: Any) -> bool:
        before = self.place
        for corner in _CORNERS if len(self._entries) <= _MOST_INSIDE else ():
            self._move(corner, renderer)
            box = self._legend.get_window_extent(renderer).padded(1.5 * self.point)
            if is_clear(self.ax, box, renderer):
                return True
        self.place = before
        return False

    def _outside(self, renderer: Any) -> str:
        self._move("upper left", renderer)
        width = self.ax.figure.bbox.width if self._shared else cell_width(self.ax)
        fits = self._legend.get_window_extent(renderer).width <= _BESIDE * width
        narrow = self._shared and width < _NARROW * self.point
        return "right" if fits and not narrow else "bottom"

    def _move(self, place: str, renderer: Any) -> None:
        ax, legend, self.place = self.ax, self._legend, place
        width = ax.figure.bbox.width if self._shared and place != "bottom" else cell_width(ax)
        if place == "bottom":
            width = min(width - 55 * self.point, 1.05 * ax.bbox.width)
        elif place == "right":
            width *= _BESIDE
        for entry in self._entries:
            entry.fit(width - 3.5 * legend.prop.get_size_in_points() * self.point, renderer)
        self._anchor(place, renderer)

    def _anchor(self, place: str, renderer: Any) -> None:
        ax, legend = self.ax, self._legend
        if place == "right":
            legend.set_loc("upper left")
            legend.set_bbox_to_anchor((1, 1), ax.transAxes)
        elif place == "bottom":
            others = (a for a in ax.artists if isinstance(a, Follower) and a is not self)
            boxes = [box.y0 for other in others if (box := other.extent(renderer)) is not None]
            drop = (min([underside(ax, renderer), *boxes]) - ax.bbox.y0) / ax.figure.dpi
            legend.set_loc("upper left")
            shift = ScaledTranslation(-0.1, drop, ax.figure.dpi_scale_trans)
            legend.set_bbox_to_anchor((0, 0), ax.transAxes + shift)
        else:
            legend.set_loc(cast("Any", place))
            legend.set_bbox_to_anchor(None)
