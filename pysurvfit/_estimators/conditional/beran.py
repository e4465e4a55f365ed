"""Beran's estimator: Kaplan-Meier on kernel weights."""

from .local import WeightedCurve, Window
from .masses import Masses, Weighting


def _curve(window: Window) -> WeightedCurve:
    return WeightedCurve(window, window.kernel)


beran = Weighting(_curve, Masses.OBSERVED)
