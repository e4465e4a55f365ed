"""The intervals that `tmerge` starts from: set by its first call, or left by an earlier one."""

from __future__ import annotations  # pandas cannot subscript its classes

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, counted, listed, warn
from ..._formula.column import Column
from ..._formula.user_data import read_column
from ..._types import Bools, Ints
from .merge_terms import MergeOptions, match_ids, number_ids, read_times
from .record import ColumnRoles

REBUILD = (
    "If data1 came from tmerge, it has lost the attrs that say which columns are events, as after "
    "merge() or a file: do such steps before the first call or after the last. To start from "
    "intervals, give a row a subject as data1, and the intervals as data2, with tstart= and tstop=."
)


@dataclass(frozen=True, eq=False)
class Subjects:
    """The ids of data1, and each row's place among them; -1 for a row of data2 that has none."""

    ids: pd.Index[Any]
    first: Ints
    second: Ints
    #: The ids that only data2 has.
    strangers: pd.Index[Any]

    def named(self, subjects: Ints) -> str:
        return some_ids(self.ids[np.unique(subjects)])


def some_ids(ids: pd.Index[Any]) -> str:
    more = f" and {counted(len(ids) - 5, 'other')}" * (len(ids) > 5)
    return f"id{'s' * (len(ids) > 1)} {listed(ids[:5])}{more}"


def find_subjects(first: pd.Series[Any], second: pd.Series[Any]) -> Subjects:
    (codes, ids), (other_codes, others) = number_ids(first, "data1"), number_ids(second, "data2")
    places = match_ids(ids, others)
    return Subjects(ids, codes, places[other_codes], others[places < 0])


@dataclass(frozen=True, eq=False)
class Range:
    """Intervals of follow-up, each with its row of data1."""

    rows: Ints
    subject: Ints
    start: Column
    stop: Column


def new_record(id_name: str, options: MergeOptions) -> ColumnRoles:
    """For a first call."""
    names = {"tstart": options.tstartname or "tstart", "tstop": options.tstopname or "tstop"}
    record = ColumnRoles(options.idname or id_name, names["tstart"], names["tstop"], [], [], [])
    if len({record.id, record.start, record.stop}) < 3:
        raise InputError(
            f"The id, start and stop would be named {listed([record.id, *names.values()])}. Give "
            "three different names."
        )
    return record


def question_overwritten(
    frame: pd.DataFrame, record: ColumnRoles, intervals: Range, given: Collection[str]
) -> None:
    """As in R, a first call replaces data1's own tstart and tstop. `given` are its arguments."""
    ends = {"tstart": (record.start, intervals.start), "tstop": (record.stop, intervals.stop)}
    for argument, (name, new) in ends.items():
        if name not in frame or argument in given:
            continue
        if not np.array_equal(read_column(frame[name], name).values[intervals.rows], new.values):
            warn(
                f"data1 has a column {name!r}, which as in R is overwritten by {new.label}. Give "
                f"{argument}={name!r} to use it, or rename it. {REBUILD}"
            )


def check_later_call(record: ColumnRoles, options: MergeOptions, given: set[str]) -> None:
    names = {"idname": record.id, "tstartname": record.start, "tstopname": record.stop}
    changed = [key for key, name in names.items() if getattr(options, key) not in (None, name)]
    if refused := [*sorted(given), *changed]:
        raise InputError(
            f"Only the first call takes {' and '.join(refused)}, and data1 came from tmerge, with "
            f"its intervals in {record.start!r} and {record.stop!r}. Leave that out, or drop those "
            "columns to start afresh."
        )


def first_range(subjects: Subjects, start: Column | None, stop: Column) -> Range:
    """An interval for each row of data2."""
    if len(subjects.ids) < len(subjects.first):
        repeated = subjects.named(np.flatnonzero(np.bincount(subjects.first) > 1))
        raise InputError(
            f"In a first call data1 must have one row a subject, but it repeats {repeated}. "
            f"{REBUILD}"
        )
    absent = np.bincount(subjects.second + 1, minlength=len(subjects.ids) + 1)[1:] == 0
    for ids, has, lacks in ((subjects.ids[absent], 1, 2), (subjects.strangers, 2, 1)):
        if len(ids):
            raise InputError(
                f"A first call sets each subject's follow-up, so both frames need the same "
                f"subjects, but data{lacks} lacks {some_ids(ids)}. Add them, or drop them from "
                f"data{has}."
            )
    if start is None and stop.kind == "date":
        raise InputError(
            f"{stop.label!r} holds dates, so follow-up cannot start at 0. Give tstart=, or "
            "subtract the date of entry from every time."
        )
    if start is None:
        start = Column("the default tstart of 0", "number", np.zeros(len(stop)))
    return _checked(Range(subjects.second, subjects.second, start, stop), subjects)


def later_range(frame: pd.DataFrame, record: ColumnRoles, subjects: Subjects) -> Range:
    start, stop = (
        read_times(read_column(frame[name], name)) for name in (record.start, record.stop)
    )
    return _checked(Range(np.arange(len(frame)), subjects.first, start, stop), subjects)


def _checked(intervals: Range, subjects: Subjects) -> Range:
    check_same_scale(intervals.start, intervals.stop)
    for column in (intervals.start, intervals.stop):
        if (unknown := ~np.isfinite(column.values)).any():
            raise InputError(
                f"{column.label!r} sets the follow-up, but is missing or infinite for "
                f"{subjects.named(intervals.subject[unknown])}. Fill it in, or drop such subjects."
            )
    return intervals


def check_same_scale(first: Column, second: Column) -> None:
    if first.kind != second.kind and not np.isnan(second.values).all():
        dates, numbers = (first, second) if first.kind == "date" else (second, first)
        raise InputError(
            f"{dates.label!r} holds dates, but {numbers.label!r} holds numbers. Put all times on "
            "one scale, such as days since the subject's entry."
        )


def check_intervals(intervals: Range, subjects: Subjects, empty: Bools, overlapping: Ints) -> None:
    if empty.any():
        raise InputError(
            f"{intervals.stop.label!r} is not after {intervals.start.label!r} for "
            f"{subjects.named(intervals.subject[empty])}, so there is no time at risk. Give an "
            "earlier tstart= or a later end, such as half a day on, or drop such rows."
        )
    if len(overlapping):
        raise InputError(
            f"The intervals from {intervals.start.label!r} to {intervals.stop.label!r} overlap for "
            f"{subjects.named(overlapping)}. Follow-up is set by one row a subject, or by rows "
            "with a tstart= and tstop= that do not overlap; visits come in a second call."
        )
