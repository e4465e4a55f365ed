"""From a call of `tmerge` to its frame."""

from __future__ import annotations  # pandas cannot subscript its classes

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, counted, listed, nearest, shown, warn
from ..._estimators.timeline import EARLY, GAP, LATE, LEADING, PLACES, ROUNDING, Timeline
from ..._formula.call_reader import argument_node
from ..._formula.column import MICROSECONDS_A_DAY
from ..._formula.evaluate import Evaluator
from ..._formula.syntax import Node
from ..._formula.user_data import UserData
from ..._types import Bools, Floats, Ints
from .merge_range import (
    REBUILD,
    Range,
    Subjects,
    check_intervals,
    check_later_call,
    check_same_scale,
    find_subjects,
    first_range,
    later_range,
    new_record,
    question_overwritten,
    some_ids,
)
from .merge_terms import MergeOptions, Term, kind_of, read_options, read_terms, read_times
from .pandas_rows import RowReader, as_frame, as_series, take_rows
from .record import ColumnRoles, censor_early_pieces, happened, no_event


@dataclass(frozen=True, eq=False)
class _Updates:
    """The rows of data2 that a term can use."""

    term: Term
    points: Ints
    values: pd.Series[Any]


def merge_frames(
    data1: Any,
    data2: Any,
    id: Any,
    ends: Mapping[str, Any],
    given_options: Any,
    given_terms: Mapping[str, Any],
    caller: FrameType,
) -> pd.DataFrame:
    """`ends` holds those of "tstart" and "tstop" that were given."""
    first, second = as_frame(data1, "data1"), as_frame(data2, "data2")
    if len(first) == 0:
        raise InputError("data1 is empty: there are no rows. Check how it was filtered.")
    table, options = UserData(second), read_options(given_options)
    reader = RowReader(second, "data2", Evaluator(table, caller))
    arguments = {
        name: argument_node(value, table) if isinstance(value, str) else value
        for name, value in {"id": id, **ends}.items()
    }
    earlier = ColumnRoles.of(first)
    if earlier is None:
        id_name = arguments["id"].name if _is_name(arguments["id"]) else "id"
        record = new_record(id_name, options)
    else:
        check_later_call(record := earlier, options, set(ends))
    if record.id not in first:
        raise InputError(
            f"data1 has no column {record.id!r} to hold the ids.{nearest(record.id, first.columns)}"
            " Rename the column that does, or in a first call give options={'idname': ...}."
        )
    subjects = find_subjects(first[record.id], reader.series(arguments["id"], "id"))
    terms = read_terms(given_terms, reader, options)
    if earlier is None:
        intervals = _set_range(subjects, reader, arguments, terms, record.stop in first)
        question_overwritten(first, record, intervals, ends)
    else:
        intervals = later_range(first, record, subjects)
    counts = dict(first.attrs.get("tcount", {})) if earlier else {}
    timeline, updates = _place(terms, intervals, subjects, options, counts)

    pieces, starts, stops = timeline.pieces()
    if earlier is not None and not pieces.last.all():
        _question_added_columns(first, record)
    result = take_rows(first, intervals.rows[pieces.source])
    for name, times in ((record.start, pieces.start), (record.stop, pieces.stop)):
        result[name] = as_series(replace(intervals.stop, values=times))
    events = [name for name in record.events if name in result]
    for name in events:
        result[name] = censor_early_pieces(result[name], pieces.last)
    covariates = [name for name in record.covariates if name in result]
    record = replace(record, events=events, covariates=covariates)
    for update in updates:
        term = update.term
        old = result[term.name] if _enter(term, record, result) else None
        if term.is_event:
            result[term.name] = _events(update, old, timeline, stops)
        else:
            result[term.name] = _covariate(update, old, timeline, starts)
    return replace(record, columns=list(map(str, result.columns))).onto(result, counts)


def _is_name(argument: Any) -> bool:
    return isinstance(argument, Node) and argument.kind == "name"


def _set_range(
    subjects: Subjects,
    reader: RowReader,
    arguments: Mapping[str, Any],
    terms: list[Term],
    has_intervals: bool,
) -> Range:
    start, stop = (
        read_times(reader.column(arguments[name], name)) if name in arguments else None
        for name in ("tstart", "tstop")
    )
    if stop is None:
        if not terms or terms[0].call.name != "event":
            raise InputError(
                "A first call must say when follow-up ends. Give tstop=, or begin with an event, "
                "as in tmerge(base, base, 'id', death='event(time, status)'), and pass the result "
                f"as data1 to add the visits.{f' {REBUILD}' * has_intervals}"
            )
        stop = terms[0].time
    return first_range(subjects, start, stop)


def _place(
    terms: list[Term],
    intervals: Range,
    subjects: Subjects,
    options: MergeOptions,
    counts: dict[str, dict[str, int]],
) -> tuple[Timeline, list[_Updates]]:
    """Cut the intervals at each term's times in turn, and add to the counts where they fell."""
    known = subjects.second >= 0
    if len(subjects.strangers):
        warn(
            f"Left out {counted(int((~known).sum()), 'row')} of data2, since data1 lacks "
            f"{some_ids(subjects.strangers)}."
        )
    # Terms mostly share their times, which are then sorted once.
    keys = [(term.time.label, bool(options.delay) and not term.is_event) for term in terms]
    rows, times = {}, {}
    for key, term in dict(zip(keys, terms, strict=True)).items():
        check_same_scale(intervals.stop, term.time)
        rows[key] = np.flatnonzero(known & ~np.isnan(term.time.values))
        owner, time = subjects.second[rows[key]], term.time.values[rows[key]]
        times[key] = owner, _delayed(time, owner, intervals, options.delay) if key[1] else time
    rounding = 0 if intervals.stop.kind == "date" else ROUNDING
    timeline = Timeline(
        intervals.subject,
        intervals.start.values,
        intervals.stop.values,
        [*times.values()],
        rounding,
    )
    empty, overlapping = timeline.starts >= timeline.stops, timeline.subject[timeline.depth > 1]
    check_intervals(intervals, subjects, empty, overlapping)

    points, updates = dict(zip(times, timeline.updates, strict=True)), []
    for key, term in zip(keys, terms, strict=True):
        present = term.values.notna().to_numpy()
        _question_missing(term, present, subjects)
        used = present[rows[key]] | (not options.na_rm and not term.is_event)
        values = term.values.take(rows[key][used]).reset_index(drop=True)
        updates.append(update := _Updates(term, points[key][used], values))
        places = timeline.cut(update.points)
        winners = timeline.last_at(update.points)[update.points]
        _question_unused(update, places, winners, timeline, subjects)
        label, repeats = term.name, 1
        while label in counts:
            label = f"{term.name} ({(repeats := repeats + 1)})"
        counts[label] = {
            **dict(zip(PLACES, np.bincount(places, minlength=len(PLACES)).tolist(), strict=True)),
            "tied": int((winners != np.arange(len(winners))).sum()),
            "missid": int((~known).sum()),
            "missing": int(known.sum()) - len(places),
        }
    return timeline, updates


def _delayed(time: Floats, owner: Ints, intervals: Range, delay: float) -> Floats:
    """As in R, what is known at a subject's entry is not delayed."""
    entry = np.full(intervals.subject.max() + 1, np.inf)
    np.minimum.at(entry, intervals.subject, intervals.start.values)
    unit = MICROSECONDS_A_DAY if intervals.stop.kind == "date" else 1
    return np.where(time > entry[owner], time + delay * unit, time)


def _question_missing(term: Term, present: Bools, subjects: Subjects) -> None:
    """A missing time alone means "never". With a value beside it, something is being lost."""
    if not term.valued:
        return
    known, untimed = subjects.second >= 0, np.isnan(term.time.values)
    if (lost := known & untimed & (happened(term.values) if term.is_event else present)).any():
        warn(
            f"In {term}: left out {counted(int(lost.sum()), 'value')} with a missing time, for "
            f"{subjects.named(subjects.second[lost])}."
        )
    if term.is_event and (lost := known & ~untimed & ~present).any():
        warn(
            f"In {term}: the value is missing in {counted(int(lost.sum()), 'row')}, for "
            f"{subjects.named(subjects.second[lost])}, and is taken as no event. If the outcome is "
            "unknown, drop such subjects."
        )


def _question_unused(
    update: _Updates, places: Ints, winners: Ints, timeline: Timeline, subjects: Subjects
) -> None:
    term, values = update.term, update.values
    if term.is_event:
        # Events before entry are not lost to a running total, which starts from them.
        outside = (LATE, GAP) if term.adds_up else (EARLY, LATE, GAP, LEADING)
        lost = np.isin(places, outside) & happened(values)
        if lost.any():
            warn(
                f"In {term}: no row shows {counted(int(lost.sum()), 'event')} outside the "
                f"follow-up (tstart, tstop], for "
                f"{subjects.named(timeline.subject[update.points[lost]])}."
            )
    tied = np.flatnonzero(winners != np.arange(len(winners)))
    if len(tied) and not term.adds_up:
        codes = pd.factorize(values.take(np.concatenate([tied, winners[tied]])))[0].reshape(2, -1)
        if len(lost_rows := tied[codes[0] != codes[1]]):
            warn(
                f"In {term}: values differ at one and the same time, for "
                f"{subjects.named(timeline.subject[update.points[lost_rows]])}. The last in data2 "
                "is used."
            )


def _question_added_columns(frame: pd.DataFrame, record: ColumnRoles) -> None:
    """A column that the user made from an event would be copied to every piece of its row."""
    added = [name for name in frame.columns if str(name) not in record.columns]
    if added and all(name in frame for name in record.events):
        ended = np.zeros(len(frame), bool)
        for name in record.events:
            ended |= happened(frame[name])
        marks = {name: happened(frame[name]) for name in added}
        # Where every row ends in an event, a constant column is no sign of one.
        added = [n for n, mark in marks.items() if 0 < mark.mean() < 1 and ended[mark].all()]
    if added:
        warn(
            f"{listed(added)} came after tmerge made data1, and may mark events, but will be "
            "copied to every piece of a row that is cut. Make or rename events after the last call."
        )


def _enter(term: Term, record: ColumnRoles, frame: pd.DataFrame) -> bool:
    """Note the term's column in the record, and say whether an earlier term made it."""
    own, other = record.events, record.covariates
    if not term.is_event:
        own, other = other, own
    if term.name in (record.id, record.start, record.stop, *other):
        part = "a covariate" if term.is_event else "an event"
        part = part if term.name in other else "the id or an end of the intervals"
        raise InputError(f"In {term}: {term.name!r} is already {part}. Choose another name.")
    if term.name in own:
        return True
    if term.name in frame and not term.is_event:
        warn(
            f"{term} replaces the column {term.name!r} of data1, whose values are not used as "
            "starting values. Drop that column, or choose another name."
        )
    own.append(term.name)
    return False


def _totals(update: _Updates, timeline: Timeline) -> pd.Series[Any]:
    """For each update, the sum of its subject's values up to and at its time."""
    values = update.values.to_numpy(np.float64, na_value=np.nan)
    sums = pd.Series(np.bincount(update.points, values, len(timeline.time)), dtype=np.float64)
    totals = sums.groupby(timeline.subject).cumsum(skipna=False).to_numpy()[update.points]
    whole = update.values.dtype.kind in "biu" and not np.isnan(totals).any()
    return pd.Series(totals.astype(np.int64) if whole else totals)


def _events(
    update: _Updates, old: pd.Series[Any] | None, timeline: Timeline, stops: Ints
) -> pd.Series[Any]:
    values, picks = update.values, timeline.last_at(update.points)[stops]
    if update.term.adds_up:
        # A row whose value is 0 is no event, whatever came before it.
        counts = np.zeros(len(timeline.time), bool)
        counts[update.points[happened(values)]] = True
        values, picks = _totals(update, timeline), np.where(counts[stops], picks, -1)
    if old is None:
        return _pick(values, picks, no_event(values), update.term)
    return _overlay(old, values, picks, update.term)


def _covariate(
    update: _Updates, old: pd.Series[Any] | None, timeline: Timeline, starts: Ints
) -> pd.Series[Any]:
    term, picks = update.term, timeline.last_by(update.points, starts)
    values = _totals(update, timeline) if term.adds_up else update.values
    if old is None:
        if term.adds_up and isinstance(term.init, int | float | np.number):
            values = values + term.init
        return _pick(values, picks, term.init, term)
    new = _overlay(old, values, picks, term)
    return new + old.fillna(0).where(picks >= 0, 0) if term.adds_up else new


def _pick(values: pd.Series[Any], picks: Ints, other: Any, term: Term) -> pd.Series[Any]:
    """The picked values, and `other` where the pick is -1."""
    kind = kind_of(values)
    if other is None:
        values = values.astype("boolean") if values.dtype == bool and (picks < 0).any() else values
        return values.reindex(picks).reset_index(drop=True)
    if kind == "categories":
        if other not in values.cat.categories:
            values = values.cat.add_categories([other])
    elif kind_of(pd.Series([other])) != kind:
        raise InputError(
            f"In {term}: the starting value is {shown(other)}, but the others are {kind}. Give "
            "one of those as init."
        )
    elif kind == "numbers" and not (other in (0, 1) or (values.dtype.kind == "f")):
        whole = values.dtype.kind == "i" and float(other).is_integer() and not values.hasnans
        values = values.astype(np.int64 if whole else np.float64)
    return _take_from([values, pd.Series([other]).astype(values.dtype)], picks)


def _overlay(
    old: pd.Series[Any], values: pd.Series[Any], picks: Ints, term: Term
) -> pd.Series[Any]:
    """The picked values, and the old ones where the pick is -1."""
    if (picks < 0).all():
        return old
    if kind_of(old) != kind_of(values):
        raise InputError(
            f"In {term}: {term.name!r} holds {kind_of(old)}, but the new values are "
            f"{kind_of(values)}. Give both the same type, or choose another name."
        )
    if kind_of(old) == "categories":
        if term.is_event and no_event(old) != no_event(values):
            raise InputError(
                f"In {term}: the first level means censoring, and is {shown(no_event(old))} in "
                f"{term.name!r} but {shown(no_event(values))} here. Give both the same levels."
            )
        levels = old.cat.categories.union(values.cat.categories, sort=False)
        dtype = pd.CategoricalDtype(levels, old.cat.ordered)
        old, values = old.cat.set_categories(levels), values.astype(object).astype(dtype)
    elif (old.dtype.kind == "b") != (values.dtype.kind == "b"):
        old, values = old.astype(np.float64), values.astype(np.float64)
    rows = np.where(picks < 0, np.arange(len(old)), len(old) + picks)
    return _take_from([old, values], rows)


def _take_from(parts: list[pd.Series[Any]], rows: Ints) -> pd.Series[Any]:
    return pd.Series(pd.concat(parts, ignore_index=True).array.take(rows))
