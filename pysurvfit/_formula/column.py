"""The one form that every kind of input takes once it has been read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._core import columns
from .._errors import InputError, listed, shown
from .._types import Bools, Floats, Ints
from .cells import diagnose, is_date, read_number, trimmed
from .dates import date_remedy

Kind = Literal["number", "logical", "text", "factor", "date", "duration"]

MICROSECONDS_A_DAY = 86_400e6


@dataclass(frozen=True, eq=False)
class Column:
    """A vector as R sees it; a scalar has length 1.

    Text and factors hold codes into `levels`, with -1 for missing. The other kinds hold numbers,
    with NaN for missing: days for durations, and microseconds for dates, which is exact.
    """

    label: str
    kind: Kind
    values: NDArray[Any]
    levels: tuple[Any, ...] = ()
    ordered: bool = False
    #: Whether the label is a name that needs backticks in a formula.
    odd_name: bool = False

    def __len__(self) -> int:
        return len(self.values)

    @property
    def coded(self) -> bool:
        return self.kind in ("text", "factor")

    @property
    def categorical(self) -> bool:
        return self.coded or self.kind == "logical"

    @property
    def code(self) -> str:
        """How a formula refers to it."""
        return f"`{self.label}`" if self.odd_name else self.label

    def level_names(self) -> list[str]:
        return [value_name(level) for level in self.levels]

    def take(self, rows: Ints | Bools | slice) -> Column:
        values = self.values[rows]
        return Column(self.label, self.kind, values, self.levels, self.ordered, self.odd_name)

    def named(self, label: str, odd_name: bool = False) -> Column:
        if label == self.label and odd_name == self.odd_name:
            return self
        return Column(label, self.kind, self.values, self.levels, self.ordered, odd_name)

    def without_blanks(self) -> Column:
        """With text that is empty, or only spaces, as missing."""
        kept = [not isinstance(level, str) or bool(trimmed(level)) for level in self.levels]
        if all(kept):
            return self
        codes = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        return replace(self, values=codes[self.values], levels=tuple(compress(self.levels, kept)))

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The least and the greatest value; NaN if one is missing, or there are none."""
        values = self.values
        if len(values) == 0:
            return math.nan, math.nan
        if values.dtype == np.int64:
            return columns.integer_extremes(np.ascontiguousarray(values))
        return columns.float_extremes(np.ascontiguousarray(values, np.float64))

    def missing(self) -> Bools | None:
        """The missing rows, or None if there are none."""
        if self.coded:
            return self.values < 0 if self.extremes[0] < 0 else None
        if self.values.dtype.kind == "f" and len(self.values) and math.isnan(self.extremes[0]):
            return np.isnan(self.values)
        return None

    def numbers(self) -> Floats:
        """The values as numbers. Text must spell them plainly."""
        if self.kind == "date":
            raise InputError(f"{self.label!r} holds dates. Subtract another date to get days.")
        if not self.coded:
            return self.values.astype(np.float64, copy=False)
        values = [read_number(name) for name in self.used_names()]
        if None in values:
            raise self._not_numbers()
        return self.map_levels(np.array(values, np.float64))

    def numbers_or_missing(self) -> Floats:
        """The numbers that text spells, and NaN where it spells none."""
        return self.map_levels(np.array(list(map(read_number, self.level_names())), np.float64))

    def counts(self) -> dict[str, int]:
        """How many rows each level has, for those that have any."""
        pairs = zip(self.level_names(), self._sizes(), strict=True)
        return {name: count for name, count in pairs if count}

    def _sizes(self) -> list[int]:
        sizes: list[int] = np.bincount(self.values + 1, minlength=len(self.levels) + 1)[1:].tolist()
        return sizes

    def used_names(self) -> list[str]:
        """The levels' names, with "" for those that no row has."""
        pairs = zip(self.level_names(), self._sizes(), strict=True)
        return [name if count else "" for name, count in pairs]

    def map_levels(self, values: Sequence[float] | NDArray[Any]) -> Floats:
        """A number for each row, given one for each level."""
        mapped: Floats = np.append(np.asarray(values, np.float64), np.nan)[self.values]
        return mapped

    def as_factor(self) -> Column:
        """A factor of the values that occur, in the categories' own order, else sorted."""
        if self.coded:
            codes, used = compact_codes(self.values, len(self.levels))
            levels = tuple(self.levels[code] for code in used.tolist())
            return Column(self.label, "factor", codes, levels, self.ordered)
        codes, values = _factorize(self.values)
        return Column(self.label, "factor", codes, tuple(self._as_objects(values)))

    def _as_objects(self, values: NDArray[Any]) -> list[Any]:
        if self.kind == "date":
            return list(pd.DatetimeIndex(values.astype(np.int64).astype("datetime64[us]")))
        objects: list[Any] = (values.astype(bool) if self.kind == "logical" else values).tolist()
        return objects

    def _not_numbers(self) -> InputError:
        strays = [name for name in self.counts() if read_number(name) is None]
        if dates := list(filter(is_date, strays)):
            strays, how = dates, date_remedy("{}", {self.code: list(self.counts())})
            remedy = f"That looks like a date. {how} For days, subtract one date from another."
        elif self.kind == "factor" and all(name[:1].isalpha() for name in self.counts()):
            remedy = (
                f"Its values are the labels {listed(strays, 10)}: name one in quotes. To have the "
                "codes of a Stata or SPSS file instead, read it with convert_categoricals=False."
            )
        else:
            remedy = diagnose(strays)
        return InputError(
            f"{self.label!r} must be numbers, but it has the text {shown(strays[0])}. {remedy}",
            np.isnan(self.numbers_or_missing()) & (self.values >= 0),
        )


def value_name(value: Any) -> str:
    """A value as R writes it in a label."""
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        # SAS files do not say how their text is encoded. What is not UTF-8 is most often Latin-1.
        try:
            return value.decode().rstrip("\0")
        except UnicodeDecodeError:
            return value.decode("latin-1").rstrip("\0")
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float | np.floating):
        return f"{value + 0.0:.15g}".replace("inf", "Inf")
    if value is pd.NA:
        return "NA"
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def compact_codes(codes: Ints, count: int) -> tuple[Ints, Ints]:
    """Renumber codes below `count` without gaps, keeping -1. Also gives the codes in use."""
    used = np.zeros(count + 1, bool)
    used[codes] = True
    if used[:-1].all():
        return codes, np.arange(count)
    renumbered = np.cumsum(used) - 1
    renumbered[-1] = -1
    return renumbered[codes], np.flatnonzero(used[:-1])


def _factorize(values: NDArray[Any]) -> tuple[Ints, NDArray[Any]]:
    if values.dtype.kind in "ib" and len(values):
        smallest = int(values.min())
        span = int(values.max()) - smallest + 1
        if span <= 4 * len(values):
            codes, used = compact_codes(values.astype(np.intp, copy=False) - smallest, span)
            return codes, used + smallest
    codes, distinct = pd.factorize(values, sort=True)
    if distinct.dtype.kind == "f" and np.isclose(distinct[1:], distinct[:-1], 1e-14, 0).any():
        # As in R, numbers that print alike are one level; whole ones may be long identifiers.
        printed = [
            value if value % 1 == 0 else float(f"{value:.15g}") for value in distinct.tolist()
        ]
        distinct, merged = np.unique(printed, return_inverse=True)
        codes = np.append(merged, -1)[codes]
    return codes, distinct


def text_column(label: str, codes: Ints, names: Sequence[str]) -> Column:
    """Text, sorted as in a dictionary whatever the locale. `names` may repeat."""
    levels = sorted(set(names), key=lambda name: (name.casefold(), name.swapcase()))
    place = {name: code for code, name in enumerate(levels)}
    recode = np.array([*(place[name] for name in names), -1], np.intp)
    return Column(label, "text", recode[codes], tuple(levels))
