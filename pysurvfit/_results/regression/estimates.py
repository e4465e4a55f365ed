"""A regression's coefficients with their variance, and Wald's inference on them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
lazy from scipy.special import chdtrc

from ..._estimators.optimiser import invert
from ..._estimators.penalty_search import PenalisedMaximum
from ..._inference.normal import critical_value, two_sided_pvalue
from ..._types import Bools, Floats, divide
from ..printout import format_number
from .printout import format_pvalues

# A contrast between infinite coefficients is finite if it has less than this of their variance.
_CANCELLED = 1e-4
# The variance, over a column's range, of a linear predictor that the data say nothing about.
_FLAT = 1e3


class Contrasted(NamedTuple):
    """An entry for each contrast, on the scale of the coefficients."""

    estimate: Floats
    lower: Floats
    upper: Floats
    #: NaN where the contrast is aliased or infinite.
    pvalue: Floats
    std_err: Floats
    aliased: Bools
    infinite: Bools


class Estimates(NamedTuple):
    """Columns that are not `used` have 0 throughout."""

    coef: Floats
    used: Bools
    infinite: Bools
    variance: Floats
    #: For tests and confidence intervals. It differs only where a robust variance hides an infinite
    #: coefficient.
    test_variance: Floats
    #: The model's own variance, if it is to be printed beside a robust one.
    naive_variance: Floats | None = None
    #: Of all columns. It shows which contrasts of aliased coefficients can still be estimated.
    information: Floats | None = None
    #: The penalised columns, and the penalties' part in the variance.
    shrunk: tuple[Bools, Floats] | None = None

    def with_penalties(self, search: PenalisedMaximum | None) -> Estimates:
        """So that a joint test of penalised columns has their effective degrees of freedom."""
        if search is None:
            return self
        return self._replace(shrunk=(search.objective.curvature.any(axis=0), search.spread.excess))

    def wald(self, level: float) -> dict[str, Floats]:
        """A table's columns. An aliased coefficient is NaN."""
        coef, error = np.where(self.used, [self.coef, self.test_variance.diagonal() ** 0.5], np.nan)
        return wald_columns(coef, error, level)

    def with_flat_columns(self, x: Floats | None) -> Estimates:
        """Beside an infinite coefficient, others may lose all information without running away.

        So does a slope within an arm that has no events. They count as infinite here.
        """
        if not self.infinite.any() or x is None or x.shape[1] > len(self.coef):
            return self
        variance = self.test_variance
        if (information := self.information) is not None:
            variance = variance + invert(information, information.diagonal() * self.used)[0]
        spread = variance.diagonal() * self.padded(np.ptp(x, axis=0)) ** 2
        flat = spread > max(_FLAT, spread[self.infinite].min() / _FLAT)
        return self._replace(infinite=self.infinite | flat, test_variance=variance)

    def compare(
        self, contrasts: Floats, level: float, related: Bools, offset: Floats | float = 0.0
    ) -> Contrasted:
        """Aliased columns not `related` to the contrasts count as left out of the model."""
        contrasts, related = self.padded(contrasts), self.padded(related)
        aliased, infinite = self._aliased(contrasts, related), self._infinite(contrasts)
        estimate = contrasts @ self.coef + offset
        error = np.where(aliased | infinite, np.nan, _variances(contrasts, self.variance) ** 0.5)
        margin, pvalue = (
            critical_value(level) * error,
            two_sided_pvalue(divide(estimate, error, np.nan)),
        )
        found = estimate, estimate - margin, estimate + margin, pvalue, error
        return Contrasted(*found, aliased, infinite & ~aliased)

    def joint(self, contrasts: Floats) -> Test:
        """The Wald test that all are 0. Those that follow from others add no degree of freedom."""
        contrasts = self.padded(contrasts)
        if not len(contrasts):
            return Test(np.nan, 0, np.nan)
        inverse, kept = invert(contrasts @ self.variance @ contrasts.T)
        estimate = contrasts @ self.coef
        statistic = np.nan if self._infinite(contrasts).any() else estimate @ inverse @ estimate
        df: float = int(kept.sum())
        if self.shrunk is not None and contrasts[:, self.shrunk[0]].any():
            df -= float(np.vdot(inverse, contrasts @ self.shrunk[1] @ contrasts.T))
        return Test.of(float(statistic), df)

    def padded(self, values: NDArray[Any]) -> NDArray[Any]:
        """With zeros for the parameters that follow the design's columns, such as a scale."""
        lacking = len(self.coef) - values.shape[-1]
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, lacking)]) if lacking else values

    def _aliased(self, contrasts: Floats, related: Bools) -> Bools:
        """A contrast can be estimated if it is 0 along each null vector of the information."""
        lost = related & ~self.used
        if not lost.any() or self.information is None:
            return np.asarray((contrasts[:, lost] != 0).any(axis=1))
        inverse = invert(self.information, self.information.diagonal() * self.used)[0]
        along = contrasts[:, lost] - contrasts @ inverse @ self.information[:, lost]
        # Cauchy and Schwarz bound the second part, and so its rounding error.
        sizes = np.outer(_variances(contrasts, inverse), np.abs(self.information.diagonal()[lost]))
        largest = np.abs(contrasts).max(axis=1, keepdims=True)
        rounding = np.clip(1e-5 * np.sqrt(sizes), 1e-9 * largest, 1e-3 * largest)
        return np.asarray((np.abs(along) > rounding).any(axis=1))

    def _infinite(self, contrasts: Floats) -> Bools:
        if not self.infinite.any():
            return np.zeros(len(contrasts), bool)
        own = (contrasts**2 * self.test_variance.diagonal())[:, self.infinite].max(axis=1)
        left = _variances(contrasts, self.test_variance)
        return np.asarray((own > 0) & (left > _CANCELLED * own) & (own > left / 100))


def _variances(contrasts: Floats, variance: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", contrasts @ variance, contrasts).clip(0))


def wald_columns(coef: Floats, error: Floats, level: float) -> dict[str, Floats]:
    z, margin = divide(coef, error, np.nan), critical_value(level) * error
    with np.errstate(over="ignore"):
        ratio, lower, upper = np.exp([coef, coef - margin, coef + margin])
    tests = {"std_err": error, "z": z, "pvalue": two_sided_pvalue(z)}
    return {"coef": coef, "exp_coef": ratio, **tests, "lower": lower, "upper": upper}


class Test(NamedTuple):
    statistic: float
    df: float
    pvalue: float

    @classmethod
    def of(cls, statistic: float, df: float) -> Test:
        # R's floor keeps a test on next to no degrees of freedom from looking significant.
        pvalue = float(chdtrc(max(df, 0.5), max(statistic, 0)))
        return cls(statistic, df, pvalue if df else np.nan)

    def line(self, name: str) -> str:
        pvalue = format_pvalues([self.pvalue], 1)[0]
        statistic = format_number(round(self.statistic, 2), 4)
        return f"{name:21}= {statistic}  on {round(self.df, 2):g} df,   p={pvalue}"
