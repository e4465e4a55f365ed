"""The splines of Royston and Parmar (2002), Statistics in Medicine 21.

The index is z = eta + gamma1 * y + sum of gamma_(j+1) * v_j(y), a natural cubic spline in log time.
For knots a < k_j < b, v_j(y) = (y - k_j)+^3 - l_j (y - a)+^3 - (1 - l_j) (y - b)+^3, where
l_j = (b - k_j) / (b - a). z is the log cumulative hazard, the log odds or the probit of the event.
"""

from dataclasses import dataclass

import numpy as np

from ...._errors import InputError
from ...._kernels.spread import weighted_quantile
from ...._sample import IntervalSample, Sample
from ...._types import Floats
from ..distribution import Distribution, Expansion, Values, pairs
from .gompertz import HAZARD_RATIO

#: The standard distribution of each of the user's links.
LINKS = {"hazard": "extreme", "odds": "logistic", "normal": "normal"}
_EFFECTS = {
    "extreme": HAZARD_RATIO,
    "logistic": (
        "Odds ratio",
        "exp(coef) is the odds ratio of the event by any time: above 1, survival is shorter.",
    ),
    "normal": (
        "Probit difference",
        "A coefficient is a difference in the probit of the event by any time: above 0, survival "
        "is shorter.",
    ),
}
_GRID = 1000


@dataclass(frozen=True)
class SplineDistribution(Distribution):
    @property
    def names(self) -> list[str]:
        return [f"gamma{j}" for j in range(1, len(self.knots))]

    @property
    def effect(self) -> tuple[str, str]:
        return _EFFECTS[self.link]

    def _basis(self, y: Floats) -> tuple[list[Floats], list[Floats]]:
        """The columns, and their derivatives. Past the last knot they are continued as lines."""
        first, *inner, last = self.knots
        within = y.clip(first, last)
        opening, beyond = within - first, y - within
        values, slopes = [y], [np.ones(y.shape)]
        for knot in inner:
            past, share = np.maximum(within - knot, 0), (last - knot) / (last - first)
            own, shared = past * past, share * opening * opening
            slopes.append(3 * (own - shared))
            values.append(own * past - shared * opening + slopes[-1] * beyond)
        return values, slopes

    def _line(self, y: Floats, alpha: Floats) -> tuple[Floats, Floats]:
        """z less eta, and its derivative."""
        values, slopes = self._basis(y)
        return np.tensordot(alpha, values, 1), np.tensordot(alpha, slopes, 1)

    def index(self, y: Floats, eta: Values, alpha: Floats) -> Expansion:
        values = self._basis(y)[0]
        return Expansion(eta + np.tensordot(alpha, values, 1), [1.0, *values], {})

    def log_slope(self, y: Floats, alpha: Floats) -> Expansion:
        slopes = np.array(self._basis(y)[1])
        slopes /= (total := np.tensordot(alpha, slopes, 1))
        curvatures: dict[tuple[int, int], Values] = {
            (i + 1, j + 1): -slopes[i] * slopes[j] for i, j in pairs(len(alpha))
        }
        return Expansion(np.log(total), [0.0, *slopes], curvatures)

    def invert(self, z: Floats, eta: Values, alpha: Floats) -> Floats:
        wanted, grid = z - eta, np.linspace(self.knots[0], self.knots[-1], _GRID)
        heights = np.maximum.accumulate(self._line(grid, alpha)[0])
        after = np.searchsorted(heights, wanted)
        ends = np.concatenate([[-np.inf], grid, [np.inf]])
        y = np.interp(wanted, heights, grid)
        # Newton's steps, within the cell of the first crossing. Outside the knots one is exact.
        for _ in range(3):
            value, slope = self._line(y, alpha)
            moved = y + (wanted - value) / np.maximum(slope, 0)
            y = np.where(np.isnan(moved), y, moved).clip(ends[after], ends[after + 1])
        return y

    def starts(self, spread: float) -> list[list[float]]:
        return [[1 / spread, *[0.0] * (len(self.knots) - 2)]]

    def fault(self, alpha: Floats, settled: bool) -> str:
        grid = np.linspace(self.knots[0], self.knots[-1], _GRID)
        if not (falling := self._line(grid, alpha)[1] <= 0).any():
            return ""
        first, last = np.exp(grid[falling][[0, -1]])
        since = "from time " + ("0" if falling[0] else f"{first:.4g}")
        return (
            f"The spline's hazard is negative {since} {'on' if falling[-1] else f'to {last:.4g}'}, "
            "so its survival curve rises there. Use a smaller k, or another distribution."
        )


def place_knots(sample: Sample, inner: int) -> tuple[float, ...]:
    """At the ends and at evenly spaced quantiles of the log event times, as in flexsurv.

    An interval-censored event counts at its midpoint, and the outer knots are those of the exact
    times if they enclose the others.
    """
    times, rows = sample.time, sample.event
    exact = rows
    if isinstance(sample, IntervalSample):
        times, bounded = (times + sample.end) / 2, rows & ~sample.earlier
        exact = bounded & (sample.time == sample.end)
        rows = bounded if len(np.unique(times[bounded])) > inner + 1 else rows
    y, probs = np.log(times[rows]), np.linspace(0, 1, inner + 2)
    counts = None
    if sample.weights is not None:
        # Only the weights' proportions matter, so they are blown up to a large population.
        counts = np.rint(max(1e5, 100 * len(y)) * sample.weights[rows] / sample.weights[rows].sum())
    if (np.diff(knots := weighted_quantile(y, probs, counts)) <= 0).any():
        # Heavy ties would put two knots together.
        knots = np.quantile(np.unique(y), probs)
    if (distinct := len(np.unique(y))) < inner + 2:
        raise InputError(
            f"k={inner} needs events at {inner + 2} distinct times or more, and there are "
            f"{distinct}. Use a smaller k, or another distribution."
        )
    if exact.any():
        own = np.log([times[exact].min(), *np.exp(knots[1:-1]), times[exact].max()])
        knots = own if (np.diff(own) > 1e-9).all() else knots
    return tuple(knots.tolist())
