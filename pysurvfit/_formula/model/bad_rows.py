"""Finding the few rows of newdata that would otherwise fail all the others."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, counted, shown, warn
from ..._types import Bools, Ints
from ..column import Column
from ..user_data import read_column

_MOST_TRIALS = 2000
_CELLS = {"date": (date, np.datetime64), "duration": (timedelta, np.timedelta64)}


def read_cells(values: Any, label: str, kind: str) -> Column:
    """A column that was fitted as this `kind`. Cells that spoil the others' type are missing."""
    try:
        column = read_column(values, label)
        if not (column.kind == "text" and kind in _CELLS):
            return column
    except InputError:
        pass
    if isinstance(values, list | tuple) or getattr(values, "dtype", None) == np.dtype(object):
        cells = np.fromiter(values, object, len(values))
        wanted = _CELLS.get(kind)
        fits = [isinstance(c, wanted) if wanted else pd.api.types.is_scalar(c) for c in cells]
        if any(fits) and (strays := ~(np.array(fits) | pd.isna(cells))).any():
            warn(
                f"In newdata, {label!r} has {shown(cells[strays][0])}, which is not "
                f"{f'a {kind}' if wanted else 'a single value'}. It is taken as missing, in "
                f"{counted(int(strays.sum()), 'row')}."
            )
            values = np.where(strays, np.array(None), cells)
    return read_column(values, label)


def rows_at_fault(attempt: Callable[[Ints], object], among: Ints) -> Bools | None:
    """Which of these rows cause an error that does not say, by bisection; None if it fails."""

    def fails(rows: Ints) -> bool:
        try:
            attempt(among[rows])
        except InputError as error:
            # A row with a fault of the kind that marks itself is found in its own turn.
            if error.rows is None or len(error.rows) != len(rows) or not error.rows.any():
                return True
            return not error.rows.all() and fails(rows[~error.rows])
        return False

    size = len(among)
    rows, faulty = np.arange(size), np.zeros(size, bool)
    if all(fails(rows[[place]]) for place in np.linspace(0, size - 1, 5).astype(np.intp)):
        return None
    waiting = [rows]
    for _ in range(_MOST_TRIALS):
        if not waiting:
            return faulty if faulty.any() else None
        if len(part := waiting.pop()) and fails(part):
            faulty[part] = len(part) == 1
            waiting += np.array_split(part, 2) if len(part) > 1 else []
    return None
