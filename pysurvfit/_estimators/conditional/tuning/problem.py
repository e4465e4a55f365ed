"""What every rule works on: a bounded share of the rows, on about 20 times and in common units."""

from dataclasses import dataclass, replace

import numpy as np

from ...._kernels.shapes import KERNELS, Kernel
from ...._kernels.smoother import Smoother
from ...._kernels.spread import robust_spread
from ...._kernels.tally import Sources, Targets, binned_sums
from ...._parallel import Run
from ...._sample import Sample
from ...._types import Bools, Floats, Ints, column_ranges, divide, sum_by
from ...event_model import LogisticFit, expit
from ..masses import Masses, Weighting

#: Rows are split into parts that have at most the square of this many pairs.
PART_SIZE = 2500
_TIMES = 20
_POINTS_PER_TASK = 512
_LARGEST_LOGIT = 300


@dataclass(frozen=True, eq=False)
class Estimator:
    """The method whose bandwidth is wanted."""

    weighting: Weighting
    kernel: Kernel
    inverse: bool
    run: Run


@dataclass(frozen=True, eq=False)
class Tallies:
    """The masses at each time (a row) and point (a column)."""

    events: Floats
    at_risk: Floats
    total: Floats

    @property
    def hazard(self) -> Floats:
        # With signed weights or left truncation a risk sum can be rounding error, or below 0.
        risk = np.where(self.at_risk > 1e-12 * np.abs(self.total), self.at_risk, np.inf)
        return np.asarray(np.clip(self.events / risk, -1, 1))

    def survival(self) -> Floats:
        return np.asarray(np.clip(np.cumprod(1 - self.hazard, axis=0), 0, 1))


@dataclass(frozen=True, eq=False)
class Problem:
    """Rows sorted by pool: a combination of a part and a cell, within which they are smoothed.

    With K times, the bins are K for events, K + 1 for leaving after being at risk at that many
    times, one for weight that counts for nothing, and under left truncation K + 1 for entering.
    """

    method: Estimator
    #: The rows, with covariates in units of `spread`, and the same rows as points.
    rows: Sources
    points: Targets
    sample: Sample
    spread: Floats
    n_times: int
    #: The times at which each row is at risk, entered:left, and whether it fails at the last.
    entered: Ints
    left: Ints
    failed: Bools
    #: The weight of each row in the curve's own target.
    importance: Floats
    #: The share of the distinct rows that one part holds.
    share: float
    #: How many of the last columns are codes of categories, if those are smoothed.
    categories: int = 0
    #: The bandwidths that are not to be chosen; NaN for those that are.
    fixed: Floats | None = None

    @property
    def nominal(self) -> Bools:
        return np.arange(len(self.spread)) >= len(self.spread) - self.categories

    def smoother(self, widths: Floats) -> Smoother:
        """Levels are two spreads apart, as those of an even dummy are, under a Gaussian kernel."""
        kernel, nominal = self.method.kernel, self.nominal
        mismatch = np.exp(-2 * (kernel.rescale / widths[nominal]) ** 2)
        return Smoother(kernel, widths[~nominal], self.method.inverse, mismatch)

    def holding(self, widths: Floats, mismatch: Floats) -> Problem:
        """The problem of choosing only what is NaN among these, which are in the data's units."""
        with np.errstate(divide="ignore"):
            levels = self.method.kernel.rescale * np.sqrt(2 / np.abs(np.log(mismatch)))
            return replace(self, fixed=np.append(widths / self.spread[~self.nominal], levels))

    @property
    def varying(self) -> Bools:
        return column_ranges(self.rows.x) > 0

    @property
    def pool_size(self) -> float:
        """How many distinct rows a typical row is smoothed with."""
        return float(np.mean(self.points.last - self.points.first))

    @property
    def wide(self) -> Floats:
        """Gaussian bandwidths for a pilot that has many rows at each point, in any dimension."""
        dims = int(self.varying.sum())
        return np.full(len(self.spread), 1.5 * np.sqrt(dims) * self.pool_size ** (-1 / (dims + 4)))

    def plain(self) -> Problem:
        """The same rows under a Gaussian kernel that is not local-linear, for pilot fits."""
        weighting = replace(self.method.weighting, signed=False)
        method = replace(self.method, weighting=weighting, kernel=KERNELS["gaussian"])
        return replace(self, method=replace(method, inverse=False))

    def sums(self, widths: Floats, rows: Sources, points: Targets | None = None) -> Floats:
        """The method's weights under these bandwidths, by bin and point (by default, row)."""
        method, at = self.method, points or self.points
        smoother = self.smoother(widths)

        def task(start: int) -> Floats:
            some = at.take(slice(start, start + _POINTS_PER_TASK))
            return binned_sums(smoother, rows, some, method.weighting.signed)

        starts = range(0, len(at), _POINTS_PER_TASK)
        cost = _POINTS_PER_TASK * self.pool_size / 4
        return np.hstack(list(replace(method.run, progress=False).map(task, starts, cost, "")))

    def tally(
        self, widths: Floats, points: Targets | None = None, rows: Sources | None = None
    ) -> Tallies:
        sums, k = self.sums(widths, rows or self.rows, points), self.n_times
        events, leaving, entering = sums[:k], sums[k : 2 * k + 1], sums[2 * k + 3 :]
        net = events + leaving[1:] - (entering if len(entering) else 0)
        at_risk = np.cumsum(net[::-1], axis=0)[::-1]
        return Tallies(events, at_risk, events.sum(axis=0) + leaving.sum(axis=0))

    def kept_of_own_row(self) -> Floats:
        """The share of each row's weight that stays in when one of its copies is left out.

        Copies that chance cannot explain go too: a row would predict itself through them, and
        the smallest bandwidth would always win.
        """
        sample, counts = self.sample, self.sample.counts
        if (counts == 1).all():
            return np.zeros(len(sample))

        def sharing(*keys: Floats | Ints | Bools) -> Floats:
            table = np.column_stack([self.points.first, *keys])
            codes = np.unique(table, axis=0, return_inverse=True)[1].ravel()
            return sum_by(codes, counts, len(counts))[codes]

        same_outcome = divide(sharing(sample.time, sample.event) - 1, sharing())
        coincident = (sharing(*self.rows.x.T) - counts) * same_outcome
        return np.asarray(np.minimum(counts - 1, 3 * coincident) / counts)


def pose(
    sample: Sample,
    method: Estimator,
    model: LogisticFit | None,
    timed: Bools | None,
    levels: Floats | None = None,
) -> Problem | None:
    """The problem for one stratum's pooled rows; None if the data cannot tell bandwidths apart.

    With `levels`, which has each cell's codes, categories are smoothed rather than matched.
    """
    assert sample.covariates is not None
    categories = 0 if levels is None else levels.shape[1]
    dims = sample.covariates.shape[1] + categories
    sample, pool, share = _split(sample, min(4, max(8 // dims, 1)), matched=levels is None)
    assert sample.covariates is not None
    masses = method.weighting.masses
    drops = np.ones(len(sample), bool) if masses == Masses.TILTED else sample.event
    counts = sample.effective_weights()
    spread = np.array([robust_spread(x, counts) for x in sample.covariates.T])
    x = np.ascontiguousarray(divide(sample.covariates - sample.covariates[0], spread))
    if levels is not None:
        x, spread = np.hstack([x, levels[sample.cell]]), np.append(spread, np.ones(categories))
    if not (drops.any() and column_ranges(x).any()):
        return None
    k, entered, reached, due = _coarsen(sample, drops)
    failed = drops & (due < k)
    left = np.where(failed, due + 1, reached)
    entered = np.minimum(entered, left - failed)

    as_event, as_censored, nowhere = np.where(due < k, due, 2 * k), k + reached, 2 * k + 1
    mass = importance = sample.mass / sample.mass.max()
    rows = Sources(x, mass, np.where(failed, due, k + left), nowhere + 1)
    points = Targets(x, np.searchsorted(pool, pool), np.searchsorted(pool, pool, "right"))
    if sample.start is not None:
        rows = replace(rows, other=nowhere + 1 + entered, n_bins=3 * k + 3)
    if model is not None and timed is not None:
        assert sample.design is not None
        of_time = sample.design @ (model.coef * timed)
        of_time -= of_time.mean()
        logit = model.logit(sample.design)
        if masses == Masses.TILTED:
            importance = mass * expit(np.where(sample.event, logit, -logit))
            as_censored = np.where(sample.event, nowhere, as_event)
            as_event = np.where(sample.event, as_event, nowhere)
        rows = replace(rows, bin_index=as_event, other=as_censored, odds=_against(of_time))
        points = replace(points, odds=_against(logit - of_time))
    return Problem(
        method,
        rows,
        points,
        sample,
        spread,
        k,
        entered,
        left,
        failed,
        importance,
        share,
        categories,
    )


def thin_censored(sample: Sample) -> Sample:
    """Where events are rare in large data, all of them and a reweighted draw of the other rows.

    A plain draw would hold too few events to judge a bandwidth by.
    """
    censored = np.flatnonzero(~sample.event)
    events = len(sample) - len(censored)
    wanted = max(PART_SIZE - events, 4 * events)
    if wanted >= len(censored):
        return sample
    factor = sample.event.astype(np.float64)
    factor[np.random.default_rng(0).permutation(censored)[:wanted]] = len(censored) / wanted
    return replace(sample, weights=sample.mass * factor).where(factor > 0)


def _against(logit: Floats) -> Floats:
    return np.asarray(np.exp(-np.clip(logit, -_LARGEST_LOGIT, _LARGEST_LOGIT)))


def _split(sample: Sample, most_parts: int, matched: bool) -> tuple[Sample, Ints, float]:
    """Some parts of the pooled rows, drawn the same way each time, in the order of their pools."""
    cell = np.zeros(len(sample), np.intp) if sample.cell is None or not matched else sample.cell
    sizes = np.bincount(cell)
    # Tiny cells have few pairs, but each of their rows still costs a pass.
    parts = int(np.ceil(max(float(np.linalg.norm(sizes)), len(sample) / 8) / PART_SIZE))
    part = np.random.default_rng(0).permutation(len(sample)) % parts
    picks = np.flatnonzero(part < most_parts)
    pool = (part * len(sizes) + cell)[picks]
    order = np.argsort(pool, kind="stable")
    return sample._take(picks[order], np.array([0, len(picks)], np.intp)), pool[order], 1 / parts


def _coarsen(sample: Sample, drops: Bools) -> tuple[int, Ints, Ints, Ints]:
    """The number of times, and for each row how many pass before its entry, its exit and its drop.

    The times are quantiles of the drops. A drop moves to the next of them; an entry or a
    censoring moves to the nearest, by rank, so that the risk sets stay about right.
    """
    distinct, rank = np.unique(sample.time, return_inverse=True)
    upto = np.cumsum(sum_by(rank, sample.mass * drops, len(distinct)))
    levels = (np.arange(_TIMES) + 0.5) / _TIMES
    ends = np.unique(np.searchsorted(upto / upto[-1], levels - 1e-9))
    middles = (np.append(0, ends[:-1] + 1) + ends) / 2
    entered = np.zeros(len(sample), np.intp)
    if sample.start is not None:
        entered = np.searchsorted(middles, np.searchsorted(distinct, sample.start, "right"))
    return len(ends), entered, np.searchsorted(middles, rank, "right"), np.searchsorted(ends, rank)
