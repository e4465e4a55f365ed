"""The rows that a fit was given, kept so that they can be fitted again or traced back."""

from __future__ import annotations  # pandas cannot subscript its classes

import pickle
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._types import Ints
from .call_reader import CallReader
from .column import Column
from .model_frame import ModelFrame
from .syntax import Node

# From this many rows on, memory matters more than the microseconds that saving it takes.
_MANY_ROWS = 10_000


@dataclass(eq=False, slots=True)
class SavedRows:
    """A copy of a call's rows, which no later change to the user's data can reach."""

    _frame: ModelFrame
    #: On small data the frame is still the call's own, and these stand in for its columns' values.
    _copies: dict[Column, NDArray[Any]]
    #: The user's labels for all rows, if they came from pandas.
    _index: pd.Index[Any] | None
    #: The left of the formula; empty if a Surv stood in the formula's place.
    left: tuple[Node, ...]
    timefix: bool
    #: Whether weights are sampling weights even if they are whole, as under robust=True.
    sampling: bool
    #: What the formula took from the caller's scope, other than columns.
    _constants: dict[Node, Column]
    _callables: dict[str, Callable[..., Any]]
    #: The columns that the response is computed from, for all the user's rows. A bare time is
    #: not among them, and a bare status has only its values for a censoring and for an event.
    _sources: dict[Node, Column]
    #: Gives the inputs that were left out because the fit holds them anyway.
    lacking: Callable[[], dict[Node, Column]] = dict

    @classmethod
    def of(
        cls, reader: CallReader, frame: ModelFrame, timefix: bool, sampling: bool = False
    ) -> SavedRows:
        """`frame` is what the reader read. Call this last, when all terms have been evaluated."""
        evaluator, size = reader.evaluator, len(reader.responses[0].time.values)
        first = evaluator.aligner.first
        index = first[1] if first is not None and len(first[1]) == size else None
        frame, copies, constants = frame if frame.asked is None else frame.asked, {}, {}
        for node, column in evaluator.known.items():
            if len(column.values) != size and node.kind != "constant":
                constants[node] = _holding(column, column.values.copy())
        if size < _MANY_ROWS:
            for column in (*frame.columns(), *frame.transforms.inputs.values()):
                copies[column] = column.values.copy()
        else:
            own = _made_by_surv(frame, evaluator.known.values())
            frame = frame.with_columns(lambda part: part if part in own else _narrowed(part))
        scope = constants, evaluator.callables, _sources_of(reader)
        return cls(frame, copies, index, reader.left, timefix, sampling, *scope)

    def _restored(self, column: Column) -> Column:
        return _holding(column, self._copies.get(column, column.values))

    @property
    def frame(self) -> ModelFrame:
        """All rows of the subset, those with missing values too."""
        frame = self._frame.with_columns(self._restored).with_columns(_widened)
        frame = frame.with_inputs(self.lacking())
        constants = frame.transforms.constants | self._constants
        transforms = replace(frame.transforms, constants=constants, callables=self._callables)
        return replace(frame, transforms=transforms, rows=frame.positions())

    @property
    def counted(self) -> bool:
        """Whether the rows are a lazy frame's counts."""
        return self._frame.repeats is not None

    def outcome_columns(self, frame: ModelFrame) -> dict[str, Column]:
        """For some of these rows, the user's columns that the response is computed from."""
        response = frame.responses[0]
        found = {column.label: column for column in response.columns}
        if self._sources:
            bare = {node.label for node in self.left[0].children if node.kind == "name"}
            found = {label: column for label, column in found.items() if label in bare}
        for node, column in self._sources.items():
            is_status = node.label == response.status.label
            rows = response.status.values.astype(np.intp) if is_status else frame.positions()
            found[node.label] = _widened(column.take(rows))
        return found

    def labels(self, positions: Ints) -> pd.Index[Any]:
        """The user's own labels for these rows, or else their positions."""
        return pd.Index(positions) if self._index is None else self._index.take(positions)

    def __reduce__(self) -> tuple[Any, ...]:
        # A lambda in the formula must not stop a fit from being pickled. Only new rows need it.
        callables = {name: call for name, call in self._callables.items() if _pickles(call)}
        frame = self._frame.with_columns(self._restored)
        frame = replace(frame, transforms=replace(frame.transforms, callables={}))
        settings = (self.left, self.timefix, self.sampling, self._constants)
        rest = callables, self._sources, self.lacking
        return SavedRows, (frame, {}, self._index, *settings, *rest)


def _sources_of(reader: CallReader) -> dict[Node, Column]:
    if not reader.left or not reader.left[0].calls("Surv"):
        return {}
    response, known, found = reader.responses[0], reader.evaluator.known, dict[Node, Column]()
    for part in sorted(reader.left[0].children, key=lambda node: node.kind != "call"):
        if part.kind == "call":
            names = (node for node in part.walk() if node.kind == "name" and node in known)
            found |= {n: _narrowed(known[n]) for n in names if len(known[n]) == len(response.time)}
        elif part.label == response.status.label and response.kind == "lifetimes":
            status = response.status.values
            if status.dtype == bool:
                examples = [status.argmin(), status.argmax()]
            else:
                examples = [(status == value).argmax() for value in (0, 1)]
            found[part] = known[part].take(np.array(examples))
    return found


def _pickles(function: object) -> bool:
    try:
        pickle.dumps(function)
    except pickle.PicklingError, AttributeError, TypeError:
        return False
    return True


def _holding(column: Column, values: NDArray[Any]) -> Column:
    return Column(column.label, column.kind, values, column.levels, column.ordered, column.odd_name)


def _made_by_surv(frame: ModelFrame, read: Iterable[Column]) -> list[Column]:
    """The response's columns that were converted, and so are nobody else's."""
    arrays = [column.values for column in read]
    return [
        column
        for column in frame.responses[0].columns
        if not any(np.may_share_memory(column.values, array) for array in arrays)
    ]


def _narrowed(column: Column) -> Column:
    values = column.values
    if values.dtype.kind != "i":
        return _holding(column, values.copy())
    least, greatest = map(int, column.extremes)
    reach = min(least, -1 - greatest, -1)
    return _holding(column, values.astype(np.min_scalar_type(reach)))


def _widened(column: Column) -> Column:
    if column.values.dtype.kind != "i":
        return column
    return _holding(column, column.values.astype(np.int64, copy=False))
