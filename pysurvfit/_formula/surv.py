"""The response of a survival formula, and the reading of times and event indicators."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from .._errors import InputError, check_choice, check_number, counted, listed, shown
from .._types import Bools, Ints
from .cells import is_mark
from .column import Column, Kind
from .operators import braced, refuse_text_dates
from .status import event_advice, is_cdisc, read_states, read_status
from .user_data import Aligner, read_column

#: How many arrays each type takes, and how it is written.
_USAGE = {
    "right": ((1, 2), "Surv(time, status), or Surv(start, stop, status) for left truncation"),
    "counting": ((3,), "Surv(start, stop, status), or Surv(time, status) without left truncation"),
    "left": ((2,), "Surv(time, status, type='left')"),
    "interval": ((3,), "Surv(time, time2, status, type='interval'), or use type='interval2'"),
    "interval2": ((2,), "Surv(left, right, type='interval2')"),
    "mstate": ((2, 3), "Surv(time, state), or Surv(start, stop, state)"),
}

#: R's codes for the status of interval-censored rows.
RIGHT_CENSORED, EXACT, LEFT_CENSORED, BETWEEN = range(4)


@dataclass(frozen=True, eq=False)
class Response:
    """Times and a 0/1 status, with entry times if there is left truncation (delayed entry).

    For states the status is a factor, whose first level is censoring. Under interval censoring it
    holds R's four codes, and `end` is the interval's right end: `time` again unless BETWEEN.
    """

    time: Column
    status: Column
    start: Column | None = None
    end: Column | None = None

    @property
    def kind(self) -> Literal["lifetimes", "states", "intervals"]:
        if self.end is not None:
            return "intervals"
        return "states" if self.status.kind == "factor" else "lifetimes"

    @property
    def columns(self) -> list[Column]:
        columns = (self.start, self.time, self.end, self.status)
        return [column for column in columns if column is not None]

    @property
    def time_label(self) -> str:
        """For an axis. The name of an interval's left end is no name for that."""
        time, end = self.time, self.end
        unnamed = time.label in ("time", "stop") or (end is not None and end.label != time.label)
        return ("Time" if unnamed else time.label) + " (days)" * (time.kind == "duration")

    @property
    def call(self) -> str:
        return _call([self.time] if self.start is None else [self.start, self.time])

    def take(self, rows: Ints | Bools) -> Response:
        start, end = (None if part is None else part.take(rows) for part in (self.start, self.end))
        return Response(self.time.take(rows), self.status.take(rows), start, end)

    def require_lifetimes(self) -> None:
        """Refuse the responses that only method="km" understands."""
        only = "which only survfit's method='km' takes"
        if self.kind == "states":
            names = [name for name in self.status.level_names() if not is_mark(name)]
            remedy = f"Name one event. {event_advice(self.status, self.call)}"
            if self.status.label.startswith("factor(") and names in (["0", "1"], ["1", "2"]):
                remedy = "For one kind of event, leave factor() out."
            elif len(names) > 2:
                either = self.call.format(f"{self.status.code} != {names[0]!r}")
                remedy = (
                    "For each cause's risk use survfit's method='km' or 'guided', coxph or crr, "
                    "and to compare groups gray_test. Censoring the other causes would overstate "
                    f"it. If {names[0]!r} is censoring, {either} counts events of any cause."
                )
            raise InputError(
                f"The status {self.status.label!r} is categorical, with the levels "
                f"{listed(self.status.levels)}, so it means competing risks, which this call does "
                f"not take. {remedy}"
            )
        if self.kind == "intervals":
            raise InputError(
                f"The times {self.time.label!r} are left- or interval-censored, {only} without "
                "a model. Use that for Turnbull's curve; or survreg, or method='weibull' or "
                "'exponential'; or give right-censored times as Surv(time, status)."
            )


class Surv:
    """Lifetimes and whether each ended in the event, as R's `Surv`.

    Use it inside a formula, or on arrays in place of one.

    Parameters
    ----------
    time : array_like
        The follow-up time; with three arrays, the time of entry. Durations are read as days.
    time2 : array_like, optional
        With two arrays, the status. With three, the time at which follow-up ended: the row is
        at risk on (time, time2]. Under interval censoring, the interval's right end.
    event : array_like, optional
        The status: 0/1, False/True, or 1/2, where the second of each pair is the event.
        If there is none, every row is an event. A categorical status names the state that is
        entered, and its first level means censoring.
    type : {"right", "counting", "mstate", "left", "interval", "interval2"}, optional
        The first three follow from the arrays; "mstate" makes any status categorical. With
        "left", a status of 0 means that the event came at or before `time`. With "interval2" it
        came in (time, time2], and an end that is missing or infinite is open. With "interval"
        the status is 0 (right-censored), 1 (exact), 2 (left-censored) or 3 (in the interval).
    origin : float, default 0
        Subtracted from the times.

    See Also
    --------
    survfit : Takes it in a formula, or in place of one.
    survcheck : Checks data with several rows for each subject.

    Examples
    --------
    >>> from pysurvfit import Surv, survfit
    >>> lifetimes = Surv([9, 13, 13, 18], [1, 1, 0, 1])
    >>> lifetimes
    Surv(9, 13, 13+, 18)
    >>> survfit(lifetimes).surv
    array([0.75, 0.5 , 0.  ])
    >>> Surv([1, 2, None, 4], [3, 2, 5, None], type="interval2")
    Surv((1, 3], 2, 5-, 4+)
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
        if type is not None and check_choice("type", type, _USAGE).startswith("interval"):
            labels = ["time", "time2", "status"][: len(arrays)]
        self._aligner = Aligner()
        columns = []
        for values, label in zip(arrays, labels, strict=True):
            self._aligner.check(values, label)
            if not isinstance(values, Column):
                # The user may change the array before this is fitted.
                name = getattr(values, "name", None)
                column = read_column(values, str(name) if is_cdisc(name) else label)
                values = replace(column, values=column.values.copy())
            columns.append(values)
        self._response = _response(columns, type, check_number("origin", origin))

    def __len__(self) -> int:
        return len(self._response.time)

    def __repr__(self) -> str:
        items = _written(self._response.take(np.arange(min(len(self), 10))))
        return f"Surv({', '.join(items)}{f', ... {len(self):,} rows' if len(self) > 10 else ''})"


def _written(response: Response) -> list[str]:
    """Each row as R prints it."""
    marks = {RIGHT_CENSORED: "+", EXACT: "", LEFT_CENSORED: "-"}
    if response.kind == "states":
        marks = {code: f":{name}" for code, name in enumerate(response.status.level_names())}
        marks[0] = "+"
    times, codes = response.time.values, response.status.values.tolist()
    items = [f"{time:g}{marks.get(code, '?')}" for time, code in zip(times, codes, strict=True)]
    if response.start is not None:
        return [f"({a:g}, {b}]" for a, b in zip(response.start.values, items, strict=True)]
    if response.end is not None:
        for row in np.flatnonzero(response.status.values == BETWEEN):
            items[row] = f"({times[row]:g}, {response.end.values[row]:g}]"
    return items


def _response(columns: list[Column], kind: str | None, origin: float) -> Response:
    if kind is not None and len(columns) not in _USAGE[kind][0]:
        raise InputError(
            f"type={kind!r} does not go with {counted(len(columns), 'array')}. "
            f"Write {_USAGE[kind][1]}."
        )
    for column in columns[1:]:
        if len(column) != len(columns[0]):
            raise InputError(
                f"{columns[0].label!r} has {len(columns[0])} values but {column.label!r} has "
                f"{len(column)}. Surv() needs one of each for every row."
            )
    if kind == "interval2":
        return _between(*(read_time(column, origin) for column in columns))
    if len(columns) == 1:
        columns = [*columns, Column("status", "logical", np.ones(len(columns[0]), bool))]
    *times, status = columns
    if len(times) == 2 and kind != "interval":
        _refuse_dates(times[0], times[1], status, kind)
    call = partial(_call, times, kind)
    times = [read_time(column, origin) for column in times]
    if kind == "interval":
        return _coded_intervals(times[0], times[1], status)
    if kind == "left":
        plain = replace(status, kind="text") if status.coded else status
        exact = read_status(plain, call).numbers()
        codes = Column(status.label, "number", LEFT_CENSORED - exact)
        return Response(times[0], codes, end=times[0])
    states = kind == "mstate" or status.kind == "factor"
    status = read_states(status) if states else read_status(status, call)
    return Response(times[-1], status, times[0] if len(times) == 2 else None)


def _call(times: list[Column], kind: str | None = None) -> str:
    """How the response is written, with {} in the status's place."""
    ending = ", type = 'left'" * (kind == "left")
    return f"Surv({', '.join(braced(time.code) for time in times)}, {{}}{ending})"


def _refuse_dates(first: Column, last: Column, status: Column, kind: str | None) -> None:
    rest = status.code + ", type = 'mstate'" * (kind == "mstate")
    # A sum such as `start + 30` must be subtracted as a whole.
    earlier = first if first.odd_name or " " not in first.label else first.named(f"({first.label})")
    refuse_text_dates(f"Surv({{}} - {{}}, {braced(braced(rest))})", last, earlier)
    if first.kind == last.kind == "date":
        raise InputError(
            f"{first.label!r} and {last.label!r} hold dates, but a lifetime is a duration. Write "
            f"Surv({last.code} - {earlier.code}, {rest}). For left truncation, subtract from both "
            "the date on which time starts, such as that of birth."
        )


def _between(left: Column, right: Column) -> Response:
    """Rows known to end in (left, right]. An end that is missing or infinite is open."""
    no_left = np.isnan(left.values) | (left.values == -np.inf)
    no_right = np.isnan(right.values) | (right.values == np.inf)
    codes = np.select(
        [no_left & no_right, no_left, no_right, left.values == right.values],
        [np.nan, LEFT_CENSORED, RIGHT_CENSORED, EXACT],
        BETWEEN,
    )
    time = np.where(np.isnan(codes), np.nan, np.where(no_left, right.values, left.values))
    end = np.where(no_right, time, right.values)
    return Response(
        Column(left.label, "duration" if right.kind == "duration" else left.kind, time),
        Column(f"{left.label} and {right.label}", "number", codes),
        end=replace(right, values=end),
    )


def _coded_intervals(time: Column, time2: Column, status: Column) -> Response:
    codes = status.numbers()
    if (unknown := codes[~np.isin(codes, range(4)) & ~np.isnan(codes)]).size:
        raise InputError(
            f"The status {status.label!r} has the value {shown(unknown[0])}. With type='interval' "
            "it must be 0 (right-censored), 1 (exact), 2 (left-censored) or 3 (in an interval)."
        )
    end = np.where(codes == BETWEEN, time2.values, time.values)
    missing = np.isnan(codes) | np.isnan(time.values) | np.isnan(end)
    left = np.where(missing | (codes == LEFT_CENSORED), np.nan, time.values)
    right = np.where(missing | (codes == RIGHT_CENSORED), np.nan, end)
    return _between(replace(time, values=left), replace(time2, values=right))


def read_time(column: Column, origin: float = 0) -> Column:
    if column.kind == "date":
        raise InputError(
            f"{column.label!r} holds dates, but a lifetime is a duration. Subtract the date on "
            f"which follow-up began, as in Surv({column.code} - start, status)."
        )
    if column.kind == "logical" and not np.isnan(column.numbers()).all():
        raise InputError(
            f"{column.label!r} is TRUE or FALSE, so it cannot be a time. The order is "
            "Surv(time, status)."
        )
    values = column.numbers() - origin if origin else column.numbers()
    kind: Kind = "duration" if column.kind == "duration" else "number"
    return Column(column.label, kind, values, odd_name=column.odd_name)
