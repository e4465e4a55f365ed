"""A conditional fit: all that does not depend on the point."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._errors import InputError, check_flag
from ..._kernels.shapes import find_kernel
from ..._kernels.smoother import Smoother
from ..._parallel import SERIAL, Run
from ..._sample import Sample
from ..._types import Bools, Floats, sum_by
from ..event_model import LogisticFit, fit_event_model
from ..product_limit import check_stype
from .bandwidths import DEFAULT_RULE, Levels, choose_bandwidth, smooth_categories
from .correction import Corrector, plan_correction
from .masses import Masses, Weighting
from .tuning.problem import Estimator


@dataclass(frozen=True, eq=False)
class Cell:
    """The rows of one stratum that share their categories, or all if those are smoothed."""

    sample: Sample
    #: Their covariates, in the smoother's coordinates.
    x: Floats


@dataclass(frozen=True, eq=False)
class Stratum:
    sample: Sample
    smoother: Smoother
    model: LogisticFit | None
    _cells: dict[int, Cell] = field(default_factory=dict)
    levels: Levels | None = None

    def cell(self, code: int) -> Cell:
        if code not in self._cells:
            rows = self.sample
            if rows.cell is not None and self.levels is None:
                rows = rows.where(rows.cell == code)
            self._cells[code] = Cell(rows, self.coordinates(rows))
        return self._cells[code]

    def coordinates(self, rows: Sample) -> Floats:
        assert rows.covariates is not None
        x = rows.covariates
        if self.levels is not None:
            x = np.hstack([x, self.levels.codes[rows.cell]])
        return self.smoother.coordinates(x)

    def cell_sizes(self) -> Floats:
        """The number of rows that each cell's curves are made from."""
        rows = self.sample
        if rows.cell is None or self.levels is not None:
            return np.array([rows.counts.sum()])
        return sum_by(rows.cell, rows.counts, int(rows.cell.max()) + 1)


@dataclass(frozen=True, eq=False)
class KernelFit:
    weighting: Weighting
    strata: tuple[Stratum, ...]
    #: The rule that chose the bandwidths; None if the user did.
    rule: str | None
    stype: int
    run: Run
    _correctors: dict[int, Corrector] = field(default_factory=dict, init=False)

    @property
    def signed(self) -> bool:
        return self.weighting.signed or self.strata[0].smoother.kernel.signed

    def floor(self, cell: Cell) -> float:
        """The effective number at risk below which the cell's curves are held."""
        # Only censoring or left truncation can hand the near rows' share of the curve to distant
        # rows.
        if cell.sample.start is None and cell.sample.event.all():
            return 0
        # All of a compact kernel's rows are near, and only presmoothing makes them drift.
        if self.strata[0].smoother.kernel.compact and self.weighting.masses != Masses.PRESMOOTHED:
            return 0
        return self.weighting.floor

    def corrector(self, group: int) -> Corrector:
        if group not in self._correctors:
            stratum, weighting = self.strata[group], self.weighting
            rows, sizes = stratum.sample, stratum.cell_sizes()
            self._correctors[group] = plan_correction(
                rows,
                stratum.coordinates(rows),
                stratum.smoother,
                weighting.signed,
                rows.event | (weighting.masses == Masses.TILTED),
                float(np.average(sizes, weights=sizes)),
            )
        return self._correctors[group]

    def corrected_floor(self, cell: Cell) -> float:
        """`floor` for the corrected curves, which are not presmoothed."""
        return min(self.floor(cell), Weighting.floor)

    def refit(self, sample: Sample) -> KernelFit:
        """The fit to a bootstrap sample, with the same bandwidths."""
        pairs = zip(sample.groups(), self.strata, strict=True)
        strata = tuple(
            Stratum(rows, old.smoother, _event_model(rows), levels=old.levels)
            for rows, old in pairs
        )
        return replace(self, strata=strata, run=SERIAL)


def _event_model(sample: Sample) -> LogisticFit | None:
    return None if sample.design is None else fit_event_model(sample)


class EachStratum(list[Any]):
    """A bandwidth for each stratum, rather than for each covariate."""


def fit_kernel_method(
    sample: Sample,
    weighting: Weighting,
    run: Run,
    timed: Bools | None = None,
    *,
    bandwidth: Any = None,
    kernel: str | None = None,
    stype: int = 1,
    inverse_weights: bool = False,
    levels: Levels | None = None,
) -> KernelFit:
    """`timed` marks the columns of the event model's design that involve the time."""
    shape = find_kernel(weighting.kernel if kernel is None else kernel)
    if check_flag("inverse_weights", inverse_weights) and (shape.compact or shape.signed):
        raise InputError(
            f"inverse_weights=True divides by the kernel, and {shape.name!r} is 0 in places. Use "
            "kernel='cauchy' or 'gaussian', which are positive everywhere."
        )
    if shape.signed and sample.start is not None:
        raise InputError(
            f"kernel={shape.name!r} has negative weights, whose repair does not work with left "
            "truncation (delayed entry). Use another kernel, such as 'gaussian'."
        )
    stype = check_stype(stype)
    bandwidth = DEFAULT_RULE if bandwidth is None else bandwidth

    def stratum(rows: Sample, given: Any) -> Stratum:
        model = _event_model(rows)
        if levels is not None:
            method = Estimator(weighting, shape, inverse_weights, run)
            smoother = smooth_categories(rows, given, levels, method, model, timed)
            return Stratum(rows, smoother, model, levels=levels)
        widths = choose_bandwidth(
            rows,
            given,
            shape,
            run,
            weighting=weighting,
            inverse=inverse_weights,
            model=model,
            timed=timed,
        )
        return Stratum(rows, Smoother(shape, widths, inverse_weights), model)

    each = bandwidth if isinstance(bandwidth, EachStratum) else [bandwidth] * sample.n_groups
    strata = tuple(map(stratum, sample.groups(), each, strict=True))
    return KernelFit(
        weighting, strata, bandwidth if isinstance(bandwidth, str) else None, stype, run
    )
