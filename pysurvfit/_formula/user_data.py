"""The one place where the user's frames, series, arrays and lists are read."""

from __future__ import annotations  # pandas cannot subscript its classes

import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
lazy import narwhals.stable.v2 as nw

from .._errors import InputError, shown
from .._types import Bools, Floats
from .column import MICROSECONDS_A_DAY, Column, text_column, value_name

_EXACT_IN_A_FLOAT = 2**53
# Microseconds overflow not far beyond, where databases keep their dates "infinity".
_MOST_YEARS = 200_000
_NUMBERS = (int, float, Decimal, np.bool_, np.integer, np.floating)
#: What pandas.read_sas makes of a 0 in a transport file: 5.397605346934028e-79.
SAS_ZERO = 2.0**-260


@dataclass(frozen=True, eq=False)
class Counted:
    """One row of each kind that a lazy frame has, and how many there are of each.

    A row whose count is 0 only shows a value that a column takes outside the subset.
    """

    columns: dict[str, Column]
    repeats: Floats


def is_lazy(data: Any) -> bool:
    if data is None or isinstance(data, pd.DataFrame | Mapping | np.ndarray):
        return False
    return isinstance(nw.from_native(data, pass_through=True), nw.LazyFrame)


class UserData:
    """Columns by name, from a pandas, Polars or Arrow frame, a dict or a record array."""

    def __init__(self, data: Any, role: str = "data") -> None:
        self.n_rows: int | None = None
        #: Whether it is a list of records, each of which may have its own keys.
        self.records = False
        if data is None:
            data = {}
        elif isinstance(data, pd.DataFrame):
            self.n_rows = len(data)
        elif isinstance(data, np.ndarray) and data.dtype.names:
            data = {name: data[name] for name in data.dtype.names}
        elif isinstance(data, pd.Series):
            data = data.to_dict()
        elif role == "newdata" and isinstance(data, list) and has_named_fields(data):
            self.n_rows, self.records, data = len(data), True, _from_records(data)
        elif not isinstance(data, Mapping):
            data = _other_frame(data, role)
            self.n_rows = len(data)
        self._data = data
        self._names = data if isinstance(data, Mapping) else data.columns

    def __contains__(self, name: str) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> Any:
        column = self._data[name]
        if isinstance(column, pd.DataFrame):
            raise InputError(f"More than one column is named {name!r}. Rename or drop the others.")
        if isinstance(self._data, Mapping | pd.DataFrame):
            return column
        # An Arrow table that came from pandas has its categories in the user's order.
        schema = getattr(self._data.to_native(), "schema", None)
        described = (getattr(schema, "pandas_metadata", None) or {}).get("columns", ())
        ordered = any(c["name"] == name and c["pandas_type"] == "categorical" for c in described)
        return column.to_native().to_pandas() if ordered else column

    def names(self) -> list[str]:
        return [name for name in self._names if isinstance(name, str)]


def has_named_fields(rows: list[Any] | NDArray[Any]) -> bool:
    """Whether these are records. An empty list may be."""
    if isinstance(rows, np.ndarray):
        return bool(rows.dtype.names)
    return not rows or any(isinstance(row, Mapping) or hasattr(row, "_asdict") for row in rows)


def _from_records(rows: list[Any]) -> dict[Any, list[Any]]:
    """A value that a record lacks is missing, and so are all those of a row that is no record."""
    records = [row if isinstance(row, Mapping) else getattr(row, "_asdict", dict)() for row in rows]
    names = dict.fromkeys(name for record in records for name in record)
    return {name: [record.get(name) for record in records] for name in names}


def _other_frame(data: Any, role: str) -> Any:
    if type(data).__name__ == "RecordBatch" and (arrow := sys.modules.get("pyarrow")):
        data = arrow.table(data)
    frame = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise InputError(
            f"{role} is a lazy frame, but this needs every row in memory: only survfit's 'km', "
            "'grama' and 'beran', coxph, survdiff, maxcombo, pairwise_survdiff and gray_test can "
            "leave their data on the engine. Collect it, or a sample of it, first."
        )
    if isinstance(data, tuple) and data and hasattr(data[0], "columns"):
        raise TypeError(
            f"{role} is a tuple, such as the frame and the metadata that pyreadstat returns. Give "
            "the frame alone, which is its first item."
        )
    if not isinstance(frame, nw.DataFrame):
        raise TypeError(
            f"{role} is {shown(data)}, a {type(data).__name__}. Give a pandas, Polars or Arrow "
            "frame, or a dict of columns."
        )
    return frame


class Aligner:
    """Refuses pandas series whose indexes differ, since rows are paired by position."""

    def __init__(self) -> None:
        self.first: tuple[str, pd.Index[Any]] | None = None

    def check(self, values: Any, label: str) -> None:
        if isinstance(values, pd.Series):
            self.check_index(label, values.index)

    def check_index(self, label: str, index: pd.Index[Any]) -> None:
        if self.first is None:
            self.first = (label, index)
        elif len(index) == len(self.first[1]) and not index.equals(self.first[1]):
            raise InputError(
                f"{label!r} and {self.first[0]!r} are pandas series with different indexes, so "
                "their rows may not belong together. Put them in one frame to pair them by index, "
                "or pass .to_numpy() to pair them by position."
            )


def read_column(values: Any, label: str) -> Column:
    """Any vector or scalar as a Column. The values may be shared, and are never written to."""
    if isinstance(values, Column):
        return values.named(label)
    if isinstance(values, pd.Series | pd.Index):
        values = values.to_numpy() if isinstance(values.dtype, np.dtype) else values.array
    if isinstance(values, np.ma.MaskedArray):
        # As Python's objects, nanoseconds would be plain integers.
        timed = values.dtype.kind in "mM"
        values = values.filled(np.array("NaT", values.dtype).flat[0]) if timed else values.tolist()
    if isinstance(values, np.ndarray):
        return _from_array(values, label)
    if isinstance(values, pd.api.extensions.ExtensionArray):
        return _from_extension(values, label)
    if type(values).__module__.partition(".")[0] in ("narwhals", "polars", "pyarrow"):
        return _from_other_series(values, label)
    if isinstance(values, list | tuple | range):
        return _from_array(np.fromiter(values, object, len(values)), label)
    if pd.api.types.is_scalar(values):
        return _from_array(np.array([values], object), label)
    if hasattr(values, "__array__") or hasattr(values, "tolist"):
        return _from_array(np.asarray(values), label)
    raise _not_a_column(values, label)


def _not_a_column(values: Any, label: str) -> InputError:
    return InputError(
        f"{label!r} is a {type(values).__name__}, not a column of values. Give a series, an array "
        "or a list."
    )


def _from_array(array: NDArray[Any], label: str) -> Column:
    if array.ndim != 1:
        if array.ndim > 2 or (array.ndim == 2 and array.shape[1] != 1):
            raise InputError(f"{label!r} has the shape {array.shape}. Give a single column.")
        array = np.asarray(array).reshape(-1)
    kind = array.dtype.kind
    if kind == "f":
        return Column(label, "number", _widen(array))
    if kind in "iu":
        return Column(label, "number", array if array.dtype == np.uint64 else _int64(array))
    if kind == "b":
        return Column(label, "logical", array)
    if kind == "m":
        if np.datetime_data(array.dtype)[0] in ("Y", "M"):
            raise unequal_days(label)
        return Column(label, "duration", array / np.timedelta64(1, "D"))
    if kind == "M":
        return _from_dates(array, label)
    if kind in "OUST":
        return _from_objects(array.astype(object), label)
    raise InputError(f"{label!r} has the type {array.dtype}. Give numbers, text or categories.")


def _from_dates(array: NDArray[Any], label: str) -> Column:
    if len(array):
        ends = np.array([np.fmin.reduce(array), np.fmax.reduce(array)]).astype("datetime64[Y]")
        if (np.abs(ends[~np.isnat(ends)].astype(np.int64)) > _MOST_YEARS).any():
            raise InputError(
                f"{label!r} has an infinite date, or one over {_MOST_YEARS:,} years away. If it "
                "means that follow-up goes on, put the last day of follow-up in its place."
            )
    since = array.astype("datetime64[us]") - np.datetime64(0, "us")
    return Column(label, "date", since / np.timedelta64(1, "us"))


def _int64(array: NDArray[Any]) -> NDArray[np.int64]:
    return array.astype(np.int64, copy=False)


def _widen(array: NDArray[Any]) -> NDArray[np.float64]:
    """As float64. A narrower float is read as the decimal it shows, so its 0.3 equals 0.3."""
    wide = np.ascontiguousarray(array, np.float64)
    if array.itemsize >= 8:
        return np.where(zeros, 0.0, wide) if np.count_nonzero(zeros := wide == SAS_ZERO) else wide
    digits = np.finfo(array.dtype).precision
    with np.errstate(all="ignore"):
        places = np.nan_to_num(digits - np.floor(np.log10(np.abs(wide)))).clip(1, 22).astype(int)
        exact, scale = wide, (10.0 ** np.arange(23))[places]
        for power in (scale, scale / 10):
            decimal = np.rint(exact * power) / power
            wide = np.where(decimal.astype(array.dtype) == array, decimal, wide)
    return wide


def _from_objects(array: NDArray[Any], label: str) -> Column:
    missing = pd.isna(array)
    present = array[~missing]
    inferred = pd.api.types.infer_dtype(present)
    if inferred.startswith("mixed"):
        # pandas.read_stata(convert_missing=True) keeps . and .a to .z as objects.
        marked = np.array([type(value).__name__ == "StataMissingValue" for value in array])
        if marked.any():
            return _from_objects(np.where(marked, np.array(None), array), label)
        types: set[type] = set(map(type, present))
        if np.timedelta64 not in types and all(issubclass(own, _NUMBERS) for own in types):
            # As in R, TRUE among numbers is 1.
            inferred = "mixed-integer-float"
    if inferred == "integer" and -(2**63) <= present.min() <= present.max() < 2**63:
        return _from_integers(pd.array(np.where(missing, np.array(None), array), "Int64"), label)
    if inferred in ("floating", "mixed-integer-float", "decimal", "boolean", "empty"):
        numbers = np.where(missing, np.nan, array).astype(np.float64)
        return Column(label, "logical" if inferred == "boolean" else "number", _widen(numbers))
    if inferred in ("timedelta", "timedelta64", "datetime", "datetime64", "date"):
        return _from_array(_as_times(array, missing, inferred.startswith("date")), label)
    if inferred not in ("string", "bytes") and any(map(pd.api.types.is_list_like, present)):
        raise InputError(f"{label!r} has lists or other collections in it. Give one value a row.")
    if inferred.startswith("mixed"):
        # Named first, since True and 1 are one key, which the first to come would name.
        array = array.copy()
        array[~missing] = list(map(value_name, present))
    return _from_text(array, label)


def _as_times(array: NDArray[Any], missing: Bools, dates: bool) -> NDArray[Any]:
    """Python's dates, in UTC, or its durations, as NumPy's."""
    given = np.where(missing, np.nan, array)
    try:
        if dates:
            return pd.to_datetime(given, utc=True).tz_localize(None).to_numpy()
        return pd.to_timedelta(given).to_numpy()
    except pd.errors.OutOfBoundsDatetime, pd.errors.OutOfBoundsTimedelta, OverflowError:
        # One value in nanoseconds limits all to 584 years, and 9999-12-31 is a common mark.
        times = np.full(len(array), "NaT", "datetime64[us]" if dates else "timedelta64[us]")
        times[~missing] = [_in_utc(value) for value in array[~missing]]
        return times


def _in_utc(value: Any) -> Any:
    if getattr(value, "tzinfo", None) is None:
        return value
    return np.datetime64(value.replace(tzinfo=None), "us") - np.timedelta64(value.utcoffset())


def _from_text(values: Any, label: str) -> Column:
    codes, distinct = pd.factorize(values)
    return text_column(label, codes, [value_name(value) for value in distinct])


def _from_integers(values: Any, label: str) -> Column:
    missing = values.isna()
    if not missing.any():
        return _from_array(values.to_numpy(values.dtype.numpy_dtype), label)
    numbers = values.to_numpy(np.float64, na_value=np.nan)
    if (np.abs(numbers) >= _EXACT_IN_A_FLOAT).any():
        # Long identifiers, which floats would run together.
        codes, distinct = pd.factorize(values, sort=True)
        return Column(label, "text", codes, tuple(distinct.tolist()))
    return Column(label, "number", numbers)


def _plain_level(level: Any) -> Any:
    if isinstance(level, bytes):
        return value_name(level)
    return 0.0 if isinstance(level, float) and level == SAS_ZERO else level


def _from_extension(values: Any, label: str) -> Column:
    if isinstance(values, pd.Categorical):
        levels = tuple(map(_plain_level, values.categories.tolist()))
        return Column(label, "factor", values.codes.astype(np.intp), levels, bool(values.ordered))
    dtype = values.dtype
    if isinstance(dtype, pd.ArrowDtype) and str(dtype).startswith("dictionary"):
        return _from_other_series(values.__arrow_array__(), label)
    if isinstance(dtype, pd.SparseDtype):
        return _from_array(np.asarray(values), label)
    if dtype.kind in "iu":
        return _from_integers(values, label)
    if dtype.kind == "f":
        return _from_array(
            values.to_numpy(getattr(dtype, "numpy_dtype", float), na_value=np.nan), label
        )
    if dtype.kind == "b":
        return Column(label, "logical", values.to_numpy(np.float64, na_value=np.nan))
    if pd.api.types.is_string_dtype(dtype):
        return _from_text(values, label)
    return _from_objects(np.asarray(values, object), label)


def _from_intervals(intervals: list[Any], label: str) -> Column:
    """SQL's INTERVAL: months, days and nanoseconds."""
    parts = np.array([(np.nan,) * 3 if part is None else part for part in intervals], np.float64)
    months, days, nanoseconds = parts.reshape(-1, 3).T
    if (np.abs(months) > 0).any():
        raise unequal_days(label)
    return Column(label, "duration", days + nanoseconds / (1000 * MICROSECONDS_A_DAY))


def unequal_days(label: str) -> InputError:
    return InputError(f"{label!r} is in months or years, whose days vary. Give numbers.")


def _from_other_series(values: Any, label: str) -> Column:
    native = values.to_native() if isinstance(values, nw.Series) else values
    if isinstance(native, pd.Series):
        return read_column(native, label)
    if type(native).__module__.startswith("pyarrow") and hasattr(native, "null_count"):
        if str(native.type) == "month_day_nano_interval":
            return _from_intervals(native.to_pylist(), label)
        column = native.to_pandas(integer_object_nulls=True, date_as_object=False)
        if str(getattr(native.type, "index_type", "")) in ("uint8", "uint16"):
            # This is how DuckDB exports an ENUM: in its declared order, but not marked as ordered.
            column = column.cat.as_ordered()
        if isinstance(column.dtype, pd.CategoricalDtype) and not column.dtype.ordered:
            # A dictionary lists its values as they first appear, and the order of rows must not
            # decide which level is censoring.
            by_value = read_column(column.cat.categories, label).as_factor()
            column = column.cat.reorder_categories(column.cat.categories[by_value.values.argsort()])
        return read_column(column, label)
    series = nw.from_native(native, series_only=True, pass_through=True)
    if not isinstance(series, nw.Series):
        raise _not_a_column(values, label)
    if isinstance(series.dtype, nw.Enum):
        categories = list(series.dtype.categories)
        return _from_extension(pd.Categorical(series.to_list(), categories, ordered=True), label)
    if series.dtype == nw.Categorical:
        return replace(_from_array(series.cast(nw.String).to_numpy(), label), kind="factor")
    if series.dtype in (nw.Int128, nw.UInt128):
        return read_column(series.to_list(), label)
    if series.dtype.is_integer() and series.null_count():
        return _from_integers(pd.array(series.to_list(), "Int64"), label)
    return _from_array(series.to_numpy(), label)
