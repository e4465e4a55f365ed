"""Plots of survival curves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogFormatter

from .._errors import InputError, check_choice, check_flag, shown
from .._estimators.curve import Curve, CurveSet
from .._estimators.marginal.turnbull import TurnbullCurve
from .._formula.groups import Groups
from .._inference.limits import Interval, Limits
from .._inference.normal import critical_value
from .._results.about import About
from .._types import Floats, Ints, divide
from .risk_table import add_risk_table, check_table_size
from .style import add_legend, axes_for, check_line_count, line_styles, set_labels

# Points that share one of this many cells along each axis are drawn as one.
_RESOLUTION = 2000
_MOST_MARKS = 150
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


def check_xmax(curve: Curve, options: Options) -> None:
    if options.xmax is not None and not curve.origin < options.xmax < np.inf:
        raise InputError(f"xmax={shown(options.xmax)} cannot be used: give a time after the start.")


def plot_curves(
    curves: CurveSet,
    groups: Groups,
    limits: Limits,
    about: About,
    options: Options,
    ax: Axes | None,
) -> Axes:
    check_line_count(len(curves))
    if options.risk_table:
        check_table_size(len(curves))
    check_xmax(curves[0], options)
    ours, ax = ax is None, axes_for(ax)
    earlier = [line for line in ax.lines if str(line.get_gid()).startswith(_CURVE)]
    styles = line_styles(len(curves), len(earlier))
    labels = groups.labels if groups.keys else [about.curve_label or about.method]
    if options.fun == "cloglog":
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))

    def choose(curve: Curve) -> Floats:
        return drawn_times(curve, options)

    if options.conf_int and limits.kind != "none":
        intervals = limits.pointwise(curves, choose)
    else:
        intervals = (Interval(c, t := choose(c), t * np.nan, t * np.nan) for c in curves)
    opacity = min(0.18, 0.7 / len(curves))
    lines = list(earlier)
    for interval, style, label in zip(intervals, styles, labels, strict=True):
        lines.append(_draw_curve(ax, interval, options, style, label))
        lines[-1].set_gid(_CURVE + (about.method if groups.keys else ""))
        _shade(ax, interval, options.fun, limits, style["color"], opacity)
        if isinstance(interval.curve, TurnbullCurve):
            _box_undetermined(ax, interval.curve, options.fun, style["color"])

    _scale_axes(ax, lines, options)
    set_labels(ax, about.time_label, value_label(about, options.fun))
    if options.risk_table:
        title = "Effective number at risk" if about.effective else "Number at risk"
        names = labels if groups.keys else [""]
        colours = [style["color"] for style in styles]
        add_risk_table(ax, curves, curves.opening, names, colours, title, ours)
    keys: list[Line2D | Patch] = list(lines) if groups.keys or earlier else []
    if any(area.get_gid() == _UNDETERMINED for area in ax.collections):
        keys.append(Patch(edgecolor="grey", label="not determined", **_BOX))
    if keys:
        names = [str(key.get_label()) for key in keys]
        if len(set(names)) < len(names):
            # The same groups under several methods.
            methods = [(key.get_gid() or "").removeprefix(_CURVE) for key in keys]
            names = [f"{m}: {name}" if m else name for m, name in zip(methods, names, strict=True)]
        add_legend(ax, keys, names, ours)
    return ax


def _transform(fun: str | None, surv: Floats) -> Floats:
    if fun == "cloglog":
        return np.log(-np.log(np.where((surv > 0) & (surv < 1), surv, np.nan)))
    return 1 - surv if fun == "event" else 100 * surv if fun == "pct" else surv


def _heights(curve: Curve, times: Floats, fun: str | None) -> Floats:
    if fun == "cumhaz":
        cumhaz = curve.at("cumhaz", times)
        return np.where(np.isfinite(cumhaz), cumhaz, np.nan)
    return _transform(fun, curve.at("surv", times))


def _cells(values: Floats, count: int) -> Ints:
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if not high > low:
        return np.zeros(len(values), np.intp)
    return np.asarray(np.nan_to_num((values - low) * (count / (high - low)), nan=-1), np.intp)


def _thin(times: Floats, heights: Floats, logarithmic: bool, count: int) -> Floats:
    """The times at which the line enters a new cell of a grid, and the last."""
    if len(times) <= count:
        return times
    across = np.log(np.where(times > 0, times, np.nan)) if logarithmic else times
    moved = (np.diff(_cells(across, count)) != 0) | (np.diff(_cells(heights, count)) != 0)
    moved[-1] = True
    return times.compress(np.append(True, moved))


def drawn_times(curve: Curve, options: Options) -> Floats:
    stop = curve.time[-1] if options.xmax is None else options.xmax
    stop = stop if curve.extends else min(stop, curve.time[-1])
    knots = curve.knots(stop)
    logarithmic = options.fun == "cloglog"
    times = _thin(knots, _heights(curve, knots, options.fun), logarithmic, _RESOLUTION)
    # Just before the origin, so that a drop at the origin itself is drawn.
    first = np.nextafter(curve.origin, -np.inf) if curve.time[0] == curve.origin else curve.origin
    times = np.unique(np.concatenate([[first], times, [stop]]))
    return times[times > 0] if logarithmic else times


def _draw_curve(
    ax: Axes, interval: Interval, options: Options, style: dict[str, Any], label: str
) -> Line2D:
    curve, times = interval.curve, interval.times
    heights = _heights(curve, times, options.fun)
    drawstyle = "steps-post" if curve.stepped else "default"
    # What lies past the data is dotted, so that it shows as extrapolation.
    within = int(np.searchsorted(times, curve.time[-1], "right"))
    (line,) = ax.plot(times[:within], heights[:within], drawstyle=drawstyle, label=label, **style)
    if within < len(times):
        beyond = slice(max(within - 1, 0), None)
        ax.plot(times[beyond], heights[beyond], **{**style, "linestyle": (0, (1, 1.5))})
    if options.mark_time and len(times):
        marks = curve.time[curve.marks & (curve.time >= times[0]) & (curve.time <= times[-1])]
        level = _heights(curve, marks, options.fun)
        marks = _thin(marks, level * 0, options.fun == "cloglog", _MOST_MARKS)
        if len(marks):
            marker: dict[str, Any] = {"marker": "|", "markersize": 6, "markeredgewidth": 0.9}
            level = _heights(curve, marks, options.fun)
            ax.plot(marks, level, linestyle="none", color=style["color"], **marker)
    return line


def _shade(
    ax: Axes, interval: Interval, fun: str | None, limits: Limits, colour: Any, opacity: float
) -> None:
    curve, times, lower, upper, _ = interval
    if np.isnan(lower).all():
        return
    if fun != "cumhaz":
        lower, upper = _transform(fun, lower), _transform(fun, upper)
    else:
        lower, upper = _hazard_limits(interval, limits)
    if curve.stepped:
        # Spelled out, so that the step before a missing limit is still shaded.
        times = np.repeat(times, 2)[1:]
        lower, upper = np.repeat(lower, 2)[:-1], np.repeat(upper, 2)[:-1]
    ax.fill_between(times, lower, upper, color=colour, alpha=opacity, linewidth=0)


def _hazard_limits(interval: Interval, limits: Limits) -> tuple[Floats, Floats]:
    """The cumulative hazard is not -log of the curve, so it has limits of its own."""
    curve, times, lower, upper, _ = interval
    cumhaz = _heights(curve, times, "cumhaz")
    if limits.kind in ("likelihood", "bootstrap"):
        sides = (curve.at("surv", times), upper, lower)
        centre, low, high = (-np.log(np.where(side > 0, side, np.nan)) for side in sides)
        scale = divide(cumhaz, centre, 1)
        return low * scale, high * scale
    relative = divide(curve.at("std_chaz", times), cumhaz).clip(0, 50)
    factor = np.exp(critical_value(limits.level) * relative)
    return cumhaz / factor, cumhaz * factor


def _box_undetermined(ax: Axes, curve: TurnbullCurve, fun: str | None, colour: Any) -> None:
    """Any fall from a box's one corner to the opposite one fits the data equally well."""
    left, right = curve.undetermined()
    before, after = _heights(curve, left, fun), _heights(curve, right, fun)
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


def value_label(about: About, fun: str | None) -> str:
    of = f" of the {about.subject}" if about.subject else ""
    label = {
        None: about.value_label,
        "pct": f"{about.value_label} (%)",
        "event": f"P({about.subject} \N{LESS-THAN OR EQUAL TO} t)"
        if of
        else "Probability of the event",
        "cumhaz": f"Cumulative hazard{of}",
        "cloglog": f"log(\N{MINUS SIGN}log S){of}",
    }[fun]
    return f"{label}\n{about.caveat}" if about.caveat else label
