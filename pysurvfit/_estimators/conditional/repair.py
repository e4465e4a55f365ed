"""Isotonic regression of a curve whose weights may be negative (Barlow et al. 1972).

The values at the event times become the nearest decreasing sequence, by least squares.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
lazy from scipy.optimize import isotonic_regression

from ..._types import Bools, Floats, divide
from ..curve import Curve
from ..product_limit import ModelledVariance
from ..risk import risk_sums
from .local import WeightedCurve


class RepairedCurve(ModelledVariance):
    """A curve on weights of both signs, made to fall and to stay in [0, 1].

    The product is frozen once at most one effective row is at risk, or all at risk weigh under
    `floor`. Its values at the event times are then replaced by their isotonic regression.
    """

    def __init__(self, raw: WeightedCurve, floor: float) -> None:
        # Counts are shown without the weights' signs, or some would be negative.
        shown = np.abs(raw.mass) * (raw.size / np.abs(raw.mass).sum())
        super().__init__(raw.sample, risk_sums(raw.sample, shown), shown)
        self.raw = raw
        self.stype = raw.stype
        enough = (raw.sums.at_risk > 0) & (raw.effective > 1 + 1e-12) & (self.n_risk >= floor)
        self.live = int(np.argmin(np.append(enough, False)))
        self._drops = risk_sums(raw.sample, None, raw.share).events > 0

    @property
    def drops(self) -> Bools:
        return self._drops

    @property
    def marks(self) -> Bools:
        return self.raw.marks

    @property
    def supported(self) -> Bools:
        return self.raw.supported

    @cached_property
    def companions(self) -> Sequence[Curve]:
        return self.raw.companions

    def one_event(self, times: Floats) -> Floats:
        return self.raw.one_event(np.minimum(times, self.time[self.live - 1]))

    def _frozen(self, values: Floats, before: float) -> Floats:
        held = np.append(before, values[: self.live])
        return held[np.minimum(np.arange(len(values)) + 1, self.live)]

    def _monotone(self, values: Floats, before: float, increasing: bool) -> Floats:
        at_events = self._frozen(values, before)[self.drops]
        if len(at_events):
            at_events = isotonic_regression(at_events, increasing=increasing).x
        return np.append(before, at_events)[np.cumsum(self.drops)]

    @cached_property
    def probability(self) -> Floats:
        with np.errstate(over="ignore"):
            return np.clip(self._monotone(self.raw.probability, 1, increasing=False), 0, 1)

    @cached_property
    def cumhaz(self) -> Floats:
        return np.maximum(self._monotone(self.raw.cumhaz, 0, increasing=True), 0)

    def variance_parts(self, of_product: bool) -> tuple[Floats, Floats]:
        # Squared masses keep the steps positive, which D*Q/R^3 would not be.
        raw = self.raw
        if isinstance(raw, ModelledVariance):
            steps, gradient = raw.variance_parts(of_product)
        else:
            steps, gradient = raw.over_squared_risk(raw.share)[1], np.zeros((len(self.time), 0))
            if of_product:
                steps *= np.abs(divide(raw.sums.at_risk, raw.sums.at_risk - raw.sums.events, 1))
        steps[self.live :] = gradient[self.live :] = 0
        return steps, gradient

    def _from_rows(self, steps: Floats, factors: Floats | float, of_product: bool) -> Floats:
        live = np.where(np.arange(len(steps)) < self.live, factors, 0.0)
        return self.raw.running_variance(steps, live, of_product)
