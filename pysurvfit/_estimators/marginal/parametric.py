"""Exponential and Weibull curves by maximum likelihood, with censoring and left truncation.

S(t) = exp(-(t / scale)^shape). The log likelihood sums status log h(stop) - H(stop) + H(start) over
one group's observations, and standard errors come from the observed information by the delta
method. See Kalbfleisch and Prentice (2002), chapter 3.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._errors import InputError, shown
from ..._parallel import SERIAL, Run
from ..._sample import Sample
from ..._types import Floats, cached_property
from ..continuous import DRAWN_PIECES, HAZARD_LADDER, ContinuousCurve, std_err_from_hazard
from ..curve import CurveList, Quantity
from ..risk import RiskSums, risk_sums

_LOWEST_LOG_SHAPE, _HIGHEST_LOG_SHAPE = -7, 35

_NUDGE = 1e-5
_STRETCHES, _FEWEST_IN_STRETCH = 6, 10


class _NoMaximum(Exception):
    """Its message is the cause and the remedy."""


@dataclass(frozen=True)
class Weibull:
    """log H(t) = level + shape * (log t - centre). The centre decorrelates the estimates."""

    level: float = np.nan
    shape: float = np.nan
    centre: float = np.nan
    level_std_err: float = np.nan
    shape_std_err: float = np.nan
    loglik: float = np.nan

    @property
    def log_scale(self) -> float:
        return self.centre - self.level / self.shape

    @property
    def log_scale_std_err(self) -> float:
        return float(self.log_cumhaz_std_err(np.array(self.log_scale))) / self.shape

    def log_cumhaz(self, log_time: Floats) -> Floats:
        return self.level + self.shape * (log_time - self.centre)

    def log_cumhaz_std_err(self, log_time: Floats) -> Floats:
        distance = np.where(np.isinf(log_time), 0, log_time - self.centre)
        return np.hypot(self.level_std_err, distance * self.shape_std_err)

    def area(self, tau: float) -> float:
        """Under the curve, from 0."""
        from scipy.special import gammainc, gammaln, hyp1f1

        power = 1 / self.shape
        with np.errstate(over="ignore"):
            cumhaz = np.exp(self.log_cumhaz(_log(np.array(tau))))
            # Early on, the incomplete gamma function underflows when the shape is extreme.
            if cumhaz < max(power, 1):
                return float(tau * hyp1f1(power, 1 + power, -cumhaz))
            return float(np.exp(self.log_scale + gammaln(1 + power)) * gammainc(power, cumhaz))


def _log(times: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(times, 0))


class ParametricCurve(ContinuousCurve):
    """NaN throughout if the likelihood has no maximum."""

    extends = True

    def __init__(self, sample: Sample, free_shape: bool) -> None:
        super().__init__(sample, risk_sums(sample, sample.weights))
        self.free_shape = free_shape
        try:
            if not self.n_event.any():
                raise _NoMaximum("there are no events. Merge small groups, or use method='km'")
            self.model = (_fit_weibull if free_shape else _fit_exponential)(sample, self.observed)
        except _NoMaximum as cause:
            self.model = Weibull()
            self.problem = f"The curve is NaN, since the likelihood has no maximum: {cause}."

    def evaluate(self, quantity: Quantity, times: Floats) -> Floats:
        log_time = _log(times)
        with np.errstate(over="ignore"):
            cumhaz = np.exp(self.model.log_cumhaz(log_time))
            if quantity in ("probability", "cumhaz"):
                return np.exp(-cumhaz) if quantity == "probability" else cumhaz
            std_chaz = cumhaz * self.model.log_cumhaz_std_err(log_time)
        return std_chaz if quantity == "std_chaz" else std_err_from_hazard(cumhaz, std_chaz)

    def lack_of_fit(self) -> float:
        """The p-value of the events, against those expected, in stretches with equally many."""
        from scipy.special import chdtrc

        passed, rows = np.cumsum(self.n_event), self.sample
        count = int(min(_STRETCHES, passed[-1] // _FEWEST_IN_STRETCH))
        ends = np.unique(np.searchsorted(passed, passed[-1] * np.arange(1, count) / count))
        ends = ends[passed[ends] < passed[-1]]
        if self.problem or len(ends) == 0:
            return np.nan
        # Halfway to the next time, so that rounded times do not pass for a wrong model.
        cuts = np.append((self.time[ends] + self.time[ends + 1]) / 2, self.time[-1])
        left = self.evaluate("cumhaz", rows.time)
        entered = left * 0 if rows.start is None else self.evaluate("cumhaz", rows.start)
        sums = [rows.mass @ (cut.clip(entered, left) - entered) for cut in self.at("cumhaz", cuts)]
        seen, expected = np.diff([np.append(passed[ends], passed[-1]), sums], prepend=0)
        with np.errstate(divide="ignore"):
            deviance = 2 * float(np.sum(seen * np.log(seen / expected) - seen + expected))
        return float(chdtrc(len(ends), max(deviance, 0)))

    def hazard(self, times: Floats) -> Floats:
        shape, log_scale = self.model.shape, self.model.log_scale
        trend = np.zeros(len(times)) if shape == 1 else (shape - 1) * (_log(times) - log_scale)
        with np.errstate(over="ignore"):
            return np.where(times < 0, 0 * shape, shape * np.exp(trend - log_scale))

    def density(self, times: Floats) -> Floats:
        surv = self.evaluate("probability", times)
        return surv * np.where(surv == 0, 0, self.hazard(times))

    @cached_property
    def brackets(self) -> Floats:
        log_time = self.model.log_scale + np.log(HAZARD_LADDER) / self.model.shape
        return np.append(0, np.exp(np.minimum(log_time, 700)))

    def knots(self, stop: float) -> Floats:
        even = np.linspace(0, stop, DRAWN_PIECES)
        first = min(even[1], self.time[self.time > 0].min(initial=np.inf))
        steep = self.brackets[(self.brackets > first) & (self.brackets < stop)]
        return np.unique(np.concatenate([even, steep, np.minimum([first, self.time[-1]], stop)]))

    def area_std_err(self, start: float, tau: float) -> float:
        model = self.model

        def area(level: float, shape: float) -> float:
            moved = replace(model, level=model.level + level, shape=model.shape * (1 + shape))
            return moved.area(tau) - moved.area(start)

        by_level = (area(_NUDGE, 0) - area(-_NUDGE, 0)) * model.level_std_err
        by_shape = (area(0, _NUDGE) - area(0, -_NUDGE)) * model.shape_std_err / model.shape
        return float(np.hypot(by_level, by_shape)) / (2 * _NUDGE)

    def restricted_mean(self, tau: float) -> tuple[float, float]:
        model, step = self.model, 1e-5

        def slope(name: str, change: float) -> float:
            moved = (replace(model, **{name: getattr(model, name) + d}) for d in (change, -change))
            return (next(moved).area(tau) - next(moved).area(tau)) / (2 * change)

        by_level = slope("level", step) * model.level_std_err
        by_shape = slope("shape", step * model.shape) * model.shape_std_err
        return model.area(tau), float(np.hypot(by_level, by_shape))


def _fit_exponential(sample: Sample, sums: RiskSums) -> Weibull:
    events = float(sums.events.sum())
    exposure = sample.mass @ (sample.time if sample.start is None else sample.time - sample.start)
    if exposure == 0:
        raise _NoMaximum("every time is 0. Check the unit of time, and how it was rounded")
    log_scale = float(np.log(exposure / events))
    return Weibull(0, 1, log_scale, events**-0.5, 0, -events * (log_scale + 1))


class _Exposure:
    """The sum of t^shape - start^shape, with times as shares of the last."""

    def __init__(self, sample: Sample, sums: RiskSums) -> None:
        time, mass = sums.time, sums.events + sums.censored
        if sample.start is not None:
            time, mass = np.append(time, sample.start), np.append(mass, -sample.mass)
        self.log_time = np.log(time[time > 0] / sums.time[-1])
        self.mass = mass[time > 0]

    def moments(self, shape: float) -> tuple[float, float, float]:
        """The sum, and its logarithm's first two derivatives in the shape."""
        terms = self.mass * np.exp(shape * self.log_time)
        total = float(terms.sum())
        mean = float(terms @ self.log_time) / total
        return total, mean, float(terms @ (self.log_time - mean) ** 2) / total


def _fit_weibull(sample: Sample, sums: RiskSums) -> Weibull:
    from scipy.optimize import brentq

    failed, events, last = sums.events > 0, float(sums.events.sum()), sums.time[-1]
    if sums.time[failed][0] == 0:
        raise _NoMaximum(
            "an event at time 0 has infinite density. Give such events a small positive time, or "
            "use method='exponential'"
        )
    mean_log_time = float(sums.events[failed] @ np.log(sums.time[failed] / last)) / events
    exposure = _Exposure(sample, sums)

    def score(log_shape: float) -> float:
        """The profile likelihood's slope, which falls: it is concave in the shape."""
        return float(np.exp(-log_shape) + mean_log_time - exposure.moments(np.exp(log_shape))[1])

    direction = 1 if score(0) > 0 else -1
    edge = direction
    while score(edge) * direction > 0:
        edge += direction
        if edge > _HIGHEST_LOG_SHAPE:
            raise _NoMaximum(
                "every event is at the last time, so the shape grows without bound. Use "
                "method='exponential' or 'km'"
            )
        if edge < _LOWEST_LOG_SHAPE:
            raise _NoMaximum(
                "after the entry times the hazard falls faster than any Weibull's. Use "
                "method='km' or 'smooth'"
            )
    shape = float(np.exp(brentq(score, edge - direction, edge, xtol=1e-14)))
    total, centre, spread = exposure.moments(shape)
    log_rate = float(np.log(events / total))
    return Weibull(
        level=log_rate + shape * centre,
        shape=shape,
        centre=centre + np.log(last),
        level_std_err=events**-0.5,
        shape_std_err=(events * (shape**-2 + spread)) ** -0.5,
        loglik=events * (log_rate + np.log(shape / last) + (shape - 1) * mean_log_time - 1),
    )


def _curves(sample: Sample, free_shape: bool) -> CurveList:
    if sample.start is not None and sample.start.min() < 0:
        raise InputError(
            f"A row enters at {shown(sample.start.min())}, but this model's lifetimes begin at 0. "
            "Count the times from the start of life."
        )
    return CurveList([ParametricCurve(rows, free_shape) for rows in sample.groups()])


def exponential(sample: Sample, run: Run = SERIAL) -> CurveList:
    return _curves(sample, free_shape=False)


def weibull(sample: Sample, run: Run = SERIAL) -> CurveList:
    return _curves(sample, free_shape=True)
