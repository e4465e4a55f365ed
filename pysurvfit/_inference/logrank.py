"""The log-rank test (Mantel 1966), and Harrington and Fleming's (1982) weighted family.

Each group's score U sums w (observed - expected) over the event times and strata, with
w = S(t-)^rho. V is the groups x groups hypergeometric covariance, and the statistic U'V^-U.
"""

from dataclasses import dataclass, replace

import numpy as np
lazy from scipy.special import chdtrc

from .._estimators.risk import at_risk_spans, risk_sums
from .._ordering import sort_values
from .._parallel import check_work
from .._sample import Sample
from .._types import Floats, divide, sum_by

# The table of groups by times is taken in pieces of this many cells.
_CELLS = 1_000_000
_MOST_PRODUCTS = 1e13


@dataclass(frozen=True, eq=False)
class LogRank:
    size: Floats
    observed: Floats
    expected: Floats
    variance: Floats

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


def log_rank(sample: Sample, arms: int, rho: float) -> LogRank:
    """The sample's groups are the strata, and its cells the arms that are compared."""
    assert sample.cell is not None
    sums = risk_sums(sample, sample.weights)
    weight = np.ones(len(sums.time))
    if rho:
        weight[1:] = sums.product_limit()[:-1]
        weight[sums.bounds[:-1]] = 1
        weight = np.power(weight, rho, out=np.zeros_like(weight), where=weight > 0)
    first, last = at_risk_spans(sample, sums.time, sums.bounds)
    observed = sum_by(sample.cell, sample.mass * sample.event * weight[last], arms)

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

    result = LogRank(
        sum_by(sample.cell, sample.mass, arms),
        observed,
        np.zeros(arms),
        np.zeros((arms, arms)),
    )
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
