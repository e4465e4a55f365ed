"""Which state each row is in, from `istate` and from the subject's earlier rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._errors import InputError, Naming, counted, listed, shown, warn
from .._ordering import sort_rows
from .._sample import StateSample
from .._types import Bools, Ints
from .column import Column
from .groups import Groups
from .model_frame import ModelFrame
from .prepare import prepare
from .syntax import Node

#: R's name for the state that everyone starts in, when no `istate` is given.
ENTRY_STATE = "(s0)"

_MOST_STATES = 100


def trace_histories(frame: ModelFrame, gaps: bool = False) -> ModelFrame:
    """The frame, with "istate" a factor of all states that gives each row's own.

    With `gaps`, a history may break off and resume in the state that `istate` gives.
    """
    response = frame.responses[0]
    origin = stated_origins(response.status, frame.extras.get("istate"))
    if "id" in frame.extras:
        origin = replace(origin, values=_follow_subjects(frame, origin, gaps))
    elif response.start is not None:
        raise InputError(
            f"With Surv(start, stop, {response.status.label}) a subject can have several rows, "
            "so id= must say whose each row is. If each is a subject of its own, number them."
        )
    return replace(frame, extras={**frame.extras, "istate": origin})


def prepare_states(
    frame: ModelFrame, group_by: Sequence[Node], timefix: bool
) -> tuple[StateSample, Groups]:
    """The sample of a frame whose histories have been traced."""
    prepared = prepare(frame, group_by, timefix)
    states, status = frame.extras["istate"], frame.responses[0].status
    # As bytes the codes stay in the cache while they are put in order.
    origin, entered = (
        codes.astype(np.int8).take(prepared.rows).astype(np.intp)
        for codes in (states.values, entered_states(status, states))
    )
    target = np.where(prepared.sample.event, entered, origin)
    sample = StateSample(
        **vars(prepared.sample), origin=origin, target=target, states=states.levels
    )
    return sample, prepared.groups


def stated_origins(status: Column, istate: Column | None) -> Column:
    """As in R, states that are only started from come first, then the levels of the status."""
    entered = status.level_names()[1:]
    given = None if istate is None else istate.as_factor()
    starting = [ENTRY_STATE] if given is None else given.level_names()
    states = (*(name for name in starting if name not in entered), *entered)
    if len(states) > _MOST_STATES:
        sources = [column.label for column in (status, istate) if column is not None]
        raise InputError(
            f"The levels of {listed(sources)} make {len(states):,} states, and the limit is "
            f"{_MOST_STATES}. Check that the columns are the right ones, or merge some levels."
        )
    codes = np.array([states.index(name) for name in starting], np.intp)
    values = np.full(len(status), codes[0]) if given is None else codes[given.values]
    return Column("istate" if istate is None else istate.label, "factor", values, states)


def entered_states(status: Column, states: Column) -> Ints:
    """The state that each row enters. It means nothing where the row is censored."""
    entered: Ints = status.values + (len(states.levels) - len(status.levels))
    return entered


def follow_events(status: Column, stated: Column, later: Bools) -> Ints:
    """The state that the last event led to, else the subject's first, for rows in order."""
    known = np.where(later, np.roll(entered_states(status, stated), 1), stated.values)
    changes = ~later | np.roll(status.values > 0, 1)
    traced: Ints = known[np.maximum.accumulate(np.arange(len(later)) * changes)]
    return traced


def _follow_subjects(frame: ModelFrame, stated: Column, gaps: bool) -> Ints:
    response, subjects = frame.responses[0], frame.extras["id"].as_factor()
    if len(subjects.levels) == len(frame):
        return stated.values
    order, stop, bounds = sort_rows(
        response.time.values, subjects.values, len(subjects.levels), timefix=False
    )
    subject = subjects.values[order]
    later = np.ones(len(order), bool)
    later[bounds[:-1]] = False

    def name(faulty: Bools) -> tuple[int, str]:
        """The first faulty row, and words for its subject."""
        row, others = int(faulty.argmax()), len(np.unique(subject[faulty])) - 1
        more = f" (and {counted(others, 'other')})" if others else ""
        return row, f"{subjects.label} {shown(subjects.levels[subject[row]])}{more}"

    if response.start is None:
        raise InputError(
            f"The rows of {name(later)[1]} overlap, since without entry times all begin together. "
            "Write Surv(start, stop, state), or give cluster= if they are separate lifetimes."
        )
    start, before = response.start.values[order], np.roll(stop, 1)
    if (faulty := later & (start < before)).any():
        row, who = name(faulty)
        raise InputError(
            f"The rows of {who} overlap: one ends at {shown(before[row])}, and the next starts at "
            f"{shown(start[row])}. Each row must start where the subject's last one ended."
        )
    if (faulty := later & (start > before)).any():
        row, who = name(faulty)
        gap = f"The history of {who} has a gap from {shown(before[row])} to {shown(start[row])}"
        if not (gaps and "istate" in frame.extras):
            lost = " Rows dropped for missing values can leave gaps." if frame.n_dropped else ""
            raise InputError(
                f"{gap}, in which the state is unknown.{lost} Add the row, or "
                + ("give each row's state as istate=." if gaps else "leave out the later ones.")
            )
        rest = f"The subject is not at risk then, and resumes in the state of {stated.label!r}."
        warn(Naming.of(f"{gap}. {rest}", f"A subject's history has a gap. {rest}"))
        later &= ~faulty
    given = stated.values[order]
    traced = follow_events(response.status.take(order), stated.take(order), later)
    if "istate" in frame.extras and (faulty := traced != given).any():
        row, who = name(faulty)
        raise InputError(
            f"The history of {who} leads to the state {shown(stated.levels[traced[row]])} by time "
            f"{shown(start[row])}, but there {stated.label!r} is {shown(stated.levels[given[row]])}"
            ". Give each row the state that it starts in."
        )
    origin = np.empty_like(traced)
    origin[order] = traced
    return origin
