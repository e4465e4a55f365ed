"""Plots of survival curves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogFormatter

from .._errors import check_choice, check_flag
from .._types import Floats
from .risk_table import RiskTable, add_risk_table
from .style import add_legend, axes_for, line_styles, set_labels

_CURVE = "pysurvfit-curve"
_UNDETERMINED = "pysurvfit-undetermined"
_BOX: dict[str, Any] = {"facecolor": "none", "hatch": "/////", "linewidth": 0.6}


@dataclass(frozen=True)
class Options:
    fun: str | None
    conf_int: bool
    mark_time: bool
    risk_table: bool
    xmax: float | None

    @classmethod
    def checked(
        cls,
        fun: str | None,
        conf_int: object,
        mark_time: object,
        risk_table: object,
        xmax: float | None,
        funs: tuple[str, ...] = ("event", "cumhaz", "cloglog", "pct"),
    ) -> "Options":
        return cls(
            None if fun is None else check_choice("fun", fun, funs),
            check_flag("conf_int", conf_int),
            check_flag("mark_time", mark_time),
            check_flag("risk_table", risk_table),
            xmax,
        )


class Trace(NamedTuple):
    """One curve as it is drawn."""

    label: str
    times: Floats
    heights: Floats
    lower: Floats
    upper: Floats
    stepped: bool
    last_observed: float
    #: The times and heights of the censoring marks.
    marks: Floats
    #: Where any fall fits the data equally well: the two times, and the heights at them.
    boxes: Floats


def plot_curves(
    traces: Sequence[Trace],
    table: RiskTable | None,
    captions: tuple[str, str],
    method: str,
    options: Options,
    ax: Axes | None,
) -> Axes:
    """`method` tells these groups from the same ones of another fit; "" if there are no groups."""
    ours, ax = ax is None, axes_for(ax)
    earlier = [line for line in ax.lines if str(line.get_gid()).startswith(_CURVE)]
    styles = line_styles(len(traces), len(earlier))
    if options.fun == "cloglog":
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))
    lines = list(earlier)
    for trace, style in zip(traces, styles, strict=True):
        lines.append(_draw_curve(ax, trace, style))
        lines[-1].set_gid(_CURVE + method)
        _shade(ax, trace, style["color"], min(0.18, 0.7 / len(traces)))
        _box_undetermined(ax, trace, options.fun, style["color"])
    _scale_axes(ax, lines, options)
    set_labels(ax, *captions)
    if table is not None:
        add_risk_table(ax, table, [style["color"] for style in styles], ours)
    keys: list[Line2D | Patch] = list(lines) if method or earlier else []
    if any(area.get_gid() == _UNDETERMINED for area in ax.collections):
        keys.append(Patch(edgecolor="grey", label="not determined", **_BOX))
    if keys:
        names = [str(key.get_label()) for key in keys]
        if len(set(names)) < len(names):
            methods = [(key.get_gid() or "").removeprefix(_CURVE) for key in keys]
            names = [f"{m}: {name}" if m else name for m, name in zip(methods, names, strict=True)]
        add_legend(ax, keys, names, ours)
    return ax


def _draw_curve(ax: Axes, trace: Trace, style: dict[str, Any]) -> Line2D:
    times, heights = trace.times, trace.heights
    shape = {"drawstyle": "steps-post" if trace.stepped else "default", **style}
    # What lies past the data is dotted, so that it shows as extrapolation.
    within = int(np.searchsorted(times, trace.last_observed, "right"))
    (line,) = ax.plot(times[:within], heights[:within], label=trace.label, **shape)
    if within < len(times):
        beyond = slice(max(within - 1, 0), None)
        ax.plot(times[beyond], heights[beyond], **{**style, "linestyle": (0, (1, 1.5))})
    if trace.marks.size:
        marker: dict[str, Any] = {"marker": "|", "markersize": 6, "markeredgewidth": 0.9}
        ax.plot(*trace.marks, linestyle="none", color=style["color"], **marker)
    return line


def _shade(ax: Axes, trace: Trace, colour: Any, opacity: float) -> None:
    times, lower, upper = trace.times, trace.lower, trace.upper
    if np.isnan(lower).all() and np.isnan(upper).all():
        return
    if trace.stepped:
        # Spelled out, so that the step before a missing limit is still shaded.
        times = np.repeat(times, 2)[1:]
        lower, upper = np.repeat(lower, 2)[:-1], np.repeat(upper, 2)[:-1]
    ax.fill_between(times, lower, upper, color=colour, alpha=opacity, linewidth=0)


def _box_undetermined(ax: Axes, trace: Trace, fun: str | None, colour: Any) -> None:
    left, right, before, after = trace.boxes
    boxes = np.array([(left, before), (right, before), (right, after), (left, after)])
    drawable = np.isfinite(before + after) & ((left > 0) | (fun != "cloglog"))
    if drawable.any():
        corners = list(boxes.transpose(2, 0, 1)[drawable])
        ax.add_collection(PolyCollection(corners, edgecolor=colour, gid=_UNDETERMINED, **_BOX))


def _scale_axes(ax: Axes, lines: list[Line2D], options: Options) -> None:
    if options.fun == "cloglog":
        if not any(np.isfinite(np.asarray(line.get_ydata())).any() for line in lines):
            ax.set_xlim(1, 10)
        return
    first = min(float(np.asarray(line.get_xdata())[0]) for line in lines)
    last = float(ax.dataLim.x1) if options.xmax is None else options.xmax
    span = last - first if last - first > 1e-300 else 1.0
    ax.set_xlim(first - 0.01 * span, first + span * (1.02 if options.xmax is None else 1))
    top = 100.0 if options.fun == "pct" else 1.0
    if options.fun == "cumhaz":
        highest = max(np.fmax.reduce(np.asarray(line.get_ydata()), initial=0) for line in lines)
        top = min(float(ax.dataLim.y1), 1.5 * highest) if highest > 0 else 1.0
    ax.set_ylim(-0.02 * top, 1.03 * top)
