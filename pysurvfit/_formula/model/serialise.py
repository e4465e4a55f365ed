"""A specification to and from the plain values of a saved model.

The names of the fields are those of docs/methods/model-file.md, and must not change. A formula is
kept as text, and reading it checks that it calls only the built-in functions.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import InputError, listed
from ..._storage.record import Record
from ..column import Column
from ..evaluate import TransformState
from ..functions import FUNCTIONS, Memory
from ..groups import Groups
from ..operators import OPERATORS
from ..syntax import Node
from ..terms import Terms
from .covariates import KernelSpecification
from .design import Design
from .specification import Specification
from .stored_codings import CODED, read_coding, write_coding
from .stored_values import (
    read_expression,
    read_expressions,
    read_factor,
    read_groups,
    read_type,
    read_values,
    texts_of,
    write_factor,
    write_levels,
    write_type,
    write_values,
)

_MOST_TERMS = 4096


def write_specification(spec: Specification, others: Iterable[Node] = ()) -> dict[str, Any]:
    """`others` are any further expressions that it must be able to evaluate."""
    design, transforms = spec.design, spec.transforms
    codings = [{"variable": n.text, **write_coding(n, own)} for n, own in design.codings.items()]
    refuse_python(unknown_parts(transforms, [*_evaluated(spec), *others]))
    stored = {
        **_write_transforms(spec),
        "covariates": texts_of(spec.inputs),
        "may_be_missing": texts_of(spec.may_lack),
        "terms": [{"variables": texts_of(term)} for term in design.formula.terms],
        "intercept": design.formula.intercept,
        "intercept_column": design.constant,
        "codings": codings,
        "offsets": texts_of(spec.offsets),
        "observed_levels": [{"variable": n.text, "levels": own} for n, own in spec.levels.items()],
        "strata": _write_factors(zip(spec.strata, spec.groups.keys, strict=True)),
        "strata_in_terms": _write_factors(spec.stratum_factors.items()),
    }
    if isinstance(spec, KernelSpecification):
        assert spec.event_design is None
        # The combinations that occur are nearly the rows, and smoothing has no use for them.
        cells = [] if spec.smoothed else list(map(write_factor, spec.cells.keys))
        stored["kernel"] = {"smooths_categories": spec.smoothed, "cells": cells}
    return stored


def read_specification(record: Record, others: Iterable[Node] = ()) -> Specification:
    strata = record.records("strata")
    groups = read_groups(strata)
    parts: dict[str, Any] = {
        "transforms": _read_transforms(record),
        "inputs": read_expressions(record, "covariates"),
        "may_lack": read_expressions(record, "may_be_missing"),
        "design": _read_design(record),
        "offsets": read_expressions(record, "offsets"),
        "levels": {
            read_expression(own, "variable"): own.texts("levels")
            for own in record.records("observed_levels")
        },
        "strata": tuple(read_expression(own, "variable") for own in strata),
        "groups": groups,
        "stratum_factors": {
            read_expression(own, "variable"): read_factor(own, len(groups))
            for own in record.records("strata_in_terms")
        },
    }
    spec = _kernel(record, parts) if record.has("kernel") else Specification(**parts)
    _check_expressions(record, spec, list(others))
    return spec


def _kernel(record: Record, parts: dict[str, Any]) -> KernelSpecification:
    kernel = record.record("kernel")
    smoothed = kernel.flag("smooths_categories")
    cells: Groups = read_groups(kernel.records("cells", 0 if smoothed else len(parts["levels"])))
    return KernelSpecification(
        **parts, cells=cells, smoothed=smoothed, event_design=None, time_names=()
    )


def _write_factors(pairs: Iterable[tuple[Node, Column]]) -> list[dict[str, Any]]:
    return [{"variable": node.text, **write_factor(factor)} for node, factor in pairs]


def _write_transforms(spec: Specification) -> dict[str, Any]:
    transforms, columns = spec.transforms, []
    # A frailty's groups may be subjects, and new rows are matched to them without these levels.
    private = set(spec.group_inputs)
    for node, column in transforms.inputs.items():
        own = write_type(replace(column, levels=()) if node in private else column)
        if node in transforms.date_readers:
            own["read_by"] = transforms.date_readers[node].text
        columns.append({"name": node.text, **own})
    return {
        "columns": columns,
        "constants": write_constants(transforms),
        "learned": [
            {"expression": node.text, **_write_memory(memory)}
            for node, memory in transforms.memories.items()
            if memory and ("levels" not in memory or private.isdisjoint(node.walk()))
        ],
    }


def write_constants(transforms: TransformState) -> list[dict[str, Any]]:
    return [
        {"expression": node.text, **write_type(column), **write_values(column)}
        for node, column in transforms.constants.items()
    ]


def read_constants(record: Record) -> dict[Node, Column]:
    found = {}
    for own in record.records("constants"):
        node = read_expression(own, "expression")
        found[node] = read_values(own, read_type(own, node))
    return found


def _write_memory(memory: Memory) -> dict[str, Any]:
    if "levels" in memory:
        return {"levels": write_levels(memory["levels"])}
    if "edges" in memory:
        return {"breaks": memory["edges"].tolist()}
    return {"mean": memory["mean"].item(), "sd": memory["sd"].item()}


def _read_memory(record: Record, node: Node) -> Memory:
    if node.calls("scale"):
        return {key: np.array([record.number(key)]) for key in ("mean", "sd")}
    if node.calls("cut"):
        edges = record.floats("breaks", (None,), finite=False)
        record.require(len(edges) > 1 and (edges[1:] > edges[:-1]).all(), "breaks", "rise")
        return {"edges": edges}
    return {"levels": tuple(record.scalars("levels"))}


def _read_transforms(record: Record) -> TransformState:
    transforms = TransformState(constants=read_constants(record))
    for own in record.records("columns"):
        node = read_expression(own, "name")
        transforms.inputs[node] = read_type(own, node)
        if own.has("read_by"):
            transforms.date_readers[node] = read_expression(own, "read_by")
    for own in record.records("learned"):
        node = read_expression(own, "expression")
        transforms.memories[node] = _read_memory(own, node)
    return transforms


def _read_design(record: Record) -> Design:
    terms = tuple(read_expressions(own, "variables") for own in record.records("terms"))
    sound = len(set(terms)) == len(terms) <= _MOST_TERMS
    sound = sound and all(0 < len(term) == len(set(term)) for term in terms)
    record.require(sound, "terms", f"be at most {_MOST_TERMS:,}, with no repeats and none empty")
    formula, codings = Terms(terms, record.flag("intercept")), {}
    for own in record.records("codings"):
        node = read_expression(own, "variable")
        codings[node] = read_coding(own, node)
    variables = set(formula.variables)
    needed = {node for node in variables if node.calls(*CODED, "tt")}
    record.require(needed <= set(codings) <= variables, "codings", "be those of the terms")
    design = Design(formula, codings, record.flag("intercept_column"))
    alone = {term[0] for term in terms if len(term) == 1}
    crossed = {node for term in terms if len(term) > 1 for node in term}
    penalised = {node for node, own in codings.items() if getattr(own, "tuning", None)}
    record.require(penalised <= alone - crossed, "terms", "have no penalty in an interaction")
    try:
        return design.checked(1)
    except InputError:
        record.refuse("terms", "makes more columns than a model can have")


def _evaluated(spec: Specification) -> list[Node]:
    """Every expression that is computed for new rows."""
    own = (node for node in spec.design.variables if node not in spec.stratum_factors)
    groups = (node.args[0] for node in spec.design.frailties)
    readers = (call for n, call in spec.transforms.date_readers.items() if n in spec.needs)
    return [*own, *spec.offsets, *spec.strata, *spec.levels, *groups, *readers]


def unknown_parts(transforms: TransformState, nodes: Iterable[Node]) -> Iterator[Node]:
    """The names and calls in the nodes that evaluation would have to seek in Python."""
    for node in nodes:
        if node.kind == "constant" or node in transforms.inputs or node in transforms.constants:
            continue
        if node.calls("(", "I", *OPERATORS, *FUNCTIONS):
            yield from unknown_parts(transforms, node.children)
        else:
            yield node


def refuse_python(unknown: Iterable[Node]) -> None:
    if names := list(dict.fromkeys(node.name for node in unknown)):
        own = names[0].rpartition(".")[2]
        remedy = f"Write {own}()" if own in FUNCTIONS else "Compute its values as a column"
        raise InputError(
            f"The formula calls the Python function {listed(names)}, and a saved model holds no "
            f"code. {remedy}, and fit again."
        )


def _check_expressions(record: Record, spec: Specification, others: list[Node]) -> None:
    transforms = spec.transforms
    nodes = [*_evaluated(spec), *transforms.date_readers.values(), *others]
    if unknown := texts_of(unknown_parts(transforms, nodes)):
        record.refuse("terms", f"uses {listed(unknown, 3)}: not a column, nor a built-in function")
    own = (node for node in spec.design.variables if node not in spec.stratum_factors)
    used = transforms.inputs_of([*own, *spec.offsets, *spec.levels, *others])
    listed_once = set(used) <= set(spec.inputs) <= set(transforms.inputs)
    record.require(listed_once, "covariates", "name the columns that the terms use")
