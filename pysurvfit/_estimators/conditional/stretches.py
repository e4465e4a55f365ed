"""What a batch of conditional curves does over stretches of time. See csrc/stretches.pxi.

A stretch is a run of consecutive observations, summed up by its product of 1 - D/R and its part of
Greenwood's sum. Arrays are parts x stretches x points.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._kernels.smoother import LANES
from ..._sample import Sample
from ..._types import Bools, Floats, Ints
from .correction import INFLATION, LEAST_WEIGHT, SEED, Corrector
from .curves import KernelCurves
from .masses import Masses

#: The compiled loops multiply weights by this before they square them.
LIFT = 1e140


class Part(IntEnum):
    """What is known of each stretch. `join_stretches` makes those before DROP cumulative."""

    FACTOR = 0
    HAZARD = 1
    PRODUCT_VARIANCE = 2
    HAZARD_VARIANCE = 3
    DROP = 4
    EVENTS = 5
    CENSORED = 6
    LAST_EVENT = 7
    AT_RISK = 8
    SQUARES = 9


class Stretches:
    """What the batches of one cell share. Stretch 0 stands for all times before the first."""

    def __init__(
        self, curves: KernelCurves, first: int, rows: Sample, only: Floats | None, drops: bool
    ) -> None:
        self.curves, self.rows, self.mass = curves, rows, rows.mass
        self.first, self.group = first, int(curves.points.group[first])
        self.stratum, self.cell = curves.place(first)
        masses = curves.fit.weighting.masses
        assert masses is not None
        self.masses = masses
        everywhere = only is None or (drops and masses != Masses.OBSERVED)
        begins = _beginnings(rows, None if everywhere else only, drops)
        self.stretch_of = np.cumsum(begins, dtype=np.intp)
        self.time = np.append(-np.inf, rows.time[begins])
        #: The curves are needed no further than this.
        self.stop = float(rows.time[-1] if only is None or drops else only.max(initial=-np.inf))

    @cached_property
    def basis(self) -> tuple[Floats, Bools]:
        """Ones and the changes in the event model's timed columns, by row; which those are."""
        design, time = self.curves.points.design, self.rows.time
        if design is None or self.masses != Masses.PRESMOOTHED:
            return np.empty((len(time), 0)), np.empty(0, bool)
        change = design.matrix(time, np.full(len(time), self.first))
        change = change - change[0]
        timed = np.asarray(change.any(axis=0))
        return np.ascontiguousarray(np.column_stack([np.ones(len(time)), change[:, timed]])), timed


def _beginnings(rows: Sample, only: Floats | None, drops: bool) -> Bools:
    """The rows that begin a stretch: at every time, or around `only` and perhaps at the events."""
    if only is None:
        return np.asarray(np.diff(rows.time, prepend=-np.inf) > 0)
    begins = np.zeros(len(rows) + 1, bool)
    events = rows.time[rows.event & drops]
    begins[np.searchsorted(rows.time, np.concatenate([[-np.inf], events, only]))] = True
    begins[np.searchsorted(rows.time, only, "right")] = True
    return begins[:-1]


@dataclass(frozen=True, eq=False)
class Batch:
    """Up to LANES points of one cell, all of which some row reaches. They lie along last axes."""

    stretches: Stretches
    members: Ints

    @cached_property
    def _points(self) -> Floats:
        shared = self.stretches
        return shared.stratum.smoother.coordinates(shared.curves.points.x[self.members])

    @property
    def _rows(self) -> tuple[Floats, Floats, NDArray[np.uint8], Floats, Ints, Floats]:
        shared, rows = self.stretches, self.stretches.rows
        status = rows.event.view(np.uint8)
        return shared.cell.x, rows.time, status, shared.mass, shared.stretch_of, self._points

    @property
    def _logits(self) -> tuple[Floats | None, Floats | None]:
        curves = self.stretches.curves
        if curves.logits is None:
            return None, None
        of_rows, of_points = curves.logits
        return of_rows[curves.key(self.stretches.first)], of_points[self.members]

    def trace(self, detailed: bool, tau: float | None = None) -> tuple[Floats, Floats]:
        """Each `Part` and gradient, or the factors alone; with `tau`, the area's sums too."""
        shared, count = self.stretches, len(self.members)
        curves, smoother, (basis, _) = shared.curves, shared.stratum.smoother, shared.basis
        stop, terms = shared.stop if tau is None else tau, basis.shape[1]
        parts = np.empty((len(Part) + 2 * terms if detailed else 1, len(shared.time), count))
        area = np.zeros((2 + terms, LANES))
        _core.widest_lanes.trace_stretches(
            *self._rows,
            *smoother.settings,
            curves.anchor[self.members],
            shared.masses,
            *self._logits,
            basis,
            curves.fit.stype == 2,
            curves.floors(self.members, stop),
            stop,
            smoother.workspace(),
            np.zeros((2 * terms, LANES)),
            parts,
            None if tau is None else area,
        )
        parts[:, 0], parts[Part.FACTOR, 0] = 0, 1
        parts[Part.AT_RISK : len(Part), 0] = parts[Part.AT_RISK : len(Part), 1]
        return parts, area[:, :count]

    def model_variance(self, gradients: Floats) -> Floats | float:
        """g'Vg, from the sums of slopes times each column of the basis, along the first axis."""
        shared = self.stretches
        model, design = shared.stratum.model, shared.curves.points.design
        if model is None or design is None or not len(gradients):
            return 0.0
        root = model.covariance_root
        at_first = design.matrix(np.full(len(self.members), shared.rows.time[0]), self.members)
        of_times = np.moveaxis(gradients[1:], 0, -1) @ root[shared.basis[1]]
        return np.asarray(np.sum((gradients[0, ..., None] * (at_first @ root) + of_times) ** 2, -1))

    def corrected(self) -> Floats:
        """`CorrectedCurve.centre` and `inverse_size` after each stretch."""
        parts, _ = self._trace_corrected(None)
        _core.widest_lanes.join_corrected(parts, SEED, INFLATION)
        return parts[:2]

    def corrected_area(self, tau: float) -> tuple[Floats, Floats]:
        """The corrected areas from the first time to tau, and their standard errors."""
        area, variance = self._trace_corrected(tau)[1]
        return area, np.sqrt(INFLATION * variance)

    def _trace_corrected(self, tau: float | None) -> tuple[Floats, Floats]:
        shared, count = self.stretches, len(self.members)
        corrector = shared.curves.fit.corrector(shared.group)
        smoother = corrector.smoother
        kernel = (*smoother.settings, smoother.locate(shared.cell.x, self._points)[0])
        room = (smoother.workspace(), np.empty((4 * len(corrector.terms) + 1, LANES)))
        coef, unit = self._coefficients(corrector, kernel, room)
        parts, area = np.empty((3, len(shared.time), count)), np.empty((2, count))
        _core.widest_lanes.trace_corrected(
            *self._rows,
            *kernel,
            corrector.terms,
            corrector.unit,
            coef,
            *(self._logits if shared.masses == Masses.TILTED else (None, None)),
            np.maximum(shared.curves.fit.corrected_floor(shared.cell) * unit, LEAST_WEIGHT),
            shared.stop if tau is None else tau,
            *room,
            parts,
            None if tau is None else area,
        )
        return parts, area

    def _coefficients(
        self,
        corrector: Corrector,
        kernel: tuple[Floats, int, bool, Floats],
        room: tuple[Floats, Floats],
    ) -> tuple[Floats, Floats]:
        """The corrector's coefficients in every lane, and the weight of one effective row."""
        shared, size = self.stretches, len(corrector.terms) + 1
        moments, squares = np.zeros((size, size, LANES)), np.zeros(LANES)
        x, terms, unit = shared.cell.x, corrector.terms, corrector.unit
        _core.widest_lanes.term_moments(
            x, shared.mass, self._points, *kernel, terms, unit, *room, moments, squares
        )
        coef = corrector.coefficients(moments.transpose(2, 0, 1), squares)
        return np.ascontiguousarray(coef.T), squares / moments[0, 0]
