"""Many conditional curves as tables, which is far quicker than a curve object for each."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._sample import Sample
from ..._types import Bools, Floats, Ints, cached_property, divide
from ..curve import UnboundedMean
from ..event_model import Logistic, expit
from ..product_limit import allow_for_ties
from ..risk import RiskSums
from .curves import KernelCurves, data_end
from .local import ONE_ROW
from .masses import Masses

# csrc/sweep.pxi multiplies weights by this before it squares them.
_LIFT = 1e140


@dataclass(frozen=True, eq=False)
class Modelled:
    """An event model whose design is a part for each time plus a part for each point."""

    model: Logistic
    of_times: Floats
    of_points: Floats


class Sheet:
    """A row for each point and a column for each time, under the names that a curve uses.

    Column 0 stands for all times before the first. The curves are those of local.py.
    """

    def __init__(
        self,
        time: Floats,
        sums: Floats,
        masses: Masses,
        stype: int,
        floor: float = 0,
        modelled: Modelled | None = None,
    ) -> None:
        """`sums` are the weights of censored rows and of events, and then their squares."""
        self.time, self.stype = time, stype
        self._modelled = modelled if masses == Masses.PRESMOOTHED else None
        if modelled is not None:
            model = modelled.model
            logit = model.logit(modelled.of_times) + (modelled.of_points @ model.coef)[:, None]
            self._chance, self._against = expit(logit), expit(-logit)
            if masses == Masses.TILTED:
                for status, factor in enumerate((self._against, self._chance)):
                    sums[status] *= factor
                    sums[2 + status] *= factor**2
        self._squares = sums[2] + sums[3]
        total = sums[:2].sum(axis=(0, 2))
        #: The points that no row reaches.
        self.empty = total == 0
        scale = divide(total * _LIFT, self._squares.sum(axis=1) / _LIFT)[:, None]
        self._lift = divide(_LIFT, scale)
        self.n_censor, self.n_event = sums[0] * scale, sums[1] * scale
        self._leaving = self.n_censor + self.n_event
        self.n_risk = _from_end(self._leaving)
        self._live = self.n_risk >= floor
        #: The event masses that the recursion is fed.
        self.events = self._live * (self.n_event if modelled is None else self._leaving)
        if self._modelled is not None:
            self.events *= self._chance

    @cached_property
    def present(self) -> Bools:
        """Each curve's own times."""
        own = (self._leaving > 0) | self.empty[:, None]
        own[:, 0] = False
        return np.asarray(own)

    @cached_property
    def _flat(self) -> RiskSums:
        events, bounds = self.events.ravel(), np.arange(len(self.events) + 1) * len(self.time)
        return RiskSums(events, events, events, self.n_risk.ravel(), bounds)

    def _known(self, values: Floats) -> Floats:
        values = values.reshape(self.events.shape)
        values[self.empty] = np.nan
        return values

    @cached_property
    def surv(self) -> Floats:
        return self._known(self._flat.product_limit() if self.stype == 1 else np.exp(-self.cumhaz))

    @cached_property
    def cumhaz(self) -> Floats:
        return self._known(self._flat.nelson_aalen())

    @cached_property
    def _effective(self) -> Floats:
        return divide((self.n_risk * self._lift) ** 2, _from_end(self._squares), 1)

    @cached_property
    def std_err(self) -> Floats:
        if self.stype == 2:
            return self.surv * self.std_chaz
        if self._modelled is not None:
            return self.surv * np.sqrt(self._variance(1.0, True))
        return self._known(self._flat.greenwood(self.surv.ravel(), self._effective.ravel()))

    @cached_property
    def std_chaz(self) -> Floats:
        return np.sqrt(self._variance(1.0, False))

    @cached_property
    def one_event(self) -> Floats:
        if self._modelled is not None:
            return np.zeros(self.events.shape)
        latest = np.maximum.accumulate((self.events != 0) * np.arange(len(self.time)), axis=1)
        return divide(1, np.take_along_axis(self._effective, latest, axis=1)) * (latest > 0)

    def restricted_mean(self, tau: float) -> tuple[Floats, Floats]:
        """The means of min(T, tau), and their standard errors."""
        ends = np.minimum(np.append(self.time[1:], np.inf), tau)
        origin = min(0.0, float(ends[0]))
        widths = np.diff(ends, prepend=origin)
        if np.isinf(tau):
            if (self.surv[:, -1] > 0).any():
                raise UnboundedMean
            widths[-1] = 0
        after = _from_end(self.surv * widths)
        variance = self._variance(after, self._modelled is None or self.stype == 1)
        return origin + after[:, 0], np.sqrt(variance[:, -1])

    def _variance(self, factors: Floats | float, of_product: bool) -> Floats:
        if self._modelled is None:
            base = self.n_risk - self.events if of_product else self.n_risk
            steps = divide(divide(self.events, base), self._effective)
            return self._known(np.cumsum(factors**2 * steps, axis=1))
        leaving = divide(self._leaving * self._live, self.n_risk)
        steps = self._live * divide(self._squares, (self.n_risk * self._lift) ** 2)
        steps *= self._chance**2
        slope = leaving * self._chance * self._against
        if of_product:
            hazard = (leaving * self._chance).ravel()
            allow_for_ties(steps.reshape(-1), slope.reshape(-1, 1), hazard, leaving.ravel())
        variance = np.cumsum(factors**2 * steps, axis=1)
        slope *= factors
        root, parts = self._modelled.model.covariance_root, self._modelled
        for of_times, of_points in zip(
            (parts.of_times @ root).T, (parts.of_points @ root).T, strict=True
        ):
            variance += np.cumsum(slope * (of_times + of_points[:, None]), axis=1) ** 2
        return self._known(variance)


def _from_end(values: Floats) -> Floats:
    sums = np.empty_like(values)
    np.cumsum(values[:, ::-1], axis=1, out=sums[:, ::-1])
    return sums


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
