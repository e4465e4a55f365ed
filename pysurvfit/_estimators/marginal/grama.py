"""Kaplan-Meier with an exponential tail (Grama, Tricot and Petiot 2013).

Beyond a threshold t, S(x) = KM(t) exp(-(x - t) / theta), where theta is the exposure after t over
the N events after it. The variance of log S is Greenwood's at t plus ((x - t) / theta)^2 / N. Each
group has its own threshold.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ..._errors import InputError, listed
from ..._parallel import SERIAL, Run
from ..._sample import Sample
from ..._types import Floats, blockwise
from ..curve import Curve, CurveList, Quantity, StepCurve
from ..product_limit import ProductLimitCurve, check_stype
from ..risk import RiskSums, risk_sums
from .tails import JoinedCurve, Tail
from .threshold import Choice, Search, SearchSettings, read_settings

# Calibrated intervals reach at least this share of the formula's; all of it would cover too often.
_OWN_SHARE = 0.7
_FEW_EVENTS = 4


@dataclass(frozen=True)
class Start:
    """Where a tail starts; NaN if there is none."""

    threshold: float
    #: How the threshold was searched for, and where that ended; None if it was given.
    settings: SearchSettings | None = None
    choice: Choice | None = None
    break_time: float = np.nan
    problem: str = ""


class TailCurve(JoinedCurve):
    rough_variance = True
    _error_share = 1.0

    def __init__(self, head: StepCurve, start: Start, exposed: RiskSums) -> None:
        """`exposed` has the rows at risk, each as many times as its hazard is the baseline's."""
        super().__init__(head, np.inf if np.isnan(start.threshold) else start.threshold)
        self._exposed = exposed
        self.threshold, self.break_time = start.threshold, start.break_time
        self.settings, self.choice, self.problem = start.settings, start.choice, start.problem
        self.events = float(self.n_event[self.time > self.joint].sum())
        tail = Tail.constant(exposed, self.joint)
        self.tail = None if tail is None else self._scaled(tail)
        self.theta = np.inf if self.tail is None else float(self.tail.theta[0])
        self.extends = self.events > 0
        if not self.events and not np.isnan(self.threshold):
            self.problem = (
                f"No event lies past the threshold, {self.threshold:g}, so the curve stays flat "
                "from there. For a tail, give a threshold before the last event."
            )
        elif 0 < self.events < min(_FEW_EVENTS, (total := self.n_event.sum()) / 2):
            self.problem = (
                f"The tail rests on {self.events:g} of the {total:g} events, so it is unreliable. "
                "Give an earlier threshold, or use method='extrapolate'."
            )

    def _scaled(self, tail: Tail) -> Tail:
        return tail

    def _trend(self) -> Tail | None:
        return Tail.trending(self._exposed)

    def _head_errors(self, held: Floats) -> Floats:
        """How the tail's last loadings, which the head shares, move its cumulative hazard."""
        return np.zeros((len(held), 0))

    @property
    def rejected(self) -> bool:
        """Whether a test ended the search, as against the rows running out."""
        if self.choice is None or self.settings is None:
            return False
        return self.choice.statistic > self.settings.critical

    @cached_property
    def companions(self) -> Sequence[Curve]:
        """A tail that may rise or fall, and whose start owes nothing to the search."""
        if self.tail is None or (trend := self._trend()) is None:
            return ()
        trending, own = self._variant(), self._variant()
        trending.tail, trending.joint = self._scaled(trend), float(trend.edges[0])
        own._error_share = _OWN_SHARE
        return trending, own

    def hazard(self, times: Floats) -> Floats:
        """NaN up to the threshold, where the curve has steps."""
        return np.where(times > self.joint, 1 / self.theta, np.nan)

    def hazard_interval(self, times: Floats, z: float) -> Sequence[Floats]:
        spread = np.nan if self.tail is None else np.linalg.norm(self.tail.loadings)
        factor = np.exp(z * spread)
        return self.hazard(times) / factor, self.hazard(times) * factor

    def _variant(self) -> Self:
        variant = copy(self)
        variant._at_own_times = {}
        return variant

    def evaluate(self, quantity: Quantity, times: Floats) -> Floats:
        return blockwise(partial(self._evaluate, quantity), times)

    def _evaluate(self, quantity: Quantity, times: Floats) -> Floats:
        held = np.minimum(times, self.joint)
        value = self.head.at(quantity, held)
        if self.tail is None:
            return value
        hazards = self.tail.hazards(times)
        elapsed: Floats = hazards.sum(axis=1)
        if quantity == "cumhaz":
            return value + elapsed
        decay: Floats = np.exp(-elapsed)
        if quantity == "probability":
            return value * decay
        noise, shared = np.minimum(hazards, 1e100) @ self.tail.loadings, self._head_errors(held)
        crossed = noise[:, noise.shape[1] - shared.shape[1] :] * shared
        added = np.sum(noise**2, axis=1) + 2 * crossed.sum(axis=1)
        if quantity == "std_chaz":
            return np.where(np.isinf(elapsed), np.inf, np.sqrt(value**2 + added))
        error: Floats = decay * np.sqrt(value**2 + self.head.at("probability", held) ** 2 * added)
        return self._error_share * error

    def path(self, run: Run) -> tuple[Floats, Floats, Floats, int]:
        """The ranks, times and statistics of all tests, and how many of them the search made."""
        assert self.settings is not None
        search, choice = (
            Search(self.observed, self.settings, run, self._exposed.at_risk),
            self.choice,
        )
        ranks = search.ranks_from(*(choice[:2] if choice else (search.k0, search.k_step)))
        statistics = np.concatenate([np.empty(0), *search.statistics(ranks)])
        made = int(np.searchsorted(ranks, choice.stop, "right")) if choice else len(ranks)
        return ranks, search.time[search.place(ranks)], statistics, made

    def area_std_err(self, start: float, tau: float) -> float:
        if self.tail is None and np.isinf(tau) and self.head.probability[-1] > 0:
            return np.nan
        return self._error_share * self._area_std_err(start, tau)

    def _area_std_err(self, start: float, tau: float) -> float:
        head, joint = self.head, self.joint
        if self.tail is None or tau <= joint:
            return head.area_std_err(start, tau)
        area, slopes = self.tail.area(start, tau)
        after = head.areas(joint, min(start, joint))[1] + (head.time <= joint) * self.level * area
        of_tail = self.level * slopes @ self.tail.loadings
        return float(np.sqrt(head.area_variance(after) + of_tail @ of_tail))


def _searched(search: Search) -> Start:
    if (choice := search.choose()) is None:
        problem = (
            f"There are too few rows to search for a tail (the first test needs k0={search.k0}), "
            "so the curve is Kaplan-Meier's. Give a threshold, or merge small groups."
            if search.size < search.k0
            else "The test rejects an exponential tail from every start, so the curve is "
            f"Kaplan-Meier's. To test a shorter tail than the last {search.shortest:,} rows, lower "
            "k0; to impose one, give a threshold."
        )
        return Start(np.nan, search.settings, problem=problem)
    times, gains = search.candidates(choice.stop)
    break_time = float(search.time[search.place(choice.stop)])
    return Start(float(times[gains.argmax()]), search.settings, choice, break_time)


def find_starts(
    groups: Sequence[tuple[RiskSums, RiskSums]],
    run: Run,
    threshold: Sequence[float] | None,
    search: Mapping[str, Any],
) -> list[Start]:
    """Each group has its counts and its `TailCurve.exposed`, and a value of `threshold`."""
    if threshold is None:
        settings = read_settings(**search)
        return [_searched(Search(sums, settings, run, exposed.at_risk)) for sums, exposed in groups]
    if search:
        raise InputError(
            f"A given threshold needs no search, which is what {listed(search)} would steer. "
            "Drop one or the other."
        )
    return [Start(time) for time in threshold]


def grama(
    sample: Sample,
    run: Run = SERIAL,
    *,
    threshold: Sequence[float] | None = None,
    stype: int = 1,
    **search: Any,
) -> CurveList:
    """`threshold` has a value for each group."""
    stype = check_stype(stype)
    heads = [ProductLimitCurve(g, risk_sums(g, g.weights), stype) for g in sample.groups()]
    starts = find_starts([(h.observed, h.observed) for h in heads], run, threshold, search)
    return CurveList([TailCurve(h, s, h.observed) for h, s in zip(heads, starts, strict=True)])
