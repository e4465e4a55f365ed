"""Bringing several fits' rows into one order, and making of them the outcomes to score."""

from __future__ import annotations  # pandas cannot subscript its classes

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError, check_size, listed
from .._formula.model_frame import ModelFrame
from .._formula.states import entered_states, trace_histories
from .._inference.folds import deal_counts, deal_units, linked_units
from .._inference.outcomes import StateOutcomes
from .._ordering import break_ties, sort_rows
from .._sample import Sample
from .._types import Bools, Floats, Ints

#: By the fit's name, as messages quote it.
Frames = dict[str, ModelFrame]


def shared_rows(frames: Frames, labels: Mapping[str, pd.Index[int]]) -> Frames:
    """The rows that all frames have, in an order that the user's has no part in."""
    (name, first), *others = frames.items()
    if not all(same_outcomes(first, other) for _, other in others):
        if not all(index.is_unique for index in labels.values()):
            labels = {key: pd.Index(frame.positions()) for key, frame in frames.items()}
        shared = reduce(lambda a, b: a.intersection(b, sort=False), labels.values())
        frames = {key: frame.at(labels[key].get_indexer(shared)) for key, frame in frames.items()}
    for key, _ in others:
        if not len(frames[key]) or not same_outcomes(frames[name], frames[key]):
            raise InputError(
                f"The fits {name} and {key} differ in their rows' times or events, so their scores "
                "could not be compared. Fit both to the same frame, with the same Surv()."
            )
        if not np.allclose(_weights(frames[name]), _weights(frames[key]), 1e-12, 0):
            raise InputError(
                f"The fits {name} and {key} weight the rows differently, so their scores could not "
                "be compared. Give both the same weights, or score them on data= that lacks the "
                "column of weights."
            )
    order = _by_content(frames)
    return {key: frame.at(order) for key, frame in frames.items()}


def _weights(frame: ModelFrame) -> Floats:
    return np.ones(len(frame)) if (weights := frame.weights()) is None else weights


def same_outcomes(first: ModelFrame, second: ModelFrame) -> bool:
    ours, theirs = first.responses[0].columns, second.responses[0].columns
    states = ours[-1].level_names() == theirs[-1].level_names()
    return (len(first), len(ours), True) == (len(second), len(theirs), states) and all(
        np.allclose(a.values, b.values, 1e-7, 1e-7) for a, b in zip(ours, theirs, strict=True)
    )


def _by_content(frames: Frames) -> Ints:
    first = next(iter(frames.values()))
    response = first.responses[0]
    inputs = [column for frame in frames.values() for column in frame.transforms.inputs.values()]
    columns = [response.time, *response.columns, *sorted(inputs, key=lambda column: column.label)]
    keys = [np.nan_to_num(column.values.astype(np.float64), nan=-np.inf) for column in columns]
    links = [*_codes(frames, "id"), *_codes(frames, "cluster")]
    return break_ties(np.arange(len(first)) == 0, [*keys, *links, _weights(first)])[0]


def _codes(frames: Frames, name: str) -> list[Ints]:
    columns = [frame.extras[name] for frame in frames.values() if name in frame.extras]
    return [column.as_factor().values for column in sorted(columns, key=lambda c: c.label)]


class ScoredState(NamedTuple):
    name: str
    #: The state in which the fits' predictions start, if any of them says.
    entry: str | None


@dataclass(frozen=True, eq=False)
class ScoredRows:
    #: The outcomes, with the fold as `cell`.
    sample: Sample
    #: For each, the frames' row whose covariates it is predicted from.
    rows: Ints
    #: The frames' rows, their folds, and how much of their weight each fold holds out.
    dealt: tuple[Ints, Ints, Floats]
    #: Whether some outcomes span several rows.
    joined: bool

    def training(self, frame: ModelFrame, fold: int) -> ModelFrame:
        row, folds, weight = self.dealt
        left = np.bincount(row, weight * (folds != fold), len(frame))
        if "weights" in frame.extras:
            weights = replace(frame.extras["weights"], values=left)
            frame = replace(frame, extras={**frame.extras, "weights": weights})
        return frame.take(left > 0)


def scored_rows(
    frames: Frames,
    folds: int | None,
    seed: int,
    timefix: bool,
    sampling: bool,
    state: ScoredState | None,
) -> ScoredRows:
    """`state` is the one that is scored, if the status is categorical."""
    first = next(iter(frames.values()))
    response, weights, size = first.responses[0], _weights(first), len(first)
    event = response.status.values.astype(bool)
    histories = None if state is None else _Histories(frames, state)
    # Folds are alike in their numbers of the event that is scored.
    balanced = event if histories is None else histories.entering
    subjects = _codes(frames, "id")
    links = [*subjects, *_codes(frames, "cluster")]
    unit = linked_units(links) if links else None
    whole = not sampling and bool((weights % 1 == 0).all())
    if folds is None:
        dealt = np.arange(size), np.zeros(size, np.intp), weights
    elif unit is None and whole:
        dealt = deal_counts(weights, balanced, folds, seed)
    else:
        own = np.arange(size) if unit is None else unit
        dealt = np.arange(size), deal_units(own, balanced, folds, seed), weights

    final = event if histories is None else histories.final
    last, opener = _follow_ups(first, subjects[0] if subjects else None, final)
    opening = np.flatnonzero(last[dealt[0]] >= 0)
    stop = response.time.values[last[dealt[0][opening]]]
    order, time, bounds = sort_rows(stop, None, 1, timefix and response.start is None)
    picks = opening[order]
    rows, fold, weight = dealt[0][picks], dealt[1][picks], dealt[2][picks]
    sample = Sample(
        bounds=bounds,
        time=time,
        event=final[last[rows]],
        start=None if response.start is None else response.start.values[rows],
        weights=None if (weight == 1).all() else weight,
        whole=whole,
        cluster=None if unit is None else unit[rows],
        cell=None if folds is None else fold,
    )
    if histories is not None:
        sample = histories.outcomes(sample, rows, last, opener)
    return ScoredRows(sample, rows, dealt, bool((last < 0).any()))


class _Histories:
    """The frames' rows as stays in states."""

    def __init__(self, frames: Frames, state: ScoredState) -> None:
        traced = trace_histories(with_links(frames), gaps=True)
        self._response, states = traced.responses[0], traced.extras["istate"]
        self._names, self._origin = states.level_names(), states.values
        self._state, moves = self._names.index(state.name), self._response.status.values > 0
        self._entry = state.entry
        target = entered_states(self._response.status, states)
        self.entering = moves & (target == self._state)
        #: Whether a row ends in a state that nobody leaves.
        self.final = moves & ~np.isin(target, self._origin)

    def outcomes(self, sample: Sample, rows: Ints, last: Ints, opener: Ints) -> StateOutcomes:
        """`rows` open the sample's follow-ups. The others are as `_follow_ups` gives them."""
        begun = [self._names[k] for k in np.unique(self._origin[rows])]
        if begun != [entry := self._entry or begun[0]]:
            raise InputError(
                f"Some subjects begin in {listed(name for name in begun if name != entry)}, and "
                f"predictions are for those who begin in {entry!r}. Score only those, as data=."
            )
        late = sample.start is not None and np.ptp(sample.start) > 0
        if late and (self._origin.any() or self._state == 0):
            raise InputError(
                "Under left truncation (delayed entry), or with gaps in the histories, only the "
                "risk of a competing event can be scored. Score subjects who all begin together."
            )
        reaches = (self.entering & self.final)[last[rows]]
        stays = self._stays(opener)[rows] if self._state in self._origin else None
        return StateOutcomes(**vars(sample), reaches=reaches, stays=stays)

    def _stays(self, opener: Ints) -> Floats:
        """For each row that opens a follow-up, those of its rows that are in the state."""
        inside = np.flatnonzero(self._origin == self._state)
        inside = inside[np.argsort(opener[inside], kind="stable")]
        number = np.arange(len(inside)) - np.searchsorted(opener[inside], opener[inside])
        check_size((len(opener), number.max() + 1), 2, "Score fewer subjects, as data=.")
        stays, start = np.full((len(opener), number.max() + 1, 2), np.inf), self._response.start
        stays[opener[inside], number, 0] = -np.inf if start is None else start.values[inside]
        stays[opener[inside], number, 1] = self._response.time.values[inside]
        return stays


def with_links(frames: Frames) -> ModelFrame:
    """The first frame, with the id and the starting states that any has."""
    first, *others = frames.values()
    found = {key: own for frame in others for key, own in frame.extras.items()}
    return replace(first, extras=found | first.extras)


def _follow_ups(frame: ModelFrame, subject: Ints | None, final: Bools) -> tuple[Ints, Ints]:
    """A subject's adjoining rows, up to a `final` one, are one follow-up.

    Gives the last row of the follow-up that each row opens, or -1; and the first of each row's.
    """
    response = frame.responses[0]
    if response.start is None or subject is None:
        return np.arange(len(frame)), np.arange(len(frame))
    order, stop, _ = sort_rows(response.time.values, subject, int(subject.max()) + 1, False)
    this, following = order[:-1], order[1:]
    carried = (subject[this] == subject[following]) & ~final[this]
    carried &= stop[:-1] == response.start.values[following]
    opens, last, first = np.append(True, ~carried), np.full(len(frame), -1), np.empty_like(order)
    last[order[opens]] = order[np.append(~carried, True)]
    first[order] = order[opens][np.cumsum(opens) - 1]
    return last, first
