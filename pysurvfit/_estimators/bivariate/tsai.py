"""Tsai, Leurgans and Crowley's (1986) estimator, which decomposes a pair by its first event.

For s >= t, S(s, t) = P(min > s) plus the sum over t < y <= s of P(Y = y is first) P(X > s | y).
The first two are Kaplan-Meier estimates from min(X, Y), and the last is Beran's. Points are m x 2.
See Anthonio (1988), 6.2.2.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core import pair_walks
from ..._errors import InputError, check_numbers, shown
from ..._kernels.rules import normal_reference
from ..._kernels.shapes import Kernel, find_kernel
from ..._kernels.smoother import Smoother
from ..._kernels.spread import standard_deviation
from ..._parallel import Run
from ..._sample import Pairs
from ..._types import Floats
from .pairs import just_before, pair_sums, step_at
from .paths import mass_beyond
from .surface import Surface, turns_a_call

# Rounding must not decide whether a row exactly one bandwidth away is in the window.
_EDGE = 1e-11


class Tsai(Surface):
    compares_times = True
    past_the_data = "keeps the mass of censored rows that it cannot place"

    def __init__(
        self, pairs: Pairs, run: Run, bandwidth: Any = None, kernel: str = "uniform"
    ) -> None:
        super().__init__(pairs, run)
        self.kernel = find_kernel(kernel)
        if self.kernel.signed:
            raise InputError(
                f"kernel={kernel!r} has negative weights, which Tsai's estimate cannot use. Choose "
                "another, such as 'uniform' or 'gaussian'."
            )
        #: For smoothing over the times of each lifetime.
        self.bandwidth = _bandwidths(bandwidth, pairs, self.kernel)
        earliest = pairs.time.min(axis=1)
        ended = (pairs.event & (pairs.time == earliest[:, None])).any(axis=1)
        self.first = pair_sums(pairs, earliest, ended)
        self.first_surv = self.first.product_limit()
        before = step_at(self.first.time, self.first_surv, just_before(earliest))
        at_risk = self.first.at_risk[np.searchsorted(self.first.time, earliest)]
        #: The mass that a row takes from the curve of the minimum, if that is an event.
        self.load = pairs.mass * before / at_risk

    def facts(self) -> dict[str, float]:
        return {f"bandwidth{k + 1}": float(h) for k, h in enumerate(self.bandwidth)}

    def _at(self, points: Floats, abandon: bool = False) -> Floats:
        """With `abandon`, mass that cannot be placed ends as soon as it is out of sight."""
        latest = points.max(axis=1)
        surv = step_at(self.first.time, self.first_surv, latest)
        if abandon:
            surv[latest > self.first.time[-1]] = 0
        for k in (0, 1):
            side = points[:, k] < latest
            if side.any():
                surv[side] += self._one_ended(k, latest[side], points[side, k], abandon)
        return surv

    def _one_ended(self, k: int, s: Floats, t: Floats, abandon: bool) -> Floats:
        """P(lifetime k ends in (t, s], and the other outlasts s)."""
        rows = np.flatnonzero(self.pairs.event[:, k])
        x, y, ended = self.pairs.time[rows, 1 - k], self.pairs.time[rows, k], self.pairs.event
        order = np.lexsort((~ended[rows, 1 - k], x))
        rows, x, y = rows[order], x[order], y[order]
        event, mass = ended[rows, 1 - k], self.pairs.mass[rows]
        load = np.where(y <= x, self.load[rows], 0)

        corners = np.column_stack([np.tile(s, 2), np.append(t, s)])
        wide, narrow = mass_beyond(np.column_stack([x, y]), load, corners).reshape(2, -1)
        found: Floats = np.maximum(wide - narrow, 0)

        # Rows censored before s pass their loads on. Going down through their events, a point
        # reads the sum when the next event would be at or before its t.
        load[event] = 0
        centres = np.unique(y[(load > 0) & (y > t.min()) & (x <= s.max())])[::-1]
        times, place = np.unique(s, return_inverse=True)
        readers = np.argsort(-t, kind="stable")
        cuts = [*np.searchsorted(-t[readers], -centres, "right").tolist(), len(t)]
        carried, tail, weigh = np.zeros(len(times)), np.empty(len(x) + 1), self._weigher(k, y)
        stride = turns_a_call(len(centres), len(x) + len(times))

        def carry(start: int) -> None:
            for number, centre in enumerate(centres[start : start + stride].tolist(), start):
                pair_walks.carry_forward(
                    *(x, y, event.view(np.uint8), mass, weigh(centre), centre, load, abandon),
                    *(times, tail, carried),
                )
                if cuts[number] < cuts[number + 1]:
                    reading = readers[cuts[number] : cuts[number + 1]]
                    found[reading] += carried[place[reading]]

        list(self.run.in_turn(carry, range(0, len(centres), stride), "Censored rows"))
        return found

    def _weigher(self, k: int, y: Floats) -> Callable[[float], Floats]:
        """The rows' kernel weights about one of their own times."""
        h = self.bandwidth[k]
        if h == 0 or self.kernel.name == "uniform":
            reach = h * (1 + _EDGE)
            return lambda centre: np.asarray(np.abs(y - centre) <= reach, np.float64)
        smoother = Smoother(self.kernel, np.array([h * (1 - _EDGE * self.kernel.compact)]))
        return lambda centre: smoother.weights(y[:, None], np.array([centre]), 0.0)


def _bandwidths(bandwidth: Any, pairs: Pairs, kernel: Kernel) -> Floats:
    if bandwidth is None:
        rate = pairs.size ** (-1 / 5)
        return np.array([standard_deviation(time, pairs.mass) * rate for time in pairs.time.T])
    if isinstance(bandwidth, str) and bandwidth == "nrd":
        return np.array([normal_reference(time, pairs.mass, kernel) for time in pairs.time.T])
    problem = InputError(
        f"bandwidth={shown(bandwidth)} cannot be used. Give a time, 0 or more, or one for each "
        "lifetime, or 'nrd'; or leave it out for sd * n^(-1/5)."
    )
    try:
        widths = check_numbers("bandwidth", bandwidth)
    except InputError:
        raise problem from None
    if len(widths) not in (1, 2) or widths.min() < 0 or np.isinf(widths).any():
        raise problem
    return np.resize(widths, 2)
