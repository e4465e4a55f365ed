"""The concordance of one prediction, or of several with their covariance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._inference.concordance import COUNTS, PairCounts
from ..._inference.normal import two_sided_pvalue
from ..._types import Floats, divide
from ..printout import Block, Table, format_column, format_number, rows_to_show
from ..result import About, Result
from .printout import format_pvalues


@dataclass(frozen=True, eq=False, repr=False)
class Concordance(Result):
    """How often a prediction puts two subjects in the right order, as `concordance` returns it.

    With several predictions, its printout tests each against the first.

    See Also
    --------
    concordance : Makes it.

    Examples
    --------
    >>> from pysurvfit import concordance, datasets
    >>> round(concordance("Surv(time, status) ~ karno", datasets.load("veteran")).concordance, 4)
    0.7093
    """

    _about: About
    #: By the predictions' names.
    _pairs: dict[str, PairCounts]
    _covariance: Floats
    _n: int
    #: Whether the values are labelled, as those of a list of models are even if it has only one.
    _several: bool = False

    def _of_each(self, values: list[float], name: str) -> Any:
        return pd.Series(values, list(self._pairs), name=name) if self._several else values[0]

    @property
    def concordance(self) -> Any:
        """The proportion of comparable pairs that are in the right order; a tie counts as half.

        With several predictions it is a Series.

        Examples
        --------
        >>> from pysurvfit import concordance, coxph, datasets
        >>> model = coxph("Surv(time, status) ~ age + sex", datasets.load("lung"))
        >>> round(concordance(model).concordance, 4)
        0.6029
        """
        return self._of_each([own.concordance for own in self._pairs.values()], "concordance")

    @property
    def std_err(self) -> Any:
        """Its standard error, by the infinitesimal jackknife; with several predictions, a Series.

        Examples
        --------
        >>> from pysurvfit import concordance, coxph, datasets
        >>> model = coxph("Surv(time, status) ~ age + sex", datasets.load("lung"))
        >>> round(concordance(model).std_err, 4)
        0.0255
        """
        return self._of_each([own.std_err for own in self._pairs.values()], "std_err")

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance of the concordances, from which any difference has its standard error.

        Examples
        --------
        >>> from pysurvfit import concordance, datasets
        >>> found = concordance("Surv(time, status) ~ age + sex", datasets.load("lung"))
        >>> found.vcov.round(6)
                  age       sex
        age  0.000632 -0.000081
        sex -0.000081  0.000427
        """
        return pd.DataFrame(self._covariance, list(self._pairs), list(self._pairs), copy=True)

    @property
    def _counts(self) -> pd.DataFrame:
        sums = [own.counts.sum(axis=0) for own in self._pairs.values()]
        return pd.DataFrame(sums, list(self._pairs), list(COUNTS))

    @property
    def count(self) -> Any:
        """The pairs of each kind, over all strata; with several predictions, a row for each.

        `tied_x` have the same prediction. `tied_y` have their events at the same time, and
        `tied_xy` both; those two are not comparable. Any weights multiply them.

        Examples
        --------
        >>> from pysurvfit import concordance, datasets
        >>> concordance("Surv(time, status) ~ karno", datasets.load("veteran")).count.tolist()
        [5674.0, 1989.0, 1141.0, 34.0, 5.0]
        """
        return self._counts if self._several else self._counts.iloc[0].rename("count")

    def _comparison(self, labels: list[str]) -> Table:
        rows, variance = rows_to_show(len(self._pairs)), self._covariance
        found, error = self.concordance.to_numpy(), self.std_err.to_numpy()
        gain = (found - found[0])[rows[1:]]
        spread = (variance.diagonal() + variance[0, 0] - 2 * variance[0])[rows[1:]].clip(0) ** 0.5
        cells = {"concordance": found[rows], "se": error[rows]}
        texts = {name: [f"{value:.4f}" for value in values] for name, values in cells.items()}
        if len(gain):
            texts["difference"] = ["", *(f"{value:.4f}" for value in gain)]
            texts["se(diff)"] = ["", *(f"{value:.4f}" for value in spread)]
            texts["p"] = ["", *format_pvalues(two_sided_pvalue(divide(gain, spread, np.nan)), 2)]
        return Table(texts, len(self._pairs), labels)

    def _page(self) -> list[Block]:
        counts = self._counts.iloc[rows_to_show(len(self._pairs))]
        cells = {str(name).replace("_", "."): format_column(n, 7) for name, n in counts.items()}
        page: list[Block] = [*self._about.head(), f"n= {self._n}"]
        if self._several:
            labels = list(counts.index)
            page += [self._comparison(labels), "", Table(cells, len(self._pairs), labels)]
        else:
            found = (format_number(value, 4) for value in (self.concordance, self.std_err))
            page += ["Concordance= {} se= {}".format(*found), Table(cells, 1)]
        return [*page, *self._about.foot()]
