"""The gamma distribution, with rate exp(eta) and shape exp(alpha).

Its index z = sqrt(shape) * log(t * rate / shape) is log-gamma with Q = 1 / sqrt(shape), which stays
of unit size however large the shape.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...._types import Floats
from ..distribution import Distribution, Expansion, Values
from ..log_gamma import LogGamma


@dataclass(frozen=True)
class Gamma(Distribution):
    shaped: ClassVar[bool] = True

    @property
    def names(self) -> list[str]:
        return ["Log(shape)"]

    @property
    def effect(self) -> tuple[str, str]:
        return "Inverse time ratio", (
            "The linear predictor is the log of its rate parameter, so exp(coef) is the inverse of "
            "a time ratio: above 1, survival is shorter."
        )

    def standard(self, alpha: Floats) -> LogGamma:
        return LogGamma(float(np.exp(-alpha[-1] / 2)))

    def index(self, y: Floats, eta: Values, alpha: Floats) -> Expansion:
        root = np.exp(alpha[0] / 2)
        z = (y + eta - alpha[0]) * root
        return Expansion(z, [root, z / 2 - root], {(0, 1): root / 2, (1, 1): z / 4 - root})

    def log_slope(self, y: Floats, alpha: Floats) -> Expansion:
        return Expansion(alpha[0] / 2, [0.0, 0.5], {})

    def invert(self, z: Floats, eta: Values, alpha: Floats) -> Floats:
        return np.asarray(z * np.exp(-alpha[0] / 2) + alpha[0] - eta)

    def starts(self, spread: float) -> list[list[float]]:
        # The variance of log T is near 1 / shape if that is small, and 1 / shape^2 if it is large.
        return [[np.log(max(spread**-2, 1 / spread))]]

    def longest_steps(self, alpha: Floats) -> Floats:
        return np.full(1, 2.0)
