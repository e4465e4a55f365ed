"""The result of `coxph_each`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._inference.normal import critical_value, two_sided_pvalue
from ..._inference.pairwise import adjust_pvalues
from ..._types import Floats, divide
from ..printout import Block, Table, format_column, rows_to_show
from ..regression.estimates import wald_columns
from ..regression.forest import ForestResult
from ..regression.printout import format_pvalues
from ..regression.tables import NOT_ESTIMABLE, RatioRow, Report, Scale, table_notes
from ..result import About


class Entry(NamedTuple):
    """One term's model."""

    names: Sequence[str]
    #: Its columns x (coefficient, standard error).
    found: Floats
    n: int
    n_event: int
    #: The subjects and events, for a term that is one number.
    counts: tuple[float, float]
    #: The rows of a paper's table, for any other term.
    rows: Sequence[RatioRow] = ()


@dataclass(frozen=True, eq=False, repr=False)
class CoxEach(ForestResult):
    """A Cox model for each term, as `coxph_each` returns them.

    See Also
    --------
    coxph_each : Makes it.

    Examples
    --------
    >>> from pysurvfit import coxph_each, datasets
    >>> coxph_each("Surv(time, status) ~ age + sex", datasets.load("lung")).to_table()
               Hazard ratio (95% CI)      p
    term level
    age            1.02 (1.00, 1.04)  0.042
    sex            0.59 (0.42, 0.82)  0.001
    """

    _about: About
    _entries: Sequence[Entry]
    _level: float
    _unit: str
    #: What else is in each model.
    _remark: str

    @cached_property
    def _table(self) -> pd.DataFrame:
        entries = self._entries
        coef, error = np.concatenate([entry.found for entry in entries]).T
        columns = wald_columns(
            np.where(np.isnan(error) & (coef == 0), np.nan, coef), error, self._level
        )
        tested, adjusted = ~np.isnan(columns["pvalue"]), np.full(len(coef), np.nan)
        adjusted[tested] = adjust_pvalues(columns["pvalue"][tested], "BH")
        sizes = [len(entry.names) for entry in entries]
        n, events = np.repeat([(entry.n, entry.n_event) for entry in entries], sizes, axis=0).T
        names = [name for entry in entries for name in entry.names]
        return pd.DataFrame(columns, names).assign(n=n, n_event=events, adjusted=adjusted)

    @property
    def table(self) -> pd.DataFrame:
        """A Cox model's `table`, with the `n` and `n_event` of each row's model, and `adjusted`.

        That is Benjamini and Hochberg's p-value, over all rows that have one. A constant column is
        NaN, and an infinite coefficient has no standard error.

        Examples
        --------
        >>> from pysurvfit import coxph_each, datasets
        >>> each = coxph_each("Surv(time, status) ~ age + wt.loss", datasets.load("lung"))
        >>> each.table[["exp_coef", "pvalue", "n", "adjusted"]].round(3)
                 exp_coef  pvalue    n  adjusted
        age         1.019   0.042  228     0.084
        wt.loss     1.001   0.828  214     0.828
        """
        return self._table.copy()

    def _rows(self) -> Iterator[RatioRow]:
        quantile = critical_value(self._level)
        for entry in self._entries:
            if entry.rows:
                yield from entry.rows
                continue
            row, (coef, error) = RatioRow(entry.names[0], counts=entry.counts), entry.found[0]
            if np.isnan(error):
                limit = np.sign(coef) if np.isinf(coef) else np.nan
                yield row._replace(remark=NOT_ESTIMABLE, values=(limit, np.nan, np.nan))
            else:
                pvalue = two_sided_pvalue(divide(coef, np.array([error]), np.nan))[0]
                values = coef, coef - quantile * error, coef + quantile * error
                yield row._replace(values=values, pvalue=pvalue)

    def _report(self, counts: bool) -> Report:
        notes = table_notes(self._about.warnings)
        scale = Scale("Hazard ratio")
        return Report(list(self._rows()), scale, self._level, self._unit, notes, self._remark)

    def _page(self) -> list[Block]:
        whole = self._table
        table = whole.iloc[rows_to_show(len(whole))]
        names = {"coef": "coef", "exp_coef": "exp(coef)", "std_err": "se(coef)", "n": "n"}
        cells = {heading: format_column(table[name], 3) for name, heading in names.items()}
        cells["events"] = format_column(table["n_event"])
        for name, heading in (("pvalue", "p"), ("adjusted", "adjusted")):
            cells[heading] = format_pvalues(table[name].to_numpy(), 2)
        body = Table(cells, len(whole), list(table.index))
        return [*self._about.head(), body, *self._about.foot()]
