"""Gebauer's (2015) semiparametric estimator, as published.

S(t | x) is the sum of e over the observations with Z > t, divided by the sum of all e. An
observation's e is its kernel weight times m if it is an event, and times 1 - m if it is censored,
where m is the event model's probability. So the curve describes the observed time Z, not the
lifetime. There is a weight for each observation.
"""

from dataclasses import replace

import numpy as np

from ..._types import Floats
from ..event_model import expit
from .local import WeightedCurve, Window
from .masses import Masses, Weighting


def tilt(window: Window) -> Floats:
    """The event model's probability of each observation's status."""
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
