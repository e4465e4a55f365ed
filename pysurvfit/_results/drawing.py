"""From curves to the plain values that are drawn."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._errors import InputError, shown
from .._estimators.conditional.curves import FEWEST_ROWS
from .._estimators.conditional.local import WeightedCurve
from .._estimators.cox.curves import ModelCurve, SubjectCurve
from .._estimators.curve import Curve
from .._estimators.extrapolation.curves import ExtrapolatedCurve
from .._inference.intervals import ConfidenceIntervals, Interval
from .._inference.normal import critical_value
from .._plotting.curves import CurveCaptions, Panel, Trace, plot_curves
from .._plotting.options import FUNS, PlotOptions, read_options
from .._plotting.risk_table import Counts, check_table_size
from .._plotting.style import check_line_count
from .._plotting.time_units import read_scale
from .._types import Floats, Ints, divide
from .annotations import question_outcome, question_subjects, quote_ratios, quote_test
from .curves_base import CurveResult
from .layout import CurveLayout, lay_out
from .quoted_tests import log_rank_text, no_test
from .result import About, Result
from .risk_counts import counts_of

# Points that share one of this many cells along each axis are drawn as one.
_RESOLUTION = 2000
_MOST_MARKS = 150


def timed_options(
    result: Result,
    words: Mapping[str, Any],
    refused: Mapping[str, str] | None = None,
    funs: tuple[str, ...] = FUNS,
) -> PlotOptions:
    """The user's words, with their times in the result's unit."""
    names = [name for name in ("xmax", "break_time") if words.get(name) is not None]
    times = {name: result._time(name, words[name]) for name in names}
    options = read_options({**words, **times}, refused, funs)
    if options.unit:
        read_scale("xscale", words["xscale"], result._about.days)
    return options


def options_for(
    fit: CurveResult[Any],
    words: Mapping[str, Any],
    refused: Mapping[str, str] | None = None,
    funs: tuple[str, ...] = FUNS,
) -> PlotOptions:
    """The user's words, checked against the curves."""
    options = timed_options(fit, words, refused, funs)
    origin = fit._curves[0].origin
    if options.xmax is not None and not origin < options.xmax < np.inf:
        raise InputError(f"xmax={shown(options.xmax)} cannot be used: give a time after the start.")
    if options.break_time is not None:
        options.check_breaks(fit._horizon(options.xmax) - origin)
    if options.xscale != 1:
        end = fit._horizon(None)
        options.question_unit(end - origin, end, fit._curves[0].extends)
    if options.median and options.fun in ("cumhaz", "hazard"):
        raise InputError(
            "median=True marks where half have had the event, which is at no fixed height of the "
            "hazard or its integral. Leave out median, or fun."
        )
    return options


def draw_curves(
    fit: CurveResult[Any],
    options: PlotOptions,
    ax: Any,
    remark: str = "",
    supported: Sequence[float] | None = None,
) -> Axes:
    """Each curve is faint after the time until which it is `supported`."""
    curves, about = fit._curves, fit._about
    layout = lay_out(fit._groups, None, about.curve_label or about.method, options.facet)

    def count(picks: list[int]) -> dict[str, Counts]:
        own, whose = {layout.groups[i]: curves[i] for i in picks}, ""
        first = curves[picks[0]]
        # A model's curves count the rows of their stratum, which are of no one curve.
        modelled = isinstance(first, SubjectCurve | WeightedCurve) and not about.effective
        alike = isinstance(first, ModelCurve | WeightedCurve) and all(
            np.array_equal(curve.n_risk, first.n_risk) and np.array_equal(curve.time, first.time)
            for curve in own.values()
        )
        if modelled or (alike and len(own) > 1):
            whose = " (whole stratum)" if "strata(" in about.call else " (all rows)"
            own = {"": first} if alike else own
        form = "Effective {}" if about.effective else "{}" + whose
        return {name: counts_of(c, [c], curves.opening, options, form) for name, c in own.items()}

    def test(picks: list[int]) -> str:
        return log_rank_text([curves[i] for i in picks], about)

    remark = remark or fit._groups.shared
    return draw_laid_out(fit, layout, count, test, options, ax, remark, supported)


def draw_laid_out(
    fit: CurveResult[Any],
    layout: CurveLayout,
    count: Callable[[list[int]], dict[str, Counts]],
    test: Callable[[list[int]], str],
    options: PlotOptions,
    ax: Any,
    remark: str = "",
    supported: Sequence[float] | None = None,
) -> Axes:
    """`count` and `test` give a panel's risk table and test, from the numbers of its curves."""
    curves, confidence, about = fit._curves, fit._confidence, fit._about
    check_line_count(len(curves))
    scheme = layout.scheme(options)
    members = layout.members()
    if options.risk_table:
        check_table_size(len(set(layout.groups)))
    if options.pvalue is True and "strata(" in about.call and _crossed(fit, options):
        raise no_test("a test of all the curves", "with strata() survdiff would test within them")

    def remark_on(own: list[int]) -> str:
        texts = [test(own) if options.pvalue is True else options.pvalue]
        if not isinstance(texts[0], bool | str):
            texts = [quote_test(options.pvalue, fit._groups, own, scheme.label)]
        if options.hazard_ratio is not None and options.hazard_ratio is not False:
            texts.insert(0, quote_ratios(options.hazard_ratio, fit._groups, own, scheme.label))
        return "\n".join(filter(None, texts))

    tests = list(map(remark_on, members.values()))
    for name, quoted in (("pvalue", options.pvalue), ("hazard_ratio", options.hazard_ratio)):
        # A model of one state, as on finegray's rows, has a status of its own.
        if isinstance(quoted, Result) and fit._VALUE == "surv":
            question_outcome(name, quoted._about, about)
    if isinstance(options.hazard_ratio, Result) and about.method == "km" and fit._VALUE == "surv":
        events = sum(float(curve.n_event.sum()) for curve in curves)
        question_subjects(options.hazard_ratio, about, events)
    choose = partial(drawn_times, options=options)
    if options.conf_int and confidence.kind != "none":
        intervals = confidence.pointwise(curves, choose)
    else:
        intervals = (Interval(c, t := choose(c), t * np.nan, t * np.nan) for c in curves)
    traces = []
    for i, part in enumerate(intervals):
        end = np.inf if supported is None else supported[i]
        if about.effective:
            end = last_supported(part.curve.time, part.curve.n_risk)
        traces.append(_trace(part, layout.groups[i], layout.states[i], end, confidence, options))
    panels = [
        Panel(title, [traces[i] for i in own], count(own) if options.risk_table else {}, text)
        for (title, own), text in zip(members.items(), tests, strict=True)
    ]
    captions = options.time_caption(about.time_label), value_label(about, options.fun)
    rising = options.fun not in (None, "pct", "hazard") or fit._VALUE != "surv"
    landmark = curves[0].sample.start_time
    source = CurveCaptions(
        captions, _clues(about), bool(fit._groups.keys), rising, remark, landmark
    )
    return plot_curves(panels, scheme, source, options, ax)


def _crossed(fit: CurveResult[Any], options: PlotOptions) -> bool:
    """Whether more than one variable tells apart the groups of a panel."""
    variables = len(fit._groups.keys) - len(fit._groups.headings()) + 1
    return variables - (options.facet not in (True, False, "state")) > 1


def _clues(about: About) -> tuple[str, ...]:
    """What may tell two fits apart: the method, the response, the subset."""
    found = (re.search(pattern, about.call) for pattern in (r"(Surv\(.*?) *~", r'subset="(.*?)"'))
    return about.method, *(match[1] if match else "" for match in found)


def last_supported(times: Floats, at_risk: Floats) -> float:
    """The last time at which more than a few rows are at risk."""
    return float(times[at_risk >= FEWEST_ROWS * (1 - 1e-9)].max(initial=-np.inf))


def _trace(
    interval: Interval,
    group: str,
    state: str,
    supported: float,
    confidence: ConfidenceIntervals,
    options: PlotOptions,
) -> Trace:
    curve, times, lower, upper, _ = interval
    heights, unit = partial(_heights, curve, fun=options.fun), options.xscale
    if options.fun == "hazard":
        banded = options.conf_int and confidence.kind != "none"
        sides = curve.hazard_interval(times, critical_value(confidence.level))
        lower, upper = sides if banded else (times * np.nan,) * 2
    elif options.fun != "cumhaz":
        lower, upper = _transform(options.fun, lower), _transform(options.fun, upper)
    elif not np.isnan(lower).all():
        lower, upper = _hazard_limits(interval, confidence)
    marks = times[:0]
    if options.mark_time and len(times) and options.fun != "hazard":
        marks = curve.time[curve.marks & (curve.time >= times[0]) & (curve.time <= times[-1])]
        marks = _thin(marks, heights(marks) * 0, options.fun == "cloglog", _MOST_MARKS)
    left, right = curve.undetermined()
    median = curve.median_crossing(partial(curve.at, "probability")) if options.median else np.nan
    # A rate is for one unit of the axis.
    per = unit if options.fun == "hazard" else 1
    dots = curve.observed_hazard() if options.fun == "hazard" else np.zeros((2, 0))
    return Trace(
        group,
        state,
        times / unit,
        heights(times) * per,
        lower * per,
        upper * per,
        curve.stepped,
        last_observed=curve.time[-1] / unit,
        last_supported=supported / unit,
        median=median / unit,
        marks=np.array([marks / unit, heights(marks)]),
        boxes=np.array([left / unit, right / unit, heights(left), heights(right)]),
        dots=np.array([dots[0] / unit, dots[1] * per]),
        forecast=isinstance(curve, ExtrapolatedCurve) and times[-1] > curve.time[-1],
    )


def _transform(fun: str | None, surv: Floats) -> Floats:
    if fun == "cloglog":
        return np.log(-np.log(np.where((surv > 0) & (surv < 1), surv, np.nan)))
    return 1 - surv if fun == "event" else 100 * surv if fun == "pct" else surv


def _heights(curve: Curve, times: Floats, fun: str | None) -> Floats:
    if fun in ("cumhaz", "hazard"):
        values = curve.hazard(times) if fun == "hazard" else curve.at("cumhaz", times)
        return np.where(np.isfinite(values), values, np.nan)
    return _transform(fun, curve.at("probability", times))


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


def drawn_times(curve: Curve, options: PlotOptions) -> Floats:
    stop = curve.time[-1] if options.xmax is None else options.xmax
    stop = stop if curve.extends else min(stop, curve.time[-1])
    knots = curve.knots(stop)
    logarithmic = options.fun == "cloglog"
    times = _thin(knots, _heights(curve, knots, options.fun), logarithmic, _RESOLUTION)
    # Just before the origin, so that a drop at the origin itself is drawn.
    first = np.nextafter(curve.origin, -np.inf) if curve.time[0] == curve.origin else curve.origin
    times = np.unique(np.concatenate([[first], times, [stop]]))
    return times[times > 0] if logarithmic else times


def _hazard_limits(interval: Interval, confidence: ConfidenceIntervals) -> tuple[Floats, Floats]:
    """The cumulative hazard is not -log of the curve, so it has its own intervals."""
    curve, times, lower, upper, _ = interval
    cumhaz = _heights(curve, times, "cumhaz")
    if confidence.kind in ("likelihood", "bootstrap", "calibrated"):
        sides = (curve.at("probability", times), upper, lower)
        centre, low, high = (-np.log(np.where(side > 0, side, np.nan)) for side in sides)
        scale = divide(cumhaz, centre, 1)
        return low * scale, high * scale
    relative = divide(curve.at("std_chaz", times), cumhaz).clip(0, 50)
    factor = np.exp(critical_value(confidence.level) * relative)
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
        "hazard": f"Hazard{of}",
        "cloglog": f"log(\N{MINUS SIGN}log S){of}",
    }[fun]
    return f"{label}\n{about.caveat}" if about.caveat else label
