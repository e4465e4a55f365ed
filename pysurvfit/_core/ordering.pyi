from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Ints

def sort(
    values: Floats, tags: NDArray[Any], ordered: Floats, ordered_tags: NDArray[Any]
) -> None: ...
def pack_lifetimes(time: Floats, event: NDArray[np.uint8], keys: NDArray[np.uint64]) -> bool: ...
def unpack_lifetimes(keys: NDArray[np.uint64], event: NDArray[np.uint8]) -> None: ...
def merge_near_ties(ordered: Floats) -> tuple[int, int, int]: ...
def split_rows(
    ordered: Floats, rows: Ints, group: Ints, next_place: Ints, grouped: Floats, grouped_rows: Ints
) -> None: ...
def tag_lifetimes(
    group: Ints, event: NDArray[np.uint8], tags: NDArray[np.uintc], sizes: Ints
) -> None: ...
def split_lifetimes(
    ordered: Floats,
    tags: NDArray[np.uintc],
    next_place: Ints,
    grouped: Floats,
    event: NDArray[np.uint8],
) -> None: ...
def count_below(
    ordered: Floats, values: Floats, rows: Ints, inclusive: bool, counts: Ints
) -> None: ...
