"""From a call of `survcheck` to its result."""

from __future__ import annotations  # pandas cannot subscript its classes

from dataclasses import replace
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._formula.call_reader import CallReader, argument_node
from ..._formula.column import Column
from ..._formula.model_frame import ModelFrame
from ..._formula.states import entered_states, follow_events, stated_origins
from ..._ordering import sort_rows, sort_values
from ..._results.result import About
from ..._results.survcheck import SurvCheck
from ..._types import Bools, Ints
from ..request import written
from .pandas_rows import as_series

_ROW = "row number"


def check_histories(
    formula: str, data: Any, id: Any, istate: Any, timefix: bool, caller: FrameType
) -> SurvCheck:
    if id is None:
        raise InputError("survcheck follows each subject's rows, so id= must name the subjects.")
    reader = CallReader(formula, data, caller)
    whole = reader.responses[0]
    if len(reader.responses) > 1 or whole.kind == "intervals":
        raise InputError(
            f"{reader.formula!r} has no histories to check. Give one Surv(start, stop, status) or "
            "Surv(time, status), with no left or interval censoring."
        )
    extras = {"id": id, "istate": istate, _ROW: np.arange(len(whole.time))}
    frame = reader.read(extras, timefix=timefix, any_response=True)
    order, subject, later = _in_order(frame)
    response, rows = frame.responses[0].take(order), frame.extras[_ROW].values[order]
    status = response.status
    if status.kind != "factor":
        status = Column(status.label, "factor", status.values.astype(np.intp), ("0", "1"))
    stated = stated_origins(status, None if istate is None else frame.extras["istate"].take(order))
    entered, moved = entered_states(status, stated), status.values > 0

    traced = follow_events(status, stated, later)
    faults = {name: np.zeros(len(order), bool) for name in ("overlap", "gap", "jump", "teleport")}
    if response.start is None:
        faults["overlap"] = later
    else:
        wait = np.where(later, response.start.values - np.roll(response.time.values, 1), 0)
        astray = (traced != stated.values) & (istate is not None)
        faults["overlap"], faults["gap"] = wait < 0, (wait > 0) & ~astray
        faults["jump"], faults["teleport"] = (wait > 0) & astray, (wait == 0) & astray

    states = list(stated.levels)
    origin = traced if istate is None and response.start is not None else stated.values
    ends = moved | ~np.append(later[1:], False)
    current = np.full(len(whole.time), -1)
    current[rows] = traced
    index = data.index if isinstance(data, pd.DataFrame) else pd.RangeIndex(len(current))
    index = index if len(index) == len(current) else pd.RangeIndex(len(current))
    flagged = {name: np.sort(rows[faulty]) for name, faulty in faults.items()}
    flagged["dropped"] = np.flatnonzero(current < 0)
    about = About(
        written("survcheck", {"id": id, "istate": istate}, frame.formula),
        "survcheck",
        "A check that each subject's rows make one history, with no overlap, no gap and no "
        "change of state without a transition.",
        frame.n_dropped,
    )
    return SurvCheck(
        about,
        _transitions(origin[ends], np.where(moved, entered, len(states))[ends], states),
        _visits(subject[moved], entered[moved], int(subject[-1]) + 1, states),
        pd.Series(pd.Categorical.from_codes(current, pd.Index(states)), index, name="istate"),
        _problems(flagged, reader, id, index),
    )


def _in_order(frame: ModelFrame) -> tuple[Ints, Ints, Bools]:
    """The order by subject, stop and start; the subjects; and which rows are not their first."""
    response, subjects = frame.responses[0], frame.extras["id"].as_factor()
    by_start = sort_values((response.start or response.time).values)[0]
    time, subject = response.time.values[by_start], subjects.values[by_start]
    order = sort_rows(time, subject, len(subjects.levels), timefix=False)[0]
    subject = subject[order]
    return by_start[order], subject, np.append(False, subject[1:] == subject[:-1])


def _transitions(origin: Ints, target: Ints, states: list[str]) -> pd.DataFrame:
    size = len(states)
    counts = np.bincount(origin * (size + 1) + target, minlength=size * (size + 1))
    columns = pd.Index([*states, "(censored)"], name="to")
    table = pd.DataFrame(counts.reshape(size, -1), pd.Index(states, name="from"), columns)
    return table.loc[:, table.any().to_numpy()]


def _visits(subject: Ints, entered: Ints, n_subjects: int, states: list[str]) -> pd.DataFrame:
    """How many subjects entered each state 0, 1, ... times."""
    whose = {states[code]: subject[entered == code] for code in np.unique(entered).tolist()}
    whose["(any)"] = subject
    tallies = {
        state: pd.Series(np.bincount(np.bincount(subjects, minlength=n_subjects)))
        for state, subjects in whose.items()
    }
    table = pd.DataFrame(tallies).fillna(0).astype(np.int64).T
    return table.loc[:, table.any().to_numpy()].rename_axis(index="state", columns="count")


def _problems(
    flagged: dict[str, Ints], reader: CallReader, id: Any, index: pd.Index[Any]
) -> pd.DataFrame:
    rows, response = np.concatenate([*flagged.values()]), reader.responses[0]
    evaluator = reader.evaluator
    given = isinstance(id, str)
    ids = evaluator.column(argument_node(id, reader.table)) if given else evaluator.read(id, "id")
    start = response.start or replace(response.time, values=np.zeros(len(response.time)))
    columns = {
        "problem": np.repeat(list(flagged), [len(found) for found in flagged.values()]),
        "id": as_series(ids.take(rows)).array,
        "start": start.values[rows],
        "stop": response.time.values[rows],
    }
    return pd.DataFrame(columns, index[rows])
