"""From a conditional fit to the plain values that are drawn against its covariates."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..._errors import InputError, listed, shown
from ..._estimators.conditional.curves import KernelCurves
from ..._estimators.conditional.sheets import data_ends
from ..._formula.column import Column
from ..._formula.groups import held_at
from ..._formula.model.specification import Inputs, label_key
from ..._formula.syntax import Node
from ..._kernels.spread import weighted_quantile
from ..._plotting.conditional import plot_surface
from ..._plotting.effects import NOT_ALONG_COVARIATES, Effect, EffectPanel, plot_effects, rug_of
from ..._plotting.options import read_options
from ..._types import Bools, Floats
from ..by_covariate import (
    draw_by,
    find_covariate,
    followed_until,
    in_tails,
    values_to_show,
    with_values,
)
from ..drawing import last_supported
from ..result import About
from .effects import Explorer, check_one_row
from .maker import CurveMaker
from .ranking import rank, value_names

_TIMES = 200
_MOST_PANELS = 12
# A curve that has fallen to this has little left to be unknown.
_SPENT = 0.05


def draw_levels(
    maker: CurveMaker, point: Inputs, by: str, words: Mapping[str, Any], ax: Any
) -> Axes:
    check_one_row(point)
    covariates = maker.covariates
    node = find_covariate(by, covariates.spec)
    weights, movable = covariates.sample.effective_weights(), node in covariates.spec.movable
    values = values_to_show(covariates.inputs[node], weights, movable)
    return draw_values(maker, point, node, values, words, ax)


def draw_values(
    maker: CurveMaker, point: Inputs, node: Node, values: Column, words: Mapping[str, Any], ax: Any
) -> Axes:
    covariates = maker.covariates
    curves, supported = maker.curves(with_values(point, node, values)), None
    if not maker.about.effective:
        # Without a kernel, a curve's own counts say nothing of the rows that are like it.
        ends = followed_until(values, covariates.inputs[node], covariates.sample)
        supported = ends * (len(curves) // len(ends))
    return draw_by(curves, node, words, ax, supported)


def draw_effects(
    explorer: Explorer, names: Any, times: Floats, words: Mapping[str, Any], ax: Any
) -> Axes:
    options, maker = read_options(words, NOT_ALONG_COVARIATES), explorer.maker
    nodes = (
        _panelled(explorer, names, ax)
        if options.facet
        else explorer.find(names, isinstance(names, str))
    )
    own_units = len(nodes) == 1 or options.facet is True
    panels = []
    for node in nodes:
        movable = node in maker.covariates.spec.movable
        levels, lines = None if movable else explorer.levels(node), []
        grid = explorer.grid(node) if levels is None else levels.values
        curves, _ = maker.at(explorer.moved({node: grid}))
        values, thin = _effect(maker, curves, times, options.conf_int is True)
        known = maker.covariates.known_values(node)[0]
        if movable and not maker.about.effective:
            thin |= np.resize(in_tails(grid, known), len(curves))
        if not movable:
            x = np.arange(len(grid), dtype=np.float64)
        elif own_units:
            x = as_drawn(explorer, node, grid)
        else:
            x = (grid - explorer.centre(node)) / (explorer.deviation(node) or 1)
        for first in range(0, len(curves), len(grid)):
            stratum = maker.covariates.spec.groups.labels[curves.points.group[first]]
            for place, time in enumerate(times):
                parts = [node.label] * (not own_units) + [stratum] * bool(
                    maker.covariates.spec.strata
                )
                label = ", ".join(parts + [f"t = {time:g}"] * (len(times) > 1))
                points = slice(first, first + len(grid))
                lines.append(Effect(label, x, values[:, place, points], thin[place, points]))
        if levels is None:
            panels.append(
                EffectPanel(node.label, lines, as_drawn(explorer, node, rug_of(known, grid)))
            )
        else:
            panels.append(EffectPanel(node.label, lines, np.empty(0), value_names(levels)))
    every = [line for panel in panels for line in panel.lines]
    _check_some(np.hstack([line.heights[0] for line in every]))
    if not own_units:
        panels = [EffectPanel("Standard deviations from the reference point", every, np.empty(0))]
    caption = _value_label(maker.about, times[0] if len(times) == 1 else None)
    remark = _where(explorer, nodes if len(nodes) == 1 else ())
    return plot_effects(panels, caption, remark, options, ax)[0]


def _panelled(explorer: Explorer, names: Any, ax: Any) -> list[Node]:
    """The covariates of `facet=True`, where categories can be drawn too."""
    nodes, numeric = explorer.find(names, categories=True), explorer.maker.covariates.spec.movable
    if names is None and ax is not None and np.size(ax) == len(numeric):
        return numeric
    if names is None and ax is None and len(nodes) > _MOST_PANELS:
        ranked = rank(explorer.maker, explorer.reference)[0].covariates
        return [one.node for one in ranked[:_MOST_PANELS]]
    return nodes


def _effect(
    maker: CurveMaker, curves: KernelCurves, times: Floats, conf_int: bool
) -> tuple[Floats, Bools]:
    """At each time and point: the value and its confidence limits, and whether data are few."""
    values = np.full((3, len(times), len(curves)), np.nan)
    values[0] = curves.probabilities(times)
    if conf_int:
        for index, part in enumerate(
            maker.confidence_for(curves).pointwise(curves, lambda _: times)
        ):
            values[1:, :, index] = part.lower, part.upper
    ends = np.array([last_supported(curve.time, curve.n_risk) for curve in curves])
    thin = ((times[:, None] > ends) & (values[0] > _SPENT)) | curves.barely_reached()
    values[:, _ended(curves, times, values[0])] = np.nan
    return values, thin


def draw_surface(
    explorer: Explorer, nodes: list[Node], time: float | None, raised: bool, ax: Axes | None
) -> Axes:
    maker = explorer.maker
    if len(nodes) != (1 if time is None else 2):
        raise InputError(
            f"plot_surface cannot draw {listed(node.label for node in nodes)} with "
            f"time={shown(time)}. Name one covariate and no time, or two covariates and a time."
        )
    grids = [explorer.grid(node) for node in nodes]
    for node, grid in zip(nodes, grids, strict=True):
        if len(grid) < 2:
            raise InputError(f"{node.label!r} is constant, so it has no surface. Name another.")
    mesh = {node: part.ravel() for node, part in zip(nodes, np.meshgrid(*grids), strict=True)}
    curves, _ = maker.at(explorer.moved(mesh))
    if len(np.unique(curves.points.group)) > 1:
        raise InputError(
            "A surface is of one stratum. Say in newdata= which of "
            f"{listed(maker.covariates.spec.groups.labels)}."
        )
    labels = [node.label for node in nodes]
    axes = [as_drawn(explorer, node, grid, raised) for node, grid in zip(nodes, grids, strict=True)]
    if time is None:
        rows = maker.fit.strata[curves.points.group[0]].sample
        (last,) = weighted_quantile(rows.time, [0.995], rows.effective_weights())
        times = np.linspace(min(0, rows.time[0]), last, _TIMES // (2 if raised else 1))
        axes, labels = [times, *axes], [maker.about.time_label, *labels]
    else:
        times = np.array([time])
    surv = curves.probabilities(times)
    surv[_ended(curves, times, surv) | curves.barely_reached()] = np.nan
    _check_some(surv)
    heights = surv.T.reshape(len(axes[1]), len(axes[0]))
    title = _where(explorer, nodes, "Blank: too few rows" if np.isnan(heights).any() else "")
    captions = [*labels, _value_label(maker.about, time)]
    return plot_surface(axes, heights, captions, title, raised, ax)


def _ended(curves: KernelCurves, times: Floats, surv: Floats) -> Bools:
    """At each time and point, whether the data are none, or end while the curve is still up."""
    ended = (times[:, None] > data_ends(curves)) & (surv > _SPENT)
    return np.asarray(ended | curves.empty())


def _check_some(surv: Floats) -> None:
    if np.isnan(surv).all():
        raise InputError(
            "The data barely reach any of the points to draw. Widen the bandwidth, use fewer "
            "covariates, choose an earlier time, or hold the others at commoner values with "
            "newdata=."
        )


def as_drawn(explorer: Explorer, node: Node, grid: Floats, numeric: bool = False) -> Any:
    """A grid as it is drawn: dates as dates, or as years where the axes cannot show dates."""
    if explorer.reference[node].kind != "date":
        return grid
    return 1970 + grid / (365.2425 * 86_400e6) if numeric else grid.astype("datetime64[us]")


def _value_label(about: About, time: float | None) -> str:
    label = about.value_label
    if time is not None:
        label = label.replace("> t", f"> {time:g}") if about.subject else f"{label} at t = {time:g}"
    return f"{label}\n{about.caveat}" if about.caveat else label


def _where(explorer: Explorer, moved: Collection[Node], remark: str = "") -> str:
    held = [label_key(column) for node, column in explorer.reference.items() if node not in moved]
    return ". ".join(filter(None, [held_at(held), remark]))
