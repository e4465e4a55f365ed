"""A made-up fleet of cars, in the manner of the private data of Gebauer (2015)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._types import Floats
from ._simulation import Simulation, generator, observed


class _Usage(NamedTuple):
    """A log-normal covariate, which leans on two hidden traits of the driver."""

    median: float
    spread: float
    motorway: float
    hard_driving: float
    #: On the log hazard, for one standard deviation of the logarithm.
    effect: float = 0.0


_USAGE = {
    "km_per_year": _Usage(18_000, 0.45, 0.7, 0.1, -0.3),
    "speed": _Usage(48, 0.25, 0.85, 0.25),
    "trip_length": _Usage(16, 0.5, 0.85, 0.0),
    "engine_starts": _Usage(65, 0.45, -0.75, 0.1, 0.35),
    "cold_starts": _Usage(24, 0.5, -0.6, 0.0, 0.45),
    "idling": _Usage(11, 0.35, -0.7, -0.1),
    "braking": _Usage(140, 0.4, -0.55, 0.5),
    "fuel": _Usage(7.8, 0.15, -0.4, 0.7),
    "torque": _Usage(120, 0.2, 0.2, 0.8, 0.25),
    "power": _Usage(28, 0.25, 0.45, 0.75),
    "engine_speed": _Usage(1_900, 0.12, 0.35, 0.6),
    "oil_temperature": _Usage(92, 0.06, 0.5, 0.4),
}
_MEDIAN, _SPREAD, *_TRAITS, _EFFECT = np.array(list(_USAGE.values())).T
_CORRELATION = np.transpose(_TRAITS) @ np.array(_TRAITS)
np.fill_diagonal(_CORRELATION, 1)
_SHAPE, _SCALE = 1.3, 1.0e6
_MOST_CARS = 5_000_000


def fleet(n: int = 8879, *, seed: int = 0) -> Simulation:
    """A made-up fleet of cars, of which about 3% have failed. No real vehicle is behind it.

    The time is the mileage in km, censored by the car's age of up to six years. The lifetime is
    Weibull. Its hazard rises with ``engine_starts``, ``cold_starts`` and ``torque`` and falls
    with ``km_per_year``; the other covariates are only correlated with those.

    Parameters
    ----------
    n : int, default 8879
        The number of cars.
    seed : int, default 0
        The same seed gives the same sample.

    Returns
    -------
    Simulation
        With the columns ``time``, ``status``, ``km_per_year``, ``speed`` (km/h), ``trip_length``
        (km), ``engine_starts``, ``cold_starts`` (each per 1,000 km), ``idling`` (%), ``braking``
        (per 100 km), ``fuel`` (l per 100 km), ``torque`` (Nm), ``power`` (kW), ``engine_speed``
        (rpm) and ``oil_temperature`` (Celsius).

    See Also
    --------
    screen : Helps to choose among so many covariates.

    References
    ----------
    .. [1] Gebauer, M. (2015). Semiparametric Estimation of the Survival Function in the Presence
       of Covariates. Thesis, University of Wisconsin-Milwaukee.

    Examples
    --------
    >>> from pysurvfit import simulate
    >>> cars = simulate.fleet()
    >>> cars.data.shape
    (8879, 14)
    >>> cars.survival(100_000, cold_starts=[15, 40]).round(2)
    array([0.97, 0.89])
    """
    rng = generator(n, seed, _MOST_CARS)
    scores = rng.standard_normal((n, len(_USAGE))) @ np.linalg.cholesky(_CORRELATION).T
    usage = dict(zip(_USAGE, (_MEDIAN * np.exp(_SPREAD * scores)).T, strict=True))
    lifetime = _SCALE * rng.weibull(_SHAPE, n) * np.exp(-scores @ _EFFECT / _SHAPE)
    mileage = usage["km_per_year"] * rng.uniform(0.25, 6, n)
    return Simulation(
        pd.DataFrame({**observed(lifetime, mileage), **usage}),
        "A made-up fleet of cars: the mileage in km at failure, with twelve measures of use.",
        _fleet_survival,
        _covariates=tuple(_USAGE),
    )


def _fleet_survival(time: Floats, **given: Floats) -> Floats:
    # Given some of the covariates, the log hazard is still normal: average over it.
    known = [list(_USAGE).index(name) for name in given]
    covariance = _CORRELATION[known] @ _EFFECT
    slopes = np.linalg.solve(_CORRELATION[np.ix_(known, known)], covariance)
    spread = np.sqrt(max(_EFFECT @ _CORRELATION @ _EFFECT - slopes @ covariance, 0))
    cumhaz = (time / _SCALE) ** _SHAPE
    for column, slope, value in zip(known, slopes, given.values(), strict=True):
        cumhaz = cumhaz * (value / _MEDIAN[column]) ** (slope / _SPREAD[column])
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    terms = (w * np.exp(-cumhaz * np.exp(spread * x)) for x, w in zip(nodes, weights, strict=True))
    return np.asarray(sum(terms) / sum(weights))
