"""Choosing the kernel that corrects the guide: along what, and how narrow.

Near a point, the ratio of observed to expected events in each of a few periods is what the kernel
does to the guide's hazard. A kernel is judged by each row's likelihood under the others' ratios.
The others are those of other subjects, or of other clusters.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
lazy from scipy.sparse import csr_array

from ...._kernels.shapes import KERNELS
from ...._kernels.smoother import Smoother
from ...._kernels.spread import weighted_quantile
from ...._kernels.tally import Sources, Targets, binned_sums
from ...._parallel import Run
from ...._types import Floats, Ints, blockwise, divide, sum_by
from ...cox.likelihood import PartialLikelihood
from ...cox.risk_sets import RiskSets
from .basis import Category, Encoded, GuideBasis, Ranks, trend_and_curvature
from .guide import GuideFit, subject_mass, thin

#: The direction of the guide's own index. The others are the covariates' places.
INDEX = -1

_PERIODS = 12
_PRECISIONS = (0.5, 1, 2, 4, 8, 16, 32)
_MOST_ROWS, _MOST_SCORED = 6000, 1000
_MOST_CANDIDATES, _LEAST_SCORE = 3, 2.5
_FEWEST_EVENTS = 3 * _PERIODS
#: A direction enters only if it gains this many standard errors.
_ERRORS_TO_ENTER = 1.5
# Events added to both sides of a ratio, so that none is 0.
_CUSHION = 0.25
_POINTS_A_TASK = 256


@dataclass(frozen=True, eq=False)
class Correction:
    """The kernel exp(-sum of p d), where d is 6 (u - u')^2 in ranks, or 1 for another level."""

    basis: GuideBasis
    index_ranks: Ranks
    precisions: Mapping[int, float]

    def is_category(self, direction: int) -> bool:
        return direction != INDEX and isinstance(self.basis.covariates[direction], Category)

    @property
    def directions(self) -> list[int]:
        """As a smoother wants them: categories last."""
        return sorted(self.precisions, key=lambda each: (self.is_category(each), each))

    def of_encoded(self, encoded: Encoded, index: Floats) -> Floats:
        found = np.empty((len(index), len(self.precisions)))
        for column, direction in zip(found.T, self.directions, strict=True):
            column[:] = (
                self.index_ranks(index) if direction == INDEX else encoded.coordinate(direction)
            )
        return found

    def coordinates(self, raw: Floats, index: Floats) -> Floats:
        """Subjects x directions."""
        if not self.precisions:
            return np.empty((len(raw), 0))
        return blockwise(lambda x, eta: self.of_encoded(Encoded(self.basis, x), eta), raw, index)

    @property
    def smoother(self) -> Smoother:
        numbers = [self.precisions[d] for d in self.directions if not self.is_category(d)]
        levels = [self.precisions[d] for d in self.directions if self.is_category(d)]
        widths = (12 * np.array(numbers)) ** -0.5
        return Smoother(KERNELS["gaussian"], widths, mismatch=np.exp(-np.array(levels)))


class _Ratios:
    """The guide's observed and expected events by period, on a bounded share of its rows."""

    def __init__(self, guide: GuideFit, run: Run) -> None:
        self.run = replace(run, progress=False)
        sample = self.sample = thin(guide.sample, _MOST_ROWS)
        assert sample.covariates is not None
        self.raw, sets = sample.covariates, RiskSets(sample)
        x = guide.columns(self.raw)
        hazards = PartialLikelihood(sets, x, efron=True).hazards(guide.coef)
        self.index, self.risk = x @ guide.coef, hazards.risk
        self.encoded, self.design_effect = Encoded(guide.basis, self.raw), guide.design_effect
        levels = np.arange(1, _PERIODS) / _PERIODS
        ends = weighted_quantile(sample.time[sample.event], levels, sample.mass[sample.event])
        ends = np.append(np.unique(ends), np.inf)
        self.periods = len(ends)
        self.period, stratum = np.searchsorted(ends, sample.time), sample.group_of_rows()
        time_stratum = np.repeat(np.arange(sample.n_groups), np.diff(sets.bounds))
        steps = np.zeros((sample.n_groups, self.periods))
        np.add.at(steps, (time_stratum, np.searchsorted(ends, sets.time)), hazards.hazard)
        #: For each row, its stratum's baseline hazard in each period.
        self.widths = steps[stratum]
        running = np.append(0, np.cumsum(hazards.hazard))
        first = sets.bounds[stratum] if sets.first is None else sets.first
        entry = running[first] - running[sets.bounds[stratum]]
        opened = np.cumsum(self.widths, axis=1) - self.widths
        self.expected = np.zeros(self.widths.shape)
        #: Events by period; then the risks of rows as they leave and enter, each split between
        #: two periods by the share of the later that has passed.
        self.sources = [Sources(self.raw, sets.observed, self.period + 1, self.periods + 1)]
        passages = [(1, entry + hazards.expected / self.risk), (-1, entry)]
        for sign, at in passages[: 1 + (sets.first is not None)]:
            spent = np.clip(at[:, None] - opened, 0, self.widths)
            self.expected += sign * self.risk[:, None] * spent
            period = np.maximum((opened < at[:, None]).sum(axis=1) - 1, 0)
            share = divide(spent, self.widths, 1)[np.arange(len(at)), period]
            odds, size = (1 - share) / np.maximum(share, 1e-12), self.periods + 1
            self.sources.append(Sources(self.raw, sign * self.risk, period + 1, size, period, odds))
        self.observed = sets.observed
        # A row's own outcome has pulled its index; this undoes that, as if it had been left out.
        levers, residuals = x @ guide.covariance, sets.observed - hazards.expected
        leverage = np.einsum("ij,ij->i", levers, x)
        count, self.unit = _MOST_SCORED, None
        if sample.clusters is None:
            leverage /= sample.counts
            undone, held = leverage * residuals, leverage * hazards.expected
        else:
            unit = self.unit = np.unique(sample.clusters, return_inverse=True)[1]
            scores = np.column_stack([sum_by(unit, column * residuals, 0) for column in x.T])
            undone = np.einsum("ij,ij->i", levers, scores[unit]) / guide.design_effect
            held = sum_by(unit, leverage * hazards.expected, 0)[unit] / guide.design_effect
            count = round(count * sample.mass.sum() / subject_mass(sample).sum())
        self.unfitted = np.exp(-undone / np.maximum(1 - held, 0.3))
        self.scored = np.linspace(0, len(sample) - 1, min(len(sample), count)).astype(np.intp)
        self.spans = sample.bounds[stratum[self.scored]], sample.bounds[stratum[self.scored] + 1]

    def drift(self, contrasts: Floats) -> float:
        """A score test of whether these columns' effect changes from period to period."""
        clock = np.linspace(-1, 1, self.periods)
        clock -= self.expected.sum(axis=0) @ clock / self.expected.sum()
        moved = self.observed * clock[self.period] - self.expected @ clock
        variance = self.expected @ clock**2
        contrasts = contrasts - divide(variance @ contrasts, np.array(variance.sum()))
        squares = divide((moved @ contrasts) ** 2, variance @ contrasts**2)
        squares /= self.design_effect
        return float(max(squares[0], squares.sum() - len(squares)))

    @cached_property
    def _kin(self) -> tuple[Ints, Ints]:
        """Each pair of a scored row and a row of the same unit and stratum, itself included."""
        assert self.unit is not None
        key = self.unit * self.sample.n_groups + self.sample.group_of_rows()
        order = np.argsort(key, kind="stable")
        first, last = (np.searchsorted(key[order], key[self.scored], s) for s in ("left", "right"))
        scored = np.repeat(np.arange(len(first)), last - first)
        return scored, order[np.arange(len(scored)) + (last - np.cumsum(last - first))[scored]]

    def _of_own_unit(self, smoother: Smoother, x: Floats) -> tuple[Floats, Floats]:
        """The parts of the scored rows' observed and expected events that their own units give."""
        scored, rows = self._kin
        weights = np.ones(len(rows))
        for scale, column in zip(smoother.scale, x.T, strict=True):
            gap = column[self.scored][scored] - column[rows]
            weights *= (
                np.where(gap == 0, 1, -scale) if scale < 0 else np.exp(-((gap * scale) ** 2) / 2)
            )
        kernel = csr_array((weights, (scored, rows)), (len(self.scored), len(x)))
        events = self.observed[:, None] * (self.period[:, None] == np.arange(self.periods))
        return kernel @ events, kernel @ self.expected

    def std_err(self, gains: Floats) -> float:
        """Of the sum of the scored rows' gains."""
        counts = self.sample.counts[self.scored]
        if self.unit is not None:
            gains = sum_by(np.unique(self.unit[self.scored], return_inverse=True)[1], gains, 0)
            counts = np.ones(len(gains))
        variance = float(gains**2 @ (1 / counts) - gains.sum() ** 2 / counts.sum())
        return float(np.sqrt(max(variance, 0)))

    def losses(self, correction: Correction) -> Floats:
        """For each scored row, minus its log likelihood under the other rows' ratios."""
        own, smoother = self.scored, correction.smoother
        x = smoother.coordinates(correction.of_encoded(self.encoded, self.index))
        kept = 1 - (self.unit is None) / self.sample.counts[own]
        points = Targets(x[own], *self.spans, np.ones(len(own)), own, kept)
        sources = [replace(part, x=x) for part in self.sources]

        def task(first: int) -> list[Floats]:
            some = points.take(slice(first, first + _POINTS_A_TASK))
            return [binned_sums(smoother, part, some)[1:] for part in sources]

        parts = self.run.map(task, range(0, len(own), _POINTS_A_TASK), len(x) * 100, "")
        events, *changes = np.concatenate(list(parts), axis=2)
        expected = np.cumsum(np.sum(changes, axis=0)[::-1], axis=0)[::-1].T * self.widths[own]
        events, cushion = events.T, _CUSHION * self.design_effect
        if self.unit is not None:
            own_events, own_expected = self._of_own_unit(smoother, x)
            events, expected = (events - own_events).clip(0), expected - own_expected
        ratio = (events + cushion) / (expected.clip(0) + cushion)
        hoped = np.einsum("ij,ij->i", self.expected[own], ratio) * self.unfitted[own]
        return np.asarray(
            hoped - self.observed[own] * np.log(ratio[np.arange(len(own)), self.period[own]])
        )


def choose_correction(guide: GuideFit, n_events: float, run: Run) -> Correction:
    """`n_events` are those of all the rows, of which the search sees only some."""
    ratios = _Ratios(guide, run)
    correction = Correction(guide.basis, Ranks.of(ratios.index, subject_mass(ratios.sample)), {})
    places = range(len(guide.basis.covariates))
    drifts = {place: ratios.drift(ratios.encoded.contrasts(place)) for place in places}
    drifts[INDEX] = ratios.drift(trend_and_curvature(correction.index_ranks(ratios.index)))
    best = sorted(drifts, key=drifts.__getitem__, reverse=True)[:_MOST_CANDIDATES]
    candidates = [direction for direction in best if drifts[direction] > _LEAST_SCORE]
    if not candidates or n_events < _FEWEST_EVENTS * guide.design_effect:
        return correction
    current = ratios.losses(correction)
    while True:
        found, most = None, 1e-9
        for direction in candidates:
            previous = np.inf
            for precision in _PRECISIONS:
                trial = replace(
                    correction, precisions={**correction.precisions, direction: precision}
                )
                gains = current - (losses := ratios.losses(trial))
                entering = direction not in correction.precisions
                toll = entering * _ERRORS_TO_ENTER * ratios.std_err(gains)
                if gains.sum() - toll > most:
                    found, most = (trial, losses), gains.sum() - toll
                if losses.sum() > previous:
                    break
                previous = losses.sum()
        if found is None:
            break
        correction, current = found
    # More events bear a narrower kernel, at the usual rate.
    growth = (n_events / ratios.observed.sum()) ** (2 / (4 + len(correction.precisions)))
    return replace(correction, precisions={d: p * growth for d, p in correction.precisions.items()})
