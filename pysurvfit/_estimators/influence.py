"""The robust, or infinitesimal-jackknife, variance."""

import numpy as np

from .._core import risk
from .._ordering import dense_ranks, sort_values
from .._sample import Sample
from .._types import Floats
from .risk import RiskSums, slot_spans


def robust_variance(
    sample: Sample, sums: RiskSums, event_slope: Floats, risk_slope: Floats
) -> Floats:
    """The variance of a running sum over one group's times.

    The derivative of a time's term in the weight of a row at risk is -risk_slope, plus
    event_slope if the row has its event then.
    """
    first, last = slot_spans(sample, sums.time, sums.bounds)
    weight, cluster = sample.mass, sample.clusters
    if cluster is None:
        cluster = np.arange(len(sample))
        if sample.repeats is not None:
            weight = weight / np.sqrt(sample.repeats)
    else:
        cluster = dense_ranks(cluster)
    entry_order = np.arange(len(sample)) if sample.start is None else sort_values(sample.start)[0]
    variance = np.empty(len(sums.time))
    risk.influence_variance(
        first,
        last,
        entry_order,
        sample.event.view(np.uint8),
        weight,
        cluster,
        event_slope,
        risk_slope,
        np.zeros((cluster.max() + 1, 4)),
        variance,
    )
    return np.maximum(variance, 0)
