"""Rubin's rules, for m analyses of imputed data. Estimates are m x k.

The total variance is T = U + (1 + 1/m) B, where U is the mean variance within the analyses and B
the variance between them. The degrees of freedom are those of Barnard and Rubin (1999), Biometrika
86, 948-955. The joint test is D1 of Li, Raghunathan and Rubin (1991), JASA 86, 1065-1073, with
the degrees of freedom of Reiter (2007), Biometrika 94, 502-508.
"""

from typing import NamedTuple

import numpy as np
lazy from scipy.special import fdtrc, stdtr, stdtrit

from .._estimators.optimiser import invert
from .._types import Floats, divide

# As in mice, the share of the variance that is due to imputation counts as at least this.
_LEAST_SHARE = 1e-4


class Pooled(NamedTuple):
    estimate: Floats
    std_err: Floats
    df: Floats
    pvalue: Floats
    #: Half the width of the confidence interval.
    margin: Floats
    #: The fraction of missing information.
    fmi: Floats


def rubin(estimates: Floats, variances: Floats, complete_df: float, level: float) -> Pooled:
    count, mean = len(estimates), estimates.mean(axis=0)
    added = (1 + 1 / count) * estimates.var(axis=0, ddof=1)
    total = variances.mean(axis=0) + added
    share = divide(added, total, 0.0) + 0 * total
    floored = np.maximum(share, _LEAST_SHARE)
    observed = (complete_df + 1) / (complete_df + 3) * complete_df * (1 - floored)
    df, error = 1 / (floored**2 / (count - 1) + 1 / observed), np.sqrt(total)
    pvalue = 2 * stdtr(df, -np.abs(divide(mean, error, np.nan)))
    margin = stdtrit(df, (1 + level) / 2) * error
    return Pooled(mean, error, df, pvalue, margin, share + (1 - share) * 2 / (df + 3))


def pooled_wald(
    estimates: Floats, variance: Floats, df: float, complete_df: float
) -> tuple[float, float, float]:
    """The F statistic, its first degrees of freedom and its p-value, given the mean variance.

    `df` is that of the test in one analysis: under a penalty, the effective degrees of freedom.
    """
    inverse, kept = invert(variance)
    if kept.sum() == 1:
        found = rubin(estimates[:, kept], variance[kept][:, kept], complete_df, 0.95)
        return float((found.estimate / found.std_err)[0] ** 2), 1, float(found.pvalue[0])
    # The floor is that of a single fit's test.
    count, mean, size = len(estimates), estimates.mean(axis=0), max(df, 0.5)
    rise = max((1 + 1 / count) * np.trace(np.cov(estimates.T) @ inverse) / size, 1e-12)
    statistic, t = float(mean @ inverse @ mean / size / (1 + rise)), size * (count - 1)
    return statistic, df, float(fdtrc(size, _joint_df(rise, t, size, complete_df), statistic))


def _joint_df(rise: float, t: float, size: float, complete_df: float) -> float:
    """Reiter's. Where that is undefined, the large-sample one, up to `complete_df`."""
    if t <= 4:
        return min(t * (1 + 1 / size) * (1 + 1 / rise) ** 2 / 2, complete_df)
    a, most = rise * t / (t - 2), (complete_df + 1) / (complete_df + 3) * complete_df
    c1, c2 = most - 2 * (1 + a), most - 4 * (1 + a)
    if c2 <= 0:
        return min(4 + (t - 4) * (1 + 1 / a) ** 2, complete_df)
    terms = c1 / (1 + a) ** 2 + (8 * c1 / c2 + 4) / (1 + a) + 4 / c1 + 16 * c1 / c2**2 + 8 / c2
    return 4 + c2 / (1 + a**2 * terms / (t - 4))
