"""Iglesias-Pérez and de Uña-Álvarez's (2008) presmoothed conditional Kaplan-Meier estimator.

It is Beran's product of 1 - D/R, where D sums the kernel weights times the event model's
probability m, which replaces the event indicator. The design is observations x columns.
"""

import numpy as np

from ..._types import Floats, divide
from ..product_limit import ModelledVariance, allow_for_ties
from .local import ONE_ROW, WeightedCurve, Window
from .masses import Masses, Weighting


class IglesiasCurve(ModelledVariance, WeightedCurve):
    def __init__(self, window: Window) -> None:
        assert window.model is not None
        assert window.design is not None
        self.model, self.design = window.model, window.design
        self.event_prob = self.model.event_prob(self.design)
        super().__init__(window, window.kernel, self.event_prob)

    def variance_parts(self, of_product: bool) -> tuple[Floats, Floats]:
        sums = self.sums
        leaving = divide((sums.events + sums.censored) * ~self.held, sums.at_risk)
        design = self.design[np.searchsorted(self.sample.time, self.time)]
        steps = self.over_squared_risk(self.event_prob**2)[1]
        gradient = leaving[:, None] * self.model.gradient(design)
        if of_product:
            allow_for_ties(steps, gradient, divide(sums.events, sums.at_risk), leaving)
        return steps, gradient


# Every row is part of an event here, so the drift begins as soon as the near rows are gone.
iglesias = Weighting(IglesiasCurve, Masses.PRESMOOTHED, floor=ONE_ROW)
