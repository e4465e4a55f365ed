import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Ints

def find_event_times(
    time: Floats,
    event: NDArray[np.uint8],
    strata: Ints,
    begin: Ints,
    end: Ints,
    last: Ints,
    bounds: Ints,
) -> None: ...
def describe_columns(x: Floats, mass: Floats, found: Floats) -> None: ...
def subtract_from_rows(x: Floats, centre: Floats) -> None: ...
def sum_within(eta: Floats, observed: Floats, largest: float) -> float: ...
def hazard_steps(
    risk: Floats,
    observed: Floats,
    begin: Ints,
    end: Ints,
    bounds: Ints,
    leaving: Ints | None,
    leaving_risk: Floats | None,
    efron: bool,
    steps: Floats,
) -> float: ...
def sum_while_at_risk(
    values: Floats,
    first: Ints | None,
    last: Ints,
    strata: Ints,
    bounds: Ints,
    running: Floats,
    sums: Floats,
) -> None: ...
def spare_tied_events(
    spared: Floats, last: Ints, event: NDArray[np.uint8], sums: Floats
) -> None: ...
def weigh_rows(
    x: Floats, expected: Floats, observed: Floats, weighed: Floats, score: Floats
) -> None: ...
def efron_roots(steps: Floats, roots: Floats) -> None: ...
def mix_risk_sums(
    x: Floats,
    risk: Floats,
    observed: Floats,
    begin: Ints,
    end: Ints,
    closes: NDArray[np.uint8],
    leaving: Ints | None,
    leaving_x: Floats | None,
    leaving_risk: Floats | None,
    first_time: int,
    of_all: Floats,
    of_tied: Floats | None,
    extra: Floats | None,
    carried: Floats,
    mixed: Floats,
) -> int: ...
def invert(
    matrix: Floats, magnitude: Floats, tolerance: float, inverse: Floats, used: NDArray[np.uint8]
) -> None: ...
def add_to_subsets(
    x: Floats, eta: Floats, seen: int, logs: Floats, mean: Floats, covariance: Floats, gap: Floats
) -> None: ...
