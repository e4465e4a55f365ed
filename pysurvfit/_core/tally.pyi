import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Ints

def binned_sums(
    rows: Floats,
    mass: Floats,
    bin_index: Ints,
    other: Ints | None,
    row_odds: Floats | None,
    points: Floats,
    views: Floats,
    point_odds: Floats | None,
    slopes: Floats | None,
    scale: Floats,
    shape: int,
    inverse: bool,
    lanes: Floats,
    sums: Floats,
) -> None: ...
def local_moments(
    rows: Floats,
    mass: Floats,
    points: Floats,
    views: Floats,
    scale: Floats,
    shape: int,
    inverse: bool,
    lanes: Floats,
    moments: Floats,
) -> None: ...
def support_sums(
    rows: Floats,
    mass: Floats | None,
    counts: Floats | None,
    event: NDArray[np.uint8],
    points: Floats,
    scale: Floats,
    shape: int,
    inverse: bool,
    anchor: Floats,
    enough_rows: float,
    enough_events: float,
    lanes: Floats,
    sums: Floats,
) -> None: ...
def rough_losses(
    rows: NDArray[np.float32],
    mass: NDArray[np.float32],
    bin_index: Ints,
    other: Ints | None,
    row_odds: NDArray[np.float32] | None,
    first: int,
    views: Floats,
    point_odds: NDArray[np.float32] | None,
    cauchy: bool,
    seen: Floats,
    alive: Floats,
    centres: NDArray[np.float32],
    sums: NDArray[np.float32],
    work: Floats,
    losses: Floats,
) -> None: ...
