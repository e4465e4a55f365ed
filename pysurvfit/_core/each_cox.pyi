import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Ints

def fit_columns(
    columns: Floats,
    mass: Floats,
    offset: Floats,
    event: NDArray[np.uint8],
    begin: Ints,
    end: Ints,
    bounds: Ints,
    leaving: Ints | None,
    leavers: Ints | None,
    efron: bool,
    max_iter: int,
    start: Floats,
    x: Floats,
    by_row: Floats,
    by_sum: Floats,
    found: Floats,
) -> None: ...
