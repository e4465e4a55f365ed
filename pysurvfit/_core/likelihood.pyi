import numpy as np
from numpy.typing import NDArray

from .._types import Floats

def product_limits(
    events: Floats,
    at_risk: Floats,
    wanted: NDArray[np.uint8],
    critical: float,
    lower: Floats,
    upper: Floats,
) -> None: ...
def binomial_limits(
    failed: Floats, total: float, critical: float, lower: Floats, upper: Floats
) -> None: ...
