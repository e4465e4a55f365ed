"""Guided curves: Breslow's estimator for the guide, on kernel weights, with standard errors.

The variance of the cumulative hazard has a part from its steps, and a part from the guide's
coefficients by the delta method (Tsiatis, 1981). A curve has an entry for each distinct time.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from ...._kernels.smoother import LANES
from ...._sample import KernelPoints, Sample
from ...._types import Bools, Floats, Ints, blocks, divide, sum_by
from ...curve import Curve
from ...risk import RiskSums, risk_sums
from ..curves import KernelCurves
from ..local import WeightedCurve, Window
from .fit import GuidedFit
from .layer import KernelSteps, untied

# Up to this many points, the kernel's sums at the points themselves cost no more than a grid.
_MOST_POINTS_SUMMED = 2000
_VALUES_AT_ONCE = 1 << 22


class GuidedCurve(WeightedCurve):
    def __init__(self, curves: GuidedCurves, place: int, kernel: Floats) -> None:
        self.curves, self.place = curves, place
        self.layer = curves.fit.layers[curves.points.group[place]]
        super().__init__(Window(self.layer.sample, kernel, curves.points.x[place], 2), kernel)

    @cached_property
    def sums(self) -> RiskSums:
        layer, ratio = self.layer, np.exp(self.curves.eta[self.place])
        risks = risk_sums(self.sample, self.mass * layer.risk)
        at_risk = untied(risks.at_risk, risks.events, layer.tied.events) / ratio
        return replace(self.observed, at_risk=at_risk)

    @cached_property
    def companions(self) -> Sequence[Curve]:
        return [self.curves.rough[self.place]]

    @property
    def supported(self) -> Bools:
        begun = np.cumsum(self.n_event) > 1 - 1e-9
        return np.asarray(begun & np.logical_or.accumulate((self.n_risk > 3)[::-1])[::-1])

    def one_event(self, times: Floats) -> Floats:
        return np.full(len(times), np.nan)

    @cached_property
    def _jumps(self) -> Floats:
        """Each row's part in the error of the hazard's step at its time."""
        steps = self.mass * self.sample.event / np.sqrt(self.sample.counts)
        steps *= self.curves.fit.guide.baseline_inflation**0.5
        return divide(steps, self.sums.at_risk[self.layer.slot])

    @cached_property
    def _slopes(self) -> tuple[Floats, Ints]:
        """Of the log hazard in the whitened coefficients, and which row holds at each time."""
        fit, layer = self.curves.fit, self.layer
        sets, _, _, index = layer.of_guide
        means = layer.plain_means
        if fit.correction.precisions:
            assert sets.sample.covariates is not None
            rows = fit.correction.coordinates(sets.sample.covariates, index)
            kernel = fit.strata[0].smoother.weights(rows, self.window.point, 0)
            means = layer.mean_columns(np.maximum(kernel, 1e-100))
        own = fit.guide.columns(self.curves.raw[self.place][None]) @ fit.guide.root
        return own - means, np.searchsorted(sets.time, self.time, "right")

    @property
    def gradient(self) -> Floats:
        """Times x whitened coefficients: that of the cumulative hazard."""
        slopes, passed = self._slopes
        return slopes[passed] * self.cumhaz[:, None]

    @cached_property
    def step_variance(self) -> Floats:
        return sum_by(self.layer.slot, self._jumps**2, len(self.time))

    @cached_property
    def std_chaz(self) -> Floats:
        slopes, passed = self._slopes
        of_guide = np.einsum("ij,ij->i", slopes, slopes)[passed] * self.cumhaz**2
        return np.asarray(np.sqrt(of_guide + np.cumsum(self.step_variance)))

    @cached_property
    def std_err(self) -> Floats:
        return self.probability * self.std_chaz

    def hazard_loadings(self, weights: Floats) -> Floats:
        """Of the sum of the cumulative hazard's values times these weights."""
        slopes, passed = self._slopes
        of_rows = np.zeros(len(self.curves.fit.sample))
        later = np.cumsum(weights[::-1])[::-1]
        of_rows[self.curves.fit.sample.spans()[self.layer.group]] = (
            later[self.layer.slot] * self._jumps
        )
        return np.append(of_rows, sum_by(passed, weights * self.cumhaz, len(slopes)) @ slopes)

    def area_variance(self, areas: Floats) -> float:
        return float(np.sum(self.hazard_loadings(-np.diff(areas, append=0)) ** 2))

    def loadings(self, time: float, area: bool) -> Floats:
        if area:
            return self.hazard_loadings(np.diff(self.areas(time)[1], append=0))
        holds = np.arange(len(self.time)) == np.searchsorted(self.time, time, "right") - 1
        return self.hazard_loadings(-self.probability * holds)


class GuidedCurves(KernelCurves):
    fit: GuidedFit

    def __init__(self, fit: GuidedFit, points: KernelPoints) -> None:
        self.given, self.raw = points, points.x
        self.eta = fit.guide.index(points.x)
        super().__init__(fit, replace(points, x=fit.correction.coordinates(points.x, self.eta)))

    @cached_property
    def rough(self) -> GuidedCurves:
        return GuidedCurves(self.fit.rough, self.given)

    @property
    def band_obstacle(self) -> str:
        return "the guide's error is shared by all times"

    @property
    def dependence(self) -> str:
        return "they share one guide"

    def refit(self, sample: Sample) -> GuidedCurves:
        return GuidedCurves(self.fit.refit(sample), self.given)

    def extrapolated(self) -> Bools:
        return self.fit.limits.exceeded(self.raw)

    def curve(self, index: int) -> GuidedCurve:
        return cast("GuidedCurve", self[index])

    def _build(self, index: int) -> Curve:
        stratum, cell = self.place(index)
        (point,) = stratum.smoother.coordinates(self.points.x[index][None])
        kernel = stratum.smoother.weights(cell.x, point, self.anchor[index])
        return GuidedCurve(self, index, np.maximum(kernel, 1e-100))

    def probabilities(self, times: Floats) -> Floats:
        fit = self.fit
        many = len(self) > _MOST_POINTS_SUMMED or not fit.correction.precisions
        if many and fit.parameters is not None:
            return np.exp(-fit.parameters.cumhaz(self.given, times)).T
        cumhaz = np.zeros((len(times), len(self)))
        for members in self.by_cell:
            group = self.points.group[members[0]]
            layer = fit.layers[group]
            if not (count := len(layer.event_times)):
                continue
            steps = KernelSteps(layer, fit.strata[group].smoother, np.arange(1, count + 1))
            passed = np.searchsorted(layer.event_times, times, "right")
            for some in blocks(len(members), max(_VALUES_AT_ONCE // count, LANES)):
                found = np.zeros((count + 1, len(batch := members[some])))
                steps.fill(found[1:], self.points.x[batch], fit.run)
                cumhaz[:, batch] = np.cumsum(found, axis=0)[passed]
        return np.asarray(np.exp(-cumhaz * np.exp(self.eta)))
