import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Ints

def count_times(time: Floats, bounds: Ints, time_bounds: Ints) -> int: ...
def sum_by_time(
    time: Floats,
    share: NDArray[np.uint8] | Floats,
    mass: Floats | None,
    bounds: Ints,
    events: Floats,
    censored: Floats | None,
    remaining: Floats,
) -> None: ...
def sum_over_spans(first: Ints, last: Ints, mass: Floats, tree: Floats) -> None: ...
def product_limit(events: Floats, at_risk: Floats, bounds: Ints, surv: Floats) -> None: ...
def greenwood(
    events: Floats, at_risk: Floats, effective: Floats, surv: Floats, bounds: Ints, std_err: Floats
) -> None: ...
def curve_of_rows(
    time: Floats, event: NDArray[np.uint8], bounds: Ints, surv: Floats | None, found: Floats
) -> None: ...
def distinct_times(time: Floats, bounds: Ints, distinct: Floats) -> None: ...
def nelson_aalen(events: Floats, at_risk: Floats, bounds: Ints, cumhaz: Floats) -> None: ...
def spread_tied_events(
    events: Floats,
    at_risk: Floats,
    tied: Ints,
    hazard: Floats,
    variance: Floats,
    event_slope: Floats,
) -> None: ...
def influence_variance(
    first: Ints,
    last: Ints,
    entry_order: Ints,
    event: NDArray[np.uint8],
    weight: Floats,
    cluster: Ints,
    event_slope: Floats,
    risk_slope: Floats,
    workspace: Floats,
    variance: Floats,
) -> None: ...
