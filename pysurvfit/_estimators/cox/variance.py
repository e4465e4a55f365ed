"""What is read off the variance of a fit's coefficients."""

import numpy as np

from ..._types import Floats
from ..optimiser import Maximum


def variance_for_tests(maximum: Maximum, variance: Floats, robust: bool) -> Floats:
    """For Wald's tests. A robust variance would make an infinite coefficient look precise."""
    if not (robust and (infinite := maximum.infinite).any()):
        return variance
    return variance + maximum.variance * (infinite & infinite[:, None])


def root_of(variance: Floats) -> Floats:
    """Its product with its transpose is the variance."""
    scale = np.sqrt(np.maximum(variance.diagonal(), np.finfo(float).tiny))
    values, vectors = np.linalg.eigh(variance / scale / scale[:, None])
    return np.asarray(scale[:, None] * vectors * np.sqrt(np.maximum(values, 0)))
