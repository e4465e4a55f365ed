"""The entry point."""

import sys
from functools import partial
from typing import Any, Literal, Unpack, overload

from .._errors import InputError, check_choice, check_flag, check_number
from .._fitting.cox import curves_of_model
from .._fitting.guided_tail import curves_of_guided
from .._fitting.methods import METHODS, method_for
from .._fitting.multistate_cox import curves_of_states_model
from .._fitting.parametric import curves_of_survreg
from .._fitting.request import Method, Request, split_options, written
from .._formula.call_reader import CallReader
from .._formula.surv import Surv
from .._formula.user_data import is_lazy
from .._results.bivariate.extras import BoundedBivariate, SmoothedBivariate
from .._results.bivariate.fit import Bivariate
from .._results.conditional.fit import Conditional
from .._results.conditional.guided import Guided
from .._results.conditional.local_linear import LocalLinear
from .._results.cox.fine_gray import FineGrayModel
from .._results.cox.model import CoxModel
from .._results.cox.multistate.model import MultiStateCoxModel
from .._results.curves import Curves
from .._results.marginal.averaged import AveragedCurves, PresmoothedCurves
from .._results.marginal.extrapolated import ExtrapolatedCurves
from .._results.marginal.fitted import ParametricCurves, SmoothCurves, TailCurves
from .._results.marginal.km import KaplanMeierCurves
from .._results.parametric.curves import SurvRegCurves
from .._results.parametric.model import SurvRegModel
from .._results.result import Warnings
from .._results.states.probabilities import StateProbabilities
from . import options as takes
lazy from .._formula.lazy.counts import count_rows


@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["km"] | None = None,
    **options: Unpack[takes.KaplanMeier],
) -> KaplanMeierCurves: ...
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
    **options: Unpack[takes.ExponentialTail],
) -> TailCurves: ...
@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["extrapolate"],
    **options: Unpack[takes.Common],
) -> ExtrapolatedCurves: ...
@overload
def survfit(
    formula: CoxModel | Guided,
    data: Any = None,
    *,
    method: Literal["extrapolate"],
    **options: Unpack[takes.Extrapolation],
) -> ExtrapolatedCurves: ...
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
    method: Literal["beran"],
    **options: Unpack[takes.ConditionalKernel],
) -> Conditional: ...
@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["kiosse"],
    **options: Unpack[takes.ConditionalKernel],
) -> LocalLinear: ...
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
    **options: Unpack[takes.AlongPath],
) -> Bivariate: ...
@overload
def survfit(
    formula: str | Surv,
    data: Any = None,
    *,
    method: Literal["burke"],
    **options: Unpack[takes.BurkeTail],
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
    **options: Unpack[takes.GuidedKernel],
) -> Guided: ...
@overload
def survfit(
    formula: CoxModel,
    data: Any = None,
    *,
    method: Literal["grama"] | None = None,
    **options: Unpack[takes.Model],
) -> Curves: ...
@overload
def survfit(
    formula: SurvRegModel,
    data: Any = None,
    *,
    method: None = None,
    newdata: Any = None,
    **options: Unpack[takes.Common],
) -> SurvRegCurves: ...
@overload
def survfit(
    formula: MultiStateCoxModel,
    data: Any = None,
    *,
    method: None = None,
    newdata: Any = None,
    p0: Any = None,
    start_time: float | None = None,
    stype: Literal[1, 2] = 2,
    **options: Unpack[takes.Common],
) -> StateProbabilities: ...
def survfit(
    formula: str | Surv | CoxModel | MultiStateCoxModel | SurvRegModel | Guided,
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

    By default it is R's ``survfit``: a Kaplan-Meier curve for each group. `method` chooses another
    estimator. An option that the method does not take is an error, and None means the default.

    Parameters
    ----------
    formula : str, Surv, CoxModel, MultiStateCoxModel, SurvRegModel or Guided
        Such as ``"Surv(time, status) ~ sex"``, in R's dialect. A formula is code: never build
        one from untrusted text. A model from `coxph` or `survreg` gives its curves at `newdata`.
        With ``method="extrapolate"``, a Cox or guided fit's go on beyond the data.
    data : frame or dict, optional
        A pandas, Polars or Arrow frame, or a dict of arrays; for "km", "extrapolate", "grama" and
        "beran" also a lazy frame. Names that it lacks are looked up in the caller's scope. It is
        never changed. After a model it stands for `newdata`.
    method : str, optional
        A curve for each group that the terms make:

        - "km", the default: Kaplan-Meier. As in R, a categorical status gives Aalen and
          Johansen's state probabilities, and an interval-censored response Turnbull's curve.
        - "extrapolate": Kaplan-Meier, or the curve of a Cox or guided fit, with a forecast of the
          hazard beyond the data, and intervals that allow for its changing.
        - "grama": Kaplan-Meier, or a Cox model's curve, with an exponential tail past the data.
        - "smooth": Kaplan-Meier without its steps, with a density and a hazard.
        - "exponential": a constant hazard, by maximum likelihood.
        - "weibull": a hazard that is a power of time, by maximum likelihood.

        One curve, helped by the terms as covariates; ``strata(g)`` makes groups:

        - "dikta": less variance than Kaplan-Meier, from a logistic model for the event indicator.
        - "jensen": allows for censoring that depends on the covariates.
        - "cheng": a lower bound for the same, not an estimate.

        A curve at any values of the covariates; ``strata(g)`` keeps groups apart:

        - "guided": a flexible Cox model that a kernel corrects. Start here to predict. With a
          categorical status it gives the cumulative incidence of each cause.
        - "beran": Kaplan-Meier of the subjects nearby, for one to three covariates.
        - "kiosse": the same with a local trend, which has less bias at the data's edge.
        - "iglesias": "beran" with less variance, from a logistic model for the event indicator.
        - "gebauer": aims at the **observed time**, the earlier of the event and censoring. With
          censoring that is not the lifetime's survival: for that use "iglesias" or "beran".
          It is exact only if the event model's probability is constant in time: see `Conditional`.

        Joint survival, from ``Surv(time1, status1) + Surv(time2, status2) ~ groups``:

        - "dabrowska", the default for pairs: needs no tuning, and has Kaplan-Meier's margins.
        - "prentice-cai": a second opinion, about as accurate.
        - "tsai": never rises; smooths with a kernel, and needs both times on one scale.
        - "campbell": maximum likelihood, for times with few distinct values.
        - "hanley-parnes": the same with bounds, where a pair has one censoring time.
        - "campbell-foldes": a product of curves along a path; the default for 3 to 20 lifetimes.
        - "burke": weights the uncensored pairs, so needs long follow-up; up to 20 lifetimes.
        - "lin-ying": the simplest formula, where a pair has one censoring time.
        - "korwar-dahiya": the fixed point of a self-consistency equation.
        - "reduced-sample": the proportion alive, where every censoring time is known.
    weights : str or array_like, optional
        A column's name, an expression or an array. Integers are frequency weights. Only "km",
        "guided", "beran" and "kiosse" take weights that are not whole.
    subset : str or array_like, optional
        The rows to use: a condition such as ``"age > 60"``, or an array of booleans.
    na_action : {"omit", "fail", "keep"}, default "omit"
        Drop and count the rows with missing values, or refuse them. With "keep", "guided" fits and
        predicts rows whose covariates are missing, and an unseen level counts as missing.
    conf_int : float, default 0.95
        The level of the confidence intervals.
    conf_type : str, optional
        How the confidence intervals are computed:

        - "log", "log-log", "plain", "logit", "arcsin": Wald intervals on that scale, as in R. The
          default is "log" for "km" and Cox curves, and "log-log" for "exponential" and "weibull".
        - "calibrated": intervals that allow for the bias of smoothing and tuning. It is the default
          of the methods that have it: "extrapolate", "grama", "smooth", and those with covariates.
        - "likelihood": by the likelihood ratio, for Kaplan-Meier, "beran", "iglesias",
          "gebauer", and "kiosse" where no weight is negative.
        - "bootstrap": percentiles of `n_boot` refits. It is the default, and the only kind, for
          interval censoring and joint survival.
        - "none": no intervals.
    timefix : bool, default True
        Merge times that differ only by rounding, as R does.
    **options
        Those below. Each names the methods that take it.

    Returns
    -------
    Curves, StateProbabilities, Conditional or Bivariate
        `Curves` for one lifetime, `StateProbabilities` for a categorical status, `Conditional`
        for curves at any covariates, and `Bivariate` for joint survival. Some methods return a
        subclass with more members, such as `tail`, `coef` or `bandwidth`.

    Other Parameters
    ----------------
    newdata : frame or dict, optional
        For "guided", "beran", "kiosse", "iglesias", "gebauer" and a Cox model: the covariates at
        which to give curves, one for each row. In a dict a single value serves every row. By
        default the covariates' medians, or for a Cox model R's reference row.
    bandwidth : float, sequence, dict, matrix or str, optional
        How far the kernel reaches, or a rule to choose that. ``fit.bandwidth`` shows the result.

        - "beran", "kiosse", "iglesias", "gebauer": in the covariates' units, as a number, one for
          each covariate, or a matrix H for the weights K(H^(-1/2) (x - X)). Or the rule "cv"
          (cross-validation, the default), "plugin", "bootstrap" or "nrd" (R's ``bw.nrd``).
        - "jensen", "cheng": the same, but the default is "nrd", narrowed to the rate n^(-1/3) if
          there is one numeric covariate.
        - "guided": "cv" (the default); or a fraction of the sample from 0.02 to 2, or a dict of
          fractions by covariate. ``np.inf`` leaves the Cox model uncorrected.
        - "smooth": a time, one for each group, or "nrd" (the default), "plugin", "bootstrap" or
          "cv".
        - "tsai": a time, one for each lifetime, or "nrd". The default is sd n^(-1/5).
    kernel : str, optional
        For "smooth", "jensen", "cheng", "beran", "kiosse", "iglesias", "gebauer" and "tsai": how
        weight falls with distance. One of "gaussian", "epanechnikov", "uniform", "triangular",
        "biweight", "triweight", "tricube", "cosine", "cauchy" and, except for "jensen", "cheng"
        and "tsai", "silverman". The default is "cauchy" for "gebauer", "uniform" for "tsai", and
        otherwise "gaussian".
    categories : {"match", "smooth"}, default "match"
        For "beran", "kiosse", "iglesias" and "gebauer": rows at other levels of a categorical
        covariate get no weight, or a smaller one. Smooth if matching leaves a curve few rows.
    event_model : str, optional
        For "dikta", "iglesias" and "gebauer": the right-hand side of the logistic model for
        the event indicator, such as ``"log(time) + bs(age, df = 4)"``. By default it
        has the time and the formula's terms. ``"1"`` is the Koziol-Green model.
    inverse_weights : bool, default False
        For "iglesias" and "gebauer": weight by the kernel's reciprocal, which favours **far** rows.
        The kernel must be positive everywhere.
    stype : {1, 2}, optional
        1 is the product-limit estimate, and 2 is exp(-cumulative hazard). The default is 2 for
        "cheng" and a Cox model, and 1 for "km", "grama", "jensen", "beran", "kiosse", "iglesias",
        "gebauer", "campbell-foldes" and "burke".
    ctype : {1, 2}, optional
        For "km" and a Cox model: 1 is Nelson and Aalen's cumulative hazard, and 2 corrects it for
        ties. The default is 1, but 2 for a Cox model with Efron's ties.
    id : str or array_like, optional
        For "km" and "guided": the subject to whom each row belongs.
    cluster : str or array_like, optional
        For "km" and "guided": clusters of correlated observations, for a robust variance. A term
        ``cluster(g)`` does the same.
    robust : bool, optional
        For "km": use the infinitesimal jackknife's variance, not Greenwood's. The default is True
        with clusters, weights that are not whole, an `id` with several events, or states.
    istate : str or array_like, optional
        For "km" with a categorical status: the state in which each row starts. By default all
        subjects start in one state, "(s0)".
    start_time : float, optional
        For "km": start the curves at this time, conditional on surviving until it.
    conf_lower : {"usual", "peto", "modified"}, default "usual"
        For "km": Peto's lower confidence limit, or Dorey and Korn's, which widen as subjects are
        censored.
    se_fit : bool, default True
        For "km": False gives no standard errors and no confidence intervals.
    entry : bool, default False
        For "km" with ``Surv(start, stop, status)``: list the times of entry too, with `n_enter`.
    threshold : float, sequence or dict, optional
        For "grama": the time at which the tail starts, or one for each group. By default it is
        searched for, by testing ever more of the latest observations for a constant hazard.
    critical : float, default 6
        For "grama": the statistic at which that search stops. A larger value gives a longer tail,
        with less variance and more bias.
    k0 : int, optional
        For "grama": the observations in the first test; by default ``max(3, n // 10)``.
    k_step : int, optional
        For "grama": the observations that each test adds; by default ``max(5, n // 200)``.
    window : pair of float, default (0.3, 0.1)
        For "grama": the fractions of a test's observations, the latest and the earliest, in which
        no change of hazard is looked for.
    boundary : {"reflect", "none"}, default "reflect"
        For "smooth": fold back the mass that would fall before time 0, so that S(0) = 1, or not.
    path : str or sequence of int, optional
        For "campbell-foldes" and "burke": the order in which to take the lifetimes, such as "yx"
        or ``(2, 0, 1)``; by default the formula's.
    tail : bool, default False
        For "burke": add up the mass beyond the point, instead of taking the rest from 1.
    tol : float, optional
        For "campbell" (default 1e-8) and "korwar-dahiya" (1e-10): the change at which to stop.
    max_iter : int, default 100000
        For "campbell" and "korwar-dahiya": the most iterations.
    censor_times : pair of str, array_like or float
        Required by "reduced-sample": the time at which each lifetime was, or would have been,
        censored. A single one serves both.
    n_boot : int, default 1000
        For every method: the number of samples for bootstrap confidence intervals and bands.
    seed : int, default 0
        For every method: the seed of the bootstrap, and of any other random step.
    workers : int, optional
        For every method: the number of threads; by default all cores. Results do not depend on it.
    progress : bool, default True
        For every method: show a bar during long work, in a terminal or a notebook.

    See Also
    --------
    Surv : The forms that the response may take.
    survdiff : Test whether the groups' curves differ.
    coxph : Hazard ratios for covariates.
    score : Compare how well fits predict.

    References
    ----------
    .. [1] Kaplan, E. L. and Meier, P. (1958). Nonparametric estimation from incomplete
       observations. Journal of the American Statistical Association 53, 457-481.
    .. [2] Grama, I., Tricot, J.-M. and Petiot, J.-F. (2013). Long term survival probabilities and
       Kaplan-Meier estimator. Preprint hal-00918822.
    .. [3] Jensen, U. and Wiedmann, J. Estimation of a survival curve with randomly censored data
       in the presence of a covariate. University of Ulm.
    .. [4] Gebauer, M. (2015). Semiparametric Estimation of the Survival Function in the Presence
       of Covariates. Thesis, University of Wisconsin-Milwaukee.
    .. [5] Kiosse, C. (2023). Conditional Distribution Function Estimation and Bandwidth Selection
       for Randomly Right Censored Data. Master's thesis, University of Ioannina.
    .. [6] Anthonio, B. A. (1988). Estimation of Bivariate Survival Function Under Random
       Censorship. MSc thesis, University of Calgary.

    Examples
    --------
    Kaplan-Meier curves for the men and the women of a study of lung cancer:

    >>> from pysurvfit import datasets, survfit
    >>> lung = datasets.load("lung")
    >>> fit = survfit("Surv(time, status) ~ sex", data=lung)
    >>> print(fit)
    Call: survfit("Surv(time, status) ~ sex")
    <BLANKLINE>
            n events median 0.95LCL 0.95UCL
    sex=1 138    112    270     212     310
    sex=2  90     53    426     348     550
    <BLANKLINE>
    Kaplan-Meier estimate of P(T > t), the probability of surviving past time t.
    >>> ax = fit.plot(risk_table=True)

    The probability that a patient of 60 survives a year, from the patients within ten years of that
    age:

    >>> near = survfit(
    ...     "Surv(time, status) ~ age", lung, method="beran", bandwidth=10, kernel="epanechnikov"
    ... )
    >>> near.predict(365, newdata={"age": 60}).round(3)
           age=60
    time
    365.0   0.443
    """
    if isinstance(method, str) and method.lower() in ("cox", "coxph"):
        raise InputError(
            f"method={method!r} is not known. Fit the model with coxph, and then call "
            "survfit(model, newdata=...) for its curves."
        )
    if method is not None:
        check_choice("method", method, METHODS)
    if isinstance(formula, FineGrayModel):
        raise TypeError(
            "survfit takes a formula, or a model from coxph or survreg. For the cumulative "
            "incidence under a model from crr, use model.curves(newdata)."
        )
    if isinstance(formula, CoxModel | MultiStateCoxModel | SurvRegModel | Guided):
        if weights is not None or subset is not None or (na_action, timefix) != ("omit", True):
            raise TypeError("A model's rows are fixed: give weights and subset when you fit it.")
        if isinstance(formula, Guided):
            return curves_of_guided(formula, data, method, conf_int, conf_type, options)
        if isinstance(formula, SurvRegModel):
            return curves_of_survreg(formula, data, method, conf_int, conf_type, options)
        if isinstance(formula, MultiStateCoxModel):
            return curves_of_states_model(formula, data, method, conf_int, conf_type, options)
        return curves_of_model(formula, data, method, conf_int, conf_type, options)
    caller = sys._getframe(1)
    arguments = {"weights": weights, "subset": subset}

    def request(chosen: Method, reader: Any) -> Request:
        own_options, run = split_options(chosen, METHODS, options)
        shown = {"method": method, **arguments, "conf_type": conf_type}
        shown |= {"na_action": na_action} if na_action == "keep" else {}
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
        if method is not None and (on_engine := METHODS[method].on_engine) and is_lazy(data):
            return raised.onto(on_engine(formula, data, caller, request(METHODS[method], None)))
        if (method is None or METHODS[method].from_counts) and is_lazy(data):
            linking = {name: options.get(name) for name in ("id", "cluster", "istate")}
            watched = options.get("progress") is not False
            data = count_rows(formula, data, caller, arguments | linking, watched)
        reader = CallReader(formula, data, caller)
        chosen = method_for(method, len(reader.responses))
        return raised.onto(chosen.fit(request(chosen, reader)))
