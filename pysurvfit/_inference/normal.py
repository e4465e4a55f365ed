"""The normal distribution, without the wait for SciPy to load."""

import math
from functools import cache

import numpy as np

from .._types import Floats


@cache
def critical_value(level: float) -> float:
    """The z for which [-z, z] has this probability."""
    from statistics import NormalDist

    return -NormalDist().inv_cdf((1 - level) / 2)


def two_sided_pvalue(z: Floats) -> Floats:
    return np.array([math.erfc(abs(value) / math.sqrt(2)) for value in z])
