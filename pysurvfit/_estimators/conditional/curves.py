"""A conditional fit's curves at some points. Each is built when it is asked for."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ... import _core
from ..._errors import check_size
from ..._kernels.smoother import LANES
from ..._kernels.spread import weighted_quantile
from ..._kernels.tally import support
from ..._sample import KernelPoints, Sample
from ..._types import Bools, Floats, Ints, divide
from ..curve import Count, Curve, CurveSet, Quantity
from ..risk import time_indices
from .fit import Cell, KernelFit, Stratum
from .gebauer import tilt
from .local import ONE_ROW, EmptyCurve, Window
from .local_linear_batch import LocalLinearBatch
from .masses import Masses
from .repair import RepairedCurve

# Curves are kept for reuse only while they hold fewer rows than this in all.
_MOST_ROWS_KEPT = 2_000_000
# A batch of local-linear curves holds two numbers for each lane and event time.
_MOST_ROWS_BATCHED = 250_000
_FAR_IN_BANDWIDTHS = 5
_FAR_AS_SHARE_OF_RANGE = 0.1
#: A curve on fewer effective rows than this is barely reached.
FEWEST_ROWS = 5
_FEWEST_EVENTS = 0.5


def data_end(curve: Curve) -> float:
    """The last time at which an effective row is at risk; NaN if there is none."""
    times = curve.time[curve.n_risk >= ONE_ROW]
    return float(times[-1]) if len(times) else np.nan


def _corrected(
    fit: KernelFit, group: int, cell: Cell, reached: Bools, point: Floats, window: Window
) -> Curve:
    x = cell.x if reached.all() else cell.x[reached]
    tilts = tilt(window) if fit.weighting.masses == Masses.TILTED else None
    return fit.corrector(group).curve(window.sample, x, point, fit.corrected_floor(cell), tilts)


class KernelCurves(CurveSet):
    def __init__(self, fit: KernelFit, points: KernelPoints) -> None:
        self.fit = fit
        self.points = points
        self._kept: dict[int, Curve] = {}
        #: The drops of inspected curves, which are far smaller than the curves themselves.
        self._steps: dict[int, tuple[Floats, Floats]] = {}
        self.anchor = np.zeros(len(points))
        self._reach = np.full(len(points), np.inf)
        self._batches = list(self._split_into_batches())
        located = fit.run.map(self._locate, self._batches, self.batch_cost, "Locating points")
        for batch, (anchor, reach) in zip(self._batches, located, strict=True):
            self.anchor[batch], self._reach[batch] = anchor, reach

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: int) -> Curve:  # type: ignore[override]
        if index in self._kept:
            return self._kept[index]
        curve = self._build(index)
        if len(self) == 1 or len(self) * self._largest_stratum <= _MOST_ROWS_KEPT:
            self._kept[index] = curve
        return curve

    @property
    def likelihood_obstacle(self) -> str | None:
        return "some weights are negative" if self.fit.signed else None

    @property
    def band_obstacle(self) -> str | None:
        plain = self.fit.weighting.masses != Masses.PRESMOOTHED and not self.fit.signed
        return None if plain else super().band_obstacle

    @property
    def dependence(self) -> str | None:
        shared = len(np.unique(self.points.group)) < len(self)
        return "they are made from the same rows" if shared else None

    @property
    def sweepable(self) -> bool:
        """Whether the compiled loops can make many of these curves at once."""
        design = self.points.design
        return not (
            self.fit.weighting.masses is None
            or self.fit.signed
            or self.fit.strata[0].sample.start is not None
            or (design is not None and not design.additive)
        )

    def check_stackable(self) -> None:
        remedy = "Use predict(times) or summary(times), or fewer rows of newdata."
        check_size((len(self), self.most_times), 1, remedy)

    def stacked(self, name: Count | Quantity) -> Floats:
        self.check_stackable()
        return super().stacked(name)

    def event_times(self) -> Floats:
        samples = (stratum.sample for stratum in self.fit.strata)
        return np.unique(np.concatenate([rows.time[rows.event] for rows in samples]))

    @cached_property
    def most_drops(self) -> int:
        return self.most_times if self.points.design is not None else len(self.event_times())

    def last_time(self) -> float:
        """The latest time of any curve."""
        last = -np.inf
        for group in np.unique(self.points.group[self.empty()]):
            last = max(last, self.fit.strata[group].sample.time[-1])
        for members in self.by_cell:
            latest = self.place(members[0])[1].sample.time[-1]
            # In a shuffled order, a curve that reaches the cell's last row is soon found.
            for index in np.random.default_rng(0).permutation(members):
                if last >= latest:
                    break
                last = max(last, self[index].time[-1])
        return float(last)

    @cached_property
    def most_times(self) -> int:
        return max(int(time_indices(stratum.sample)[-1]) + 1 for stratum in self.fit.strata)

    def refit(self, sample: Sample) -> KernelCurves:
        return KernelCurves(self.fit.refit(sample), self.points)

    def empty(self) -> Bools:
        """The points whose curves are unknown, for want of rows."""
        if self.fit.signed:
            return np.asarray(self._inspected[0] == 0)
        kernel = self.fit.strata[0].smoother.kernel
        edge = 1 if kernel.compact else np.inf
        return np.asarray(self._reach > edge if kernel.name == "uniform" else self._reach >= edge)

    def extrapolated(self) -> Bools:
        """The points that are far from every row, or well outside a covariate's range."""
        far = self._reach > _FAR_IN_BANDWIDTHS
        for batch in self.by_cell:
            covariates = self.place(batch[0])[1].sample.covariates
            assert covariates is not None
            for rows, x in zip(covariates.T, self.points.x[batch].T, strict=False):
                low, high = rows.min(), rows.max()
                margin = _FAR_AS_SHARE_OF_RANGE * (high - low)
                far[batch] |= (x < low - margin) | (x > high + margin)
        return far

    def singular(self) -> Bools:
        """The points at which no local-linear fit exists."""
        if not self.fit.weighting.signed:
            return np.zeros(len(self), bool)
        return np.asarray(self._inspected[1] > 0)

    def barely_reached(self) -> Bools:
        """The points whose curves rest on a few rows, though their strata have many more."""
        size = self._inspected[0] if self.fit.signed else self._support[0]
        return np.asarray(size < np.minimum(FEWEST_ROWS, self._available[0] / 2) * (1 - 1e-9))

    def matched_rows(self) -> float:
        """How few rows matching leaves: to the median row, or to one of these points if fewer.

        It is infinite if those are at least half of their strata.
        """
        fewest = np.inf
        for group, stratum in enumerate(self.fit.strata):
            wanted = self.points.cell[self.points.group == group]
            if len(wanted) and len(sizes := stratum.cell_sizes()) > 1:
                at_points = np.append(sizes, 0)[np.minimum(wanted, len(sizes))]
                size = min(at_points.min(), weighted_quantile(sizes, [0.5], sizes)[0])
                fewest = min(fewest, size if 2 * size < sizes.sum() else np.inf)
        return float(fewest)

    def eventless(self) -> Bools:
        """The points that have next to no events near them, though their strata have some."""
        if self.fit.weighting.masses == Masses.TILTED:
            return np.zeros(len(self), bool)
        return np.asarray((self._support[1] < _FEWEST_EVENTS) & (self._available[1] > 0))

    @cached_property
    def _local_linear(self) -> list[LocalLinearBatch]:
        """One for each batch, if the curves are local-linear and the compiled loops suit them."""
        first = self.fit.strata[0]
        suited = first.sample.start is None and first.smoother.kernel.name != "silverman"
        worthwhile = len(self) >= LANES / 4 and self._largest_stratum <= _MOST_ROWS_BATCHED
        if not (self.fit.weighting.signed and suited and worthwhile):
            return []
        places = ((batch, *self.place(batch[0])) for batch in self._batches)
        return [
            LocalLinearBatch(
                cell,
                stratum.smoother,
                self.points.x[batch],
                self.anchor[batch],
                self.fit.floor(cell),
            )
            for batch, stratum, cell in places
        ]

    def _gathered(self, parts: Iterable[Floats], rows: int, otherwise: float) -> Floats:
        """The batches' results, with a column for each point."""
        found = np.full((rows, len(self)), otherwise)
        for batch, values in zip(self._batches, parts, strict=True):
            found[:, batch] = values
        return found

    @cached_property
    def _inspected(self) -> Floats:
        """For signed weights, each curve's effective size and whether its fit was singular."""
        if batches := self._local_linear:
            parts = self.fit.run.map(LocalLinearBatch.inspect, batches, self.batch_cost, "Curves")
            return self._gathered(parts, 2, 0.0)

        def inspect(index: int) -> tuple[float, bool]:
            curve = self[index]
            if not isinstance(curve, RepairedCurve):
                return 0, False
            if np.count_nonzero(curve.drops) * len(self) <= _MOST_ROWS_KEPT:
                self._steps[index] = (
                    curve.time[curve.drops],
                    np.append(1, curve.probability[curve.drops]),
                )
            return curve.size, curve.raw.singular

        found = self.fit.run.map(inspect, range(len(self)), self._largest_stratum * 10, "Curves")
        return np.array(list(found), np.float64).T

    @cached_property
    def _support(self) -> Floats:
        """The effective numbers of rows and of events under each point's kernel, up to a few."""

        def measure(batch: Ints) -> Floats:
            stratum, cell = self.place(batch[0])
            rows, smoother = cell.sample, stratum.smoother
            weights = None if rows.weights is None else (rows.weights, rows.counts)
            points, anchor = smoother.coordinates(self.points.x[batch]), self.anchor[batch]
            enough = FEWEST_ROWS, _FEWEST_EVENTS
            return support(smoother, cell.x, weights, rows.event, points, anchor, enough)

        measured = self.fit.run.map(measure, self._batches, self.batch_cost / 4, "Checking points")
        return self._gathered(measured, 2, 0.0)

    @cached_property
    def _available(self) -> Floats:
        """The numbers of rows and of events in each point's stratum."""
        samples = (stratum.sample for stratum in self.fit.strata)
        totals = np.array([(rows.counts.sum(), np.count_nonzero(rows.event)) for rows in samples])
        return totals[self.points.group].T

    def probabilities(self, times: Floats) -> Floats:
        masses = self.fit.weighting.masses
        at, back = np.unique(times, return_inverse=True)
        if batches := self._local_linear:
            read = partial(LocalLinearBatch.survival, times=at, stype=self.fit.stype)
            parts = self.fit.run.map(read, batches, self.batch_cost, "Curves")
            return self._gathered(parts, len(at), np.nan)[back]
        if masses is None or not self.sweepable or len(times) == 0:
            columns = self.fit.run.map(
                lambda index: self._one_survival(index, times),
                range(len(self)),
                self._largest_stratum * 10,
                "Curves",
            )
            return np.column_stack(list(columns))
        logits = self.logits
        swept = self.fit.run.map(
            lambda batch: self._sweep(batch, at, masses, logits),
            self._batches,
            self.batch_cost,
            "Curves",
        )
        surv = self._gathered(swept, len(at), np.nan)
        return (surv if self.fit.stype == 1 else np.exp(-surv))[back]

    def _one_survival(self, index: int, times: Floats) -> Floats:
        if index not in self._steps:
            return self[index].at("probability", times)
        drops, values = self._steps[index]
        return values[np.searchsorted(drops, times, "right")]

    @cached_property
    def _largest_stratum(self) -> int:
        return max(len(stratum.sample) for stratum in self.fit.strata)

    @property
    def batch_cost(self) -> int:
        return LANES * self._largest_stratum

    def key(self, index: int) -> tuple[int, int]:
        return int(self.points.group[index]), int(self.points.cell[index])

    def place(self, index: int) -> tuple[Stratum, Cell]:
        group, cell = self.key(index)
        return self.fit.strata[group], self.fit.strata[group].cell(cell)

    @cached_property
    def by_cell(self) -> list[Ints]:
        """The points of each cell that has rows, neighbours together to suit compact kernels."""
        points = self.points
        order = np.lexsort((*points.x.T[::-1], points.cell, points.group))
        changes = (np.diff(points.group[order]) != 0) | (np.diff(points.cell[order]) != 0)
        cells = np.split(order, np.flatnonzero(changes) + 1)
        return [members for members in cells if len(self.place(members[0])[1].sample)]

    def _split_into_batches(self) -> Iterator[Ints]:
        for members in self.by_cell:
            yield from np.split(members, range(LANES, len(members), LANES))

    def _locate(self, batch: Ints) -> tuple[Floats, Floats]:
        stratum, cell = self.place(batch[0])
        return stratum.smoother.locate(cell.x, stratum.smoother.coordinates(self.points.x[batch]))

    def _build(self, index: int) -> Curve:
        stratum, cell = self.place(index)
        point = self.points.x[index]
        (coordinates,) = stratum.smoother.coordinates(point[None])
        kernel = stratum.smoother.weights(cell.x, coordinates, self.anchor[index])
        reached = kernel != 0
        if not reached.any():
            return EmptyCurve(stratum.sample)
        sample = cell.sample if reached.all() else cell.sample.where(reached)
        design = None
        if self.points.design is not None:
            design = self.points.design.matrix(sample.time, np.full(len(sample), index))
        floor, numbers = self.fit.floor(cell), point[: len(sample.names)]
        window = Window(sample, kernel[reached], numbers, self.fit.stype, stratum.model, design)
        place = (self.fit, self.key(index)[0], cell, reached, coordinates)
        window = replace(window, corrected=partial(_corrected, *place, window))
        curve = self.fit.weighting.curve(
            window if self.fit.signed else replace(window, floor=floor)
        )
        if curve is not None and self.fit.signed:
            repaired = RepairedCurve(curve, floor)
            return repaired if repaired.live else EmptyCurve(stratum.sample)
        return EmptyCurve(stratum.sample) if curve is None else curve

    @cached_property
    def logits(self) -> tuple[dict[tuple[int, int], Floats], Floats] | None:
        """An additive event model's logit, as a part for each cell's rows and one for points."""
        design = self.points.design
        if design is None:
            return None
        of_rows, of_points = {}, np.zeros(len(self))
        for members in self.by_cell:
            stratum, cell = self.place(members[0])
            assert stratum.model is not None
            time = cell.sample.time
            along_time = design.matrix(time, np.full(len(time), members[0]))
            of_rows[self.key(members[0])] = stratum.model.logit(along_time)
            across = design.matrix(np.full(len(members), time[0]), members)
            of_points[members] = (across - across[0]) @ stratum.model.coef
        return of_rows, of_points

    def _sweep(
        self,
        batch: Ints,
        at: Floats,
        masses: Masses,
        logits: tuple[dict[tuple[int, int], Floats], Floats] | None,
    ) -> Floats:
        stratum, cell = self.place(batch[0])
        points = stratum.smoother.coordinates(self.points.x[batch])
        surv = np.empty((len(at), len(batch)))
        _core.widest_lanes.sweep_points(
            cell.x,
            cell.sample.time,
            cell.sample.event.view(np.uint8),
            cell.sample.weights,
            points,
            *stratum.smoother.settings,
            self.anchor[batch],
            np.array([points.min(axis=0), points.max(axis=0)]),
            masses,
            None if logits is None else logits[0][self.key(batch[0])],
            None if logits is None else logits[1][batch],
            self.fit.stype == 2,
            self.floors(batch, at[-1]),
            at,
            stratum.smoother.workspace(),
            surv,
        )
        return surv

    def floors(self, batch: Ints, until: float) -> Floats | None:
        """The weights at risk below which the curves are held; None if none is, up to `until`."""
        stratum, cell = self.place(batch[0])
        if not (floor := self.fit.floor(cell)):
            return None
        rows, smoother = cell.sample, stratum.smoother
        points = smoother.coordinates(self.points.x[batch])

        def sums(first: int, enough: float) -> Floats:
            found, later = np.zeros((3, LANES)), slice(first, None)
            mass, counts = (None, None) if rows.weights is None else (rows.mass, rows.counts)
            weights = [part if part is None else part[later] for part in (mass, counts)]
            sources = (cell.x[later], *weights, rows.event[later].view(np.uint8))
            where = (points, *smoother.settings, self.anchor[batch])
            _core.widest("tally").support_sums(
                *sources, *where, enough, 0, smoother.workspace(), found
            )
            return found[:2, : len(batch)]

        # An effective row weighs no more than the heaviest row can, so this mostly ends early.
        most = floor * (1 if rows.weights is None else float((rows.mass / rows.counts).max()))
        if sums(int(np.searchsorted(rows.time, min(until, rows.time[-1]))), most)[0].min() >= most:
            return None
        total, squares = sums(0, np.inf)
        return floor * divide(squares, total)
