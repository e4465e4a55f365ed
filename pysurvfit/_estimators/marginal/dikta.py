"""Dikta's (1998) semiparametric, or presmoothed, Kaplan-Meier estimator.

S is the product of 1 - D/R, where D sums the probabilities m(Z, X) from a logistic model for the
event indicator. The variance of log S is the sum of (m/R)^2 plus g'Vg, where V is the coefficients'
covariance and g, which is times x coefficients, sums the gradients of m/R. See Gebauer (2015),
1.13.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._parallel import SERIAL, Run
from ..._sample import Sample
from ..._types import Floats, divide, sum_by
from ..curve import Curve, CurveList
from ..event_model import fit_event_model
from ..product_limit import ModelledVariance, ProductLimitCurve, allow_for_ties
from ..risk import RiskSums, risk_sums, time_indices


class PresmoothedCurve(ModelledVariance, ProductLimitCurve):
    def __init__(self, sample: Sample) -> None:
        super().__init__(sample, risk_sums(sample, sample.weights))
        assert sample.design is not None
        self.design = sample.design
        self.model = fit_event_model(sample)
        self.event_prob = self.model.event_prob(self.design)
        self.problem = " ".join(self.model.warnings)

    @cached_property
    def sums(self) -> RiskSums:
        return risk_sums(self.sample, self.sample.weights, self.event_prob)

    @cached_property
    def companions(self) -> Sequence[Curve]:
        """Kaplan-Meier's curve, which needs no event model."""
        return (ProductLimitCurve(self.sample, self.observed),)

    def variance_parts(self, of_product: bool) -> tuple[Floats, Floats]:
        time_index, n_times = time_indices(self.sample), len(self.time)
        share = self.sample.mass / self.n_risk[time_index]
        of_rows = self.model.gradient(self.design).T
        gradient = np.empty((len(of_rows), n_times))
        for total, column in zip(gradient, of_rows, strict=True):
            total[:] = sum_by(time_index, share * column, n_times)
        steps = sum_by(time_index, share * self.event_prob**2, n_times) / self.n_risk
        if of_product:
            hazard = self.sums.events / self.n_risk
            # Unequal probabilities make the tied rows count as fewer.
            allow_for_ties(steps, gradient.T, hazard, divide(hazard**2, steps) / self.n_risk)
        return steps, gradient.T


def dikta(sample: Sample, run: Run = SERIAL) -> CurveList:
    return CurveList([PresmoothedCurve(rows) for rows in sample.groups()])
