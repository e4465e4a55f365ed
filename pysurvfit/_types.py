"""Array types, and the helpers that every layer needs."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


#: Values this close count as equal, as in R: a curve and a level, for instance.
TOLERANCE = float(np.sqrt(np.finfo(float).eps))
_BLOCK_ROWS = 1 << 16


def read_only[ArrayT: NDArray[Any]](array: ArrayT) -> ArrayT:
    view = array.view()
    view.flags.writeable = False
    return view


def divide(top: Floats | float, bottom: Floats, otherwise: float = 0.0) -> Floats:
    """top / bottom, and `otherwise` where bottom is 0."""
    result = np.empty(np.broadcast(top, bottom).shape)
    result.fill(otherwise)
    np.divide(top, bottom, out=result, where=bottom != 0)
    return result


def sum_by(codes: Ints, values: Floats, count: int) -> Floats:
    """The sum of the values for each code below `count`."""
    return np.bincount(codes, values, count).astype(np.float64, copy=False)


def column_ranges(x: Floats) -> Floats:
    """`np.ptp` down each column, which NumPy is slow at when the columns are few."""
    return np.array([np.ptp(column) for column in x.T], np.float64)


def blocks(n_rows: int, size: int = _BLOCK_ROWS) -> list[slice]:
    """Runs of rows that fit the cache."""
    return [slice(start, start + size) for start in range(0, n_rows, size)]


def blockwise(function: Callable[..., Any], *arrays: NDArray[Any]) -> NDArray[Any]:
    """A function that treats each row alone, in blocks that fit the cache and let Ctrl-C in."""
    first: NDArray[Any] = function(*(array[:_BLOCK_ROWS] for array in arrays))
    if len(arrays[0]) <= _BLOCK_ROWS:
        return first
    result = np.empty_like(first, shape=(len(arrays[0]), *first.shape[1:]))
    result[:_BLOCK_ROWS] = first
    for rows in blocks(len(result))[1:]:
        result[rows] = function(*(array[rows] for array in arrays))
    return result
