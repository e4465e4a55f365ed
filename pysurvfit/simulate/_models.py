"""The models that the methods' authors studied."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
lazy from scipy.special import gammaincc

from .._errors import check_choice, check_number
from .._types import Floats
from ._simulation import Simulation, generator, observed, parameters

# The location and scale of the lifetimes, then of the censoring times.
_CAUCHY_CASES = {1: ((40.0, 5.0), (20.0, 10.0)), 2: ((30.0, 20.0), (40.0, 2.0))}
_MOST_PAIRS = 10_000_000


def rescaled_cauchy(n: int = 200, case: int = 1, *, seed: int = 0) -> Simulation:
    """Lifetimes whose hazard levels off: the study cases of Grama, Tricot and Petiot (2013).

    Lifetimes and censoring times are each location + scale * log|C|, with C Cauchy, given that
    this is positive.

    Parameters
    ----------
    n : int, default 200
        The number of subjects.
    case : {1, 2}, default 1
        1: location 40 and scale 5, censored by 20 and 10. Most subjects are censored, but few late
        ones. 2: location 30 and scale 20, censored by 40 and 2. Nearly all late times are censored.
    seed : int, default 0
        The same seed gives the same sample.

    Returns
    -------
    Simulation
        With the columns ``time`` and ``status``.

    See Also
    --------
    gamma : The same paper's lifetimes whose hazard goes on rising.

    References
    ----------
    .. [1] Grama, I., Tricot, J.-M. and Petiot, J.-F. (2013). Long term survival probabilities and
       Kaplan-Meier estimator. Preprint hal-00918822.

    Examples
    --------
    >>> from pysurvfit import simulate
    >>> simulate.rescaled_cauchy(200, case=1).survival([40, 60]).round(3)
    array([0.5  , 0.012])
    """
    rng = generator(n, seed)
    life, censoring = _CAUCHY_CASES[check_choice("case", case, _CAUCHY_CASES)]
    times = [_cauchy_quantile(*each, 1 - rng.random(n)) for each in (life, censoring)]
    return Simulation(
        pd.DataFrame(observed(times[0], times[1])),
        f"Rescaled Cauchy lifetimes with location {life[0]:g} and scale {life[1]:g}, censored by "
        f"the same with {censoring[0]:g} and {censoring[1]:g}.",
        partial(_cauchy_survival, *life),
    )


def _cauchy_survival(location: float, scale: float, time: Floats) -> Floats:
    whole = np.arctan(np.exp(location / scale))
    return np.asarray(np.arctan(np.exp((location - time) / scale)) / whole)


def _cauchy_quantile(location: float, scale: float, survival: Floats) -> Floats:
    whole = np.arctan(np.exp(location / scale))
    return np.asarray(np.maximum(location - scale * np.log(np.tan(survival * whole)), 0))


def gamma(
    n: int = 200,
    lifetime: Sequence[float] = (10, 1),
    censoring: Sequence[float] = (8.5, 1.2),
    *,
    seed: int = 0,
) -> Simulation:
    """Gamma lifetimes and censoring times; by default table 1 of Grama, Tricot and Petiot (2013).

    Parameters
    ----------
    n : int, default 200
        The number of subjects.
    lifetime, censoring : pair of float, default (10, 1) and (8.5, 1.2)
        The shape and rate of each. A shape of 1 gives the exponential. The defaults censor 77%
        of the subjects.
    seed : int, default 0
        The same seed gives the same sample.

    Returns
    -------
    Simulation
        With the columns ``time`` and ``status``.

    See Also
    --------
    rescaled_cauchy : The same paper's lifetimes whose hazard levels off.

    References
    ----------
    .. [1] Grama, I., Tricot, J.-M. and Petiot, J.-F. (2013). Long term survival probabilities and
       Kaplan-Meier estimator. Preprint hal-00918822.

    Examples
    --------
    >>> from pysurvfit import simulate
    >>> simulate.gamma(200).survival([5, 13, 22]).round(4)
    array([0.9682, 0.1658, 0.0015])
    """
    rng = generator(n, seed)
    shape, rate = parameters("lifetime", lifetime, "shape", "rate")
    other_shape, other_rate = parameters("censoring", censoring, "shape", "rate")
    columns = observed(rng.gamma(shape, 1 / rate, n), rng.gamma(other_shape, 1 / other_rate, n))
    return Simulation(
        pd.DataFrame(columns),
        f"Gamma lifetimes with shape {shape:g} and rate {rate:g}, censored by the same with "
        f"{other_shape:g} and {other_rate:g}.",
        partial(_gamma_survival, shape, rate),
    )


def _gamma_survival(shape: float, rate: float, time: Floats) -> Floats:
    return np.asarray(gammaincc(shape, rate * time))


def dependent_censoring(
    n: int = 400,
    *,
    alpha: float = 2.5,
    beta: float = 2,
    rate: float = 1,
    theta: float = 2,
    seed: int = 0,
) -> Simulation:
    """A covariate hastens both the event and censoring: Jensen and Wiedmann's model 3.1.

    Given z, the lifetime has survival exp(-alpha z t^theta) and the censoring time
    exp(-beta z t^theta). The frail are censored first, so Kaplan-Meier is too high.

    Parameters
    ----------
    n : int, default 400
        The number of subjects.
    alpha, beta : float, default 2.5 and 2
        Multiply the hazards of the event and of censoring. The proportion censored is
        beta / (alpha + beta).
    rate : float, default 1
        Of the exponential covariate: the paper's lambda.
    theta : float, default 2
        The Weibull shape of both times.
    seed : int, default 0
        The same seed gives the same sample.

    Returns
    -------
    Simulation
        With the columns ``time``, ``status`` and ``z``.

    See Also
    --------
    independent_censoring : The covariate hastens the event alone.

    References
    ----------
    .. [1] Jensen, U. and Wiedmann, J. Estimation of a survival curve with randomly censored data
       in the presence of a covariate. University of Ulm.

    Examples
    --------
    >>> from pysurvfit import simulate
    >>> print(simulate.dependent_censoring(400).survival(1).round(3))
    0.286
    """
    return _frail(n, alpha, beta, rate, theta, seed, shared=True)


def independent_censoring(
    n: int = 400,
    *,
    alpha: float = 1,
    beta: float = 0.457,
    rate: float = 1,
    theta: float = 2,
    seed: int = 0,
) -> Simulation:
    """A covariate hastens the event alone: Jensen and Wiedmann's model 3.2.

    Given z, the lifetime has survival exp(-alpha z t^theta) and the censoring time
    exp(-beta t^theta). Kaplan-Meier is right, but using z gives less variance.

    Parameters
    ----------
    n : int, default 400
        The number of subjects.
    alpha, beta : float, default 1 and 0.457
        Multiply the hazards of the event and of censoring. The defaults censor 44% of the subjects.
    rate : float, default 1
        Of the exponential covariate: the paper's lambda.
    theta : float, default 2
        The Weibull shape of both times.
    seed : int, default 0
        The same seed gives the same sample.

    Returns
    -------
    Simulation
        With the columns ``time``, ``status`` and ``z``.

    See Also
    --------
    dependent_censoring : The covariate hastens censoring too.

    References
    ----------
    .. [1] Jensen, U. and Wiedmann, J. Estimation of a survival curve with randomly censored data
       in the presence of a covariate. University of Ulm.

    Examples
    --------
    >>> from pysurvfit import simulate
    >>> simulate.independent_censoring(400).survival([1, 2])
    array([0.5, 0.2])
    """
    return _frail(n, alpha, beta, rate, theta, seed, shared=False)


def _frail(
    n: int, alpha: float, beta: float, rate: float, theta: float, seed: int, shared: bool
) -> Simulation:
    rng = generator(n, seed)
    for name, value in {"alpha": alpha, "beta": beta, "rate": rate, "theta": theta}.items():
        check_number(name, value, 0)
    z = rng.exponential(1 / rate, n)
    lifetime = rng.weibull(theta, n) / (alpha * z) ** (1 / theta)
    censoring = rng.weibull(theta, n) / (beta * z if shared else beta) ** (1 / theta)
    return Simulation(
        pd.DataFrame({**observed(lifetime, censoring), "z": z}),
        f"Lifetimes with survival exp(-{alpha:g} z t^{theta:g}), censored by "
        f"exp(-{beta:g} {'z ' if shared else ''}t^{theta:g}); z is exponential with rate {rate:g}.",
        partial(_frail_survival, alpha, rate, theta),
        _covariates=("z",),
    )


def _frail_survival(
    alpha: float, rate: float, theta: float, time: Floats, z: Floats | None = None
) -> Floats:
    cumhaz = alpha * time**theta
    return np.asarray(rate / (rate + cumhaz) if z is None else np.exp(-z * cumhaz))


def bivariate_gamma(
    n: int = 90, censoring: Sequence[float] = (2, 3, 1), *, seed: int = 0
) -> Simulation:
    """Pairs of lifetimes with a part in common, from chapter 7 of Anthonio (1988).

    The lifetimes are (U1 + U3, U2 + U3) with independent standard exponential U.

    Parameters
    ----------
    n : int, default 90
        The number of pairs.
    censoring : three floats, default (2, 3, 1)
        The gamma shapes of the U from which the censoring times are built in the same way. The
        thesis has (2.5, 3.5, 2), (2, 3, 1) and (2, 3, 0.5), from light censoring to heavy.
    seed : int, default 0
        The same seed gives the same sample.

    Returns
    -------
    Simulation
        With the columns ``time1``, ``status1``, ``time2``, ``status2``, and the censoring times
        ``censor1``, ``censor2``.

    See Also
    --------
    pysurvfit.Bivariate : Estimates of the pairs' joint survival.

    References
    ----------
    .. [1] Anthonio, B. A. (1988). Estimation of Bivariate Survival Function Under Random
       Censorship. MSc thesis, University of Calgary.

    Examples
    --------
    >>> from pysurvfit import simulate
    >>> simulate.bivariate_gamma(90).survival([0, 1], [1, 2]).round(3)
    array([0.736, 0.356])
    """
    rng = generator(n, seed, _MOST_PAIRS)
    shapes = parameters("censoring", censoring, "first shape", "second shape", "shared shape")
    life, limit = (
        parts[:2] + parts[2]
        for parts in (rng.exponential(size=(3, n)), rng.gamma(np.c_[shapes], size=(3, n)))
    )
    columns = {**observed(life[0], limit[0], "1"), **observed(life[1], limit[1], "2")}
    return Simulation(
        pd.DataFrame({**columns, "censor1": limit[0], "censor2": limit[1]}),
        "Pairs of gamma lifetimes with correlation 0.5, censored by pairs with the shapes "
        f"{shapes[0]:g}, {shapes[1]:g} and, in common, {shapes[2]:g}.",
        _paired_survival,
        _lifetimes=2,
    )


def _paired_survival(s: Floats, t: Floats) -> Floats:
    # By 1,000 the probability has underflowed to 0, which spares infinite times a 0 * inf.
    early, late = np.minimum(np.minimum(s, t), 1e3), np.minimum(np.maximum(s, t), 1e3)
    return np.asarray(np.exp(-late) * (2 + late - early - np.exp(-early)))
