from .._types import Floats, Ints

def multiply_by_information(
    values: Floats,
    by_group: bool,
    group: Ints,
    first: Ints,
    last: Ints,
    observed: Floats,
    expected: Floats,
    risk: Floats,
    steps: Floats,
    work: Floats,
    sums: Floats,
) -> None: ...
