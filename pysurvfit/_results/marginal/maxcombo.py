"""The result of `maxcombo`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._inference.logrank import sided_pvalue
from ..._inference.rank_weights import RankWeight
from ..._types import Floats
from ..annotations import QuotedTest
from ..printout import Block, Table, format_column, format_number
from ..regression.printout import format_pvalues
from ..result import About, Result


@dataclass(frozen=True, eq=False, repr=False)
class MaxCombo(Result):
    """The largest of several Fleming-Harrington tests of two groups.

    Attributes
    ----------
    statistic : float
        The largest ``|z|``; for a one-sided test, the z that lies furthest in its direction, with
        the sign that makes evidence for the alternative positive.
    pvalue : float
        Its p-value, which allows for the choice of the largest.

    See Also
    --------
    maxcombo : Makes it.

    Examples
    --------
    >>> from pysurvfit import datasets, maxcombo
    >>> test = maxcombo("Surv(time, status) ~ sex", datasets.load("lung"))
    >>> round(test.statistic, 3), round(test.pvalue, 4)
    (3.566, 0.001)
    """

    _about: About
    _quoted: QuotedTest
    _alternative: str
    _weights: Sequence[RankWeight]
    _z: Floats
    statistic: float
    pvalue: float

    @property
    def table(self) -> pd.DataFrame:
        """A row for each test: `rho`, `gamma`, `z` and its own unadjusted `pvalue`.

        `z` is negative where the second group has fewer events than expected.

        Examples
        --------
        >>> from pysurvfit import datasets, maxcombo
        >>> maxcombo("Surv(time, status) ~ sex", datasets.load("lung")).table.round(3)
           rho  gamma      z  pvalue
        0  0.0    0.0 -3.214   0.001
        1  0.0    1.0 -1.860   0.063
        2  1.0    0.0 -3.566   0.000
        3  1.0    1.0 -2.769   0.006
        """
        pvalues = [sided_pvalue(z, self._alternative) for z in self._z]
        return pd.DataFrame(self._weights, dtype=np.float64).assign(z=self._z, pvalue=pvalues)

    def _page(self) -> list[Block]:
        table = self.table
        cells = {name: format_column(table[name]) for name in ("rho", "gamma", "z")}
        cells["p"] = format_pvalues(table["pvalue"].to_numpy(), 2)
        largest = {"less": "-z", "greater": "z"}.get(self._alternative, "|z|")
        verdict = (
            f" Largest {largest}= {format_number(self.statistic, 3)}, "
            f"p= {format_pvalues([self.pvalue], 2)[0]}"
        )
        body = Table(cells, len(table), [""] * len(table))
        return [*self._about.head(), body, "", verdict, *self._about.foot()]
