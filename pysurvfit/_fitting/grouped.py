"""Methods that give one curve for each group."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from .._errors import InputError, check_flag, shown
from .._estimators.marginal.km import needs_robust_variance
from .._formula.frame import ModelFrame
from .._formula.groups import Groups
from .._formula.prepare import prepare, prepare_groups, starting_at
from .._inference.limits import Limits
from .._results.curve_result import CurveResult
from .._results.curves import Curves
from .request import Request

_MANY_VALUES = 20
_SMOOTH_INSTEAD = 'For curves that change smoothly with it, use method="beran".'
# These values ask for nothing but what every kind of curve does.
_NEUTRAL = {"stype": 1, "ctype": 1, "conf_lower": "usual", "entry": False}


def fit_km(request: Request) -> CurveResult[Any]:
    """As in R, the response decides between Kaplan-Meier, Aalen-Johansen and Turnbull."""
    se_fit = check_flag("se_fit", request.options.pop("se_fit", True))
    _check_conflicts(request, se_fit)
    kind = request.reader.responses[0].kind
    if kind == "states":
        from .states import fit_states

        return fit_states(request, se_fit)
    if kind == "intervals":
        from .intervals import fit_intervals

        return fit_intervals(request, se_fit)
    return _fit_lifetimes(request, se_fit)


def _fit_lifetimes(request: Request, se_fit: bool) -> Curves:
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
    estimator = partial(request.method.load_estimator(), **options)
    curves = estimator(sample)
    limits = request.limits(curves, curves.sample, estimator)
    about = request.about(frame, notes)
    if options.get("stype") == 2:
        name = "Fleming-Harrington" if options.get("ctype") == 2 else "Breslow"
        about = replace(about, estimand=about.estimand.replace("Kaplan-Meier", name))
    return Curves(about, curves, groups, with_errors(limits, se_fit))


def with_errors(limits: Limits, se_fit: bool) -> Limits:
    return limits if se_fit else replace(limits, kind="none", se_fit=False)


def refuse_options(options: Mapping[str, Any], takes: tuple[str, ...], response: str) -> None:
    """Refuse those options of "km" that mean nothing for this response."""
    for name, value in options.items():
        simple = isinstance(value, str | int | float)
        if name not in takes and not (simple and _NEUTRAL.get(name) == value):
            raise InputError(
                f"{name}={shown(value) if simple else '...'} has no meaning for {response}. Leave "
                f"it out; here the options are {', '.join(takes)} and se_fit."
            )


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
                f"se_fit=False turns off all limits, conf_type={kind!r} too. Drop one."
            )
        if conf_lower != "usual":
            raise InputError(
                f"conf_lower={conf_lower!r} changes a standard error, which conf_type={kind!r} "
                "does not use. Drop one."
            )


def advice(frame: ModelFrame, groups: Groups, remedy: str = _SMOOTH_INSTEAD) -> tuple[str, ...]:
    return tuple(
        f"{key.label} is numeric, and each of its {len(key.levels):,} values is a group, as in R. "
        + remedy
        for key, (node, column) in zip(groups.keys, frame.variables.items(), strict=True)
        if column.kind == "number" and len(key.levels) >= _MANY_VALUES and node not in frame.strata
    )
