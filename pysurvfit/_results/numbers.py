"""Numbers written as R writes them."""

import math
from collections.abc import Iterable


def format_column(values: Iterable[float], digits: int = 3, missing: str = "NA") -> list[str]:
    """With as many decimals as any value needs to show `digits` significant digits."""
    numbers = [float(value) + 0.0 for value in values]
    finite = [number for number in numbers if math.isfinite(number)]
    decimals = mantissa_decimals = 0
    whole_digits = 1
    for number in finite:
        mantissa, exponent = f"{abs(number):.{digits - 1}e}".split("e")
        needed = max(len(mantissa.rstrip("0")) - 2, 0)
        mantissa_decimals = max(mantissa_decimals, needed)
        decimals = max(decimals, needed - int(exponent))
        whole_digits = max(whole_digits, int(exponent) + 1)
    fixed_width = whole_digits + decimals + (decimals > 0)
    scientific_width = 5 + mantissa_decimals + (mantissa_decimals > 0)
    # R would write a count of 100000 as 1e+05.
    fixed = fixed_width <= scientific_width or (decimals == 0 and whole_digits <= 15)
    pattern = f".{decimals}f" if fixed else f".{mantissa_decimals}e"
    return [
        missing if math.isnan(number) else format(number, pattern).replace("inf", "Inf")
        for number in numbers
    ]


def format_number(value: float, digits: int = 3) -> str:
    return format_column([value], digits)[0]


def format_pvalue(value: float, digits: int = 1) -> str:
    return "<2e-16" if value < 2.2e-16 else format_number(value, digits)
