"""Bandwidth rules for one variable.

The normal reference rule is h = 1.06 min(sd, IQR / 1.34) n^(-1/5) for a vector of n values
(Silverman 1986). The data-driven rules are in pair_rules.py.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._errors import InputError
from .._types import Floats
from .pair_rules import cross_validation, sheather_jones
from .shapes import Kernel
from .spread import robust_spread

_GAUSSIAN_RULES: dict[str, Callable[[Floats, Floats | None], float]] = {
    "SJ": partial(sheather_jones, solve=True),
    "SJ-ste": partial(sheather_jones, solve=True),
    "SJ-dpi": partial(sheather_jones, solve=False),
    "ucv": partial(cross_validation, biased=False),
    "bcv": partial(cross_validation, biased=True),
}
# R's names, and then those of survfit for the same ideas.
_GAUSSIAN_RULES |= {"plugin": _GAUSSIAN_RULES["SJ-dpi"], "cv": _GAUSSIAN_RULES["ucv"]}
RULES = ("nrd", *_GAUSSIAN_RULES)


def normal_reference(
    values: Floats, counts: Floats | None, kernel: Kernel, rate: float = 1 / 5
) -> float:
    """R's bw.nrd, rescaled to the kernel and shrinking as n^-rate; 0 for constant values."""
    total = len(values) if counts is None else counts.sum()
    return float(1.06 * robust_spread(values, counts) * total**-rate * kernel.rescale)


def apply_rule(
    rule: str, name: str, values: Floats, counts: Floats | None, kernel: Kernel, dims: int = 1
) -> float:
    """The bandwidth for one of a density's `dims` variables."""
    if not np.isfinite(values).all():
        raise InputError(f"{name} has an infinite value. Leave it out.")
    if len(values) < 2 or values.min() == values.max():
        raise InputError(
            f"{name} has no spread, so no bandwidth follows from it. Give one yourself."
        )
    if rule == "nrd":
        return normal_reference(values, counts, kernel, 1 / (dims + 4))
    total = len(values) if counts is None else counts.sum()
    slower = total ** (1 / 5 - 1 / (dims + 4))
    return float(_GAUSSIAN_RULES[rule](values, counts) * kernel.equivalent(dims) * slower)
