"""A tick at the time at which a landmark analysis starts, for the risk table's first column."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import Locator

# Another tick gives way if it is nearer than this share of the axis, or half a step.
_NEAREST = 0.12


class _WithLandmark(Locator):
    def __init__(self, usual: Locator, landmark: float) -> None:
        self._usual, self._landmark = usual, landmark

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        ticks = np.asarray(self._usual())
        room = np.diff(ticks).min(initial=np.inf) / 2
        room = min(room, _NEAREST * np.ptp(self.axis.get_view_interval()))
        return [self._landmark, *ticks[ticks > self._landmark + room]]


def tick_landmark(ax: Axes, landmark: float) -> None:
    ax.xaxis.set_major_locator(_WithLandmark(ax.xaxis.get_major_locator(), landmark))
    ax.xaxis.set_major_formatter(partial(_tick_text, landmark))


def _tick_text(landmark: float, x: float, _: object) -> str:
    """365 days reads as 12 months, not 11.99."""
    digits = 3 if x == landmark else 4
    return f"{x:.{digits}g}" if abs(x) < 10 ** (digits - 1) else f"{x:.1f}".removesuffix(".0")
