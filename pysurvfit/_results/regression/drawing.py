"""From a regression to the plain values that are drawn."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..._errors import InputError, check_choice, check_flag, listed
from ..._formula.model.regression import typical_row
from ..._formula.model.specification import Inputs, Specification, label_key
from ..._formula.syntax import Node, parse
from ..._formula.terms import variable_of
from ..._kernels.spread import weighted_quantile
from ..._plotting.cox import Forest, ForestRow, plot_forest, plot_ratio
from ..._plotting.effects import NOT_ALONG_COVARIATES, Effect, EffectPanel, rug_of
from ..._plotting.options import PlotOptions, only, read_options
from ..._sample import Sample
from ..._types import Bools
from ..by_covariate import (
    draw_by,
    find_covariate,
    followed_until,
    in_tails,
    values_to_show,
    with_values,
)
from ..conditional.effects import check_one_row
from ..curves_base import CurveResult
from .equation import Equation
from .hypotheses import described, differences, given_inputs
from .tables import Report, Scale, fraction, pvalue_text

_MOST_ROWS = 200
_GRID = 200
_NOT_IN_A_FOREST = only(
    ("labels", "colors"), "a forest plot has ratios, not curves; for those, name a covariate in by="
)


def forest_options(words: Mapping[str, Any], rows: int) -> PlotOptions:
    if "newdata" in words:
        raise TypeError("newdata= has no meaning in a forest plot. Name a covariate in by=.")
    if not 0 < rows <= _MOST_ROWS:
        raise InputError(
            f"A forest plot shows 1 to {_MOST_ROWS} rows, and this would have {rows:,}. See the "
            "table, or fit fewer terms."
        )
    return read_options(words, _NOT_IN_A_FOREST)


def draw_forest(report_of: Callable[[bool], Report], given: Mapping[str, Any], ax: Any) -> Axes:
    words = dict(given)
    counts, overall = (check_flag(name, words.pop(name, False)) for name in ("counts", "overall"))
    digits, report = words.pop("digits", None), report_of(counts)
    options, scale, drawn = forest_options(words, len(report.rows)), report.scale, []
    for row, (term, level) in zip(report.rows, report.names(options.labels), strict=True):
        blank = [""] * counts
        if row.remark == "reference":
            joint = pvalue_text(row.overall) * overall
            drawn.append(ForestRow(term, [*blank, "", joint], heading=True))
        cells = [fraction(*row.counts)] * counts + [
            scale.text(row, digits),
            pvalue_text(row.pvalue),
        ]
        values = row.values if row.remark in ("", "reference") else (np.nan,) * 3
        estimate, lower, upper = scale.shown(values)
        drawn.append(ForestRow(f"   {level}" if row.level else term, cells, estimate, lower, upper))
    headings = [f"Events / {report.unit.lower()}"] * counts + [report.heading, "p"]
    notes = [*filter(None, [report.remark]), *report.notes]
    forest = Forest(drawn, headings, scale.name, notes, scale.ratio)
    return plot_forest(forest, replace(options, labels=None), ax)


def draw_levels(
    by: str,
    spec: Specification,
    fitted: Inputs,
    sample: Sample,
    curves_at: Callable[[Any], CurveResult[Any]],
    words: Mapping[str, Any],
    ax: Any,
) -> Axes:
    node, words = find_covariate(by, spec), {"mark_time": False, **words}
    point = typical_row(spec, fitted, sample.weights)
    if (newdata := words.pop("newdata", None)) is not None:
        point = spec.read(newdata, point)
        check_one_row(point)
    values = values_to_show(fitted[node], sample.weights, node in spec.movable)
    keys = {name.label: label_key(c) for name, c in with_values(point, node, values).items()}
    curves = curves_at({name: [k.levels[code] for code in k.values] for name, k in keys.items()})
    return draw_by(curves, node, words, ax, followed_until(values, fitted[node], sample))


def draw_effect(
    term: str,
    equations: Sequence[Equation],
    scale: Scale,
    by: str | None,
    reference: Any,
    newdata: Any,
    words: Mapping[str, Any],
    ax: Any,
) -> Axes:
    options = read_options(words, NOT_ALONG_COVARIATES | {"facet": "it draws one term"})
    first = equations[0]
    if first.inputs is None:
        raise first.needs_rows("plot_effect", "Choose the values: model.contrast(a, b).")
    node, held = _find(term, first.spec), first.typical
    split = None if by is None else find_covariate(by, first.spec)
    if split == node:
        raise InputError(f"by={by!r} is the covariate along the axis. Name another, or none.")
    if newdata is not None:
        check_one_row(chosen := given_inputs(first, newdata, "newdata"))
        held = held | {name: own for name, own in chosen.items() if name != node}
    if reference is None:
        base = {node: first.typical[node]}
    else:
        named = isinstance(reference, Mapping) or hasattr(reference, "columns")
        base = given_inputs(first, reference if named else {node.label: reference}, "reference")
        check_one_row(base)
    values = first.inputs[node].values.astype(np.float64)
    known, weights = ~np.isnan(values), first.sample.weights
    ends = weighted_quantile(
        values[known], [0.01, 0.99], None if weights is None else weights[known]
    )
    low, high = ends if np.ptp(ends) else (values[known].min(), values[known].max())
    grid = np.union1d(np.linspace(low, high, _GRID), base[node].values if node in base else [])
    along = {name: held[name] for name in base} | {node: replace(held[node], values=grid)}
    groups: dict[str, tuple[Inputs, Bools]] = {"": ({}, known)}
    if split is not None:
        shown = values_to_show(first.inputs[split], weights, split in first.spec.movable)
        exact = np.isin(first.inputs[split].values, shown.values).all()
        groups = {
            described(one := {split: shown.take(slice(k, k + 1))}, [split]): (
                one,
                known & ((first.inputs[split].values == value) | ~exact),
            )
            for k, value in enumerate(shown.values)
        }
    lines, partners = [], {name: None for name in base if name not in (node, split)}
    for equation, (label, (one, rows)) in product(equations, groups.items()):
        found, filled = differences(equation, along | one, base, held)
        heights = np.where(found.aliased | found.infinite, np.nan, found[:3])
        heights[1:] += 0 if options.conf_int else np.nan
        name = ", ".join(filter(None, (equation.name, label)))
        heights = np.exp(heights.clip(-30, 30)) if scale.ratio else heights
        lines.append(Effect(name, grid, heights, in_tails(grid, values[rows])))
        partners |= dict.fromkeys(filled)
    if all(np.isnan(line.heights[0]).sum() >= len(grid) - 1 for line in lines):
        raise InputError(
            f"The effect of {node.label!r} cannot be estimated there: its coefficient is aliased "
            "or infinite. See the model's warnings."
        )
    title = f"Relative to {described(base, base)}"
    same = [name.label for name in (node, split) if name is not None and name not in base]
    title += f" with the same {' and '.join(same)}" * bool(same)
    title += f", at {described(held, partners)}" if partners else ""
    panel = EffectPanel(node.label, lines, rug_of(values[known], grid))
    return plot_ratio(panel, scale.name, title, scale.ratio, options, ax)


def _find(term: str, spec: Specification) -> Node:
    movable = spec.movable
    known = {node.label: node for node in movable}
    for factor in spec.design.model.variables:
        inputs = spec.transforms.inputs_of([variable_of(factor)])
        if len(inputs) == 1 and inputs[0] in movable:
            known[factor.label] = inputs[0]
    if isinstance(term, str) and term not in known and "(" in term:
        term = parse(term).label
    if term in (node.label for node in spec.group_inputs):
        raise InputError(
            f"{term!r} names the groups of a frailty, which have no order to draw along. Their "
            "effects are in the model's frailties."
        )
    if term in (node.label for node in spec.inputs) and term not in known:
        raise InputError(
            f"{term!r} is categorical, so its ratios are in the forest plot: use plot(). The "
            f"numeric covariates are {listed(known) or 'none'}."
        )
    return known[check_choice("term", term, known)]
