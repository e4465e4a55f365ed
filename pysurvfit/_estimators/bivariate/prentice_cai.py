"""Prentice and Cai's (1992) estimator, from the covariance of the counting-process martingales.

S = KM1 KM2 q, where q[i, j] = q[i - 1, j] + q[i, j - 1] - q[i - 1, j - 1] (1 - c[i, j]) on the
I x J grid of event times. c is the risk set's mean of (e1 - p1)(e2 - p2) / ((1 - p1)(1 - p2)),
with e the event indicators and p the marginal hazards. Points are m x 2.
"""

import numpy as np

from ..._types import Floats
from .cross_hazards import CrossHazards
from .paths import mass_beyond


class PrenticeCai(CrossHazards):
    volterra = True

    def _at(self, points: Floats) -> Floats:
        seen = mass_beyond(self.pairs.time, self.pairs.mass, points) > 0
        return np.where(seen, super()._at(points), 0.0)
