"""Simultaneous confidence bands, on the arcsine scale, with an entry for each time of a range.

With v the variance of log S, the half-width is k (1 + n v) S / sqrt(n) for Hall and Wellner's
(1980) band, and c sqrt(v) S for Nair's (1984) equal-precision band; critical.py gives k and c. The
bootstrap band takes c from the largest standardised deviation in each resample.
"""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from .._errors import InputError
from .._estimators.curve import Curve, CurveSet, StepCurve
from .._types import Floats, divide
from .intervals import CALIBRATED, ConfidenceIntervals, Interval, enclosing, survival_at
from .normal import shifted
lazy from . import critical

BANDS = ("hall-wellner", "equal-precision", "bootstrap")

# Up to this many bootstrap values are kept, which saves drawing them a second time.
_MOST_VALUES_KEPT = 5_000_000


def bands(
    kind: str, curves: CurveSet, confidence: ConfidenceIntervals, start: float, stop: float
) -> Iterator[Interval]:
    """Each curve's band, at the times in the range where it has begun to fall and is above 0."""
    if kind == "bootstrap":
        return _bootstrap_bands(curves, confidence, start, stop)
    if curves.band_obstacle:
        raise InputError(
            f"The {kind} band does not hold here, since {curves.band_obstacle}. Use "
            "band('bootstrap')."
        )
    return (_brownian_band(kind, curve, confidence, start, stop) for curve in curves)


def _band_times(curve: Curve, start: float, stop: float) -> Floats:
    supported = curve.supported
    drops = curve.time[curve.drops if supported is None else curve.drops & supported]
    if len(drops) == 0:
        return drops
    last = stop if np.isfinite(stop) and curve.extends else min(stop, drops[-1])
    times = drops[drops <= last] if curve.stepped else curve.knots(last)
    times = times[times >= max(start, drops[0])]
    end = curve.time[-1] if supported is None else drops[-1]
    if drops[0] < start <= min(stop, end) and start not in times:
        times = np.append(start, times)
    surv = curve.at("probability", times)
    return times[(surv > 0) & (surv < 1)]


def _brownian_band(
    kind: str, curve: Curve, confidence: ConfidenceIntervals, start: float, stop: float
) -> Interval:
    times = _band_times(curve, start, stop)
    times = times[curve.at("std_err", times) > 0]
    own = _brownian_sides(kind, curve, confidence.level, times)
    if confidence.kind != CALIBRATED:
        return Interval(curve, times, *own)
    sides = (_brownian_sides(kind, other, confidence.level, times) for other in curve.companions)
    return Interval(curve, times, *enclosing(curve.at("probability", times), sides, own))


def _brownian_sides(kind: str, curve: Curve, level: float, times: Floats) -> tuple[Floats, Floats]:
    surv, error = curve.at("probability", times), curve.at("std_err", times)
    size = curve.effective_size
    clock = size * divide(error, surv, np.nan) ** 2
    running = clock[clock > 0]
    if len(running) == 0:
        return times * np.nan, times * np.nan
    a, b = running.min() / (1 + running.min()), running.max() / (1 + running.max())
    if kind == "hall-wellner":
        margin = critical.hall_wellner(a, b, level) * (1 + clock) * surv / np.sqrt(size)
    else:
        margin = critical.equal_precision(a, b, level) * error
    return _around(curve, times, margin)


def _around(curve: Curve, times: Floats, margin: Floats) -> tuple[Floats, Floats]:
    surv = curve.at("probability", times)
    return shifted("arcsin", surv, -margin), shifted("arcsin", surv, margin)


def _angles(wanted: list[Floats], curves: CurveSet) -> Floats:
    return np.arcsin(np.sqrt(np.clip(survival_at(wanted, curves), 0, 1)))


def _bootstrap_bands(
    curves: CurveSet, confidence: ConfidenceIntervals, start: float, stop: float
) -> Iterator[Interval]:
    """The width is the level's quantile of the largest standardised deviation."""
    wanted = [_band_times(curve, start, stop) for curve in curves]
    cuts = np.cumsum([len(times) for times in wanted])[:-1]
    angles = partial(_angles, wanted)
    centre = angles(curves)
    if len(centre) == 0:
        yield from (Interval(curve, centre, centre, centre) for curve in curves)
        return
    replicates: Iterable[Floats]
    if len(centre) * confidence.bootstrap.run.n_boot <= _MOST_VALUES_KEPT:
        replicates = drawn = np.array(list(confidence.replicates(angles)))
        error = _deviation(drawn)
    else:
        replicates, error = confidence.replicates(angles), confidence.spread(angles).std_err
    largest = [
        [np.fmax.reduce(part, initial=0) for part in np.split(divide(abs(a - centre), error), cuts)]
        for a in replicates
    ]
    widths = np.quantile(largest, confidence.level, axis=0)
    parts = zip(curves, wanted, widths, np.split(centre, cuts), np.split(error, cuts), strict=True)
    for curve, times, width, angle, spread in parts:
        margin = np.maximum(spread, _least_std_err(curve, times))
        margin *= np.nan if curve.sample.lone else width
        lower, upper = np.sin(np.clip([angle - margin, angle + margin], 0, np.pi / 2)) ** 2
        if confidence.kind == CALIBRATED:
            # The companions' own standard errors, stretched as far as the estimate's had to be.
            sides = (
                _around(other, times, width * other.at("std_err", times))
                for other in (() if curve.sample.lone else curve.companions)
            )
            own = lower, upper
            lower, upper = enclosing(curve.at("probability", times), (own, *sides), own)
        yield Interval(curve, times, lower, upper)


def _deviation(drawn: Floats) -> Floats:
    """Each column's standard deviation; NaN where most replicates have no value."""
    count = np.asarray(np.sum(~np.isnan(drawn), axis=0), np.float64)
    squares = np.nansum((drawn - divide(np.nansum(drawn, axis=0), count)) ** 2, axis=0)
    return np.where(2 * count > len(drawn), np.sqrt(divide(squares, count - 1)), np.nan)


def _least_std_err(curve: Curve, times: Floats) -> Floats | float:
    """Peto's standard error on the arcsine scale, from the rows still at risk.

    The bootstrap sees no variance where few events fall, so the band would be too narrow.
    """
    if not isinstance(curve, StepCurve) or len(times) == 0:
        return 0
    return 0.5 / np.sqrt(curve.rows_left()[np.searchsorted(curve.time, times, "right") - 1])
