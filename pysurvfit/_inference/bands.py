"""Bands that hold at all times of a range at once. All are drawn on the arcsine scale."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._errors import InputError
from .._estimators.curve import Curve, CurveSet
from .._types import Floats, divide
from .limits import Interval, Limits, survival_at
from .transforms import shifted

BANDS = ("hall-wellner", "equal-precision", "bootstrap")


def bands(
    kind: str, curves: CurveSet, limits: Limits, start: float, stop: float
) -> Iterator[Interval]:
    """Each curve's band, at the times in the range where it has begun to fall and is above 0."""
    if kind == "bootstrap":
        return _bootstrap_bands(curves, limits, start, stop)
    if curves.band_obstacle:
        raise InputError(
            f"The {kind} band does not hold here, since {curves.band_obstacle}. Use "
            "band('bootstrap')."
        )
    return (_brownian_band(kind, curve, limits.level, start, stop) for curve in curves)


def _band_times(curve: Curve, start: float, stop: float) -> Floats:
    drops = curve.time[curve.drops]
    if len(drops) == 0:
        return drops
    last = stop if np.isfinite(stop) and curve.extends else min(stop, drops[-1])
    times = drops[drops <= last] if curve.stepped else curve.knots(last)
    times = times[times >= max(start, drops[0])]
    if drops[0] < start <= min(stop, curve.time[-1]) and start not in times:
        times = np.append(start, times)
    surv = curve.at("surv", times)
    return times[(surv > 0) & (surv < 1)]


def _brownian_band(kind: str, curve: Curve, level: float, start: float, stop: float) -> Interval:
    from . import critical

    times = _band_times(curve, start, stop)
    times = times[curve.at("std_err", times) > 0]
    if len(times) == 0:
        return Interval(curve, times, times, times)
    surv, error = curve.at("surv", times), curve.at("std_err", times)
    size = curve.effective_size
    clock = size * (error / surv) ** 2
    a, b = clock.min() / (1 + clock.min()), clock.max() / (1 + clock.max())
    if kind == "hall-wellner":
        margin = critical.hall_wellner(a, b, level) * (1 + clock) * surv / np.sqrt(size)
    else:
        margin = critical.equal_precision(a, b, level) * error
    return Interval(curve, times, shifted("arcsin", surv, -margin), shifted("arcsin", surv, margin))


def _angles(wanted: list[Floats], curves: CurveSet) -> Floats:
    return np.arcsin(np.sqrt(survival_at(wanted, curves)))


def _bootstrap_bands(
    curves: CurveSet, limits: Limits, start: float, stop: float
) -> Iterator[Interval]:
    """The width is the level's quantile of the largest deviation, in bootstrap errors."""
    wanted = [_band_times(curve, start, stop) for curve in curves]
    cuts = np.cumsum([len(times) for times in wanted])[:-1]
    angles = partial(_angles, wanted)
    centre, error = angles(curves), limits.spread(angles).std_err
    largest = [
        [np.fmax.reduce(part, initial=0) for part in np.split(divide(abs(a - centre), error), cuts)]
        for a in limits.replicates(angles)
    ]
    widths = np.quantile(largest, limits.level, axis=0)
    parts = zip(curves, wanted, widths, np.split(centre, cuts), np.split(error, cuts), strict=True)
    for curve, times, width, angle, spread in parts:
        lower, upper = (
            np.sin(np.clip([angle - width * spread, angle + width * spread], 0, np.pi / 2)) ** 2
        )
        yield Interval(curve, times, lower, upper)
