from .._types import Floats, Ints

def climb(
    first: Ints,
    stop: Ints,
    weight: Floats,
    mass: Floats,
    prob: Floats,
    work: Floats,
    ends: Ints,
    rounds: int,
    tolerance: float,
) -> float: ...
def add_information(
    first: Ints,
    stop: Ints,
    weight: Floats,
    prob: Floats,
    knot: Ints,
    share: Floats,
    information: Floats,
) -> None: ...
