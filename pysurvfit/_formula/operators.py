"""R's operators on columns. A missing value stays missing, as in R."""

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, shown
from .._types import Floats
from .column import MICROSECONDS_A_DAY, Column, Kind, text_column, value_name
from .reading import read_column

_MAX_SEQUENCE = 10_000_000


def number(values: Any, kind: Kind = "number") -> Column:
    return Column("", kind, np.atleast_1d(np.asarray(values, np.float64)))


def check_lengths(*columns: Column) -> int:
    """The common length, to which scalars stretch. R would recycle a short vector."""
    vectors = [column for column in columns if len(column) != 1] or list(columns)
    for column in vectors[1:]:
        if len(column) != len(vectors[0]):
            raise InputError(
                f"{vectors[0].label!r} has {len(vectors[0])} values but {column.label!r} has "
                f"{len(column)}. To test for one of several values, use %in%."
            )
    return len(vectors[0])


def truth(column: Column) -> Floats:
    """1, 0 or NaN for each row."""
    if column.coded:
        raise InputError(
            f"{column.label!r} is text or categories, not TRUE or FALSE. Compare it with a value, "
            f"as in {column.label} == {shown(column.level_names()[0] if column.levels else '')}."
        )
    return np.abs(np.sign(column.numbers()))


def as_date(column: Column) -> Column:
    if column.kind == "date":
        return column
    try:
        dates = pd.to_datetime(column.level_names(), format="ISO8601") if column.coded else None
    except ValueError:
        dates = None
    if dates is None:
        raise InputError(
            f"{column.label!r} does not hold dates such as '2020-12-31'. Convert it with "
            "pandas.to_datetime first."
        )
    return Column(column.label, "date", column.map_levels(read_column(dates, "").values))


def on_one_scale(*columns: Column) -> tuple[Kind, list[Floats]]:
    """The values of columns that go into one, and its kind. A bare NA goes with any kind."""
    blank = [not column.coded and np.isnan(column.values).all() for column in columns]
    kinds = {column.kind for column, empty in zip(columns, blank, strict=True) if not empty}
    if "date" in kinds:
        pairs = zip(columns, blank, strict=True)
        return "date", [(column if empty else as_date(column)).values for column, empty in pairs]
    values = [c.values if c.kind == "date" else c.numbers() for c in columns]
    return ("logical" if kinds == {"logical"} else _time_kind(*columns)), values


def _add_or_subtract(sign: int, left: Column, right: Column | None = None) -> Column:
    if right is None:
        return number(sign * left.numbers(), _time_kind(left))
    check_lengths(left, right)
    if left.kind == right.kind == "date" and sign < 0:
        return number((left.values - right.values) / MICROSECONDS_A_DAY, "duration")
    if right.kind == "date" and sign > 0:
        left, right = right, left
    if left.kind == "date":
        return number(left.values + sign * right.numbers() * MICROSECONDS_A_DAY, "date")
    return number(left.numbers() + sign * right.numbers(), _time_kind(left, right))


def _time_kind(*columns: Column) -> Kind:
    return "duration" if any(column.kind == "duration" for column in columns) else "number"


def _arithmetic(function: Callable[..., Floats], left: Column, right: Column) -> Column:
    check_lengths(left, right)
    return number(function(left.numbers(), right.numbers()))


def _check_one_spelling(text: Column, sought: Column) -> None:
    """R compares text with a number as text, so it tells apart codes such as 1.1 and 1.10."""
    rows = np.unique(text.values[text.values >= 0])
    levels = replace(text, values=rows)
    wanted, spellings = set(sought.numbers().tolist()), dict[float, str]()
    for code, value in zip(rows.tolist(), levels.numbers().tolist(), strict=True):
        name = value_name(text.levels[code]).strip()
        if value in wanted and spellings.setdefault(value, name) != name:
            raise InputError(
                f"{text.label!r} has both {spellings[value]!r} and {name!r}, so it is not clear "
                f"which is meant by {shown(value)}. Put that in quotes, or convert the column with "
                "as.numeric(as.character())."
            )


def _comparable(left: Column, right: Column, ordering: bool) -> tuple[Floats, Floats]:
    """Both sides on one numeric scale."""
    if "date" in (left.kind, right.kind):
        return as_date(left).values, as_date(right).values
    if not (left.coded or right.coded):
        return left.numbers(), right.numbers()
    if not (left.coded and right.coded):
        if not (ordering and (left.ordered or right.ordered)):
            try:
                numbers = left.numbers(), right.numbers()
            except InputError:
                if ordering or "logical" not in (left.kind, right.kind):
                    raise
            else:
                if not ordering:
                    _check_one_spelling(*((left, right) if left.coded else (right, left)))
                return numbers
        left, right = (
            side if side.coded else replace(side.as_factor(), kind="text") for side in (left, right)
        )
    names = left.level_names() + right.level_names()
    scale = text_column("", np.arange(0), names).level_names()
    factor = left if left.kind == "factor" else right
    if ordering and factor.kind == "factor":
        if not factor.ordered or len(scale) > len(factor.levels):
            raise InputError(
                f"{left.label!r} and {right.label!r} are not on one ordered scale, so they cannot "
                "be compared with < or >. Use %in%, or ordered categories."
            )
        scale = factor.level_names()
    place = {name: position for position, name in enumerate(scale)}
    first, second = (
        side.map_levels([place[name] for name in side.level_names()]) for side in (left, right)
    )
    return first, second


def _compare(function: Callable[..., Any], left: Column, right: Column) -> Column:
    check_lengths(left, right)
    ordering = function not in (operator.eq, operator.ne)
    first, second = _comparable(left, right, ordering)
    # A factor's level NA is a category, which equals no number.
    unknown = (
        side.values < 0 if side.kind == "factor" and not ordering else np.isnan(values)
        for side, values in ((left, first), (right, second))
    )
    missing = np.logical_or(*unknown)
    if not missing.any():
        return Column("", "logical", function(first, second))
    return number(np.where(missing, np.nan, function(first, second)), "logical")


def _member(left: Column, right: Column) -> Column:
    values, allowed = _comparable(left, right, ordering=False)
    found = np.isin(values, allowed) | (np.isnan(values) & np.isnan(allowed).any())
    return Column("", "logical", found)


def _connect(decisive: int, left: Column, right: Column) -> Column:
    """`&` and `|`: one FALSE, or one TRUE, decides even if the other side is missing."""
    check_lengths(left, right)
    first, second = truth(left), truth(right)
    decided = (first == decisive) | (second == decisive)
    return number(np.where(decided, decisive, first * second), "logical")


def scalar(column: Column) -> float:
    if len(column) != 1 or column.missing() is not None:
        raise InputError(f"{column.label!r} must be a single number.")
    return float(column.numbers()[0])


def sequence(first: float, last: float, step: float) -> Column:
    steps = (last - first) / step if step else -1
    if not 0 <= steps < _MAX_SEQUENCE:
        raise InputError(
            f"The sequence from {first:g} to {last:g} by {step:g} is empty or has over "
            f"{_MAX_SEQUENCE:,} values. Check its ends and its step."
        )
    values = first + step * np.arange(int(steps + 1e-10) + 1)
    return number(values.clip(min(first, last), max(first, last)))


def _range(left: Column, right: Column) -> Column:
    first, last = scalar(left), scalar(right)
    return sequence(first, last, 1 if last >= first else -1)


OPERATORS: dict[str, Callable[..., Column]] = {
    "+": partial(_add_or_subtract, 1),
    "-": partial(_add_or_subtract, -1),
    "*": partial(_arithmetic, np.multiply),
    "/": partial(_arithmetic, np.divide),
    "^": partial(_arithmetic, np.power),
    "%%": partial(_arithmetic, np.mod),
    "%/%": partial(_arithmetic, np.floor_divide),
    "==": partial(_compare, operator.eq),
    "!=": partial(_compare, operator.ne),
    "<": partial(_compare, operator.lt),
    "<=": partial(_compare, operator.le),
    ">": partial(_compare, operator.gt),
    ">=": partial(_compare, operator.ge),
    "%in%": _member,
    "&": partial(_connect, 0),
    "|": partial(_connect, 1),
    "!": lambda column: number(1 - truth(column), "logical"),
    ":": _range,
}
