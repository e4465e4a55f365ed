"""Guided curves of cumulative incidence, with standard errors by the delta method.

The derivative of a state's probability P(t) in the step of cause j's hazard at s <= t has the form
a[j](s) - P(t) (Benichou and Gail, 1990). So the variance at all times comes
from running sums. The causes' estimates are uncorrelated. Arrays are causes x distinct times.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._sample import KernelPoints, StateSample
from ..._types import Floats, divide
from ..conditional.guided.competing import CompetingFit, leaving_rates
from ..conditional.guided.curves import GuidedCurve, GuidedCurves
from ..curve import Curve, CurveSet
from .aalen_johansen import StateCurve
from .occupancy import Occupancy

# Up to this many points, each is joined at every event time.
_MOST_POINTS_JOINED = 200


class GuidedStateCurve(StateCurve):
    """One state at one point. Its counts are those of the stratum's fitted rows."""

    calibrated_scale = "logit"

    def __init__(self, curves: GuidedStateCurves, point: int, state: int) -> None:
        occupancy = curves.occupancy(int(curves.points.group[point]))
        super().__init__(occupancy, state, float(curves.fit.sample.time.min()), False)
        self.curves, self.point = curves, point

    @cached_property
    def causes(self) -> dict[int, GuidedCurve]:
        return {k: own.curve(self.point) for k, own in self.curves.causes.items()}

    @cached_property
    def _path(self) -> tuple[Floats, Floats]:
        """P at every distinct time, and a."""
        steps = np.diff([curve.cumhaz for curve in self.causes.values()], prepend=0)
        total = steps.sum(axis=0)
        survival, rates = leaving_rates(total)
        if self.state == 0:
            return survival[1:], 0 * steps
        own = np.equal(list(self.causes), self.state)
        rises = own @ steps
        incidence = np.cumsum(rates * rises)
        shared = incidence + (survival[1:] - rates) * divide(rises, total)
        return incidence, shared + np.outer(own, rates)

    @cached_property
    def probability(self) -> Floats:
        return self._path[0][self.occupancy.listed].clip(0, 1)

    @cached_property
    def std_err(self) -> Floats:
        probability, leads = self._path
        variance = np.zeros(len(probability))
        for lead, curve in zip(leads, self.causes.values(), strict=True):
            own, slopes = curve.step_variance, curve.gradient
            variance += np.cumsum(own * lead**2) + probability * (
                probability * np.cumsum(own) - 2 * np.cumsum(own * lead)
            )
            moves = np.cumsum(lead[:, None] * np.diff(slopes, axis=0, prepend=0), axis=0)
            moves -= probability[:, None] * slopes
            variance += np.einsum("ij,ij->i", moves, moves)
        return np.sqrt(variance.clip(0))[self.occupancy.listed]

    def transition_hazard(self, origin: int) -> tuple[Floats, Floats]:
        if (curve := self.causes.get(self.state)) is None:
            return np.zeros(len(self.time)), np.zeros(len(self.time))
        return curve.at("cumhaz", self.time), curve.at("std_chaz", self.time)

    @cached_property
    def companions(self) -> Sequence[Curve]:
        return [GuidedStateCurve(self.curves.rough, self.point, self.state)]

    def loadings(self, time: float, area: bool) -> Floats:
        if area:
            return self._loadings(self.occupancy.widths(self.origin, time)[1:])
        times = self.observed.time
        return self._loadings(1.0 * (np.arange(len(times)) == np.sum(times <= time) - 1))

    def _loadings(self, weights: Floats) -> Floats:
        """Of the sum of the probabilities times these weights."""
        probability, leads = self._path
        later, due = (np.cumsum(part[::-1])[::-1] for part in (weights, weights * probability))
        pairs = zip(leads, self.causes.values(), strict=True)
        return np.concatenate(
            [curve.hazard_loadings(-np.diff(lead * later - due, append=0)) for lead, curve in pairs]
        )

    def area_std_err(self, start: float, tau: float) -> float:
        return float(np.linalg.norm(self._loadings(self.occupancy.widths(start, tau)[1:])))


class GuidedStateCurves(CurveSet):
    """In R's order: the first state at each point, then the second."""

    def __init__(self, fit: CompetingFit, points: KernelPoints) -> None:
        self.fit, self.points = fit, points
        self._occupancies: dict[int, Occupancy] = {}

    def __len__(self) -> int:
        return len(self.points) * len(self.fit.sample.states)

    def __getitem__(self, index: int) -> GuidedStateCurve:  # type: ignore[override]
        state, point = divmod(range(len(self))[index], len(self.points))
        return GuidedStateCurve(self, point, state)

    @cached_property
    def causes(self) -> dict[int, GuidedCurves]:
        return {k: GuidedCurves(fit, self.points) for k, fit in self.fit.causes.items()}

    def occupancy(self, stratum: int) -> Occupancy:
        if stratum not in self._occupancies:
            self._occupancies[stratum] = Occupancy(self.fit.sample.group(stratum))
        return self._occupancies[stratum]

    @cached_property
    def rough(self) -> GuidedStateCurves:
        rough = GuidedStateCurves(self.fit.rough, self.points)
        rough._occupancies = self._occupancies
        return rough

    @property
    def likelihood_obstacle(self) -> str:
        return "there are competing risks"

    @property
    def dependence(self) -> str:
        return "they share their guides"

    def refit(self, sample: StateSample) -> GuidedStateCurves:
        return GuidedStateCurves(self.fit.refit(sample), self.points)

    def probabilities(self, times: Floats) -> Floats:
        if len(self.points) <= _MOST_POINTS_JOINED or self.fit.parameters is None:
            return super().probabilities(times)
        found = self.fit.parameters.probabilities(self.points, times)
        return found.transpose(1, 2, 0).reshape(len(times), -1)
