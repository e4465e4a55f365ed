"""From a regression to the plain values that are drawn."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..._errors import InputError, check_choice, listed
from ..._formula.groups import Groups
from ..._formula.model.regression import typical_row
from ..._formula.model.specification import Inputs, Specification, label_key
from ..._formula.syntax import Node, parse
from ..._formula.terms import variable_of
from ..._kernels.spread import weighted_quantile
from ..._plotting.cox import ForestRow, plot_forest, plot_ratio
from ..._plotting.effects import NOT_ALONG_COVARIATES, Effect, EffectPanel, rug_of
from ..._plotting.naming import Names, Scheme, plain_names
from ..._plotting.options import PlotOptions, only, read_options
from ..._sample import Sample
from ..._types import Floats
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
from .tables import RatioRow

_MOST_ROWS = 200
_GRID = 200
_NOT_IN_A_FOREST = only(
    ("labels", "colors"), "a forest plot has ratios, not curves; for those, name a covariate in by="
)


def draw_forest(
    rows: list[RatioRow], ratio: str, heading: str, words: Mapping[str, Any], ax: Any
) -> Axes:
    if "newdata" in words:
        raise TypeError("newdata= has no meaning in a forest plot. Name a covariate in by=.")
    options = read_options(words, _NOT_IN_A_FOREST)
    if not 0 < len(rows) <= _MOST_ROWS:
        raise InputError(
            f"A forest plot shows 1 to {_MOST_ROWS} rows, and the model has {len(rows):,}. See "
            "its table."
        )
    levels: Names = {f"{r.term}={r.level}": (r.level,) for r in rows if r.level}
    names = Scheme.of(
        PlotOptions(labels=options.labels), plain_names(r.term for r in rows), panels=levels
    )
    drawn = []
    for row in rows:
        if row.text == "reference":
            drawn.append(ForestRow(names.label(row.term), heading=True))
        level = names.labels.get(f"{row.term}={row.level}", row.level)
        label = f"   {level}" if row.level else names.label(row.term)
        drawn.append(ForestRow(label, row.text, row.pvalue, *row.values))
    return plot_forest(drawn, ratio, heading, replace(options, labels=None), ax)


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
    spec: Specification,
    coef: Floats,
    variance: Floats,
    fitted: Inputs,
    weights: Floats | None,
    z: float,
    ratio: str,
    words: Mapping[str, Any],
    ax: Axes | None,
) -> Axes:
    options = read_options(words, NOT_ALONG_COVARIATES | {"facet": "it draws one term"})
    node, point = _find(term, spec), typical_row(spec, fitted, weights)
    values = fitted[node].values.astype(np.float64)
    known = ~np.isnan(values)
    ends = weighted_quantile(
        values[known], [0.01, 0.99], None if weights is None else weights[known]
    )
    values, middle = np.sort(values[known]), point[node].values[0]
    low, high = ends if np.ptp(ends) else values[[0, -1]]
    grid = np.union1d(np.linspace(low, high, _GRID), middle)
    inputs = {name: column.take(np.zeros(len(grid), np.intp)) for name, column in point.items()}
    inputs[node] = replace(point[node], values=grid)
    x = spec.points(inputs, spec.stratum_of(inputs)).x
    x -= x[np.searchsorted(grid, middle)]
    margin = z * np.sqrt(np.maximum(np.einsum("ij,ij->i", x @ variance, x), 0))
    heights = np.exp((x @ coef + np.array([0 * grid, -margin, margin])).clip(-30, 30))
    line = Effect("", grid, heights, in_tails(grid, values))
    partners = [
        other
        for factors in spec.design.factors
        if node in (used := spec.transforms.inputs_of(factors))
        for other in used
    ]
    held = [point[other].as_factor() for other in dict.fromkeys(partners) if other != node]
    title = f"Relative to {Groups((point[node].as_factor(),), rounded=True).labels[0]}"
    title += f", at {Groups(tuple(held), rounded=True).labels[0]}" if held else ""
    return plot_ratio(
        EffectPanel(node.label, [line], rug_of(values, grid)), ratio, title, options, ax
    )


def _find(term: str, spec: Specification) -> Node:
    movable = spec.movable
    known = {node.label: node for node in movable}
    for factor in spec.design.model.variables:
        inputs = spec.transforms.inputs_of([variable_of(factor)])
        if len(inputs) == 1 and inputs[0] in movable:
            known[factor.label] = inputs[0]
    if isinstance(term, str) and term not in known and "(" in term:
        term = parse(term).label
    if term in (node.label for node in spec.inputs) and term not in known:
        raise InputError(
            f"{term!r} is categorical, so its ratios are in the forest plot: use plot(). The "
            f"numeric covariates are {listed(known) or 'none'}."
        )
    return known[check_choice("term", term, known)]
