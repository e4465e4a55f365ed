"""Values for a regression's rows, in the user's order and under the user's labels."""

from __future__ import annotations  # pandas cannot subscript its classes

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class UserRows:
    """Where each fitted row stood among the user's, and the labels of all of those."""

    places: Ints
    index: pd.Index[Any]
    #: Whether the rows of the subset that were left out get NaN, as under R's na.exclude.
    padded: bool
    #: Where the rows of the subset stood; None for all rows.
    chosen: Ints | None = None

    def arrange(self, values: Floats, names: str | list[str]) -> Any:
        full = np.full((len(self.index), *values.shape[1:]), np.nan)
        full[self.places] = values
        if (self.padded and self.chosen is None) or len(values) == len(full):
            return labelled(full, self.index, names)
        kept = self.chosen if self.padded and self.chosen is not None else np.sort(self.places)
        return labelled(full[kept], self.index[kept], names)


def labelled(values: Floats, index: Any, names: str | list[str]) -> Any:
    if isinstance(names, str):
        return pd.Series(values, index, name=names)
    return pd.DataFrame(values, index, names)
