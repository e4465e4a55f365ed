from .._types import Floats, Ints

def sum_first_rows(
    x: Floats,
    rows: Ints,
    weights: Floats,
    counts: Ints,
    factors: Floats,
    running: Floats,
    sums: Floats,
) -> None: ...
