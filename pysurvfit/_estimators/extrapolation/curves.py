"""A step curve while the data support it, and a forecast of the hazard from there on.

Beyond the joint J, S(t) = S(J) exp(-r (H(t) - H(J))), for the forecast H and the subject's relative
risk r. Each draw has its own H, its own coefficients, and an error of S(J) that goes with both,
so credible intervals for anything read off the curves are percentiles of the draws.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._types import Floats, blockwise
from ..curve import CurveList, CurveSet, Quantity, StepCurve
from ..discounting import discounted_area
from ..marginal.tails import JoinedCurve, Tail
from .life_table import PAST_CELLS
from .posterior import DRAWS, HazardPosterior

_NO_COVARIATES = np.zeros(0)


class ExtrapolatedCurve(JoinedCurve):
    extends = True
    tail: Tail

    def __init__(
        self,
        head: StepCurve,
        posterior: HazardPosterior,
        risk: float = 1,
        x: Floats = _NO_COVARIATES,
    ) -> None:
        """`x` says how each independent error of the coefficients raises log `risk`."""
        super().__init__(head, posterior.table.joint)
        self.posterior, self.risk, self.x = posterior, risk, x
        self.problem, edges = posterior.table.problem, posterior.table.edges[PAST_CELLS:]
        if head.at("probability", head.time[-1:])[0] == 0:
            self.problem += " " * bool(self.problem) + (
                f"The step curve reaches 0 by time {head.time[-1]:g}, so there is little to "
                "extrapolate. The forecast replaces only its last steps."
            )
        with np.errstate(divide="ignore", over="ignore"):
            theta = np.minimum(1 / (risk * posterior.hazard[PAST_CELLS:]), 1e300)
        self.tail = Tail(edges, theta, np.zeros((len(edges), 0)))

    @cached_property
    def companions(self) -> Sequence[ExtrapolatedCurve]:
        """A smoothed head's less biased twins, with the same forecast."""
        twins = (twin for twin in self.head.companions if isinstance(twin, StepCurve))
        return [ExtrapolatedCurve(twin, self.posterior, self.risk, self.x) for twin in twins]

    @property
    def for_intervals(self) -> ExtrapolatedCurve:
        """The curve whose draws give the intervals beyond the joint."""
        return self.companions[0] if self.companions else self

    def evaluate(self, quantity: Quantity, times: Floats) -> Floats:
        value = self.head.at(quantity, np.minimum(times, self.joint))
        if not (later := times > self.joint).any():
            return value
        value = value.copy()
        if quantity in ("probability", "cumhaz"):
            added = blockwise(lambda part: self.tail.hazards(part).sum(axis=1), times[later])
            value[later] = (
                value[later] + added if quantity == "cumhaz" else self.level * np.exp(-added)
            )
            return value
        knots, std_err, std_chaz = self._spread
        value[later] = np.interp(
            times[later], knots, std_chaz if quantity == "std_chaz" else std_err
        )
        return value

    @cached_property
    def _spread(self) -> tuple[Floats, Floats, Floats]:
        """Beyond the data the draws are skewed, so this is half of their middle 68%."""
        low, high = np.quantile(self.drawn_cumhaz(self._knots), [0.1587, 0.8413], axis=0)
        with np.errstate(invalid="ignore"):
            return self._knots, (np.exp(-low) - np.exp(-high)) / 2, (high - low) / 2

    @cached_property
    def _knots(self) -> Floats:
        edges = self.tail.edges
        return np.append(edges, edges[-1] + (edges[-1] - edges[0]) * np.geomspace(0.05, 1e4, 40))

    @cached_property
    def brackets(self) -> Floats:
        """A quantile beyond the last cell's edge counts as not reached: it would be a guess."""
        return np.union1d(self.tail.edges, np.minimum(self.tail.ladder(), self.tail.edges[-1]))

    def _head_errors(self, time: float, area: bool, std_err: float) -> Floats:
        """Each draw's error of the head's value at a time, or of its area until then."""
        posterior = self.posterior
        if not len(self.x) or (loadings := self.head.loadings(time, area)) is None:
            return -std_err * posterior.paths.past_error
        own, shared = np.split(loadings, [-len(self.x)])
        own_errors = np.linalg.norm(own) * posterior.paths.past_error
        return np.asarray(posterior.coefficient_errors() @ shared - own_errors)

    def _risks(self, means: Floats) -> Floats:
        """Draws, or draws x cells, of the relative risk."""
        errors = self.posterior.coefficient_errors() @ (self.x - means).T
        return np.asarray(self.risk * np.exp(errors.clip(-30, 30)))

    def _drawn_future(self) -> Floats:
        """Draws x cells from the joint on."""
        risks = self._risks(self.posterior.future_means)
        return np.asarray(risks[:, None] * self.posterior.paths.hazard[:, PAST_CELLS:])

    def drawn_cumhaz(self, times: Floats) -> Floats:
        """Draws x times of -log S, for times from the joint on."""
        if not 0 < (level := self.level) < 1:
            start = np.full(DRAWS, np.inf if level == 0 else level - 1)
        else:
            std_err = self.head.at("std_err", np.array([self.joint]))[0]
            # On the log-log scale, as the head's own interval is.
            errors = self._head_errors(self.joint, False, std_err) / (level * np.log(level))
            start = -np.log(level) * np.exp(errors.clip(-30, 30))
        with np.errstate(over="ignore"):
            return np.asarray(
                start[:, None] + self._drawn_future() @ self.posterior.time_spent(times).T
            )

    def drawn_area(self, start: float, tau: float, discount: float = 0) -> Floats:
        """Of the area under the curve."""
        areas, seen = np.zeros(DRAWS), min(tau, self.joint)
        if start < seen:
            mean, std_err = discounted_area(self.head, start, seen, discount)
            errors = self._head_errors(seen, True, 1)
            areas += (mean + std_err * errors / (errors.std() or 1)).clip(0, seen - start)
        if tau <= self.joint:
            return areas
        edges = self.tail.edges.clip(start, tau)
        rates = self._drawn_future() + discount
        with np.errstate(over="ignore"):
            within = -np.expm1(-rates * np.diff(edges, append=tau)) / np.maximum(rates, 1e-300)
        return np.asarray(
            areas + (np.exp(-self.drawn_cumhaz(edges) - discount * edges) * within).sum(axis=1)
        )

    def drawn_value(self, time: float, area: bool, discount: float) -> Floats:
        """Of survival at any time, or of the area until then."""
        at = np.array([time])
        if area and (discount or time > self.joint):
            return self.drawn_area(0, time, discount)
        if time > self.joint:
            return np.exp(-self.drawn_cumhaz(at)[:, 0])
        value = self.head.at("probability", at)[0], self.head.at("std_err", at)[0]
        mean, std_err = self.head.restricted_mean(time) if area else value
        return np.asarray(
            (mean + self._head_errors(time, area, std_err)).clip(0, time if area else 1)
        )

    def loadings(self, time: float, area: bool) -> Floats | None:
        return self.head.loadings(time, area)

    def interval(self, times: Floats, level: float) -> Floats:
        """The lower and upper percentiles of survival, for times from the joint on."""
        if (found := self._intervals.get(level)) is None:
            drawn = np.minimum(self.drawn_cumhaz(self._knots), 1e300)
            found = self._intervals[level] = np.quantile(
                drawn, [(1 + level) / 2, (1 - level) / 2], 0
            )
        return np.exp([-np.interp(times, self._knots, side) for side in found])

    @cached_property
    def _intervals(self) -> dict[float, Floats]:
        return {}

    def hazard(self, times: Floats) -> Floats:
        """Smoothed within the data; from the joint on, exactly the slope of -log S."""
        cells, edges = self.risk * self.posterior.hazard, self.posterior.table.edges
        exact = cells[np.searchsorted(edges, times, "right") - 1]
        return np.where(times > self.joint, exact, self._smoothed(cells, times))

    def hazard_interval(self, times: Floats, z: float) -> Sequence[Floats]:
        posterior = self.posterior
        past = (
            self._risks(posterior.table.means[:PAST_CELLS]) * posterior.paths.hazard[:, :PAST_CELLS]
        )
        drawn = np.hstack([past, self._drawn_future()])
        tail = math.erfc(z / math.sqrt(2)) / 2
        sides = np.quantile(drawn, [tail, 1 - tail], axis=0)
        return [self._smoothed(side, times) for side in sides]

    def observed_hazard(self) -> tuple[Floats, Floats]:
        """Times and rates of events, in stretches of the follow-up that have a few events each."""
        table = self.posterior.table
        seen = np.flatnonzero(table.exposure)
        size = max(table.events.sum() / 10, 5)
        stretch = (
            np.minimum(np.cumsum(table.events[seen]) - 1e-9, table.events.sum() - size) // size
        )
        firsts = seen[np.unique(stretch, return_index=True)[1]]
        middles = (table.edges + np.minimum(np.append(table.edges[1:], np.inf), table.end)) / 2
        events, exposure, moments = (
            np.add.reduceat(values, firsts)
            for values in (table.events, table.exposure, table.exposure * middles)
        )
        return moments / exposure, self.risk * events / exposure

    def _smoothed(self, cells: Floats, times: Floats) -> Floats:
        edges = self.posterior.table.edges
        middles = np.append((edges[1:] + edges[:-1]) / 2, edges[-1])
        return np.where(times < edges[0], np.nan, np.interp(times, middles, cells))

    def area_std_err(self, start: float, tau: float) -> float:
        if tau <= self.joint:
            return self.head.area_std_err(start, tau)
        return float(np.diff(np.quantile(self.drawn_area(start, tau), [0.1587, 0.8413]))[0] / 2)


class ExtrapolatedSet(CurveList):
    curves: Sequence[ExtrapolatedCurve]

    def __init__(self, curves: Sequence[ExtrapolatedCurve], heads: CurveSet) -> None:
        super().__init__(curves)
        self.heads = heads

    @property
    def dependence(self) -> str | None:
        return self.heads.dependence
