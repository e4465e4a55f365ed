"""The generalised gamma of Prentice (1974): log T = eta + scale * Z, with Z log-gamma of shape Q.

It is the lognormal at Q = 0, the Weibull at Q = 1, and the gamma where Q equals the scale.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...._types import Floats
from ..log_gamma import LogGamma
from .location_scale import LocationScale

# Beyond this the distribution is all but its limit, a power of a uniform variable.
_FAR = 5


@dataclass(frozen=True)
class GeneralisedGamma(LocationScale):
    shaped: ClassVar[bool] = True
    multimodal: ClassVar[bool] = True

    @property
    def names(self) -> list[str]:
        return [*super().names, "Q"]

    def standard(self, alpha: Floats) -> LogGamma:
        return LogGamma(float(alpha[-1]))

    def starts(self, spread: float) -> list[list[float]]:
        scale = super().starts(spread)[0]
        return [[*scale, q] for q in (0.5, -1, 1.5)]

    def longest_steps(self, alpha: Floats) -> Floats:
        return np.append(np.ones(len(alpha) - 1), max(1, abs(alpha[-1])))

    def fault(self, alpha: Floats, settled: bool) -> str:
        if settled or abs(alpha[-1]) < _FAR:
            return ""
        return (
            "The generalised gamma is at its boundary: the likelihood keeps rising as Q goes to "
            f"{'minus ' * bool(alpha[-1] < 0)}infinity. Q = {alpha[-1]:.3g} is only where the "
            "steps stopped, and the standard errors mean nothing. Use dist='weibull', 'lognormal' "
            "or 'spline'."
        )
