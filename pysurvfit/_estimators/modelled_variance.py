"""The variance of a curve whose hazard depends on a fitted event model."""

from abc import abstractmethod

import numpy as np

from .._lazy import cached_property
from .._types import Floats
from .curve import StepCurve


class ModelledVariance(StepCurve):
    """The variance of log S has a part from the rows, and a part from the fitted event model."""

    @abstractmethod
    def variance_parts(self) -> tuple[Floats, Floats]:
        """At each time, the sum of (a/R)^2, and the hazard step's `Logistic.gradient`."""

    @cached_property
    def std_chaz(self) -> Floats:
        steps, gradient = self.variance_parts()
        variance = np.cumsum(steps)
        for column in gradient.T:
            variance += np.cumsum(column) ** 2
        return np.sqrt(variance)

    @cached_property
    def std_err(self) -> Floats:
        return self.surv * self.std_chaz

    def one_event(self, times: Floats) -> Floats:
        # Every row is part of an event, so there is no whole one to wait for.
        return np.zeros(len(times))

    def area_variance(self, areas: Floats) -> float:
        steps, gradient = self.variance_parts()
        return float(areas**2 @ steps + np.sum((areas @ gradient) ** 2))
