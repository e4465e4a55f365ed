"""Labels for a horizontal axis that may be too narrow for them all."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter


class TickThinner(Formatter):
    """Plain numbers, less those that would touch on a narrow axis. No effect is always shown."""

    def __init__(self, ax: Axes, written: Callable[[float], str] = "{:g}".format) -> None:
        self._ax, self._written = ax, written

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._written(x).replace("-", "\N{MINUS SIGN}")

    def format_ticks(self, values: list[float]) -> list[str]:
        ax, texts = self._ax, list(map(self, values))
        places = ax.get_xaxis_transform().transform([(v, 0) for v in values] or np.zeros((0, 2)))
        letter = 0.64 * float(ax.xaxis.majorTicks[0].label1.get_fontsize()) * ax.figure.dpi / 72
        middle = ax.get_xaxis_transform().transform((ax.get_xscale() == "log", 0))[0]
        kept: list[int] = []
        for k in np.argsort(np.abs(places[:, 0] - middle)).tolist():
            if all(
                abs(places[k, 0] - places[j, 0]) > letter * (len(texts[k] + texts[j]) + 0.6) / 2
                for j in kept
            ):
                kept.append(k)
        return [text * (k in kept) for k, text in enumerate(texts)]
