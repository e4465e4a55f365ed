import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Ints

def campbell_sweep(
    bounds: Ints,
    column: Ints,
    kind: NDArray[np.uint8],
    mass: Floats,
    cells: Floats,
    work: Floats,
    share: Floats,
) -> float: ...
def korwar_dahiya_sweep(
    bounds: Ints,
    column: Ints,
    kind: NDArray[np.uint8],
    mass: Floats,
    total: float,
    widths: Ints,
    old: Floats,
    new: Floats,
    work: Floats,
) -> float: ...
