"""Outside models, which `score` takes as functions of training rows, test rows and times."""

from __future__ import annotations  # pandas cannot subscript its classes

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, check_size, shown
from .._formula.column import Column
from .._formula.model_frame import ModelFrame
from .._formula.saved_rows import SavedRows
from .._results.past_follow_up import scoring
from .._types import Floats, Ints, divide
from .preparing.pandas_rows import as_series

Function = Callable[[Any, Any, Floats], Any]

_ROUNDING = 1e-6


def as_table(parts: Iterable[tuple[SavedRows, ModelFrame]]) -> pd.DataFrame:
    """The columns that some fits use, in the user's order of rows. The frames' rows are alike."""
    columns: dict[str, Column] = {}
    (source, frame), *others = parts
    for saved, own in reversed([(source, frame), *others]):
        columns |= {column.label: column for column in own.extras.values()}
        inputs = own.transforms.inputs
        columns |= {node.label: inputs[node] for node in inputs if node not in own.time_names}
        columns |= saved.outcome_columns(own)
    order = np.argsort(frame.positions(), kind="stable")
    table = pd.DataFrame({name: as_series(own.take(order)) for name, own in columns.items()})
    return table.set_axis(source.labels(frame.positions()[order]))


@dataclass(frozen=True, eq=False)
class Target:
    """What a function must return."""

    #: The state whose probability it is; None for survival.
    state: str | None
    #: Whether that state can be left, so that its probability may fall.
    transient: bool

    def __str__(self) -> str:
        return "survival" if self.state is None else f"the probability of state {self.state!r}"


class FunctionPrediction:
    """What a function predicts for some of its test rows. Each time is asked for once."""

    def __init__(
        self,
        name: str,
        function: Function,
        tables: tuple[Any, Any],
        size: int,
        rows: Ints,
        entry: Floats | None,
        target: Target,
    ) -> None:
        """`tables` are the training rows and the `size` test rows. `entry` is that of `rows`."""
        self._name, self._function, self._tables, self._size = name, function, tables, size
        self._rows, self._target = rows, target
        self._entry = entry if entry is not None and (entry > 0).any() else None
        if self._entry is not None and target.state is not None:
            raise InputError(
                f"The function {name} cannot be scored under left truncation (delayed entry), "
                "since one state's risk does not say who is still at risk at entry."
            )
        self._known: dict[float, Floats] = {}

    def __call__(self, times: Floats) -> Floats:
        if (new := np.setdiff1d(times, list(self._known))).size:
            self._known |= zip(new.tolist(), self._spared(new), strict=True)
        return np.array([self._known[time] for time in times.tolist()])

    def _spared(self, times: Floats) -> Floats:
        if self._entry is None:
            found = self._ask(times)[self._rows].T
            return found if self._target.state is None else 1 - found
        every = np.union1d(times, self._entry[self._entry > 0])
        check_size((self._size, len(every)), 1, "Round the entry times, at which it is asked too.")
        found, place = self._ask(every), np.searchsorted(every, self._entry)
        then = np.where(self._entry > 0, found[self._rows, place], 1)
        later = found[np.ix_(self._rows, np.searchsorted(every, times))].T
        return divide(later, then, np.nan).clip(0, 1)

    def _ask(self, times: Floats) -> Floats:
        # Each call gets frames of its own, since a function may change them.
        train, test = (
            t.copy(deep=False) if isinstance(t, pd.DataFrame) else t for t in self._tables
        )
        try:
            with scoring():
                answer = self._function(train, test, times.copy())
        except Exception as error:
            error.add_note(f"It was raised by the function {self._name}, which score called.")
            if isinstance(train, pd.DataFrame):
                error.add_note(f"train has the columns that the fits use: {list(train.columns)}.")
            raise
        return self._checked(_in_order(answer, self._tables[1]), len(times))

    def _checked(self, answer: Any, count: int) -> Floats:
        shape, wanted = (self._size, count), f"Return {self._target} as rows x times"
        try:
            found = np.asarray(answer if answer is not None else "", np.float64)
        except TypeError, ValueError:
            raise InputError(
                f"The function {self._name} returned {shown(answer)}. {wanted}, in an array."
            ) from None
        if count == 1 and found.shape == shape[:1]:
            found = found[:, None]
        if found.shape != shape:
            hint = ": transpose it" if found.shape == shape[::-1] else ""
            raise InputError(
                f"The function {self._name} returned the shape {found.shape}, and not {shape}. "
                f"{wanted}{hint}."
            )
        if (outside := (found < -_ROUNDING) | (found > 1 + _ROUNDING)).any():
            raise InputError(
                f"The function {self._name} returned {shown(found[outside][0])}, which is not a "
                f"probability. {wanted}, with NaN where there is none."
            )
        rise = np.nansum(found[:, -1] - found[:, 0]) * (1 if self._target.state is None else -1)
        if rise > _ROUNDING * self._size and not self._target.transient:
            raise InputError(
                f"What the function {self._name} returned "
                f"{'rises' if self._target.state is None else 'falls'} with time, which "
                f"{self._target} cannot. Return that, and not 1 minus it."
            )
        return found.clip(0, 1)


def _in_order(answer: Any, test: Any) -> Any:
    """A frame with the test rows' labels in another order is matched by label."""
    if isinstance(answer, pd.DataFrame | pd.Series) and isinstance(test, pd.DataFrame):
        own = answer.index
        labelled = not isinstance(own, pd.RangeIndex) and own.is_unique and len(own) == len(test)
        if labelled and test.index.is_unique and own.isin(test.index).all():
            return answer.loc[test.index]
    return answer
