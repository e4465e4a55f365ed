"""Dabrowska's Kaplan-Meier estimate on the plane."""

from ..._types import Floats
from .cross_hazards import CrossHazards


class Dabrowska(CrossHazards):
    past_the_data = "only falls as the margins do"
    volterra = False

    def knots(self, k: int) -> Floats:
        return self.margins[k].time
