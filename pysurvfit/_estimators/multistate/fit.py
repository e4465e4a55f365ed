"""The multi-state Cox model: a proportional hazards model for each transition.

The log partial likelihood is a sum over blocks, one for each baseline. A block has a row for each
observation and each of its transitions that the observation is at risk of, and a column for each of
their coefficients. The robust variance adds up each subject's scores over all blocks. See Andersen
and Keiding (2002), Statistical Methods in Medical Research 11, and Putter, Fiocco and Geskus
(2007), Statistics in Medicine 26.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ..._ordering import sort_rows
from ..._parallel import SERIAL, Run
from ..._sample import Sample, StateSample
from ..._types import Bools, Floats, Ints
from ..cox.fit import Centring, CoxFit, CoxSettings, centre_columns, sum_by_cluster
from ..cox.likelihood import Hazards, PartialLikelihood
from ..cox.risk_sets import RiskSets
from ..cox.variance import root_of, variance_for_tests
from ..optimiser import Derivatives, Maximum, maximise
from .layout import TransitionLayout
from .parameters import MultiStateParameters


def at_risk_of(sample: StateSample, layout: TransitionLayout, transition: int) -> Bools:
    """The rows that are in its origin, and have its covariates. A missing one is NaN."""
    assert sample.covariates is not None
    rows: Bools = sample.origin == layout.origin[transition]
    if np.isnan(sample.covariates.sum()):
        rows &= ~np.isnan(sample.covariates[:, layout.places[transition] >= 0]).any(axis=1)
    return rows


def first_states(sample: StateSample) -> Ints:
    """The state of each subject's first row."""
    origin, subject = sample.origin, sample.subject
    if subject is None or not origin.any():
        return origin
    order = np.lexsort((sample.time, subject))
    return origin[order[np.diff(subject[order], prepend=-1) > 0]]


@dataclass(frozen=True, eq=False)
class TransitionBlock:
    """The transitions that have one baseline."""

    likelihood: PartialLikelihood
    centring: Centring
    #: The places of its coefficients, in rising order.
    columns: Ints
    #: For each of its rows, the observation and the transition.
    rows: Ints
    transition: Ints
    #: For each stratum of all variables together, its own; -1 if it has no rows there.
    strata: Ints

    def hazards(self, coef: Floats) -> Hazards:
        return self.likelihood.hazards(coef[self.columns])


def _plain(sample: StateSample) -> Sample:
    return Sample(**{field.name: getattr(sample, field.name) for field in fields(Sample)})


def _block(
    sample: StateSample,
    centring: Centring,
    layout: TransitionLayout,
    leader: int,
    efron: bool,
    run: Run,
) -> TransitionBlock | None:
    """None if it has no events, as in some bootstrap samples."""
    assert sample.covariates is not None
    members = np.flatnonzero(layout.baseline == leader).tolist()
    parts = [np.flatnonzero(at_risk_of(sample, layout, k)) for k in members]
    rows, transition = np.concatenate(parts), np.repeat(members, [len(part) for part in parts])
    event = sample.event[rows] & (sample.target[rows] == layout.target[transition])
    if not event.any():
        return None
    columns = np.unique(np.concatenate([layout.coefficients(k) for k in members]))
    strata = layout.strata[leader]
    as_sorted = np.array_equal(strata, np.arange(len(strata)))
    whole = len(members) == 1 and len(rows) == len(sample) and as_sorted
    if whole and np.array_equal(columns, layout.places[leader]):
        # Competing risks with the same terms all use the sample's own design.
        own = replace(_plain(sample), event=event)
    else:
        spread = (
            layout.scattered(k, sample.covariates[part] + centring.centre, columns)
            for k, part in zip(members, parts, strict=True)
        )
        present, group = np.unique(strata[sample.group_of_rows()[rows]], return_inverse=True)
        order, _, bounds = sort_rows(sample.time[rows], group, len(present), timefix=False)
        rows, transition, x = rows[order], transition[order], np.vstack([*spread])[order]
        own = replace(_plain(sample), covariates=None)._take(rows, bounds)
        own = replace(own, event=event[order], covariates=x)
        centring = centre_columns(x, own)
        strata = np.where(np.isin(strata, present), np.searchsorted(present, strata), -1)
    assert own.covariates is not None
    likelihood = PartialLikelihood(RiskSets(own), own.covariates, own.offset, efron, run)
    return TransitionBlock(likelihood, centring, columns, rows, transition, strata)


def _derivatives(blocks: list[TransitionBlock], coef: Floats) -> Derivatives:
    loglik, (score, magnitude) = 0.0, np.zeros((2, len(coef)))
    information = np.zeros((len(coef), len(coef)))
    for block in blocks:
        part, own = block.hazards(coef).derivatives(), block.columns
        loglik += part.loglik
        score[own] += part.score
        information[np.ix_(own, own)] += part.information
        magnitude[own] += part.magnitude[: len(own)]
    return Derivatives(loglik, score, information, magnitude)


@dataclass(frozen=True, eq=False)
class MultiStateFit:
    """The sample's `covariates` are the centred design, with the columns of all transitions."""

    sample: StateSample
    centring: Centring
    layout: TransitionLayout
    blocks: list[TransitionBlock]
    settings: CoxSettings
    maximum: Maximum

    @property
    def coef(self) -> Floats:
        return self.maximum.coef

    @property
    def df(self) -> float:
        return int(np.count_nonzero(self.maximum.used))

    @cached_property
    def events(self) -> Ints:
        """How many rows are events of each transition."""
        made = [block.transition[block.likelihood.sets.event_rows] for block in self.blocks]
        return np.bincount(np.concatenate(made), minlength=len(self.layout))

    @property
    def partly_counted(self) -> int:
        """How many rows lack a covariate of a transition that they are at risk of."""
        sample, size = self.sample, len(self.sample)
        counted = sum(np.bincount(block.rows, minlength=size) for block in self.blocks)
        exits = np.bincount(self.layout.origin, minlength=len(sample.states))
        return int(np.count_nonzero(counted < exits[sample.origin]))

    @property
    def n_subjects(self) -> int | None:
        subject = self.sample.subject
        return None if subject is None else int(subject.max()) + 1

    @cached_property
    def mixed_entry(self) -> bool:
        """Whether some subjects start in another state than that of the predictions."""
        return bool((first_states(self.sample) != self.layout.entry).any())

    @property
    def mean_offset(self) -> float:
        return 0 if self.sample.offset is None else float(self.sample.offset.mean())

    @property
    def clustered(self) -> bool:
        """Whether the independent units are other than the subjects."""
        cluster, subject = self.sample.cluster, self.sample.subject
        return cluster is not None and (subject is None or not np.array_equal(cluster, subject))

    @property
    def ranges(self) -> Floats:
        return _ranges(self.blocks, self.layout.size)

    @cached_property
    def hazards(self) -> list[Hazards]:
        return [block.hazards(self.coef) for block in self.blocks]

    def score_residuals(self) -> Floats:
        """Observations x coefficients: each one's part in the score, times its weight."""
        found = np.zeros((len(self.coef), len(self.sample)))
        for block, hazards in zip(self.blocks, self.hazards, strict=True):
            for place, column in zip(block.columns, hazards.score_residuals().T, strict=True):
                found[place] += np.bincount(block.rows, column, len(self.sample))
        return found.T

    @cached_property
    def variance(self) -> Floats:
        inverse = self.maximum.variance
        if not self.settings.robust:
            return inverse
        influence = sum_by_cluster(self.sample, self.score_residuals()) @ inverse
        return influence.T @ influence

    @cached_property
    def test_variance(self) -> Floats:
        return variance_for_tests(self.maximum, self.variance, self.settings.robust)

    @cached_property
    def variance_root(self) -> Floats:
        return root_of(self.variance)

    @cached_property
    def step_variances(self) -> Floats:
        """Of the baselines' steps, end to end, if the coefficients were known."""
        return np.concatenate([hazards.variance for hazards in self.hazards])

    @cached_property
    def hazard_slopes(self) -> Floats:
        """How fast each of those steps falls with each coefficient."""
        parts = [np.zeros((len(own.hazard), len(self.coef))) for own in self.hazards]
        for part, block, hazards in zip(parts, self.blocks, self.hazards, strict=True):
            part[:, block.columns] = hazards.hazard_slopes()
        return np.vstack(parts)

    @cached_property
    def parameters(self) -> MultiStateParameters:
        layout = self.layout
        centre, shift = np.zeros((len(layout), layout.size)), np.zeros(len(layout))
        first, last = np.zeros((2, *layout.strata.shape), np.intp)
        passed = 0
        for block, hazards in zip(self.blocks, self.hazards, strict=True):
            own = np.flatnonzero(layout.baseline == layout.baseline[block.transition[0]])
            centre[np.ix_(own, block.columns)], shift[own] = block.centring.centre, hazards.shift
            bounds = passed + block.likelihood.sets.bounds
            first[own] = bounds[block.strata]
            last[own] = np.where(block.strata < 0, bounds[-1], bounds[block.strata + 1])
            passed = bounds[-1]
        time = np.concatenate([block.likelihood.sets.time for block in self.blocks])
        steps = np.concatenate([hazards.hazard for hazards in self.hazards])
        return MultiStateParameters(
            layout, self.coef, self.variance, centre, shift, time, steps, first, last
        )

    @cached_property
    def stacked(self) -> CoxFit:
        """The same fit as one stratified Cox model, with the blocks end to end."""
        parts = [block.likelihood.sets.sample for block in self.blocks]
        starts = np.cumsum([0, *map(len, parts)])
        bounds = np.unique(
            np.concatenate([p.bounds + s for p, s in zip(parts, starts, strict=False)])
        )
        x = np.zeros((starts[-1], len(self.coef)))
        for block, start in zip(self.blocks, starts, strict=False):
            x[start : start + len(block.rows), block.columns] = block.likelihood.x
        rows = np.concatenate([block.rows for block in self.blocks])
        units = rows if self.sample.cluster is None else self.sample.cluster[rows]
        sample = replace(
            replace(_plain(self.sample), covariates=None)._take(rows, bounds),
            event=np.concatenate([part.event for part in parts]),
            covariates=x,
            cluster=units,
        )
        efron, run = self.settings.ties == "efron", self.blocks[0].likelihood.run
        likelihood = PartialLikelihood(RiskSets(sample), x, sample.offset, efron, run)
        origin = np.zeros(len(self.coef))
        fit = CoxFit(likelihood, Centring(origin, self.ranges, origin), self.settings, self.maximum)
        vars(fit)["variance"] = self.variance
        return fit

    def refit(self, sample: StateSample) -> MultiStateFit:
        """The fit to a bootstrap sample."""
        settings = replace(self.settings, robust=False)
        return fit_multistate(sample, self.centring, self.layout, settings, self.coef)


def _ranges(blocks: list[TransitionBlock], size: int) -> Floats:
    ranges = np.zeros(size)
    for block in blocks:
        ranges[block.columns] = np.maximum(ranges[block.columns], block.centring.ranges)
    return ranges


def fit_multistate(
    sample: StateSample,
    centring: Centring,
    layout: TransitionLayout,
    settings: CoxSettings,
    init: Floats,
    run: Run = SERIAL,
) -> MultiStateFit:
    efron, leaders = settings.ties == "efron", np.unique(layout.baseline).tolist()
    made = (_block(sample, centring, layout, leader, efron, run) for leader in leaders)
    blocks = [block for block in made if block is not None]
    ranges = _ranges(blocks, layout.size)
    maximum = maximise(
        lambda coef: _derivatives(blocks, coef), init, ranges, settings.max_iter, run
    )
    return MultiStateFit(sample, centring, layout, blocks, settings, maximum)
