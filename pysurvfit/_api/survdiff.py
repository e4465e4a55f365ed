"""The entry point of the log-rank test."""

import sys
from typing import Any

from .._errors import check_number
from .._fitting.comparison import Comparison
from .._results.marginal.survdiff import SurvDiff
from .._results.result import Warnings


def survdiff(
    formula: str,
    data: Any = None,
    rho: float = 0,
    *,
    weights: Any = None,
    subset: Any = None,
    na_action: str = "omit",
    timefix: bool = True,
) -> SurvDiff:
    """Test whether survival differs between groups, as R's `survdiff`.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, status) ~ arm + strata(centre)"``. Left truncation is allowed.
    data : frame or dict, optional
        As for `survfit`.
    rho : float, default 0
        Each event counts as S(t)^rho: 0 gives the log-rank test, and 1 Peto and Peto's.
    weights : str or array_like, optional
        A column's name, an expression or an array of integer frequency weights.
    subset : str or array_like, optional
        The rows to use: a condition such as ``"age > 60"``, or an array of booleans.
    na_action : {"omit", "fail"}, default "omit"
        Drop and count the rows with missing values, or refuse them.
    timefix : bool, default True
        Merge times that differ only by rounding, as R does.

    Returns
    -------
    SurvDiff
        With `statistic`, `df`, `pvalue` and `table`.

    See Also
    --------
    pairwise_survdiff : Which groups differ.
    gray_test : The test for competing risks.

    References
    ----------
    .. [1] Harrington, D. P. and Fleming, T. R. (1982). A class of rank test procedures for
       censored survival data. Biometrika 69, 553-566.

    Examples
    --------
    >>> from pysurvfit import datasets, survdiff
    >>> test = survdiff("Surv(time, status) ~ sex", data=datasets.load("lung"))
    >>> round(test.statistic, 3), test.df, round(test.pvalue, 4)
    (10.327, 1, 0.0013)
    """
    power = check_number("rho", rho)
    with Warnings() as raised:
        shown = {"rho": rho or None, "weights": weights, "subset": subset}
        rows = Comparison.read(
            "survdiff", formula, data, sys._getframe(1), shown, na_action, timefix
        )
        return raised.onto(rows.log_rank(power))
