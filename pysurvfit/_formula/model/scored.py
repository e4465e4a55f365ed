"""The rows on which a fit is scored: its own, or those of new data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._types import Bools
from ..call_reader import argument_node
from ..evaluate import Evaluator
from ..model_frame import ModelFrame, usable_rows
from ..saved_rows import SavedRows
from ..syntax import Node
from ..user_data import UserData

_PER_ROW = ("weights", "id", "cluster")


def with_known_outcome(frame: ModelFrame, timefix: bool) -> ModelFrame:
    """The rows that can be scored. Their covariates may be missing."""
    bare = usable_rows(replace(frame, variables={}, rows=None), None, "omit", timefix).with_weight()
    extras = {name: column for name, column in bare.extras.items() if name in _PER_ROW}
    kept = frame.at(bare.positions())
    return replace(kept, responses=bare.responses, extras=extras, n_dropped=bare.n_dropped)


def complete(frame: ModelFrame) -> Bools:
    """The rows with a value for each variable that the fit cannot do without."""
    kept = np.ones(len(frame), bool)
    for node, column in frame.variables.items():
        if frame.keeps_missing and node not in frame.strata:
            continue
        if (gaps := column.missing()) is not None:
            kept &= ~gaps
    return kept


def read_like(source: SavedRows, data: Any) -> ModelFrame:
    """The outcomes of new rows by the fit's formula, with their inputs as they were given."""
    own, table = source.frame, UserData(data)
    if not source.left or not source.left[0].calls("Surv"):
        raise InputError(
            "Its response is a Surv of arrays, which names no columns to look for in data. Fit by "
            "a formula such as 'Surv(time, status) ~ group', or leave data out to cross-validate."
        )
    if table.n_rows == 0:
        raise InputError("The data are empty: there are no rows. Check how they were filtered.")
    transforms, evaluator = own.transforms, Evaluator(table, None)
    evaluator.known, evaluator.callables = dict(transforms.constants), dict(transforms.callables)
    needed = [node for node in transforms.inputs if node not in own.time_names]
    _take_from_data(evaluator, [*source.left, *needed])
    response = evaluator.surv(source.left[0])._response
    response.require_lifetimes()
    if response.time.kind == "duration" and own.responses[0].time.kind != "duration":
        raise InputError(
            f"In data, {response.time.label!r} is a duration, but the fitted times were plain "
            "numbers whose unit is not known. Give numbers in that unit."
        )

    inputs = {node: evaluator.column(node) for node in needed}
    extras = {}
    for name in set(_PER_ROW) & set(own.extras):
        node = argument_node(own.extras[name].label, table)
        if all(part in table for part in node.names()):
            extras[name] = evaluator.column(node).without_blanks()
    transforms = replace(transforms, inputs=inputs)
    frame = ModelFrame(own.formula, (response,), own.terms, own.strata, {}, extras, transforms)
    for column in (*frame.columns(), *inputs.values()):
        if len(column) != len(frame):
            raise InputError(
                f"In data, {column.label!r} has {len(column):,} values and the response "
                f"{len(frame):,}. Give one value for each row."
            )
    return frame


def _take_from_data(evaluator: Evaluator, nodes: Sequence[Node]) -> None:
    """Let frame$name mean the new data's column of that name."""
    for node in nodes:
        if not node.calls("$"):
            _take_from_data(evaluator, node.children)
        elif node not in evaluator.known:
            column = evaluator.column(argument_node(str(node.args[1].value), evaluator.table))
            evaluator.known[node] = column.named(node.label)
