"""The error of the area under a continuous curve, between two times."""

from dataclasses import replace

import numpy as np

from ..continuous import HAZARD_LADDER, ContinuousCurve
from .grama import TailCurve
from .parametric import ParametricCurve
from .smooth import SmoothCurve

_STEP = 1e-5


def area_error(curve: ContinuousCurve, start: float, tau: float) -> float:
    if isinstance(curve, TailCurve):
        return _with_tail(curve, start, tau)
    if isinstance(curve, SmoothCurve):
        return _smoothed(curve, start, tau)
    assert isinstance(curve, ParametricCurve)
    return _parametric(curve, start, tau)


def _with_tail(curve: TailCurve, start: float, tau: float) -> float:
    head, joint = curve.head, curve.threshold
    if not curve.events or tau <= joint:
        return np.nan if np.isinf(tau) and head.surv[-1] > 0 else head.area_error(start, tau)
    hazards = ((np.array([start, tau]) - joint) / curve.theta).clip(0, HAZARD_LADDER[-1])
    beyond = head.at("surv", np.array([joint]))[0] * curve.theta * np.exp(-hazards)
    by_log_theta = np.diff(beyond * (1 + hazards))[0]
    after = head.areas(joint, min(start, joint))[1] + (head.time <= joint) * -np.diff(beyond)
    return float(np.sqrt(head.area_variance(after) + by_log_theta**2 / curve.events))


def _smoothed(curve: SmoothCurve, start: float, tau: float) -> float:
    if curve.jumps.level[-1] == 0:
        start, tau = (min(time, curve.brackets[-1]) for time in (start, tau))
    early, late = (curve.smoothing.time_lost(curve.jumps, time) for time in (start, tau))
    return float(np.sqrt(curve.jumps.variance((late - early)[None, :])[0]))


def _parametric(curve: ParametricCurve, start: float, tau: float) -> float:
    model = curve.model

    def area(level: float, shape: float) -> float:
        moved = replace(model, level=model.level + level, shape=model.shape * (1 + shape))
        return moved.area(tau) - moved.area(start)

    by_level = (area(_STEP, 0) - area(-_STEP, 0)) * model.level_error
    by_shape = (area(0, _STEP) - area(0, -_STEP)) * model.shape_error / model.shape
    return float(np.hypot(by_level, by_shape)) / (2 * _STEP)
