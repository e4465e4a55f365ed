"""The table of distributions, by the names that `survreg` takes."""

from ..distribution import Distribution
from .gamma import Gamma
from .gengamma import GeneralisedGamma
from .gompertz import Gompertz
from .location_scale import LocationScale
from .spline import SplineDistribution

DISTRIBUTIONS: dict[str, Distribution] = {
    "weibull": LocationScale("Weibull"),
    "exponential": LocationScale("Exponential", scale=1),
    "rayleigh": LocationScale("Rayleigh", scale=0.5),
    "lognormal": LocationScale("Log Normal", "normal"),
    "loglogistic": LocationScale("Log logistic", "logistic"),
    "gaussian": LocationScale("Gaussian", "normal", logged=False),
    "logistic": LocationScale("Logistic", "logistic", logged=False),
    "extreme": LocationScale("Extreme value", logged=False),
    "t": LocationScale("Student-t", "t", logged=False),
    "gompertz": Gompertz("Gompertz"),
    "gamma": Gamma("Gamma", "log-gamma"),
    "gengamma": GeneralisedGamma("Generalised gamma", "log-gamma"),
    "spline": SplineDistribution("Royston-Parmar spline"),
}
