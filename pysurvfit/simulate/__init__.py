"""Made-up samples whose true survival is known, for trying a method before trusting it."""

from ._fleet import fleet
from ._models import (
    bivariate_gamma,
    dependent_censoring,
    gamma,
    independent_censoring,
    rescaled_cauchy,
)
from ._simulation import Simulation

__all__ = [
    "Simulation",
    "bivariate_gamma",
    "dependent_censoring",
    "fleet",
    "gamma",
    "independent_censoring",
    "rescaled_cauchy",
]
