"""Bandwidth selection for the smoothed Kaplan-Meier curve, one for each group.

The rules are normal reference, plug-in, smoothed bootstrap and cross-validation. The last three
minimise an estimate of the integrated squared error, written as an integral over frequencies.
"""

import numpy as np

from ..._kernels.rules import normal_reference
from ..._kernels.shapes import KERNELS, Kernel
from ..._types import Floats
from ..risk import RiskSums
from .jumps import Jumps

RULES = ("nrd", "plugin", "cv", "bootstrap")

_CELLS = 2**14
_CELLS_PER_BANDWIDTH = 20
_TRIED = np.geomspace(0.2, 10, 120)


def choose_bandwidths(
    sums: RiskSums, kernel: Kernel, rule: str, reflect: bool
) -> tuple[float, float]:
    """For the curve, shrinking as n^(-1/3), and for the density, as n^(-1/5); n counts events."""
    gaussian, failed = KERNELS["gaussian"], sums.events > 0
    events = max(float(sums.events.sum()), 1)
    widening = events ** (1 / 3 - 1 / 5)
    if failed.sum() < 2:
        # The events have no spread, so that of all times stands in, or else their size.
        everyone = sums.events + sums.censored
        # Times that are all 0 have no unit either, and are left as good as unsmoothed.
        width = normal_reference(sums.time, everyone, gaussian, 0) or sums.time[0] / 4 or 1e-100
        width *= events ** (-1 / 3)
    else:
        width = normal_reference(sums.time[failed], sums.events[failed], gaussian, 1 / 3)
        if rule != "nrd":
            width *= _multiple(Jumps.of(sums), sums.events[failed], width, widening, rule, reflect)
    width *= kernel.rescale
    return float(width), float(width * widening)


def _multiple(
    jumps: Jumps, counts: Floats, width: float, pilot: float, rule: str, reflect: bool
) -> float:
    """The multiple h of `width` with the least estimated integrated squared error.

    With P the lifetimes' squared characteristic function and v the sum of the rows' squared
    jumps, that error is the integral of (1 - exp(-(hw)^2 / 2))^2 P(w) / w^2, less sqrt(pi) h v.
    The rules differ in their estimate of P.
    """
    time, size, noise = jumps.time, jumps.size, jumps.size**2 / counts
    middle = time[np.searchsorted(np.cumsum(size), size.sum() / 2)]
    if reflect:
        time, size, noise = np.append(time, -time), np.tile(size, 2), np.tile(noise, 2)
    cell = np.rint((time - middle) / width * _CELLS_PER_BANDWIDTH) + _CELLS // 2
    kept = (cell >= 0) & (cell < _CELLS)
    binned = np.bincount(cell[kept].astype(np.intp), size[kept], 2 * _CELLS)
    frequency = 2 * np.pi * np.fft.rfftfreq(2 * _CELLS, 1 / _CELLS_PER_BANDWIDTH)[1:]
    power, variance = np.abs(np.fft.rfft(binned)[1:]) ** 2, noise[kept].sum()
    gain = np.sqrt(np.pi) * variance / frequency[0]

    def best(power: Floats) -> float:
        if rule == "plugin":
            return float(np.cbrt(gain / (power @ frequency**2)))
        bias = [(np.expm1(-((h * frequency) ** 2) / 2) / frequency) ** 2 @ power for h in _TRIED]
        return float(_TRIED[np.argmin(bias - gain * _TRIED)])

    if rule == "cv":
        return best(power - variance)
    # The normal reference is too wide a pilot for several humps, so a first answer replaces it.
    first = best(power * np.exp(-((pilot * frequency) ** 2)))
    return best(power * np.exp(-((pilot * min(first, 1) * frequency) ** 2)))
