"""Choosing the bandwidth of a conditional method."""

from typing import Any

import numpy as np

from ..._errors import check_choice
from ..._sample import Sample
from ..._types import Floats
from ...smoothing._bandwidth import read_bandwidth
from ...smoothing._kernels import Kernel
from ...smoothing._rules import normal_reference

DEFAULT_RULE = "nrd"


def reference_bandwidth(sample: Sample, kernel: Kernel, rate: float = 1 / 5) -> Floats:
    """The "nrd" rule for each covariate. A constant one is smoothed away."""
    assert sample.covariates is not None
    counts = sample.effective_weights()
    return np.array(
        [normal_reference(x, counts, kernel, rate) or np.inf for x in sample.covariates.T]
    )


def choose_bandwidth(sample: Sample, bandwidth: Any, kernel: Kernel) -> Floats:
    """The bandwidths for one stratum, from a rule's name or the user's numbers."""
    if not isinstance(bandwidth, str):
        return read_bandwidth(bandwidth, sample.names)
    check_choice("bandwidth", bandwidth, ("nrd",))
    return reference_bandwidth(sample, kernel)
