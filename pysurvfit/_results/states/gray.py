"""The result of `gray_test`."""

from dataclasses import dataclass

import pandas as pd

from ..._inference.gray import Gray
from ..annotations import QuotedTest
from ..printout import Block, Table, format_column, format_pvalue, rows_to_show
from ..result import About, Result


@dataclass(frozen=True, eq=False, repr=False)
class GrayTest(Result):
    """Tests of whether the cumulative incidence of each state differs between groups.

    Attributes
    ----------
    n : int
        How many observations were used.

    See Also
    --------
    gray_test : Makes this result.

    Examples
    --------
    >>> from pysurvfit import datasets, gray_test
    >>> gray_test("Surv(time, factor(status)) ~ sex", datasets.load("pbc")).n
    418
    """

    _about: About
    _tests: dict[str, Gray]
    _quoted: QuotedTest
    n: int

    @property
    def table(self) -> pd.DataFrame:
        """A row a state: the chi-squared `statistic`, its `df` and its `pvalue`.

        Examples
        --------
        >>> from pysurvfit import datasets, gray_test
        >>> test = gray_test("Surv(time, factor(status)) ~ sex", datasets.load("pbc"))
        >>> test.table.round(4)
               statistic  df  pvalue
        state
        1         0.0197   1  0.8884
        2         2.5334   1  0.1115
        """
        rows = [(test.statistic, test.df, test.pvalue) for test in self._tests.values()]
        states = pd.Index(list(self._tests), name="state")
        return pd.DataFrame(rows, states, ["statistic", "df", "pvalue"])

    def _page(self) -> list[Block]:
        table = self.table.iloc[rows_to_show(len(self._tests))]
        cells = {
            "Chisq": format_column(table["statistic"], 4),
            "df": format_column(table["df"]),
            "p": [format_pvalue(value, 3) for value in table["pvalue"]],
        }
        tests = Table(cells, len(self._tests), list(table.index))
        return [*self._about.head(), f"n= {self.n}", "", tests, *self._about.foot()]
