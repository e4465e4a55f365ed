"""The guide: an additive Cox model, with the few products that the data ask for.

Its coefficients are the posterior mean under the priors of shrinkage.py. With clusters the partial
likelihood is raised to the power 1 / (design effect), as in Rao and Scott (1981), and the variance
is Lin and Wei's (1989) sandwich. `x` is observations x columns.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from ...._errors import InputError
from ...._parallel import Run
from ...._sample import Sample
from ...._types import Floats, blocks, divide, sum_by
from ...cox.likelihood import Hazards, PartialLikelihood
from ...cox.risk_sets import RiskSets
from .basis import MILD_CURVATURE, Encoded, GuideBasis, Number
from .shrinkage import Sites

MOST_COLUMNS = 2000
#: The guide is fitted to at most so many numbers. By then its error is negligible.
_MOST_VALUES = 10_000_000
_ROWS_IN_CACHE = 4096
_MOST_STEPS = 25
# Newton's method has converged once a step is a tenth of a standard error.
_SMALL_STEP = 0.01
_LONGEST_STEP = 4
# For confidence intervals: the factor on the prior's variances, and what each effect's gains.
_LOOSER, _ROOM = 4, 0.04
# The variance of an effect's nonlinear part: a multiple of its own, and a total for all to share.
_BEND, _SHARED_BEND = 2, 0.1
_PAIRS_TRIED, _LEAST_PAIR_SCORE = 4, 3
_MOST_PAIRS, _CLEAR_PAIR_SCORE = 16, 8
_MOST_PAIR_COLUMNS = 40
_STRONG_TREND = 0.3
_LARGEST_INDEX = 100


@dataclass(frozen=True, eq=False)
class Index:
    """The log hazard ratio to an average subject, as a function of the covariates."""

    basis: GuideBasis
    centre: Floats
    coef: Floats

    def __call__(self, raw: Floats) -> Floats:
        index = np.empty(len(raw))
        for rows in blocks(len(raw), _ROWS_IN_CACHE):
            index[rows] = sum(self._effects(raw[rows]))
        return index.clip(-_LARGEST_INDEX, _LARGEST_INDEX)

    def _effects(self, raw: Floats) -> Iterator[Floats]:
        for block, own in zip(Encoded(self.basis, raw).blocks(), self.basis.spans(), strict=True):
            yield block @ self.coef[own] - self.centre[own] @ self.coef[own]

    def by_covariate(self, raw: Floats) -> Floats:
        """Subjects x covariates. Each of a pair has half of their joint effect."""
        basis = self.basis
        parts = [*((place,) for place in range(len(basis.covariates))), *basis.pairs]
        found = np.zeros((basis.n_given, len(raw)))
        for rows in blocks(len(raw), _ROWS_IN_CACHE):
            for effect, places in zip(self._effects(raw[rows]), parts, strict=True):
                for place in places:
                    found[basis.owner(place), rows] += effect / len(places)
        return found.T


@dataclass(frozen=True, eq=False)
class GuideFit:
    """`sample` has the rows that it was fitted to, with their raw covariates and scaled weights."""

    sample: Sample
    sites: Sites
    likelihood: PartialLikelihood
    centre: Floats
    coef: Floats
    covariance: Floats
    #: How many observations in clusters tell as much of an effect as one independent one.
    design_effect: float = 1
    #: Whether `sample` is only some of the rows.
    thinned: bool = False

    @property
    def basis(self) -> GuideBasis:
        return self.sites.basis

    def columns(self, raw: Floats) -> Floats:
        return self.basis.matrix(raw) - self.centre

    @property
    def index(self) -> Index:
        return Index(self.basis, self.centre, self.coef)

    @cached_property
    def hazards(self) -> Hazards:
        return self.likelihood.hazards(self.coef)

    @cached_property
    def root(self) -> Floats:
        """Of the variance of the coefficients, without the directions that have next to none."""
        variance = self.covariance
        if self.dependent:
            scores = self._by_cluster(self.hazards.score_residuals()) / self.design_effect
            information = self.hazards.derivatives().information / self.design_effect
            variance = variance + variance @ (scores.T @ scores - information) @ variance
        values, vectors = np.linalg.eigh(variance)
        return np.asarray((vectors * np.sqrt(values.clip(0)))[:, values > 3e-7])

    @cached_property
    def dependent(self) -> bool:
        """Whether a cluster has several events. A subject's rows alone need no correction."""
        sample = self.sample
        if (clusters := sample.clusters) is None or clusters.min() == clusters.max():
            return False
        return bool(sum_by(clusters, sample.counts * sample.event, 0).max() > 1)

    def _by_cluster(self, residuals: Floats) -> Floats:
        """Their sums, enlarged since the fit has made them add up to about 0."""
        assert self.sample.clusters is not None
        clusters, unit = np.unique(self.sample.clusters, return_inverse=True)
        sums = np.column_stack([sum_by(unit, column, len(clusters)) for column in residuals.T])
        return np.asarray(sums * (len(clusters) / (len(clusters) - 1)) ** 0.5)

    def inflation(self, columns: Floats) -> float:
        """The mean factor by which clusters raise the variance of these columns' scores."""
        if not self.dependent:
            return 1
        residuals = columns * (self.likelihood.sets.observed - self.hazards.expected)[:, None]
        independent = (1 / self.sample.counts) @ residuals**2
        ratios = divide((self._by_cluster(residuals) ** 2).sum(axis=0), independent, 1)
        return max(float(ratios.mean()), 1)

    @cached_property
    def baseline_inflation(self) -> float:
        return self.inflation(np.ones((len(self.sample), 1)))

    def loosened(self, corrected: Collection[int], along_index: bool) -> GuideFit:
        """Shrunk so little that its error dwarfs its bias: for confidence intervals.

        Every effect is left some room, and may be nonlinear by more than it varies. That is left to
        the kernel for the `corrected` covariates, and for the strongest if it runs `along_index`:
        an average over time that bends at the edge would add to their bias.
        """
        variance, spans, spreads = _LOOSER * self.sites.variance, self.basis.spans(), {}
        for place, (covariate, own) in enumerate(zip(self.basis.covariates, spans, strict=False)):
            variance[own] += _ROOM * covariate.shapes[0]
            if isinstance(covariate, Number):
                effect = self.likelihood.x[:, own] @ self.coef[own]
                spreads[place] = np.average(effect**2, weights=self.sample.mass)
        for place, spread in spreads.items():
            if place not in corrected and not (along_index and spread == max(spreads.values())):
                bend = _BEND * spread + _SHARED_BEND / len(spreads)
                variance[spans[place]] += bend * MILD_CURVATURE
        score, information = (part / self.design_effect for part in self.hazards.derivatives()[1:3])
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


def subject_mass(sample: Sample) -> Floats:
    """Weights under which a subject counts once, however many rows its follow-up is cut into."""
    if sample.start is None or sample.subject is None:
        return sample.mass
    length = sample.time - sample.start
    return sample.mass * length / sum_by(sample.subject, length, 0)[sample.subject]


def fit_guide(
    rows: Sample, numbers: int, run: Run, gaps: bool = False, like: GuideFit | None = None
) -> GuideFit:
    """The pooled rows' `covariates` have so many numbers, and then the codes of categories.

    With `gaps` they may be NaN. A bootstrap sample is fitted `like` the data's own guide.
    """
    assert rows.covariates is not None
    size = 10 * numbers + int(np.sum(np.nanmax(rows.covariates[:, numbers:], 0, initial=0) + 1))
    if size > MOST_COLUMNS:
        raise InputError(
            f"The guide would have {size:,} columns, ten for each number and one for each level, "
            f"and the limit is {MOST_COLUMNS:,}. Leave covariates out, or merge their levels; an "
            "identifier is no covariate."
        )
    scaled = replace(rows, weights=rows.effective_weights())
    sample = thin(scaled, _MOST_VALUES // max(size, 40))
    assert sample.covariates is not None
    sets = RiskSets(sample)
    if like is not None:
        guide = _fit(sets, Sites.start(like.basis), np.zeros(0), run, like.design_effect)
    else:
        basis = GuideBasis.of(sample.covariates, numbers, subject_mass(sample), gaps)
        guide = _fit(sets, Sites.start(basis), np.zeros(0), run, 1)
        linear = [own.start for own in basis.spans()]
        if (effect := guide.inflation(guide.likelihood.x[:, linear])) > 1:
            guide = _fit(sets, Sites.start(basis), guide.coef, run, effect)
        for choose in (_promising_pairs, _further_pairs):
            if not (pairs := choose(guide)):
                break
            basis = replace(basis, pairs=basis.pairs + pairs)
            sites, coef = Sites.start(basis, guide.sites), guide.coef
            del guide
            guide = _fit(sets, sites, coef, run, effect)
    return replace(guide, thinned=sample is not scaled)


def _fit(sets: RiskSets, sites: Sites, known: Floats, run: Run, design_effect: float) -> GuideFit:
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
        score, information = (part / design_effect for part in likelihood(coef)[1:3])
        for _ in range(2):
            mean, covariance = sites.update(information, score + information @ coef)
        step = mean - coef
        coef = coef + step / max(1, np.abs(x @ step).max() / _LONGEST_STEP)
        if steps and step @ information @ step < _SMALL_STEP:
            break
    return GuideFit(sample, sites, likelihood, centre, coef, covariance, design_effect)


def _inferred_slopes(guide: GuideFit) -> tuple[tuple[int, int], ...]:
    """Each strong covariate with its own indicator, since an inferred value may tell less."""
    basis, spans = guide.basis, guide.basis.spans()
    return tuple(
        (place, flag)
        for flag, place in enumerate(basis.flagged, basis.n_given)
        if abs(basis.covariates[place].trend(guide.coef[spans[place]])) > _STRONG_TREND
    )


def _promising_pairs(guide: GuideFit) -> tuple[tuple[int, int], ...]:
    best = list(_pair_scores(guide).items())[:_PAIRS_TRIED]
    return tuple(pair for pair, (score, _) in best if score > _LEAST_PAIR_SCORE) + _inferred_slopes(
        guide
    )


def _further_pairs(guide: GuideFit) -> tuple[tuple[int, int], ...]:
    """Once the first are fitted: those with scores that noise would hardly give to any pair."""
    if len(guide.basis.pairs) < _PAIRS_TRIED:
        return ()
    found, chosen = _pair_scores(guide), []
    clear, room = _CLEAR_PAIR_SCORE + 2 * np.log(len(found) or 1), max(len(guide.coef), 64)
    for pair, (score, columns) in found.items():
        if pair not in guide.basis.pairs and score > clear and columns <= room:
            chosen.append(pair)
            room -= columns
    return tuple(chosen[: _MOST_PAIRS - _PAIRS_TRIED])


def _pair_scores(guide: GuideFit) -> dict[tuple[int, int], tuple[float, int]]:
    """Each pair's score test and number of columns, the best first. All cost two products."""
    raw, covariates = guide.sample.covariates, guide.basis.covariates
    assert raw is not None
    if len(covariates) < 2:
        return {}
    parts = list(map(Encoded(guide.basis, raw).contrasts, range(len(covariates))))
    ends = np.cumsum([0, *(block.shape[1] for block in parts)])
    contrasts, expected = np.hstack(parts), guide.hazards.expected
    scores = (contrasts.T * (guide.likelihood.sets.observed - expected)) @ contrasts
    contrasts **= 2
    squares = scores**2 / np.maximum((contrasts.T * expected) @ contrasts, 1)
    squares /= guide.design_effect
    found = {}
    for one, other in combinations(range(len(parts)), 2):
        block = squares[ends[one] : ends[one + 1], ends[other] : ends[other + 1]]
        if block.size <= _MOST_PAIR_COLUMNS and one != guide.basis.owner(other):
            found[one, other] = max(block[0, 0], block.sum() - 1.5 * block.size), block.size
    return dict(sorted(found.items(), key=lambda item: -item[1][0]))
