"""The Cox proportional hazards model, fitted by maximum partial likelihood.

The hazard of a subject with covariates x is h(t) exp(x'b + offset), with a baseline h for each
stratum. The design is rows x columns, sorted by stratum and time. The variance is the inverse
information V; the robust one is D'D, where a row of D is a cluster's score residuals times V.
See Cox (1972), Regression models and life-tables, and Lin and Wei (1989), JASA 84.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core import widest_cox as cox
from ..._parallel import SERIAL, Run
from ..._sample import Sample
from ..._types import Floats, sum_by
from ..optimiser import Likelihood, Maximum, invert, maximise
from .exact import ExactLikelihood
from .likelihood import Hazards, PartialLikelihood
from .parameters import linear_predictor
from .risk_sets import RiskSets
from .variance import root_of, variance_for_tests


@dataclass(frozen=True, eq=False)
class Centring:
    """What was subtracted from the columns of a design, and what they were like."""

    centre: Floats
    ranges: Floats
    #: R's reference row, on the centred scale: the means, but 0 for columns of -1, 0 and 1.
    reference: Floats

    def first(self, count: int) -> Centring:
        return Centring(*(part[:count] for part in vars(self).values()))


def centre_columns(x: Floats, sample: Sample, nocenter: Floats | None = None) -> Centring:
    """Subtract its mean from each column of x, in place. `nocenter` replaces -1, 0 and 1."""
    found, mass = np.zeros((5, x.shape[1])), sample.mass
    found[2], found[3] = np.inf, -np.inf
    cox.describe_columns(x, mass, found)
    plain, weighted, low, high, off_the_dummies = found
    if nocenter is not None:
        off_the_dummies = np.array([not np.isin(column, nocenter).all() for column in x.T])
    # R weighs the means only without left truncation.
    means = weighted / mass.sum() if sample.start is None else plain / len(x)
    # A round centre leaves whole numbers exact, and a constant becomes exactly 0.
    unit = np.ldexp(1.0, np.frexp(high - low)[1] - 20)
    centre = np.minimum(np.maximum(np.rint(means / unit) * unit, low), high)
    cox.subtract_from_rows(x, centre)
    return Centring(centre, high - low, means * (off_the_dummies > 0) - centre)


@dataclass(frozen=True)
class CoxSettings:
    ties: str = "efron"
    robust: bool = False
    max_iter: int = 20


@dataclass(frozen=True, eq=False)
class CoxFit:
    """The sample's groups are the strata, and its `covariates` the centred design."""

    likelihood: PartialLikelihood
    centring: Centring
    settings: CoxSettings
    maximum: Maximum

    @property
    def sets(self) -> RiskSets:
        return self.likelihood.sets

    @property
    def sample(self) -> Sample:
        return self.likelihood.sets.sample

    @property
    def coef(self) -> Floats:
        return self.maximum.coef

    @property
    def df(self) -> float:
        return int(np.count_nonzero(self.maximum.used))

    @property
    def given_offset(self) -> Floats | None:
        """The formula's own, without any frailties."""
        return self.sample.offset

    @property
    def mean_offset(self) -> float:
        return 0 if self.given_offset is None else float(self.given_offset.mean())

    @property
    def reference_offset(self) -> float:
        """That of R's reference row. Unlike `mean_offset`, it is weighted."""
        offset = self.given_offset
        return 0 if offset is None else float(np.average(offset, weights=self.sample.mass))

    @cached_property
    def stratum_means(self) -> Floats:
        """Strata x centred columns."""
        mass, starts, x = self.sets.mass, self.sample.bounds[:-1], self.sample.covariates
        assert x is not None
        return np.add.reduceat(mass[:, None] * x, starts) / np.add.reduceat(mass, starts)[:, None]

    def hazards_with(self, efron: bool) -> Hazards:
        """With Efron's steps at ties or with Breslow's, whichever the fit used."""
        model = self.likelihood
        model.require_fixed("A baseline hazard, or a curve,")
        if (efron and self.sets.tied) == model.efron:
            return self.hazards
        return PartialLikelihood(self.sets, model.x, model.offset, efron).hazards(self.coef)

    def require_rows(self, what: str) -> None:
        """Refuse `what` if the sample holds only sums of rows."""

    @cached_property
    def hazards(self) -> Hazards:
        return self.likelihood.hazards(self.coef)

    @cached_property
    def variance(self) -> Floats:
        if not self.settings.robust:
            return self.maximum.variance
        influence = self._by_cluster(self.hazards) @ self.maximum.variance
        return influence.T @ influence

    @cached_property
    def test_variance(self) -> Floats:
        return variance_for_tests(self.maximum, self.variance, self.settings.robust)

    @cached_property
    def variance_root(self) -> Floats:
        return root_of(self.variance)

    def robust_score_test(self) -> float:
        parts = self._by_cluster(self.likelihood.hazards(self.maximum.init))[:, self.maximum.used]
        score = parts.sum(axis=0)
        return float(score @ invert(parts.T @ parts)[0] @ score)

    def _by_cluster(self, hazards: Hazards) -> Floats:
        return sum_by_cluster(self.sample, hazards.score_residuals())

    def index(self, x: Floats, offset: Floats | None) -> Floats:
        """The linear predictor of centred rows."""
        self.likelihood.require_fixed("One linear predictor for each subject")
        return linear_predictor(x, self.coef, offset)

    def refit(self, sample: Sample) -> CoxFit:
        """The fit to a bootstrap sample."""
        self.require_rows("The bootstrap")
        ties = "breslow" if self.settings.ties == "exact" else self.settings.ties
        settings = CoxSettings(ties, max_iter=self.settings.max_iter)
        return fit_cox(sample, self.centring, settings, self.coef)

    def nested(self, counts: Iterable[int]) -> list[CoxFit]:
        """The fits that have only so many of the first columns."""
        settings, whole = CoxSettings(self.settings.ties), self.likelihood
        return [
            fit_likelihood(whole.first_columns(n), self.centring.first(n), settings, np.zeros(n))
            for n in counts
        ]


def sum_by_cluster(sample: Sample, values: Floats) -> Floats:
    """A row for each independent unit."""
    if sample.cluster is None:
        return values
    count = int(sample.cluster.max()) + 1
    sums = [sum_by(sample.cluster, column, count) for column in values.T]
    return np.reshape(sums, (values.shape[1], count)).T


def likelihood_of(sample: Sample, ties: str, run: Run = SERIAL) -> PartialLikelihood:
    assert sample.covariates is not None
    sets = RiskSets(sample)
    return PartialLikelihood(sets, sample.covariates, sample.offset, ties == "efron", run)


def with_ties(partial: PartialLikelihood, ties: str) -> Likelihood:
    return partial.through(ExactLikelihood) if ties == "exact" and partial.sets.tied else partial


def fit_cox(
    sample: Sample, centring: Centring, settings: CoxSettings, init: Floats, run: Run = SERIAL
) -> CoxFit:
    return fit_likelihood(likelihood_of(sample, settings.ties, run), centring, settings, init, run)


def fit_likelihood(
    partial: PartialLikelihood,
    centring: Centring,
    settings: CoxSettings,
    init: Floats,
    run: Run = SERIAL,
) -> CoxFit:
    likelihood = with_ties(partial, settings.ties)
    maximum = maximise(likelihood, init, centring.ranges, settings.max_iter, run)
    return CoxFit(partial, centring, settings, maximum)
