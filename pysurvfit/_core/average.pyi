import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Ints

def sum_curves(
    rows: Floats,
    mass: Floats,
    event: NDArray[np.uint8],
    owner: Ints,
    ties: Ints,
    points: Floats,
    point_mass: Floats,
    scale: Floats,
    shape: int,
    form: int,
    remaining: Floats | None,
    lanes: Floats,
    hazard: Floats,
    steps: Floats,
    final: Floats,
    area: Floats,
    own_ratio: Floats,
    own_area: Floats,
) -> None: ...
def sift_rows(
    rows: Floats,
    mass: Floats,
    among: Ints,
    box: Floats,
    scale: Floats,
    shape: int,
    tolerance: float,
    lanes: Floats,
    kept: Ints,
) -> int: ...
