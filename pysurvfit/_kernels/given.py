"""Reading the bandwidths that users give."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, check_number, counted, listed, nearest, shown
from .._types import Floats

_LEAST_MISMATCH = 1e-6


def read_bandwidth(given: Any, names: Sequence[str]) -> Floats:
    """One bandwidth for each name, or a positive-definite matrix."""
    if not names:
        raise InputError(
            f"bandwidth={shown(given)} has nothing to act on: there is no numeric covariate, and "
            "categories have no units. Leave it out."
        )
    if isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
        given = given.to_dict()
    if isinstance(given, Mapping):
        given = _in_order(given, names)
    elif isinstance(given, pd.DataFrame):
        given = _matrix_in_order(given, names)
    array = np.asarray(given, object)
    if array.ndim == 2:
        return _matrix(array, names)
    if array.ndim == 0:
        return np.full(len(names), _width("bandwidth", array.item()))
    if array.shape != (len(names),):
        raise InputError(
            f"bandwidth={shown(given)} has {counted(array.size, 'value')}. Give one number, or one "
            f"for each numeric covariate: {listed(names)}."
        )
    return np.array([_width(f"bandwidth[{n!r}]", h) for n, h in zip(names, array, strict=True)])


def split_mismatch(given: Any, categories: Sequence[str]) -> tuple[Any, Floats]:
    """What is given for the numbers, and each category's weight of a mismatch, or else NaN."""
    mismatch = np.full(len(categories), np.nan)
    if isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
        given = given.to_dict()
    if not isinstance(given, Mapping):
        return given, mismatch
    for place, name in enumerate(categories):
        if name in given:
            mismatch[place] = check_number(f"bandwidth[{name!r}]", given[name])
            if not _LEAST_MISMATCH <= mismatch[place] <= 1:
                raise InputError(
                    f"bandwidth[{name!r}]={shown(given[name])} cannot be used. For a category it "
                    f"is the weight of a row with another level: give {_LEAST_MISMATCH:g} to 1."
                )
    return {name: h for name, h in given.items() if name not in categories}, mismatch


def _width(name: str, value: Any) -> float:
    # An infinite bandwidth smooths its covariate away.
    return value if isinstance(value, float) and value == np.inf else check_number(name, value, 0)


def _in_order(given: Mapping[Any, Any], names: Sequence[str]) -> list[Any]:
    for name in given:
        if name not in names:
            raise InputError(
                f"bandwidth names {shown(name)}, which is not a numeric covariate."
                f"{nearest(name, names)} Those are {listed(names)}."
            )
    if missing := [name for name in names if name not in given]:
        raise InputError(f"bandwidth has none for {listed(missing)}. Give one for each covariate.")
    return [given[name] for name in names]


def _matrix_in_order(given: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The names along either side count; the other side, if it has none, is in the same order."""
    sides = [side for side in given.axes if not isinstance(side, pd.RangeIndex)]
    if not sides or given.shape != (len(names), len(names)):
        return given
    rows, columns = (
        _in_order({str(name): place for place, name in enumerate(side)}, names)
        for side in (sides[0], sides[-1])
    )
    return given.iloc[rows, columns]


def _matrix(array: Any, names: Sequence[str]) -> Floats:
    matrix = np.array([[check_number("bandwidth", value) for value in row] for row in array])
    if matrix.shape != (len(names), len(names)):
        raise InputError(
            f"The bandwidth matrix has the shape {matrix.shape}. Give a row and a column for each "
            f"of {listed(names)}."
        )
    widths = np.sqrt(np.abs(np.diag(matrix)))
    if widths.all():
        correlation = matrix / widths / widths[:, None]
        if np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] > 1e-12:
            return matrix
    raise InputError(
        f"The bandwidth matrix {shown(matrix.tolist())} is not symmetric and positive definite. "
        "Give it like a covariance matrix, with squared bandwidths on the diagonal."
    )
