"""Checks of text that R's rules would read, but most likely not as the user meant."""

from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from .._errors import InputError, counted, listed, shown, warn
from .cells import (
    diagnose,
    folded,
    has_comma,
    is_date,
    is_mark,
    is_nearly_number,
    is_number,
    is_sure_mark,
    quoted,
    read_number,
    reread_as_missing,
    spellings,
)
from .column import Column
from .dates import date_remedy
from .syntax import Node

# Up to so many numbers are usual as the codes of categories, and over so many are measurements.
_FEW_CODES, _MOST_CODES = 5, 20
_MOST_QUOTED = 5
_MISSING_CODES = frozenset(sign * (10.0**digits - 1) for sign in (1, -1) for digits in range(1, 9))
# With fewer rows than this, a gap in the values is no surprise.
_FEWEST_OTHERS = 30
# The square of a smaller range is too near underflow.
_NARROWEST = 1e-100


def check_covariate(column: Column) -> None:
    """Refuse numbers that came as text, since each would become a category.

    Call it for every variable that is a covariate rather than a group, on the rows that are kept.
    """
    if column.kind == "number" and len(column):
        least, greatest = column.extremes
        if 0 < greatest - least < _NARROWEST:
            raise InputError(
                f"{column.label!r} varies by only {greatest - least:.2g}, and the limit is "
                f"{_NARROWEST:g}. Use a smaller unit, or its logarithm."
            )
        question_codes(column, least, greatest)
    elif column.kind == "factor":
        _question_partly_labelled(column)
    if column.kind != "text":
        return
    counts = column.counts()
    rows = {name: count for name, count in counts.items() if not is_mark(name)}
    marks = [name for name in counts if name not in rows]
    if _mostly([name for name in rows if is_date(name)], rows) and len(rows) > _FEW_CODES:
        remedy = date_remedy("as.numeric({})", {column.code: list(rows)})
        warn(f"The covariate {column.label!r} is text, so each date is a category. {remedy}")
        return
    nearly = [name for name in rows if is_nearly_number(name)]
    if not _mostly(nearly, rows):
        return
    numbers = [name for name in nearly if is_number(name) or has_comma(name)]
    strays = [name for name in rows if not is_number(name)] + marks
    # Leading zeros mark codes, such as those of centres.
    padded = any(name[0] == "0" and name.isdigit() and len(name) > 1 for name in numbers)
    fractions = any(has_comma(name) or (read_number(name) or 0) % 1 for name in numbers)
    many = len(nearly) > (_FEW_CODES if fractions else _MOST_CODES)
    if strays:
        usual = _mostly(numbers, rows)
        refused = many or (usual and bool(marks or fractions or len(numbers) > _FEW_CODES))
        warned = usual
    else:
        refused, warned = many and not padded, len(numbers) > _FEW_CODES and not padded
    if refused:
        raise InputError(_numbers_as_text(column, strays, "would be"))
    if warned:
        warn(_numbers_as_text(column, strays, "is"))


def question_codes(column: Column, least: float, greatest: float) -> None:
    """Warn of a number such as 999 that several rows have, far from all the others."""
    for code in _MISSING_CODES.intersection((float(least), float(greatest))):
        rest = column.values[column.values != code]
        if (rows := len(column) - len(rest)) < 2 or len(rest) < _FEWEST_OTHERS:
            continue
        low, high = float(rest.min()), float(rest.max())
        if 0 < 2 * (high - low) <= max(code - high, low - code):
            warn(
                f"{column.label!r} is {code:g} in {counted(rows, 'row')}, and otherwise from "
                f"{low:g} to {high:g}. It is taken as a number. If it is a code for a missing "
                f"value, write ifelse({column.code} == {code:g}, NA, {column.code})."
            )


def _question_partly_labelled(column: Column) -> None:
    """Stata's and SPSS's readers make categories of a measurement if one value has a label."""
    labels = [level for level in column.levels if isinstance(level, str)]
    if labels and len(column.levels) - len(labels) > _FEW_CODES:
        warn(
            f"The covariate {column.label!r} has numbers beside the value label {_some(labels)}, "
            "so each number is a category. For numbers, with the labelled rows as missing, write "
            f"as.numeric(as.character({column.code}))."
        )


def holds_numbers(column: Column) -> bool:
    """Whether it is text that is mostly numbers."""
    if column.kind != "text":
        return False
    rows = {name: count for name, count in column.counts().items() if not is_mark(name)}
    return _mostly(list(filter(is_number, rows)), rows)


def _mostly(some: Collection[str], rows: Mapping[str, int]) -> bool:
    """Whether these are most of the values, or fill most of the rows."""
    return 2 * len(some) > len(rows) or 2 * sum(rows[name] for name in some) > sum(rows.values())


def _numbers_as_text(column: Column, strays: list[str], verb: str) -> str:
    numbers, categories = f"as.numeric({column.code})", f"factor({column.code})"
    problem = f"The covariate {column.label!r} is text, so each of its numbers {verb} a category."
    if not strays:
        return f"{problem} Write {numbers} for numbers, or {categories} for categories."
    problem += f" It has {_some(strays)}."
    if any(is_nearly_number(cell) for cell in strays):
        return (
            f"{problem} {diagnose(strays)} Until then {numbers} would lose those rows. For "
            f"categories, write {categories}."
        )
    return (
        f"{problem} Write {numbers} for numbers, which leaves such rows out, or {categories} for "
        "categories."
    )


def question_categories(column: Column, named: Collection[str]) -> None:
    """Warn of categories that may be one, and of those that stand for a missing value."""
    names = list(column.counts())
    if alike := [same for same in spellings(names).values() if len(same) > 1]:
        more = f" (and {len(alike) - 1:,} more such sets)" if len(alike) > 1 else ""
        warn(
            f"{column.label!r} has the values {_some(alike[0])}{more}, which differ only in "
            "spacing, case or Unicode form, and are kept apart. If they are one, "
            f"{_respell(column, alike)}."
        )
    if marks := [name for name in names if is_sure_mark(name) and name not in named]:
        warn(
            f"{column.label!r} has {_some(marks)}, which is taken as a value like any other. If it "
            f"marks a missing value, {reread_as_missing(marks)}."
        )


def _respell(column: Column, alike: list[list[str]]) -> str:
    if all(len({name.strip() for name in same}) == 1 for same in alike):
        return f"write trimws({column.code})"
    if all(len({name.strip().lower() for name in same}) == 1 for same in alike):
        return f"write tolower(trimws({column.code}))"
    return "give them one spelling in the data"


class Expressions:
    """The evaluated expressions of one call, looked over once. New data are not."""

    def __init__(self, roots: Iterable[Node], known: Mapping[Node, Column], n_rows: int) -> None:
        self.known, self.n_rows = known, n_rows
        calls = [node for root in roots for node in _calls_in(root)]
        self.calls = [node for node in calls if node in known]
        responses = (call for call in calls if call.calls("Surv"))
        self.in_response = {node for response in responses for node in _calls_in(response)}
        constants = (arg for call in self.calls for arg in call.children if self._is_given(arg))
        #: The texts that the call spells out. Its author knows of these.
        self.named = {name for arg in constants for name in known[arg].level_names()}

    def question(self) -> None:
        for call in self.calls:
            x = dict(call.keywords).get("x", call.args[0] if call.args else None)
            if call.calls("==", "!=", "%in%"):
                self._question_match(call, *call.args)
                self._question_match(call, *call.args[::-1])
            elif x is not None and call.calls("factor", "ordered", "C"):
                settings = dict(zip(("levels",), call.args[1:], strict=False)) | dict(call.keywords)
                for name in ("levels", "exclude"):
                    if name in settings:
                        self._question_match(call, x, settings[name])
            elif x is not None and call.calls("as.numeric", "as.integer"):
                _question_numbers(call, x, self.known[x], self.named)

    def _is_given(self, node: Node) -> bool:
        """Whether it is text that comes from the call, rather than from the rows."""
        column = self.known.get(node)
        if column is None or column.kind != "text":
            return False
        return len(column) != self.n_rows or not any(node.names())

    def _question_match(self, call: Node, data: Node, given: Node) -> None:
        column = self.known[data]
        if not (column.coded and self._is_given(given)) or self._is_given(data):
            return
        values, sought = column.level_names(), list(self.known[given].counts())
        unnamed = [name for name in column.counts() if name not in self.named]
        forms, present = set(map(folded, sought)), set(values)
        near = [name for name in unnamed if folded(name) in forms]
        if absent := [name for name in sought if name not in present]:
            hint = f"Did you mean {_some(near)}?" if near else "Check the spelling."
            warn(
                f"In {call.text}: no row of {column.label!r} is {_some(absent)}. Its values are "
                f"{listed(values)}. {hint}"
            )
        elif near:
            warn(
                f"In {call.text}: {column.label!r} also has {_some(near)}, which does not match, "
                f"but differs only in spacing, case or Unicode form. Its values are "
                f"{listed(values)}. Name every spelling, or give them one in the data."
            )
        # "Unknown" is a fair group to select, but as a status it would be quietly censored.
        marks = list(filter(is_mark if call in self.in_response else is_sure_mark, unnamed))
        if marks and call.calls("==", "!="):
            warn(
                f"In {call.text}: {column.label!r} has {_some(marks)}, which is compared like any "
                f"other value. If it marks a missing value, {reread_as_missing(marks)}."
            )


def _question_numbers(call: Node, x: Node, column: Column, named: Collection[str]) -> None:
    if column.kind == "text":
        unnamed = (name for name in column.counts() if name not in named)
        if strays := [name for name in unnamed if read_number(name) is None]:
            cause = f" {diagnose(strays)}" if not all(map(is_mark, strays)) else ""
            warn(f"In {call.text}: {_some(strays)} is not a number, so it is missing.{cause}")
    elif column.kind == "factor" and x.kind == "name":
        values = np.array([read_number(name) for name in column.level_names()], np.float64)
        # Evenly spaced levels, such as 0, 1, 2, are commonly numbered on purpose.
        if np.isfinite(values).sum() > _FEW_CODES and (np.diff(values) != 1).any():
            warn(
                f"{call.text} gives the places 1, 2, ... of the categories, as in R, not their "
                f"values. For those, write as.numeric(as.character({column.code}))."
            )


def _calls_in(node: Node) -> Iterator[Node]:
    if node.kind == "call":
        yield node
        for child in node.children:
            yield from _calls_in(child)


def _some(cells: list[str]) -> str:
    texts = [quoted(cell) if len(cell) < 60 else shown(cell) for cell in cells[:_MOST_QUOTED]]
    more = len(cells) - _MOST_QUOTED
    return ", ".join(texts) + (f" and {more:,} more" if more > 0 else "")


def blanks_as_missing(node: Node, column: Column) -> Column:
    """A blank cell is no category, unless the term itself provides for it."""
    return column if column.coded and _keeps_blanks(node) else column.without_blanks()


def _keeps_blanks(node: Node) -> bool:
    if isinstance(node.value, str):
        return not folded(node.value)
    return "exclude" in dict(node.keywords) or any(map(_keeps_blanks, node.children))
