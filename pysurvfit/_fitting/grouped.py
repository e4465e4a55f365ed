"""Methods that give one curve for each group."""

from dataclasses import replace
from functools import partial

from .._errors import InputError, check_flag
from .._estimators.marginal.km import needs_robust_variance
from .._formula.frame import ModelFrame
from .._formula.groups import Groups
from .._formula.prepare import main_effects, prepare, starting_at
from .._results.curves import Curves
from .request import Request

_MANY_VALUES = 20


def fit_km(request: Request) -> Curves:
    options = request.options
    extras = {name: options.pop(name, None) for name in ("id", "cluster")}
    se_fit = check_flag("se_fit", options.pop("se_fit", True))
    start_time = options.pop("start_time", None)
    _check_conflicts(request, se_fit)
    # R lists the times of rows whose weight is 0.
    frame = request.read(extras, keep_weightless=True)
    if start_time is not None:
        # R decides on the variance before it leaves out the early rows.
        options.setdefault("robust", needs_robust_variance(prepare(frame, [], False).sample))
        frame = starting_at(frame, start_time, request.timefix)
    prepared = prepare(frame, main_effects(frame), request.timefix and start_time is None)
    sample = prepared.sample
    notes = _advice(frame, prepared.groups)
    if start_time is not None:
        sample = replace(sample, start_time=float(start_time))
        notes = (f"It is conditional on surviving until time {start_time:g}.", *notes)
    estimator = partial(request.method.load_estimator(), **options)
    curves = estimator(sample)
    limits = request.limits(curves, sample, estimator)
    about = request.about(frame, notes)
    if options.get("stype") == 2:
        name = "Fleming-Harrington" if options.get("ctype") == 2 else "Breslow"
        about = replace(about, estimand=about.estimand.replace("Kaplan-Meier", name))
    if not se_fit:
        limits = replace(limits, kind="none", se_fit=False)
    return Curves(about, curves, prepared.groups, limits)


def _check_conflicts(request: Request, se_fit: bool) -> None:
    kind, conf_lower = request.conf_type, request.options.get("conf_lower", "usual")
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


def _advice(frame: ModelFrame, groups: Groups) -> tuple[str, ...]:
    return tuple(
        f"{key.label} is numeric, and each of its {len(key.levels):,} values is a group, as in R. "
        'For curves that change smoothly with it, use method="beran".'
        for key, (node, column) in zip(groups.keys, frame.variables.items(), strict=True)
        if column.kind == "number" and len(key.levels) >= _MANY_VALUES and node not in frame.strata
    )
