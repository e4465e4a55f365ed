"""The steps of coxph that concern tt() terms."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._estimators.cox.fit import Centring
from .._estimators.cox.likelihood import PartialLikelihood
from .._estimators.cox.risk_sets import RiskSets
from .._estimators.cox.time_columns import (
    TimeColumns,
    TimeExpansion,
    risk_set_sizes,
    some_risk_sets,
)
from .._estimators.cox.time_likelihood import TimeLikelihood
from .._formula.model.design import Design, Part
from .._formula.model.regression import FittedInputs
from .._formula.special_terms import TimeTransform
from .._formula.time_functions import TimeFunction, time_functions
from .._parallel import check_work
from .._types import Floats
from .regression import RegressionData

_SETS_TRIED = 5
# For a whole fit.
_STEPS_A_PAIR = 30


class TimeTerms(NamedTuple):
    """The `data` have a column for each that the functions return."""

    data: RegressionData
    columns: TimeColumns
    #: Terms x observations.
    inputs: Floats

    def likelihood(
        self, plain: PartialLikelihood, centring: Centring
    ) -> tuple[TimeLikelihood, Centring]:
        """With the ranges of the columns that vary, by which a runaway coefficient is known."""
        x, centre = plain.x, centring.centre
        expansion = TimeExpansion(plain.sets, self.columns.functions, self.inputs)
        own, ranges = expansion.checked_ranges(), centring.ranges.copy()
        for j, parts in self.columns.parts.items():
            ranges[j] = np.abs(x[:, j] + centre[j]).max() * np.prod([own[f][k] for f, k in parts])
        found = TimeLikelihood(expansion, self.columns, x, centre, plain.efron, plain.run)
        return found, replace(centring, ranges=ranges)


def time_terms(data: RegressionData, tt: Any) -> TimeTerms | None:
    design = data.spec.design
    if tt is None and not design.time_terms:
        return None
    columns = {node: data.frame.variables[node.args[0]] for node in design.time_terms}
    functions = time_functions(tt, columns)
    for node, frailty in design.frailties.items():
        if frailty.sparse:
            raise InputError(
                f"With tt(), {node.text} needs a column for each group. Add sparse = FALSE, or use "
                f"cluster({node.args[0].text})."
            )
    inputs = np.array([own.numbers(columns[own.node])[data.rows] for own in functions])
    functions = _learnt(functions, inputs, RiskSets(data.sample))
    codings = {own.node: TimeTransform(len(e := own.endings or ()), e) for own in functions}
    wide = replace(design, codings=design.codings | codings).checked(len(data.sample))
    places = {node: place for place, node in enumerate(columns)}
    parts = [[(places[n], k) for n, _, k in own if n in places] for own in wide.products]
    varying = TimeColumns(functions, {j: own for j, own in enumerate(parts) if own})
    return TimeTerms(_widened(data, wide), varying, inputs)


def _learnt(functions: list[TimeFunction], inputs: Floats, sets: RiskSets) -> list[TimeFunction]:
    sizes = risk_set_sizes(sets)
    check_work(
        _STEPS_A_PAIR * float(sizes.sum()),
        f"tt(), with {sizes.sum():,} observations in all risk sets together,",
        "Round the times, so that fewer are distinct, or cut them with surv_split.",
    )
    blocks, found = some_risk_sets(sets, _SETS_TRIED), []
    for function, x in zip(functions, inputs, strict=True):
        own = blocks[:1] if function.by_set else blocks
        with np.errstate(all="ignore"):
            found.append(function.learnt(*np.hstack([(x[b.rows], b.time) for b in own])))
    return found


def _widened(data: RegressionData, wide: Design) -> RegressionData:
    """Until the functions were called, each term had one column."""

    def key(parts: list[Part]) -> tuple[Part, ...]:
        return tuple((n, r, 0 if n in wide.time_terms else k) for n, r, k in parts)

    narrow = {key(parts): j for j, parts in enumerate(data.spec.design.products)}
    sources = [narrow[key(parts)] for parts in wide.products]
    assert data.sample.covariates is not None
    plain = {node: sources.index(j) for node, j in data.inputs.plain.items()}
    return replace(
        data,
        spec=replace(data.spec, design=wide),
        sample=replace(data.sample, covariates=data.sample.covariates.take(sources, axis=1)),
        inputs=FittedInputs(data.inputs.columns, plain),
    )


def time_notes(design: Design) -> tuple[str, ...]:
    return tuple(
        f"With {node.label} the hazard ratio of {node.args[0].label} can change with time, so no "
        f"one row gives it. plot_effect({node.label!r}) draws it."
        for node in design.time_terms
    )
