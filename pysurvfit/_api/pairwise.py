"""The entry point of the log-rank tests of pairs of groups."""

import sys
from typing import Any

from .._errors import check_choice
from .._fitting.comparison import Comparison
from .._inference.pairwise import ADJUSTMENTS
from .._results.marginal.pairwise import PairwiseSurvDiff
from .._results.result import Warnings
from .survdiff import rank_weight

__all__ = ["PairwiseSurvDiff", "pairwise_survdiff"]


def pairwise_survdiff(
    formula: str,
    data: Any = None,
    p_adjust: str = "BH",
    rho: float = 0,
    *,
    gamma: float = 0,
    weights: Any = None,
    robust: bool | None = None,
    subset: Any = None,
    na_action: str = "omit",
    timefix: bool = True,
) -> PairwiseSurvDiff:
    """Test each pair of groups for a difference in survival, as survminer's function does.

    Each test is `survdiff` on the rows of the two groups alone.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, status) ~ arm + strata(centre)"``. Left truncation is allowed.
    data : frame or dict, optional
        As for `survfit`.
    p_adjust : {"BH", "fdr", "BY", "holm", "hochberg", "hommel", "bonferroni", "none"}, default "BH"
        How to allow for the number of tests, as in R's `p.adjust`. "BH" (also called "fdr") and
        "BY" control the false discovery rate, and the next four the family-wise error rate.
    rho : float, default 0
        Each event counts as S(t)^rho: 0 gives the log-rank test, and 1 Peto and Peto's.
    gamma : float, default 0
        Each event also counts as (1 - S(t))^gamma, so 1 stresses late differences.
    weights : str or array_like, optional
        A column's name, an expression or an array. Integers are frequency weights. Others are
        sampling weights, such as inverse probabilities of treatment, and the test is then that of
        `svylogrank` in R's survey package.
    robust : bool, optional
        Take the weights as sampling weights, with a robust variance, even if they are integers.
    subset : str or array_like, optional
        The rows to use: a condition such as ``"age > 60"``, or an array of booleans.
    na_action : {"omit", "fail"}, default "omit"
        Drop and count the rows with missing values, or refuse them.
    timefix : bool, default True
        Merge times that differ only by rounding, as R does.

    Returns
    -------
    PairwiseSurvDiff
        It prints the adjusted p-values as a triangle, and has a `table` with a row a pair.

    See Also
    --------
    survdiff : One test of all the groups.

    References
    ----------
    .. [1] Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate. Journal of
       the Royal Statistical Society B 57, 289-300.

    Examples
    --------
    >>> from pysurvfit import datasets, pairwise_survdiff
    >>> lung = datasets.load("lung")
    >>> tests = pairwise_survdiff("Surv(time, status) ~ ph.ecog", lung, "holm")
    >>> tests.table["adjusted"].round(4).tolist()
    [0.126, 0.0003, 0.0648, 0.0184, 0.0648, 0.265]
    """
    weight, method = rank_weight(rho, gamma), check_choice("p_adjust", p_adjust, ADJUSTMENTS)
    caller = sys._getframe(1)
    with Warnings() as raised:
        shown = {"rho": rho or None, "gamma": gamma or None, "weights": weights}
        shown |= {"robust": robust, "subset": subset}
        rows = Comparison.read(
            "pairwise_survdiff", formula, data, caller, shown, na_action, timefix
        )
        return raised.onto(rows.in_pairs(weight, method))
