"""The distributions of R's survreg: z = (y - eta) / scale, with alpha the log scale."""

from dataclasses import dataclass

import numpy as np

from ...._types import Floats
from ..distribution import Distribution, Expansion, Values


@dataclass(frozen=True)
class LocationScale(Distribution):
    scale: float | None = 0

    @property
    def names(self) -> list[str]:
        return [] if self.scale else ["Log(scale)"]

    @property
    def effect(self) -> tuple[str, str]:
        if self.logged:
            return "Time ratio", "exp(coef) is a time ratio: above 1, survival is longer."
        return "Difference", "A coefficient is a difference in the mean, in the response's unit."

    def sigma(self, alpha: Floats) -> float:
        return self.scale or np.exp(alpha[0])

    def index(self, y: Floats, eta: Values, alpha: Floats) -> Expansion:
        inverse = 1 / self.sigma(alpha)
        z = (y - eta) * inverse
        if self.scale:
            return Expansion(z, [-inverse, *[0.0] * self.shaped], {})
        return Expansion(z, [-inverse, -z, *[0.0] * self.shaped], {(0, 1): inverse, (1, 1): z})

    def log_slope(self, y: Floats, alpha: Floats) -> Expansion:
        return Expansion(-np.log(self.sigma(alpha)), [0.0] if self.scale else [0.0, -1.0], {})

    def invert(self, z: Floats, eta: Values, alpha: Floats) -> Floats:
        return eta + self.sigma(alpha) * z

    def starts(self, spread: float) -> list[list[float]]:
        return [[] if self.scale else [np.log(spread)]]

    def longest_steps(self, alpha: Floats) -> Floats:
        return np.full(len(alpha), 1.5)
