"""The entry points for a trial's report: subgroups, a model for each term, and pooling."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any, Literal

from .._errors import check_choice, check_count, check_flag, check_number
from .._estimators.cox.fit import CoxSettings
from .._fitting.cox import CoxOptions
from .._fitting.each import EachCall, fit_each
from .._fitting.pooling import pool_models
from .._fitting.request import written
from .._fitting.subgroups import fit_subgroups
from .._formula.call_reader import CallReader
from .._parallel import Run
from .._results.cox.each import CoxEach
from .._results.cox.subgroups import Subgroups
from .._results.regression.model import Regression
from .._results.regression.pooled import PooledModel
from .._results.result import Warnings


def cox_options(ties: str, robust: bool | None, conf_int: float) -> CoxOptions:
    check_choice("ties", ties, ("efron", "breslow", "exact"))
    level = check_number("conf_int", conf_int, 0, 1)
    return CoxOptions(ties, robust, None, CoxSettings.max_iter, level, True)


def subgroups(
    formula: str,
    data: Any,
    treatment: str,
    by: str | Sequence[str],
    *,
    weights: Any = None,
    subset: Any = None,
    ties: Literal["efron", "breslow", "exact"] = "efron",
    id: Any = None,
    cluster: Any = None,
    robust: bool | None = None,
    conf_int: float = 0.95,
) -> Subgroups:
    """A treatment's hazard ratio overall and within subgroups, with tests of interaction.

    Parameters
    ----------
    formula : str
        As for `coxph`. Its other terms and its strata stay in each subgroup's model.
    data : frame or dict
        As for `coxph`, but in memory.
    treatment : str
        The treatment's column or term, which is added to the formula if that lacks it. The control
        is its first level that has rows. Each other arm is compared with that.
    by : str or list of str
        Names or expressions, such as ``["sex", "age > 65"]``. Each level of each is a subgroup.
        Rows that lack a value are counted as ``(missing)``, and left out of the test.
    weights, subset : str or array_like, optional
        As for `coxph`.
    ties : {"efron", "breslow", "exact"}, default "efron"
        The rule for events at the same time.
    id, cluster : str or array_like, optional
        As for `coxph`. With `id`, the counts are of subjects, not of rows.
    robust : bool, optional
        As for `coxph`. The test of interaction is a likelihood-ratio test, or under a robust
        variance a Wald test.
    conf_int : float, default 0.95
        The confidence level.

    Returns
    -------
    Subgroups
        With `table`, `to_table` and `plot`. A subgroup with one arm, or with an arm that has no
        events, keeps its row, marked as not estimable.

    See Also
    --------
    coxph : With an interaction in its formula, one model for all subgroups.

    References
    ----------
    .. [1] Wang, R., Lagakos, S. W., Ware, J. H., Hunter, D. J. and Drazen, J. M. (2007). Reporting
       of subgroup analyses in clinical trials. New England Journal of Medicine, 357, 2189-2194.

    Examples
    --------
    >>> from pysurvfit import datasets, subgroups
    >>> colon = datasets.load("colon").query("etype == 2 and rx != 'Lev'")
    >>> found = subgroups("Surv(time, status) ~ rx", colon, "rx", ["sex", "age > 65"])
    >>> found.table["exp_coef"].round(2).tolist()
    [0.69, 0.86, 0.52, 0.68, 0.69]
    """
    options, extras = (
        cox_options(ties, robust, conf_int),
        {"weights": weights, "id": id, "cluster": cluster},
    )
    with Warnings() as raised:
        reader = CallReader(formula, data, sys._getframe(1))
        reader.responses[0].require_lifetimes()
        shown = {"treatment": treatment, "by": by, "subset": subset, **extras, "robust": robust}
        call = written(
            "subgroups", shown | {"ties": None if ties == "efron" else ties}, reader.formula
        )
        return raised.onto(fit_subgroups(reader, treatment, by, extras, subset, call, options))


def coxph_each(
    formula: str,
    data: Any = None,
    adjust: str | Sequence[str] | None = None,
    *,
    weights: Any = None,
    subset: Any = None,
    ties: Literal["efron", "breslow", "exact"] = "efron",
    id: Any = None,
    cluster: Any = None,
    robust: bool | None = None,
    conf_int: float = 0.95,
    workers: int | None = None,
    progress: bool | None = None,
) -> CoxEach:
    """Fit a Cox model for each term: a paper's univariable table, or a screen of many genes.

    Parameters
    ----------
    formula : str
        As for `coxph`; ``~ .`` takes every column that the call does not otherwise use. Its
        ``strata``, ``cluster``, ``offset`` and ``frailty`` are in every model.
    data : frame or dict, optional
        As for `coxph`, but in memory. Each model drops only the rows that it cannot use.
    adjust : str or list of str, optional
        Terms that are in every model, such as ``"age + sex"``.
    weights, subset : str or array_like, optional
        As for `coxph`.
    ties : {"efron", "breslow", "exact"}, default "efron"
        The rule for events at the same time.
    id, cluster : str or array_like, optional
        As for `coxph`.
    robust : bool, optional
        As for `coxph`.
    conf_int : float, default 0.95
        The confidence level.
    workers : int, optional
        How many threads to use; by default all cores, on large data.
    progress : bool, optional
        Show a bar during long work in a terminal or notebook, which is the default.

    Returns
    -------
    CoxEach
        With `table`, `to_table` and `plot`. A term that is constant, or whose coefficient is
        infinite, keeps its row and is named in a warning.

    See Also
    --------
    coxph : One model with all the terms, whose `to_table` has the same rows.

    References
    ----------
    .. [1] Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate. Journal of
       the Royal Statistical Society B 57, 289-300.

    Examples
    --------
    >>> from pysurvfit import coxph_each, datasets
    >>> each = coxph_each("Surv(time, status) ~ ph.ecog + wt.loss", datasets.load("lung"), "sex")
    >>> each.table["exp_coef"].round(2).to_dict()
    {'ph.ecog': 1.63, 'wt.loss': 1.0}
    """
    options, caller = cox_options(ties, robust, conf_int), sys._getframe(1)
    threads = None if workers is None else check_count("workers", workers)
    run = Run(threads, progress is None or check_flag("progress", progress))
    extras = {"weights": weights, "id": id, "cluster": cluster}
    with Warnings() as raised:
        reader = CallReader(formula, data, caller)
        reader.responses[0].require_lifetimes()
        shown = {"adjust": adjust, "subset": subset, **extras, "robust": robust}
        text = written(
            "coxph_each", shown | {"ties": None if ties == "efron" else ties}, reader.formula
        )
        call = EachCall(data, caller, extras, subset, text, options)
        return raised.onto(fit_each(call, reader, adjust, run))


def pool(models: Iterable[Regression]) -> PooledModel:
    """Combine fits to multiply imputed data by Rubin's rules, as `pool` in R's mice does.

    Parameters
    ----------
    models : iterable of regressions
        The same model, fitted to each of two or more imputations. Robust variances are used where
        the fits have them.

    Returns
    -------
    PooledModel
        With `table`, `to_table` and `plot`. Confidence intervals and tests use the t distribution,
        with Barnard and Rubin's degrees of freedom.

    See Also
    --------
    coxph, crr : Fit the models.

    References
    ----------
    .. [1] Rubin, D. B. (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.
    .. [2] Barnard, J. and Rubin, D. B. (1999). Small-sample degrees of freedom with multiple
       imputation. Biometrika, 86, 948-955.

    Examples
    --------
    >>> from pysurvfit import coxph, datasets, pool
    >>> lung = datasets.load("lung")
    >>> imputed = [lung.fillna({"ph.ecog": value}) for value in (0, 1, 2)]
    >>> pooled = pool([coxph("Surv(time, status) ~ ph.ecog", rows) for rows in imputed])
    >>> pooled.table["exp_coef"].round(2).tolist()
    [1.61]
    """
    # A generator's fits must not take this call's warnings for their own.
    given = list(models) if isinstance(models, Iterable) and not hasattr(models, "keys") else models
    with Warnings() as raised:
        return raised.onto(pool_models(given))
