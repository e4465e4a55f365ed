"""Reading many conditional curves, a sheet at a time."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._sample import Sample
from ..._types import Floats, Ints
from .curves import KernelCurves, data_end
from .local import ONE_ROW
from .masses import Masses
from .sheet import Modelled, Sheet

Arrays = Mapping[str, NDArray[Any]]

_FEWEST_POINTS = 64
_MOST_CELLS = 150_000


def suits_sheets(curves: KernelCurves) -> bool:
    """Whether there are enough curves to gain by sheets, and of a kind that a sheet can hold."""
    rows = curves.fit.strata[0].sample
    plain = (rows.weights is None or rows.whole) and rows.start_time is None
    return len(curves) >= _FEWEST_POINTS and curves.sweepable and plain


def gather(
    curves: KernelCurves, read: Callable[[Sheet], Arrays], width: int, only: Floats | None = None
) -> dict[str, NDArray[Any]]:
    """What `read` finds in each sheet, as a row for each point, padded with zeros to `width`.

    With `only`, the sheets need be right just at the drops and at those times.
    """
    found: dict[str, NDArray[Any]] = {}
    tasks = list(_tasks(curves, only))
    parts = curves.fit.run.map(lambda task: read(task[1]()), tasks, curves.batch_cost, "Curves")
    for (batch, _), part in zip(tasks, parts, strict=True):
        for name, values in part.items():
            if name not in found:
                found[name] = np.zeros((len(curves), width), values.dtype)
            found[name][batch, : values.shape[1]] = values
    return found


def data_ends(curves: KernelCurves) -> Floats:
    """`data_end` of every curve."""
    if not suits_sheets(curves):
        return np.array([data_end(curve) for curve in curves])

    def read(sheet: Sheet) -> Arrays:
        last = (sheet.n_risk >= ONE_ROW).sum(axis=1) - 1
        return {"end": np.where(last > 0, sheet.time[last], np.nan)[:, None]}

    return np.asarray(gather(curves, read, 1)["end"][:, 0])


def _tasks(curves: KernelCurves, only: Floats | None) -> Iterator[tuple[Ints, Callable[[], Sheet]]]:
    empty = curves.empty()
    groups = [(members[~empty[members]], False) for members in curves.by_cell]
    for group in np.unique(curves.points.group[empty]):
        groups.append((np.flatnonzero(empty & (curves.points.group == group)), True))
    for members, unreached in groups:
        if len(members):
            maker = _Maker(curves, int(members[0]), unreached, only)
            size = int(np.clip(_MOST_CELLS // len(maker.time), 1, _core.lanes.POINTS_PER_SWEEP))
            for batch in np.split(members, range(size, len(members), size)):
                yield batch, partial(maker.sheet, batch)


class _Maker:
    """What the sheets of one cell share. Points that no row reaches get their stratum's times."""

    def __init__(
        self, curves: KernelCurves, first: int, unreached: bool, only: Floats | None
    ) -> None:
        self.curves, self.unreached = curves, unreached
        self.stratum, self.cell = curves.place(first)
        rows = self.stratum.sample if unreached else self.cell.sample
        design = None if unreached else curves.points.design
        begins = _slot_beginnings(rows, only if design is None else None)
        self.slot = np.cumsum(begins, dtype=np.intp)
        self.time = np.append(-np.inf, rows.time[begins])
        self.mass = rows.mass
        self.of_times = None
        if design is not None:
            known = np.maximum(self.time, self.time[1])
            self.of_times = design.matrix(known, np.full(len(known), first))

    def sheet(self, batch: Ints) -> Sheet:
        curves, fit, smoother = self.curves, self.curves.fit, self.stratum.smoother
        sums = np.zeros((4, len(batch), len(self.time)))
        if self.unreached:
            return Sheet(self.time, sums, Masses.OBSERVED, fit.stype)
        _core.widest_lanes.sum_by_slot(
            self.cell.x,
            self.slot,
            self.cell.sample.event.view(np.uint8),
            self.mass,
            smoother.coordinates(curves.points.x[batch]),
            *smoother.settings,
            curves.anchor[batch],
            smoother.workspace(),
            sums,
        )
        modelled = None
        if self.of_times is not None:
            assert self.stratum.model is not None
            assert curves.points.design is not None
            across = curves.points.design.matrix(np.full(len(batch), self.time[1]), batch)
            modelled = Modelled(self.stratum.model, self.of_times, across - self.of_times[0])
        assert fit.weighting.masses is not None
        return Sheet(
            self.time, sums, fit.weighting.masses, fit.stype, fit.floor(self.cell), modelled
        )


def _slot_beginnings(rows: Sample, only: Floats | None) -> NDArray[np.bool_]:
    """The rows that begin a column. Censorings share the column before, if nobody asks for them."""
    if only is None:
        return np.asarray(np.diff(rows.time, prepend=-np.inf) > 0)
    begins = np.zeros(len(rows) + 1, bool)
    begins[np.searchsorted(rows.time, np.concatenate([[-np.inf], rows.time[rows.event], only]))] = 1
    begins[np.searchsorted(rows.time, only, "right")] = 1
    return begins[:-1]
