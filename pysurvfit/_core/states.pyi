import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Ints

def advance(
    last: Ints,
    origin: Ints,
    target: Ints,
    weight: Floats,
    at_risk: Floats,
    moving: Floats,
    initial: Floats,
    place: Ints,
    moves: NDArray[np.void],
    bounds: Ints,
    pstate: Floats,
) -> None: ...
def time_to_come(
    moves: NDArray[np.void], bounds: Ints, widths: Floats, state: int, ahead: Floats, drift: Floats
) -> None: ...
def independent_std_err(
    moves: NDArray[np.void],
    bounds: Ints,
    pstate: Floats,
    last: Ints,
    origin: Ints,
    target: Ints,
    square: Floats,
    live: Ints,
    remaining: Floats,
    shared: Floats,
    gone: Floats,
    flow: Floats,
    std_err: Floats,
) -> None: ...

class Influences:
    def __init__(
        self,
        moves: NDArray[np.void],
        bounds: Ints,
        z: Floats,
        tree: Floats,
        maps: Floats,
        flow: Floats,
        marks: Ints,
        heads: Ints,
    ) -> None: ...

def clustered_std_err(
    influences: Influences,
    pstate: Floats,
    first: Ints,
    last: Ints,
    entry_order: Ints,
    origin: Ints,
    target: Ints,
    weight: Floats,
    cluster: Ints,
    products: Floats,
    std_err: Floats,
) -> None: ...
