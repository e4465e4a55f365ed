"""Choosing the bandwidth of a conditional method."""

from typing import Any

import numpy as np

from ..._errors import InputError, check_choice
from ..._kernels.given import read_bandwidth
from ..._kernels.rules import normal_reference
from ..._kernels.shapes import Kernel
from ..._parallel import SERIAL, Run
from ..._sample import Sample
from ..._types import Bools, Floats
from ..event_model import Logistic
from .beran import beran
from .masses import Masses, Weighting
from .tuning.bootstrap import bootstrap
from .tuning.cross_validation import cv
from .tuning.plugin import plugin
from .tuning.problem import Estimator, pose, thin_censored

DEFAULT_RULE = "cv"
_RULES = {"cv": cv, "plugin": plugin, "bootstrap": bootstrap}


def reference_bandwidth(sample: Sample, kernel: Kernel, rate: float = 1 / 5) -> Floats:
    """The "nrd" rule for each covariate. A constant one is smoothed away."""
    assert sample.covariates is not None
    counts = sample.effective_weights()
    return np.array(
        [normal_reference(x, counts, kernel, rate) or np.inf for x in sample.covariates.T]
    )


def choose_bandwidth(
    sample: Sample,
    bandwidth: Any,
    kernel: Kernel,
    run: Run = SERIAL,
    *,
    weighting: Weighting = beran,
    inverse: bool = False,
    model: Logistic | None = None,
    timed: Bools | None = None,
) -> Floats:
    """The bandwidths for one stratum, from a rule's name or the user's numbers.

    `timed` marks the columns of the event model's design that involve the time.
    """
    if not isinstance(bandwidth, str):
        return read_bandwidth(bandwidth, sample.names)
    check_choice("bandwidth", bandwidth, (*_RULES, "nrd"))
    if bandwidth == "plugin" and inverse:
        raise InputError(
            "bandwidth='plugin' balances a bias that falls with the bandwidth, and with "
            "inverse_weights=True it does not. Use 'cv', or give the bandwidth."
        )
    problem = None
    if sample.names and bandwidth != "nrd":
        rows = sample.pooled()
        # The other rules, and gebauer's target, need each row to stand for itself alone.
        if bandwidth == "cv" and weighting.masses != Masses.TILTED:
            rows = thin_censored(rows)
        problem = pose(rows, Estimator(weighting, kernel, inverse, run), model, timed)
    if problem is None:
        return reference_bandwidth(sample, kernel)
    widths: Floats = _RULES[bandwidth](problem) * np.where(problem.varying, problem.spread, 1)
    if not problem.varying.all():
        # A covariate can be constant in the scored rows, and yet have rare values elsewhere.
        widths = np.where(problem.varying, widths, reference_bandwidth(sample, kernel))
    return widths
