"""What `tmerge` leaves in its frame's attrs, and the columns of events that it names.

pandas copies, compares and writes attrs as JSON, so they hold only dicts, lists, text and numbers.
"""

from __future__ import annotations  # pandas cannot subscript its classes

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._results.printout import Table
from ..._types import Bools

_KEY = "tmerge"


class TermCounts(dict[str, dict[str, int]]):
    """For each term, how many of its times fell where. It prints as R's table."""

    def _table(self) -> Table:
        frame = pd.DataFrame(self).T
        cells = {str(place): list(map(str, frame[place])) for place in frame}
        return Table(cells, len(self), list(self))

    def __repr__(self) -> str:
        return self._table().text() if 0 < len(self) <= 60 else super().__repr__()

    def _repr_html_(self) -> str | None:
        return self._table().html() if 0 < len(self) <= 60 else None

    def __deepcopy__(self, memo: object) -> TermCounts:
        return TermCounts({term: dict(counts) for term, counts in self.items()})

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickled frame must open where this package is not installed.
        return dict, (dict(self),)


@dataclass(frozen=True)
class ColumnRoles:
    """The parts that a frame's columns play."""

    id: str
    start: str
    stop: str
    events: list[str]
    covariates: list[str]
    #: All the columns, to tell which the user has added since.
    columns: list[str]

    @staticmethod
    def of(frame: pd.DataFrame) -> ColumnRoles | None:
        """None also for a frame that has inherited a record but not the intervals."""
        if _KEY not in frame.attrs:
            return None
        record = ColumnRoles(**frame.attrs[_KEY])
        return record if record.start in frame and record.stop in frame else None

    def onto(self, frame: pd.DataFrame, counts: dict[str, dict[str, int]]) -> pd.DataFrame:
        frame.attrs = {"tcount": TermCounts(counts), _KEY: asdict(self)}
        return frame


def no_event(events: pd.Series[Any]) -> Any:
    """The value that means censoring, as in R: the first level, false, 0 or empty text."""
    if isinstance(events.dtype, pd.CategoricalDtype):
        return next(iter(events.cat.categories), "")
    if pd.api.types.is_bool_dtype(events):
        return False
    return 0 if pd.api.types.is_numeric_dtype(events) else ""


def happened(events: pd.Series[Any]) -> Bools:
    found: Bools = ((events != no_event(events)) & events.notna()).to_numpy(bool, na_value=False)
    return found


def censor_early_pieces(events: pd.Series[Any], last: Bools) -> pd.Series[Any]:
    """An event ends its interval, so of that interval's pieces only the last one keeps it."""
    return events if np.all(last) else events.where(last, no_event(events))
