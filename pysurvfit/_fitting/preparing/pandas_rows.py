"""Whole frames and their columns as pandas holds them, for the calls that return a frame."""

from __future__ import annotations  # pandas cannot subscript its classes

from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, counted, listed
from ..._formula.column import Column
from ..._formula.evaluate import Evaluator
from ..._formula.syntax import Node
from ..._formula.user_data import SAS_ZERO, Aligner, UserData, read_column
from ..._types import Ints


def as_series(column: Column) -> pd.Series[Any]:
    """The series that `read_column` would read as this column."""
    values: Any = column.values
    if column.kind == "factor":
        values = pd.Categorical.from_codes(values, pd.Index(column.levels), column.ordered)
    elif column.kind == "text":
        values = np.array([*column.levels, None], object)[values]
    elif column.kind == "logical":
        values = values == 1 if column.missing() is None else pd.array(values, "boolean")
    elif column.kind == "date":
        values = values.astype("datetime64[us]")
    elif column.kind == "duration":
        values = pd.to_timedelta(values, "D")
    return pd.Series(values)


def as_frame(data: Any, role: str) -> pd.DataFrame:
    """Any kind of frame as a pandas one, which may be the user's own and is never written to."""
    if data is None:
        raise TypeError(f"{role} is None. Give a pandas, Polars or Arrow frame, or a dict.")
    if isinstance(data, pd.DataFrame):
        if len(repeated := data.columns[data.columns.duplicated()]):
            raise InputError(
                f"More than one column of {role} is named {listed(repeated.unique())}. Rename or "
                "drop the others."
            )
        return _without_sas_zeros(data)
    table, aligner, columns = UserData(data, role), Aligner(), {}
    for name in table.names():
        aligner.check(table[name], name)
        columns[name] = as_series(read_column(table[name], name))
    if len({len(column) for column in columns.values()}) > 1:
        sizes = ", ".join(f"{name!r} has {len(column):,}" for name, column in columns.items())
        raise InputError(f"The columns of {role} differ in length: {sizes}. Give one value a row.")
    return pd.DataFrame(columns)


def _without_sas_zeros(frame: pd.DataFrame) -> pd.DataFrame:
    """Added up, as by cumevent, they would no longer be known for zeros."""
    for name in frame.columns[frame.dtypes == np.float64]:
        if (zeros := frame[name].to_numpy() == SAS_ZERO).any():
            frame = frame.copy(deep=False)
            frame[name] = frame[name].mask(zeros, 0.0)
    return frame


def take_rows(frame: pd.DataFrame, rows: Ints) -> pd.DataFrame:
    """A new frame, numbered from 0, with none of the old one's attrs."""
    taken = frame.take(rows)
    taken.index, taken.attrs = pd.RangeIndex(len(rows)), {}
    return taken


class RowReader:
    """Evaluates expressions on a frame, to one value for each of its rows."""

    def __init__(self, frame: pd.DataFrame, role: str, evaluator: Evaluator) -> None:
        self.frame, self.role, self.evaluator = frame, role, evaluator

    def column(self, given: Any, label: str = "") -> Column:
        """From a node, or from an array or a single value that goes by the label."""
        if isinstance(given, Node):
            column = self.evaluator.column(given)
        else:
            self.evaluator.aligner.check_index(self.role, self.frame.index)
            column = self.evaluator.read(given, label)
        if len(column) == 1:
            return column.take(np.zeros(len(self.frame), np.intp))
        if len(column) != len(self.frame):
            raise InputError(
                f"{column.label!r} has {counted(len(column), 'value')}, but {self.role} has "
                f"{counted(len(self.frame), 'row')}. Give one value for each row."
            )
        return column

    def series(self, given: Any, label: str = "") -> pd.Series[Any]:
        """The same, numbered from 0. A column of the frame keeps its type."""
        if isinstance(given, Node) and given.kind == "name" and given.name in self.frame:
            return pd.Series(self.frame[given.name].array)
        return as_series(self.column(given, label))
