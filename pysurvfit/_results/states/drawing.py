"""From state probabilities to the plain values that are drawn."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes

from ..._errors import InputError, listed
from ..._estimators.states.aalen_johansen import StateCurve
from ..._formula.states import ENTRY_STATE
from ..._inference.gray import gray_tests
from ..._plotting.options import PlotOptions
from ..._plotting.risk_table import Counts
from ..._plotting.states import Stack, plot_stacks
from ..curves_base import CurveResult
from ..drawing import draw_laid_out, drawn_times, options_for, value_label
from ..layout import aliases, lay_out
from ..quoted_tests import no_test, pooled_arms, quoted
from ..risk_counts import counts_of
from .groups import StateGroups, places

_NOT_FOR_LINES = {"median": "a state's probability need not pass one half, and may fall again"}
_NOT_FOR_STACKS = {
    **_NOT_FOR_LINES,
    **dict.fromkeys(("linestyles", "lines"), "a stacked plot has areas, not lines"),
    **dict.fromkeys(
        ("pvalue", "hazard_ratio"),
        "each panel of a stacked plot is one group, so draw lines to compare groups",
    ),
}
_GRAY = "Gray's test"


def draw_states(
    fit: CurveResult[Any], words: dict[str, Any], stacked: bool, ax: Any, remark: str = ""
) -> Axes:
    refused = _NOT_FOR_STACKS if stacked else _NOT_FOR_LINES
    options = options_for(fit, words, refused, ("cumhaz", "pct"))
    if stacked:
        return _draw_stacks(fit, options, ax)
    states = cast("StateGroups", fit._groups).states
    picks = [i for i, state in enumerate(states) if state != ENTRY_STATE]
    return _draw_lines(
        fit._pick(picks) if picks else fit, options, ax, remark or fit._groups.shared
    )


def _draw_lines(fit: CurveResult[Any], options: PlotOptions, ax: Any, remark: str) -> Axes:
    curves, groups = cast("list[StateCurve]", list(fit._curves)), cast("StateGroups", fit._groups)
    if options.fun == "cumhaz" and (
        mixed := [n for n, c in zip(groups.labels, curves, strict=True) if np.isnan(c.cumhaz[-1])]
    ):
        raise InputError(
            f"Several transitions lead to {listed(mixed)}, so there is no one hazard to draw. "
            "Index the fit by another state, or fit the rows of one starting state with subset=."
        )
    layout = lay_out(groups.without_state, groups.states, "", options.facet)

    def count(picks: list[int]) -> dict[str, Counts]:
        rows = {}
        for own in places([groups.strata[i] for i in picks]).values():
            first, entered = picks[own[0]], [curves[picks[k]] for k in own]
            name = "" if layout.groups[first] == groups.states[first] else layout.groups[first]
            rows[name] = _counts(entered, fit, options)
        # A model's curves count the rows of their stratum, which are of no one curve.
        same = len({id(curves[i].occupancy) for i in picks}) == 1
        return {"": rows[name]} if same and fit.method == "cox" else rows

    def test(picks: list[int]) -> str:
        if fit.method != "km":
            raise no_test(_GRAY, "these curves come from a model, so use its wald() or compare()")
        if options.fun == "cumhaz":
            raise no_test(_GRAY, "that compares incidences, and these are cause-specific hazards")
        arms = {groups.strata[i]: curves[i].occupancy.sample for i in picks}
        sample = pooled_arms(list(arms.values()), _GRAY)
        assert sample.cell is not None
        found, texts = gray_tests(sample, sample.cell), []
        states = list(dict.fromkeys(groups.states[i] for i in picks))
        for state in states:
            if state not in found or not found[state].sound:
                raise no_test(_GRAY, f"it cannot be made for {state!r} here: see gray_test")
            name = "Gray's" if len(states) == 1 else f"{names.label(state)}:"
            texts.append(quoted(name, found[state].statistic, found[state].df))
        return "\n".join([_GRAY] * (len(states) > 1) + texts)

    names = layout.scheme(options)
    alone = len(names.states) == 1 and not getattr(ax, "lines", ())
    if alone and set(names.groups) <= set(names.labels) and options.fun != "cumhaz":
        # The user has named every line, so the axis names their one state.
        (state,) = names.states
        about = replace(fit._about, value_label=f"Probability of {names.label(state)}")
        fit, layout = replace(fit, _about=about), layout._replace(states=[""] * len(curves))
        options = replace(options, labels={n: v for n, v in names.labels.items() if n != state})
    return draw_laid_out(fit, layout, count, test, options, ax, remark)


def _counts(curves: list[StateCurve], fit: CurveResult[Any], options: PlotOptions) -> Counts:
    """Of one group: those in any state, and the entries into these states."""
    whose = " (whole stratum)" if "strata(" in fit._about.call else " (all rows)"
    form = "{}" + whose * (fit.method == "cox")
    return counts_of(curves[0].everyone, curves, fit._curves.opening, options, form)


def _draw_stacks(fit: CurveResult[Any], options: PlotOptions, ax: Any) -> Axes:
    curves, groups = cast("list[StateCurve]", list(fit._curves)), cast("StateGroups", fit._groups)
    if isinstance(options.facet, str):
        raise InputError("A stacked plot has a panel for each group already. Leave out facet.")
    stacks, unit = [], options.xscale
    for label, own in places(groups.strata).items():
        times = np.unique(np.concatenate([drawn_times(curves[i], options) for i in own]))
        shares = {groups.states[i]: curves[i].at("probability", times) for i in own}
        counts = _counts([curves[i] for i in own], fit, options)
        stacks.append(Stack(label if len(groups.keys) > 1 else "", times / unit, shares, counts))
    span = min(curve.origin for curve in curves) / unit, fit._horizon(options.xmax) / unit
    captions = options.time_caption(fit._about.time_label), value_label(fit._about, options.fun)
    names = aliases(groups.without_state)
    return plot_stacks(stacks, names, ENTRY_STATE, span, captions, options, ax)
