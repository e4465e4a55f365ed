import numpy as np
from numpy.typing import NDArray

from .._types import Floats

def add_rows(
    standard: int,
    scale: float,
    x: Floats,
    y: Floats,
    eta: Floats,
    exact: NDArray[np.uint8],
    weights: Floats | None,
    totals: Floats,
    by_x: Floats,
    scaled: Floats,
) -> None: ...
