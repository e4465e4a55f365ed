"""A dynamic survival model: the log hazard is a Gaussian process, averaged over scenarios.

In a life table's cells, at times t in units of its span and u = log((t + 0.05) / 1.05),

    log h = a + slope u - curvature u^2 + growth (t - 1) + damped trend + random walk.

The damped trend's slope is an Ornstein-Uhlenbeck process, so what the data show of it dies away.
Events are Poisson given their exposure. Each scenario's posterior and evidence come from Laplace's
method, and paths are drawn from the scenarios in proportion to prior weight times a power of the
evidence. Paths are draws x cells. See Gamerman (1991), Dynamic Bayesian models for survival data,
Applied Statistics 40, and Rasmussen and Williams (2006), Gaussian Processes for Machine Learning.
"""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple
lazy from statistics import NormalDist

import numpy as np

from ..._types import Floats
from ..optimiser import Derivatives, maximise
from .life_table import EDGES, PAST_CELLS, LifeTable

DRAWS = 4000
# The estimate is the mean of these ranks of the draws: a median that is smooth in time.
_MIDDLE = slice(int(0.4 * DRAWS), int(0.6 * DRAWS))
_LEVEL_VARIANCE = 4
# No scenario is exactly true, so the early data must not settle which one the future follows.
_LEARNING_RATE = 0.65
_MIDPOINTS = np.append(EDGES[1:] + EDGES[:-1], 2 * EDGES[-1]) / 2


class Scenario(NamedTuple):
    """A prior for the log hazard. Each `_sd` is a standard deviation."""

    weight: float
    #: For how long, in log time, the damped trend lasts.
    duration: float
    trend_sd: float
    walk_sd: float
    slope: float = 0
    curvature: float = 0
    growth: float = 0
    growth_sd: float = 0


#: The constants were chosen on real cohorts that were cut short, and on simulated hazards.
SCENARIOS = {
    # The frail fail first, so that the hazard of a mixed population bends downward.
    "easing": Scenario(0.26, 0.7, 0.23, 0.085, slope=-0.2, curvature=0.15),
    "levelling off": Scenario(0.06, 0.35, 0.55, 0.05, slope=-0.6, curvature=0.5),
    "steady": Scenario(0.07, 0.5, 0.15, 0.04),
    "rising": Scenario(0.11, 0.45, 0.1, 0.06, slope=0.3),
    "wandering": Scenario(0.04, 1, 0.45, 0.22, slope=-0.15),
    "erratic": Scenario(0.02, 0.15, 0.7, 0.33, slope=-0.8, curvature=0.25),
    "cure": Scenario(0.085, 0.3, 0.3, 0.03, slope=0.7, growth=-2.5, growth_sd=0.6),
    "cure after a peak": Scenario(0.14, 1.5, 0.25, 0.04, slope=1.1, growth=-1.3, growth_sd=0.3),
    "ageing": Scenario(0.18, 0.55, 0.11, 0.02, -0.4, 0.15, growth=1.1, growth_sd=0.27),
    "wear-out": Scenario(0.02, 50, 1.3, 0.01, slope=2.3, curvature=0.1),
    "bathtub": Scenario(0.01, 0.8, 0.25, 0.05, slope=-1.2, growth=1.6, growth_sd=0.9),
    "turning up": Scenario(0.005, 3, 0.3, 0.05, slope=0.3, curvature=-0.25),
}


@cache
def _prior(scenario: Scenario) -> tuple[Floats, Floats]:
    """The mean, and the covariance's lower triangular root."""
    clock, linear = np.log((_MIDPOINTS + 0.05) / 1.05), _MIDPOINTS - 1
    row, column, lasting = clock[:, None], clock, scenario.duration

    def half_variance(gap: Floats) -> Floats:
        return np.asarray(lasting * (np.abs(gap) + lasting * np.expm1(-np.abs(gap) / lasting)))

    trend = half_variance(row) + half_variance(column) - half_variance(row - column)
    walk = (row * column > 0) * np.minimum(np.abs(row), np.abs(column))
    covariance = _LEVEL_VARIANCE + scenario.trend_sd**2 * trend + scenario.walk_sd**2 * walk
    covariance += scenario.growth_sd**2 * np.outer(linear, linear)
    mean = scenario.slope * clock - scenario.curvature * clock**2 + scenario.growth * linear
    return mean, np.asarray(np.linalg.cholesky(covariance), np.float64)


class _Fit(NamedTuple):
    """The log hazards are mean + root @ noise, where the first noises are those of the data."""

    log_weight: float
    mean: Floats
    root: Floats


def _fit(table: LifeTable, scenario: Scenario) -> _Fit:
    seen = int(np.flatnonzero(table.exposure)[-1]) + 1
    mean, root = _prior(scenario)
    mean = mean + np.log(table.events.sum() / (table.exposure @ np.exp(mean)))
    x, events = root[:seen, :seen], table.events[:seen]
    at_prior = table.exposure[:seen] * np.exp(mean[:seen])
    # Measured from the saturated model, so that the rule for stopping has no unit of time.
    base = np.log(np.maximum(at_prior, 1e-300) / np.maximum(events, 1e-300))

    def poisson(coef: Floats) -> Derivatives:
        expected = at_prior * np.exp(shift := x @ coef)
        information = (x.T * expected) @ x
        loglik = float(events @ (base + shift) + events.sum() - expected.sum() - 1)
        return Derivatives(loglik, (events - expected) @ x, information, information.diagonal())

    found = maximise(poisson, np.zeros(seen), np.ones(seen), 200, penalty=np.eye(seen))
    factor = np.linalg.cholesky(found.information)
    evidence = found.loglik[1] - found.coef @ found.coef / 2 - np.log(factor.diagonal()).sum()
    narrowed = np.linalg.solve(factor, root[:, :seen].T).T
    mean = mean + root[:, :seen] @ found.coef
    return _Fit(
        _LEARNING_RATE * evidence + np.log(scenario.weight),
        mean,
        np.hstack([narrowed, root[:, seen:]]),
    )


class Paths(NamedTuple):
    #: Draws x cells.
    hazard: Floats
    #: For each draw, the error of the cumulative hazard up to the joint, as a standard normal.
    past_error: Floats


@dataclass(frozen=True, eq=False)
class HazardPosterior:
    table: LifeTable
    #: The fit's, and the group's number: groups are forecast independently.
    seed: tuple[int, int]

    @property
    def paths(self) -> Paths:
        return _paths(self)

    @cached_property
    def hazard(self) -> Floats:
        """The estimate in each cell. Its integral from the joint is the median of the paths'."""
        paths, widths = self.paths.hazard, np.diff(self.table.edges)[PAST_CELLS:]
        future = _middle(np.cumsum(paths[:, PAST_CELLS:-1] * widths, axis=1))
        # Where the median passes from rising scenarios to falling ones, it can all but stall.
        future = np.maximum(np.diff(future, prepend=0) / widths, 1e-12 * future[0] / widths[0])
        return np.concatenate([_middle(paths[:, :PAST_CELLS]), future, future[-1:]])

    @cached_property
    def future_means(self) -> Floats:
        """The table's `means` for the forecast, in which the later events count for more."""
        weights = self.table.events * np.minimum(_MIDPOINTS, 1)
        return np.asarray(weights @ self.table.means / weights.sum())

    def coefficient_errors(self) -> Floats:
        """Draws x independent errors, which all strata share."""
        return _normals((self.seed[0], 0, 0), self.table.means.shape[1])

    def time_spent(self, times: Floats) -> Floats:
        """Times x cells, from the joint on."""
        edges = self.table.edges[PAST_CELLS:]
        return np.asarray(np.clip(times[..., None] - edges, 0, np.diff(edges, append=1e300)))


def _middle(draws: Floats) -> Floats:
    return np.asarray(np.exp(np.log(np.sort(draws.T)[:, _MIDDLE]).mean(axis=1)))


def _normals(seed: tuple[int, ...], size: int) -> Floats:
    """In opposite pairs."""
    half = np.random.default_rng(seed).standard_normal((DRAWS // 2, 1, size))
    return np.concatenate([half, -half], axis=1).reshape(DRAWS, size)


# Drawn again when needed, since a fit may have thousands of groups.
@lru_cache(maxsize=8)
def _paths(posterior: HazardPosterior) -> Paths:
    table = posterior.table
    fits = [_fit(table, scenario) for scenario in SCENARIOS.values()]
    log_weights = np.array([fit.log_weight for fit in fits])
    shares = np.cumsum(np.exp(log_weights - log_weights.max()))
    cuts = 2 * np.rint(shares[:-1] / shares[-1] * DRAWS / 2).astype(np.intp)
    noises = np.split(_normals((*posterior.seed, 1), len(EDGES)), cuts)
    logs = np.vstack([fit.mean + z @ fit.root.T for fit, z in zip(fits, noises, strict=True)])
    # In a shuffled order, or two groups would tend to be in the same scenario in each draw.
    logs = logs[np.random.default_rng((*posterior.seed, 2)).permutation(DRAWS)]
    level = np.log(table.events.sum() / table.exposure.sum())
    hazard = np.exp(logs.clip(level - 30, level + 30))
    past = hazard[:, :PAST_CELLS] @ np.diff(table.edges)[:PAST_CELLS]
    error = np.empty(DRAWS)
    error[np.argsort(past)] = [NormalDist().inv_cdf((k + 0.5) / DRAWS) for k in range(DRAWS)]
    return Paths(hazard, error)
