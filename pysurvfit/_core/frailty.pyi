import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Ints

def multiply_by_information(
    values: Floats,
    by_group: bool,
    group: Ints,
    first: Ints,
    last: Ints,
    event: NDArray[np.uint8],
    expected: Floats,
    risk: Floats,
    steps: Floats,
    work: Floats,
    sums: Floats,
) -> None: ...
