"""Survival under informative censoring that is explained by the covariates.

Jensen and Wiedmann's estimator is the mean over subjects of Beran's S(t | X_i). Cheng's (1989) is
exp(-mean of H(t | X_i)), a lower bound. Arrays have an entry for each distinct time.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._kernels.shapes import Kernel, find_kernel
from ..._kernels.smoother import Smoother
from ..._parallel import SERIAL, Run
from ..._sample import Sample
from ..._types import Floats, divide
from ..conditional.bandwidths import choose_bandwidth, reference_bandwidth
from ..curve import Curve, CurveList, StepCurve
from ..product_limit import check_stype
from ..risk import risk_sums
from .augmented import GridCurve, Recentred, doubly_robust, modelled_hazards
from .average import Average, Form


class AveragedCurve(StepCurve):
    """Jensen and Wiedmann's mean of the rows' conditional curves."""

    rough_variance = True

    def __init__(self, sample: Sample, smoother: Smoother, stype: int, run: Run) -> None:
        super().__init__(sample, risk_sums(sample, sample.weights))
        self.stype = stype
        self.average = Average(sample, smoother, self._form(), run)
        self._mean, self._variance = self.average.moments()

    def _form(self) -> Form:
        return Form.PRODUCT if self.stype == 1 else Form.EXPONENTIAL

    @cached_property
    def probability(self) -> Floats:
        return self._mean

    @cached_property
    def std_err(self) -> Floats:
        return np.where(self.probability > 0, np.sqrt(self._variance), np.nan)

    @cached_property
    def companions(self) -> Sequence[Curve]:
        """Its own centre serves where the working models fail, and theirs where smoothing does."""
        if not self.drops.any():
            return ()
        modelled = self._modelled()
        return Recentred(self, modelled), modelled

    def _modelled(self) -> GridCurve:
        return doubly_robust(self)

    @property
    def first_gap(self) -> float:
        """When a category's follow-up first ends on a censored row while events go on elsewhere."""
        time, event = self.sample.time, self.sample.event
        ends = [np.inf]
        for cell in self.average.cells:
            end = time[cell.rows[-1]]
            if not event[cell.rows[time[cell.rows] == end]].all():
                ends.append(end)
        return min(ends) if event[time > min(ends)].any() else np.inf

    def area_variance(self, areas: Floats) -> float:
        widths = divide(-np.diff(areas, append=0), self.probability)
        return self.average.area_variance(np.cumsum(widths[::-1])[::-1])


class AveragedHazardCurve(AveragedCurve):
    """Cheng's curve, from the mean of the rows' conditional cumulative hazards."""

    def _form(self) -> Form:
        return Form.HAZARD

    def _modelled(self) -> GridCurve:
        return modelled_hazards(self, self.stype)

    @cached_property
    def cumhaz(self) -> Floats:
        return self._mean

    @cached_property
    def probability(self) -> Floats:
        if self.stype == 2:
            return np.exp(-self.cumhaz)
        left = 1 - np.diff(self.cumhaz, prepend=0)
        # A step of 1 ends the curve, though the sums may have rounded it.
        left[left < 1e-12] = 0
        return np.cumprod(left, dtype=np.float64)

    @cached_property
    def std_chaz(self) -> Floats:
        return np.sqrt(self._variance)

    @cached_property
    def std_err(self) -> Floats:
        return np.where(self.probability > 0, self.probability * self.std_chaz, np.nan)

    def area_variance(self, areas: Floats) -> float:
        return self.average.area_variance(areas)


def _bandwidth(sample: Sample, bandwidth: Any, kernel: Kernel, run: Run) -> Floats:
    if bandwidth is not None:
        return choose_bandwidth(sample, bandwidth, kernel, run)
    # Averaging removes variance but not bias, so the theory asks for less smoothing.
    return reference_bandwidth(sample, kernel, 1 / 3 if len(sample.names) == 1 else 1 / 5)


def _averaged(
    make: type[AveragedCurve],
    sample: Sample,
    run: Run = SERIAL,
    *,
    stype: int,
    bandwidth: Any = None,
    kernel: str | None = None,
    smoothers: Sequence[Smoother] | None = None,
) -> CurveList:
    """`smoothers`, one for each stratum, are an earlier fit's."""
    shape, stype = find_kernel("gaussian" if kernel is None else kernel), check_stype(stype)
    if shape.signed:
        raise InputError(
            f"kernel={shape.name!r} has negative weights, and the curves that are averaged need "
            "weights that are a density. Use another kernel, such as 'gaussian'."
        )
    if not sample.names and (kernel is not None or bandwidth is not None):
        raise InputError(
            f"{'kernel' if bandwidth is None else 'bandwidth'}= has nothing to act on: there is no "
            "numeric covariate, and categories are matched exactly. Leave it out."
        )
    strata = list(sample.groups())
    if smoothers is None:
        smoothers = [Smoother(shape, _bandwidth(rows, bandwidth, shape, run)) for rows in strata]
    pairs = zip(strata, smoothers, strict=True)
    curves = [make(rows, smoother, stype, run) for rows, smoother in pairs]
    return CurveList(curves, chosen={"smoothers": smoothers})


jensen = partial(_averaged, AveragedCurve, stype=1)
cheng = partial(_averaged, AveragedHazardCurve, stype=2)
