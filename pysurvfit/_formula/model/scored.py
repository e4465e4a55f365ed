"""The rows on which a fit is scored: its own, or those of new data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._types import Bools, Ints
from ..call_reader import argument_node
from ..column import Column, value_name
from ..evaluate import Evaluator, TransformState
from ..functions import recode
from ..groups import Groups
from ..input_warnings import blanks_as_missing
from ..model_frame import ModelFrame, usable_rows
from ..prepare import group_rows
from ..saved_rows import SavedRows
from ..syntax import Node
from ..user_data import UserData
from .specification import Inputs, Predictors

_PER_ROW = ("weights", "id", "cluster")


def covariates_of(frame: ModelFrame) -> dict[Node, Column]:
    """The variables, less an event model's functions of the time."""
    return {
        node: column
        for node, column in frame.variables.items()
        if not set(frame.transforms.inputs_of([node])) & set(frame.time_names)
    }


def with_known_outcome(frame: ModelFrame, timefix: bool) -> ModelFrame:
    """The rows that can be scored. Their covariates may be missing."""
    bare = usable_rows(replace(frame, variables={}, rows=None), None, "omit", timefix).with_weight()
    extras = {name: column for name, column in bare.extras.items() if name in _PER_ROW}
    kept = frame.at(bare.positions())
    return replace(kept, responses=bare.responses, extras=extras, n_dropped=bare.n_dropped)


def complete(frame: ModelFrame) -> Bools:
    """The rows with a value for each variable."""
    kept = np.ones(len(frame), bool)
    for column in frame.variables.values():
        if (gaps := column.missing()) is not None:
            kept &= ~gaps
    return kept


def read_like(source: SavedRows, data: Any) -> ModelFrame:
    """New rows, read by the fit's formula. A level that the fit has not seen is missing."""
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
    covariates = covariates_of(own)
    needed = transforms.inputs_of(covariates)
    _take_from_data(evaluator, [*source.left, *needed])
    response = evaluator.surv(source.left[0])._response
    response.require_lifetimes()
    if response.time.kind == "duration" and own.responses[0].time.kind != "duration":
        raise InputError(
            f"In data, {response.time.label!r} is a duration, but the fitted times were plain "
            "numbers whose unit is not known. Give numbers in that unit."
        )

    given = {node.label: _seen(evaluator.column(node), transforms.inputs[node]) for node in needed}
    reader = Predictors(transforms=transforms, inputs=tuple(needed), strata=(), groups=Groups())
    inputs = reader.read(given, gaps=True)
    for node in covariates:
        _blank_unseen(node, transforms, inputs)
    replay = transforms.replay(inputs)
    variables = {node: blanks_as_missing(node, replay.column(node)) for node in covariates}
    extras = {}
    for name in set(_PER_ROW) & set(own.extras):
        node = argument_node(own.extras[name].label, table)
        if all(part in table for part in node.names()):
            extras[name] = evaluator.column(node).without_blanks()
    frame = ModelFrame(
        own.formula, (response,), own.terms, own.strata, variables, extras, transforms=transforms
    )
    for column in frame.columns():
        if len(column) != len(frame):
            raise InputError(
                f"In data, {column.label!r} has {len(column):,} values and the response "
                f"{len(frame):,}. Give one value for each row."
            )
    return replace(frame, transforms=replace(transforms, inputs=inputs))


def _take_from_data(evaluator: Evaluator, nodes: Sequence[Node]) -> None:
    """Let frame$name mean the new data's column of that name."""
    for node in nodes:
        if not node.calls("$"):
            _take_from_data(evaluator, node.children)
        elif node not in evaluator.known:
            column = evaluator.column(argument_node(str(node.args[1].value), evaluator.table))
            evaluator.known[node] = column.named(node.label)


def _seen(column: Column, fitted: Column) -> Column:
    if not fitted.coded:
        return column
    return replace(fitted, values=recode(column, fitted.level_names()))


def _blank_unseen(node: Node, transforms: TransformState, inputs: Inputs) -> None:
    """Make inputs missing in the rows that a call such as factor(x) would refuse."""
    if not (used := transforms.inputs_of([node])):
        return
    for child in node.children:
        _blank_unseen(child, transforms, inputs)
    if levels := transforms.memories.get(node, {}).get("levels"):
        fresh = transforms.replay(inputs)
        del fresh.memories[node]
        given = fresh.column(node if node.calls("interaction") else node.children[0]).as_factor()
        unseen = (recode(given, list(map(value_name, levels))) < 0) & (given.values >= 0)
        for name in used if unseen.any() else ():
            column = inputs[name]
            gap = -1 if column.coded else np.nan
            inputs[name] = replace(column, values=np.where(unseen, gap, column.values))


def find_groups(groups: Groups, frame: ModelFrame) -> Ints:
    """Which of the groups each row belongs to; -1 for none."""
    if not groups.keys:
        return np.zeros(len(frame), np.intp)
    columns = {column.label: column for column in frame.variables.values()}
    codes = [recode(columns[key.label], key.level_names()) for key in groups.keys]
    known = pd.MultiIndex.from_arrays([key.values for key in groups.keys])
    return np.asarray(known.get_indexer(pd.MultiIndex.from_arrays(codes)), np.intp)


def like_the_fitted(frame: ModelFrame, fitted: ModelFrame) -> Bools:
    """The rows whose covariates are finite, with levels and strata that the fitted rows have."""
    usable = find_groups(group_rows(fitted, list(fitted.strata))[0], frame) >= 0
    for node, column in covariates_of(frame).items():
        if (known := fitted.variables[node]).categorical:
            usable &= recode(column, known.as_factor().level_names()) >= 0
        else:
            usable &= np.abs(column.numbers()) <= 1e100
    for node, column in frame.transforms.inputs.items():
        # Only a term such as is.na(x) lets a value be missing.
        if (gaps := column.missing()) is not None and fitted.transforms.inputs[
            node
        ].missing() is None:
            usable &= ~gaps
    return usable
