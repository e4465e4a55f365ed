"""The entry points of parametric regression."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

from .._errors import InputError, check_count, check_flag, check_number
from .._fitting.parametric import Options, choose_distribution, read_call
from .._fitting.parametric_comparison import compare, read_choices
from .._parallel import Run
from .._results.parametric.comparison import DistributionComparison
from .._results.parametric.model import SurvRegModel
from .._results.result import Warnings

__all__ = ["DistributionComparison", "SurvRegModel", "compare_distributions", "survreg"]

_MOST_ITERATIONS = 10_000


def survreg(
    formula: str,
    data: Any = None,
    *,
    dist: str = "weibull",
    scale: float | None = None,
    parms: Any = None,
    k: int | None = None,
    link: str | None = None,
    weights: Any = None,
    subset: Any = None,
    na_action: str = "omit",
    cluster: Any = None,
    robust: bool | None = None,
    init: Any = None,
    max_iter: int = 30,
    conf_int: float = 0.95,
    workers: int | None = None,
    progress: bool | None = None,
) -> SurvRegModel:
    """Fit a parametric regression by maximum likelihood, as R's `survreg` and flexsurv do.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, status) ~ age + sex"``, with the terms that `coxph` takes, including
        ``pspline`` and ``ridge`` but not ``frailty`` or ``tt``. The times may be right-, left- or
        interval-censored, or left-truncated: ``Surv(entry, exit, status)``. ``strata(g)`` gives
        each group its own scale or shape. A formula is code: never build one from untrusted text.
    data : frame or dict, optional
        A pandas, Polars or Arrow frame, or a dict of arrays. It is never changed.
    dist : str, default "weibull"
        With R's parameters, "weibull", "exponential", "rayleigh", "lognormal" or "loglogistic",
        where exp(coef) is a time ratio; or "gaussian", "logistic", "extreme" or "t", where a
        coefficient is a difference. With flexsurv's, "gompertz" (a hazard ratio), "gamma" (the
        inverse of a time ratio), "gengamma" (a time ratio) or Royston and Parmar's "spline".
    scale : float, optional
        Fix the scale at this value. By default it is estimated.
    parms : float, optional
        The degrees of freedom of "t", above 2; by default 4.
    k : int, optional
        The number of a spline's inner knots, at quantiles of the event times; by default 1.
    link : {"hazard", "odds", "normal"}, optional
        Whether a spline has proportional hazards (the default), proportional odds, or a probit.
    weights : str or array_like, optional
        Case weights. A row of weight 0 is left out. For sampling weights, add ``robust=True``.
    subset : str or array_like, optional
        A condition for the rows to use.
    na_action : {"omit", "exclude", "fail"}, default "omit"
        Drop incomplete rows; do so, but give them NaN among the residuals; or raise an error.
    cluster : str or array_like, optional
        Groups of dependent rows, for the robust variance; the same as a term ``cluster(g)``.
    robust : bool, optional
        Use the sandwich variance. By default only with clusters.
    init : array_like or dict, optional
        Starting values, in the order of `vcov`. The scale and shapes may be left out.
    max_iter : int, default 30
        The most Newton-Raphson steps to take.
    conf_int : float, default 0.95
        The confidence level.
    workers : int, optional
        The number of threads; by default all cores, on large data.
    progress : bool, optional
        Show a bar during a long fit; by default if someone is watching.

    Returns
    -------
    SurvRegModel
        The model, with its tables, predictions, residuals, curves and plots.

    See Also
    --------
    compare_distributions : Fit several distributions, and compare them.
    coxph : Proportional hazards, with no distribution assumed.

    References
    ----------
    .. [1] Kalbfleisch, J. D. and Prentice, R. L. (2002). The Statistical Analysis of Failure Time
       Data, 2nd edition. Wiley.
    .. [2] Royston, P. and Parmar, M. K. B. (2002). Flexible parametric proportional-hazards and
       proportional-odds models for censored survival data. Statistics in Medicine 21, 2175-2197.

    Examples
    --------
    >>> from pysurvfit import datasets, survreg
    >>> model = survreg("Surv(time, status) ~ age + sex", datasets.load("lung"))
    >>> model.table.loc["sex", ["exp_coef", "lower", "upper"]].round(2).tolist()
    [1.47, 1.14, 1.88]
    """
    level = check_number("conf_int", conf_int, 0, 1)
    if check_count("max_iter", max_iter, 0) > _MOST_ITERATIONS:
        raise InputError(f"max_iter={max_iter:,} is over the limit of {_MOST_ITERATIONS:,}.")
    threads = None if workers is None else check_count("workers", workers)
    run = Run(threads, progress is None or check_flag("progress", progress))
    options = Options(dist, scale, parms, k, link, robust, init, max_iter, level)
    choose_distribution(options)
    with Warnings() as raised:
        extras = {"weights": weights, "cluster": cluster}
        read = read_call("survreg", formula, data, sys._getframe(1), extras, subset, na_action, run)
        return raised.onto(read.fit(options, run))


def compare_distributions(
    formula: str,
    data: Any = None,
    dists: Sequence[str] | Mapping[str, Mapping[str, Any]] | None = None,
    *,
    weights: Any = None,
    subset: Any = None,
    na_action: str = "omit",
) -> DistributionComparison:
    """Fit several distributions to the same data, and compare them by AIC and BIC.

    Parameters
    ----------
    formula : str
        As for `survreg`.
    data : frame or dict, optional
        As for `survreg`.
    dists : list of str, or dict, optional
        Names of `survreg`'s distributions. By default the seven that a health technology appraisal
        compares: exponential, Weibull, Gompertz, lognormal, log-logistic, gamma and generalised
        gamma. A dict gives each fit a name and options, as in
        ``{"2 knots": {"dist": "spline", "k": 2}}``.
    weights, subset : str or array_like, optional
        As for `survreg`.
    na_action : {"omit", "exclude", "fail"}, default "omit"
        As for `survreg`.

    Returns
    -------
    DistributionComparison
        Its `table`, `fits` and `plot`. A fit that fails is listed with the reason.

    See Also
    --------
    survreg : Fit one distribution.

    References
    ----------
    .. [1] Latimer, N. R. (2013). Survival analysis for economic evaluations alongside clinical
       trials: extrapolation with patient-level data. Medical Decision Making 33, 743-754.

    Examples
    --------
    >>> from pysurvfit import compare_distributions, datasets
    >>> lung = datasets.load("lung")
    >>> found = compare_distributions("Surv(time, status) ~ sex", lung, ["lognormal", "weibull"])
    >>> found.table["aic"].round(1).to_dict()
    {'weibull': 2303.3, 'lognormal': 2331.2}
    """
    choices, run = read_choices(dists), Run()
    with Warnings():
        rows = {"weights": weights}, subset, na_action
        read = read_call("compare_distributions", formula, data, sys._getframe(1), *rows, run)
        return compare(read, choices, dists is not None, run)
