import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Ints

def rank_events(
    rank: Ints,
    mass: Floats,
    event: NDArray[np.uint8],
    begin: Ints,
    end: Ints,
    bounds: Ints,
    sizes: Ints,
    leaving: Ints | None,
    leavers: Ints | None,
    timewt: Floats | None,
    in_bits: bool,
    space: Floats,
    net: Floats,
    paired: Floats,
    counts: Floats,
) -> None: ...
def rank_survivors(
    rank: Ints,
    mass: Floats,
    event: NDArray[np.uint8],
    begin: Ints,
    end: Ints,
    bounds: Ints,
    sizes: Ints,
    leaving: Ints | None,
    leavers: Ints | None,
    timewt: Floats | None,
    in_bits: bool,
    space: Floats,
    net: Floats,
    paired: Floats,
    counts: Floats,
) -> None: ...
def rank_within(rows: Ints, ordered: Floats, strata: Ints, rank: Ints, sizes: Ints) -> None: ...
