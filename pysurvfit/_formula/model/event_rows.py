"""Rows of new data, each with its own observed time, as rows of the event model's design."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import InputError, listed
from ..._types import Bools, Floats
from ..model_frame import check_finite
from ..syntax import Node
from ..user_data import UserData
from .covariates import Covariates
from .specification import Inputs, check_rowwise, count_points


def event_design(covariates: Covariates, newdata: Any) -> tuple[Floats, Bools]:
    """The design of the rows that have no missing value, and which rows those are."""
    design, transforms = covariates.design, covariates.transforms
    assert design is not None
    check_rowwise(transforms, design.variables)
    table = UserData(newdata, "newdata")
    inputs = _read(covariates, transforms.inputs_of(design.variables), table, newdata)
    size = count_points(inputs)
    if size == 1:
        # The rows may differ only in columns that the model leaves out.
        lengths = (np.size(table[name]) for name in table.names())
        size = max(lengths, default=1) if table.n_rows is None else table.n_rows
        inputs = {node: column.take(np.zeros(size, np.intp)) for node, column in inputs.items()}
    evaluator = transforms.replay(inputs)
    columns = {node: evaluator.column(node) for node in design.variables}
    whole = np.ones(size, bool)
    for column in columns.values():
        if (gaps := column.missing()) is not None:
            whole &= ~gaps
    if not whole.any():
        return np.empty((0, len(design.names))), whole
    columns = {node: column.take(whole) for node, column in columns.items()}
    for column in columns.values():
        if not column.coded:
            check_finite(column, "Leave those rows out of newdata.")
    return design.matrix(columns, int(whole.sum())), whole


def _read(covariates: Covariates, needed: list[Node], table: UserData, newdata: Any) -> Inputs:
    """Only the model's own columns. The time is read once, whatever the terms call it."""
    clocks = [node for node in needed if node in covariates.time_names]
    others = tuple(node for node in needed if node not in clocks)
    reader = replace(covariates, inputs=others, strata=())
    if not clocks:
        return reader.read(newdata, gaps=True)
    clock, transforms = _time_column(covariates.time_names, table), covariates.transforms
    transforms = replace(
        transforms, inputs={**transforms.inputs, clock: transforms.inputs[clocks[0]]}
    )
    inputs = replace(reader, transforms=transforms, inputs=(clock, *others)).read(
        newdata, gaps=True
    )
    return inputs | dict.fromkeys(clocks, inputs[clock])


def _time_column(names: tuple[Node, ...], table: UserData) -> Node:
    # After Surv(time / 365, status), a column "time" could be in either unit.
    if re.search(r"\btime\b", names[0].name):
        names = names[:1]
    for node in names:
        if node.label in table:
            return node
    raise InputError(
        "newdata lacks the observed time, on which the event model depends. Give it as a column "
        f"named {' or '.join(listed([node.label]) for node in names)}."
    )
