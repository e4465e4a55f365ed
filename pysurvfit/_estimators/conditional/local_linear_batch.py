"""Kiosse's local-linear curves at a batch of neighbouring points, in compiled passes.

kiosse.py has the weights, and repair.py the freezing and the isotonic regression. The compiled
loops take a column for each of the LANES points, so a short batch repeats its last.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import _core
from ..._kernels.smoother import LANES, Smoother
from ..._kernels.tally import local_slopes
from ..._types import Bools, Floats, divide
from .fit import Cell


@dataclass(frozen=True, eq=False)
class LocalLinearBatch:
    cell: Cell
    smoother: Smoother
    #: Points x covariates, and each point's anchor for its kernel weights.
    x: Floats
    anchor: Floats
    #: The effective number at risk below which a curve is held.
    floor: float

    def _scaled(self) -> tuple[Floats, Floats]:
        """The numeric covariates of the rows, and of the points with a column for each lane."""
        numbers = self.cell.sample.covariates
        assert numbers is not None
        centres = self.x[np.minimum(np.arange(LANES), len(self.x) - 1), : numbers.shape[1]]
        spans = [np.ptp(np.append(*pair)) for pair in zip(numbers.T, centres.T, strict=True)]
        # A power of 2, so that scaling rounds nothing.
        units = np.ldexp(1.0, np.frexp(spans)[1])
        return np.ascontiguousarray(numbers / units), np.ascontiguousarray((centres / units).T)

    @cached_property
    def _slopes(self) -> tuple[Floats, Bools]:
        (numbers, centres), smoother = self._scaled(), self.smoother
        moments = np.zeros((len(centres) + 1, len(centres) + 1, LANES))
        _core.widest_lanes.local_moments(
            self.cell.x,
            numbers,
            self.cell.sample.mass,
            smoother.coordinates(self.x),
            centres,
            *smoother.settings,
            self.anchor,
            smoother.workspace(),
            moments,
        )
        return local_slopes(moments.transpose(2, 0, 1))

    def _hazards(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The event times, `local_hazards`' two arrays at them, and its totals."""
        (numbers, centres), smoother, sample = self._scaled(), self.smoother, self.cell.sample
        time = sample.time[sample.event]
        time = time[np.diff(time, prepend=-np.inf) > 0]
        found = *np.empty((2, len(time), LANES)), np.empty((4, LANES))
        _core.widest_lanes.local_hazards(
            self.cell.x,
            numbers,
            sample.time,
            sample.event.view(np.uint8),
            sample.mass,
            sample.counts,
            smoother.coordinates(self.x),
            centres,
            np.ascontiguousarray(self._slopes[0].T),
            *smoother.settings,
            self.anchor,
            smoother.workspace(),
            *found,
        )
        hazard, unsigned_risk, totals = (part[:, : len(self.x)] for part in found)
        return time, hazard, unsigned_risk, totals

    def _sizes(self, totals: Floats) -> Floats:
        """The effective number of rows, or 0 where that is too few for a curve."""
        size = divide(totals[0] * np.abs(totals[0]), totals[1])
        return size * ((size > 1 + 1e-12) & (size >= self.floor))

    def inspect(self) -> Floats:
        """Each curve's effective size, above whether its fit was singular."""
        size = self._sizes(self._hazards()[3])
        return np.array([size, self._slopes[1][: len(size)] & (size > 0)])

    def survival(self, times: Floats, stype: int) -> Floats:
        """Sorted times x points."""
        time, hazard, unsigned_risk, totals = self._hazards()
        size, hazard = self._sizes(totals), hazard.T.copy()
        drops = ~np.isnan(hazard)
        enough = (unsigned_risk >= divide(self.floor * totals[2], size)).sum(axis=0)
        for steps, live in zip(hazard, np.minimum(enough, totals[3]).astype(np.intp), strict=True):
            steps[live:] = 0
        surv, room = np.empty((len(times), len(size))), np.empty((2, len(time)))
        passed = np.searchsorted(time, times, "right")
        _core.widest_lanes.repaired_survival(
            hazard, drops.view(np.uint8), stype == 2, passed, room[0], room[1], surv
        )
        return np.where(size > 0, surv, np.nan)
