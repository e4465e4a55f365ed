"""The weighted product-limit curve at one point (Beran 1981), with Greenwood's variance.

S is the product of 1 - D/R, where D and R sum the weights of the events and of the risk set.
Weights have an entry for each observation, and curves for each distinct time.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._sample import Sample
from ..._types import Bools, Floats, divide
from ..curve import Curve, LikelihoodSums, StepCurve
from ..event_model import LogisticFit
from ..product_limit import ProductLimitCurve
from ..risk import RiskSums, risk_sums, robust_variance

#: One effective row, less rounding error.
ONE_ROW = 1 - 1e-9


@dataclass(frozen=True, eq=False)
class Window:
    """The rows that have weight at a point, and what a method may need to know of them."""

    sample: Sample
    #: The kernel weights, none of them 0.
    kernel: Floats
    point: Floats
    stype: int
    #: The event model, and its design at each row's time and the point's covariates.
    model: LogisticFit | None = None
    design: Floats | None = None
    #: A time with fewer effective rows than this at risk does not move the curve.
    floor: float = 0
    #: Makes the curve behind the calibrated confidence intervals.
    corrected: Callable[[], Curve] | None = None


def unequally_sampled(sample: Sample) -> bool:
    """Whether the rows have unequal sampling weights, which may depend on their outcomes."""
    if sample.whole:
        return False
    each = sample.mass / sample.counts
    return bool(np.ptp(each) > 1e-12 * each[0])


class WeightedCurve(ProductLimitCurve):
    """Row i has the risk mass weights[i], of which `share` is an event (by default its status).

    The masses are scaled to add up to the effective sample size.
    """

    #: Whether local-linear weights were wanted, and the kernel's own had to do.
    singular = False

    def __init__(self, window: Window, weights: Floats, share: Floats | None = None) -> None:
        sample = window.sample
        mass = weights * sample.mass
        mass /= np.abs(mass).max()
        mass *= abs(mass.sum()) / (mass**2 / sample.counts).sum()
        super().__init__(sample, risk_sums(sample, mass), window.stype, mass)
        self.window = window
        self.mass = mass
        self.share = share

    @cached_property
    def held(self) -> Bools:
        """The times at which only distant rows are at risk."""
        return np.less(np.abs(self.observed.at_risk), self.window.floor)

    @cached_property
    def sums(self) -> RiskSums:
        sums = self.observed
        if self.share is not None:
            sums = risk_sums(self.sample, self.mass, self.share)
        if not self.held.any():
            return sums
        ignored = sums.events * self.held
        return replace(sums, events=sums.events - ignored, censored=sums.censored + ignored)

    @property
    def marks(self) -> Bools:
        # Every row has some weight; only those near the point are worth a mark.
        return (self.n_censor >= 0.5) & (self.share is None)

    @property
    def supported(self) -> Bools:
        # Before the first whole event and after the last rows, distant rows make slivers of drops.
        sums = self.sums
        begun = np.logical_or.accumulate(np.cumsum(sums.events) > 1 - 1e-9)
        lasting = np.logical_or.accumulate((sums.at_risk - sums.events > 2 - 1e-9)[::-1])[::-1]
        return np.asarray(begun & lasting)

    def over_squared_risk(self, share: Floats | Bools | None) -> tuple[Floats, Floats]:
        """Over R^2: the sum of squared masses at risk, and of `share` of those at each time."""
        # Far rows weigh as little as 1e-287, so their squares need scaling up.
        lift = 1e140 / np.abs(self.mass).max()
        squares = risk_sums(self.sample, (self.mass * lift) ** 2 / self.sample.counts, share)
        squared_risk = (self.sums.at_risk * lift) ** 2
        steps = divide(squares.events * ~self.held, squared_risk)
        return divide(squares.at_risk, squared_risk, 1), steps

    @cached_property
    def effective(self) -> Floats:
        return divide(1, self.over_squared_risk(None)[0], 1)

    @cached_property
    def sampled(self) -> bool:
        return unequally_sampled(self.sample)

    @cached_property
    def companions(self) -> Sequence[Curve]:
        return () if self.window.corrected is None else (self.window.corrected(),)

    def running_variance(self, usual: Floats, factors: Floats | float, of_product: bool) -> Floats:
        """The variance of the running sum of the steps, each times its factor.

        Under sampling weights it is the infinitesimal jackknife's, but a step still keeps its
        `usual` variance where next to nothing is at risk, or is left after it.
        """
        if not self.sampled:
            return np.cumsum(factors**2 * usual)
        sums = self.sums
        base = sums.at_risk - sums.events if of_product else sums.at_risk
        sound = (sums.at_risk > 1e-100) & (np.abs(base) > 1e-5 * sums.at_risk) & ~self.held
        slope = factors * divide(1, base * sound)
        rows = replace(self.sample, weights=self.mass)
        variance = robust_variance(rows, sums, slope, slope * divide(sums.events, sums.at_risk))
        return variance + np.cumsum(factors**2 * usual * ~sound)

    def _variance(self, factors: Floats | float, of_product: bool) -> Floats:
        return self.running_variance(self._variance_steps(of_product), factors, of_product)

    @cached_property
    def std_err(self) -> Floats:
        if not self.sampled:
            return super().std_err
        error = self.probability * np.sqrt(self._variance(1.0, self.stype == 1))
        return np.where(self.probability > 0, error, np.nan)

    def one_event(self, times: Floats) -> Floats:
        at_drops = np.append(0, divide(1, self.effective[self.drops]))
        return at_drops[np.searchsorted(self.time[self.drops], times, "right")]

    def likelihood_sums(self) -> LikelihoodSums:
        return LikelihoodSums(
            self.sums, binomial=not self.sums.censored.any() and self.sample.start is None
        )


class EmptyCurve(StepCurve):
    """The curve at a point that no row reaches: unknown at all times."""

    initial = np.nan

    def __init__(self, sample: Sample) -> None:
        nothing = np.zeros(len(sample))
        super().__init__(sample, risk_sums(sample, nothing), nothing)

    @cached_property
    def probability(self) -> Floats:
        return np.full(len(self.time), np.nan)

    def likelihood_sums(self) -> LikelihoodSums:
        return LikelihoodSums(self.observed)
