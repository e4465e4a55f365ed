"""R's operators on columns. A missing value stays missing, as in R."""

import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._errors import InputError, listed, shown
from .._types import Floats
from .cells import diagnose, has_comma, is_date, is_mark, is_number, quoted, trimmed
from .column import MICROSECONDS_A_DAY, Column, Kind, text_column, value_name
from .dates import date_remedy, read_dates

_MAX_SEQUENCE = 10_000_000
# Dates that sort rightly as text, or their beginnings. The group is the separator.
_YEAR_FIRST = re.compile(r"\d{4}(?:([-/.])\d\d(?:\1\d\d(?:[ T]\d\d.*)?)?)?")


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
            f"{column.label!r} is text or categories, not TRUE or FALSE. Compare it, as in "
            f"{column.code} == ..., with one of its values: {listed(column.levels)}."
        )
    return np.abs(np.sign(column.numbers()))


def as_date(column: Column, layout: str | None = None) -> Column:
    if column.kind == "date":
        return column
    if not column.coded:
        raise InputError(
            f"{column.label!r} does not hold dates such as '2020-12-31'. If it counts days, give "
            "as.Date their origin=: '1899-12-30' for Excel, and '1960-01-01' for SAS and Stata."
        )
    try:
        dates = read_dates(column.code, column.used_names(), layout)
    except InputError as error:
        error.rows = None if error.rows is None else np.append(error.rows, False)[column.values]
        raise
    return Column(column.label, "date", column.map_levels(dates))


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
    if sign < 0:
        refuse_text_dates("{} - {}", left, right)
    if left.kind == right.kind == "date" and sign < 0:
        return number((left.values - right.values) / MICROSECONDS_A_DAY, "duration")
    if right.kind == "date" and sign > 0:
        left, right = right, left
    if left.kind == "date":
        return number(left.values + sign * right.numbers() * MICROSECONDS_A_DAY, "date")
    return number(left.numbers() + sign * right.numbers(), _time_kind(left, right))


def refuse_text_dates(template: str, *columns: Column) -> None:
    """If the columns are all dates, but some are text, show the template with them converted."""
    texts = {column.code: list(column.counts()) for column in columns if column.coded}
    if not texts or not all(column.coded or column.kind == "date" for column in columns):
        return
    examples = [next(filter(is_date, cells), None) for cells in texts.values()]
    if None not in examples and len(texts) == sum(column.coded for column in columns):
        places = ("{}" if column.coded else braced(column.code) for column in columns)
        raise InputError(
            f"{next(iter(texts))} is text, such as {shown(examples[0])}, which looks like a date. "
            + date_remedy(template.format(*places), dict(texts))
        )


def braced(text: str) -> str:
    """The text, made safe to be part of a template."""
    return text.replace("{", "{{").replace("}", "}}")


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
    if ordering and not (left.ordered or right.ordered):
        _check_date_order(left, right)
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
    if ordering and factor.kind == "text":
        _check_number_order(left, right, first - second)
    return first, second


def _check_date_order(left: Column, right: Column) -> None:
    """As text, dates are in order only if all are written alike, with the year first."""
    cells = [*left.counts(), *right.counts()]
    if not any(map(is_date, cells)):
        return
    forms = [_YEAR_FIRST.fullmatch(cell) for cell in cells]
    if all(forms) and len({form[1] for form in forms if form} - {None}) <= 1:
        return
    # The side to convert is the data's; a constant is converted too if it is not in ISO's form.
    sides = [side for side in (left, right) if not re.fullmatch(r'"\d{4}-\d\d-\d\d"', side.label)]
    odd = next((cell for cell, form in zip(cells, forms, strict=True) if not form), cells[0])
    columns: dict[str, Sequence[str]] = {side.code: list(side.counts()) for side in sides}
    remedy = date_remedy(" and ".join(["{}"] * len(columns)), columns)
    raise InputError(
        f"{left.code} and {right.code} are text, such as {shown(odd)}, so they would be compared "
        f"letter by letter, not as dates. {remedy}"
    )


def _check_number_order(left: Column, right: Column, as_text: Floats) -> None:
    """Refuse text on both sides where it is numbers, and their order would give another answer."""
    sides = [[cell for cell in side.counts() if not is_mark(cell)] for side in (left, right)]
    if not all(
        2 * sum(is_number(c) or has_comma(c) for c in cells) > len(cells) for cells in sides
    ):
        return
    cells = [*left.counts(), *right.counts()]
    strays = [cell for cell in cells if is_mark(cell) or has_comma(cell)]
    as_numbers = left.numbers_or_missing() - right.numbers_or_missing()
    if not strays and not (np.abs(np.sign(as_text) - np.sign(as_numbers)) > 0).any():
        return
    remedy = f"Write as.numeric({(left if len(left) >= len(right) else right).code})."
    misplaced = f"{quoted(strays[0])} in the wrong place" if strays else "'10' before '9'"
    if any(map(has_comma, strays)):
        remedy = diagnose(strays)
    raise InputError(
        f"{left.code} and {right.code} are text, so they would be compared letter by letter, "
        f"which puts {misplaced}. {remedy}"
    )


def _compare(function: Callable[..., Any], left: Column, right: Column) -> Column:
    check_lengths(left, right)
    ordering = function not in (operator.eq, operator.ne)
    # A blank cell is missing, except to a test for blanks.
    if ordering or not (_is_blank(left) or _is_blank(right)):
        left, right = left.without_blanks(), right.without_blanks()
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


def _is_blank(column: Column) -> bool:
    return len(column) == 1 and column.coded and not any(map(trimmed, column.used_names()))


def _member(left: Column, right: Column) -> Column:
    if all(map(trimmed, right.level_names())):
        left = left.without_blanks()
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
