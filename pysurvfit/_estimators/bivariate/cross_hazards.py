"""Estimators that multiply both Kaplan-Meier margins by a factor for their dependence.

S(s, t) = KM1(s) KM2(t) q(s, t), where q is a recursion over the I x J grid of event times: that of
Dabrowska (1988), or of Prentice and Cai (1992). Points are m x 2.
"""

from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ... import _core
from ..._ordering import group_bounds
from ..._types import Floats, divide, sum_by
from .pairs import pair_sums
from .surface import Surface, turns_a_call

if TYPE_CHECKING:
    from ..._core import pair_sweep
else:
    pair_sweep = _core.widest("pair_sweep")


class _Margin:
    """Kaplan-Meier at the event times. `surv` and `hazard` have a place before the first."""

    def __init__(self, surface: Surface, k: int) -> None:
        pairs = surface.pairs
        sums = pair_sums(pairs, pairs.time[:, k], pairs.event[:, k])
        drops = sums.events > 0
        self.time = sums.time[drops]
        self.surv = np.append(1.0, sums.product_limit()[drops])
        self.hazard = np.append(0.0, sums.events[drops] / sums.at_risk[drops])
        self.of_rows = np.searchsorted(self.time, pairs.time[:, k], "right")


class CrossHazards(Surface):
    """The factor builds up over the grid of event times, of which one line is held at a time."""

    margin_stype = 1
    #: Whether it solves Prentice and Cai's equation, rather than being Dabrowska's product.
    volterra: ClassVar[bool]

    @cached_property
    def margins(self) -> tuple[_Margin, _Margin]:
        return _Margin(self, 0), _Margin(self, 1)

    def _at(self, points: Floats) -> Floats:
        first, second = self.margins
        band = np.searchsorted(first.time, points[:, 0], "right")
        column = np.searchsorted(second.time, points[:, 1], "right")
        # The grid past the furthest point has no part in the answer.
        bands, width = int(band.max()) + 1, int(column.max()) + 1
        stride = turns_a_call(bands, width)
        row_column = np.minimum(second.of_rows, width - 1)
        rows = np.argsort(first.of_rows * width + row_column, kind="stable")
        a, b = self.pairs.event[:, 0], self.pairs.event[:, 1] & (second.of_rows < width)
        mass = self.pairs.mass
        masses = np.array([part[rows] for part in (mass, mass * a, mass * b, mass * (a & b))])
        row_column = row_column[rows]

        state = np.ones((4, width))
        state[0] = np.cumsum(sum_by(row_column, masses[0], width)[::-1])[::-1]
        state[1] = sum_by(row_column, masses[2], width)
        band_hazard = column_hazard = None
        if self.volterra:
            band_hazard, hazard = first.hazard, second.hazard[:width]
            column_hazard = np.array([hazard, divide(1, 1 - hazard)])
        order = np.argsort(band * width + column, kind="stable")
        bounds, point_bounds = (
            group_bounds(first.of_rows, len(first.surv)),
            group_bounds(band, bands),
        )
        point_column, dependence = column[order], np.empty(len(points))
        data = bounds, row_column, masses, band_hazard, column_hazard

        def sweep(start: int) -> None:
            stop = min(start + stride, bands)
            pair_sweep.sweep_bands(
                start, stop, *data, state, point_bounds, point_column, dependence
            )

        list(self.run.in_turn(sweep, range(0, bands, stride), "Grid"))
        surv: Floats = first.surv[band] * second.surv[column]
        surv[order] *= dependence
        return surv
