"""method="km", whose response decides between Kaplan-Meier, Turnbull and Aalen-Johansen."""

from dataclasses import replace
from functools import partial
from typing import Any

from .._errors import InputError, check_flag
from .._estimators.marginal.km import kaplan_meier, needs_robust_variance
from .._estimators.marginal.turnbull import TurnbullCurves
from .._formula.prepare import main_effects, prepare, prepare_groups, prepare_intervals, starting_at
from .._inference.intervals import CALIBRATED
from .._inference.turnbull_intervals import TurnbullIntervals
from .._results.curves_base import CurveResult
from .._results.marginal.intervals import IntervalCurves
from .._results.marginal.km import KaplanMeierCurves
from .request import WITHOUT_VARIANCE, Request, advice, refuse_options, with_std_err
from .states import fit_states

_TURNBULL = "Turnbull's estimate of P(T > t), the probability of surviving past time t."


def fit_km(request: Request) -> CurveResult[Any]:
    """As in R, the response decides between Kaplan-Meier, Aalen-Johansen and Turnbull."""
    se_fit = check_flag("se_fit", request.options.pop("se_fit", True))
    _check_conflicts(request, se_fit)
    kind = request.reader.responses[0].kind
    if kind == "states":
        return fit_states(request, se_fit)
    if kind == "intervals":
        return _fit_intervals(request, se_fit)
    return _fit_lifetimes(request, se_fit)


def _fit_lifetimes(request: Request, se_fit: bool) -> KaplanMeierCurves:
    options = request.options
    if "istate" in options:
        raise InputError(
            "istate= names the state that each row starts in, so the status must name states too. "
            "Write factor(status), with censoring as its first level, or leave istate out."
        )
    extras = {name: options.pop(name, None) for name in ("id", "cluster")}
    start_time = request.take_start_time()
    # R lists the times of rows whose weight is 0.
    frame = request.read(extras, keep_weightless=True)
    if start_time is not None:
        # R decides on the variance before it leaves out the early rows.
        options.setdefault("robust", needs_robust_variance(prepare(frame, [], False).sample))
        frame = starting_at(frame, start_time, request.timefix)
    sample, groups = prepare_groups(frame, request.timefix and start_time is None)
    notes = advice(frame, groups)
    if start_time is not None:
        sample = replace(sample, start_time=float(start_time))
        notes = (f"It is conditional on surviving until time {start_time:g}.", *notes)
    curves = kaplan_meier(sample, **options)
    confidence = request.confidence(curves, curves.sample, partial(kaplan_meier, **options))
    about = request.about(frame, notes)
    if options.get("stype") == 2:
        name = "Fleming-Harrington" if options.get("ctype") == 2 else "Breslow"
        about = replace(about, estimand=about.estimand.replace("Kaplan-Meier", name))
    return KaplanMeierCurves(about, curves, groups, with_std_err(confidence, se_fit))


def _check_conflicts(request: Request, se_fit: bool) -> None:
    kind, conf_lower = request.conf_type, request.options.get("conf_lower", "usual")
    entry = check_flag("entry", request.options.get("entry", False))
    if entry and request.reader.responses[0].start is None:
        raise InputError(
            "entry=True counts who enters when, but the response has no times of entry. Write "
            "Surv(start, stop, status), or leave it out."
        )
    if kind in ("likelihood", "bootstrap"):
        if not se_fit:
            raise InputError(
                f"se_fit=False turns off all intervals, conf_type={kind!r} too. Drop one."
            )
        if conf_lower != "usual":
            raise InputError(
                f"conf_lower={conf_lower!r} changes a standard error, which conf_type={kind!r} "
                "does not use. Drop one."
            )


def _fit_intervals(request: Request, se_fit: bool) -> IntervalCurves:
    refuse_options(request.options, ("cluster",), "left- or interval-censored times")
    frame = request.read({"cluster": request.options.get("cluster")}, any_response=True)
    sample, groups = prepare_intervals(frame, main_effects(frame))
    # The last kind is the default.
    kinds = (*WITHOUT_VARIANCE, CALIBRATED) if sample.clusters is None else WITHOUT_VARIANCE
    method = replace(request.method, estimand=_TURNBULL, conf_type=kinds[-1], conf_types=kinds)
    request = replace(request, method=method)
    curves = TurnbullCurves(sample)
    confidence = with_std_err(request.confidence(curves, sample, TurnbullCurves), se_fit)
    about = request.about(
        frame, advice(frame, groups, "Group it with cut()."), curve_label="Turnbull"
    )
    return IntervalCurves(about, curves, groups, TurnbullIntervals(**vars(confidence)))
