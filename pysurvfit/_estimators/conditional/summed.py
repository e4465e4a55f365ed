"""Beran's curves from sufficient statistics, as a lazy frame's engine returns them.

A kind is the observations that share their stratum, cell, time and status, and arrays have an
entry for each. One whose weights add up to M, and their squares to Q, acts as M^2/Q equal rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..._errors import InputError
from ..._sample import KernelPoints, Sample
from ..._types import Floats, divide
from ..curve import Curve
from .correction import LEAST_WEIGHT, CorrectedCurve
from .curves import KernelCurves
from .fit import KernelFit, Stratum
from .local import EmptyCurve, WeightedCurve, Window


def no_bootstrap() -> InputError:
    return InputError(
        "The bootstrap needs each row, and a lazy frame gives only sums. Use intervals from a "
        "formula, such as the default ones, or collect the frame first."
    )


@dataclass(frozen=True, eq=False)
class SampledStratum(Stratum):
    """A sample of a stratum's rows, which knows how many all its cells have."""

    sizes: Floats = field(kw_only=True)

    def cell_sizes(self) -> Floats:
        return self.sizes


@dataclass(frozen=True, eq=False)
class Weights:
    """For each kind, the sum of its rows' weights, and how many equal ones would carry as much."""

    mass: Floats
    rows: Floats

    @property
    def squares(self) -> float:
        return float(np.sum(self.mass**2 / self.rows))

    def on(self, kinds: Sample) -> Sample:
        return replace(kinds, weights=self.mass, repeats=self.rows, whole=False)


@dataclass(frozen=True, eq=False)
class PointSums:
    """Of the kinds that have weight at one point."""

    kinds: Sample
    own: Weights
    #: Whether the rows have unequal sampling weights.
    sampled: bool
    #: For calibrated intervals, the corrector's kernel weights, and its signed ones.
    kernel: Weights | None = None
    signed: Weights | None = None


class _Corrected(CorrectedCurve):
    def __init__(self, sums: PointSums, held: float) -> None:
        kernel, signed = sums.kernel, sums.signed
        assert kernel is not None
        assert signed is not None
        floor = max(held * kernel.squares / kernel.mass.sum(), LEAST_WEIGHT)
        sample = replace(signed.on(sums.kinds), weights=sums.kinds.mass)
        super().__init__(sample, kernel.mass, signed.mass, floor)
        self._sampled = sums.sampled


class _SummedCurve(WeightedCurve):
    def __init__(self, window: Window, sums: PointSums, held: float) -> None:
        super().__init__(window, window.kernel)
        self._point, self._held = sums, held

    @cached_property
    def sampled(self) -> bool:
        return self._point.sampled

    @cached_property
    def companions(self) -> Sequence[Curve]:
        return () if self._point.signed is None else (_Corrected(self._point, self._held),)


class SummedCurves(KernelCurves):
    """The fit's samples only outline the rows: they have the right times, counts and ranges."""

    def __init__(
        self, fit: KernelFit, points: KernelPoints, sums: Sequence[PointSums | None], reach: Floats
    ) -> None:
        self.fit, self.points, self._sums, self._reach = fit, points, sums, reach
        self._kept, self._steps = {}, {}

    @property
    def sweepable(self) -> bool:
        return False

    def refit(self, sample: Sample) -> KernelCurves:
        raise no_bootstrap()

    @cached_property
    def _support(self) -> Floats:
        found = np.zeros((2, len(self)))
        for index, sums in enumerate(self._sums):
            if sums is not None:
                own = replace(sums.own, mass=sums.own.mass / sums.own.mass.max())
                masses = np.array([own.mass.sum(), own.mass @ sums.kinds.event])
                found[:, index] = masses * divide(own.mass.sum(), np.asarray(own.squares))
        return found

    def _build(self, index: int) -> Curve:
        (stratum, cell), sums, fit = self.place(index), self._sums[index], self.fit
        if sums is None:
            return EmptyCurve(stratum.sample)
        sample, point = sums.own.on(sums.kinds), self.points.x[index]
        window = Window(sample, np.ones(len(sample)), point, fit.stype, floor=fit.floor(cell))
        return _SummedCurve(window, sums, fit.corrected_floor(cell))
