"""Bandwidth selection for the conditional methods: a vector, or a matrix, for each stratum.

The normal reference rule is in _kernels/rules.py, and the data-driven rules are in tuning/.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._errors import InputError, check_choice
from ..._kernels.given import read_bandwidth, split_mismatch
from ..._kernels.rules import normal_reference
from ..._kernels.shapes import Kernel
from ..._kernels.smoother import Smoother
from ..._parallel import SERIAL, Run
from ..._sample import Sample
from ..._types import Bools, Floats
from ..event_model import LogisticFit
from .beran import beran
from .masses import Masses, Weighting
from .tuning.bootstrap import bootstrap
from .tuning.cross_validation import cv
from .tuning.plugin import plugin
from .tuning.problem import Estimator, Problem, pose, thin_censored

DEFAULT_RULE = "cv"
_RULES = {"cv": cv, "plugin": plugin, "bootstrap": bootstrap}


@dataclass(frozen=True, eq=False)
class Levels:
    """The categories that are smoothed: their names, and a row of their codes for each cell."""

    names: tuple[str, ...]
    codes: Floats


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
    model: LogisticFit | None = None,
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
        rows = _scored_rows(sample, bandwidth, weighting)
        problem = pose(rows, Estimator(weighting, kernel, inverse, run), model, timed)
    if problem is None:
        return reference_bandwidth(sample, kernel)
    return _in_units(_RULES[bandwidth](problem), problem, sample)


def smooth_categories(
    sample: Sample,
    bandwidth: Any,
    levels: Levels,
    method: Estimator,
    model: LogisticFit | None,
    timed: Bools | None,
) -> Smoother:
    """One stratum's kernel over numbers and categories.

    "cv" chooses for both at once. After any other rule, or the user's numbers, it chooses for the
    categories that are still open.
    """
    assert sample.covariates is not None
    kernel, weighting, inverse = method.kernel, method.weighting, method.inverse
    bandwidth, mismatch = split_mismatch(bandwidth, levels.names)
    if isinstance(bandwidth, dict) and not bandwidth:
        bandwidth = DEFAULT_RULE
    jointly, rows = isinstance(bandwidth, str) and bandwidth == "cv", sample
    if jointly:
        widths, held = reference_bandwidth(sample, kernel), np.full(len(sample.names), np.nan)
    else:
        known = {"weighting": weighting, "inverse": inverse, "model": model, "timed": timed}
        unmatched = replace(sample, cell=None)
        widths = held = choose_bandwidth(unmatched, bandwidth, kernel, method.run, **known)  # type: ignore[arg-type]
    if widths.ndim == 2:
        rows = replace(sample, covariates=Smoother(kernel, widths).coordinates(sample.covariates))
        held = np.ones(len(widths))
    if np.isnan(np.append(held, mismatch)).any():
        problem = pose(_scored_rows(rows, "cv", weighting), method, model, timed, levels.codes)
        if problem is not None:
            chosen = cv(problem.holding(held, mismatch))
            widths = _in_units(chosen, problem, sample) if jointly else widths
            mismatch = np.where(np.isnan(mismatch), problem.smoother(chosen).mismatch, mismatch)
    return Smoother(kernel, widths, inverse, np.nan_to_num(mismatch, nan=1))


def _scored_rows(sample: Sample, rule: str, weighting: Weighting) -> Sample:
    # The other rules, and gebauer's target, need each row to stand for itself alone.
    thin = rule == "cv" and weighting.masses != Masses.TILTED
    return thin_censored(sample.pooled()) if thin else sample.pooled()


def _in_units(chosen: Floats, problem: Problem, sample: Sample) -> Floats:
    """The numeric covariates' bandwidths."""
    numeric = ~problem.nominal
    widths: Floats = (chosen * np.where(problem.varying, problem.spread, 1))[numeric]
    if (varying := problem.varying[numeric]).all():
        return widths
    # A covariate can be constant in the scored rows, and yet have rare values elsewhere.
    return np.where(varying, widths, reference_bandwidth(sample, problem.method.kernel))
