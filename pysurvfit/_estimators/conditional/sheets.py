"""Many conditional curves as tables, which is far quicker than a curve object for each.

Each is the weighted product-limit curve of local.py. Arrays are points x stretches of time.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from types import EllipsisType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._kernels.smoother import LANES
from ..._types import Bools, Floats, Ints, divide
from ..curve import UnboundedMean
from .curves import KernelCurves, data_end
from .local import ONE_ROW
from .masses import Masses
from .stretches import LIFT, Batch, Part, Stretches

#: Some points, and a column for each.
Cells = tuple[Ints, Ints]


class Sheet:
    """A row for each point and a column for each stretch, under the names that a curve uses.

    Column 0 stands for all times before the first. The curves are those of local.py.
    """

    def __init__(self, stretches: Stretches, members: Ints, reached: bool) -> None:
        self.time, self.stype = stretches.time, stretches.curves.fit.stype
        self.shape = len(members), len(self.time)
        #: None if no row reaches these points.
        self.batch = Batch(stretches, members) if reached else None
        self._masses = stretches.masses

    @cached_property
    def _parts(self) -> Floats:
        if self.batch is None:
            parts = np.zeros((len(Part), *self.shape[::-1]))
            parts[: Part.DROP] = np.nan
            return parts
        parts, _ = self.batch.trace(detailed=True)
        _core.widest_lanes.join_stretches(parts)
        return parts

    def _counts(self, part: Part) -> Floats:
        total, squares = self._parts[Part.AT_RISK, 0], self._parts[Part.SQUARES, 0]
        return np.asarray((self._parts[part] * divide(total * LIFT, squares / LIFT)).T)

    @cached_property
    def n_risk(self) -> Floats:
        return self._counts(Part.AT_RISK)

    @cached_property
    def n_event(self) -> Floats:
        return self._counts(Part.EVENTS)

    @cached_property
    def n_censor(self) -> Floats:
        return self._counts(Part.CENSORED)

    @cached_property
    def drops(self) -> Bools:
        return np.asarray(self._parts[Part.DROP].T > 0)

    @cached_property
    def present(self) -> Bools:
        """Each curve's own times."""
        own = (self._parts[Part.EVENTS] + self._parts[Part.CENSORED] > 0) | (self.batch is None)
        own[0] = False
        return np.asarray(own.T)

    @cached_property
    def probability(self) -> Floats:
        return np.asarray(self._parts[Part.FACTOR].T)

    @cached_property
    def cumhaz(self) -> Floats:
        return np.asarray(self._parts[Part.HAZARD].T)

    @cached_property
    def first(self) -> Ints:
        """The column of each curve's first time."""
        return np.asarray(self.present.argmax(axis=1))

    @cached_property
    def log_variance(self) -> Floats:
        return self._variance(self.stype == 1)

    @cached_property
    def std_err(self) -> Floats:
        return self.std_err_at(...)

    def std_err_at(self, cells: Cells | EllipsisType) -> Floats:
        surv = self.probability[cells]
        error = surv * np.sqrt(self.log_variance[cells])
        if self.stype == 1 and self._masses != Masses.PRESMOOTHED:
            error[surv == 0] = np.nan
        return np.asarray(error)

    @cached_property
    def std_chaz(self) -> Floats:
        return np.sqrt(self._variance(of_product=False))

    def _variance(self, of_product: bool) -> Floats:
        part = Part.PRODUCT_VARIANCE if of_product else Part.HAZARD_VARIANCE
        variance = self._parts[part]
        if self.batch is not None and len(self._parts) > len(Part):
            gradients = np.split(self._parts[len(Part) :], 2)[not of_product]
            variance = variance + self.batch.model_variance(gradients)
        return np.asarray(variance.T)

    def one_event_at(self, cells: Cells) -> Floats:
        return np.asarray(self._parts[Part.LAST_EVENT].T[cells])

    def restricted_mean(self, tau: float, corrected: bool) -> Floats:
        """Restricted means and standard errors; then the `corrected` curves', if wanted."""
        if self.batch is None:
            return np.full((2 + 2 * corrected, self.shape[0]), np.nan)
        stop = float(self.batch.stretches.rows.time[-1]) if np.isinf(tau) else tau
        (factors,), (area, variance, *gradients) = self.batch.trace(False, stop)
        if np.isinf(tau) and factors.prod(axis=0).any():
            raise UnboundedMean
        found = [area, np.sqrt(variance + self.batch.model_variance(np.array(gradients)))]
        table = np.array([*found, *(self.batch.corrected_area(stop) if corrected else ())])
        table[::2] += self.time[1]
        return table


Arrays = Mapping[str, NDArray[Any]]

_FEWEST_POINTS = 64
# Fewer points share a pass when their stretches would make more cells than this.
_MOST_CELLS = 640_000


def suits_sheets(curves: KernelCurves) -> bool:
    """Whether there are enough curves to gain by sheets, and of a kind that a sheet can hold."""
    rows = curves.fit.strata[0].sample
    plain = (rows.weights is None or rows.whole) and rows.start_time is None
    return len(curves) >= _FEWEST_POINTS and curves.sweepable and plain


def gather(
    curves: KernelCurves,
    read: Callable[[Sheet], Arrays],
    width: int,
    only: Floats | None = None,
    drops: bool = False,
) -> dict[str, NDArray[Any]]:
    """What `read` finds in each sheet, as a row for each point, padded with zeros to `width`.

    With `only`, the sheets need be right just at those times, and perhaps at their `drops`.
    """
    found: dict[str, NDArray[Any]] = {}
    tasks = list(_tasks(curves, only, drops))
    parts = curves.fit.run.map(lambda task: read(Sheet(*task)), tasks, curves.batch_cost, "Curves")
    for (_, batch, _), part in zip(tasks, parts, strict=True):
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


def _tasks(
    curves: KernelCurves, only: Floats | None, drops: bool
) -> Iterator[tuple[Stretches, Ints, bool]]:
    empty = curves.empty()
    groups = [(members[~empty[members]], True) for members in curves.by_cell]
    for group in np.unique(curves.points.group[empty]):
        groups.append((np.flatnonzero(empty & (curves.points.group == group)), False))
    for members, reached in groups:
        if len(members):
            # Points that no row reaches get their stratum's times.
            stratum, cell = curves.place(members[0])
            rows = cell.sample if reached else stratum.sample
            stretches = Stretches(curves, int(members[0]), rows, only, drops)
            size = int(np.clip(_MOST_CELLS // len(stretches.time), 1, LANES))
            for batch in np.split(members, range(size, len(members), size)):
                yield stretches, batch, reached
