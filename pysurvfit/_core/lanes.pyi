import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Ints

POINTS_PER_SWEEP: int

def has_avx2() -> bool: ...
def heaviest_rows(
    rows: Floats,
    points: Floats,
    scale: Floats,
    shape: int,
    inverse: bool,
    lanes: Floats,
    anchor: Floats,
    reach: Floats,
) -> None: ...
def point_weights(
    rows: Floats,
    point: Floats,
    scale: Floats,
    shape: int,
    inverse: bool,
    anchor: float,
    lanes: Floats,
    weights: Floats,
) -> None: ...
def sweep_points(
    rows: Floats,
    time: Floats,
    event: NDArray[np.uint8],
    mass: Floats | None,
    points: Floats,
    scale: Floats,
    shape: int,
    inverse: bool,
    anchor: Floats,
    box: Floats,
    masses: int,
    time_logit: Floats | None,
    point_logit: Floats | None,
    exponential: bool,
    floor: Floats | None,
    at: Floats,
    lanes: Floats,
    surv: Floats,
) -> None: ...
def sum_by_slot(
    rows: Floats,
    slot: Ints,
    event: NDArray[np.uint8],
    mass: Floats,
    points: Floats,
    scale: Floats,
    shape: int,
    inverse: bool,
    anchor: Floats,
    lanes: Floats,
    sums: Floats,
) -> None: ...
