from .._types import Floats, Ints

def sum_risk_sets(
    fixed: Floats,
    starts: Ints,
    bounds: Ints,
    heads: Ints,
    varying: Floats,
    coef: Floats,
    efron: bool,
    scratch: Floats,
    expected: Floats,
    squares: Floats,
    steps: Floats,
    sums: Floats,
) -> float: ...
