"""How a conditional method turns kernel weights into a curve."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

from .local import WeightedCurve, Window


class Masses(IntEnum):
    """The recursions that csrc/sweep.pxi can run for many points at once."""

    OBSERVED = 0
    PRESMOOTHED = 1
    TILTED = 2


@dataclass(frozen=True)
class Weighting:
    #: The curve at a point; None if no row has any mass there.
    curve: Callable[[Window], WeightedCurve | None]
    #: Its compiled equivalent, if there is one.
    masses: Masses | None
    kernel: str = "gaussian"
    #: Whether the weights are local-linear, and so may be negative under every kernel.
    signed: bool = False
    #: With fewer effective rows than this at risk, the curve is held. A tenth of a row is a
    #: Gaussian weight at 2.3 bandwidths, about where the matching compact kernel ends.
    floor: float = 0.1
