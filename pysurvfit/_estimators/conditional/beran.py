"""Beran's (1981) conditional Kaplan-Meier estimator.

S(t | x) is the product of 1 - D/R over the distinct times up to t, where D and R sum the kernel
weights K((x - X) / h) of the events and of the risk set. There is a weight for each observation.
See also Dabrowska (1989), Annals of Statistics 17.
"""

from .local import WeightedCurve, Window
from .masses import Masses, Weighting


def _curve(window: Window) -> WeightedCurve:
    return WeightedCurve(window, window.kernel)


beran = Weighting(_curve, Masses.OBSERVED)
