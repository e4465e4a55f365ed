"""How far an estimate is from being a survival function.

On an I x J grid of its values, no rectangle may have negative probability, and no step may rise.
"""

from typing import NamedTuple

import numpy as np

from .surface import Surface

_MOST_CELLS = 4_000_000
# Differences of values near 1 that are smaller than this are rounding.
_ROUNDING = 1e-12


class Faults(NamedTuple):
    negative_mass: float
    largest_rise: float
    #: Whether every step was looked at. If not, the two figures are lower bounds.
    exact: bool


def find_faults(surface: Surface) -> Faults:
    dims = surface.pairs.dims
    most = int(_MOST_CELLS ** (1 / dims))
    axes = [np.append(-np.inf, surface.knots(k)) for k in range(dims)]
    exact = all(len(axis) <= most for axis in axes)
    axes = [a[np.linspace(0, len(a) - 1, min(len(a), most)).round().astype(int)] for a in axes]
    masses = values = surface.tabulate(axes)
    rise = 0.0
    for k in range(dims):
        # Rising by several small steps counts as one rise. Undefined values are passed over.
        rise = max(rise, float(np.nanmax(values - np.fmin.accumulate(values, axis=k))))
        masses = -np.diff(masses, axis=k, append=0)
    negative = -float(masses[masses < -_ROUNDING].sum()) + 0.0
    return Faults(negative, rise if rise > _ROUNDING else 0.0, exact)
