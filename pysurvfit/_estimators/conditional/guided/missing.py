"""What a subject's known covariates say of the missing ones.

Each covariate has a score: the normal quantile of its rank, or its dummies if it is a category. The
scores z are taken as jointly normal, with a mean and a covariance found by the EM algorithm
(Dempster, Laird and Rubin, 1977) and correlations shrunk towards 0 (Schäfer and Strimmer, 2005).
With precision matrix P, the missing scores m have the variance inv(P[m, m]) given the known ones,
and their mean moves by -inv(P[m, m]) P[m, k] z[k]. Arrays are subjects x scores.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...._types import Bools, Floats, Ints, blocks, divide

_STEPS = 6
# A category's dummies add up to 1, so some shrinkage is always needed.
_LEAST_SHRINKAGE = 0.01
_VALUES_AT_ONCE = 1 << 21


@dataclass(frozen=True, eq=False)
class JointScores:
    """The normal distribution of the scores."""

    mean: Floats
    precision: Floats

    @classmethod
    def of(cls, scores: Floats, mass: Floats) -> JointScores:
        """`scores` are NaN where they are missing."""
        known, total = ~np.isnan(scores), mass.sum()
        together = (known.T * mass) @ known
        mean = divide(mass @ np.nan_to_num(scores), together.diagonal())
        centred = np.nan_to_num(scores - mean)
        products = (centred.T * mass) @ centred
        kept = 1 - _shrinkage(divide(products, together), together)
        model = cls(mean, _shrunk_inverse(products / total, kept))
        for _ in range(_STEPS * (not known.all())):
            filled, products = scores.copy(), np.zeros(products.shape)
            for rows, places, means, variances in model._conditionals(scores):
                filled[rows[:, None], places] = means
                cells = places[:, :, None] * len(mean) + places[:, None]
                spread = (variances * mass[rows, None, None]).ravel()
                products += np.bincount(cells.ravel(), spread, products.size).reshape(len(mean), -1)
            mean = mass @ filled / total
            products += ((filled - mean).T * mass) @ (filled - mean)
            model = cls(mean, _shrunk_inverse(products / total, kept))
        return model

    def given_known(self, scores: Floats) -> tuple[Floats, Floats]:
        """Each score's mean and variance, given the subject's known scores."""
        mean, variance = scores.copy(), np.zeros(scores.shape)
        for rows, places, means, variances in self._conditionals(scores):
            mean[rows[:, None], places] = means
            variance[rows[:, None], places] = np.einsum("ijj->ij", variances)
        return mean, variance

    def _conditionals(self, scores: Floats) -> Iterator[tuple[Ints, Ints, Floats, Floats]]:
        """Subjects who lack equally many scores: which those are, and their distribution."""
        gaps: Bools = np.isnan(scores)
        pulls = np.where(gaps, 0, scores - self.mean) @ self.precision
        counts = gaps.sum(axis=1)
        for count in np.unique(counts[counts > 0]).tolist():
            alike = np.flatnonzero(counts == count)
            for part in blocks(len(alike), max(_VALUES_AT_ONCE // count**2, 1)):
                rows = alike[part]
                places = np.nonzero(gaps[rows])[1].reshape(len(rows), count)
                variances = np.linalg.inv(self.precision[places[:, :, None], places[:, None]])
                moves = np.einsum("ijk,ik->ij", variances, pulls[rows[:, None], places])
                yield rows, places, self.mean[places] - moves, variances


def _shrinkage(covariance: Floats, together: Floats) -> float:
    """The share of the correlations' squares that is noise. `together` counts their subjects."""
    apart = ~np.eye(len(covariance), dtype=bool)
    squares = divide(covariance**2, np.outer(covariance.diagonal(), covariance.diagonal()))[apart]
    noise = (1 - squares.clip(0, 1)) ** 2 / np.maximum(together[apart], 1)
    return float(np.clip(noise.sum() / max(squares.sum(), 1e-12), _LEAST_SHRINKAGE, 1))


def _shrunk_inverse(covariance: Floats, kept: float) -> Floats:
    shrunk = kept * covariance
    np.fill_diagonal(shrunk, covariance.diagonal() + 1e-9)
    return np.asarray(np.linalg.inv(shrunk), np.float64)
