"""Gebauer's estimator, as published.

Every row, censored or not, is a drop whose size is its kernel weight times the event model's
chance of its status. So the curve describes the observed time, not the lifetime.
"""

from dataclasses import replace

import numpy as np

from ..._types import Floats
from ..event_model import expit
from .local import WeightedCurve, Window
from .masses import Masses, Weighting


def tilt(window: Window) -> Floats:
    """The event model's chance of each row's status."""
    assert window.model is not None
    assert window.design is not None
    logit = window.model.logit(window.design)
    return expit(np.where(window.sample.event, logit, -logit))


def _curve(window: Window) -> WeightedCurve | None:
    weights = window.kernel * tilt(window)
    keep = weights != 0
    if not keep.any():
        return None
    window = replace(window, sample=window.sample.where(keep), kernel=window.kernel[keep])
    return WeightedCurve(window, weights[keep], np.ones(len(window.sample)))


# Each row drops the curve by its own weight alone, so distant rows do no harm.
gebauer = Weighting(_curve, Masses.TILTED, kernel="cauchy", floor=0)
