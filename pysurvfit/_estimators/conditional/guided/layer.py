"""One stratum of a guided fit, and its baseline hazard under the kernel.

At an event time the baseline rises by the sum of k over the events, divided by the sum of
k exp(eta) over those at risk, where k is the kernel weight at the point. Arrays are times x points.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...._kernels.smoother import LANES, Smoother
from ...._kernels.tally import Sources, Targets, binned_sums
from ...._parallel import Run
from ...._sample import Sample
from ...._types import Floats, Ints, blocks, divide
from ...cox.risk_sets import RiskSets
from ...risk import RiskSums, risk_sums, time_indices
from .guide import GuideFit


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
class Layer:
    """One stratum: its rows' risks, and the guide's rows in it, which give standard errors."""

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

    @cached_property
    def event_times(self) -> Floats:
        return self.tied.time[self.tied.events > 0]

    @cached_property
    def event_counts(self) -> Floats:
        return self.tied.events[self.tied.events > 0]

    @cached_property
    def plain_steps(self) -> tuple[Floats, Floats]:
        """The baseline's steps under a flat kernel: with Efron's rule, and without it."""
        sample, drops = self.sample, self.tied.events > 0
        risks = risk_sums(sample, sample.mass * self.risk)
        events, at_risk = risk_sums(sample, sample.mass).events[drops], risks.at_risk[drops]
        efron = untied(at_risk, risks.events[drops], self.event_counts)
        return divide(events, efron), divide(events, at_risk)


class KernelSteps:
    """The baseline's rise in each run of event times, of which `ends` counts those so far.

    A run of one time is exact. In a longer one the risk set is averaged over the plain hazard.
    """

    def __init__(self, layer: Layer, smoother: Smoother, ends: Ints) -> None:
        rows, (efron, breslow), size = layer.sample, layer.plain_steps, len(ends) + 1
        assert rows.covariates is not None
        self.smoother, x = smoother, smoother.coordinates(rows.covariates)
        edges, clock = np.append(0, ends), np.append(0, np.cumsum(breslow))
        widths, single = np.diff(clock[edges]), np.diff(edges) == 1
        self.single = single
        self.counts = np.where(single, layer.event_counts[ends - 1], 1)
        with_rule, without = (np.add.reduceat(steps, edges[:-1]) for steps in (efron, breslow))
        self.for_ties = np.where(single, 1, divide(with_rule, without, 1))[:, None]

        def passage(times: Floats, risk: Floats) -> Sources:
            """Bin b is at risk in the first b runs, and a row within a run is split between two."""
            passed = np.searchsorted(layer.event_times, times, "right")
            run = np.searchsorted(edges, passed)
            if single.all():
                return Sources(x, risk, run, size)
            before = np.maximum(run - 1, 0)
            ahead = divide(clock[edges[run]] - clock[passed], widths[before]).clip(0, 1 - 1e-12)
            return Sources(x, risk, run, size, before, ahead / (1 - ahead))

        risk, failing = rows.mass * layer.risk, rows.event
        self.leaving = [passage(rows.time, risk)]
        self.leaving += [] if rows.start is None else [passage(rows.start, -risk)]
        run = self.leaving[0].bin_index[failing]
        self.events = Sources(x[failing], rows.mass[failing], run, size)
        # Left truncation subtracts sums, and the events' own risk is a floor under what is left.
        needed = rows.start is not None or (self.counts > 1).any()
        self.tied = Sources(x[failing], risk[failing], run, size) if needed else None

    def fill(self, steps: NDArray[np.floating], points: Floats, run: Run) -> None:
        """`steps` is runs x points. The points are the kernel's coordinates."""
        batches, cost = blocks(len(points), LANES), 10 * LANES * len(self.leaving[0].x)
        found = run.map(lambda some: self._at(points[some]), batches, cost, "Curves")
        for some, part in zip(batches, found, strict=True):
            steps[:, some] = part

    def _at(self, points: Floats) -> Floats:
        def sums(rows: Sources) -> Floats:
            ones = np.ones(len(points), np.intp)
            targets = Targets(
                np.ascontiguousarray(points), 0 * ones, len(rows.x) * ones, np.ones(len(ones))
            )
            return binned_sums(self.smoother, rows, targets)[1:]

        at_risk = np.cumsum(sum(map(sums, self.leaving[1:]), sums(self.leaving[0]))[::-1], 0)[::-1]
        if self.tied is not None:
            tied = sums(self.tied)
            floor = tied * np.where(self.single, 1, 1e-3)[:, None]
            at_risk = untied(np.maximum(at_risk, floor), tied, self.counts)
        return divide(sums(self.events), at_risk) * self.for_ties
