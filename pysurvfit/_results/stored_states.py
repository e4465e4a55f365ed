"""The life table of a saved multi-state model: at each time, who leaves each state, and how."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._ordering import group_bounds
from .._sample import StateSample
from .._storage.record import Record
from .._types import Bools, Ints, sum_by
from .stored_counts import (
    WEIGHTS,
    CountedSample,
    read_sizes,
    with_entries,
    write_entries,
    write_sizes,
)


@dataclass(frozen=True, eq=False, kw_only=True)
class CountedStates(CountedSample, StateSample):
    """Each row that stands for first stays is a subject. Later stays go to the earliest."""


def _arranged[S: StateSample](sample: S, group: Ints, count: int) -> S:
    """In `count` other groups, and within those by time."""
    return sample._take(np.lexsort((sample.time, group)), group_bounds(group, count))


def _by_origin[S: StateSample](sample: S) -> S:
    """With a group for each stratum and state that has any rows."""
    cell = sample.group_of_rows() * len(sample.states) + sample.origin
    cells, group = np.unique(cell, return_inverse=True)
    return _arranged(sample, group, len(cells))


def _first_stays(group: Ints, subject: Ints) -> Bools:
    first = np.zeros(len(group), bool)
    first[np.unique(group * (subject.max() + 1) + subject, return_index=True)[1]] = True
    return first


def write_state_counts(sample: StateSample) -> dict[str, Any]:
    group, none = sample.group_of_rows(), np.zeros(len(sample), bool)
    continues = none if sample.continues is None else sample.continues
    first = ~none if sample.subject is None else _first_stays(group, sample.subject)
    target = np.where(sample.event, sample.target, -1)
    keys = np.column_stack([group, sample.time, sample.origin, target, continues, first])
    _, rows, kind = np.unique(keys, return_index=True, return_inverse=True, axis=0)
    table = {
        **write_sizes(sample),
        "bounds": group_bounds(group[rows], sample.n_groups),
        "time": sample.time[rows],
        "from": sample.origin[rows],
        "to": target[rows],
        "weight": sum_by(kind, sample.mass, 0),
        "continues": None if sample.continues is None else continues[rows],
        "first_stay": None if sample.subject is None else first[rows],
    }
    if sample.start is not None:
        table["entries"] = write_entries(_by_origin(sample))
    return table


def read_state_counts(record: Record, strata: int, states: tuple[str, ...]) -> CountedStates:
    bounds = record.bounds("bounds", strata, least=1)
    time = record.times("time", bounds, ties=True)
    origin = record.ints("from", time.shape, 0, len(states) - 1)
    target = record.ints("to", time.shape, -1, len(states) - 1)
    first = record.flags("first_stay", time.shape) if record.has("first_stay") else None
    sample = CountedStates(
        bounds=bounds,
        time=time,
        event=target >= 0,
        competing=np.zeros(len(time), bool),
        origin=origin,
        target=np.where(target < 0, origin, target),
        states=states,
        weights=record.floats("weight", time.shape, *WEIGHTS),
        continues=record.flags("continues", time.shape) if record.has("continues") else None,
        row=np.arange(len(time)),
        **read_sizes(record, strata),
    )
    if record.has("entries"):
        paired, group = with_entries(_by_origin(sample), record), sample.group_of_rows()
        sample = _arranged(paired, group[paired.row], strata)
    if first is None:
        return sample
    opening, group = np.flatnonzero(first[sample.row]), sample.group_of_rows()
    present, earliest = np.unique(group[opening], return_index=True)
    record.require(len(present) == strata, "first_stay", "be true somewhere in each stratum")
    subject = opening[earliest][group]
    subject[opening] = opening
    return replace(sample, subject=subject)
