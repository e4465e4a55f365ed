"""What a fit predicts for some rows, whatever its method."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._estimators.curve import CurveSet
from .._formula.model.scored import find_groups, like_the_fitted
from .._formula.model_frame import ModelFrame
from .._results.curves import Curves
from .._results.result import Result, Warnings
from .._types import Floats, Ints, divide

_ROWS_AT_ONCE = 20_000
# Each row of a block is read at all of the block's times of entry.
_ENTRIES_AT_ONCE = 128


class Forecast:
    """One fit, the frame that it was `fitted` to, and the rows of a `frame` to predict."""

    def __init__(self, fit: Result, fitted: ModelFrame, frame: ModelFrame) -> None:
        self._size, self._start = len(frame), frame.responses[0].start
        self._curves_at: Callable[[Any], Curves] | None = getattr(fit, "curves", None)
        if self._curves_at is None:
            assert isinstance(fit, Curves)
            self._curves, self._group = fit._curves, find_groups(fit._groups, frame)
            self._rows = np.flatnonzero(self._group >= 0)
        else:
            self._inputs = {node.label: column for node, column in frame.transforms.inputs.items()}
            self._rows = np.flatnonzero(like_the_fitted(frame, fitted))

    def __call__(self, times: Floats) -> Floats:
        """P(T > t), given survival to the row's entry: a row a time, and NaN for no answer."""
        surv = np.full((len(times), self._size), np.nan)
        for rows in self._blocks():
            curves, own = self._curves_of(rows)
            if self._start is None:
                surv[:, rows] = curves.probabilities(times)[:, own]
            else:
                entries, entry = np.unique(self._start.values[rows], return_inverse=True)
                read = np.union1d(times, entries)
                values = curves.probabilities(read)
                at_entry = values[np.searchsorted(read, entries)[entry], own]
                surv[:, rows] = divide(
                    values[np.searchsorted(read, times)][:, own], at_entry, np.nan
                )
        return surv.clip(0, 1)

    def _blocks(self) -> Iterator[Ints]:
        rows, cuts = self._rows, np.arange(_ROWS_AT_ONCE, len(self._rows), _ROWS_AT_ONCE)
        if self._start is not None:
            rows = rows[np.argsort(self._start.values[rows], kind="stable")]
            changes = np.flatnonzero(np.diff(self._start.values[rows])) + 1
            cuts = np.union1d(cuts, changes[_ENTRIES_AT_ONCE::_ENTRIES_AT_ONCE])
        return filter(len, np.split(rows, cuts))

    def _curves_of(self, rows: Ints) -> tuple[CurveSet, Ints]:
        """Some curves, and which of them is each row's."""
        if self._curves_at is None:
            groups, own = np.unique(self._group[rows], return_inverse=True)
            return self._curves.pick(groups.tolist()), own
        newdata = {name: column.take(rows) for name, column in self._inputs.items()}
        # That a curve rests on few rows shows in its score.
        with Warnings(quiet=True):
            curves = self._curves_at(newdata)._curves
        return curves, np.arange(len(rows)) % len(curves)


def without_origin(fit: Result) -> Result:
    """A fold's fit, which is never refitted, less its copy of the rows."""
    vars(fit).pop("_origin", None)
    return fit


class Forecasts:
    """The forecasts of all folds, each for its own rows."""

    def __init__(self, parts: Sequence[Forecast], rows: Sequence[Ints]) -> None:
        self._parts = list(zip(parts, rows, strict=True))

    def __call__(self, times: Floats) -> Floats:
        surv = np.empty((len(times), sum(len(rows) for _, rows in self._parts)))
        for forecast, rows in self._parts:
            surv[:, rows] = forecast(times)
        return surv
