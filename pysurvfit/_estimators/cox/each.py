"""A Cox model for each of many columns, beside the columns of one model that is already fitted.

Columns are models x rows, in the order of that model's rows, and NaN where missing. A compiled loop
fits them by Newton's method, from that model's coefficients. A column that does not plainly
converge there goes to the general fit, which tells aliased from infinite, and has the robust
variance and exact ties.
"""

from dataclasses import replace

import numpy as np

from ..._core import each_cox
from ..._types import Floats
from .fit import CoxFit
from .subset import fit_rows


def fit_each_column(base: CoxFit, columns: Floats) -> Floats:
    """Models x (coefficient, standard error). Both are NaN if the column is aliased.

    An infinite coefficient is infinite, and one that did not converge is 0, with no standard error.
    """
    found, settings = np.full((len(columns), 2), np.nan), base.settings
    if not settings.robust and (settings.ties != "exact" or not base.sets.tied):
        _fit_compiled(base, columns, found)
    for place in np.flatnonzero(np.isnan(found[:, 0])).tolist():
        found[place] = _fit_generally(base, columns[place])
    return found


def _fit_compiled(base: CoxFit, columns: Floats, found: Floats) -> None:
    sets, sample, used = base.sets, base.sample, base.maximum.used
    x = np.empty((len(sample), used.sum() + 1))
    x[:, :-1] = base.likelihood.x[:, used]
    offset = np.zeros(len(x)) if sample.offset is None else sample.offset - sample.offset.mean()
    each_cox.fit_columns(
        columns,
        sample.mass,
        offset,
        sample.event.view(np.uint8),
        sets.begin,
        sets.end,
        sets.bounds,
        sets.leaving,
        sets.leavers,
        base.settings.ties == "efron",
        base.settings.max_iter,
        # Without some rows an infinite coefficient may be finite, and is a poor place to start.
        np.where(base.maximum.infinite, 0, base.coef)[used],
        x,
        np.empty((2, len(x))),
        np.empty((7, (x.shape[1] + 2) ** 2)),
        found,
    )


def _fit_generally(base: CoxFit, column: Floats) -> tuple[float, float]:
    rows = ~np.isnan(column)
    if not base.sample.event[rows].any() or not (spread := float(np.ptp(column[rows]))):
        return np.nan, np.nan
    x = np.column_stack([base.likelihood.x, column / spread])
    fit = fit_rows(base.sample, x, rows, replace(base.settings, max_iter=50))
    maximum, coef = fit.maximum, fit.coef[-1] / spread
    if not maximum.used[-1]:
        return np.nan, np.nan
    if maximum.infinite[-1]:
        return np.copysign(np.inf, coef), np.nan
    if not (maximum.converged or maximum.infinite.any()):
        return 0, np.nan
    return coef, np.sqrt(fit.variance[-1, -1]) / spread
