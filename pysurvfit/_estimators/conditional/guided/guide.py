"""The guide: an additive Cox model, with the few products that the data ask for."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from ...._errors import InputError
from ...._parallel import Run
from ...._sample import Sample
from ...._types import Floats, blocks
from ...cox.likelihood import Hazards, PartialLikelihood
from ...cox.risk_sets import RiskSets
from .basis import MILD_CURVATURE, GuideBasis, Number
from .shrinkage import Sites

_MOST_COLUMNS = 2000
#: The guide is fitted to at most so many numbers. By then its error is negligible.
_MOST_VALUES = 10_000_000
_ROWS_IN_CACHE = 4096
_MOST_STEPS = 25
# Newton's method has converged once a step is a tenth of a standard error.
_SMALL_STEP = 0.01
_LONGEST_STEP = 4
# For limits: the factor on the variances of the prior, and the variance added to each effect.
_LOOSER, _ROOM = 4, 0.04
_MOST_PAIRS, _LEAST_PAIR_SCORE = 4, 3
_MOST_PAIR_COLUMNS = 40


@dataclass(frozen=True, eq=False)
class GuideFit:
    """`sample` has the rows that it was fitted to, with their raw covariates and scaled weights."""

    sample: Sample
    sites: Sites
    likelihood: PartialLikelihood
    centre: Floats
    coef: Floats
    covariance: Floats
    #: Whether `sample` is only some of the rows.
    thinned: bool = False

    @property
    def basis(self) -> GuideBasis:
        return self.sites.basis

    def columns(self, raw: Floats) -> Floats:
        return self.basis.matrix(raw) - self.centre

    def index(self, raw: Floats) -> Floats:
        """The log hazard ratio to an average row."""
        index, spans = np.full(len(raw), -self.centre @ self.coef), self.basis.spans()
        for rows in blocks(len(raw), _ROWS_IN_CACHE):
            for block, own in zip(self.basis.blocks(raw[rows]), spans, strict=True):
                index[rows] += block @ self.coef[own]
        return index

    @cached_property
    def hazards(self) -> Hazards:
        return self.likelihood.hazards(self.coef)

    @cached_property
    def root(self) -> Floats:
        """Of the variance of the coefficients, without the directions that have next to none."""
        values, vectors = np.linalg.eigh(self.covariance)
        return np.asarray((vectors * np.sqrt(values.clip(0)))[:, values > 3e-7])

    def loosened(self) -> GuideFit:
        """Shrunk so little that its error dwarfs its bias: for limits.

        Every effect is left some room, and may bend by about as much as it varies.
        """
        variance = _LOOSER * self.sites.variance
        for covariate, own in zip(self.basis.covariates, self.basis.spans(), strict=False):
            variance[own] += _ROOM * covariate.shapes[0]
            if isinstance(covariate, Number):
                effect = self.likelihood.x[:, own] @ self.coef[own]
                variance[own] += np.average(effect**2, weights=self.sample.mass) * MILD_CURVATURE
        _, score, information, *_ = self.hazards.derivatives()
        covariance = np.asarray(np.linalg.inv(information + np.diag(1 / variance)), np.float64)
        return replace(
            self, coef=covariance @ (score + information @ self.coef), covariance=covariance
        )


def thin(sample: Sample, most: int) -> Sample:
    """About `most` rows, evenly through time. Events are kept first, and keep their weights."""
    events = int(np.count_nonzero(sample.event))
    if len(sample) <= most:
        return sample
    others = len(sample) - events
    of_events = min(1, max(most / len(sample), most / 2 / max(events, 1)))
    of_others = min(of_events, (most - of_events * events) / max(others, 1))
    factor = np.zeros(len(sample))
    for rows, share in ((sample.event, of_events), (~sample.event, of_others)):
        taken = np.diff(np.floor(np.arange(np.count_nonzero(rows) + 1) * share + 0.5)) > 0
        factor[rows] = taken * of_events / share
    # No stratum may be left empty.
    factor[sample.bounds[:-1]] += factor[sample.bounds[:-1]] == 0
    return replace(sample, weights=sample.mass * factor).where(factor > 0)


def fit_guide(rows: Sample, numbers: int, run: Run, basis: GuideBasis | None = None) -> GuideFit:
    """The pooled rows' `covariates` have so many numbers, and then the codes of categories."""
    assert rows.covariates is not None
    size = 10 * numbers + int(np.sum(rows.covariates[:, numbers:].max(axis=0, initial=0) + 1))
    if size > _MOST_COLUMNS:
        raise InputError(
            f"The guide would have {size:,} columns, ten for each number and one for each level, "
            f"and the limit is {_MOST_COLUMNS:,}. Leave covariates out, or merge their levels; an "
            "identifier is no covariate."
        )
    scaled = replace(rows, weights=rows.effective_weights())
    sample = thin(scaled, _MOST_VALUES // max(size, 40))
    assert sample.covariates is not None
    sets = RiskSets(sample)
    if basis is not None:
        guide = _fit(sets, Sites.start(basis), np.zeros(0), run)
    else:
        basis = GuideBasis.of(sample.covariates, numbers, sample.mass)
        guide = _fit(sets, Sites.start(basis), np.zeros(0), run)
        if pairs := _promising_pairs(guide):
            sites, coef = Sites.start(replace(basis, pairs=pairs), guide.sites), guide.coef
            del guide
            guide = _fit(sets, sites, coef, run)
    return replace(guide, thinned=sample is not scaled)


def _fit(sets: RiskSets, sites: Sites, known: Floats, run: Run) -> GuideFit:
    """Newton's steps, with the sites brought up to date before each."""
    sample = sets.sample
    assert sample.covariates is not None
    x = np.empty((len(sample), len(sites.variance)))
    for rows in blocks(len(x), _ROWS_IN_CACHE):
        x[rows] = sites.basis.matrix(sample.covariates[rows])
    centre = sets.mass @ x / sets.mass.sum()
    x -= centre
    likelihood = PartialLikelihood(sets, x, efron=True, run=run)
    coef = np.append(known, np.zeros(len(centre) - len(known)))
    for steps in run.in_turn(int, range(_MOST_STEPS), "Guide"):
        _, score, information, *_ = likelihood(coef)
        for _ in range(2):
            mean, covariance = sites.update(information, score + information @ coef)
        step = mean - coef
        coef = coef + step / max(1, np.abs(x @ step).max() / _LONGEST_STEP)
        if steps and step @ information @ step < _SMALL_STEP:
            break
    return GuideFit(sample, sites, likelihood, centre, coef, covariance)


def _promising_pairs(guide: GuideFit) -> tuple[tuple[int, int], ...]:
    """By score tests of all products at once, which cost two matrix products."""
    raw, covariates = guide.sample.covariates, guide.basis.covariates
    assert raw is not None
    if len(covariates) < 2:
        return ()
    parts = [covariate.contrasts(x) for covariate, x in zip(covariates, raw.T, strict=True)]
    ends = np.cumsum([0, *(block.shape[1] for block in parts)])
    contrasts, expected = np.hstack(parts), guide.hazards.expected
    scores = (contrasts.T * (guide.likelihood.sets.observed - expected)) @ contrasts
    contrasts **= 2
    squares = scores**2 / np.maximum((contrasts.T * expected) @ contrasts, 1)
    found = {}
    for one, other in combinations(range(len(parts)), 2):
        block = squares[ends[one] : ends[one + 1], ends[other] : ends[other + 1]]
        if block.size <= _MOST_PAIR_COLUMNS:
            found[one, other] = max(block[0, 0], block.sum() - 1.5 * block.size)
    best = sorted(found, key=found.__getitem__, reverse=True)[:_MOST_PAIRS]
    return tuple(pair for pair in best if found[pair] > _LEAST_PAIR_SCORE)
