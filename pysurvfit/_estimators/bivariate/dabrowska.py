"""Dabrowska's (1988) Kaplan-Meier estimate on the plane, Annals of Statistics 16.

S(s, t) = KM1(s) KM2(t) times the product of r (r - d10 - d01 + d11) / ((r - d10)(r - d01)) over
the event times u <= s and v <= t. Here r pairs are at risk at (u, v), and the d's count their
events at u, at v and at both. Points are m x 2.
"""

from ..._types import Floats
from .cross_hazards import CrossHazards


class Dabrowska(CrossHazards):
    past_the_data = "only falls as the margins do"
    volterra = False

    def knots(self, k: int) -> Floats:
        return self.margins[k].time
