"""Guided curves: Breslow's estimator for the guide, on kernel weights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...._kernels.smoother import LANES
from ...._kernels.tally import Sources, Targets, binned_sums
from ...._parallel import SERIAL, Run
from ...._sample import KernelPoints, Sample
from ...._types import Bools, Floats, Ints, divide, sum_by
from ...cox.risk_sets import RiskSets
from ...curve import Curve
from ...risk import RiskSums, risk_sums, time_indices
from ..beran import beran
from ..curves import KernelCurves
from ..fit import KernelFit, Stratum
from ..local import WeightedCurve, Window
from .basis import GuideBasis, Ranks
from .correction import Correction, choose_correction
from .guide import GuideFit, fit_guide

_MOST_TIMES_SWEPT = 100_000
_FAR_AS_SHARE_OF_RANGE = 0.1
_LARGEST_INDEX = 100
# For limits, the product of the precisions is this many times as large.
_NARROWER = 9


def untied(at_risk: Floats, tied: Floats, count: Floats) -> Floats:
    """The harmonic mean of a risk sum as `count` events, whose risk is `tied`, leave in turn.

    It is Efron's rule, with an integral for his sum.
    """
    if not (several := np.flatnonzero(count > 1)).size:
        return at_risk
    mean, risk, lost = at_risk.copy(), at_risk[several], tied[several]
    last = np.maximum(risk - lost, 0) + (lost.T / (2 * count[several])).T
    falls = np.log1p(divide(lost, last))
    mean[several] = np.where(falls > 0, divide(lost, falls), risk)
    return mean


@dataclass(frozen=True, eq=False)
class _Layer:
    """One stratum: its rows' risks, and the guide's rows in it, from which errors are taken."""

    sample: Sample
    risk: Floats
    guide: GuideFit
    group: int

    @cached_property
    def slot(self) -> Ints:
        return time_indices(self.sample)

    @cached_property
    def tied(self) -> RiskSums:
        """Its `events` count the events at each time."""
        return risk_sums(self.sample, self.sample.counts)

    @cached_property
    def of_guide(self) -> tuple[RiskSets, Floats, Floats | None, Floats]:
        """The guide's risk sets, its whitened columns for all and for the leavers, its index."""
        guide, rows = self.guide, self.guide.sample.spans()[self.group]
        sets, x = RiskSets(guide.sample.group(self.group)), guide.likelihood.x[rows]
        white = x @ guide.root
        return sets, white, sets.of_leavers(white), x @ guide.coef

    def mean_columns(self, kernel: Floats) -> Floats:
        """The guide's whitened columns, averaged over the hazard before and after each slot."""
        sets, white, leaving, index = self.of_guide
        means = np.zeros((len(sets) + 1, white.shape[1]))
        if means[1:].size:
            risk = sets.mass * kernel * np.exp(index)
            inverse = divide(sets.hazard_steps(risk, False)[0][0], sets.of_events(sets.observed))
            steps = sets.of_events(sets.observed * kernel) * inverse
            for slots, block in sets.mixed_sums(white, leaving, risk, steps * inverse):
                means[1:][slots] = block
            means[1:] = divide(np.cumsum(means[1:], axis=0), np.cumsum(steps)[:, None])
            means[0] = means[1]
        return means

    @cached_property
    def plain_means(self) -> Floats:
        return self.mean_columns(np.ones(len(self.of_guide[0].sample)))


@dataclass(frozen=True, eq=False)
class GuidedFit(KernelFit):
    """The strata's `covariates` are the kernel's coordinates; `sample` has the raw ones."""

    sample: Sample
    numbers: int
    correction: Correction
    layers: tuple[_Layer, ...]

    @property
    def guide(self) -> GuideFit:
        return self.correction.guide

    @cached_property
    def rough(self) -> GuidedFit:
        """With a looser guide and a narrower kernel, and so with little bias."""
        precisions = self.correction.precisions
        narrower = {d: p * _NARROWER ** (1 / len(precisions)) for d, p in precisions.items()}
        correction = replace(self.correction, guide=self.guide.loosened(), precisions=narrower)
        return _assemble(self.sample, self.numbers, correction, self.rule, self.run)

    def refit(self, sample: Sample) -> GuidedFit:
        """The fit to a bootstrap sample, with the same columns and kernel."""
        return fit_guided(
            sample, self.numbers, SERIAL, self.correction.precisions, self.guide.basis
        )


def fit_guided(
    sample: Sample,
    numbers: int,
    run: Run,
    precisions: Mapping[int, float] | None = None,
    basis: GuideBasis | None = None,
) -> GuidedFit:
    """The sample's `covariates` have so many numbers, and then the codes of categories."""
    rows = sample.pooled()
    guide = fit_guide(rows, numbers, run, basis)
    if precisions is None:
        weights = rows.effective_weights()
        assert weights is not None
        correction = choose_correction(guide, float(weights @ rows.event), run)
    else:
        ranks = Ranks.of(guide.likelihood.eta(guide.coef), guide.sample.mass)
        correction = Correction(guide, ranks, precisions)
    return _assemble(sample, numbers, correction, "cv" if precisions is None else None, run)


def _assemble(
    sample: Sample, numbers: int, correction: Correction, rule: str | None, run: Run
) -> GuidedFit:
    guide, raw = correction.guide, sample.covariates
    assert raw is not None
    index = guide.index(raw).clip(-_LARGEST_INDEX, _LARGEST_INDEX)
    located = replace(sample, covariates=correction.coordinates(raw, index), names=())
    smoother = correction.smoother
    strata = tuple(Stratum(own, smoother, None) for own in located.groups())
    layers = tuple(
        _Layer(stratum.sample, np.exp(index[span]), guide, group)
        for group, (stratum, span) in enumerate(zip(strata, sample.spans(), strict=True))
    )
    weighting = replace(beran, masses=None)
    return GuidedFit(weighting, strata, rule, 2, run, sample, numbers, correction, layers)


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

    @cached_property
    def std_chaz(self) -> Floats:
        slopes, passed = self._slopes
        of_guide = np.einsum("ij,ij->i", slopes, slopes)[passed] * self.cumhaz**2
        of_steps = np.cumsum(sum_by(self.layer.slot, self._jumps**2, len(self.time)))
        return np.asarray(np.sqrt(of_guide + of_steps))

    @cached_property
    def std_err(self) -> Floats:
        return self.probability * self.std_chaz

    def _loadings(self, weights: Floats) -> Floats:
        """Of the sum of the cumulative hazard's values times these weights."""
        slopes, passed = self._slopes
        of_rows = np.zeros(len(self.curves.fit.sample))
        later = np.cumsum(weights[::-1])[::-1]
        of_rows[self.curves.fit.sample.spans()[self.layer.group]] = (
            later[self.layer.slot] * self._jumps
        )
        return np.append(of_rows, sum_by(passed, weights * self.cumhaz, len(slopes)) @ slopes)

    def area_variance(self, areas: Floats) -> float:
        return float(np.sum(self._loadings(-np.diff(areas, append=0)) ** 2))

    def loadings(self, time: float, area: bool) -> Floats:
        if area:
            return self._loadings(np.diff(self.areas(time)[1], append=0))
        holds = np.arange(len(self.time)) == np.searchsorted(self.time, time, "right") - 1
        return self._loadings(-self.probability * holds)


class GuidedCurves(KernelCurves):
    fit: GuidedFit

    def __init__(self, fit: GuidedFit, points: KernelPoints) -> None:
        self.given, self.raw = points, points.x
        self.eta = fit.guide.index(points.x).clip(-_LARGEST_INDEX, _LARGEST_INDEX)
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
        assert self.fit.sample.covariates is not None
        rows, x = (part[:, : self.fit.numbers] for part in (self.fit.sample.covariates, self.raw))
        low, high = rows.min(axis=0), rows.max(axis=0)
        margin = _FAR_AS_SHARE_OF_RANGE * (high - low)
        return np.asarray(((x < low - margin) | (x > high + margin)).any(axis=1))

    def _build(self, index: int) -> Curve:
        stratum, cell = self.place(index)
        (point,) = stratum.smoother.coordinates(self.points.x[index][None])
        kernel = stratum.smoother.weights(cell.x, point, self.anchor[index])
        return GuidedCurve(self, index, np.maximum(kernel, 1e-100))

    def probabilities(self, times: Floats) -> Floats:
        surv = np.empty((len(times), len(self)))
        for members in self.by_cell:
            layer = self.fit.layers[self.points.group[members[0]]]
            if not self.fit.correction.precisions:
                # All points of a stratum then share a baseline.
                hazard = self[members[0]].at("cumhaz", times)[:, None]
                surv[:, members] = np.exp(
                    -hazard * np.exp(self.eta[members] - self.eta[members[0]])
                )
                continue
            swept = layer.sample.start is None and len(layer.tied.time) <= _MOST_TIMES_SWEPT
            size = LANES if swept else 1
            batches = np.split(members, range(size, len(members), size))
            read = partial(self._swept if swept else self._alone, times)
            found = self.fit.run.map(read, batches, self.batch_cost * 10, "Curves")
            surv[:, members] = np.hstack(list(found))
        return surv

    def _alone(self, times: Floats, batch: Ints) -> Floats:
        return self[batch[0]].at("probability", times)[:, None]

    def _swept(self, times: Floats, batch: Ints) -> Floats:
        (stratum, cell), layer = self.place(batch[0]), self.fit.layers[self.points.group[batch[0]]]
        rows, drops = layer.sample, layer.tied.events > 0
        passed, count = np.cumsum(drops)[layer.slot], int(drops.sum())
        points = Targets(self.points.x[batch], 0 * batch, np.full(len(batch), len(rows)))
        # Slot 0 has the rows that leave before the first event.
        leaving = Sources(cell.x, rows.mass * layer.risk, 2 * passed + rows.event, 2 * count + 2)
        sums = binned_sums(stratum.smoother, leaving, points)[2:]
        at_risk = np.cumsum((sums[::2] + sums[1::2])[::-1], axis=0)[::-1]
        failing = Sources(cell.x[rows.event], rows.mass[rows.event], passed[rows.event], count + 1)
        hazard = binned_sums(
            stratum.smoother, failing, replace(points, last=0 * batch + len(failing.x))
        )
        hazard[1:] = divide(hazard[1:], untied(at_risk, sums[1::2], layer.tied.events[drops]))
        cumhaz = np.cumsum(hazard, axis=0)[np.searchsorted(layer.tied.time[drops], times, "right")]
        return np.asarray(np.exp(-cumhaz * np.exp(self.eta[batch])))
