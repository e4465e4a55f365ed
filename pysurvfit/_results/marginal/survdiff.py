"""The result of `survdiff`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._errors import counted
from ..._inference.logrank import LogRank, sided_pvalue, upper_tail
from ..._types import divide
from ..annotations import QuotedTest
from ..printout import Block, Table, format_column, format_number, format_pvalue, rows_to_show
from ..result import About, Result


@dataclass(frozen=True, eq=False, repr=False)
class SurvDiff(Result):
    """A test of whether survival differs between groups.

    Attributes
    ----------
    statistic : float
        The chi-squared statistic.
    df : int
        Its degrees of freedom.

    See Also
    --------
    survdiff : Makes it.

    Examples
    --------
    >>> from pysurvfit import datasets, survdiff
    >>> test = survdiff("Surv(time, status) ~ sex", data=datasets.load("lung"))
    >>> test.table["observed"].tolist()
    [112.0, 53.0]
    """

    _about: About
    _labels: list[str]
    #: What a figure calls it.
    _name: str
    _alternative: str
    _sums: LogRank
    statistic: float
    df: int

    @property
    def pvalue(self) -> float:
        """The probability of a larger statistic if the groups do not differ.

        For a one-sided test, it is that of a difference as far in the direction of `alternative`.

        Examples
        --------
        >>> from pysurvfit import datasets, survdiff
        >>> test = survdiff("Surv(time, status) ~ x", datasets.load("aml"))
        >>> round(test.pvalue, 4)
        0.0653
        """
        if self._alternative != "two-sided":
            return sided_pvalue(self._sums.z, self._alternative)
        return upper_tail(self.statistic, self.df)

    @property
    def table(self) -> pd.DataFrame:
        """A row a group: `n`, and the `observed` and `expected` events with their `variance`.

        Examples
        --------
        >>> from pysurvfit import datasets, survdiff
        >>> test = survdiff("Surv(time, status) ~ x", datasets.load("aml"))
        >>> test.table.round(2)
                            n  observed  expected  variance
        strata
        x=Maintained     11.0       7.0     10.69      4.01
        x=Nonmaintained  12.0      11.0      7.31      4.01
        """
        sums = self._sums
        columns = {
            "n": sums.size,
            "observed": sums.observed,
            "expected": sums.expected,
            "variance": np.diag(sums.variance),
        }
        return pd.DataFrame(columns, index=pd.Index(self._labels, name="strata"))

    @property
    def _quoted(self) -> QuotedTest:
        return QuotedTest(self._name, {"": self.pvalue}, self._labels)

    def _page(self) -> list[Block]:
        table = self.table.iloc[rows_to_show(len(self._labels))]
        squares = (table["observed"] - table["expected"]).to_numpy() ** 2
        cells = {
            "N": format_column(table["n"]),
            "Observed": format_column(table["observed"]),
            "Expected": format_column(table["expected"]),
            "(O-E)^2/E": format_column(divide(squares, table["expected"].to_numpy(), np.nan)),
            "(O-E)^2/V": format_column(divide(squares, table["variance"].to_numpy(), np.nan)),
        }
        page: list[Block] = ["Call:", self._about.call, ""]
        if self.n_dropped:
            dropped = counted(self.n_dropped, "observation")
            page += [f"n={self._sums.size.sum():.0f}, {dropped} deleted due to missingness.", ""]
        verdict = (
            f" Chisq= {format_number(round(self.statistic, 1), 7)}  on {self.df} degrees of "
            f"freedom, p= {format_pvalue(self.pvalue)}"
        )
        if self._alternative != "two-sided":
            z = format_number(self._sums.z, 3)
            verdict = f" z= {z}, one-sided p= {format_pvalue(self.pvalue)}"
        counts = Table(cells, len(self._labels), list(table.index))
        return [*page, counts, "", verdict, *self._about.foot()]
