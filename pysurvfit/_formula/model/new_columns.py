"""A column of newdata, read as the fitted one was. No cell's meaning depends on the other cells.

Records and object columns mix Python's types, so `read_cells` reads each type apart. `like_fitted`
then gives the column its fitted kind, and marks in its error the rows that cannot have it.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._errors import InputError, counted, shown, warn
from ..._types import Floats, Ints
from ..column import Column, text_column, value_name
from ..dates import is_whole_date, parse_dates
from ..evaluate import TransformState
from ..syntax import Node
from ..user_data import read_column
from .contrasts import known_codes

#: The spellings of R's as.logical, and the numbers.
_TRUTHS = {
    **dict.fromkeys(("FALSE", "false", "False", "F", "0", "0.0"), "FALSE"),
    **dict.fromkeys(("TRUE", "true", "True", "T", "1", "1.0"), "TRUE"),
}
#: For each kind of numbers, the kinds of cell that are such numbers as they stand.
_NUMERIC = {"number": ("number", "logical"), "duration": ("number", "logical", "duration")}


def read_cells(values: Any, label: str, kind: str) -> Column:
    """A column that is wanted as this `kind`. A cell that is no single value is missing."""
    if not isinstance(values, list | tuple) and not _holds_objects(values):
        return read_column(values, label)
    cells = np.fromiter(values, object, len(values))
    parts = _read_by_type(cells, label)
    if len(parts) == 1 and len(parts[0][0]) == len(cells):
        return parts[0][1]
    if all(part.kind in _NUMERIC.get(kind, ()) for _, part in parts):
        numbers = np.full(len(cells), np.nan)
        for rows, part in parts:
            numbers[rows] = part.values
        return Column(label, "number", numbers)
    codes, levels = np.full(len(cells), -1, np.intp), list[Any]()
    for rows, part in parts:
        own = part.as_factor()
        codes[rows] = own.values + len(levels)
        levels += [_as_level(level, part.kind, kind) for level in own.levels]
    if kind == "date":
        return Column(label, "text", codes, tuple(levels))
    return text_column(label, codes, levels)


def _holds_objects(values: Any) -> bool:
    plain = isinstance(values, np.ndarray | pd.Series) and not np.ma.isMaskedArray(values)
    return plain and values.dtype == object and values.ndim == 1


def _read_by_type(cells: NDArray[Any], label: str) -> list[tuple[Ints, Column]]:
    """For each Python type among the values, its rows and their column."""
    present = np.flatnonzero(~pd.isna(cells))
    codes, types = pd.factorize(np.fromiter(map(type, cells[present]), object, len(present)))
    parts, strays = [], list[int]()
    for code, own in enumerate(types):
        rows = present[codes == code]
        if pd.api.types.is_list_like(cells[rows[0]]):
            strays += rows.tolist()
        elif own.__name__ != "StataMissingValue":
            parts.append((rows, read_column(cells[rows], label)))
    if strays:
        warn(
            f"In newdata, {label!r} has {shown(cells[min(strays)])}, which is not a single value. "
            f"It is taken as missing, in {counted(len(strays), 'row')}."
        )
    return parts


def _as_level(level: Any, kind: str, wanted: str) -> Any:
    """A value among others that are text. Among dates it keeps its type."""
    if kind in _NUMERIC.get(wanted, ()):
        return repr(float(level))
    if kind == "duration" and wanted in ("number", "date"):
        return f"{value_name(level)} days"
    return level if wanted == "date" else value_name(level)


def like_fitted(column: Column, node: Node, transforms: TransformState) -> Column:
    """With the kind and the levels of the fitted input `node`."""
    fitted = transforms.inputs[node]
    if (gaps := column.missing()) is not None:
        values = np.full(len(column), -1 if fitted.coded else np.nan)
        try:
            if not gaps.all():
                values[~gaps] = like_fitted(column.take(~gaps), node, transforms).values
        except InputError as error:
            if error.rows is not None:
                error.rows = np.isin(np.arange(len(gaps)), np.flatnonzero(~gaps)[error.rows])
            raise
        return replace(fitted, values=values)
    if fitted.coded:
        return replace(fitted, values=known_codes(column, fitted.level_names()))
    if fitted.kind == "logical":
        factor = column.as_factor()
        spelt = (_TRUTHS.get(value_name(level), level) for level in factor.levels)
        codes = known_codes(replace(factor, levels=tuple(spelt)), ["FALSE", "TRUE"])
        return replace(fitted, values=codes == 1)
    if fitted.kind == "date":
        return replace(fitted, values=_dates(column, node, transforms))
    if column.kind == "date":
        raise InputError(
            f"In newdata, {column.label!r} must be a {fitted.kind}, as was fitted, but it has "
            "dates. Subtract another date to get days.",
            np.ones(len(column), bool),
        )
    return replace(fitted, values=column.numbers() if column.coded else column.values)


def _dates(column: Column, node: Node, transforms: TransformState) -> Floats:
    """From dates, and from text: in ISO's form, or as the formula's as.Date reads it."""
    if column.kind == "date":
        return column.values
    factor, reader = column.as_factor(), transforms.date_readers.get(node)
    # With a format or an origin, as.Date says what a number means.
    stated = reader is not None and len(reader.children) > 1
    names = factor.level_names()
    dated = np.array([isinstance(level, pd.Timestamp) for level in factor.levels], bool)
    bad = ~dated & np.array([not (stated or isinstance(x, str)) for x in factor.levels], bool)
    dates = np.full(len(names), np.nan)
    dates[dated] = read_column([factor.levels[k] for k in np.flatnonzero(dated)], "").values
    if len(unread := np.flatnonzero(~dated & ~bad)):
        texts = [names[k] for k in unread]
        if reader is None:
            dates[unread], bad[unread] = parse_dates(texts)
            bad[unread] |= ~np.isnan(dates[unread]) & ~np.array(list(map(is_whole_date, texts)))
        else:
            text = text_column(column.label, np.arange(len(texts)), texts)
            try:
                dates[unread] = transforms.replay({node: text}).column(reader).values
            except InputError as error:
                if error.rows is None:
                    raise
                bad[unread] = error.rows
    if bad.any():
        form = f"that {reader.text} reads" if reader and stated else "such as '2020-12-31'"
        raise InputError(
            f"In newdata, {column.label!r} has {shown(factor.levels[bad.argmax()])}, which is not "
            f"a date. Give a date, or text {form}.",
            bad[factor.values],
        )
    return factor.map_levels(dates)
