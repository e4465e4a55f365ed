"""The entry points of the log-rank test and its weighted forms."""

import sys
from collections.abc import Sequence
from typing import Any, Literal

from .._errors import InputError, check_choice, check_number, check_numbers
from .._fitting.comparison import Comparison
from .._inference.logrank import ALTERNATIVES
from .._inference.rank_weights import RankWeight
from .._results.marginal.maxcombo import MaxCombo
from .._results.marginal.survdiff import SurvDiff
from .._results.result import Warnings

_MOST_TESTS = 12


def rank_weight(rho: object, gamma: object) -> RankWeight:
    weight = RankWeight(check_number("rho", rho), check_number("gamma", gamma))
    if weight.gamma < 0:
        raise InputError(
            f"gamma={weight.gamma:g} would give the first event an infinite weight. Give 0 or more."
        )
    return weight


def survdiff(
    formula: str,
    data: Any = None,
    rho: float = 0,
    *,
    gamma: float = 0,
    alternative: Literal["two-sided", "less", "greater"] = "two-sided",
    weights: Any = None,
    robust: bool | None = None,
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
    gamma : float, default 0
        Each event also counts as (1 - S(t))^gamma, so 1 stresses late differences.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        For two groups, "less" tests whether the hazard ratio of the second to the first is below
        1: whether the second survives longer. The printout says it in words.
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
    SurvDiff
        With `statistic`, `df`, `pvalue` and `table`.

    See Also
    --------
    pairwise_survdiff : Which groups differ.
    maxcombo : The largest of several weighted tests.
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
    weight = rank_weight(rho, gamma)
    with Warnings() as raised:
        shown = {"rho": rho or None, "gamma": gamma or None, "alternative": _sided(alternative)}
        shown |= {"weights": weights, "robust": robust, "subset": subset}
        rows = Comparison.read(
            "survdiff", formula, data, sys._getframe(1), shown, na_action, timefix
        )
        return raised.onto(rows.log_rank(weight, alternative))


def _sided(alternative: str) -> str | None:
    check_choice("alternative", alternative, ALTERNATIVES)
    return None if alternative == "two-sided" else alternative


def maxcombo(
    formula: str,
    data: Any = None,
    rho: Sequence[float] = (0, 0, 1, 1),
    gamma: Sequence[float] = (0, 1, 0, 1),
    *,
    alternative: Literal["two-sided", "less", "greater"] = "two-sided",
    weights: Any = None,
    robust: bool | None = None,
    subset: Any = None,
    na_action: str = "omit",
    timefix: bool = True,
) -> MaxCombo:
    """Test two groups by the largest of several Fleming-Harrington tests.

    It keeps most of the log-rank test's power under proportional hazards, and has more where the
    curves part early or late.

    Parameters
    ----------
    formula : str
        As for `survdiff`, with two groups and any strata.
    data : frame or dict, optional
        As for `survfit`.
    rho, gamma : sequence of float
        A pair for each test, whose weights are S(t)^rho (1 - S(t))^gamma. The defaults are the
        log-rank test and those for late, early and middle differences.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        As for `survdiff`.
    weights : str or array_like, optional
        As for `survdiff`.
    robust : bool, optional
        As for `survdiff`.
    subset : str or array_like, optional
        The rows to use: a condition such as ``"age > 60"``, or an array of booleans.
    na_action : {"omit", "fail"}, default "omit"
        Drop and count the rows with missing values, or refuse them.
    timefix : bool, default True
        Merge times that differ only by rounding, as R does.

    Returns
    -------
    MaxCombo
        With `statistic`, `pvalue` and a `table` of the separate tests.

    See Also
    --------
    survdiff : One such test.

    Notes
    -----
    A small p-value shows that the hazards differ at some time. Where the curves cross, it does not
    show that one group is better off: see `Curves.compare` for restricted means.

    References
    ----------
    .. [1] Lee, J. W. (1996). Some versatile tests based on the simultaneous use of weighted
       log-rank statistics. Biometrics 52, 721-725.

    Examples
    --------
    >>> from pysurvfit import datasets, maxcombo
    >>> test = maxcombo("Surv(time, status) ~ trt", datasets.load("veteran"))
    >>> round(test.pvalue, 2)
    0.59
    """
    early, late = check_numbers("rho", rho), check_numbers("gamma", gamma)
    if len(early) != len(late) or not 0 < len(early) <= _MOST_TESTS:
        raise InputError(
            f"rho has {len(early)} values and gamma has {len(late)}. Give one of each for each of "
            f"1 to {_MOST_TESTS} tests."
        )
    tests = list(map(rank_weight, early, late, strict=True))
    with Warnings() as raised:
        shown = {"alternative": _sided(alternative), "weights": weights}
        shown |= {"robust": robust, "subset": subset}
        rows = Comparison.read(
            "maxcombo", formula, data, sys._getframe(1), shown, na_action, timefix
        )
        return raised.onto(rows.max_combo(tests, alternative))
