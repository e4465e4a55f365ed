"""Linear predictors so far apart that their exponentials cannot all be held.

A row whose eta is more than 50 above another's outweighs it by more than 1e21, so narrowing any
wider gap between sorted etas to 50 changes no risk set's means or variances. It lowers log R by
what was taken from the highest row at risk, which is then put back, so the likelihood is exact.
Arrays have an entry for each row, or for each cluster of rows between such gaps.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Floats

_WIDEST_GAP = 50.0
# The share of the rows that must lie together.
_BULK = 0.8


class Narrowed(NamedTuple):
    """Each row's true eta is `eta` + `shift` + what was `taken` from its cluster."""

    eta: Floats
    shift: float
    taken: Floats
    #: Halfway across each gap, on the narrowed scale.
    borders: Floats

    def taken_at(self, eta: Floats) -> Floats:
        """For narrowed etas, or for the logarithms of sums of their risks."""
        return self.taken[np.searchsorted(self.borders, eta)]


def narrow_gaps(eta: Floats, largest: float) -> Narrowed:
    """The median goes to 0, unless an eta would then be above `largest`."""
    ordered = np.sort(eta)
    gaps = np.diff(ordered)
    wide = np.flatnonzero(gaps > _WIDEST_GAP)
    if np.diff(wide, prepend=-1, append=len(eta) - 1).max() < _BULK * len(eta):
        # These are no outliers: the coefficients or the offset are on the wrong scale.
        wide = wide[:0]
    taken = np.append(0, np.cumsum(gaps[wide] - _WIDEST_GAP))
    taken -= taken[np.searchsorted(wide, len(eta) // 2)]
    shift = float(max(ordered[len(eta) // 2], ordered[-1] - taken[-1] - largest))
    narrowed = eta - taken[np.searchsorted(ordered[wide], eta)] - shift
    return Narrowed(narrowed, shift, taken, ordered[wide] - taken[:-1] - shift + _WIDEST_GAP / 2)
