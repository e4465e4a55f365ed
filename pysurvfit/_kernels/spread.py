"""Quantiles and spread of values whose weights count as rows.

Quantiles are Hyndman and Fan's (1996) type 7, which interpolates at the rank 1 + (n - 1) p.
"""

from collections.abc import Sequence

import numpy as np

from .._ordering import sort_values
from .._types import Floats


def weighted_quantile(
    values: Floats, probs: Sequence[float] | Floats, counts: Floats | None = None
) -> Floats:
    """R's default quantiles of the values, each repeated by its count."""
    if counts is None:
        ordered, upto = np.sort(values), None
    else:
        rows, ordered = sort_values(values)
        upto = np.cumsum(counts[rows])
    total = len(values) if upto is None else upto[-1]
    below, share = np.divmod(np.asarray(probs) * max(total - 1, 0), 1)
    ranks = np.array([below, below + 1])
    places = ranks.astype(np.intp) if upto is None else np.searchsorted(upto, ranks, "right")
    low, high = ordered[np.minimum(places, len(values) - 1)]
    quantiles: Floats = low + share * (high - low)
    return quantiles


def standard_deviation(values: Floats, counts: Floats | None = None) -> float:
    total = len(values) if counts is None else counts.sum()
    if total <= 1 or values.min() == values.max():
        return 0.0
    variance = np.average((values - np.average(values, weights=counts)) ** 2, weights=counts)
    return float(np.sqrt(variance * total / (total - 1)))


def robust_spread(values: Floats, counts: Floats | None = None, iqr_to_sd: float = 1.34) -> float:
    """The smaller of the standard deviation and the rescaled interquartile range, unless 0."""
    sd = standard_deviation(values, counts)
    low, high = weighted_quantile(values, [0.25, 0.75], counts)
    return min(sd, float(high - low) / iqr_to_sd) or sd
