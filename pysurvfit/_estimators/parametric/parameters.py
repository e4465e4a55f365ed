"""The part of a parametric model that predicts, with standard errors, and holds no rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._sample import Points
from ..._types import Floats, Ints
from ..prediction import LIFETIME, of_lifetime
from .distribution import Distribution
from .distributions import DISTRIBUTIONS
from .lifetime import Lifetime

_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class ParametricParameters:
    #: The name in the table of distributions, and the settings that replace those there.
    dist: str
    link: str
    scale: float | None
    df: float
    knots: Floats
    #: What is subtracted from the design's columns.
    centre: Floats
    #: The coefficients of the centred design and then the ancillary parameters; their covariance.
    theta: Floats
    variance: Floats
    #: Strata x ancillary parameters: where each is in `theta`.
    places: Ints
    states: tuple[str, ...] = LIFETIME

    @cached_property
    def distribution(self) -> Distribution:
        own = DISTRIBUTIONS[self.dist]
        return replace(own, link=self.link, scale=self.scale, df=self.df, knots=tuple(self.knots))

    @cached_property
    def variance_root(self) -> Floats:
        """Its product with its transpose is the variance."""
        if not np.isfinite(self.variance).all():
            return self.variance * np.nan
        scale = np.sqrt(np.maximum(self.variance.diagonal(), np.finfo(float).tiny))
        values, vectors = np.linalg.eigh(self.variance / scale / scale[:, None])
        return np.asarray(scale[:, None] * vectors * np.sqrt(np.maximum(values, 0)))

    def draws(self, seed: int = 0) -> Iterator[ParametricParameters]:
        """From the estimates' normal distribution, in mirrored pairs."""
        noise = np.random.default_rng(seed).standard_normal((_DRAWS // 2, len(self.theta)))
        for error in np.vstack([noise, -noise]) @ self.variance_root.T:
            yield replace(self, theta=self.theta + error)

    def eta(self, points: Points) -> Floats:
        eta = (points.x - self.centre) @ self.theta[: len(self.centre)]
        return eta if points.offset is None else eta + points.offset

    def lifetime(self, stratum: int) -> Lifetime:
        return Lifetime(self.distribution, self.theta[self.places[stratum]])

    def loadings(self, x: Floats, stratum: int, slopes: Floats) -> Floats:
        """From derivatives in (eta, alpha), k x n, to n x parameters on independent unit errors.

        `x` is one row of the design, or n of them.
        """
        root = self.variance_root
        by_eta = slopes[0, :, None] * ((x - self.centre) @ root[: len(self.centre)])
        return np.asarray(by_eta + slopes[1:].T @ root[self.places[stratum]])

    def probabilities(self, points: Points, times: Floats) -> Floats:
        eta, survival = self.eta(points), np.empty((len(points), times.shape[-1]))
        for stratum in np.unique(points.group):
            rows = points.group == stratum
            own = times if times.ndim == 1 else times[rows]
            survival[rows] = np.exp(self.lifetime(stratum).log_survival(own, eta[rows, None]))
        return of_lifetime(survival)
