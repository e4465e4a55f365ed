"""Kiosse's estimator: Kaplan-Meier on local-linear weights, which correct it at the edges."""

import numpy as np

from ..._kernels.tally import local_slopes
from .local import WeightedCurve, Window
from .masses import Weighting


def _curve(window: Window) -> WeightedCurve:
    assert window.sample.covariates is not None
    offsets = (window.sample.covariates - window.point).T
    # The weights do not depend on the units, so those are chosen to keep the squares in range.
    offsets = offsets / np.maximum(np.abs(offsets).max(axis=1, keepdims=True), np.finfo(float).tiny)
    design = np.vstack([np.ones(len(window.sample)), offsets])
    moments = (design * (window.kernel * window.sample.mass)) @ design.T
    (slopes,), (singular,) = local_slopes(moments[None])
    curve = WeightedCurve(window, window.kernel * (1 + slopes @ offsets))
    curve.singular = bool(singular)
    return curve


kiosse = Weighting(_curve, None, signed=True)
