"""Density bandwidths by Sheather and Jones's (1991) plug-in rule, and by cross-validation.

Each needs sums of a derivative of the Gaussian kernel at (x_i - x_j) / h, over all pairs of a
vector's values. See Wand and Jones, Kernel Smoothing, chapter 3.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
lazy from scipy.fft import irfft, next_fast_len, rfft
lazy from scipy.optimize import brentq, minimize_scalar

from .._errors import InputError, warn
from .._types import Floats, sum_by
from .spread import robust_spread, standard_deviation

_BINS_PER_BANDWIDTH = 1000
_MOST_BINS = 2**21
# Pairs more than this many bandwidths apart add nothing to any sum.
_REACH = 20
_HERMITE = {4: (1, -6, 3), 6: (1, -15, 45, -15)}


@dataclass(frozen=True, eq=False)
class _Pairs:
    """How many ordered pairs, a row with itself included, lie at each distance of a fine grid."""

    distance: Floats
    count: Floats
    n: float

    def total(self, bandwidth: float, term: Callable[[Floats], Floats]) -> float:
        """The sum over the pairs of a function of the squared distance in bandwidths."""
        near = np.searchsorted(self.distance, _REACH * bandwidth)
        return float(self.count[:near] @ term((self.distance[:near] / bandwidth) ** 2))

    def roughness(self, order: int, pilot: float) -> float:
        """An estimate of the integrated square of the density's derivative of half this order."""
        total = self.total(pilot, lambda u: np.exp(-u / 2) * np.polyval(_HERMITE[order], u))
        return float(
            abs(total) / (self.n * (self.n - 1) * pilot ** (order + 1) * np.sqrt(2 * np.pi))
        )


def _pairs(values: Floats, counts: Floats | None, widest: float) -> _Pairs:
    """By linear binning, for bandwidths up to about `widest`."""
    distinct, codes = np.unique(values, return_inverse=True)
    mass = sum_by(codes, np.ones(len(values)) if counts is None else counts, len(distinct))
    # Closing the long gaps keeps a few outliers from using up the bins.
    places = np.append(0, np.cumsum(np.minimum(np.diff(distinct), 3 * _REACH * widest)))
    step = max(widest / _BINS_PER_BANDWIDTH, places[-1] / _MOST_BINS)
    below, share = np.divmod(places / step, 1)
    bins, size = below.astype(np.intp), int(below[-1]) + 2
    binned = sum_by(bins, mass * (1 - share), size) + sum_by(bins + 1, mass * share, size)
    length = next_fast_len(2 * size, real=True)
    count = irfft(np.abs(rfft(binned, length)) ** 2, length)[:size]
    count[1:] *= 2
    # Binning parts each value from itself; that is known, and can be undone.
    parted = 2 * np.sum(mass**2 * share * (1 - share))
    count[:2] += parted, -parted
    return _Pairs(np.arange(size) * step, count, float(mass.sum()))


def _size(values: Floats, counts: Floats | None) -> float:
    return len(values) if counts is None else float(counts.sum())


def sheather_jones(values: Floats, counts: Floats | None, solve: bool) -> float:
    """The direct plug-in rule, or with `solve` the one that solves the equation."""
    n, scale = _size(values, counts), robust_spread(values, counts, 1.349)
    pairs = _pairs((values - values.min()) / scale, counts, 1.24 * n ** (-1 / 9))
    third = pairs.roughness(6, 1.23 * n ** (-1 / 9))

    def optimal(pilot: float) -> float:
        return float((2 * np.sqrt(np.pi) * n * pairs.roughness(4, pilot)) ** (-1 / 5))

    if not solve:
        return scale * optimal((2.394 / (n * third)) ** (1 / 7))
    factor = 1.357 * (pairs.roughness(4, 1.24 * n ** (-1 / 7)) / third) ** (1 / 7)

    def excess(bandwidth: float) -> float:
        return optimal(factor * bandwidth ** (5 / 7)) - bandwidth

    # Rounded values give spurious small roots, so the search comes down from above.
    high = 4 * n ** (-1 / 5)
    for _ in range(60):
        if excess(high / 1.2) > 0 >= excess(high):
            return scale * float(brentq(excess, high / 1.2, high, rtol=1e-12))
        high /= 1.2
    raise InputError(
        "The solve-the-equation rule finds no bandwidth for these values, which may be heavily "
        "tied. Use the rule 'nrd', or give the bandwidth."
    )


def cross_validation(values: Floats, counts: Floats | None, biased: bool) -> float:
    """Least-squares or biased cross-validation, between 0.1 and 1 oversmoothed bandwidths."""
    n = _size(values, counts)
    unit = 1.144 * standard_deviation(values, counts) * n ** (-1 / 5)
    pairs = _pairs((values - values.min()) / unit, counts, 1)

    def term(u: Floats) -> Floats:
        wide = np.exp(-u / 4)
        return np.asarray(wide * (u * u - 12 * u + 12) / 64 if biased else wide - 8**0.5 * wide**2)

    def score(bandwidth: float) -> float:
        others = pairs.total(bandwidth, term) - n * float(term(np.zeros(1))[0])
        return (1 + others / n) / bandwidth

    grid = np.geomspace(0.1, 1, 41)
    best = int(np.argmin([score(bandwidth) for bandwidth in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = float(minimize_scalar(score, bounds=bounds, options={"xatol": 1e-9}).x)
    if not 0.1001 < found < 0.9999:
        cause = (
            "smallest bandwidth tried, as with tied values" if found < 0.5 else "largest one tried"
        )
        warn(f"The cross-validation score is least at the {cause}. Compare the rule 'SJ'.")
    return float(unit * found)
