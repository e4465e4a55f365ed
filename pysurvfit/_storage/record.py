"""The fields of a saved document, each read with its type, shape and range checked.

A writer gives dicts, lists, numbers, text and arrays. A reader takes them from a `Record` by name,
and never in any other way, so nothing that a file says reaches a computation unchecked.
"""

import math
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, listed, shown
from .._types import Bools, Floats, Ints

#: The size of each axis; None for any.
Shape = Sequence[int | None]
Scalar = str | float | bool

# JSON has no words for these.
_NOT_FINITE = {"NaN": math.nan, "Infinity": math.inf, "-Infinity": -math.inf}
_LARGEST_COUNT = 2**62


class Damaged(InputError):
    """Why a file cannot be read, as a clause."""


class Newer(Damaged):
    """The file is sound, but from a later release."""


def plain(
    value: Any, array: Callable[[str, NDArray[Any]], Any] | None = None, place: str = ""
) -> Any:
    """JSON's own values. An array is what `array` makes of its place and it, or else lists."""
    if isinstance(value, np.ndarray) and value.ndim and array is not None:
        return array(place, value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {k: plain(v, array, f"{place}.{k}".lstrip(".")) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, array, f"{place}.{k}") for k, item in enumerate(value)]
    if isinstance(value, float) and not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value


class Record:
    """An object of the document. Ranges include their ends, and numbers are finite by default."""

    def __init__(self, fields: Any, place: str = "") -> None:
        if not isinstance(fields, dict):
            raise Damaged(f"{place or 'its document'} is not a set of named fields")
        self._fields: dict[str, Any] = fields
        self._place = place

    def keys(self) -> list[str]:
        return list(self._fields)

    def has(self, key: str) -> bool:
        """A field that is null counts as absent."""
        return self._fields.get(key) is not None

    def refuse(self, key: str, fault: str) -> NoReturn:
        raise Damaged(f"the field {shown(self._path(key), 100)} {fault}")

    def require(self, holds: Any, key: str, wanted: str) -> None:
        """For a rule that ties a field to others. `wanted` follows "must"."""
        if not holds:
            self.refuse(key, f"must {wanted}")

    def record(self, key: str) -> Record:
        return Record(self._get(key, dict, "a set of named fields"), self._path(key))

    def records(self, key: str, length: int | None = None) -> list[Record]:
        items = self._list(key, dict, "a list of sets of named fields", length)
        return [Record(item, f"{self._path(key)}[{k}]") for k, item in enumerate(items)]

    def flag(self, key: str) -> bool:
        return bool(self._get(key, bool, "true or false"))

    def text(self, key: str, choices: Collection[str] | None = None) -> str:
        value: str = self._get(key, str, "text")
        if choices is not None and value not in choices:
            self.refuse(key, f"is {shown(value)}, and must be one of {listed(choices)}")
        return value

    def texts(self, key: str, length: int | None = None) -> list[str]:
        return self._list(key, str, "a list of texts", length)

    def scalars(self, key: str) -> list[Scalar]:
        """Texts, numbers and truth values, such as the levels of a factor."""
        return self._list(key, str | int | float, "a list of texts or numbers", None)

    def count(self, key: str, low: int = 0, high: int = _LARGEST_COUNT) -> int:
        value: int = self._get(key, int, "a whole number")
        self.require(not isinstance(value, bool), key, "be a whole number")
        self.require(low <= value <= high, key, f"be from {low:,} to {high:,}")
        return value

    def number(
        self, key: str, low: float = -math.inf, high: float = math.inf, finite: bool = True
    ) -> float:
        return float(self.floats(key, (), low, high, finite))

    def floats(
        self,
        key: str,
        shape: Shape,
        low: float = -math.inf,
        high: float = math.inf,
        finite: bool = True,
    ) -> Floats:
        values = self._array(key, shape, np.dtype(np.float64))
        self.require(not finite or np.isfinite(values).all(), key, "be finite")
        outside = (values < low).any() or (values > high).any()
        self.require(not outside, key, f"be from {low:g} to {high:g}")
        return values

    def ints(self, key: str, shape: Shape, low: int, high: int) -> Ints:
        """Indices must be given the range of what they index."""
        values = self._array(key, shape, np.dtype(np.int64))
        outside = (values < low).any() or (values > high).any()
        self.require(not outside, key, f"be from {low:,} to {high:,}")
        return values.astype(np.intp, copy=False)

    def flags(self, key: str, shape: Shape) -> Bools:
        return self._array(key, shape, np.dtype(bool))

    def covariance(self, key: str, size: int, finite: bool = True) -> Floats:
        matrix = self.floats(key, (size, size), finite=finite)
        spread = np.sqrt(matrix.diagonal().clip(0))
        # Cauchy and Schwarz's bound, with room for the rounding of a nearly singular fit.
        bound = 2 * np.outer(spread, spread) + 1e-8 * np.nanmax(spread, initial=0) ** 2
        self.require(not (np.abs(matrix) > bound).any(), key, "be a covariance matrix")
        return matrix

    def bounds(self, key: str, groups: int, least: int = 0) -> Ints:
        """Where groups begin and end in arrays that hold them end to end, at `least` each."""
        bounds = self.ints(key, (groups + 1,), 0, sys.maxsize)
        self.require(bounds[0] == 0 and (np.diff(bounds) >= least).all(), key, "rise from 0")
        return bounds

    def times(self, key: str, bounds: Ints, ties: bool = False) -> Floats:
        """Times that rise within each group."""
        times = self.floats(key, (int(bounds[-1]),))
        falls = np.flatnonzero((np.less if ties else np.less_equal)(times[1:], times[:-1])) + 1
        self.require(np.isin(falls, bounds).all(), key, "rise within each stratum")
        return times

    def _path(self, key: str) -> str:
        return f"{self._place}.{key}".lstrip(".")

    def _get(self, key: str, kind: Any, wanted: str) -> Any:
        if not self.has(key):
            self.refuse(key, "is missing")
        self.require(isinstance(self._fields[key], kind), key, f"be {wanted}")
        return self._fields[key]

    def _list(self, key: str, kind: Any, wanted: str, length: int | None) -> list[Any]:
        items: list[Any] = self._get(key, list, wanted)
        self.require(all(isinstance(item, kind) for item in items), key, f"be {wanted}")
        self.require(length in (None, len(items)), key, f"have {length} entries")
        return items

    def _array(self, key: str, shape: Shape, dtype: np.dtype[Any]) -> NDArray[Any]:
        """From a member of the archive, or from nested lists."""
        values = self._get(key, object, "")
        if not isinstance(values, np.ndarray):
            try:
                values = np.array(_cells(values, len(shape), dtype.kind), dtype)
            except TypeError, ValueError, OverflowError:
                values = None
        noun = {"f": "numbers", "i": "whole numbers", "b": "true or false"}[dtype.kind]
        self.require(values is not None and values.dtype == dtype, key, f"hold {noun}")
        fits = values.ndim == len(shape) and all(
            size in (None, found) for size, found in zip(shape, values.shape, strict=True)
        )
        wanted = " x ".join("any" if size is None else str(size) for size in shape)
        self.require(fits, key, f"have the shape {wanted}" if shape else "be one number")
        found: NDArray[Any] = values
        return found


def _cells(value: Any, depth: int, kind: str) -> Any:
    if depth and isinstance(value, list):
        return [_cells(item, depth - 1, kind) for item in value]
    if kind == "f" and isinstance(value, str) and value in _NOT_FINITE:
        return _NOT_FINITE[value]
    if type(value) not in {"f": (int, float), "i": (int,), "b": (bool,)}[kind]:
        raise TypeError(value)
    return value
