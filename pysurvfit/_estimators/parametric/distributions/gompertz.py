"""The Gompertz distribution, with hazard exp(eta + shape * t).

Its index is the log cumulative hazard, eta + log t + L(shape t), for L(u) = log((exp(u) - 1) / u).
Under a negative shape the survival curve levels off above 0.
"""

from dataclasses import dataclass

import numpy as np

from ...._types import Floats
from ..distribution import Distribution, Expansion, Values

HAZARD_RATIO = "Hazard ratio", "exp(coef) is a hazard ratio: above 1, survival is shorter."
# The square of a later time would overflow.
_LAST_LOG_TIME = 345


def _growth(time: Floats, shape: float) -> tuple[Floats, Floats, Floats]:
    """L(shape * time), and its first two derivatives in the shape."""
    u = shape * time
    size = np.abs(u)
    small, share = size < 0.01, -np.expm1(-size)
    value = np.maximum(u, 0) + np.log(np.where(size == 0, 1, share / size))
    first = np.where(small, 0.5 + u / 12 - u**3 / 720, -1 / np.expm1(-u) - 1 / u)
    second = np.where(small, 1 / 12 - u * u / 240, 1 / (u * u) - np.exp(-size) / share**2)
    return value, first * time, second * time * time


@dataclass(frozen=True)
class Gompertz(Distribution):
    @property
    def names(self) -> list[str]:
        return ["shape"]

    @property
    def effect(self) -> tuple[str, str]:
        return HAZARD_RATIO

    def remark(self, alpha: Floats) -> str:
        levels_off = (
            "With a negative shape the curve levels off above 0: some subjects never have the "
            "event, and the mean life is infinite."
        )
        return levels_off if alpha[0] < 0 else ""

    def index(self, y: Floats, eta: Values, alpha: Floats) -> Expansion:
        y = np.minimum(y, _LAST_LOG_TIME)
        value, first, second = _growth(np.exp(y), alpha[0])
        return Expansion(eta + y + value, [1.0, first], {(1, 1): second})

    def log_slope(self, y: Floats, alpha: Floats) -> Expansion:
        value, first, second = _growth(np.exp(np.minimum(y, _LAST_LOG_TIME)), -alpha[0])
        return Expansion(-value, [0.0, first], {(1, 1): -second})

    def invert(self, z: Floats, eta: Values, alpha: Floats) -> Floats:
        if (shape := alpha[0]) == 0:
            return z - eta
        power = z - eta + np.log(abs(shape))
        u = np.logaddexp(0, power) if shape > 0 else np.log1p(-np.exp(np.minimum(power, 0)))
        return np.where(power < -40, z - eta, np.log(u / shape))

    def starts(self, spread: float) -> list[list[float]]:
        return [[0.0]]
