"""Curves made by the product-limit recursion (Kaplan and Meier 1958), on any events.

They may be observed or modelled. D and R are the masses of the events and of the risk set, and
have an entry for each distinct time.
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from .._errors import check_choice
from .._sample import Sample
from .._types import Bools, Floats, divide
from .curve import LikelihoodSums, StepCurve
from .risk import RiskSums


def check_stype(stype: int) -> int:
    return check_choice("stype", stype, (1, 2))


class ProductLimitCurve(StepCurve):
    """The product of 1 - D/R, or exp(-sum of D/R) if `stype` is 2, with Greenwood's variance."""

    def __init__(
        self, sample: Sample, observed: RiskSums, stype: int = 1, mass: Floats | None = None
    ) -> None:
        super().__init__(sample, observed, mass)
        self.stype = stype

    @cached_property
    def sums(self) -> RiskSums:
        """The sums that the recursion is fed."""
        return self.observed

    @cached_property
    def effective(self) -> Floats:
        """The number of equally weighted rows that would carry as much as those at risk."""
        return self.sums.at_risk

    @property
    def drops(self) -> Bools:
        return np.not_equal(self.sums.events, 0)

    @cached_property
    def probability(self) -> Floats:
        return self.sums.product_limit() if self.stype == 1 else np.exp(-self.cumhaz)

    @cached_property
    def cumhaz(self) -> Floats:
        return self.sums.nelson_aalen()

    @cached_property
    def std_err(self) -> Floats:
        if self.stype == 1:
            return self.sums.greenwood(self.probability, self.effective)
        return self.probability * self.std_chaz

    @cached_property
    def std_chaz(self) -> Floats:
        return np.sqrt(self._variance(1.0, False))

    def area_variance(self, areas: Floats) -> float:
        return float(self._variance(areas, True)[-1])

    def _variance(self, factors: Floats | float, of_product: bool) -> Floats:
        """At each time, that of the sum of the steps so far, each times its factor."""
        return np.cumsum(factors**2 * self._variance_steps(of_product))

    def _variance_steps(self, of_product: bool) -> Floats:
        base = self.sums.at_risk - self.sums.events if of_product else self.sums.at_risk
        return divide(divide(self.sums.events, base), self.effective)

    def likelihood_sums(self) -> LikelihoodSums:
        return LikelihoodSums(self.sums)


class ModelledVariance(StepCurve):
    """The variance of log S has a part from the rows, and a part from the fitted event model."""

    stype: int

    @abstractmethod
    def variance_parts(self, of_product: bool) -> tuple[Floats, Floats]:
        """Each step's variance and `Logistic.gradient`: of the product's log, or of the hazard."""

    def _from_rows(self, steps: Floats, factors: Floats | float, of_product: bool) -> Floats:
        return np.cumsum(factors**2 * steps)

    def _variance(self, factors: Floats | float, of_product: bool) -> Floats:
        """At each time, that of the sum of the steps so far, each times its factor."""
        steps, gradient = self.variance_parts(of_product)
        variance = self._from_rows(steps, factors, of_product)
        for column in gradient.T:
            variance += np.cumsum(factors * column) ** 2
        return variance

    @cached_property
    def std_chaz(self) -> Floats:
        return np.sqrt(self._variance(1.0, False))

    @cached_property
    def std_err(self) -> Floats:
        return self.probability * (
            self.std_chaz if self.stype == 2 else np.sqrt(self._variance(1.0, True))
        )

    def one_event(self, times: Floats) -> Floats:
        # Every row is part of an event, so there is no whole one to wait for.
        return np.zeros(len(times))

    def area_variance(self, areas: Floats) -> float:
        return float(self._variance(areas, self.stype == 1)[-1])


def allow_for_ties(steps: Floats, gradient: Floats, hazard: Floats, leaving: Floats) -> None:
    """Turn the hazard's variance parts into those of the product's log, in place.

    Tied rows are a binomial share, `leaving`, of those at risk, and the step is log(1 - hazard).
    One row's part is left out of both, so that nothing changes without ties.
    """
    others = (1 - divide(steps, hazard**2, 1)).clip(0, 1)
    slope = divide(1, 1 - hazard.clip(0, 1) * others, 1)
    steps *= (1 - leaving.clip(0, 1) * others) * slope**2
    gradient *= slope[:, None]
