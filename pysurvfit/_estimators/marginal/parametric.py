"""Exponential and Weibull curves: for each group, a parametric regression on an intercept alone.

The rows may be right-, left- or interval-censored, or left-truncated. Without intervals the
exponential's mean has a closed form, the exposure over the events, which allows events at time 0.
"""

from dataclasses import replace

import numpy as np
lazy from scipy.special import chdtrc

from ..._errors import InputError, shown
from ..._parallel import SERIAL, Run
from ..._sample import IntervalSample, Points, Sample
from ..._types import Floats
from ..curve import CurveList
from ..parametric.curves import FormulaCurve
from ..parametric.distributions import DISTRIBUTIONS
from ..parametric.fit import INTERCEPT_ONLY, Settings, fit_parametric
from ..parametric.likelihood import ancillary_places
from ..parametric.parameters import ParametricParameters
from ..risk import RiskSums, risk_sums
from .turnbull import TurnbullCurve

_STRETCHES, _FEWEST_IN_STRETCH = 6, 10
_MOST_STEPS = 100
#: The log scale and any log of 1/shape, their covariance, and the log likelihood.
_Estimates = tuple[Floats, Floats, float]


class _NoMaximum(Exception):
    """Its message is the cause and the remedy."""


def observed_sums(sample: Sample) -> RiskSums:
    """Under interval censoring, the numbers that Turnbull's estimate expects."""
    if isinstance(sample, IntervalSample):
        return TurnbullCurve(sample).observed
    return risk_sums(sample, sample.weights)


class ParametricCurve(FormulaCurve):
    """NaN throughout if the likelihood has no maximum."""

    def __init__(self, sample: Sample, dist: str) -> None:
        own = DISTRIBUTIONS[dist]
        try:
            theta, variance, self.loglik = _fit(sample, dist)
        except _NoMaximum as cause:
            theta, self.loglik = np.full(1 + len(own.names), np.nan), np.nan
            variance = np.outer(theta, theta)
            self.problem = f"The curve is NaN, since the likelihood has no maximum: {cause}."
        estimates = np.zeros(1), theta, variance, ancillary_places(own, 1, 1)
        parameters = ParametricParameters(dist, own.link, own.scale, own.df, theta[:0], *estimates)
        point = Points(np.ones((1, 1)), np.zeros(1, np.intp))
        super().__init__(parameters, point, sample, observed_sums(sample))

    def loadings(self, time: float, area: bool) -> None:
        """Each group has its own parameters."""

    def own_loadings(self, time: float, area: bool) -> Floats | None:
        return super().loadings(time, area)

    def lack_of_fit(self) -> float:
        """The p-value of the events, against those expected, in stretches with equally many."""
        passed, rows = np.cumsum(self.n_event), self.sample
        count = int(min(_STRETCHES, passed[-1] // _FEWEST_IN_STRETCH))
        ends = np.unique(np.searchsorted(passed, passed[-1] * np.arange(1, count) / count))
        ends = ends[passed[ends] < passed[-1]]
        if self.problem or len(ends) == 0 or isinstance(rows, IntervalSample):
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


def _fit(sample: Sample, dist: str) -> _Estimates:
    if not sample.event.any():
        raise _NoMaximum("there are no events. Merge small groups, or use method='km'")
    intervals = isinstance(sample, IntervalSample)
    if dist == "exponential" and not intervals:
        return _closed_form(sample)
    latest = sample.end if isinstance(sample, IntervalSample) else sample.time
    if (latest[sample.event] == 0).any():
        raise _NoMaximum(
            "an event at time 0 has infinite density. Give such events a small positive time, or "
            f"use method={'km' if intervals else 'exponential'!r}"
        )
    if not intervals and sample.time[sample.event.argmax()] == sample.time[-1]:
        raise _NoMaximum(
            "every event is at the last time, so the shape grows without bound. Use "
            "method='exponential' or 'km'"
        )
    rows = sample if latest.min() > 0 else sample.where(latest > 0)
    settings = Settings(dist, DISTRIBUTIONS[dist], max_iter=_MOST_STEPS)
    fit = fit_parametric(
        replace(rows, covariates=np.ones((len(rows), 1))), INTERCEPT_ONLY, settings
    )
    if not fit.sound:
        raise _NoMaximum(
            "the intervals do not determine it, as when all of them overlap. Use method='km'"
            if intervals
            else "after the delayed entries the hazard falls faster than any Weibull's. Use "
            "method='km' or 'smooth'"
        )
    return fit.theta, fit.variance, fit.loglik


def _closed_form(sample: Sample) -> _Estimates:
    events = float(sample.mass @ sample.event)
    exposure = sample.mass @ (sample.time if sample.start is None else sample.time - sample.start)
    if exposure == 0:
        raise _NoMaximum("every time is 0. Check the unit of time, and how it was rounded")
    log_scale = float(np.log(exposure / events))
    return np.array([log_scale]), np.array([[1 / events]]), -events * (log_scale + 1)


def _curves(sample: Sample, dist: str) -> CurveList:
    if sample.start is not None and sample.start.min() < 0:
        raise InputError(
            f"A row enters at {shown(sample.start.min())}, but this model's lifetimes begin at 0. "
            "Count the times from the start of life."
        )
    return CurveList([ParametricCurve(rows, dist) for rows in sample.groups()])


def exponential(sample: Sample, run: Run = SERIAL) -> CurveList:
    return _curves(sample, "exponential")


def weibull(sample: Sample, run: Run = SERIAL) -> CurveList:
    return _curves(sample, "weibull")
