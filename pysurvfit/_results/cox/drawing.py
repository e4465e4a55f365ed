"""From a regression to the plain values that are drawn."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from ..._errors import InputError, check_choice, listed
from ..._formula.cox import Regressors
from ..._formula.design import Design, variable_of
from ..._formula.groups import Groups
from ..._formula.newdata import Inputs
from ..._formula.syntax import Node, parse
from ..._kernels.spread import weighted_quantile
from ..._plotting.cox import ForestRow, plot_forest, plot_ratio
from ..._types import Bools, Floats

_MOST_ROWS = 200
_GRID = 200
_MOST_RUG_MARKS = 500


def draw_forest(
    design: Design,
    columns: Mapping[str, Floats],
    doubtful: Bools,
    level: float,
    ratio: str,
    ax: Axes | None,
) -> Axes:
    if not 0 < len(design.names) <= _MOST_ROWS:
        raise InputError(
            f"A forest plot shows 1 to {_MOST_ROWS} coefficients, and the model has "
            f"{len(design.names):,}. See its table."
        )

    def row(label: str, j: int) -> ForestRow:
        if doubtful[j]:
            return ForestRow(label, "aliased" if np.isnan(columns["coef"][j]) else "infinite")
        values = [float(columns[name][j]) for name in ("exp_coef", "lower", "upper")]
        text = "{} ({}, {})".format(*(_ratio_text(value) for value in values))
        pvalue = columns["pvalue"][j]
        return ForestRow(label, text, "<0.001" if pvalue < 0.001 else f"{pvalue:.3f}", *values)

    rows = []
    for term, span in zip(design.model.terms, design.spans, strict=True):
        levels, name = design.levels.get(term[0], []), term[0].label
        if levels[1:] and design.names[span] == [name + level for level in levels[1:]]:
            rows += [
                ForestRow(name, heading=True),
                ForestRow(f"   {levels[0]}", "reference", "", 1),
            ]
            rows += [row(f"   {level}", j) for j, level in enumerate(levels[1:], span.start)]
        else:
            rows += [row(design.names[j], j) for j in range(span.start, span.stop)]
    return plot_forest(rows, ratio, f"{ratio} ({100 * level:g}% CI)", ax)


def _ratio_text(value: float) -> str:
    return f"{value:.2f}" if 0.1 <= value < 1000 else f"{value:.2g}"


def draw_effect(
    term: str,
    regressors: Regressors,
    coef: Floats,
    variance: Floats,
    fitted: Inputs,
    weights: Floats | None,
    z: float,
    ratio: str,
    ax: Axes | None,
) -> Axes:
    node, point = _find(term, regressors), regressors.typical(fitted, weights)
    values = fitted[node].values.astype(np.float64)
    known = ~np.isnan(values)
    ends = weighted_quantile(
        values[known], [0.01, 0.99], None if weights is None else weights[known]
    )
    values, middle = np.unique(values[known]), point[node].values[0]
    grid = np.union1d(np.linspace(*(ends if np.ptp(ends) else values[[0, -1]]), _GRID), middle)
    inputs = {name: column.take(np.zeros(len(grid), np.intp)) for name, column in point.items()}
    inputs[node] = replace(point[node], values=grid)
    x = regressors.rows(inputs, regressors.stratum_of(inputs)).x
    x -= x[np.searchsorted(grid, middle)]
    margin = z * np.sqrt(np.maximum(np.einsum("ij,ij->i", x @ variance, x), 0))
    heights = np.exp((x @ coef + np.array([0 * grid, -margin, margin])).clip(-30, 30))
    rug = values[(values >= grid[0]) & (values <= grid[-1])]
    rug = rug[:: 1 + len(rug) // _MOST_RUG_MARKS]
    partners = [
        other
        for factors in regressors.design.factors
        if node in (used := regressors.recipe.inputs_of(factors))
        for other in used
    ]
    held = [point[other].as_factor() for other in dict.fromkeys(partners) if other != node]
    title = f"Relative to {Groups((point[node].as_factor(),), rounded=True).labels[0]}"
    title += f", at {Groups(tuple(held), rounded=True).labels[0]}" if held else ""
    return plot_ratio(grid, heights, rug, (node.label, ratio), title, ax)


def _find(term: str, regressors: Regressors) -> Node:
    movable = regressors.movable
    known = {node.label: node for node in movable}
    for factor in regressors.design.model.variables:
        inputs = regressors.recipe.inputs_of([variable_of(factor)])
        if len(inputs) == 1 and inputs[0] in movable:
            known[factor.label] = inputs[0]
    if isinstance(term, str) and term not in known and "(" in term:
        term = parse(term).label
    if term in (node.label for node in regressors.inputs) and term not in known:
        raise InputError(
            f"{term!r} is categorical, so its ratios are in the forest plot: use plot(). The "
            f"numeric covariates are {listed(known) or 'none'}."
        )
    return known[check_choice("term", term, known)]
