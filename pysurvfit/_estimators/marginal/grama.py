"""Kaplan-Meier up to a threshold, and an exponential tail beyond it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._errors import InputError, listed
from ..._parallel import SERIAL, Run
from ..._sample import Sample
from ..._types import TOLERANCE, Floats, blockwise, cached_property
from ..continuous import DRAWN_PIECES, HAZARD_LADDER, ContinuousCurve
from ..curve import CurveList, Falling, Quantity, step_crossing
from ..product_limit import ProductLimitCurve, check_stype
from ..risk import risk_sums
from .threshold import Choice, Search, Settings, read_settings


class TailCurve(ContinuousCurve):
    """With a threshold of NaN there is no tail, and the curve is `head` throughout."""

    rough_variance = True
    #: How the threshold was searched for, and where that ended; None if it was given.
    settings: Settings | None = None
    choice: Choice | None = None
    break_time = np.nan

    def __init__(self, head: ProductLimitCurve, threshold: float) -> None:
        super().__init__(head.sample, head.observed)
        self.head = head
        self.threshold = threshold
        self._joint = np.inf if np.isnan(threshold) else threshold
        self._slots = int(np.searchsorted(self.time, self._joint, "right"))
        beyond = slice(self._slots, None)
        self.events = float(self.n_event[beyond].sum())
        gaps = np.diff(self.time[beyond], prepend=self._joint)
        self.theta = float(gaps @ self.n_risk[beyond]) / self.events if self.events else np.inf
        self.extends = self.events > 0
        if not self.events and not np.isnan(threshold):
            self.problem = (
                f"No event lies past the threshold, {threshold:g}, so the curve stays flat from "
                "there. For a tail, give a threshold before the last event."
            )

    @property
    def rejected(self) -> bool:
        """Whether a test ended the search, as against the rows running out."""
        if self.choice is None or self.settings is None:
            return False
        return self.choice.statistic > self.settings.critical

    def _elapsed(self, times: Floats) -> Floats:
        """The tail's cumulative hazard."""
        if not self.events:
            return np.zeros(len(times))
        with np.errstate(over="ignore"):
            return np.maximum(times - self._joint, 0) / self.theta

    def evaluate(self, quantity: Quantity, times: Floats) -> Floats:
        return blockwise(partial(self._evaluate, quantity), times)

    def _evaluate(self, quantity: Quantity, times: Floats) -> Floats:
        held, elapsed = np.minimum(times, self._joint), self._elapsed(times)
        value = self.head.at(quantity, held)
        decay: Floats = np.exp(-elapsed)
        if quantity == "surv":
            return value * decay
        if quantity == "cumhaz":
            return value + elapsed
        noise = elapsed / np.sqrt(self.events or 1)
        if quantity == "std_chaz":
            return np.asarray(np.hypot(value, noise))
        from_theta = self.head.at("surv", held) * np.where(decay > 0, noise, 0)
        error: Floats = decay * np.hypot(value, from_theta)
        return error

    @cached_property
    def brackets(self) -> Floats:
        return np.append(self._joint, self._joint + self.theta * HAZARD_LADDER)

    def crossings(self, function: Falling, probs: Floats) -> Floats:
        if not self.events:
            return self.head.crossings(function, probs)
        # Up to the threshold, the rule for steps; a flat stretch ends where the tail begins.
        steps = np.append(self.time[: self._slots][self.drops[: self._slots]], self._joint)
        values = function(steps)
        found = np.array([step_crossing(steps, values, 1 - p, steps[-1]) for p in probs])
        later = np.isnan(found) | (probs > 1 - TOLERANCE)
        if later.any():
            found[later] = super().crossings(function, probs[later])
        return np.where(probs == 0, self.origin, found)

    def median_crossing(self, function: Falling) -> float:
        if self.events:
            return super().median_crossing(function)
        return self.head.median_crossing(function)

    def knots(self, stop: float) -> Floats:
        steps = self.head.knots(min(stop, self._joint))
        drops = steps[self.drops[: len(steps)]]
        parts = [steps, np.nextafter(drops[drops > 0], 0), np.minimum(self.time[-1:], stop)]
        if self.events and stop > self._joint:
            parts += [np.linspace(self._joint, stop, DRAWN_PIECES)]
            parts += [self.brackets[self.brackets < stop]]
        return np.unique(np.concatenate(parts))

    def path(self, run: Run) -> tuple[Floats, Floats, int]:
        """The times and the statistics of all tests, and how many of them the search made."""
        assert self.settings is not None
        search, choice = Search(self.observed, self.settings, run), self.choice
        ranks = search.ranks_from(*(choice[:2] if choice else (search.k0, search.k_step)))
        statistics = np.concatenate([np.empty(0), *search.statistics(ranks)])
        made = int(np.searchsorted(ranks, choice.stop, "right")) if choice else len(ranks)
        return search.time[search.place(ranks)], statistics, made

    def area_error(self, start: float, tau: float) -> float:
        head, joint = self.head, self.threshold
        if not self.events or tau <= joint:
            return np.nan if np.isinf(tau) and head.surv[-1] > 0 else head.area_error(start, tau)
        hazards = ((np.array([start, tau]) - joint) / self.theta).clip(0, HAZARD_LADDER[-1])
        beyond = head.at("surv", np.array([joint]))[0] * self.theta * np.exp(-hazards)
        by_log_theta = np.diff(beyond * (1 + hazards))[0]
        after = head.areas(joint, min(start, joint))[1] + (head.time <= joint) * -np.diff(beyond)
        return float(np.sqrt(head.area_variance(after) + by_log_theta**2 / self.events))

    def restricted_mean(self, tau: float) -> tuple[float, float]:
        if np.isinf(tau) and not self.events and self.head.surv[-1] > 0:
            return np.inf, np.nan
        if not self.events or tau <= self._joint:
            return self.head.restricted_mean(tau)
        elapsed = min(self._elapsed(np.array([tau]))[0], HAZARD_LADDER[-1])
        whole = self.head.at("surv", np.array([self._joint]))[0] * self.theta
        area = -whole * np.expm1(-elapsed)
        by_log_theta = area - whole * elapsed * np.exp(-elapsed)
        before, after = self.head.areas(self._joint)
        after[: self._slots] += area
        variance = self.head.area_variance(after) + by_log_theta**2 / self.events
        return float(before + area), float(np.sqrt(variance))


def _searched(head: ProductLimitCurve, settings: Settings, run: Run) -> TailCurve:
    search = Search(head.observed, settings, run)
    choice = search.choose()
    if choice is None:
        curve = TailCurve(head, np.nan)
        curve.problem = (
            f"There are too few rows to search for a tail (the first test needs k0={search.k0}), "
            "so the curve is Kaplan-Meier's. Give a threshold, or merge small groups."
            if search.size < search.k0
            else "The test rejects an exponential tail from every start, so the curve is "
            f"Kaplan-Meier's. To test a shorter tail than the last {search.shortest:,} rows, lower "
            "k0; to impose one, give a threshold."
        )
    else:
        times, gains = search.candidates(choice.stop)
        curve = TailCurve(head, float(times[gains.argmax()]))
        curve.break_time = float(search.time[search.place(choice.stop)])
    curve.settings, curve.choice = settings, choice
    return curve


def grama(
    sample: Sample,
    run: Run = SERIAL,
    *,
    threshold: Sequence[float] | None = None,
    stype: int = 1,
    **search: Any,
) -> CurveList:
    """`threshold` has a value for each group."""
    if threshold is not None and search:
        raise InputError(
            f"A given threshold needs no search, which is what {listed(search)} would steer. "
            "Drop one or the other."
        )
    settings, stype = read_settings(**search), check_stype(stype)
    heads = [ProductLimitCurve(g, risk_sums(g, g.weights), stype) for g in sample.groups()]
    if threshold is None:
        return CurveList([_searched(head, settings, run) for head in heads])
    return CurveList([TailCurve(head, at) for head, at in zip(heads, threshold, strict=True)])
