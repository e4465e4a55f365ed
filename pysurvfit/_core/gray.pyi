import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Ints

def add_strata(
    time: Floats,
    kind: NDArray[np.int8],
    mass: Floats,
    arm: Ints,
    strata: Ints,
    rho: float,
    state: Floats,
    remaining: Floats,
    score: Floats,
    variance: Floats,
) -> float: ...
