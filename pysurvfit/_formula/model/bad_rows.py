"""Finding the few rows of newdata that would otherwise fail all the others."""

from collections.abc import Callable

import numpy as np

from ..._errors import InputError
from ..._types import Bools, Ints

_MOST_TRIALS = 2000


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

    waiting, faulty = [np.arange(len(among))], np.zeros(len(among), bool)
    for _ in range(_MOST_TRIALS):
        if not waiting:
            return faulty if faulty.any() else None
        if len(part := waiting.pop()) and fails(part):
            faulty[part] = len(part) == 1
            waiting += np.array_split(part, 2) if len(part) > 1 else []
    return None
