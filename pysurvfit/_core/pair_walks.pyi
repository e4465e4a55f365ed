import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Ints

def sum_beyond(
    row_time: Floats,
    row_rank: Ints,
    mass: Floats,
    point_time: Floats,
    point_rank: Ints,
    tree: Floats,
    beyond: Floats,
) -> None: ...
def walk_leg(
    earlier: Floats,
    mass: Floats,
    starts: Ints,
    ends: Ints,
    points: Floats,
    passed: Ints,
    exponential: bool,
    tail: Floats,
    surv: Floats,
    beyond: Floats,
) -> None: ...
def carry_forward(
    time: Floats,
    other: Floats,
    event: NDArray[np.uint8],
    mass: Floats,
    weight: Floats,
    centre: float,
    load: Floats,
    abandon: bool,
    at: Floats,
    tail: Floats,
    carried: Floats,
) -> None: ...
