"""The entry points of the Cox model."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal, Never

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._errors import InputError, check_choice, check_count, check_flag, check_number, warn
from .._fitting.cox import CoxOptions, fit_model
from .._fitting.cox_arguments import read_nocenter, refuse_for_states, refuse_unknown
from .._fitting.multistate_cox import fit_states_model, refuse_states
from .._fitting.regression import read_regression
from .._fitting.request import written
from .._formula.call_reader import CallReader
from .._formula.model.transitions import split_list
from .._formula.user_data import is_lazy
from .._inference.proportional_hazards import TIME_SCALES, Drift
from .._inference.subdistribution_drift import SubdistributionDrift
from .._parallel import Run
from .._results.cox.checks import CoxZph, untestable
from .._results.cox.fine_gray import FineGrayModel
from .._results.cox.model import CoxModel
from .._results.cox.multistate.model import MultiStateCoxModel
from .._results.result import Warnings
lazy from .._fitting.lazy_cox import fit_lazy_cox

_MOST_ITERATIONS = 10_000
_TERMS = ("pspline", "ridge", "frailty", "tt")


class _Unsaid(str):
    """A default that can be told from the same word when the user gives it, as R's missing()."""


_USUAL_TIES: Any = _Unsaid("efron")


def coxph(
    formula: str | Sequence[str],
    data: Any = None,
    *,
    weights: Any = None,
    subset: Any = None,
    na_action: str = "omit",
    ties: Literal["efron", "breslow", "exact"] = _USUAL_TIES,
    id: Any = None,
    istate: Any = None,
    cluster: Any = None,
    robust: bool | None = None,
    tt: Callable[..., Any] | Sequence[Callable[..., Any]] | None = None,
    nocenter: ArrayLike | None = (-1, 0, 1),
    init: Any = None,
    max_iter: int = 20,
    conf_int: float = 0.95,
    timefix: bool = True,
    workers: int | None = None,
    progress: bool | None = None,
    **unknown: Never,
) -> CoxModel | Any:
    """Fit the Cox proportional hazards model, as R's `coxph`.

    Parameters
    ----------
    formula : str or list of str
        Such as ``"Surv(time, status) ~ age + sex + strata(centre)"``, or with
        ``Surv(start, stop, status)``. The terms are R's: factors, interactions, ``poly``, ``bs``,
        ``ns``, ``nsk``, ``strata``, ``cluster`` and ``offset``; the penalised ``pspline``,
        ``ridge`` and ``frailty``; and ``tt``. A formula is code: never build one from untrusted
        text.
        A categorical status makes it a multi-state model. Then later formulas in a list give the
        terms of some transitions, as in ``"1:3 + 2:3 ~ age / common"``.
    data : frame or dict, optional
        A pandas, Polars or Arrow frame, or a dict of arrays. Names that it lacks are looked up in
        the caller's scope. It is never changed. A lazy frame of DuckDB, Polars, Dask or Spark stays
        on its engine, and the model then has no residuals, concordance or robust variance.
    weights : str or array_like, optional
        A column's name, an expression or an array. Integers are frequency weights, except that
        Efron's method counts a weighted row as one tied event, as in R.
    subset : str or array_like, optional
        The rows to use: a condition or a boolean array.
    na_action : {"omit", "exclude", "fail"}, default "omit"
        Drop and count the rows with missing values; also give them NaN among the residuals and
        predictions; or refuse them.
    ties : {"efron", "breslow", "exact"}, default "efron"
        The method for tied event times. As in R, a multi-state model's default is "breslow".
    id : str or array_like, optional
        The subject to whom each row belongs.
    istate : str or array_like, optional
        In a multi-state model, the state that each row starts in; by default "(s0)" at first.
    cluster : str or array_like, optional
        Clusters of correlated observations; the same as a ``cluster()`` term.
    robust : bool, optional
        Use the sandwich variance. By default it is used with clusters, weights that are not
        whole, an `id` with several events, or several states.
    tt : callable or list of callable, optional
        For the ``tt(x)`` terms, one function or one for each, such as
        ``lambda x, t: x * np.log(t)``. It gets arrays of the covariate and of event times, some
        at a time, and returns a column, a matrix, or a dict of columns. If it also takes
        ``riskset`` or ``weights``, it gets one whole risk set at a time.
    nocenter : array_like or None, default (-1, 0, 1)
        A column that has only these values is at 0 in the reference row, and any other is at its
        mean. This changes predictions and the default curve, but not the fit.
    init : array_like or dict, optional
        The coefficients to start from, and to test against; by default 0.
    max_iter : int, default 20
        The most steps of Newton's method. With 0 the model is evaluated at `init`.
    conf_int : float, default 0.95
        The level of the confidence intervals.
    timefix : bool, default True
        Merge times that differ only by rounding, as R does.
    workers : int, optional
        How many threads to use; by default all cores, on large data.
    progress : bool, optional
        Show a bar during long work in a terminal or notebook, which is the default.
    **unknown
        Any other keyword is a TypeError, which suggests the nearest.

    Returns
    -------
    CoxModel or MultiStateCoxModel
        The model. An aliased column, an infinite coefficient and a fit that did not converge are
        named in a warning and in its printout.

    See Also
    --------
    survfit : Curves from the model, or with ``method="guided"`` curves that assume less.
    cox_zph : Test its proportional hazards.
    score : Measure how well it predicts.

    References
    ----------
    .. [1] Cox, D. R. (1972). Regression models and life-tables. Journal of the Royal Statistical
       Society B, 34, 187-220.

    Examples
    --------
    >>> from pysurvfit import coxph, datasets
    >>> model = coxph("Surv(time, status) ~ age + sex", datasets.load("lung"))
    >>> model.coef.round(4).to_dict()
    {'age': 0.017, 'sex': -0.5132}
    """
    refuse_unknown(unknown, coxph)
    check_choice("ties", ties, ("efron", "breslow", "exact"))
    level = check_number("conf_int", conf_int, 0, 1)
    if check_count("max_iter", max_iter, 0) > _MOST_ITERATIONS:
        raise InputError(f"max_iter={max_iter:,} is over the limit of {_MOST_ITERATIONS:,}.")
    threads = None if workers is None else check_count("workers", workers)
    run = Run(threads, progress is None or check_flag("progress", progress))
    with Warnings() as raised:
        extras = {"weights": weights, "id": id, "cluster": cluster}
        shown = {"subset": subset, **extras, "ties": None if ties == "efron" else ties}
        uncentred = read_nocenter(nocenter)
        shown |= {"robust": robust, "init": init, "tt": tt}
        shown["nocenter"] = None if uncentred is None else uncentred.tolist()
        options = CoxOptions(str(ties), robust, init, max_iter, level, timefix, tt, uncentred)
        caller = sys._getframe(1)
        formula, rules = split_list(formula)
        if is_lazy(data):
            refuse_states(rules, istate, "a lazy frame. Collect it first")
            return raised.onto(fit_lazy_cox(formula, data, caller, shown, na_action, options, run))
        reader = CallReader(formula, data, caller)
        if reader.responses[0].kind == "states":
            refuse_for_states(options)
            said = None if ties is _USUAL_TIES else ties
            extras, shown = extras | {"istate": istate}, shown | {"istate": istate, "ties": said}
            call = written("coxph", shown, reader.formula)
            options = options._replace(ties=said or "breslow")
            return raised.onto(
                fit_states_model(reader, rules, extras, subset, na_action, call, options, run)
            )
        refuse_states(rules, istate, "a status of event or censored. Make it categorical")
        found = read_regression(reader, extras, subset, na_action, timefix, run, takes=_TERMS)
        call = written("coxph", shown, reader.formula)
        return raised.onto(
            fit_model(reader, found, call, options, na_action.endswith("exclude"), run)
        )


def _require_model(model: object) -> CoxModel:
    if isinstance(model, MultiStateCoxModel):
        raise TypeError(
            "This takes a model of one kind of event, not a multi-state model. Its summary() has "
            "the concordance, and curves(newdata).transition_hazards() the cumulative hazards."
        )
    if not isinstance(model, CoxModel):
        raise TypeError(f"The model is a {type(model).__name__}. Give what coxph returns.")
    model._require_times()
    return model


def cox_zph(
    model: CoxModel | MultiStateCoxModel | FineGrayModel,
    transform: Literal["km", "rank", "identity", "log"] | Callable[..., Any] = "km",
    terms: bool = True,
    singledf: bool = False,
) -> CoxZph:
    """Test whether a Cox model's effects stay the same over time, as R's `cox.zph`.

    Parameters
    ----------
    model : CoxModel, MultiStateCoxModel or FineGrayModel
        What `coxph` or `crr` returns. For `crr` the tests use a sandwich variance.
    transform : {"km", "rank", "identity", "log"} or callable, default "km"
        The scale of time along which a coefficient might vary. The default, one less the
        Kaplan-Meier curve, is little swayed by a few late events. A function must rise with time.
    terms : bool, default True
        Test each term, such as a factor, as a whole; or else each coefficient.
    singledf : bool, default False
        For a term with several coefficients, test only whether its fitted effect grows or fades as
        a whole, on one degree of freedom. That is what `plot` draws.

    Returns
    -------
    CoxZph
        With `table` and `plot`. A small p-value speaks against proportional hazards.

    See Also
    --------
    coxph : Its ``tt`` fits an effect that changes with time.
    surv_split : Cut the follow-up, so that an effect can differ between periods.

    References
    ----------
    .. [1] Grambsch, P. M. and Therneau, T. M. (1994). Proportional hazards tests and diagnostics
       based on weighted residuals. Biometrika, 81, 515-526.

    Examples
    --------
    >>> from pysurvfit import cox_zph, coxph, datasets
    >>> model = coxph("Surv(time, status) ~ karno + age", datasets.load("veteran"))
    >>> bool(cox_zph(model).table.loc["karno", "pvalue"] < 0.001)
    True
    """
    competing = isinstance(model, FineGrayModel)
    if isinstance(model, MultiStateCoxModel):
        fit, columns = model._stacked("cox_zph"), model._coefficients_by_term
    else:
        (model if competing else _require_model(model))._fit.require_rows("cox_zph")
        model._fit.likelihood.require_fixed("cox_zph")
        fit, design = model._fit, model._spec.design
        spans = zip(design.model.labels, design.spans, strict=True)
        columns = {name: np.arange(span.start, span.stop) for name, span in spans}
    used = fit.maximum.used
    tested = {name: own[used[own]] for name, own in columns.items() if used[own].any()}
    if not check_flag("terms", terms):
        if singledf:
            raise TypeError("singledf=True is for whole terms. Leave it out, or terms=False.")
        tested = {model._names[j]: np.array([j]) for own in tested.values() for j in own}
    if not tested:
        raise InputError("The model has no coefficients, so there is nothing to test. Add a term.")
    kind = SubdistributionDrift if competing else Drift
    scale = (
        "given" if callable(transform) else repr(check_choice("transform", transform, TIME_SCALES))
    )
    drift = kind(fit, transform, list(tested.values()), check_flag("singledf", singledf))
    estimand = (
        f"Score tests of whether each effect varies with time, on the scale {scale}. A small "
        "p speaks against proportional hazards; plot() shows how."
    )
    notes = ("As in R, the tests take the rows as independent, and the weights as counts.",)
    call = f"cox_zph({model._about.call})"
    naive = fit.settings.robust and not competing
    statistic, df = drift.tests()
    problems = untestable(drift, list(tested), statistic)
    warnings = (*model._about.warnings, *problems)
    about = replace(
        model._about, call=call, estimand=estimand, notes=notes * naive, warnings=warnings
    )
    for message in problems:
        warn(message)
    return CoxZph(about, drift, list(tested), statistic, df, model)


def basehaz(model: CoxModel, centered: bool = True) -> pd.DataFrame:
    """A Cox model's cumulative baseline hazard, as R's `basehaz`.

    Parameters
    ----------
    model : CoxModel
        What `coxph` returns.
    centered : bool, default True
        For R's reference row, at the means of the columns but at 0 for those of 0 and 1; or else
        for a row of zeros.

    Returns
    -------
    pandas.DataFrame
        `hazard` at each `time` of the data, and `strata` if there are any.

    See Also
    --------
    CoxModel.curves : The curves for any covariates, with standard errors.

    References
    ----------
    .. [1] Breslow, N. E. (1972). Discussion of Professor Cox's paper. Journal of the Royal
       Statistical Society B 34, 216-217.

    Examples
    --------
    >>> from pysurvfit import basehaz, coxph, datasets
    >>> basehaz(coxph("Surv(time, status) ~ age", datasets.load("lung"))).head(2).round(4)
       hazard  time
    0  0.0043   5.0
    1  0.0174  11.0
    """
    baselines, groups = _require_model(model)._baselines, model._spec.groups
    point = baselines.reference()
    if not check_flag("centered", centered):
        point = replace(point, x=0 * point.x)
    risk = baselines.parameters.risk(point)[0]
    sums = baselines.observed
    stratum = np.repeat(np.arange(len(groups)), np.diff(sums.bounds))
    steps = np.zeros(len(sums.time))
    steps[sums.events > 0] = baselines.hazards.hazard * risk
    table = pd.DataFrame({"hazard": pd.Series(steps).groupby(stratum).cumsum(), "time": sums.time})
    return table.assign(strata=pd.Index(groups.labels).take(stratum)) if groups.keys else table
