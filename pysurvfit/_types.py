"""Array types, and the helpers that every layer needs."""

import functools
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

ArrayT = TypeVar("ArrayT", bound=NDArray[Any])

#: Values this close count as equal, as in R: a curve and a level, for instance.
TOLERANCE = float(np.sqrt(np.finfo(float).eps))
_BLOCK_ROWS = 1 << 16


def read_only(array: ArrayT) -> ArrayT:
    view = array.view()
    view.flags.writeable = False
    return view


def divide(top: Floats | float, bottom: Floats, otherwise: float = 0.0) -> Floats:
    """top / bottom, and `otherwise` where bottom is 0."""
    result = np.full(np.broadcast(top, bottom).shape, otherwise, np.float64)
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


if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property as cached_property
else:
    # The standard one holds a lock, which makes threads take turns.
    class cached_property(functools.cached_property):
        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            stored = instance.__dict__
            if self.attrname not in stored:
                stored[self.attrname] = self.func(instance)
            return stored[self.attrname]
