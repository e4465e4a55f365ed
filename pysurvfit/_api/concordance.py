"""The entry point of the concordance index."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from .._errors import InputError, check_choice, check_flag, check_number
from .._fitting.concordance import PairWeighting, of_formula, of_models
from .._formula.call_reader import CallReader
from .._formula.terms import as_text
from .._inference.concordance import TIME_WEIGHTS
from .._results.cox.model import CoxModel
from .._results.parametric.model import SurvRegModel
from .._results.regression.concordance import Concordance
from .._results.result import Result, Warnings

__all__ = ["Concordance", "concordance"]


def concordance(
    model: CoxModel
    | SurvRegModel
    | Sequence[CoxModel | SurvRegModel]
    | Mapping[Any, CoxModel | SurvRegModel]
    | str,
    data: Any = None,
    reverse: bool = False,
    *,
    newdata: Any = None,
    timewt: Literal["n", "S", "S/G", "n/G2", "I"] = "n",
    ymin: float | None = None,
    ymax: float | None = None,
    weights: Any = None,
    subset: Any = None,
    na_action: str = "omit",
    cluster: Any = None,
    timefix: bool = True,
) -> Concordance:
    """How often a model, or a number, puts two subjects in the order of their lifetimes.

    Parameters
    ----------
    model : CoxModel, SurvRegModel, list or dict of them, or str
        What `coxph` or `survreg` returns, or several models of the same rows. Or a formula with
        any strata on its right, and one or more numbers, each of which is a prediction.
    data : frame or dict, optional
        The data of a formula, as for `coxph`.
    reverse : bool, default False
        With a formula: whether a larger number predicts a shorter life, as a risk score does.
    newdata : frame or dict, optional
        With models: other subjects, with their outcomes, on whom to judge them without refitting.
    timewt : {"n", "S", "S/G", "n/G2", "I"}, default "n"
        The weight of each event time. "n", the number at risk, gives Harrell's C, which depends on
        the censoring. "n/G2" gives Uno's C, which does not, and "S/G" is the same. "S" weights by
        the survival probability, and "I" gives every event the same weight.
    ymin : float, optional
        Earlier times, censored ones too, count as this time, so that their order does not matter.
    ymax : float, optional
        Only pairs whose first event is no later than this count. Give it with Uno's C, whose
        weights grow large where few subjects are followed.
    weights, subset : str or array_like, optional
        With a formula or `newdata`, as for `coxph`.
    na_action : {"omit", "fail"}, default "omit"
        With a formula or `newdata`, as for `coxph`.
    cluster : str or array_like, optional
        Clusters of observations that are not independent. For a model's own rows it is an array,
        and by default the model's clusters.
    timefix : bool, default True
        With a formula or `newdata`, as for `coxph`.

    Returns
    -------
    Concordance
        With `concordance`, `std_err`, `vcov` and `count`. Only subjects in the same stratum are
        compared.

    See Also
    --------
    score : Judge the predicted curves themselves, on rows that were not fitted.

    References
    ----------
    .. [1] Harrell, F. E., Califf, R. M., Pryor, D. B., Lee, K. L. and Rosati, R. A. (1982).
       Evaluating the yield of medical tests. Journal of the American Medical Association, 247,
       2543-2546.
    .. [2] Uno, H., Cai, T., Pencina, M. J., D'Agostino, R. B. and Wei, L. J. (2011). On the
       C-statistics for evaluating overall adequacy of risk prediction procedures with censored
       survival data. Statistics in Medicine, 30, 1105-1117.

    Examples
    --------
    >>> from pysurvfit import concordance, coxph, datasets
    >>> lung = datasets.load("lung")
    >>> round(concordance("Surv(time, status) ~ age", lung, reverse=True).concordance, 3)
    0.55
    >>> models = [coxph(f"Surv(time, status) ~ {terms}", lung) for terms in ("age", "age + sex")]
    >>> concordance(models).concordance.round(3).to_dict()
    {'~ age': 0.55, '~ age + sex': 0.603}
    """
    ends = {"ymin": ymin, "ymax": ymax}
    first, last = (None if end is None else check_number(name, end) for name, end in ends.items())
    if first is not None and last is not None and first > last:
        raise InputError(f"ymin={first:g} is after ymax={last:g}. Swap them.")
    weighting = PairWeighting(check_choice("timewt", timewt, TIME_WEIGHTS), first, last)
    rows = {"weights": weights, "subset": subset, "cluster": cluster, "na_action": na_action}
    if isinstance(data, Result):
        raise TypeError("Give several models in a list or a dict: concordance([first, second]).")
    timefix, reverse = check_flag("timefix", timefix), check_flag("reverse", reverse)
    with Warnings() as raised:
        if isinstance(formula := as_text(model), str):
            if newdata is not None:
                raise TypeError("newdata= is for models. Give a formula's rows as data.")
            reader = CallReader(formula, data, sys._getframe(1))
            return raised.onto(of_formula(reader, reverse, rows, timefix, weighting))
        if data is not None or reverse:
            raise TypeError(
                "data and reverse are for a formula. A model knows which way its risk runs, and "
                "takes other rows as newdata=."
            )
        chosen = weights is not None or subset is not None or (na_action, timefix) != ("omit", True)
        if chosen and newdata is None:
            raise TypeError(
                "A model's own rows are fixed: weights, subset, na_action and timefix are for a "
                "formula, or for newdata."
            )
        return raised.onto(of_models(model, newdata, rows, timefix, weighting))
