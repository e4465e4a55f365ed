"""A regression's tables of coefficients, with R's digits."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..._types import Floats
from ..printout import Block, Table, format_column, rows_to_show

_DIGITS = 4
_SMALLEST_PVALUE = float(np.finfo(float).eps)
_STARS = ((0.001, "***"), (0.01, "** "), (0.05, "*  "), (0.1, ".  "))
_LEGEND = "Signif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1"


def format_pvalues(values: Sequence[float] | Floats, digits: int) -> list[str]:
    """R's format.pval: large values share their decimals, and small ones their exponent's form."""
    pvalues, least_fixed = list(map(float, values)), 1e-4 if digits > 1 else 1e-3
    fixed = [p for p in pvalues if p >= least_fixed]
    small = [p for p in pvalues if _SMALLEST_PVALUE <= p < least_fixed]
    cells: dict[float, str] = {}
    for part in filter(None, (fixed, small)):
        cells.update(zip(part, format_column(part, digits), strict=True))
    tiny = "< 2e-16" if max(map(len, cells.values()), default=0) > 6 else "<2e-16"
    return [tiny if p < _SMALLEST_PVALUE else cells.get(p, "NA") for p in pvalues]


def coefficient_table(
    names: Sequence[str], estimates: Mapping[str, Floats], z: Floats, pvalue: Floats, stars: bool
) -> list[Block]:
    """R's printCoefmat, in which the estimates and standard errors share their decimals."""
    rows = rows_to_show(len(names))
    together = np.concatenate([values[rows] for values in estimates.values()])
    sizes = np.abs(together[np.isfinite(together) & (together != 0)])
    decimals = max(1, _DIGITS - 1 - math.floor(math.log10(sizes.min() if len(sizes) else 1)))
    texts = format_column((round(value, decimals) for value in together.tolist()), _DIGITS)
    cells = {name: texts[k * len(rows) : (k + 1) * len(rows)] for k, name in enumerate(estimates)}
    cells["z"] = format_column(np.round(z[rows], _DIGITS - 1), _DIGITS)
    cells["Pr(>|z|)" if stars else "p"] = format_pvalues(pvalue[rows], _DIGITS - 1)
    if stars := stars and bool((pvalue < 0.1).any()):
        cells[""] = [next((s for level, s in _STARS if p < level), "") for p in pvalue[rows]]
    return [Table(cells, len(names), [names[j] for j in rows]), *(["---", _LEGEND] * stars)]


def ratio_table(names: Sequence[str], columns: Mapping[str, Floats]) -> Table:
    rows = rows_to_show(len(names))
    cells = {heading: format_column(values[rows], _DIGITS) for heading, values in columns.items()}
    return Table(cells, len(names), [names[j] for j in rows])
