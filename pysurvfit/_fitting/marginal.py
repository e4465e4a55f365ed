"""Methods that improve on Kaplan-Meier, with one curve for each group or stratum."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from .._errors import InputError, check_number, check_numbers, counted, listed, nearest, shown, warn
from .._estimators.curve import CurveSet
from .._estimators.marginal.average import MOST_PAIRS, check_average_size
from .._estimators.marginal.dikta import PresmoothedCurve, dikta
from .._estimators.marginal.grama import grama
from .._estimators.marginal.jensen import AveragedCurve
from .._estimators.marginal.smooth import smooth
from .._estimators.marginal.threshold import check_search_size
from .._formula.groups import Groups
from .._formula.model.covariates import Covariates, prepare_covariates
from .._formula.model_frame import ModelFrame
from .._formula.prepare import group_rows, main_effects, prepare, prepare_intervals
from .._inference.intervals import CALIBRATED, ConfidenceIntervals
from .._inference.lack_of_fit import misfit_note
from .._parallel import check_separate_fits
from .._results.curves import Curves
from .._results.marginal.averaged import AveragedCurves, PresmoothedCurves
from .._results.marginal.fitted import SmoothCurves, TailCurves, problems
from .._results.result import About
from .._sample import Sample
from .._types import divide
from .request import Request, advice

#: From a Sample, a Run and the method's options to a curve for each group.
Estimator = Callable[..., CurveSet]
_Parts = tuple[About, CurveSet, Groups, ConfidenceIntervals]

#: What each method's default confidence intervals allow for, as its printout says.
CALIBRATIONS = {
    "grama": "The confidence intervals allow for the choice of threshold, and for a hazard that "
    "still rises or falls. Past the last time they assume that it stays constant, which nothing "
    "can check.",
    "smooth": "The confidence intervals allow for the bias of smoothing: they are built on "
    "Kaplan-Meier's.",
    "dikta": "The confidence intervals allow for a wrong event model: they are built on "
    'Kaplan-Meier\'s. For narrower ones that trust the model, use conf_type="log-log".',
    "jensen": "The confidence intervals allow for the bias of smoothing and for ties. They assume "
    "that subjects with any covariates may be followed to the time in question.",
    "cheng": "The confidence intervals are for the bound, and allow for the bias of smoothing. "
    "For covariates at which nobody is still at risk they assume proportional hazards.",
}


def fit_grama(request: Request) -> TailCurves:
    frame = request.read()
    if "threshold" not in request.options:
        check_search_size(_largest_group(frame), request.options.get("k_step"))
    about, curves, groups, confidence = _fit_groups(grama, request, frame, per_group="threshold")
    if request.options.get("stype") == 2:
        about = replace(about, estimand=about.estimand.replace("Kaplan-Meier", "Breslow's curve"))
    return TailCurves(about, curves, groups, confidence)


def _largest_group(frame: ModelFrame) -> float:
    counts = frame.weights()
    if frame.repeats is not None:
        counts = frame.repeats if counts is None else counts * frame.repeats
    if (group := group_rows(frame, main_effects(frame))[1]) is None:
        return len(frame) if counts is None else float(counts.sum())
    return float(np.bincount(group, counts).max())


def fit_smooth(request: Request) -> SmoothCurves:
    return SmoothCurves(*_fit_groups(smooth, request, request.read(), per_group="bandwidth"))


def fit_groups(estimator: Estimator, result: type[Curves], request: Request) -> Curves:
    """The steps for a method whose terms are groups, and which needs none of its own."""
    intervals = request.reader.responses[0].kind == "intervals"
    frame = request.read(any_response=intervals and getattr(result, "_TAKES_INTERVALS", False))
    about, curves, groups, confidence = _fit_groups(estimator, request, frame)
    if (assumed := getattr(result, "_INTERVALS_ASSUME", "")) and confidence.kind != "none":
        about = replace(about, notes=(*about.notes, assumed))
    return result(about, curves, groups, confidence)


def fit_dikta(request: Request) -> PresmoothedCurves:
    frame = request.read()
    covariates = prepare_covariates(frame, request.timefix, interactions=True)
    assert covariates.spec.event_design is not None
    transforms, design = covariates.spec.transforms, covariates.spec.event_design
    used = transforms.inputs_of(design.variables)
    notes = _one_curve(covariates)
    if idle := [node.label for node in covariates.spec.inputs if node not in used]:
        notes = (f"The event model leaves out {', '.join(idle)}, so the curve does not use it.",)
    curves, confidence = _fit(dikta, request, covariates.sample, covariates.spec.groups)
    each = (cast("PresmoothedCurve", curves[g]) for g in range(len(curves)))
    if misfit := misfit_note(((curve.model, curve.sample) for curve in each), "jensen"):
        notes += (misfit,)
    about, model = request.about(frame, notes), " + ".join(design.model.labels) or "1"
    return PresmoothedCurves(about, curves, covariates.spec.groups, confidence, covariates, model)


def fit_averaged(estimator: Estimator, request: Request, caveat: str = "") -> AveragedCurves:
    frame = request.read()
    _check_pairs_of_rows(frame)
    covariates = prepare_covariates(frame, request.timefix)
    bandwidth = request.options.get("bandwidth", "default")
    curves, confidence = _fit(estimator, request, covariates.sample, covariates.spec.groups)
    notes = _one_curve(covariates)
    several = len(covariates.spec.numeric) > 1
    if confidence.kind != "bootstrap" and (several or _ties_shrink_std_err(curves)):
        cause = "several numeric covariates" if several else "so many tied events"
        outcome = (
            "the formula's std.err is too small, but the confidence intervals do not use it."
            if confidence.kind == CALIBRATED
            else "the formula's standard errors are too small, and its intervals too narrow. Use "
            'conf_type="calibrated" or "bootstrap".'
        )
        notes += (f"With {cause} {outcome}",)
    return AveragedCurves(
        request.about(frame, notes, caveat=caveat),
        curves,
        covariates.spec.groups,
        confidence,
        bandwidth if isinstance(bandwidth, str) else "given",
        tuple(node.label for node in covariates.spec.categorical),
    )


def _check_pairs_of_rows(frame: ModelFrame) -> None:
    nodes = main_effects(frame)
    matched = [n for n in nodes if n in frame.strata or frame.variables[n].categorical]
    if len(frame) ** 2 > MOST_PAIRS:
        columns = [frame.variables[node].numbers() for node in nodes if node not in matched]
        check_average_size(columns, group_rows(frame, matched)[1])


def _ties_shrink_std_err(curves: CurveSet) -> bool:
    """Whether these are products whose average event is tied with over a tenth of those at risk."""
    if cast("AveragedCurve", curves[0]).stype == 2:
        return False
    events = curves.stacked("n_event")
    tied = divide(np.maximum(events - 1, 0), curves.stacked("n_risk"))
    return bool(events @ tied > 0.1 * events.sum())


def _one_curve(covariates: Covariates) -> tuple[str, ...]:
    """Users of km expect a factor to split the curves."""
    if not covariates.spec.categorical:
        return ()
    name = covariates.spec.categorical[0].label
    return (f"Here {name} is a covariate. For a curve in each group, write strata({name}).",)


def _fit_groups(
    estimator: Estimator, request: Request, frame: ModelFrame, per_group: str | None = None
) -> _Parts:
    """`per_group` is an option that may differ between the groups."""
    sample: Sample
    if frame.responses[0].kind == "intervals":
        sample, groups = prepare_intervals(frame, main_effects(frame))
    else:
        prepared = prepare(frame, main_effects(frame), request.timefix)
        sample, groups = prepared.sample, prepared.groups
    given = request.options.get(per_group or "")
    is_rule = per_group == "bandwidth" and isinstance(given, str)
    if per_group and given is not None and not is_rule:
        request.options[per_group] = for_each_group(per_group, given, groups.labels, request.days)
    curves, confidence = _fit(estimator, request, sample, groups)
    return request.about(frame, advice(frame, groups)), curves, groups, confidence


def _fit(
    estimator: Estimator, request: Request, sample: Sample, groups: Groups
) -> tuple[CurveSet, ConfidenceIntervals]:
    request.confidence_kind()  # A wrong conf_type is refused before the long work.
    check_separate_fits(len(groups))
    curves = estimator(sample, request.run, **request.options)
    for message in problems(curves, groups):
        warn(message)
    refit = partial(estimator, **{**request.options, **curves.chosen})
    return curves, request.confidence(curves, sample, refit)


def for_each_group(name: str, given: Any, labels: list[str], days: bool) -> list[float]:
    """From one number, a sequence in the groups' order, or a mapping by their labels."""
    if isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
        given = given.to_dict()
    if isinstance(given, Mapping):
        if set(given) != set(labels):
            hint = "".join([nearest(key, labels) for key in given if key not in labels][:1])
            raise InputError(
                f"{name} names {listed(given) or 'nothing'}.{hint} Give one value for each of "
                f"{listed(labels)}."
            )
        given = [given[label] for label in labels]
    values = check_numbers(name, given, days)
    if np.ndim(given) and len(values) != len(labels):
        raise InputError(
            f"{name}={shown(given)} has {counted(values.size, 'value')}. Give one number, or one "
            f"for each of {listed(labels)}."
        )
    return [_span_of_time(name, value) for value in np.broadcast_to(values, len(labels))]


def _span_of_time(name: str, value: float) -> float:
    if name == "bandwidth":
        return check_number(name, value, 0)
    if check_number(name, value) < 0:
        raise InputError(f"{name}={shown(value)} is before the start. Give a time from 0 on.")
    return float(value)
