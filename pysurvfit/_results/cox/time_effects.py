"""What a Cox model with tt() terms says of new rows: survival, and hazard ratios over time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
lazy from matplotlib.axes import Axes

from ..._errors import InputError
from ..._estimators.cox.time_likelihood import TimeLikelihood
from ..._estimators.cox.time_parameters import TimeParameters, TimePoints
from ..._formula.model.specification import Inputs, Specification
from ..._formula.syntax import Node, parse
from ..._formula.time_functions import TimeFunction
from ..._types import Floats, Ints
from ..prediction import Predictor
from ..regression.equation import Equation
from ..regression.hypotheses import described, given_inputs
from ..regression.reports import Settings
lazy from ..._plotting.cox import plot_ratio
lazy from ..._plotting.effects import NOT_ALONG_COVARIATES, Effect, EffectPanel, rug_of
lazy from ..._plotting.options import read_options
lazy from ..by_covariate import find_covariate, values_to_show
lazy from ..conditional.effects import check_one_row

_GRID = 400
# The line is faint beyond this share of the events.
_MOST_EVENTS = 0.95


@dataclass(frozen=True, eq=False, kw_only=True)
class _TimeSpecification(Specification):
    functions: Sequence[TimeFunction]

    def points(self, inputs: Inputs, group: Ints) -> TimePoints:
        columns = self.evaluate([own.node.args[0] for own in self.functions], inputs)
        values = [own.numbers(columns[own.node.args[0]]) for own in self.functions]
        return TimePoints(**vars(super().points(inputs, group)), inputs=np.column_stack(values))


def _with_functions(spec: Specification, model: TimeLikelihood) -> _TimeSpecification:
    own: dict[str, Any] = {field.name: getattr(spec, field.name) for field in fields(spec)}
    own["functions"] = model.columns.functions
    return _TimeSpecification(**own)


def time_predictor(spec: Specification, model: TimeLikelihood, coef: Floats) -> Predictor:
    return Predictor(_with_functions(spec, model), TimeParameters.of(model, coef))


def varying_covariate(term: object, equation: Equation) -> Node | None:
    """The covariate of a tt() term that is named by either; None for any other."""
    name = parse(term).label if isinstance(term, str) and "(" in term else term
    for node in equation.spec.design.time_terms:
        inputs = equation.inputs_of([node])
        if name == node.label and len(inputs) != 1:
            raise InputError(
                f"{node.label} is made from {len(inputs)} covariates. Name the one whose hazard "
                "ratio is wanted."
            )
        for own in inputs:
            if name in (node.label, own.label):
                return own
    return None


def draw_over_time(
    node: Node,
    equation: Equation,
    model: TimeLikelihood,
    settings: Settings,
    time_label: str,
    words: Mapping[str, Any],
    ax: Any,
) -> Axes:
    options = read_options(words, NOT_ALONG_COVARIATES | {"facet": "it draws one term"})
    spec, events = (
        _with_functions(equation.spec, model),
        model.sets.sample.time[model.sets.event_rows],
    )
    grid = np.unique(np.linspace(events.min(), events.max(), _GRID))
    thin, lines = grid > np.quantile(events, _MOST_EVENTS, method="higher"), []

    def along(point: Inputs) -> Floats:
        """Times x the columns, and then the offset."""
        found = spec.points(point, spec.stratum_of(point)).take(np.zeros(len(grid), np.intp))
        offset = np.zeros(len(grid)) if found.offset is None else found.offset
        return np.column_stack([model.columns.at(found.x, found.inputs.T, grid), offset])

    comparisons, title = _comparisons(node, equation, *settings)
    for label, (first, second) in comparisons.items():
        if spec.stratum_of(first) != spec.stratum_of(second):
            raise InputError(
                f"{node.label!r} also defines strata, between which the model has no hazard ratio."
            )
        change = along(first) - along(second)
        x, offset = change[:, :-1], change[:, -1]
        found = equation.estimates.compare(x, equation.level, x.any(axis=0), offset)
        heights = np.where(found.aliased | found.infinite, np.nan, found[:3])
        heights[1:] += 0 if options.conf_int else np.nan
        lines.append(Effect(label, grid, np.exp(heights.clip(-30, 30)), thin))
    if all(np.isnan(line.heights[0]).all() for line in lines):
        raise InputError(
            f"The effect of {node.label!r} cannot be estimated: a coefficient is aliased or "
            "infinite. See the model's warnings."
        )
    panel = EffectPanel(time_label, lines, rug_of(events, grid))
    return plot_ratio(panel, "Hazard ratio", title, True, options, ax)


def _comparisons(
    node: Node, equation: Equation, by: str | None, reference: Any, newdata: Any
) -> tuple[dict[str, tuple[Inputs, Inputs]], str]:
    """Each line's two settings, and the title."""
    spec, fitted, weights = equation.spec, equation.inputs, equation.sample.weights
    assert fitted is not None
    chosen = {} if newdata is None else given_inputs(equation, newdata, "newdata")
    seen = values_to_show(fitted[node], weights, node in spec.movable)
    stepped = node in spec.movable and len(np.unique(fitted[node].values)) > 2
    base = {node: equation.typical[node] if stepped else seen.take(slice(1))}
    if reference is not None:
        named = isinstance(reference, Mapping) or hasattr(reference, "columns")
        base |= given_inputs(equation, reference if named else {node.label: reference}, "reference")
    check_one_row(base)
    if node in chosen:
        values = chosen.pop(node)
    elif stepped:
        values = replace(base[node], values=base[node].values + 1.0)
    else:
        values = seen.take(seen.values != base[node].values[0])
    if chosen:
        check_one_row(chosen)
    groups: list[Inputs] = [{}]
    if by is not None:
        if (split := find_covariate(by, spec)) == node:
            raise InputError(f"by={by!r} is the covariate that is compared. Name another, or none.")
        shown = values_to_show(fitted[split], weights, split in spec.movable)
        groups = [{split: shown.take(slice(k, k + 1))} for k in range(len(shown))]
    held, found = equation.typical | base | chosen, {}
    for k in range(len(values)):
        for group in groups:
            own = {node: values.take(slice(k, k + 1))} | group
            named_by = [name for name in own if name != node or len(values) > 1]
            label = described(own, named_by) if named_by else ""
            found[label] = held | own, held | group | base
    compared = [node] * (len(values) == 1) + [
        name for name in base if name not in (node, *groups[0])
    ]
    title = f"{described(held | {node: values}, compared)} relative" if compared else "Relative"
    title += f" to {described(base, base)}"
    terms = (
        inputs for inputs in map(equation.inputs_of, spec.design.model.terms) if node in inputs
    )
    partners = {n: None for inputs in terms for n in inputs if n not in base | groups[0]}
    return found, title + (f", at {described(held, partners)}" if partners else "")
