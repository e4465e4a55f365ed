"""The result of `pool`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._inference.pooling import pooled_wald, rubin
from ..._types import Bools, Floats, divide
from ..printout import Block, Table, format_column, rows_to_show
from ..result import About
from .equation import Cell, Equation
from .estimates import Contrasted, Estimates, Test
from .forest import ForestResult
from .model import Regression
from .printout import format_pvalues
from .quoted import quoted_ratios
from .reports import report_of
from .tables import Report


@dataclass(frozen=True, eq=False)
class _PooledEstimates:
    """A contrast that any one fit cannot estimate is not estimated."""

    fits: Sequence[Estimates]
    complete_df: float

    @property
    def used(self) -> Bools:
        return np.asarray(np.all([fit.used for fit in self.fits], axis=0))

    def compare(
        self, contrasts: Floats, level: float, related: Bools, offset: Floats | float = 0.0
    ) -> Contrasted:
        each = zip(
            *(fit.compare(contrasts, level, related, offset) for fit in self.fits), strict=True
        )
        found = Contrasted(*map(np.array, each))
        own = rubin(found.estimate, found.std_err**2, self.complete_df, level)
        aliased, infinite = found.aliased.any(axis=0), found.infinite.any(axis=0)
        # Where only some fits run away, the mean has no direction.
        mean = np.where(infinite & ~found.infinite.all(axis=0), np.nan, own.estimate)
        values = mean, mean - own.margin, mean + own.margin, own.pvalue, own.std_err
        return Contrasted(*values, np.asarray(aliased), np.asarray(infinite & ~aliased))

    def joint(self, contrasts: Floats) -> Test:
        tests = [fit.joint(contrasts) for fit in self.fits]
        if any(np.isnan(test.pvalue) for test in tests):
            return Test(np.nan, 0, np.nan)
        contrasts = self.fits[0].padded(contrasts)
        estimates = np.array([contrasts @ fit.coef for fit in self.fits])
        variance = contrasts @ np.mean([fit.variance for fit in self.fits], axis=0) @ contrasts.T
        df = float(np.mean([test.df for test in tests]))
        return Test(*pooled_wald(estimates, variance, df, self.complete_df))


@dataclass(frozen=True, eq=False)
class _PooledEquation(Equation):
    each: Sequence[Equation] = ()

    def count(self, cell: Cell) -> tuple[float, float]:
        subjects, events = np.mean([equation.count(cell) for equation in self.each], axis=0)
        return subjects, events


@dataclass(frozen=True, eq=False, repr=False)
class PooledModel(ForestResult):
    """Fits to several imputations of the data, combined by Rubin's rules, as `pool` returns them.

    See Also
    --------
    pool : Makes it.

    Examples
    --------
    >>> from pysurvfit import coxph, datasets, pool
    >>> lung = datasets.load("lung")
    >>> imputed = [lung.fillna({"ph.ecog": value}) for value in (0, 1, 2)]
    >>> pool(coxph("Surv(time, status) ~ ph.ecog", rows) for rows in imputed).to_table()
                  Hazard ratio (95% CI)       p
    term    level
    ph.ecog           1.61 (1.28, 2.01)  <0.001
    """

    _about: About
    _models: Sequence[Regression]
    #: The degrees of freedom that complete data would have.
    _complete_df: float

    @property
    def table(self) -> pd.DataFrame:
        """A model's `table` with `t` for `z`, its `df`, and the fraction of missing information.

        That is `fmi`. A coefficient that is aliased or infinite in any fit is NaN.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets, pool
        >>> lung = datasets.load("lung")
        >>> imputed = [lung.fillna({"ph.ecog": value}) for value in (0, 1, 2)]
        >>> pooled = pool(coxph("Surv(time, status) ~ ph.ecog", rows) for rows in imputed)
        >>> list(pooled.table.columns)
        ['coef', 'exp_coef', 'std_err', 't', 'pvalue', 'lower', 'upper', 'df', 'fmi']
        """
        first, tables = self._models[0], [model.table for model in self._models]
        coef, error = (np.array([table[name] for table in tables]) for name in ("coef", "std_err"))
        infinite = np.any([model._tested.infinite for model in self._models], axis=0)
        coef[:, np.flatnonzero(infinite)] = np.nan
        own = rubin(coef, error**2, self._complete_df, first._level)
        shown = np.array([first._scale.shown(own.estimate + k * own.margin) for k in (0, -1, 1)])
        # Some parameters, such as a shape that is not a logarithm, have no ratio.
        shown[:, tables[0]["lower"].isna().to_numpy()] = np.nan
        columns = {"coef": own.estimate, "exp_coef": shown[0], "std_err": own.std_err}
        columns |= {"t": divide(own.estimate, own.std_err, np.nan), "pvalue": own.pvalue}
        columns |= {"lower": shown[1], "upper": shown[2], "df": own.df, "fmi": own.fmi}
        if not first._scale.ratio:
            del columns["exp_coef"]
        return pd.DataFrame(columns, tables[0].index)

    def _report(self, counts: bool) -> Report:
        equations = []
        for each in zip(*(model._equations for model in self._models), strict=True):
            fits = [own.estimates for own in each if isinstance(own.estimates, Estimates)]
            own = replace(each[0], estimates=_PooledEstimates(fits, self._complete_df))
            equations.append(_PooledEquation(**vars(own), each=each))
        report = report_of(equations, self._models[0]._scale, self._about.warnings, counts)
        means = ", and counts are their means" * counts
        return report._replace(remark=f"Pooled over {len(self._models)} imputations{means}.")

    def _quoted_ratios(
        self, groups: Mapping[str, Sequence[str]], label: Callable[[str], str]
    ) -> str:
        first = self._models[0]
        event = getattr(first, "failcode", "")
        return quoted_ratios(self._report(False), first._spec, groups, label, event)

    def _page(self) -> list[Block]:
        whole = self.table
        table = whole.iloc[rows_to_show(len(whole))]
        names = {"exp_coef": "exp(coef)", "std_err": "se(coef)"}
        cells = {
            names.get(name, name): format_column(table[name], 3 if name != "fmi" else 2)
            for name in table.columns.drop(["pvalue", "t"])
        }
        cells["p"] = format_pvalues(table["pvalue"].to_numpy(), 2)
        body = Table(cells, len(whole), list(table.index))
        return [*self._about.head(), body, *self._about.foot()]
