"""The fields that all saved regressions have: estimates, penalties, and summaries of the rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ..._estimators.optimiser import Derivatives, Maximum
from ..._estimators.penalised import Objective, PenalisedVariance
from ..._estimators.penalty_search import PenalisedMaximum
from ..._formula.column import Column
from ..._formula.model.design import Design
from ..._formula.model.specification import Inputs, Specification
from ..._formula.model.stored_values import (
    read_expression,
    read_expressions,
    read_values,
    texts_of,
    write_values,
)
from ..._formula.syntax import Node
from ..._storage.record import Record
from ..._types import Floats
from .comparisons import ratio_rows
from .equation import Cell, Equation, RowSummary


@dataclass(frozen=True, eq=False)
class DataSummary:
    """What a loaded regression knows of its data, besides their life table."""

    n: int
    n_event: int
    #: The largest value less the smallest, in each of the design's columns.
    ranges: Floats
    #: For each linear predictor.
    rows: Sequence[RowSummary]


@dataclass(frozen=True, eq=False)
class _Counting(Equation):
    """Notes the counts that a table asks for."""

    asked: dict[frozenset[tuple[Node, str]], tuple[float, float]] = field(default_factory=dict)

    def count(self, cell: Cell) -> tuple[float, float]:
        if (key := frozenset(cell)) not in self.asked:
            self.asked[key] = super().count(cell)
        return self.asked[key]


def summarise_rows(equation: Equation) -> RowSummary:
    counting = _Counting(*(getattr(equation, part.name) for part in fields(Equation)))
    ratio_rows(counting, counts=True)
    needs = equation.spec.needs
    return RowSummary(
        {node: counting.typical[node] for node in needs},
        {node: pair for node in needs if (pair := counting.pair(node)) is not None},
        {cell: counts for cell, counts in counting.asked.items() if not np.isnan(counts[0])},
        equation.unit,
    )


def write_data(data: DataSummary) -> dict[str, Any]:
    return {
        "observations": data.n,
        "events": data.n_event,
        "column_widths": data.ranges,
        "equations": list(map(_write_rows, data.rows)),
    }


def read_data(
    model: Record, spec: Specification, parts: Sequence[Specification] = ()
) -> DataSummary:
    """From the whole document. `parts` are those of its linear predictors, if it has several."""
    record, specs = model.record("data"), parts or [spec]
    ranges = record.floats("column_widths", (len(spec.design.names),), 0)
    rows = list(map(_read_rows, record.records("equations", len(specs)), specs, strict=True))
    return DataSummary(record.count("observations", 1), record.count("events"), ranges, rows)


def _write_rows(summary: RowSummary) -> dict[str, Any]:
    def values(inputs: Inputs) -> list[dict[str, Any]]:
        return [{"column": node.text, **write_values(own)} for node, own in inputs.items()]

    cells = []
    for cell, (subjects, events) in summary.counts.items():
        pairs = sorted(cell, key=lambda pair: pair[0].text)
        own = {"variables": texts_of(n for n, _ in pairs), "values": [name for _, name in pairs]}
        cells.append({**own, "size": subjects, "events": events})
    return {
        "unit": summary.unit.lower(),
        "typical_values": values(summary.typical),
        "binary_values": values(summary.pairs),
        "cells": cells,
    }


def _read_rows(record: Record, spec: Specification) -> RowSummary:
    def values(key: str, size: int) -> Inputs:
        found: dict[Node, Column] = {}
        for own in record.records(key):
            node = read_expression(own, "column")
            own.require(node in spec.transforms.inputs, "column", "be a column of the formula")
            found[node] = read_values(own, spec.transforms.inputs[node], size)
        return found

    typical, counts = values("typical_values", 1), {}
    record.require(set(spec.needs) <= set(typical), "typical_values", "have every covariate")
    for own in record.records("cells"):
        nodes = read_expressions(own, "variables")
        cell = frozenset(zip(nodes, own.texts("values", len(nodes)), strict=True))
        counts[cell] = own.number("size", 0), own.number("events", 0)
    unit = record.text("unit", ("subjects", "observations")).capitalize()
    return RowSummary(typical, values("binary_values", 2), counts, unit)


def read_level(record: Record) -> float:
    level = record.number("confidence_level", 0, 1)
    record.require(0 < level < 1, "confidence_level", "be between 0 and 1")
    return level


def write_estimates(names: list[str], found: Maximum, robust: Floats | None) -> dict[str, Any]:
    return {
        "names": names,
        "values": found.coef,
        "initial_values": found.init,
        "aliased": ~found.used,
        "infinite": found.infinite,
        "information": found.information,
        "covariance": found.variance,
        "robust_covariance": robust,
        "log_likelihood": found.loglik[1],
        "initial_log_likelihood": found.loglik[0],
        "score_test": found.score_test,
        "iterations": found.iterations,
        "converged": found.converged,
    }


def read_estimates(
    record: Record, names: list[str], finite: bool = True
) -> tuple[Maximum, Floats | None]:
    """With the robust covariance, if the fit has one. Unless `finite`, covariances may be NaN."""
    record.require(record.texts("names") == names, "names", "be those that the formula gives")
    size = len(names)
    found = Maximum(
        init=record.floats("initial_values", (size,)),
        coef=record.floats("values", (size,)),
        information=record.floats("information", (size, size), finite=False),
        variance=record.covariance("covariance", size, finite),
        used=~record.flags("aliased", (size,)),
        infinite=record.flags("infinite", (size,)),
        loglik=(
            record.number("initial_log_likelihood", finite=False),
            record.number("log_likelihood", finite=False),
        ),
        score_test=record.number("score_test", finite=False),
        iterations=record.count("iterations"),
        converged=record.flag("converged"),
    )
    robust = record.has("robust_covariance")
    return found, record.covariance("robust_covariance", size, finite) if robust else None


@dataclass(frozen=True, eq=False, kw_only=True)
class _StoredSearch(PenalisedMaximum):
    marginal: float

    def marginal_loglik(self) -> float:
        return self.marginal


def write_penalties(search: PenalisedMaximum | None) -> dict[str, Any] | None:
    if search is None:
        return None
    return {
        "strengths": search.objective.strengths,
        "covariance": search.spread.variance,
        "bias_covariance": search.spread.excess,
        "frailty_variances": search.spread.sparse_variance,
        "frailty_df": search.spread.sparse_df,
        "marginal_log_likelihood": search.marginal_loglik(),
        "outer_iterations": search.rounds,
        "converged": search.settled,
    }


def read_penalties(model: Record, design: Design, found: Maximum) -> PenalisedMaximum | None:
    """From the whole document, which has them exactly if its design does."""
    if not (terms := design.penalties):
        return None
    record, size = model.record("penalties"), len(found.coef)
    sparse = [own.effects for own in design.frailties.values() if own.effects is not None]
    model.require(len(sparse) <= 1, "specification", "have at most one sparse frailty")
    coef = np.concatenate([found.coef, *sparse])
    strengths = record.floats("strengths", (len(terms),), 0)
    positive = all(own > 0 for term, own in zip(terms, strengths, strict=True) if term.is_frailty)
    record.require(positive, "strengths", "be positive for a frailty")
    spread = PenalisedVariance(
        record.covariance("covariance", size),
        record.floats("bias_covariance", (size, size), finite=False),
        record.floats("frailty_variances", (len(coef) - size,), 0),
        record.number("frailty_df", 0),
    )
    # Only the penalties' own curvature is read from it, which needs no likelihood.
    unknown = Derivatives(np.nan, coef * np.nan, found.information, found.coef * np.nan)
    return _StoredSearch(
        found,
        Objective(coef, unknown, None, terms, strengths),
        spread,
        record.count("outer_iterations"),
        record.flag("converged"),
        marginal=record.number("marginal_log_likelihood", finite=False),
    )
