"""The jumps of a Kaplan-Meier curve, and their sums under a kernel.

Kernel sums add p_i W((t - Z_i) / h) over the jumps p_i at Z_i, for the kernel or an integral W of
it, and have an entry for each time t. See smooth.py.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._kernels.profiles import Profile, profile_of
from ..._kernels.shapes import Kernel
from ..._parallel import Run
from ..._types import Floats, Ints, divide
from ..risk import RiskSums

#: Up to this many pairs of a time and a jump within its reach, or for a few times, sums are exact.
MOST_EXACT_PAIRS = 5_000_000
_FEW_TIMES = 50
_PAIRS_PER_BLOCK = 50_000


@dataclass(frozen=True, eq=False)
class Jumps:
    time: Floats
    size: Floats
    #: The curve before each jump, and after the last.
    level: Floats
    #: Each jump's term in Greenwood's sum.
    greenwood: Floats

    @classmethod
    def of(cls, sums: RiskSums) -> Self:
        drops = sums.events > 0
        level = np.append(1, sums.product_limit()[drops])
        hazard = sums.events[drops] / sums.at_risk[drops]
        survivors = sums.at_risk[drops] - sums.events[drops]
        return cls(sums.time[drops], level[:-1] * hazard, level, divide(hazard, survivors))

    def pooled(self, width: float) -> Jumps:
        """The jumps in each stretch of this width as one, at their centre of mass."""
        first = np.flatnonzero(np.diff(np.floor(self.time / width), prepend=-np.inf))
        size, moment, greenwood = (
            np.add.reduceat(values, first)
            for values in (self.size, self.size * self.time, self.greenwood)
        )
        time = np.where(size > 0, divide(moment, size), self.time[first])
        return Jumps(time, size, self.level[np.append(first, -1)], greenwood)

    def variance(self, shares: Floats, span: slice = slice(None)) -> Floats:
        """Greenwood's variance of each row of shares @ size, from the jumps in `span`."""
        spent = shares * self.size[span]
        later = np.cumsum(spent[:, ::-1], axis=1)[:, ::-1] - spent
        return (self.level[1:][span] * shares - later) ** 2 @ self.greenwood[span]


@dataclass(frozen=True, eq=False)
class Smoothing:
    """Spreads each jump by a kernel. With `reflect`, what would fall before 0 is folded back."""

    kernel: Kernel
    bandwidth: float
    reflect: bool
    run: Run

    @property
    def profile(self) -> Profile:
        return profile_of(self.kernel)

    def survival(self, jumps: Jumps, times: Floats) -> Floats:
        return self._sum(self._survival, jumps, times)

    def std_err(self, jumps: Jumps, times: Floats) -> Floats:
        return self._sum(self._std_err, jumps, times)

    def density(self, jumps: Jumps, times: Floats) -> Floats:
        density = self._sum(self._density, jumps, times)
        return np.where(self.reflect & (times < 0), 0, density)

    def time_lost(self, jumps: Jumps, tau: float) -> Floats:
        """For each jump, the integral from 0 to tau of the share of it that has been spent."""

        def area(distance: Floats) -> Floats:
            return self.profile.tail_area(self._scaled(np.abs(distance)))

        mirror = area(tau + jumps.time) if self.reflect else area(jumps.time)
        correction = 2 * area(jumps.time) - mirror - area(tau - jumps.time)
        return np.maximum(tau - jumps.time, 0) + self.bandwidth * correction

    def _scaled(self, distance: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.clip(distance / self.bandwidth, -1e300, 1e300)

    def _mirrored(self, jumps: Jumps, span: slice, times: Floats) -> Floats | None:
        """The distances from the jumps' mirror images, if any is within reach."""
        if not self.reflect or times[0] > self.profile.reach * self.bandwidth:
            return None
        return self._scaled(times[:, None] + jumps.time[span])

    def _spent(self, jumps: Jumps, span: slice, times: Floats, sign: int = 1) -> Floats:
        """The share of each jump that is spent by each time; with sign -1, the share left."""
        shares = self.profile.below(sign * self._scaled(times[:, None] - jumps.time[span]))
        if (mirrored := self._mirrored(jumps, span, times)) is not None:
            shares -= sign * self.profile.tail(mirrored)
        return shares

    def _survival(self, jumps: Jumps, span: slice, times: Floats) -> Floats:
        left = jumps.level[span.stop] + self._spent(jumps, span, times, -1) @ jumps.size[span]
        # The jumps need not add up to exactly 1 in floating point, but the curve must start there.
        begins = jumps.time[:1].sum() - self.profile.reach * self.bandwidth
        return np.where(times <= (max(begins, 0) if self.reflect else begins), 1, left)

    def _std_err(self, jumps: Jumps, span: slice, times: Floats) -> Floats:
        spent = self._spent(jumps, span, times)
        surv = jumps.level[span.start] - spent @ jumps.size[span]
        earlier = surv**2 * jumps.greenwood[: span.start].sum()
        return np.asarray(np.sqrt(earlier + jumps.variance(spent, span)))

    def _density(self, jumps: Jumps, span: slice, times: Floats) -> Floats:
        heights = self.profile.density(self._scaled(times[:, None] - jumps.time[span]))
        if (mirrored := self._mirrored(jumps, span, times)) is not None:
            heights += self.profile.height(mirrored)
        return np.asarray(heights @ jumps.size[span] / self.bandwidth)

    def _windows(self, jumps: Jumps, times: Floats) -> tuple[Ints, Ints]:
        reach = self.profile.reach * self.bandwidth * (1 + 1e-9)
        return (
            np.searchsorted(jumps.time, times - reach),
            np.searchsorted(jumps.time, times + reach, "right"),
        )

    def _sum(
        self, term: Callable[[Jumps, slice, Floats], Floats], jumps: Jumps, times: Floats
    ) -> Floats:
        wanted = np.clip(times, 0 if self.reflect else -1e300, 1e300)
        nodes = np.unique(wanted)
        first, last = self._windows(jumps, nodes)
        if len(nodes) > _FEW_TIMES and np.sum(last - first) > MOST_EXACT_PAIRS:
            # A compact kernel has corners, which need the finer lattice; it can also afford it.
            fineness = 256 if self.kernel.compact else 32
            step = self.bandwidth / fineness
            jumps, cells = jumps.pooled(step), np.unique(np.floor(self._scaled(nodes) * fineness))
            lattice = np.union1d(cells, cells + 1) * step
            nodes = lattice if len(lattice) < len(nodes) else nodes
            first, last = self._windows(jumps, nodes)

        def block(rows: slice) -> Floats:
            return term(jumps, slice(first[rows.start], last[rows.stop - 1]), nodes[rows])

        blocks = list(_blocks(first, last))
        values = self.run.map(block, blocks, _PAIRS_PER_BLOCK, "Smoothing")
        return np.interp(wanted, nodes, np.concatenate(list(values))) if blocks else nodes


def _blocks(first: Ints, last: Ints) -> Iterator[slice]:
    """Runs of times whose windows, taken together, make a small matrix."""
    start = 0
    while start < len(first):
        count = min(len(first) - start, 512)
        while count > 1 and count * (last[start + count - 1] - first[start]) > _PAIRS_PER_BLOCK:
            count //= 2
        yield slice(start, start + count)
        start += count
