"""Checking the points and the grids at which a joint estimate is asked for."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._errors import InputError, check_numbers, check_size, counted, shown
from ..._types import Floats


def time_names(dims: int) -> list[str]:
    return ["s", "t", *(f"t{k + 1}" for k in range(2, dims))]


def read_points(
    times: Sequence[Any], dims: int, groups: int, days: bool
) -> tuple[Floats, tuple[int, ...]]:
    """The times broadcast against each other, a row a point, and the shape that they had."""
    if len(times) != dims:
        raise InputError(
            f"The fit has {dims} lifetimes, but got times for {len(times)}. Give one argument for "
            "each lifetime."
        )
    arrays = [
        _array(name, value, days) for name, value in zip(time_names(dims), times, strict=True)
    ]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        raise InputError(
            f"Times of the shapes {' and '.join(str(array.shape) for array in arrays)} cannot be "
            "paired. Give as many of each, or use grid() for every combination."
        ) from None
    check_size(shape, dims + groups, "Ask for fewer points at a time.")
    return np.stack(np.broadcast_arrays(*arrays), axis=-1).reshape(-1, dims), shape


def read_others(name: str, times: Any, count: int, days: bool) -> Floats:
    """One time for each of `count` other lifetimes; a single one serves for all."""
    found = check_numbers(name, times, days)
    if len(found) not in (1, count) or count == 0:
        raise InputError(
            f"{name}={shown(times)} cannot be used: the fit has "
            f"{counted(count, 'other lifetime')}. Give {'one time for each' if count else 'none'}."
        )
    return np.resize(found, count)


def _array(name: str, value: Any, days: bool) -> Floats:
    if isinstance(value, list | tuple) and len({np.shape(item) for item in value[:100]}) > 1:
        raise InputError(f"{name}={shown(value)} is ragged. Give a number or an array of numbers.")
    shape = np.shape(value)
    return check_numbers(name, np.ravel(value) if len(shape) > 1 else value, days).reshape(shape)
