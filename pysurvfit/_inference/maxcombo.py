"""The MaxCombo test: the largest of k standardised Fleming-Harrington statistics of two arms.

With u(t) the second arm's observed less expected events, v(t) its hypergeometric variance and W the
k x times weights, the scores W u have the covariance W diag(v) W'. The p-value is the tail of the
largest of k normal variables with that correlation. See Lee (1996), Biometrics 52, 721-725.

The correlation is singular for the usual weights, and the tail must be accurate when it is tiny. So
Z = A X for standard normal X in rank(A) dimensions; along each direction of X the tail is a
chi-squared probability, and the directions are averaged (Deak, 1980).
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
lazy from scipy.special import chdtrc, ndtr, ndtri
lazy from scipy.stats import qmc

from .._estimators.risk import risk_sums
from .._sample import Sample
from .._types import Floats, divide
from .rank_weights import RankWeight
from .sampled_logrank import SampledScores

_DIRECTIONS = 2**16
# An eigenvalue of the correlation that is smaller than this is rounding error.
_NULL = 1e-10


def weighted_scores(sample: Sample, weights: Sequence[RankWeight]) -> tuple[Floats, Floats]:
    """The second arm's score under each weight, and their covariance."""
    if not sample.whole:
        scores = SampledScores(sample)
        parts = np.column_stack([scores.parts(1, weight) for weight in weights])
        return parts.sum(axis=0), scores.variance(parts)
    both, second = (risk_sums(sample, sample.mass * rows) for rows in (1, sample.cell == 1))
    share, survivors = divide(second.at_risk, both.at_risk), both.at_risk - both.events
    variance = both.events * share * (1 - share) * divide(survivors, both.at_risk - 1)
    timed = np.array([weight.at(both) for weight in weights])
    return timed @ (second.events - both.events * share), (timed * variance) @ timed.T


def largest_tail(bound: float, correlation: Floats, two_sided: bool) -> float:
    """P(max Z > bound), or P(max |Z| > bound)."""
    values, vectors = np.linalg.eigh(correlation)
    kept = values > _NULL
    rank, single = int(kept.sum()), float(ndtr(-bound)) * (1 + two_sided)
    if rank == 1:
        return single
    along = (vectors[:, kept] * np.sqrt(values[kept])) @ _directions(rank)
    # Each direction serves with its opposite too.
    reach = np.abs(along).max(axis=0) if two_sided else np.append(along.max(0), -along.min(0))
    crossing = reach[reach > 0 if bound >= 0 else reach < 0]
    beyond = chdtrc(rank, (bound / crossing) ** 2).sum() / len(reach)
    tail = beyond if bound >= 0 else 1 - beyond
    return float(np.clip(tail, single, min(1, len(correlation) * single)))


@cache
def _directions(rank: int) -> Floats:
    """Unit vectors, rank x directions, spread evenly. They are the same in every call."""
    if rank <= 3:
        # A lattice on the half circle or the hemisphere is far more even than Sobol's points.
        steps = np.arange(_DIRECTIONS) + 0.5
        if rank == 2:
            return np.array([f(np.pi * steps / _DIRECTIONS) for f in (np.cos, np.sin)])
        height, angle = steps / _DIRECTIONS, np.pi * (1 + 5**0.5) * steps
        radius = np.sqrt(1 - height**2)
        return np.array([radius * np.cos(angle), radius * np.sin(angle), height])
    normal = ndtri(qmc.Sobol(rank, rng=0).random(4 * _DIRECTIONS).clip(1e-12)).T
    return np.asarray(normal / np.linalg.norm(normal, axis=0))
