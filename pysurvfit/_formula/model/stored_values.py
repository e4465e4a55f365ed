"""Expressions, columns and groups, as a saved model holds them."""

from collections.abc import Iterable
from typing import Any, cast, get_args

import numpy as np

from ..._errors import InputError, shown
from ..._storage.record import Record, Scalar
from ..column import Column, Kind, value_name
from ..groups import Groups
from ..syntax import Node, name_node, parse


def texts_of(nodes: Iterable[Node]) -> list[str]:
    return [node.text for node in nodes]


def read_expression(record: Record, key: str) -> Node:
    return _parsed(record, key, record.text(key))


def read_expressions(record: Record, key: str) -> tuple[Node, ...]:
    return tuple(_parsed(record, key, text) for text in record.texts(key))


def _parsed(record: Record, key: str, text: str) -> Node:
    try:
        return parse(text)
    except InputError:
        # A column's name may itself hold a backtick, which R's notation cannot write.
        if text[:1] == text[-1:] == "`":
            return name_node(text[1:-1])
        record.refuse(key, f"has {shown(text)}, which is not an expression")


def write_levels(levels: Iterable[Any]) -> list[Scalar]:
    """A date or an interval becomes its name, by which new rows are matched to it."""
    values = (level.item() if isinstance(level, np.generic) else level for level in levels)
    return [
        value
        if isinstance(value, int) or (isinstance(value, float) and np.isfinite(value))
        else value_name(value)
        for value in values
    ]


def write_type(column: Column) -> dict[str, Any]:
    if not column.coded:
        return {"type": column.kind}
    return {"type": column.kind, "levels": write_levels(column.levels), "ordered": column.ordered}


def read_type(record: Record, node: Node) -> Column:
    """A column without rows."""
    kind = cast("Kind", record.text("type", get_args(Kind)))
    if kind in ("text", "factor"):
        levels, ordered = tuple(record.scalars("levels")), record.flag("ordered")
        column = Column("", kind, np.zeros(0, np.intp), levels, ordered)
    else:
        column = Column("", kind, np.zeros(0))
    return column.named(node.label, node.label != node.text)


def write_values(column: Column) -> dict[str, Any]:
    """Integers stay exact, since they may be codes too long for a float."""
    if column.coded:
        return {"codes": column.values.tolist()}
    if column.values.dtype.kind == "i":
        return {"integers": column.values.tolist()}
    return {"numbers": column.values.astype(np.float64).tolist()}


def read_values(record: Record, like: Column, size: int | None = None) -> Column:
    values: Any
    if like.coded:
        values = record.ints("codes", (size,), -1, len(like.levels) - 1)
    elif record.has("integers"):
        values = record.ints("integers", (size,), -(2**63), 2**63 - 1)
    else:
        values = record.floats("numbers", (size,), finite=False)
    return Column(like.label, like.kind, values, like.levels, like.ordered, like.odd_name)


def write_factor(factor: Column) -> dict[str, Any]:
    return {"label": factor.label, "levels": write_levels(factor.levels), "codes": factor.values}


def read_factor(record: Record, size: int | None) -> Column:
    levels = tuple(record.scalars("levels"))
    codes = record.ints("codes", (size,), 0, len(levels) - 1)
    record.require(len(codes), "codes", "not be empty")
    return Column(record.text("label"), "factor", codes, levels)


def read_groups(records: list[Record]) -> Groups:
    """From a factor for each variable, whose codes have an entry for each group."""
    keys: list[Column] = []
    for record in records:
        keys.append(read_factor(record, len(keys[0]) if keys else None))
    if keys:
        distinct = np.unique([key.values for key in keys], axis=1).shape[1]
        records[0].require(distinct == len(keys[0]), "codes", "name each combination once")
    return Groups(tuple(keys))
