"""From a call of `finegray` to its frame."""

from collections.abc import Mapping
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, check_flag, counted, shown, warn
from ..._estimators.cox.extension import Extension
from ..._formula.call_reader import CallReader, split_specials
from ..._formula.competing import find_cause, question_first_level
from ..._formula.model_frame import ModelFrame
from ..._formula.prepare import group_rows
from ..._formula.states import trace_histories
from ..._formula.syntax import Node
from ..._formula.terms import Terms
from ..._ordering import merge_near_ties
from ..._types import Bools, Floats, Ints
from .pandas_rows import as_frame, take_rows
from .split import kept_columns, most_rows


def _only_strata(terms: Terms, extras: dict[str, Any]) -> tuple[Terms, frozenset[Node]]:
    """The other terms are only copied, so they may have missing values."""
    return split_specials(Terms(tuple(t for t in terms.terms if t[0].calls("strata"))), extras)


def _subjects(frame: ModelFrame, start: Floats, stop: Floats) -> tuple[Floats, Bools]:
    """For each row, when its subject entered, and whether it is the subject's last."""
    if (trace_histories(frame).extras["istate"].values > 0).any():
        raise InputError(
            "Some subjects have rows after an event, and finegray is for competing risks, in which "
            "the first event ends the follow-up. Leave out the later rows."
        )
    if "id" not in frame.extras:
        return start, np.ones(len(stop), bool)
    times = pd.DataFrame({"start": start, "stop": stop}).groupby(
        frame.extras["id"].as_factor().values
    )
    return times["start"].transform("min").to_numpy(), stop == times["stop"].transform(
        "max"
    ).to_numpy()


def _cause(frame: ModelFrame, etype: Any) -> int:
    status = frame.responses[0].status
    if len(frame.responses) > 1 or frame.responses[0].kind != "states":
        raise InputError(
            "finegray needs one response that gives each event's cause, as a categorical status "
            "whose first level is censoring. Write Surv(time, factor(cause))."
        )
    question_first_level(status)
    cause = 1 if etype is None else find_cause(status, etype, "etype")
    if not (status.values == cause).any():
        name = shown(status.level_names()[cause]) if cause < len(status.levels) else "any state"
        raise InputError(f"No row enters {name}, so there is nothing to fit. Check etype.")
    return cause


def _new_names(prefix: Any, count: Any, kept: pd.DataFrame) -> list[str]:
    for name, value in {"prefix": prefix, "count": "" if count is None else count}.items():
        if not isinstance(value, str):
            raise TypeError(f"{name}={shown(value)} is not text. Give a name for the new column.")
    names = [prefix + end for end in ("start", "stop", "status", "wt")] + [count] * bool(count)
    if taken := [name for name in names if name in kept or names.count(name) > 1]:
        raise InputError(
            f"The result would have two columns named {taken[0]!r}. Give another prefix or count."
        )
    return names


def extend_rows(
    formula: str,
    data: Any,
    extras: Mapping[str, Any],
    subset: Any,
    options: Mapping[str, Any],
    caller: FrameType,
) -> pd.DataFrame:
    """`options` has `etype`, `prefix`, `count` and `timefix`."""
    table, timefix = as_frame(data, "data"), check_flag("timefix", options["timefix"])
    reader = CallReader(formula, table, caller)
    frame = reader.read(extras, subset, "omit", timefix, False, True, _only_strata)
    if frame.n_dropped:
        lost = counted(frame.n_dropped, "row")
        warn(f"finegray left out {lost} without a usable time, status, stratum, weight or id.")
    cause, kept = _cause(frame, options["etype"]), kept_columns(reader, table)
    names, response = _new_names(options["prefix"], options["count"], kept), frame.responses[0]
    stop, status = response.time.values.astype(np.float64), response.status.values
    if response.start is not None:
        start = response.start.values.astype(np.float64)
    else:
        stop = merge_near_ties(stop) if timefix else stop
        start = np.full(len(stop), 0 if stop.min() > 0 else stop.min() - 1)
    entry, last = _subjects(frame, start, stop)
    groups, stratum = group_rows(frame, frame.terms.variables)
    ends, size = stop.copy(), len(stop)
    events, most = np.sort(stop[status == cause]), most_rows(kept.shape[1] + len(names))
    parts: list[tuple[Ints, Ints, Floats, Floats, Floats]] = []
    for group in range(len(groups)):
        own = np.flatnonzero(last if stratum is None else last & (stratum == group))
        if not len(competing := own[(status[own] > 0) & (status[own] != cause)]):
            continue
        weights = Extension.of(entry[own], stop[own], status[own] == 0, events, stop.max())
        if len(breaks := weights.breaks(stop[competing])):
            raise InputError(
                f"Nobody is at risk just before time {breaks[0]:g}, when others enter, so earlier "
                "competing events would have infinite weights. Start the follow-up later."
            )
        if (size := size + int(weights.sizes(stop[competing]).sum())) > most:
            raise InputError(
                f"The extended data would have {size:,} rows or more, and with these columns the "
                f"limit is {most:,}. Use crr, which needs none of them; or round the times."
            )
        ends[competing] = weights.cuts[weights.first(stop[competing])]
        source, *added = weights.added(stop[competing])
        parts.append((competing[source], *added))  # type: ignore[arg-type]
    whole = np.arange(len(stop)), np.zeros(len(stop), np.intp), start, ends, np.ones(len(stop))
    columns = [np.concatenate(part) for part in zip(whole, *parts, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    rows, number, begin, end, weight = (column[order] for column in columns)
    if (given := frame.weights()) is not None:
        weight *= given[rows]
    result = take_rows(kept, frame.positions()[rows])
    made = begin, end, (status[rows] == cause).astype(int), weight, number
    for name, values in zip(names, made, strict=False):
        result[name] = values
    return result
