"""Prentice and Cai's estimator, from the covariance of the two counting-process martingales."""

import numpy as np

from ..._types import Floats
from .cross_hazards import CrossHazards
from .paths import mass_beyond


class PrenticeCai(CrossHazards):
    volterra = True

    def _at(self, points: Floats) -> Floats:
        seen = mass_beyond(self.pairs.time, self.pairs.mass, points) > 0
        return np.where(seen, super()._at(points), 0.0)
