"""What a proportional hazards model predicts from. It holds no rows.

S(t | x) = exp(-H(t) exp((x - centre)'b + offset - shift)), where H is the cumulative baseline
hazard of the point's stratum. See Cox (1972), and Breslow (1972) in its discussion.
"""

from dataclasses import dataclass

import numpy as np

from ..._sample import Points
from ..._types import Floats, Ints
from ..prediction import LIFETIME, of_lifetime


def linear_predictor(x: Floats, coef: Floats, offset: Floats | None) -> Floats:
    """Unlike BLAS, einsum gives equal rows one value."""
    index: Floats = np.einsum("ij,j->i", x, coef)
    return index if offset is None else index + offset


@dataclass(frozen=True, eq=False)
class CoxParameters:
    coef: Floats
    covariance: Floats
    centre: Floats
    shift: float
    #: The event times and the baseline's steps. Stratum s has those in bounds[s]:bounds[s + 1].
    time: Floats
    steps: Floats
    bounds: Ints
    states: tuple[str, ...] = LIFETIME

    def risk(self, points: Points) -> Floats:
        """Each point's hazard, as a multiple of the baseline."""
        index = linear_predictor(points.x - self.centre, self.coef, points.offset)
        return np.exp(np.minimum(index - self.shift, 700))

    def cumhaz(self, points: Points, times: Floats) -> Floats:
        """Points x times."""
        hazard = np.empty((len(points), times.shape[-1]))
        order = np.argsort(points.group, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(points.group[order])) + 1):
            own = slice(*self.bounds[points.group[rows[0]] :][:2])
            passed = np.searchsorted(
                self.time[own], times[rows] if times.ndim > 1 else times, "right"
            )
            hazard[rows] = np.append(0, np.cumsum(self.steps[own]))[passed]
        hazard *= self.risk(points)[:, None]
        return hazard

    def probabilities(self, points: Points, times: Floats) -> Floats:
        return of_lifetime(np.exp(-self.cumhaz(points, times)))
