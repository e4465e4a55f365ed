"""The log-rank test (Mantel 1966), and Harrington and Fleming's (1982) weighted family.

Each group's score U sums w (observed - expected) over the event times and strata, with
w = S(t-)^rho (1 - S(t-))^gamma. V is the groups x groups hypergeometric covariance, or under
sampling weights a robust one, and the statistic U'V^-U.
"""

from dataclasses import dataclass, replace

import numpy as np
lazy from scipy.special import chdtrc, ndtr

from .._errors import check_size
from .._estimators.risk import at_risk_spans, risk_sums
from .._ordering import sort_values
from .._parallel import check_work
from .._sample import Sample
from .._types import Floats, divide, sum_by
from .rank_weights import RankWeight
from .sampled_logrank import SampledScores

ALTERNATIVES = ("two-sided", "less", "greater")
# The table of groups by times is taken in pieces of this many cells.
_CELLS = 1_000_000
_MOST_PRODUCTS = 1e13


@dataclass(frozen=True, eq=False)
class LogRank:
    size: Floats
    observed: Floats
    expected: Floats
    variance: Floats
    #: Under sampling weights, the share that ties add to the variance.
    inflation: float = 0.0

    @property
    def z(self) -> float:
        """The second group's standardised score; NaN if it has no variance."""
        spread = np.sqrt(max(self.variance[1, 1], 0))
        return float((self.observed[1] - self.expected[1]) / spread) if spread else np.nan

    def test(self) -> tuple[float, int]:
        """The chi-squared statistic and its degrees of freedom."""
        return chi_squared(self.observed - self.expected, self.variance)


def chi_squared(score: Floats, variance: Floats) -> tuple[float, int]:
    """The statistic of scores whose variance is singular, and its degrees of freedom."""
    scale = np.sqrt(np.maximum(np.diag(variance), 0))
    keep = scale > 1e-7 * scale.max()
    scale = scale[keep]
    values, vectors = np.linalg.eigh(variance[keep][:, keep] / scale / scale[:, None])
    informative = values > 1e-10
    scores = (score[keep] / scale) @ vectors[:, informative]
    return float(np.sum(scores**2 / values[informative])), int(informative.sum())


def upper_tail(statistic: float, df: int) -> float:
    """The p-value of `chi_squared`, which is 1 if there was nothing to test."""
    return float(chdtrc(df, statistic)) if df else 1.0


def sided_pvalue(z: float, alternative: str) -> float:
    """ "less" is that the second group has the lower hazard. With nothing to test it is 1."""
    if np.isnan(z):
        return 1.0
    return float({"less": ndtr(z), "greater": ndtr(-z)}.get(alternative, 2 * ndtr(-abs(z))))


def log_rank(sample: Sample, arms: int, rank_weight: RankWeight) -> LogRank:
    """The sample's groups are the strata, and its cells the arms that are compared."""
    assert sample.cell is not None
    sums = risk_sums(sample, sample.weights)
    weight = rank_weight.at(sums)
    first, last = at_risk_spans(sample, sums.time, sums.bounds)
    observed = sum_by(sample.cell, sample.mass * sample.event * weight[last], arms)
    size = sum_by(sample.cell, sample.mass, arms)
    if not sample.whole:
        check_size((len(sample), arms), 1, "Under sampling weights, compare fewer groups.")
        scores = SampledScores(sample)
        parts = np.column_stack([scores.parts(arm, rank_weight) for arm in range(arms)])
        expected = observed - parts.sum(axis=0)
        return LogRank(
            size, observed, expected, scores.variance(parts), scores.inflation(rank_weight)
        )

    positions = np.flatnonzero(sums.events)
    check_work(
        arms**2 * len(positions),
        f"Comparing {arms:,} groups at {len(positions):,} event times",
        "Round the times, or merge groups.",
        _MOST_PRODUCTS,
    )
    events, at_risk, weight = sums.events[positions], sums.at_risk[positions], weight[positions]
    hazard = weight * events / at_risk
    spread = weight * hazard * divide(at_risk - events, at_risk - 1) / at_risk
    # The weights are whole, so adding entries and subtracting exits is exact.
    rank = np.append(0, np.cumsum(sums.events > 0))
    change_at = np.concatenate([rank[first], rank[last + 1]]) * arms + np.tile(sample.cell, 2)
    order = sort_values(change_at.astype(np.float64))[0]
    change_at, change = change_at[order], np.concatenate([sample.mass, -sample.mass])[order]

    result = LogRank(size, observed, np.zeros(arms), np.zeros((arms, arms)))
    present, step = np.zeros(arms), max(1, _CELLS // arms)
    for begin in range(0, len(positions), step):
        piece = slice(begin, min(begin + step, len(positions)))
        rows = slice(*np.searchsorted(change_at, [piece.start * arms, piece.stop * arms]))
        changes = sum_by(change_at[rows] - begin * arms, change[rows], (piece.stop - begin) * arms)
        table = present + np.cumsum(changes.reshape(-1, arms), axis=0)
        present = table[-1]
        covariance = -(table.T * spread[piece]) @ table
        np.fill_diagonal(covariance, spread[piece] @ (table * (at_risk[piece, None] - table)))
        result = replace(
            result,
            expected=result.expected + hazard[piece] @ table,
            variance=result.variance + covariance,
        )
    return result
