"""The entry points of the test and the model of competing risks."""

import sys
from typing import Any

from .._errors import check_count, check_flag, check_number
from .._fitting.comparison import Comparison
from .._fitting.fine_gray import fit_cause, with_origin
from .._fitting.regression import read_regression, user_rows
from .._fitting.request import written
from .._formula.call_reader import CallReader
from .._formula.competing import find_cause, require_causes
from .._parallel import Run
from .._results.cox.fine_gray import FineGrayModel
from .._results.cox.incidence import CumulativeIncidence
from .._results.result import Warnings
from .._results.states.gray import GrayTest

__all__ = ["CumulativeIncidence", "FineGrayModel", "GrayTest", "crr", "gray_test"]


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
    GrayTest
        Its `table` has a row a state, with `statistic`, `df` and `pvalue`.

    See Also
    --------
    survfit : With the same formula, the curves that are compared.
    crr : The Fine-Gray model for the cumulative incidence of one cause.
    survdiff : With ``cause == 1`` as the status, a test of that cause's hazard.

    References
    ----------
    .. [1] Gray, R. J. (1988). A class of K-sample tests for comparing the cumulative incidence of a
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


def crr(
    formula: str,
    data: Any = None,
    failcode: str | float | None = None,
    *,
    weights: Any = None,
    subset: Any = None,
    na_action: str = "omit",
    cluster: Any = None,
    max_iter: int = 20,
    conf_int: float = 0.95,
    timefix: bool = True,
    workers: int | None = None,
    progress: bool | None = None,
) -> FineGrayModel:
    """Fit the Fine-Gray model for the subdistribution hazard, as `cmprsk::crr` does.

    The model is F(t | x) = 1 - exp(-H(t) exp(x'b)), with Breslow's method for ties. The variance
    is the sandwich that allows for the estimated censoring curve. Censoring must not depend on
    the covariates, other than the strata.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, factor(cause)) ~ age + sex"``. The status is categorical, and its
        first level means censoring. The terms are those of `coxph`. Each of any ``strata()`` has
        its own baseline and its own censoring curve.
    data : frame or dict, optional
        As for `coxph`.
    failcode : str or number, optional
        The state to model; ``1`` and ``"1"`` name the same one. By default the state 1, as in R,
        or the only one.
    weights : str or array_like, optional
        Integers are frequency weights, and other numbers sampling weights.
    subset : str or array_like, optional
        The rows to use: a condition such as ``"age > 60"``, or an array of booleans.
    na_action : {"omit", "fail"}, default "omit"
        Drop and count the rows with missing values, or refuse them.
    cluster : str or array_like, optional
        Clusters of correlated observations; the same as a ``cluster()`` term.
    max_iter : int, default 20
        The most steps of Newton's method.
    conf_int : float, default 0.95
        The level of the confidence intervals.
    timefix : bool, default True
        Merge times that differ only by rounding, as R does.
    workers : int, optional
        How many threads to use; by default all cores, on large data.
    progress : bool, optional
        Show a bar during long work in a terminal or notebook, which is the default.

    Returns
    -------
    FineGrayModel
        The model. Its `curves` give the cumulative incidence for new subjects.

    See Also
    --------
    gray_test : Compare groups without a model.
    coxph : With ``cause == 1`` as the status, a model of that cause's hazard.

    References
    ----------
    .. [1] Fine, J. P. and Gray, R. J. (1999). A proportional hazards model for the subdistribution
       of a competing risk. Journal of the American Statistical Association 94, 496-509.

    Examples
    --------
    >>> from pysurvfit import crr, datasets
    >>> model = crr("Surv(time, factor(status)) ~ age + bili", datasets.load("pbc"), failcode=2)
    >>> model.table[["coef", "std_err"]].round(5)
             coef  std_err
    age   0.04706  0.00812
    bili  0.13834  0.01538
    """
    level, steps = check_number("conf_int", conf_int, 0, 1), check_count("max_iter", max_iter)
    threads = None if workers is None else check_count("workers", workers)
    run = Run(threads, progress is None or check_flag("progress", progress))
    with Warnings() as raised:
        reader = CallReader(formula, data, sys._getframe(1))
        require_causes(reader.responses, "crr")
        cause = find_cause(reader.responses[0].status, failcode)
        extras = {"weights": weights, "cluster": cluster}
        found = read_regression(reader, extras, subset, na_action, timefix, run, any_response=True)
        call = written("crr", {"failcode": failcode, "subset": subset, **extras}, reader.formula)
        rows = user_rows(reader, found, na_action.endswith("exclude"))
        model = fit_cause(found, rows, cause, call, steps, level, run)
        return raised.onto(with_origin(model, reader, found, cause, timefix))
