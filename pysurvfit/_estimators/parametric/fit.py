"""A parametric regression, fitted by maximum likelihood.

With an intercept the other columns are centred, and `theta` is on that scale; `uncentring` takes it
to the user's. The variance is the inverse information V. The robust one is D'D, where a row of D is
the sum of a cluster's weighted scores, times V.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._errors import counted, listed
from ..._parallel import SERIAL, Run
from ..._sample import Penalty, Points, Sample
from ..._types import Bools, Floats, sum_by
from ..optimiser import Maximum, invert
from ..penalised import PenalisedVariance
from ..penalty_search import PenalisedMaximum
from .climb import climb, is_settled
from .distribution import Distribution
from .likelihood import Likelihood
from .parameters import ParametricParameters
from .penalised import climb_penalised

MAX_ITER = 30


@dataclass(frozen=True, eq=False)
class ColumnScales:
    """What was subtracted from the design's columns, and their ranges; 1 for the intercept."""

    centre: Floats
    ranges: Floats
    penalties: Sequence[Penalty] = ()
    #: Each term's columns, the intercept among them.
    spans: Sequence[slice] = ()

    def first(self, count: int) -> ColumnScales:
        penalties = [term for term in self.penalties if term.columns.stop <= count]
        spans = [span for span in self.spans if span.stop <= count]
        return ColumnScales(self.centre[:count], self.ranges[:count], penalties, spans)


INTERCEPT_ONLY = ColumnScales(np.zeros(1), np.ones(1))


@dataclass(frozen=True)
class Settings:
    #: The distribution's name in the table, and the distribution with the user's options.
    dist: str
    distribution: Distribution
    robust: bool = False
    max_iter: int = MAX_ITER


@dataclass(frozen=True, eq=False)
class ParametricFit:
    """The sample's groups are the strata, and its `covariates` the centred design."""

    likelihood: Likelihood
    columns: ColumnScales
    settings: Settings
    maximum: Maximum
    #: The step that would come next.
    step: Floats
    #: None if no term is penalised.
    search: PenalisedMaximum | None = None

    @property
    def sample(self) -> Sample:
        return self.likelihood.sample

    @property
    def theta(self) -> Floats:
        return self.maximum.coef

    @property
    def loglik(self) -> float:
        return self.maximum.loglik[1]

    @property
    def n_coef(self) -> int:
        return len(self.columns.centre)

    @property
    def points(self) -> Points:
        """The fitted rows."""
        sample = self.sample
        return Points(
            self.likelihood.x + self.columns.centre, sample.group_of_rows(), sample.offset
        )

    @property
    def df(self) -> float:
        """The number of parameters; under a penalty, the effective number."""
        if self.search is None:
            return int(self.maximum.used.sum())
        return sum(map(self.spread.df, (*self.columns.spans, slice(self.n_coef, None))))

    @cached_property
    def spread(self) -> PenalisedVariance:
        """Of a penalised fit, on the user's scale, where R takes the intercept's df too."""
        assert self.search is not None
        move, own = self.uncentring, self.search.spread
        return replace(
            own, variance=move @ own.variance @ move.T, excess=move @ own.excess @ move.T
        )

    @cached_property
    def column_means(self) -> Floats:
        return np.asarray(self.columns.centre + self.likelihood.x.mean(axis=0))

    @cached_property
    def uncentring(self) -> Floats:
        """The matrix that takes `theta` to the coefficients of the user's own columns."""
        matrix = np.eye(len(self.theta))
        matrix[:1, : self.n_coef] -= self.columns.centre
        return matrix

    @cached_property
    def infinite(self) -> Bools:
        """On the user's scale, where the intercept may stay put although the centred one runs."""
        found = self.maximum.infinite.copy()
        if self.columns.centre.any() and found[1 : self.n_coef].any():
            moves = np.abs(self.step[: self.n_coef]) * self.columns.ranges
            found[0] = abs(self.uncentring[0] @ self.step) > 0.01 * moves.max()
        return found

    def scores(self) -> Floats:
        """Rows x parameters, without the weights."""
        slopes = self.likelihood.jets(self.theta)[1 : 2 + self.likelihood.places.shape[1]]
        return self.likelihood.spread(slopes)

    @cached_property
    def variance(self) -> Floats:
        if not self.settings.robust:
            return self.maximum.variance
        scores, cluster = self.scores() * self.sample.mass[:, None], self.sample.cluster
        if cluster is not None:
            scores = np.column_stack([sum_by(cluster, column, 0) for column in scores.T])
        influence = scores @ self.maximum.variance
        # As in a Cox model, it keeps the allowance for the bias that a penalty brings.
        return influence.T @ influence + (self.search.spread.excess if self.search else 0)

    @cached_property
    def test_variance(self) -> Floats:
        """For Wald's tests. A robust variance would make an infinite coefficient look precise."""
        infinite = self.maximum.infinite
        if not (self.settings.robust and infinite.any()):
            return self.variance
        return self.variance + self.maximum.variance * (infinite & infinite[:, None])

    @cached_property
    def parameters(self) -> ParametricParameters:
        own = self.settings.distribution
        form = self.settings.dist, own.link, own.scale, own.df, np.array(own.knots)
        estimates = self.columns.centre, self.theta, self.test_variance, self.likelihood.places
        return ParametricParameters(*form, *estimates)

    def _with_design(self, x: Floats, columns: ColumnScales) -> ParametricFit:
        settings = replace(self.settings, max_iter=max(self.settings.max_iter, MAX_ITER))
        sample = replace(self.sample, covariates=x)
        return fit_parametric(sample, columns, settings, None, self.likelihood.run)

    @cached_property
    def null(self) -> ParametricFit:
        """The model with an intercept alone, and the same offset and strata."""
        x = self.likelihood.x
        if self.n_coef == 1 and (x == 1).all() and self.settings.max_iter:
            return self
        return self._with_design(np.ones((len(x), 1)), INTERCEPT_ONLY)

    def nested(self, count: int) -> ParametricFit:
        """The model of the first columns. Thetas are chosen anew."""
        x = np.ascontiguousarray(self.likelihood.x[:, :count])
        return self._with_design(x, self.columns.first(count))

    @cached_property
    def constant(self) -> Floats | None:
        """The coefficients that make a linear predictor of 1 in every row, if any do."""
        x, used = self.likelihood.x, self.maximum.used[: self.n_coef]
        if self.n_coef and (x[:, 0] == 1).all():
            return np.eye(1, self.n_coef).ravel()
        gram = x.T @ x
        found = invert(gram, gram.diagonal() * used)[0] @ x.sum(axis=0)
        return np.asarray(found) if np.allclose(x @ found, 1) else None

    def wald_test(self) -> float:
        """That the linear predictor is a constant."""
        if (constant := self.constant) is None:
            return np.nan
        unit, pivot = np.eye(self.n_coef), np.abs(constant).argmax()
        contrasts = np.delete(unit - np.outer(constant / constant[pivot], unit[pivot]), pivot, 0)
        values = contrasts @ self.theta[: self.n_coef]
        variance = contrasts @ self.test_variance[: self.n_coef, : self.n_coef] @ contrasts.T
        return float(values @ invert(variance)[0] @ values)

    def score_test(self) -> float:
        """The same hypothesis; NaN if the information at the null model is not positive."""
        if self.constant is None:
            return np.nan
        found = self.likelihood(np.append(self.constant * self.null.theta[0], self.null.theta[1:]))
        inverse, used = invert(found.information, found.magnitude * self.maximum.used)
        return (
            float(found.score @ inverse @ found.score) if all(used == self.maximum.used) else np.nan
        )

    def refit(self, sample: Sample) -> ParametricFit:
        settings = replace(self.settings, robust=False)
        columns = replace(self.columns, penalties=self.search.held() if self.search else ())
        return fit_parametric(sample, columns, settings, self.uncentring @ self.theta)

    def problems(self, names: list[str]) -> tuple[Maximum, list[str]]:
        """The maximum with only the faults that any regression may have, and the other faults."""
        found, own, p = self.maximum, self.settings.distribution, self.n_coef
        regression = np.arange(len(names)) < p
        adrift = (found.infinite | ~found.used) & ~regression
        settled = found.converged and not adrift.any()
        faults = [own.fault(self.theta[places], settled) for places in self.likelihood.places]
        faults = list(dict.fromkeys(filter(None, faults)))
        if adrift.any() and not faults:
            faults.append(
                f"The data do not determine {listed(names[j] for j in np.flatnonzero(adrift))}: "
                "the likelihood is flat in it, or keeps rising, as when the events fall at one "
                "time or a stratum has none. The values shown are only where the steps stopped. "
                "Merge strata, fix the scale, or use dist='exponential'."
            )
        explained = bool(faults) and not settled
        faults += self.search.problems() if self.search else ()
        if self.sample.cluster is not None:
            count = int(self.sample.cluster.max()) + 1
            if count < 10 or count <= found.used.sum():
                faults.append(
                    f"With {counted(count, 'cluster')} for {counted(len(names), 'parameter')}, the "
                    "robust standard errors are too small to trust. Use the variable as a term."
                )
        infinite, converged = (
            self.infinite & regression & (not explained),
            found.converged or explained,
        )
        return replace(
            found, used=found.used | ~regression, infinite=infinite, converged=converged
        ), faults

    @property
    def sound(self) -> bool:
        """Whether it is a finite maximum, and a distribution."""
        own, places = self.settings.distribution, self.likelihood.places
        faulty = any(own.fault(self.theta[row], True) for row in places)
        return is_settled(self.maximum) and bool(self.maximum.used[places].all()) and not faulty


def fit_parametric(
    sample: Sample,
    columns: ColumnScales,
    settings: Settings,
    init: Floats | None = None,
    run: Run = SERIAL,
) -> ParametricFit:
    """`init` is on the user's scale, and may be short of the ancillary parameters."""
    likelihood = Likelihood(settings.distribution, sample, run)
    if init is not None and len(columns.centre):
        init = np.append(init[0] + columns.centre @ init[: len(columns.centre)], init[1:])
    task = likelihood, columns.ranges, settings.max_iter, init
    if not columns.penalties:
        return ParametricFit(likelihood, columns, settings, *climb(*task))
    search, step = climb_penalised(*task, columns.penalties)
    return ParametricFit(likelihood, columns, settings, search.maximum, step, search)
