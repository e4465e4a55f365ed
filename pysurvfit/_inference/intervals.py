"""Pointwise confidence intervals of every kind, for curves and for what is read off them.

Wald intervals are in normal.py, and the others in likelihood.py and bootstrap.py. A calibrated one
encloses the estimate and its companions' Wald intervals. A quantile's interval is where the curve's
confidence limits cross its level (Brookmeyer and Crowley 1982).
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._estimators.curve import Curve, CurveSet, Falling, UnboundedMean
from .._estimators.discounting import discounted_area, discounted_mean
from .._types import Bools, Floats
from .bootstrap import Bootstrap, Spread
from .likelihood import likelihood_limits
from .normal import TRANSFORMS, confidence_limit, critical_value

CONF_TYPES = (*TRANSFORMS, "none", "likelihood", "bootstrap")
#: Only for the methods that list it. See `Curve.companions`.
CALIBRATED = "calibrated"

ChooseTimes = Callable[[Curve], Floats]


class Interval(NamedTuple):
    curve: Curve
    times: Floats
    lower: Floats
    upper: Floats
    #: The bootstrap's standard error, for a curve that has no formula for one, or a rough one.
    std_err: Floats | None = None


@dataclass(frozen=True, eq=False)
class ConfidenceIntervals:
    kind: str
    level: float
    bootstrap: Bootstrap[Any, CurveSet]
    se_fit: bool = True
    #: Which of the bootstrap's curves these intervals are for; None for all.
    picks: Sequence[int] | None = None

    def pick(self, picks: Sequence[int]) -> ConfidenceIntervals:
        return replace(self, picks=picks if self.picks is None else [self.picks[i] for i in picks])

    def spread(self, statistic: Callable[[CurveSet], Floats]) -> Spread:
        return self.bootstrap.spread(partial(self._of_picks, statistic), self.level)

    def replicates(self, statistic: Callable[[CurveSet], Floats]) -> Iterator[Floats]:
        return self.bootstrap.replicates(partial(self._of_picks, statistic))

    def gives_std_err(self, curve: Curve) -> bool:
        """Whether the curve's standard errors are the bootstrap's."""
        return self.kind == "bootstrap" and (curve.rough_variance or not curve.has_variance)

    def pointwise(self, curves: CurveSet, choose: ChooseTimes) -> Iterator[Interval]:
        """Each curve's confidence intervals at the times chosen for it."""
        if self.kind != "bootstrap":
            for curve in curves:
                times = choose(curve)
                yield Interval(curve, times, *self._by_formula(curve, times))
            return
        wanted = [choose(curve) for curve in curves]
        spread = self.spread(partial(survival_at, wanted))
        cuts = np.cumsum([len(times) for times in wanted])[:-1]
        parts = zip(curves, wanted, *(np.split(part, cuts) for part in spread), strict=True)
        for curve, times, lower, upper, std_err in parts:
            if curve.sample.lone:
                lower = upper = std_err = np.full(len(times), np.nan)
            yield Interval(
                curve, times, lower, upper, std_err if self.gives_std_err(curve) else None
            )

    def stacked(self, curves: CurveSet, side: int) -> Floats:
        """The lower (-1) or upper (+1) confidence limits on a transformed scale, for all curves."""
        error = curves.stacked("std_low" if side < 0 else "std_err")
        z, surv = critical_value(self.level), curves.stacked("probability")
        limit = confidence_limit(self.kind, side * z, surv, error, curves.one_event)
        if self.kind == "arcsin" and not curves[0].stepped:
            limit[surv == 1] = 1
        if curves[0].certain_at_zero:
            limit[surv == 0] = 0
        return limit

    def crossings(
        self,
        curves: CurveSet,
        cross: Callable[[Curve, Falling], Floats],
        own: Callable[[], list[Interval]],
    ) -> Floats:
        """Where each curve and its limits cross some levels: curves x (estimate, lower, upper).

        `own` gives the bootstrap's intervals at the curves' own times, which the caller keeps.
        """

        def estimate(curve: Curve) -> Floats:
            return cross(curve, partial(curve.at, "probability"))

        def or_never(curve: Curve) -> Floats:
            failed = np.isnan(curve.at("probability", curve.time[:1])[0])
            return np.nan_to_num(estimate(curve), nan=np.nan if failed else np.inf)

        if self.kind == "bootstrap" and not all(curve.stepped for curve in curves):
            # A search along the limits would rerun the bootstrap at each step.
            spread = self.spread(lambda refit: np.concatenate([or_never(c) for c in refit]))
            found = np.array([np.concatenate([estimate(curve) for curve in curves]), *spread[:2]])
            found[np.isinf(found)] = np.nan
            found = found.reshape(3, len(curves), -1).transpose(1, 0, 2)
            found[lone_curves(curves), 1:] = np.nan
            return found
        rows = []
        for index, curve in enumerate(curves):
            sides: Callable[[Floats], Sequence[Floats]] = partial(self._by_formula, curve)
            if curve.stepped:
                known = own()[index][2:4] if self.kind == "bootstrap" else sides(curve.time)
                sides = partial(_constant, known)
            limits = [cross(curve, partial(_side, sides, side)) for side in (0, 1)]
            if not curve.stepped and curve.sample.lone:
                limits = [limit * np.nan for limit in limits]
            rows.append([estimate(curve), *limits])
        found = np.array(rows)
        if self.kind == "none":
            found[:, 1:] = np.nan
        return found

    def restricted_means(
        self, curves: CurveSet, tau: float, start: float | None = None, discount: float = 0
    ) -> tuple[Floats, Spread]:
        """With a `discount`, `start` must be given."""
        read = partial(_mean_and_std_err, tau=tau, start=start, discount=discount)
        means, errors = np.array([read(curve) for curve in curves]).T
        if self.kind == "bootstrap":
            spread = self.spread(partial(restricted_means, tau, start, discount))
            return means, spread.without(lone_curves(curves))
        spread = self.normal(means, errors)
        if self.kind == CALIBRATED:
            centres, errors = np.array([spanning(curve, read) for curve in curves]).T
            sides = enclosing(means, [self.normal(centres, errors)[:2]], spread[:2])
            spread = Spread(*sides, spread.std_err)
        return means, _within_range(curves, means, spread, tau, start or 0)

    def draws(self, curves: CurveSet, time: float, area: bool, discount: float) -> Floats | None:
        """Draws x curves of the value at a time, or of the area until then, if those are used."""
        return None

    def percentiles(self, draws: Floats, estimate: Floats) -> Spread:
        """The standard error is half of the middle 68%, which a long tail does not sway."""
        shares = (1 - self.level) / 2, (1 + self.level) / 2, 0.1587, 0.8413
        lower, upper, low, high = np.quantile(draws, shares, axis=0)
        unknown = np.nan if self.kind == "none" else 0
        lower, upper = np.minimum(lower, estimate) + unknown, np.maximum(upper, estimate) + unknown
        return Spread(lower, upper, (high - low) / 2)

    def normal(self, estimates: Floats, errors: Floats) -> Spread:
        errors = errors if self.se_fit else errors * np.nan
        margin = errors * (np.nan if self.kind == "none" else critical_value(self.level))
        return Spread(estimates - margin, estimates + margin, errors)

    def _of_picks(self, statistic: Callable[[CurveSet], Floats], curves: CurveSet) -> Floats:
        return statistic(curves if self.picks is None else curves.pick(self.picks))

    def _by_formula(self, curve: Curve, times: Floats) -> tuple[Floats, Floats]:
        if self.kind == "none":
            return np.full(len(times), np.nan), np.full(len(times), np.nan)
        if self.kind == "likelihood":
            return likelihood_limits(curve, times, self.level)
        if self.kind != CALIBRATED:
            return self._on_scale(self.kind, curve, times)
        sides = (self._on_scale(other.calibrated_scale, other, times) for other in curve.companions)
        surv = curve.at("probability", times)
        lower, upper = enclosing(surv, sides, [surv * np.nan] * 2)
        if (unknown := np.isnan(lower + upper)).any():
            own = self._on_scale(curve.calibrated_scale, curve, times[unknown])
            lower[unknown], upper[unknown] = enclosing(surv[unknown], [], own)
        return lower, upper

    def _on_scale(self, scale: str, curve: Curve, times: Floats) -> tuple[Floats, Floats]:
        z, surv = critical_value(self.level), curve.at("probability", times)
        one_event = partial(curve.one_event, times)
        lower = confidence_limit(scale, -z, surv, curve.at("std_low", times), one_event)
        upper = confidence_limit(scale, z, surv, curve.at("std_err", times), one_event)
        untouched = (surv == 1) & ((times < curve.time[0]) | (not curve.stepped))
        lower[untouched] = upper[untouched] = 1
        if curve.certain_at_zero:
            lower[surv == 0] = upper[surv == 0] = 0
        return lower, upper


def spanning(curve: Curve, read: Callable[[Curve], tuple[float, float]]) -> tuple[float, float]:
    """The centre and standard error whose Wald interval spans the companions' intervals."""
    found = np.array([read(companion) for companion in curve.companions]).reshape(-1, 2)
    centres, errors = found[np.isfinite(found).all(axis=1)].T
    if len(centres) == 0:
        return read(curve)
    # At one level for all fits, or a p-value would depend on conf_int.
    z = critical_value(0.95)
    lower, upper = np.min(centres - z * errors), np.max(centres + z * errors)
    return (lower + upper) / 2, (upper - lower) / (2 * z)


def enclosing(
    estimate: Floats, intervals: Iterable[Sequence[Floats]], otherwise: Sequence[Floats]
) -> tuple[Floats, Floats]:
    """The interval that holds the estimate and all the others; `otherwise` if none is known."""
    lower = upper = np.full(len(estimate), np.nan)
    for low, high in intervals:
        # One of no width, as before a curve's first event, tells nothing.
        low, high = np.where(low == high, np.nan, [low, high])
        lower, upper = np.fmin(lower, low), np.fmax(upper, high)
    return (
        np.minimum(np.where(np.isnan(lower), otherwise[0], lower), estimate),
        np.maximum(np.where(np.isnan(upper), otherwise[1], upper), estimate),
    )


def _within_range(
    curves: CurveSet, means: Floats, spread: Spread, tau: float, start: float
) -> Spread:
    """A skewed mean m gets its interval on the scale log(m / (tau - start - m)), or else log m.

    An extrapolated mean is skewed if it is imprecise, and its lower limit may then be negative.
    """
    room, chosen = tau - start, np.zeros(len(means), bool)
    if (first := curves[0]).stepped:
        if not first.mean_is_skewed(tau):
            return spread
        room = tau - (start or first.origin)
        chosen = (means > 0) & (means < room)
    for k, curve in enumerate(() if first.stepped else curves):
        if curve.extends and curve.positive and curve.origin >= 0 and 0 < means[k] < room:
            least = means[k] / 2 if tau > curve.time[-1] else 0
            chosen[k] = curve.mean_is_skewed(tau) or spread.lower[k] < least
    with np.errstate(all="ignore"):
        share = means / room
        odds = np.exp((np.array(spread[:2]) - means) / (means * (1 - share)))
        sides = means / (share + (1 - share) / odds)
    lower, upper = np.where(chosen, sides, spread[:2])
    return Spread(lower, upper, spread.std_err)


def lone_curves(curves: CurveSet) -> Bools:
    return np.array([curve.sample.lone for curve in curves])


def _constant(known: Sequence[Floats], times: Floats) -> Sequence[Floats]:
    return known


def _side(sides: Callable[[Floats], Sequence[Floats]], side: int, times: Floats) -> Floats:
    return sides(times)[side]


def survival_at(wanted: Sequence[Floats], curves: CurveSet) -> Floats:
    """Each curve at its own wanted times, end to end."""
    if all(np.array_equal(times, wanted[0]) for times in wanted[1:]):
        return curves.probabilities(wanted[0]).T.ravel()
    return np.concatenate(
        [c.at("probability", times) for c, times in zip(curves, wanted, strict=True)]
    )


def restricted_means(tau: float, start: float | None, discount: float, curves: CurveSet) -> Floats:
    if discount:
        return np.array([discounted_mean(curve, start or 0, tau, discount) for curve in curves])
    return np.array([_mean_of_replicate(curve, tau, start) for curve in curves])


def _mean_and_std_err(
    curve: Curve, tau: float, start: float | None, discount: float
) -> tuple[float, float]:
    if start is None:
        return curve.restricted_mean(tau)
    return discounted_area(curve, start, tau, discount)


def _mean_of_replicate(curve: Curve, tau: float, start: float | None) -> float:
    # A curve that gets to 0 may have bootstrap samples that do not.
    try:
        return (
            max(curve.mean_until(tau) - curve.mean_until(start), 0)
            if start is not None
            else curve.mean_until(tau)
        )
    except UnboundedMean:
        return np.inf
