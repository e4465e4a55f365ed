"""A regression's coefficients with their variance, and Wald's inference on them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._inference.normal import critical_value, two_sided_pvalue
from ..._types import Bools, Floats, divide
from ..printout import format_number
from .printout import format_pvalues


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

    def wald(self, contrasts: Floats | None, level: float) -> dict[str, Floats]:
        """A table's columns, for contrasts x coefficients, or else for the coefficients.

        What involves an aliased coefficient is NaN.
        """
        coef, variance, known = self.coef, self.test_variance.diagonal(), self.used
        if contrasts is not None:
            variance = np.einsum("ij,ij->i", contrasts @ self.test_variance, contrasts).clip(0)
            coef, known = contrasts @ coef, np.abs(contrasts) @ ~known == 0
        coef, error = np.where(known, [coef, np.sqrt(variance)], np.nan)
        z, margin = divide(coef, error, np.nan), critical_value(level) * error
        with np.errstate(over="ignore"):
            ratio, lower, upper = np.exp([coef, coef - margin, coef + margin])
        tests = {"std_err": error, "z": z, "pvalue": two_sided_pvalue(z)}
        return {"coef": coef, "exp_coef": ratio, **tests, "lower": lower, "upper": upper}


class Test(NamedTuple):
    statistic: float
    df: int
    pvalue: float

    @classmethod
    def of(cls, statistic: float, df: int) -> Test:
        from scipy.special import chdtrc

        return cls(statistic, df, float(chdtrc(df, max(statistic, 0))) if df else np.nan)

    def line(self, name: str) -> str:
        pvalue = format_pvalues([self.pvalue], 1)[0]
        statistic = format_number(round(self.statistic, 2), 4)
        return f"{name:21}= {statistic}  on {self.df} df,   p={pvalue}"
