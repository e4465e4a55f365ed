"""A multi-state Cox model as one equation for each transition, for tables, tests and plots."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...._estimators.multistate.fit import MultiStateFit, at_risk_of
from ...._estimators.multistate.layout import TransitionLayout
from ...._formula.model.design import Design
from ...._formula.model.regression import FittedInputs
from ...._formula.model.specification import Inputs, Specification, take
from ...._formula.terms import Terms
from ...._sample import Sample
from ...._types import Ints
from ...regression.equation import Equation, RowSummary
from ...regression.estimates import Estimates
from ...regression.tables import NOT_ESTIMABLE, RatioRow, Report


@dataclass(frozen=True, eq=False)
class _SomeTerms(Design):
    """As in R, a transition's terms are coded as they are among those of all transitions."""

    coded: Any = None

    @cached_property
    def _layout(self) -> Any:
        return self.coded


def coefficient_names(layout: TransitionLayout, columns: list[str]) -> list[str]:
    """R's: a column that has several coefficients names the first transition of each."""
    names, labels = dict[int, str](), layout.labels
    for name, places in zip(columns, layout.places.T, strict=True):
        several = len(set(places.tolist()) - {-1}) > 1
        for place, label in zip(places.tolist(), labels, strict=True):
            names.setdefault(place, f"{name}_{label}" if several else name)
    for k in np.flatnonzero(layout.ratio >= 0):
        names[layout.ratio[k]] = f"ph({labels[k]}/{labels[layout.baseline[k]]})"
    return [names[place] for place in range(layout.size)]


def transition_names(layout: TransitionLayout) -> list[str]:
    """A competing risk goes by its cause alone."""
    states = layout.states
    if layout.competing:
        return [states[target] for target in layout.target]
    return [
        f"{states[a]} to {states[b]}" for a, b in zip(layout.origin, layout.target, strict=True)
    ]


def transition_spec(spec: Specification, places: Ints) -> Specification:
    """With only the terms whose columns have `places`."""
    design = spec.design
    kept = {
        t: span
        for t, span in zip(design.model.terms, design.spans, strict=True)
        if (places[span] >= 0).any()
    }
    sizes = [span.stop - span.start for span in kept.values()]
    products = [parts for span in kept.values() for parts in design.products[span]]
    own = _SomeTerms(Terms(tuple(kept)), design.codings, coded=(sizes, products))
    levels = {node: seen for node, seen in spec.levels.items() if node in own.model.variables}
    return replace(spec, design=own, levels=levels)


def transition_rows(fit: MultiStateFit, transition: int) -> tuple[Sample, Ints]:
    """Those at risk of it, with its events and its columns of the design; and which they are."""
    layout, at_risk = fit.layout, at_risk_of(fit.sample, fit.layout, transition)
    sample = fit.sample.where(at_risk)
    assert sample.covariates is not None
    event = sample.event & (sample.target == layout.target[transition])
    x = sample.covariates[:, layout.places[transition] >= 0]
    return replace(sample, event=event, covariates=x), np.flatnonzero(at_risk)


def some_estimates(estimates: Estimates, places: Ints) -> Estimates:
    def part(values: Any) -> Any:
        return None if values is None else values[np.ix_(*[places] * values.ndim)]

    return Estimates(*map(part, estimates))


def equations_of(
    fit: MultiStateFit, spec: Specification, estimates: Estimates, level: float, inputs: Inputs
) -> list[Equation]:
    found = []
    for k, name in enumerate(transition_names(fit.layout)):
        places = fit.layout.places[k]
        (sample, rows), own = transition_rows(fit, k), places[places >= 0]
        tested = some_estimates(estimates, own).with_flat_columns(sample.covariates)
        fitted = fit.centring.centre[places >= 0], FittedInputs(take(inputs, rows), {})
        found.append(
            Equation(transition_spec(spec, places), tested, level, sample, *fitted, name, own)
        )
    return found


def stored_equations(
    fit: MultiStateFit,
    spec: Specification,
    estimates: Estimates,
    level: float,
    summaries: Sequence[RowSummary],
) -> list[Equation]:
    """Those of a loaded model."""
    found = []
    for k, name in enumerate(transition_names(fit.layout)):
        places = fit.layout.places[k]
        own, terms = places[places >= 0], transition_spec(spec, places)
        tested = some_estimates(estimates, own).with_flat_columns(np.outer([0, 1], fit.ranges[own]))
        rows = fit.sample, fit.centring.centre[places >= 0], None
        found.append(Equation(terms, tested, level, *rows, name, own, summaries[k]))
    return found


def common_coefficients(layout: TransitionLayout, design: Design) -> list[str]:
    """Notes on rows that agree by assumption, which a reader would take for separate findings."""
    names, terms = transition_names(layout), defaultdict(list)
    for label, span in zip(design.model.labels, design.spans, strict=True):
        places = layout.places[:, span].max(axis=1, initial=-1)
        for place in np.unique(places[places >= 0]):
            if len(sharing := np.flatnonzero(places == place)) > 1:
                terms[" and ".join(f"({names[k]})" for k in sharing)].append(label)
    return [
        f"The effect of {', '.join(labels)} is taken to be common to {transitions}."
        for transitions, labels in terms.items()
    ]


def with_baseline_ratios(report: Report, layout: TransitionLayout, estimates: Estimates) -> Report:
    """With a row for each transition whose baseline is a multiple of another's."""
    if not len(own := np.flatnonzero(layout.ratio >= 0)):
        return report
    names, rows = transition_names(layout), list(report.rows)
    units = np.eye(layout.size)[layout.ratio[own]]
    found = estimates.compare(units, report.level, units.any(axis=0))
    for j, k in enumerate(own):
        row = RatioRow(f"Baseline vs {names[layout.baseline[k]]}", part=names[k])
        if found.aliased[j] or found.infinite[j]:
            rows.append(row._replace(remark=NOT_ESTIMABLE))
        else:
            values = found.estimate[j], found.lower[j], found.upper[j]
            rows.append(row._replace(values=values, pvalue=found.pvalue[j]))
    rows.sort(key=lambda row: names.index(row.part))
    note = "Baselines are compared where all columns of the design are 0."
    return report._replace(rows=rows, notes=[*report.notes, note])
