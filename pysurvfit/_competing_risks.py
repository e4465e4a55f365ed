"""The entry points of the test and the model of competing risks."""

import sys
from typing import Any

from ._errors import check_number
from ._fitting.comparison import Comparison
from ._results.result import Warnings
from ._results.states.gray import GrayTest

__all__ = ["FineGrayModel", "GrayTest", "crr", "gray_test"]
crr = FineGrayModel = None


def gray_test(
    formula: str,
    data: Any = None,
    rho: float = 0,
    *,
    weights: Any = None,
    subset: Any = None,
    na_action: str = "omit",
    timefix: bool = True,
) -> GrayTest:
    """Test whether cumulative incidence differs between groups, as `cmprsk::cuminc` does.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, factor(cause)) ~ arm + strata(centre)"``. The status is
        categorical, and its first level means censoring.
    data : frame or dict, optional
        As for `survfit`.
    rho : float, default 0
        Each event counts as (1 - F(t))^rho, where F is the groups' pooled incidence of its cause.
        Above 0 early differences count for more, and below 0 late ones.
    weights, subset, na_action, timefix
        As for `survfit`. Weights must be whole numbers, and count as rows.

    Returns
    -------
    GrayTest
        Its `table` has a row a state, with `statistic`, `df` and `pvalue`.

    See Also
    --------
    survfit : With the same formula, the curves that are compared.
    crr : A model of one cause's cumulative incidence.
    survdiff : With ``cause == 1`` as the status, a test of that cause's hazard.

    References
    ----------
    Gray, R. J. (1988). A class of K-sample tests for comparing the cumulative incidence of a
    competing risk. Annals of Statistics 16, 1141-1154.

    Examples
    --------
    >>> from pysurvfit import datasets, gray_test
    >>> test = gray_test("Surv(time, factor(status)) ~ sex", datasets.load("pbc"))
    >>> test.table["pvalue"].round(4).to_dict()
    {'1': 0.8884, '2': 0.1115}
    """
    power, caller = check_number("rho", rho), sys._getframe(1)
    with Warnings() as raised:
        shown = {"rho": rho or None, "weights": weights, "subset": subset}
        rows = Comparison.read("gray_test", formula, data, caller, shown, na_action, timefix)
        return raised.onto(rows.gray(power))
