"""Bringing several fits' rows into one order, and making of them the outcomes to score."""

from __future__ import annotations  # pandas cannot subscript its classes

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from .._errors import InputError
from .._formula.model_frame import ModelFrame
from .._inference.folds import deal_counts, deal_units, linked_units
from .._ordering import break_ties, sort_rows
from .._sample import Sample
from .._types import Floats, Ints

#: By the fit's name, as messages quote it.
Frames = dict[str, ModelFrame]


def shared_rows(frames: Frames, labels: Mapping[str, pd.Index[int]]) -> Frames:
    """The rows that all frames have, in an order that the user's has no part in."""
    (name, first), *others = frames.items()
    if not all(_same_outcomes(first, other) for _, other in others):
        if not all(index.is_unique for index in labels.values()):
            labels = {key: pd.Index(frame.positions()) for key, frame in frames.items()}
        shared = reduce(lambda a, b: a.intersection(b, sort=False), labels.values())
        frames = {key: frame.at(labels[key].get_indexer(shared)) for key, frame in frames.items()}
    for key, _ in others:
        if not len(frames[key]) or not _same_outcomes(frames[name], frames[key]):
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


def _same_outcomes(first: ModelFrame, second: ModelFrame) -> bool:
    ours, theirs = first.responses[0].columns, second.responses[0].columns
    return (len(first), len(ours)) == (len(second), len(theirs)) and all(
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
    frames: Frames, folds: int | None, seed: int, timefix: bool, sampling: bool
) -> ScoredRows:
    first = next(iter(frames.values()))
    response, weights, size = first.responses[0], _weights(first), len(first)
    event = response.status.values.astype(bool)
    subjects = _codes(frames, "id")
    links = [*subjects, *_codes(frames, "cluster")]
    unit = linked_units(links) if links else None
    whole = not sampling and bool((weights % 1 == 0).all())
    if folds is None:
        dealt = np.arange(size), np.zeros(size, np.intp), weights
    elif unit is None and whole:
        dealt = deal_counts(weights, event, folds, seed)
    else:
        own = np.arange(size) if unit is None else unit
        dealt = np.arange(size), deal_units(own, event, folds, seed), weights

    last = _last_rows(first, subjects[0] if subjects else None)
    opening = np.flatnonzero(last[dealt[0]] >= 0)
    stop = response.time.values[last[dealt[0][opening]]]
    order, time, bounds = sort_rows(stop, None, 1, timefix and response.start is None)
    picks = opening[order]
    rows, fold, weight = dealt[0][picks], dealt[1][picks], dealt[2][picks]
    sample = Sample(
        bounds=bounds,
        time=time,
        event=event[last[rows]],
        start=None if response.start is None else response.start.values[rows],
        weights=None if (weight == 1).all() else weight,
        whole=whole,
        cluster=None if unit is None else unit[rows],
        cell=None if folds is None else fold,
    )
    return ScoredRows(sample, rows, dealt, bool((last < 0).any()))


def _last_rows(frame: ModelFrame, subject: Ints | None) -> Ints:
    """The row in which each one's follow-up ends; -1 for a row that only carries another on."""
    response = frame.responses[0]
    if response.start is None or subject is None:
        return np.arange(len(frame))
    order, stop, _ = sort_rows(response.time.values, subject, int(subject.max()) + 1, False)
    this, following = order[:-1], order[1:]
    carried = (subject[this] == subject[following]) & (response.status.values[this] == 0)
    carried &= stop[:-1] == response.start.values[following]
    last = np.full(len(frame), -1)
    last[order[np.append(True, ~carried)]] = order[np.append(~carried, True)]
    return last
