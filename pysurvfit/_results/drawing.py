"""From curves to the plain values that are drawn."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from .._errors import InputError, shown
from .._estimators.curve import Curve, CurveSet
from .._formula.groups import Groups
from .._inference.limits import Interval, Limits
from .._inference.normal import critical_value
from .._plotting.curves import Options, Trace, plot_curves
from .._plotting.risk_table import RiskTable, check_table_size
from .._plotting.style import check_line_count
from .._types import Floats, Ints, divide
from .result import About

# Points that share one of this many cells along each axis are drawn as one.
_RESOLUTION = 2000
_MOST_MARKS = 150


def draw_curves(
    curves: CurveSet,
    groups: Groups,
    limits: Limits,
    about: About,
    options: Options,
    ax: Axes | None,
    table: RiskTable | None = None,
) -> Axes:
    """By default a risk table has a row for each curve."""
    check_line_count(len(curves))
    check_xmax(curves[0], options)
    labels = groups.labels if groups.keys else [about.curve_label or about.method]
    if options.risk_table and table is None:
        title = "Effective number at risk" if about.effective else "Number at risk"
        table = risk_table(curves, curves.opening, labels if groups.keys else [""], title)
    choose = partial(drawn_times, options=options)
    if options.conf_int and limits.kind != "none":
        intervals = limits.pointwise(curves, choose)
    else:
        intervals = (Interval(c, t := choose(c), t * np.nan, t * np.nan) for c in curves)
    traces = [
        _trace(part, label, limits, options) for part, label in zip(intervals, labels, strict=True)
    ]
    captions = about.time_label, value_label(about, options.fun)
    return plot_curves(traces, table, captions, about.method if groups.keys else "", options, ax)


def risk_table(
    curves: Sequence[Curve], opening: float, labels: list[str], title: str = ""
) -> RiskTable:
    check_table_size(len(curves))
    return RiskTable(
        title or "Number at risk",
        labels,
        [partial(curve.number_at_risk, opening=opening) for curve in curves],
        bool(title),
    )


def _trace(interval: Interval, label: str, limits: Limits, options: Options) -> Trace:
    curve, times, lower, upper, _ = interval
    heights = partial(_heights, curve, fun=options.fun)
    if options.fun != "cumhaz":
        lower, upper = _transform(options.fun, lower), _transform(options.fun, upper)
    elif not np.isnan(lower).all():
        lower, upper = _hazard_limits(interval, limits)
    marks = times[:0]
    if options.mark_time and len(times):
        marks = curve.time[curve.marks & (curve.time >= times[0]) & (curve.time <= times[-1])]
        marks = _thin(marks, heights(marks) * 0, options.fun == "cloglog", _MOST_MARKS)
    left, right = curve.undetermined()
    boxes = np.array([left, right, heights(left), heights(right)])
    line = times, heights(times), lower, upper
    return Trace(
        label, *line, curve.stepped, curve.time[-1], np.array([marks, heights(marks)]), boxes
    )


def check_xmax(curve: Curve, options: Options) -> None:
    if options.xmax is not None and not curve.origin < options.xmax < np.inf:
        raise InputError(f"xmax={shown(options.xmax)} cannot be used: give a time after the start.")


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


def _hazard_limits(interval: Interval, limits: Limits) -> tuple[Floats, Floats]:
    """The cumulative hazard is not -log of the curve, so it has limits of its own."""
    curve, times, lower, upper, _ = interval
    cumhaz = _heights(curve, times, "cumhaz")
    if limits.kind in ("likelihood", "bootstrap", "calibrated"):
        sides = (curve.at("surv", times), upper, lower)
        centre, low, high = (-np.log(np.where(side > 0, side, np.nan)) for side in sides)
        scale = divide(cumhaz, centre, 1)
        return low * scale, high * scale
    relative = divide(curve.at("std_chaz", times), cumhaz).clip(0, 50)
    factor = np.exp(critical_value(limits.level) * relative)
    return cumhaz / factor, cumhaz * factor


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
