"""From state probabilities to the plain values that are drawn."""

from typing import cast

import numpy as np
from matplotlib.axes import Axes

from ..._errors import InputError, listed
from ..._estimators.curve import CurveSet
from ..._estimators.states.aalen_johansen import StateCurve
from ..._formula.states import ENTRY_STATE
from ..._inference.limits import Limits
from ..._plotting.curves import Options
from ..._plotting.states import Stack, plot_stacks
from ..._plotting.style import check_line_count
from ..drawing import check_xmax, draw_curves, drawn_times, risk_table, value_label
from ..result import About
from .groups import StateGroups, places


def draw_lines(
    curves: CurveSet,
    groups: StateGroups,
    limits: Limits,
    about: About,
    options: Options,
    ax: Axes | None,
) -> Axes:
    members = cast("list[StateCurve]", list(curves))
    picks = [i for i, state in enumerate(groups.states) if state != ENTRY_STATE]
    picks = picks or list(range(len(curves)))
    check_line_count(len(picks))
    if options.fun == "cumhaz" and (
        mixed := [groups.labels[i] for i in picks if np.isnan(members[i].cumhaz[-1])]
    ):
        raise InputError(
            f"Several transitions lead to {listed(mixed)}, so there is no one hazard to draw. "
            "Index the fit by another state, or fit the rows of one starting state with subset=."
        )
    table = None
    if options.risk_table:
        rows = {label: members[own[0]].everyone for label, own in places(groups.strata).items()}
        table = risk_table(
            list(rows.values()), curves.opening, list(rows) if len(groups.keys) > 1 else [""]
        )
    return draw_curves(
        curves.pick(picks), groups.take(picks), limits.pick(picks), about, options, ax, table
    )


def draw_stacks(
    fitted: CurveSet, groups: StateGroups, about: About, options: Options, ax: Axes | None
) -> Axes:
    curves = cast("list[StateCurve]", list(fitted))
    check_xmax(curves[0], options)
    stacks = []
    for label, own in places(groups.strata).items():
        times = np.unique(np.concatenate([drawn_times(curves[i], options) for i in own]))
        shares = {groups.states[i]: curves[i].at("surv", times) for i in own}
        table = risk_table([curves[own[0]].everyone], fitted.opening, [""])
        stacks.append(Stack(label if len(groups.keys) > 1 else "", times, shares, table))
    stop = max(curve.time[-1] for curve in curves) if options.xmax is None else options.xmax
    span = min(curve.origin for curve in curves), stop
    captions = about.time_label, value_label(about, options.fun)
    return plot_stacks(stacks, ENTRY_STATE, span, captions, options, ax)
