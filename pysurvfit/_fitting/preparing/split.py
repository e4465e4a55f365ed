"""From a call of `surv_split` to its frame."""

from __future__ import annotations  # pandas cannot subscript its classes

from collections.abc import Iterator, Mapping
from dataclasses import replace
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, check_numbers, counted, listed, shown, warn
from ..._estimators.timeline import ROUNDING, cut_all, cuts_inside
from ..._formula.call_reader import CallReader, terms_of
from ..._formula.status import question_status
from ..._formula.surv import Response
from ..._formula.syntax import Node
from ..._formula.terms import uses_dot
from ..._types import Floats
from .pandas_rows import as_frame, as_series, take_rows
from .record import ColumnRoles, censor_early_pieces

_MOST_CELLS = 200_000_000
# Each row also takes about so many numbers while it is being made.
_WORKING_COLUMNS = 5


def split_rows(
    formula: str,
    data: Any,
    cut: Any,
    zero: float,
    given_names: Mapping[str, str | None],
    caller: FrameType,
) -> pd.DataFrame:
    frame = as_frame(data, "data")
    reader = CallReader(formula, frame, caller)
    response = _response(reader, len(frame))
    kept = kept_columns(reader, frame)
    names = _new_names(response, frame, kept, given_names)
    if uses_dot(reader.right):
        kept = _with_sources(kept, frame, names)
    start, stop = _intervals(response, zero, frame.index)
    cuts = _cuts(cut, response.time.kind == "duration")

    passed, inside = cuts_inside(start, stop, cuts)
    most = most_rows(kept.shape[1] + len(names))
    if (size := len(frame) + int(inside.sum())) > most:
        raise InputError(
            f"{counted(len(cuts), 'cut')} would make {size:,} rows, and with these columns the "
            f"limit is {most:,}. Use fewer cuts, or name fewer columns on the right."
        )
    pieces, episode = cut_all(start, stop, cuts, passed, inside)
    unknown = (np.isnan(start) | np.isnan(stop))[pieces.source]
    status = response.status
    if status.kind == "logical":
        whole = status.missing() is None
        status = replace(
            status, kind="number", values=status.values.astype(int if whole else float)
        )
    made: dict[str, Any] = {
        "id": pieces.source + 1,
        "start": pieces.start,
        "end": pieces.stop,
        "event": censor_early_pieces(as_series(status.take(pieces.source)), pieces.last),
        "episode": np.where(unknown, np.nan, episode + 1) if unknown.any() else episode + 1,
    }
    result = take_rows(kept, pieces.source)
    for role, values in made.items():
        if role in names:
            result[names[role]] = values

    record = ColumnRoles.of(frame)
    if record is None:
        return result
    events = [name for name in record.events if name in kept]
    for name in events:
        result[name] = censor_early_pieces(result[name], pieces.last)
    if (record.start, record.stop) != (names["start"], names["end"]) or record.id not in result:
        return result
    columns = [*record.columns, *names.values()]
    record = replace(record, events=[*events, names["event"]], columns=columns)
    return record.onto(result, frame.attrs.get("tcount", {}))


def most_rows(columns: int) -> int:
    return _MOST_CELLS // (columns + _WORKING_COLUMNS)


def _response(reader: CallReader, n_rows: int) -> Response:
    response = reader.responses[0]
    if len(reader.responses) > 1 or response.kind == "intervals":
        raise InputError(
            f"{reader.formula!r} cannot be split. Give one Surv(time, status) or "
            "Surv(start, stop, status), with no left or interval censoring."
        )
    if len(response.time) != n_rows:
        raise InputError(
            f"{response.time.label!r} has {counted(len(response.time), 'value')}, but the data "
            f"have {counted(n_rows, 'row')}. Give one value for each row."
        )
    question_status(response.status, response.call)
    return response


def _sources(node: Node) -> Iterator[Node]:
    if node.kind == "name" or node.calls("$"):
        yield node
    else:
        for child in node.children:
            yield from _sources(child)


def kept_columns(reader: CallReader, frame: pd.DataFrame) -> pd.DataFrame:
    """The columns that the terms are made from, so that the same terms work on the result."""
    variables = terms_of(reader.left, reader.right, (), reader.table).variables
    columns: dict[Any, Any] = {}
    for node in (source for variable in variables for source in _sources(variable)):
        if node.label in frame:
            columns[node.label] = frame[node.label].array
        elif len(column := reader.evaluator.column(node)) == len(frame):
            columns[node.label] = as_series(column).array
        elif node in variables:
            raise InputError(
                f"{node.label!r} is not a column of the data, and has "
                f"{counted(len(column), 'value')}. Give one value for each row."
            )
    if uses_dot(reader.right):
        # No formula can name these, but "." asks for every column.
        columns |= {name: frame[name].array for name in frame if not isinstance(name, str)}
    return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)), copy=False)


def _with_sources(
    kept: pd.DataFrame, frame: pd.DataFrame, names: Mapping[str, str]
) -> pd.DataFrame:
    """As in R, "." also keeps the response's columns, unless a new one takes the name."""
    sources = [name for name in frame if name not in kept and name not in names.values()]
    return kept.assign(**{str(name): frame[name].array for name in sources})


def _new_names(
    response: Response, frame: pd.DataFrame, kept: pd.DataFrame, given: Mapping[str, str | None]
) -> dict[str, str]:
    """As in R, a part of the response that is a plain column keeps its name."""
    parts = {"start": response.start, "end": response.time, "event": response.status}
    names = {"start": "tstart", "end": "tstop", "event": "event"}
    for role, column in parts.items():
        if column is not None and column.label in frame:
            names[role] = column.label
    taken = set(kept.columns)
    for role, name in given.items():
        if name is not None and not isinstance(name, str):
            raise TypeError(f"{role}={shown(name)} is not text. Give a name for the new column.")
        if (name := name or names.get(role)) is None:
            continue
        if name in taken:
            spare = ", or leave it out if the data have ids" * (role == "id")
            raise InputError(
                f"The result would have two columns named {name!r}. Give the new one another "
                f"name with {role}={spare}."
            )
        names[role] = name
        taken.add(name)
    return names


def _intervals(response: Response, zero: float, index: pd.Index[Any]) -> tuple[Floats, Floats]:
    stop, label = response.time.values, response.time.label
    if response.start is None:
        if (early := stop <= zero).any():
            raise InputError(
                f"{label!r} is not after zero={shown(zero)}, where follow-up starts, in "
                f"{counted(int(early.sum()), 'row')} (index {listed(index[early], 5)}). Give a "
                f"zero= below {shown(np.nanmin(stop))}."
            )
        return np.full(len(stop), zero), stop
    if zero:
        raise InputError(
            f"zero={shown(zero)} has no meaning, since rows start at {response.start.label!r}. "
            "Leave it out."
        )
    if (empty := response.start.values >= stop).any():
        rows = f"{counted(int(empty.sum()), 'row')} (index {listed(index[empty], 5)})"
        warn(
            f"{response.start.label!r} is not before {label!r} in {rows}. Such a row is copied "
            "whole, and fits drop it."
        )
    return response.start.values, stop


def _cuts(cut: Any, days: bool) -> Floats:
    cuts = np.unique(check_numbers("cut", cut, days))
    if not np.isfinite(cuts).all():
        raise InputError(f"cut={shown(cut)} has an infinite value: leave it out.")
    return cuts[np.diff(cuts, prepend=-np.inf) > 2 * ROUNDING * np.abs(cuts)]
