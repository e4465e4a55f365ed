"""The entry point."""

from __future__ import annotations

import sys
from functools import partial
from typing import Any, Literal, Unpack, overload

from . import _options as takes
from ._errors import check_choice, check_flag, check_number
from ._fitting.cox import curves_of_model
from ._fitting.methods import METHODS, method_for
from ._fitting.request import Method, Request, split_options, written
from ._formula.frame_reader import FrameReader
from ._formula.reading import is_lazy
from ._formula.surv import Surv
from ._results.bivariate.extras import BoundedBivariate, SmoothedBivariate
from ._results.bivariate.fit import Bivariate
from ._results.conditional.fit import Conditional
from ._results.conditional.guided import Guided
from ._results.cox.model import CoxModel
from ._results.curves import Curves
from ._results.marginal.averaged import AveragedCurves, PresmoothedCurves
from ._results.marginal.fitted import ParametricCurves, SmoothCurves, TailCurves
from ._results.result import Warnings
from ._results.states.probabilities import StateProbabilities


@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["km"] | None = None,
    **options: Unpack[takes.KaplanMeier],
) -> Curves: ...
@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["km"] | None = None,
    **options: Unpack[takes.States],
) -> StateProbabilities: ...
@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["grama"],
    **options: Unpack[takes.Tail],
) -> TailCurves: ...
@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["smooth"],
    **options: Unpack[takes.Smooth],
) -> SmoothCurves: ...
@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["exponential", "weibull"],
    **options: Unpack[takes.Common],
) -> ParametricCurves: ...
@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["dikta"],
    **options: Unpack[takes.Presmoothed],
) -> PresmoothedCurves: ...
@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["jensen", "cheng"],
    **options: Unpack[takes.Averaged],
) -> AveragedCurves: ...
@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["beran", "kiosse"],
    **options: Unpack[takes.Kernel],
) -> Conditional: ...
@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["iglesias", "gebauer"],
    **options: Unpack[takes.ModelledKernel],
) -> Conditional: ...
@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["dabrowska", "prentice-cai", "lin-ying"],
    **options: Unpack[takes.Common],
) -> Bivariate: ...
@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["campbell-foldes"],
    **options: Unpack[takes.Path],
) -> Bivariate: ...
@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["burke"],
    **options: Unpack[takes.Burke],
) -> Bivariate: ...
@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["tsai"],
    **options: Unpack[takes.Smoothed],
) -> SmoothedBivariate: ...
@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["hanley-parnes"],
    **options: Unpack[takes.Common],
) -> BoundedBivariate: ...
@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["campbell", "korwar-dahiya"],
    **options: Unpack[takes.Iterative],
) -> Bivariate: ...
@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["reduced-sample"],
    **options: Unpack[takes.KnownLimits],
) -> Bivariate: ...
@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["guided"],
    **options: Unpack[takes.Guided],
) -> Guided: ...
@overload
def survfit(
    formula: CoxModel,
    data: Any = None,
    *,
    method: Literal["grama"] | None = None,
    **options: Unpack[takes.Model],
) -> Curves: ...
def survfit(
    formula: str | Surv | CoxModel,
    data: Any = None,
    *,
    method: str | None = None,
    weights: Any = None,
    subset: Any = None,
    na_action: str = "omit",
    conf_int: float = 0.95,
    conf_type: str | None = None,
    timefix: bool = True,
    **options: Any,
) -> Any:
    """Estimate survival curves from R's formula.

    Parameters
    ----------
    formula : str, Surv or CoxModel
        Such as ``"Surv(time, status) ~ sex"``, in R's dialect. A formula is code: never build
        one from untrusted text. A model from `coxph` gives its curves at `newdata`.
    data : frame or dict, optional
        A pandas, Polars or Arrow frame, or a dict of arrays; for "km", "grama" and "beran" also
        a lazy frame. Names that it lacks are looked up in the caller's scope. It is never changed.
    method : str, optional
        With the terms as groups:

        - "km", the default: Kaplan-Meier, as in R. A categorical status gives state
          probabilities, and an interval-censored response Turnbull's curve.
        - "grama": Kaplan-Meier with an exponential tail, for times past the data.
        - "smooth", "exponential", "weibull": curves with a density and a hazard.

        With the terms as covariates, of which numeric ones are smoothed, categorical ones are
        matched exactly, and ``strata(g)`` gives a separate fit for each group:

        - "dikta": one curve, presmoothed by a model for the status.
        - "jensen": one curve, allowing for censoring that depends on the covariates. "cheng" is a
          lower bound for it.
        - "guided": the lifetime's curve at any values of the covariates, from a flexible Cox
          model that a kernel corrects. Use it to predict; it shares its rows across categories.
        - "beran", "kiosse", "iglesias": the lifetime's curve at any values of the covariates.
        - "gebauer": the same for the **observed time**, min(lifetime, censoring time). With
          censoring that is not the lifetime's survival, and the printout gives the share
          censored: for the lifetime use "iglesias" or "beran".

        For paired lifetimes, ``Surv(time1, status1) + Surv(time2, status2) ~ groups``:
        "dabrowska" (the default), "prentice-cai", "lin-ying", "campbell-foldes", "burke", "tsai",
        "hanley-parnes", "campbell", "korwar-dahiya" and "reduced-sample".
    weights, subset : str or array_like, optional
        A column's name, an expression or an array. A whole weight is that many rows.
    na_action : {"omit", "fail"}
        Drop and count the rows with missing values, or refuse them.
    conf_int : float
        The level of the limits.
    conf_type : str, optional
        "log", "log-log", "plain", "logit", "arcsin", "none", "likelihood" or "bootstrap". The
        default is "log" for "km", "likelihood" for "gebauer", "bootstrap" where no formula gives
        the variance, and otherwise "log-log".
    timefix : bool
        Merge times that differ only by rounding, as R does.
    **options
        The method's own; an unknown one is an error that lists them. Every method takes
        `n_boot` (1000) and `seed` (0) for the bootstrap, `workers` (threads) and `progress`.

    Returns
    -------
    Curves, Conditional, StateProbabilities or Bivariate
        Some methods add members of their own, such as `tail`, `coef` and `bandwidth`.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> print(survfit("Surv(time, status) ~ sex", data=datasets.load("lung")))
    Call: survfit("Surv(time, status) ~ sex")
    <BLANKLINE>
            n events median 0.95LCL 0.95UCL
    sex=1 138    112    270     212     310
    sex=2  90     53    426     348     550
    <BLANKLINE>
    Kaplan-Meier estimate of P(T > t), the chance of surviving past time t.
    """
    if method is not None:
        check_choice("method", method, METHODS)
    if isinstance(formula, CoxModel):
        if weights is not None or subset is not None or (na_action, timefix) != ("omit", True):
            raise TypeError("A model's rows are fixed: give weights and subset to coxph.")
        return curves_of_model(formula, data, method, conf_int, conf_type, options)
    caller = sys._getframe(1)
    arguments = {"weights": weights, "subset": subset}

    def request(chosen: Method, reader: Any) -> Request:
        own_options, run = split_options(chosen, METHODS, options)
        shown = {"method": method, **arguments, "conf_type": conf_type}
        return Request(
            chosen,
            METHODS,
            reader,
            weights,
            subset,
            na_action,
            check_flag("timefix", timefix),
            check_number("conf_int", conf_int, 0, 1),
            conf_type,
            run,
            own_options,
            partial(written, "survfit", shown | options),
        )

    with Warnings() as raised:
        if method == "beran" and is_lazy(data):
            from ._fitting.lazy_beran import fit_lazy_beran

            asked = request(METHODS[method], None)
            return raised.onto(fit_lazy_beran(formula, data, caller, asked))
        if (method is None or METHODS[method].from_counts) and is_lazy(data):
            from ._formula.engine import count_rows

            linking = {name: options.get(name) for name in ("id", "cluster", "istate")}
            watched = options.get("progress") is not False
            data = count_rows(formula, data, caller, arguments | linking, watched)
        reader = FrameReader(formula, data, caller)
        chosen = method_for(method, len(reader.responses))
        return raised.onto(chosen.fit(request(chosen, reader)))
