import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Ints

POINTS_PER_SWEEP: int

def vector_units() -> list[str]: ...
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
def trace_stretches(
    rows: Floats,
    time: Floats,
    event: NDArray[np.uint8],
    mass: Floats,
    stretch_of: Ints,
    points: Floats,
    scale: Floats,
    shape: int,
    inverse: bool,
    anchor: Floats,
    masses: int,
    time_logit: Floats | None,
    point_logit: Floats | None,
    basis: Floats,
    exponential: bool,
    floor: Floats | None,
    stop: float,
    lanes: Floats,
    work: Floats,
    parts: Floats,
    area: Floats | None,
) -> None: ...
def join_stretches(parts: Floats) -> None: ...
def term_moments(
    rows: Floats,
    mass: Floats,
    points: Floats,
    scale: Floats,
    shape: int,
    inverse: bool,
    anchor: Floats,
    terms: Ints,
    unit: Floats,
    lanes: Floats,
    values: Floats,
    moments: Floats,
    squares: Floats,
) -> None: ...
def trace_corrected(
    rows: Floats,
    time: Floats,
    event: NDArray[np.uint8],
    mass: Floats,
    stretch_of: Ints,
    points: Floats,
    scale: Floats,
    shape: int,
    inverse: bool,
    anchor: Floats,
    terms: Ints,
    unit: Floats,
    coef: Floats,
    time_logit: Floats | None,
    point_logit: Floats | None,
    floor: Floats | None,
    stop: float,
    lanes: Floats,
    values: Floats,
    parts: Floats,
    area: Floats | None,
) -> None: ...
def join_corrected(
    parts: Floats,
    seed: float,
    inflation: float,
) -> None: ...
def columns_above(
    factors: Floats,
    centre: Floats,
    share: Floats,
    critical: float,
    level: float,
    found: Floats,
) -> None: ...
