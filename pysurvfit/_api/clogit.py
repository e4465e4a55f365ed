"""The entry point of conditional logistic regression."""

import sys
from typing import Any, Literal

from .._errors import check_choice, check_count, check_number
from .._fitting.clogit import METHODS, fit_clogit
from .._fitting.cox import CoxOptions
from .._parallel import Run
from .._results.cox.model import CoxModel
from .._results.result import Warnings


def clogit(
    formula: str,
    data: Any = None,
    *,
    method: Literal["exact", "approximate", "efron", "breslow"] = "exact",
    weights: Any = None,
    subset: Any = None,
    na_action: str = "omit",
    cluster: Any = None,
    robust: bool | None = None,
    max_iter: int = 20,
    conf_int: float = 0.95,
) -> CoxModel:
    """Fit a conditional logistic regression to matched sets, as R's `clogit`.

    Its likelihood is that of a Cox model in which each set is a stratum and all times are equal.

    Parameters
    ----------
    formula : str
        Such as ``"case ~ exposure + strata(set)"``, with the terms that `coxph` takes. The left
        side is 1 or true for a case, and 0 or false for a control. A formula is code: never build
        one from untrusted text.
    data : frame or dict, optional
        A pandas, Polars or Arrow frame, or a dict of arrays. It is never changed.
    method : {"exact", "approximate", "efron", "breslow"}, default "exact"
        The exact conditional likelihood, or an approximation; "approximate" is Breslow's. All
        agree where each set has one case. Otherwise the approximations are biased towards 1.
    weights : str or array_like, optional
        Case weights, which the exact likelihood does not take.
    subset : str or array_like, optional
        A condition for the rows to use.
    na_action : {"omit", "exclude", "fail"}, default "omit"
        As for `coxph`.
    cluster : str or array_like, optional
        Groups of dependent sets, for a robust variance, which the exact likelihood does not have.
    robust : bool, optional
        As for `coxph`.
    max_iter : int, default 20
        The most steps of Newton's method.
    conf_int : float, default 0.95
        The level of the confidence intervals.

    Returns
    -------
    CoxModel
        Its tables and plots show odds ratios. It has no survival curves.

    See Also
    --------
    coxph : The same likelihood, for times to an event.

    References
    ----------
    .. [1] Gail, M. H., Lubin, J. H. and Rubinstein, L. V. (1981). Likelihood calculations for
       matched case-control studies and survival studies with tied death times. Biometrika, 68,
       703-707.

    Examples
    --------
    The case alone was exposed in three pairs, and the control alone in one.

    >>> from pysurvfit import clogit
    >>> pairs = {"pair": [1, 1, 2, 2, 3, 3, 4, 4], "case": [1, 0, 1, 0, 1, 0, 1, 0]}
    >>> pairs["exposed"] = [1, 0, 1, 0, 1, 0, 0, 1]
    >>> clogit("case ~ exposed + strata(pair)", pairs).table["exp_coef"].round(2).to_dict()
    {'exposed': 3.0}
    """
    ties = METHODS[check_choice("method", method, METHODS)]
    level, steps = check_number("conf_int", conf_int, 0, 1), check_count("max_iter", max_iter, 0)
    options = CoxOptions(ties, robust, None, steps, level, False)
    given = {"method": None if method == "exact" else method, "subset": subset}
    given |= {"weights": weights, "cluster": cluster, "robust": robust}
    with Warnings() as raised:
        caller = sys._getframe(1)
        return raised.onto(fit_clogit(formula, data, caller, given, na_action, options, Run()))
