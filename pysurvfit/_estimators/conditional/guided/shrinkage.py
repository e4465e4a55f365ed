"""Averaging over the size and the shape of each effect, by expectation propagation.

An effect's prior is a mixture of normal laws, one for each size and shape. Under a normal
likelihood its posterior, given the other effects, is a mixture too. A single normal "site" that
gives the same mean then stands in for the prior, so that the whole remains one ridge regression.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...._types import Floats
from .basis import NUMERIC_SHAPES, GuideBasis

#: The standard deviation of an effect on the log hazard, from none to overwhelming.
_SIZES = np.array([0.001, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6])
# The probabilities of those sizes and shapes. Each covariate also learns them from the others,
# against which these count as so many covariates.
_SIZE_CHANCES, _SIZES_WORTH = np.array([0.12, 0.02, 0.05, 0.24, 0.37, 0.16, 0.04]), 6
_SHAPE_CHANCES, _SHAPES_WORTH = np.array([0.93, 0.02, 0.03, 0.02]), 5
# Of many covariates few matter: the probabilities shrink where they would expect more than so many.
_EFFECTS_EXPECTED = 12
_SHAPES_IF_SKEWED = np.array([0, 0.7, 0.3, 0])
_PAIR_SIZE_CHANCES = np.array([0, 0, 0.25, 0.35, 0.25, 0.12, 0.03])
# A pair acts together with this probability, or less if that would make more than so many pairs.
_PAIR_CHANCE, _PAIRS_EXPECTED = 0.04, 0.1
# That a covariate is missing says nothing, unless it is missing for a reason.
_FLAG_SIZE_CHANCES, _FLAGS_WORTH = np.array([0.3, 0.1, 0.18, 0.2, 0.13, 0.06, 0.03]), 1.5
# By how much an inferred value's slope differs from a known one's.
_INFERRED_SIZE_CHANCES = np.array([0.3, 0.25, 0.3, 0.12, 0.03, 0, 0])
# The indicators share nothing, one effect, or one multiple of a trend: the probabilities, the
# standard deviations of the last two, and that of an indicator's own effect about what is shared.
_SHARING_CHANCES, _SHARED_SIZES = np.array([0.7, 0.15, 0.15]), np.array([0.3, 0.7])
_FLAG_SCATTER = 0.05
_LEAST_VARIANCE = 1e-7


@dataclass(eq=False)
class Sites:
    """Each coefficient's stand-in prior, exp(pull * b - b^2 / (2 variance))."""

    basis: GuideBasis
    variance: Floats
    pull: Floats
    #: For each effect, the posterior probability of each shape (rows) and size (columns).
    probabilities: list[Floats] = field(default_factory=list)
    #: For each indicator of missing values, the slope and the precision of its likelihood.
    flag_estimates: dict[int, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def start(cls, basis: GuideBasis, earlier: Sites | None = None) -> Sites:
        """`earlier` is for a basis with the same first columns."""
        shapes = basis.shapes()
        variance = np.concatenate([[], *(0.03 * own.mean(axis=0) for own in shapes)])
        sites = cls(basis, variance, 0 * variance)
        sites.probabilities = [np.zeros((len(own), len(_SIZES))) for own in shapes]
        if earlier is not None:
            known = slice(len(earlier.variance))
            sites.variance[known], sites.pull[known] = earlier.variance, earlier.pull
            sites.probabilities[: len(earlier.probabilities)] = earlier.probabilities
            sites.flag_estimates = dict(earlier.flag_estimates)
        return sites

    def update(self, information: Floats, target: Floats) -> tuple[Floats, Floats]:
        """One sweep, under the likelihood exp(target.b - b'Ib/2). Gives b's mean and variance."""
        covariance: Any = np.linalg.inv(information + np.diag(1 / self.variance))
        effects = zip(self.basis.shapes(), self.basis.spans(), self._priors(), strict=True)
        for place, (shapes, own, prior) in enumerate(effects):
            # What the data and the other effects say of this one.
            precision = np.linalg.inv(covariance[own, own])
            slope = precision @ (covariance[own] @ (target + self.pull)) - self.pull[own]
            precision -= np.diag(1 / self.variance[own])
            centre = np.zeros(len(slope))
            if self.basis.n_given <= place < len(self.basis.covariates):
                centre += self._flag_centre(place, covariance @ (target + self.pull))
                self.flag_estimates[place] = float(slope[0]), max(float(precision[0, 0]), 0)
            variance, mean = self._average(
                place, shapes, prior, precision, slope - precision @ centre
            )
            mean += centre
            change = np.diag(1 / variance - 1 / self.variance[own])
            inner = np.eye(len(mean)) + change @ covariance[own, own]
            covariance -= covariance[:, own] @ np.linalg.solve(inner, change @ covariance[own])
            self.variance[own] = variance
            self.pull[own] = precision @ mean + mean / variance - slope
        return covariance @ (target + self.pull), covariance

    def _average(
        self, place: int, shapes: Floats, prior: Floats, precision: Floats, slope: Floats
    ) -> tuple[Floats, Floats]:
        """The variances that shrink as the mixture does on average, and the mixture's mean."""
        variances = (shapes[:, None, :] * _SIZES[:, None] ** 2).reshape(-1, len(slope))
        roots = np.sqrt(variances)
        scaled = np.eye(len(slope)) + roots[:, :, None] * precision * roots[:, None, :]
        means = roots * np.linalg.solve(scaled, (roots * slope)[..., None])[..., 0]
        evidence = (means @ slope - np.linalg.slogdet(scaled)[1]) / 2
        probabilities = prior.ravel() * np.exp(evidence - evidence[prior.ravel() > 0].max())
        probabilities /= probabilities.sum()
        self.probabilities[place] = probabilities.reshape(prior.shape)
        kept = 1 / (1 + variances * np.maximum(precision.diagonal(), 0))
        variance = probabilities @ (variances * kept) / (probabilities @ kept)
        return np.maximum(variance, _LEAST_VARIANCE), probabilities @ means

    def _flag_centre(self, place: int, coef: Floats) -> float:
        """What the other indicators of missing values say of this one's effect.

        They may share nothing; or one effect, if the sick lack more values; or one multiple of
        their covariates' trends, if high values go missing. The three are averaged by evidence.
        """
        others = [other for other in self.flag_estimates if other != place]
        if not others:
            return 0
        slope, precision = np.array([self.flag_estimates[other] for other in others]).T
        damping, spans = 1 / (1 + precision * _FLAG_SCATTER**2), self.basis.spans()
        owners = map(self.basis.owner, [place, *others])
        trends = [self.basis.covariates[own].trend(coef[spans[own]]) for own in owners]
        x = np.array([np.ones(len(trends)), trends]) * _SHARED_SIZES[:, None]
        score, information = x[:, 1:] @ (slope * damping), 1 + x[:, 1:] ** 2 @ (precision * damping)
        evidence = np.append(0, (score**2 / information - np.log(information)) / 2)
        weights = _shares(_SHARING_CHANCES * np.exp(evidence - evidence.max()))
        return float(weights[1:] @ (x[:, 0] * score / information))

    def _priors(self) -> list[Floats]:
        covariates, given = self.basis.covariates, self.basis.n_given
        mains, flags = self.probabilities[:given], self.probabilities[given : len(covariates)]
        expected = _SIZE_CHANCES[1:].sum() * len(mains)
        acting = _SIZE_CHANCES[1:] / max(expected / _EFFECTS_EXPECTED, 1)
        sizes = _SIZES_WORTH * np.append(1 - acting.sum(), acting)
        sizes += sum(own.sum(axis=0) for own in mains)
        curved = [own.sum(axis=1) for own in mains if len(own) == len(NUMERIC_SHAPES)]
        shapes = _SHAPES_WORTH * _SHAPE_CHANCES + sum(curved)
        priors = []
        for covariate, own in zip(covariates[:given], mains, strict=True):
            shape = np.ones(1)
            if len(own) > 1:
                shape = _shares(shapes - own.sum(axis=1)) * (1 - covariate.skew)
                shape += covariate.skew * _SHAPES_IF_SKEWED
            priors.append(np.outer(shape, _shares(sizes - own.sum(axis=0))))
        sizes = _FLAGS_WORTH * _FLAG_SIZE_CHANCES + sum(flags)
        priors += [_shares(sizes - own) for own in flags]
        possible = max(given * (given - 1) / 2, 1)
        size = min(_PAIR_CHANCE, _PAIRS_EXPECTED / possible) * _PAIR_SIZE_CHANCES
        size[0] = 1 - size.sum()
        for (one, other), own in zip(
            self.basis.pairs, self.probabilities[len(covariates) :], strict=True
        ):
            sizes = _INFERRED_SIZE_CHANCES if self.basis.owner(other) == one else size
            priors.append(np.outer([1] if len(own) == 1 else [0.75, 0.25], sizes))
        return priors


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum())
