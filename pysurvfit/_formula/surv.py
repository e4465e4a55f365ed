"""The response of a survival formula, and the reading of times and event indicators."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError, check_choice, check_number, listed
from .._types import Bools, Floats, Ints
from .column import MISSING_TEXT, Column
from .reading import Aligner, read_column

_STATUS_WORDS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


@dataclass(frozen=True, eq=False)
class Response:
    """Times and a 0/1 status, with entry times if there is delayed entry."""

    time: Column
    status: Column
    start: Column | None = None

    @property
    def columns(self) -> list[Column]:
        return [column for column in (self.start, self.time, self.status) if column is not None]

    def take(self, rows: Ints | Bools) -> "Response":
        start = None if self.start is None else self.start.take(rows)
        return Response(self.time.take(rows), self.status.take(rows), start)


class Surv:
    """Lifetimes and whether each ended in the event, as R's `Surv`.

    Use it inside a formula, or on arrays in place of one.

    Parameters
    ----------
    time : array_like
        The follow-up time; with three arrays, the time of entry. Durations are read as days.
    time2 : array_like, optional
        With two arrays, the status. With three, the time at which follow-up ended: the row is
        at risk on (time, time2].
    event : array_like, optional
        The status: 0/1, False/True, or 1/2, where the second of each pair is the event.
        If there is none, every row is an event.
    type : {"right", "counting"}, optional
        By default it follows from the number of arrays.
    origin : float, default 0
        Subtracted from the times.

    Examples
    --------
    >>> from pysurvfit import Surv, survfit
    >>> lifetimes = Surv([9, 13, 13, 18], [1, 1, 0, 1])
    >>> lifetimes
    Surv(9, 13, 13+, 18)
    >>> survfit(lifetimes).surv
    array([0.75, 0.5 , 0.  ])
    """

    def __init__(
        self,
        time: Any,
        time2: Any = None,
        event: Any = None,
        type: str | None = None,
        origin: float = 0,
    ) -> None:
        given = {"time": time, "time2": time2, "event": event}
        arrays = [values for values in given.values() if values is not None]
        if time is None:
            raise InputError("Surv() has no times. Write Surv(time, status).")
        labels = [["time"], ["time", "status"], ["start", "stop", "status"]][len(arrays) - 1]
        self._aligner = Aligner()
        columns = []
        for values, label in zip(arrays, labels, strict=True):
            self._aligner.check(values, label)
            columns.append(values if isinstance(values, Column) else read_column(values, label))
        self._response = _response(columns, type, check_number("origin", origin))

    def __len__(self) -> int:
        return len(self._response.time)

    def __repr__(self) -> str:
        first = self._response.take(np.arange(min(len(self), 10)))
        marks = [{0: "+", 1: ""}.get(status, "?") for status in first.status.values.tolist()]
        items = [f"{time:g}{mark}" for time, mark in zip(first.time.values, marks, strict=True)]
        if first.start is not None:
            items = [f"({a:g}, {b}]" for a, b in zip(first.start.values, items, strict=True)]
        return f"Surv({', '.join(items)}{f', ... {len(self):,} rows' if len(self) > 10 else ''})"


def _response(columns: list[Column], kind: str | None, origin: float) -> Response:
    expected = "counting" if len(columns) == 3 else "right"
    if kind is not None and check_choice("type", kind, ("right", "counting")) != expected:
        raise InputError(
            f"type={kind!r} does not go with {len(columns)} arrays. Write Surv(time, status), or "
            "Surv(start, stop, status) for delayed entry."
        )
    for column in columns[1:]:
        if len(column) != len(columns[0]):
            raise InputError(
                f"{columns[0].label!r} has {len(columns[0])} values but {column.label!r} has "
                f"{len(column)}. Surv() needs one of each for every row."
            )
    if len(columns) == 1:
        columns = [*columns, Column("status", "logical", np.ones(len(columns[0]), bool))]
    *times, status = columns
    times = [read_time(column, origin) for column in times]
    return Response(times[-1], read_status(status), times[0] if len(times) == 2 else None)


def read_time(column: Column, origin: float = 0) -> Column:
    if column.kind == "date":
        raise InputError(
            f"{column.label!r} holds dates, but a lifetime is a duration. Subtract the date on "
            f"which follow-up began, as in Surv({column.label} - start, status)."
        )
    if column.kind == "logical" and not np.isnan(column.numbers()).all():
        raise InputError(
            f"{column.label!r} is TRUE or FALSE, so it cannot be a time. The order is "
            "Surv(time, status)."
        )
    values = column.numbers() - origin if origin else column.numbers()
    return Column(column.label, "duration" if column.kind == "duration" else "number", values)


def read_status(column: Column) -> Column:
    """The status as a logical column."""
    if column.kind == "logical":
        return column
    if column.kind == "factor":
        raise InputError(
            f"{column.label!r} is categorical. Name the level that is the event, as in "
            f"Surv(time, {column.label} == {column.levels[-1] if column.levels else 1!r})."
        )
    if column.kind in ("date", "duration"):
        raise InputError(
            f"{column.label!r} holds times, so it cannot be the status. Write "
            "Surv(time, status), or Surv(start, stop, status) for delayed entry."
        )
    values = _status_from_text(column) if column.coded else column.values
    if len(values) == 0:
        return Column(column.label, "logical", values)
    event = 2 if np.fmax.reduce(values) == 2 else 1
    happened, censored = values == event, values == event - 1
    known = np.count_nonzero(happened) + np.count_nonzero(censored)
    if known == len(values):
        return Column(column.label, "logical", happened)
    if known + np.count_nonzero(np.isnan(values)) < len(values):
        raise _unclear_status(column)
    return Column(column.label, "logical", values - (event - 1.0))


def _status_from_text(column: Column) -> Floats:
    words = {**_STATUS_WORDS, **dict.fromkeys(MISSING_TEXT, np.nan)}
    words |= {f"{digit}{end}": float(digit) for digit in range(3) for end in ("", ".0")}
    names = [name.strip().lower() for name in column.used_names()]
    # Beside 1/2 coding, "yes" would be read as 1, a censored row.
    if not set(names) <= set(words) or (
        set(names) & set(_STATUS_WORDS) and set(names) & {"2", "2.0"}
    ):
        raise _unclear_status(column)
    return column.map_levels([words[name] for name in names])


def _unclear_status(column: Column) -> InputError:
    values = column.as_factor().levels
    example = 2 if 2 in values else values[-1]
    return InputError(
        f"The status {column.label!r} has the values {listed(values, 10)}, so it is not clear "
        "which rows are events. It must be 0/1, 1/2, true/false or yes/no. Name the event, as in "
        f"Surv(time, {column.label} == {listed([example])}), or write "
        f"Surv(time, factor({column.label})) for competing risks."
    )
