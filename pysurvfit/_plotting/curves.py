"""Plots of survival curves."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogFormatter, MultipleLocator, NullFormatter
from matplotlib.transforms import Bbox

from .._types import Floats
from .following import Remark
from .landmark import tick_landmark
from .naming import Scheme
from .options import PlotOptions
from .risk_table import Counts, Row, add_risk_tables, table_of
from .style import (
    FAINT,
    MOST_LEGEND_ENTRIES,
    UNLISTED,
    add_legend,
    panels_for,
    set_labels,
    set_remark,
    set_title,
    starts_row,
    top_right,
)

_UNDETERMINED = "pysurvfit-undetermined"
_BOX: dict[str, Any] = {"facecolor": "none", "hatch": "/////", "linewidth": 0.6}
_MOST_BANDS = 4
_BARS = 3
# Past this many lines, a legend has the groups and the states, not each pair of them.
_MOST_PAIRS = 6
_HALF = {None: 0.5, "event": 0.5, "pct": 50.0, "cloglog": float(np.log(np.log(2)))}


class Trace(NamedTuple):
    """One curve as it is drawn, in the unit of the axis."""

    group: str
    state: str
    times: Floats
    heights: Floats
    lower: Floats
    upper: Floats
    stepped: bool
    last_observed: float
    #: Few rows lie behind it after this time.
    last_supported: float
    median: float
    #: The times and heights of the censoring marks.
    marks: Floats
    #: Where any fall fits the data equally well: the two times, and the heights at them.
    boxes: Floats
    #: The times and heights of crude rates.
    dots: Floats
    #: Whether a line marks where the data end.
    forecast: bool


class Panel(NamedTuple):
    title: str
    traces: Sequence[Trace]
    #: The risk table's rows, by group; under "" if they are of no one group.
    counts: dict[str, Counts]
    test: str


class CurveCaptions(NamedTuple):
    """What the plot says of the fit."""

    captions: tuple[str, str]
    #: What may tell it from another fit on the same axes, such as its method.
    clues: tuple[str, ...]
    #: Whether the curves have names worth a legend when they are alone.
    named: bool
    rising: bool
    remark: str = ""
    #: The time at which the curves start, if the user chose one.
    landmark: float | None = None


class _Tag(NamedTuple):
    """What a line remembers, for the next fit that is drawn on its axes."""

    fit: int
    group: str
    label: str
    clues: tuple[str, ...]
    #: Whether the user chose the label.
    given: bool


def _tag(line: Line2D) -> _Tag:
    tag: _Tag = vars(line)["_pysurvfit"]
    return tag


def _curves_on(ax: Axes) -> list[Line2D]:
    return [line for line in ax.lines if "_pysurvfit" in vars(line)]


def plot_curves(
    panels: Sequence[Panel], scheme: Scheme, source: CurveCaptions, options: PlotOptions, ax: Any
) -> Axes:
    ours, axes = ax is None, panels_for(ax, len(panels), "Or plot some groups, as in fit[:4].")
    earlier = _curves_on(axes[0])
    styles = scheme.styles(axes[0], len({_tag(line)[:2] for line in earlier}))
    # A panel's title names its curve, if it has just the one.
    titled = all(trace.group == panel.title for panel in panels for trace in panel.traces)
    named = bool(earlier) or (not titled and (source.named or bool(scheme.labels)))
    keyed = named and options.legend is not False and len(styles) <= MOST_LEGEND_ENTRIES
    rows = []
    for ax, panel in zip(axes, panels, strict=True):
        lines = _draw_panel(ax, panel.traces, scheme, styles, source, options)
        set_title(ax, scheme.label(panel.title))
        first = not ours or starts_row(ax)
        set_labels(ax, source.captions[0], source.captions[1] if first else "")
        rows.append(
            [
                Row(scheme.label(group) if named else "", counts, lines.get(group), keyed)
                for group, counts in panel.counts.items()
            ]
        )
    if not {_tag(line).clues[-1] for line in earlier} - {"", source.remark}:
        set_remark(axes, source.remark, ours)
    elif source.remark:
        # The fits are held at different places, so the legend says where.
        axes[0].set_title("", loc="left")
    _scale_axes(axes, options)
    for ax, panel in zip(axes, panels, strict=True):
        if source.landmark and options.risk_table and options.fun != "cloglog":
            tick_landmark(ax, source.landmark / options.xscale)
        if options.median:
            _mark_medians(ax, [trace.median for trace in panel.traces], _HALF[options.fun])
        if panel.test:
            Remark(ax, panel.test, source.rising)
    if options.risk_table:
        add_risk_tables(axes, rows, options.xscale, ours)
    for ax in axes if earlier else ():
        _tell_fits_apart(ax)
    keys = _keys(axes, scheme, styles, bool(earlier)) if named else []
    if any(area.get_gid() == _UNDETERMINED for ax in axes for area in ax.collections):
        keys.append(Patch(edgecolor="grey", label="not determined", **_BOX))
    if keys:
        names = [str(key.get_label()) for key in keys]
        add_legend(top_right(axes), keys, names, ours, options.legend)
    return axes[0]


def _draw_panel(
    ax: Axes,
    traces: Sequence[Trace],
    scheme: Scheme,
    styles: dict[str, dict[str, Any]],
    source: CurveCaptions,
    options: PlotOptions,
) -> dict[str, Line2D]:
    """Returns each group's first line."""
    earlier = _curves_on(ax)
    fit = 1 + max((_tag(line).fit for line in earlier), default=0)
    if options.fun == "cloglog":
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))
    bars = options.conf_int == "bars" or (options.conf_int is True and len(traces) > _MOST_BANDS)
    lines: dict[str, Line2D] = {}
    for place, trace in enumerate(traces):
        style = scheme.of_state(styles, trace.group, trace.state)
        label = scheme.label(trace.group, trace.state)
        line = _draw_curve(ax, trace, {"gid": f"pysurvfit-curve-{len(ax.lines)}", **style}, label)
        given = trace.group in scheme.labels
        vars(line)["_pysurvfit"] = _Tag(
            fit, trace.group, label, (*source.clues, source.remark), given
        )
        lines.setdefault(trace.group, line)
        if bars:
            _draw_bars(ax, trace, _bar_times(traces, place, options), style["color"])
        else:
            _shade(ax, trace, style["color"], min(0.18, 0.7 / len(traces)))
        _box_undetermined(ax, trace, options.fun, style["color"])
        if trace.dots.size:
            ax.plot(*trace.dots, "o", color=style["color"], markersize=3.5, label=UNLISTED)
    if ends := [trace.last_observed for trace in traces if trace.forecast]:
        _mark_end(ax, max(ends))
    return lines


def _draw_curve(ax: Axes, trace: Trace, style: dict[str, Any], label: str) -> Line2D:
    times, heights = trace.times, trace.heights
    shape = {"drawstyle": "steps-post" if trace.stepped else "default", **style}
    within = int(np.searchsorted(times, trace.last_observed, "right"))
    firm = min(within, max(1, int(np.searchsorted(times, trace.last_supported, "right"))))
    (line,) = ax.plot(times[:firm], heights[:firm], label=label, **shape)
    shape |= {"label": UNLISTED, "gid": None}
    if firm < within:
        thin = slice(firm - 1, within)
        ax.plot(times[thin], heights[thin], **shape | {"alpha": FAINT * style.get("alpha", 1)})
    if within < len(times):
        # What lies past the data is dotted, so that it shows as extrapolation.
        beyond = slice(max(within - 1, 0), None)
        dots: dict[str, Any] = {"linestyle": (0, (1, 1.5)), "drawstyle": "default"}
        ax.plot(times[beyond], heights[beyond], **shape | dots)
    if trace.marks.size:
        size = matplotlib.rcParams["lines.markersize"]
        marker: dict[str, Any] = {"marker": "|", "markersize": size, "markeredgewidth": 0.9}
        marker |= {"color": style["color"], "alpha": style.get("alpha"), "label": UNLISTED}
        ax.plot(*trace.marks, linestyle="none", **marker)
    return line


def _mark_end(ax: Axes, end: float) -> None:
    ax.axvline(end, color="0.55", linewidth=0.7, label=UNLISTED, zorder=1)
    place: dict[str, Any] = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
    style: dict[str, Any] = {"color": "0.4", "fontsize": "small", "va": "top", "ha": "right"}
    ax.annotate("Data end", (end, 1), (-3, -3), **place, **style)


def _shade(ax: Axes, trace: Trace, colour: Any, opacity: float) -> None:
    times, lower, upper = trace.times, trace.lower, trace.upper
    if np.isnan(lower).all() and np.isnan(upper).all():
        return
    if trace.stepped:
        # Spelled out, so that the step before a missing confidence limit is still shaded.
        times = np.repeat(times, 2)[1:]
        lower, upper = np.repeat(lower, 2)[:-1], np.repeat(upper, 2)[:-1]
    ax.fill_between(times, lower, upper, color=colour, alpha=opacity, linewidth=0, label=UNLISTED)


def _bar_times(traces: Sequence[Trace], place: int, options: PlotOptions) -> Floats:
    """A few times for each curve, staggered so that no two curves' bars meet."""
    ends = [time for trace in traces for time in (*trace.times[:1], *trace.times[-1:])] or [1]
    shares = (np.arange(_BARS) + (place + 1) / (len(traces) + 1)) / _BARS
    first, last = min(ends), max(ends)
    if options.fun == "cloglog":
        return np.asarray(first * (last / first) ** shares)
    return np.asarray(first + (last - first) * shares)


def _draw_bars(ax: Axes, trace: Trace, times: Floats, colour: Any) -> None:
    if not len(trace.times):
        return
    times = times[(times >= trace.times[0]) & (times <= trace.times[-1])]
    at = np.searchsorted(trace.times, times, "right") - 1
    known = np.isfinite(trace.lower[at] + trace.upper[at])
    if known.any():
        times, at = (times if trace.stepped else trace.times[at])[known], at[known]
        style: dict[str, Any] = {"color": colour, "linewidth": 0.9, "alpha": 0.6}
        ends = np.array([trace.lower[at], trace.upper[at]])
        ax.vlines(times, *ends, label=UNLISTED, **style)
        # Without caps they would pass for the steps of a curve.
        ax.plot(np.tile(times, 2), ends.ravel(), "_", markersize=5, label=UNLISTED, **style)


def _box_undetermined(ax: Axes, trace: Trace, fun: str | None, colour: Any) -> None:
    left, right, before, after = trace.boxes
    boxes = np.array([(left, before), (right, before), (right, after), (left, after)])
    drawable = np.isfinite(before + after) & ((left > 0) | (fun != "cloglog"))
    if drawable.any():
        corners = list(boxes.transpose(2, 0, 1)[drawable])
        style = {"edgecolor": colour, "gid": _UNDETERMINED, "label": UNLISTED, **_BOX}
        ax.add_collection(PolyCollection(corners, **style))


def _mark_medians(ax: Axes, medians: Sequence[float], half: float) -> None:
    """The level runs right across if some curve never gets to it."""
    (left, right), floor = ax.get_xlim(), min(ax.get_ylim()[0], 0)
    style: dict[str, Any] = {"color": matplotlib.rcParams["text.color"], "linewidth": 0.7}
    style |= {"linestyle": (0, (4, 3)), "label": UNLISTED, "scalex": False, "scaley": False}
    reached = [median for median in medians if np.isfinite(median)]
    ax.plot([left, max(reached) if len(reached) == len(medians) else right], [half] * 2, **style)
    for median in reached:
        ax.plot([median] * 2, [floor, half], **style)


def _scale_axes(axes: Sequence[Axes], options: PlotOptions) -> None:
    """All panels alike."""
    lines = [line for ax in axes for line in _curves_on(ax)]
    xlim = ylim = None
    if options.fun == "cloglog":
        if not any(np.isfinite(np.asarray(line.get_ydata())).any() for line in lines):
            xlim = 1.0, 10.0
        for ax in axes:
            ax.update_datalim([corner for other in axes for corner in other.dataLim.get_points()])
            ax.autoscale_view(scalex=xlim is None)
    else:
        drawn = Bbox.union([ax.dataLim for ax in axes])
        first = min(float(np.asarray(line.get_xdata())[0]) for line in lines)
        # A curve with no estimate draws nothing, and so leaves no right edge.
        last = float(drawn.x1) if np.isfinite(drawn.x1) else first
        last = last if options.xmax is None else options.xmax / options.xscale
        span = last - first if last - first > 1e-300 else 1.0
        xlim = first - 0.01 * span, first + span * (1.02 if options.xmax is None else 1)
        top = 100.0 if options.fun == "pct" else 1.0
        if options.fun in ("cumhaz", "hazard"):
            parts = (line for ax in axes for line in ax.lines if _is_curve(line, ax))
            highest = max(np.fmax.reduce(np.asarray(p.get_ydata()), initial=0) for p in parts)
            top = min(float(drawn.y1), 1.5 * highest) if highest > 0 else 1.0
            # A band may run off the top, but not the observed rates.
            marked = (line for ax in axes for line in ax.lines if line.get_linestyle() == "None")
            top = max(
                [top, *(np.fmax.reduce(np.asarray(p.get_ydata()), initial=0) for p in marked)]
            )
        ylim = -0.02 * top, 1.03 * top
    for ax in axes:
        set_view(ax, xlim, ylim, options)


def _is_curve(line: Line2D, ax: Axes) -> bool:
    return line.get_linestyle() != "None" and line.get_transform() == ax.transData


def set_view(
    ax: Axes,
    xlim: tuple[float, float] | None,
    ylim: tuple[float, float] | None,
    options: PlotOptions,
) -> None:
    """The usual axis limits, then the user's, and the user's ticks."""
    if xlim is not None:
        ax.set_xlim(xlim)
    for limits in (ylim, options.ylim):
        if limits is not None:
            ax.set_ylim(*limits)
    if options.break_time is not None:
        ax.xaxis.set_major_locator(MultipleLocator(options.break_time / options.xscale))
        ax.xaxis.set_major_formatter("{x:.4g}" if ax.get_xlim()[1] < 1000 else "{x:.10g}")
        ax.xaxis.set_minor_formatter(NullFormatter())


def _tell_fits_apart(ax: Axes) -> None:
    """Where labels clash, add the first clue in which all the fits differ, or else number them."""
    lines = _curves_on(ax)
    tags = [_tag(line) for line in lines]
    if len({tag.label for tag in tags}) < len(tags):
        fits = {tag.fit: (*tag.clues, f"fit {tag.fit}") for tag in tags if not tag.given}
        clues = next((c for c in zip(*fits.values(), strict=True) if len(set(c)) == len(c)), ())
        prefix = dict(zip(fits, clues, strict=True))
        for line, tag in zip(lines, tags, strict=True):
            if not tag.given and prefix[tag.fit] not in ("", tag.label):
                line.set_label(f"{prefix[tag.fit]}: {tag.label}")
    if (table := table_of(ax)) is not None:
        # A row that stands for several states keeps the name of its group.
        states = {
            line: tag.label.removeprefix(tag.group)
            for line, tag in zip(lines, tags, strict=True)
            if not tag.given
        }
        table.rename(
            {line: str(line.get_label()).removesuffix(rest) for line, rest in states.items()}
        )


def _keys(
    axes: Sequence[Axes], scheme: Scheme, styles: dict[str, dict[str, Any]], overlaid: bool
) -> list[Any]:
    if overlaid:
        return list(_curves_on(top_right(axes)))
    lines = {(tag := _tag(line)).group + tag.label: line for ax in axes for line in _curves_on(ax)}
    colours = {to_hex(style["color"]) for style in styles.values()}
    if len(scheme.states) < 2 or len(lines) <= _MOST_PAIRS or len(colours) < len(styles):
        return list(lines.values())
    keys = {group: {**style, "linestyle": "-"} for group, style in styles.items()}
    for state in scheme.states:
        keys[state] = {**scheme.of_state(styles, next(iter(styles)), state), "color": "0.5"}
    return [Line2D([], [], label=scheme.label(name), **style) for name, style in keys.items()]
