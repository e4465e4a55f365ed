from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Ints

def encode(values: Floats, codes: NDArray[np.uint16], distinct: Floats) -> int: ...
def tally(
    codes: NDArray[np.uint16], event: NDArray[np.uint8] | None, group: Ints | None, counts: Ints
) -> None: ...
def deal(
    codes: NDArray[np.uint16], tags: NDArray[Any], next_place: Ints, ordered_tags: NDArray[Any]
) -> None: ...
