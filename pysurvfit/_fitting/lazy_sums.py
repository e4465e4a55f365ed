"""The passes in which an engine sums the kernel weights of its rows at some points."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import narwhals.stable.v2 as nw
import numpy as np

from .._errors import InputError
from .._estimators.conditional.correction import Corrector
from .._estimators.conditional.fit import KernelFit
from .._estimators.conditional.summed import PointSums, SummedCurves, Weights
from .._formula.lazy import kernels
from .._formula.lazy.expressions import constant, flag, total
from .._formula.lazy.rows import LazyRows
from .._formula.lazy.stages import Stages
from .._kernels.smoother import Smoother
from .._sample import KernelPoints, Sample
from .._types import Bools, Floats, Ints, divide

# Far rows weigh as little as 1e-287, so their squares need scaling up.
_LIFT = 1e135
# An engine plans a query with more sums than this slowly.
_SUMS_IN_A_PASS = 120
_MOST_POINTS = 10_000

#: From a point's number to the expressions that are wanted for it.
Wanted = Callable[[Stages, int], list[nw.Expr]]


class KernelSums:
    """`kinds` is a sample of sufficient statistics, and `order` their places in `rows.frame`.

    `outline` is the fit, and `drawn` has rows that each stratum is known to have.
    """

    def __init__(
        self,
        rows: LazyRows,
        kinds: Sample,
        order: Ints,
        outline: KernelFit,
        drawn: Sample,
        correctors: Callable[[int], Corrector] | None,
    ) -> None:
        self.rows, self.kinds, self.order = rows, kinds, order
        self.outline, self.drawn, self.correctors = outline, drawn, correctors
        self.columns = [rows.values[node].expr for node in rows.covariates]
        self.weight = constant(1) if rows.weight is None else rows.weight
        self.ends = np.ones((2, len(kinds)))
        if (weights := rows.call.weights) is not None:
            self.ends = np.array(
                [rows.summary(end, weights)[order] for end in ("least", "greatest")]
            )
        self.lift = _LIFT / float(self.ends.max())

    def __call__(self, points: KernelPoints) -> SummedCurves:
        if len(points) > _MOST_POINTS:
            raise InputError(
                f"That makes {len(points):,} curves, and on a lazy frame the limit is "
                f"{_MOST_POINTS:,}, since a pass serves only a few. Give fewer rows of newdata."
            )
        return _AtPoints(self, points).curves()

    def weighed(self, kernel: nw.Expr) -> list[nw.Expr]:
        """What `weights` needs. A whole weight is that many rows, so it is not squared."""
        lifted = kernel * constant(self.lift)
        mass = lifted * self.weight
        return [mass, mass * (lifted if self.kinds.whole else mass)]

    def weights(self, sums: Floats) -> Weights:
        mass, squares = sums.T
        rows = mass * divide(mass, squares)
        return Weights(mass / self.lift, np.where(rows > 0, rows, 1))


class _AtPoints:
    def __init__(self, source: KernelSums, points: KernelPoints) -> None:
        self.source, self.points = source, points
        self.known = [index for index in range(len(points)) if self._kinds_at(index).any()]
        self.smoothers = {i: source.outline.strata[points.group[i]].smoother for i in self.known}
        self.nearest = self._locate(self.smoothers)
        self.correctors: dict[int, Corrector] = {}
        if source.correctors is not None:
            self.correctors = {i: source.correctors(int(points.group[i])) for i in self.known}
        self.nearest_corrected = self._locate({i: c.smoother for i, c in self.correctors.items()})
        #: The coefficients of each point's signed weights.
        self.coef: dict[int, Floats] = {}

    def curves(self) -> SummedCurves:
        source, found = self.source, dict[int, PointSums]()
        reached: dict[int, Bools] = {}
        for index, sums in self._passes("sum", self._own, self.known, "the kernel weights"):
            if not (keep := sums[:, 0] > 0).any():
                continue
            reached[index], sums, places = keep, sums[keep], self._kinds_at(index)
            places[places] = keep
            low, high = source.ends[0, places].min(), source.ends[1, places].max()
            sampled = not source.kinds.whole and bool(high - low > 1e-12 * low)
            kinds = source.kinds.where(places).group(int(self.points.group[index]))
            found[index] = PointSums(kinds, source.weights(sums[:, :2]), sampled)
            if corrector := self.correctors.get(index):
                kernel, size = source.weights(sums[:, 2:4]), len(corrector.terms) + 1
                moments = np.zeros((1, size, size))
                moments[0][np.tril_indices(size)] = sums[:, 4:].sum(axis=0)
                self.coef[index] = corrector.coefficients(moments, np.array([kernel.squares]))[0]
                found[index] = replace(found[index], kernel=kernel)
        for index, sums in self._passes("sum", self._signed, list(self.coef), "the intervals"):
            found[index] = replace(found[index], signed=source.weights(sums[reached[index]]))
        reach = np.full(len(self.points), np.inf)
        for index, nearest in self.nearest.items():
            reach[index] = nearest if self.smoothers[index].kernel.compact else np.sqrt(nearest)
        every = [found.get(index) for index in range(len(self.points))]
        return SummedCurves(source.outline, self.points, every, reach)

    def _kinds_at(self, index: int, rows: Sample | None = None) -> Bools:
        """Those of a point's stratum and cell."""
        rows = self.source.kinds if rows is None else rows
        among, group = np.zeros(len(rows), bool), self.points.group[index]
        among[rows.bounds[group] : rows.bounds[group + 1]] = True
        return among if rows.cell is None else among & (rows.cell == self.points.cell[index])

    def _passes(
        self, how: str, wanted: Wanted, indexes: Sequence[int], purpose: str
    ) -> Iterator[tuple[int, Floats]]:
        """Each point's figures, for the kinds of its stratum and cell. Points share passes."""
        rows, done = self.source.rows, 0
        while done < len(indexes):
            stages, batch = rows.stages.branch(), list[list[nw.Expr]]()
            most = min(_SUMS_IN_A_PASS, rows.most_sums)
            for index in indexes[done:]:
                batch.append(wanted(stages, index))
                if sum(map(len, batch)) + len(batch[-1]) > most:
                    break
            label = f"{purpose} at {done + len(batch):,} of {len(indexes):,} points"
            found = rows.sums(stages, label, **{how: [x for part in batch for x in part]})[how]
            cuts = np.cumsum([len(part) for part in batch])[:-1]
            for index, own in zip(indexes[done:], np.hsplit(found, cuts), strict=False):
                yield index, own[self.source.order[self._kinds_at(index)]]
            done += len(batch)

    def _offsets(self, stages: Stages, index: int) -> list[nw.Expr]:
        smoother, point = self.smoothers[index], self.points.x[index]
        return kernels.offsets(stages, smoother, self.source.columns, point)

    def _locate(self, smoothers: dict[int, Smoother]) -> dict[int, float]:
        """`kernels.distance` to each point's nearest row, or 0 if that is under 1."""
        drawn, far = self.source.drawn, []
        assert drawn.covariates is not None
        for index, smoother in smoothers.items():
            # The sample mostly shows that a row is near, which saves a pass.
            own = self.smoothers[index].coordinates
            x, point = own(drawn.covariates[self._kinds_at(index, drawn)]), self.points.x[[index]]
            if self.source.columns and smoother.locate(x, own(point))[1][0] > 0:
                far.append(index)

        def distance(stages: Stages, index: int) -> list[nw.Expr]:
            return [kernels.distance(smoothers[index], self._offsets(stages, index))]

        nearest = dict.fromkeys(smoothers, 0.0)
        for index, found in self._passes("min", distance, far, "the nearest rows"):
            nearest[index] = float(found.min()) if found.min() >= 1 else 0.0
        return nearest

    def _parts(self, stages: Stages, index: int) -> tuple[nw.Expr, nw.Expr | None, list[nw.Expr]]:
        """A point's own kernel, its corrector's, and the rows of `Corrector.design`."""
        gaps = self._offsets(stages, index)
        own = kernels.weights(stages, self.smoothers[index], gaps, self.nearest[index])
        if (corrector := self.correctors.get(index)) is None:
            return own, None, []
        kernel = kernels.weights(stages, corrector.smoother, gaps, self.nearest_corrected[index])
        design = [constant(1)]
        for first, second in corrector.terms.tolist():
            if second < 0:
                design.append(gaps[first] * constant(corrector.unit[first]))
            else:
                design.append(design[first + 1] * design[second + 1])
        kernel, *design = stages.add(kernel * flag(own > 0), *design)
        return own, kernel, design

    def _own(self, stages: Stages, index: int) -> list[nw.Expr]:
        own, kernel, design = self._parts(stages, index)
        if kernel is None:
            return self.source.weighed(own)
        mass, pairs = kernel * self.source.weight, zip(*np.tril_indices(len(design)), strict=True)
        moments = [mass * design[j] * design[k] for j, k in pairs]
        return [*self.source.weighed(own), *self.source.weighed(kernel), *moments]

    def _signed(self, stages: Stages, index: int) -> list[nw.Expr]:
        _, kernel, design = self._parts(stages, index)
        assert kernel is not None
        factor = total([x * constant(c) for x, c in zip(design, self.coef[index], strict=True)])
        return self.source.weighed(stages.one(kernel * factor))
