"""From a call of coxph to its model, and from a model to its curves."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from .._errors import InputError, check_flag, counted, warn
from .._estimators.cox.fit import CoxFit, CoxSettings, centre_columns, fit_likelihood, likelihood_of
from .._estimators.marginal.km import needs_robust_variance
from .._estimators.optimiser import Maximum
from .._formula.call_reader import CallReader
from .._formula.model.regression import Specials
from .._formula.model.specification import Specification
from .._formula.model_frame import ModelFrame
from .._parallel import Run
from .._results.cox.model import CoxModel
from .._results.cox.predictions import FollowUp
from .._results.curves import Curves
from .._results.regression.rows import UserRows
from .._results.result import About, Origin, Warnings, remembering
from .._sample import Sample
from .._types import Floats
from .cox_tail import fit_cox_tail
from .extrapolate import extrapolate_cox
from .faults import problems
from .methods import METHODS
from .model_call import model_options, written_around
from .penalised_cox import fit_with_penalties, penalty_notes, robust_with_frailty
from .regression import (
    RegressionData,
    arranged,
    describe_regression,
    read_init,
    require_events,
    saved_rows,
    user_rows,
)
from .time_transform import time_notes, time_terms

TIES = {"efron": "Efron's", "breslow": "Breslow's", "exact": "the exact"}
#: What can be done to a model's curves, by the name of the method that does it to others.
_ON_MODELS: dict[str, Callable[..., Curves]] = {
    "extrapolate": extrapolate_cox,
    "grama": fit_cox_tail,
}
_FEW_CLUSTERS = 10


def require_one_event(reader: CallReader) -> None:
    if (response := reader.responses[0]).kind == "states":
        status, state = response.status.label, response.status.level_names()[-1]
        one_cause = response.call.format(f"{response.status.code} == {state!r}")
        raise InputError(
            f"The status {status!r} is categorical, which means a multi-state model, and here "
            f"only one hazard can be fitted. For a cause-specific hazard write {one_cause}. For "
            "them all, call coxph on a frame that is in memory."
        )


class CoxOptions(NamedTuple):
    """coxph's own, as the user gave them."""

    ties: str
    robust: bool | None
    init: Any
    max_iter: int
    level: float
    timefix: bool
    tt: Any = None
    #: None for R's default.
    nocenter: Floats | None = None


def fit_model(
    reader: CallReader, data: RegressionData, call: str, options: CoxOptions, padded: bool, run: Run
) -> CoxModel:
    """The model, which remembers its rows. If `padded`, those left out get NaN as residuals."""
    rows = user_rows(reader, data, padded)
    model = _fit_model(data, call, options, rows, follow_up_of(reader), run)
    refit = partial(_refit, data.specials, options._replace(init=None))
    assert model._inputs is not None
    fit, data = model._fit, replace(data, inputs=model._inputs)
    source = saved_rows(reader, data, fit.centring.centre, options.timefix, fit.settings.robust)
    return remembering(model, Origin(source, refit))


def _refit(specials: Specials, options: CoxOptions, frame: ModelFrame, run: Run) -> CoxModel:
    data = arranged(
        frame, specials, frame.transforms.replay(frame.transforms.inputs), options.timefix, run
    )
    rows = UserRows(data.rows, pd.RangeIndex(len(frame)), False)
    return _fit_model(data, "", options, rows, None, run)


def _fit_model(
    data: RegressionData,
    call: str,
    options: CoxOptions,
    rows: UserRows,
    follow_up: FollowUp | None,
    run: Run,
) -> CoxModel:
    ties, robust, init, max_iter, level, *_ = options
    require_events(frame := data.frame)
    if (varying := time_terms(data, options.tt)) is not None:
        data = varying.data
    sample, is_robust = with_variance(data.sample, robust_with_frailty(data, robust))
    if ties == "exact" and (is_robust or (sample.mass != 1).any()):
        raise InputError(
            "ties='exact' takes no weights, and has no robust variance. Use ties='efron'."
        )
    assert sample.covariates is not None
    # With a penalty, R's reference row is at the unweighted means.
    averaged = replace(sample, weights=None) if data.spec.design.penalties else sample
    centring = centre_columns(sample.covariates, averaged, options.nocenter)
    settings = CoxSettings(ties, is_robust, max_iter)
    spec, start = data.spec, read_init(init, data.spec.design.names)
    likelihood = likelihood_of(sample, ties, run)
    if varying is not None:
        likelihood, centring = varying.likelihood(likelihood, centring)
    fit: CoxFit
    if spec.design.penalties:
        fit, spec = fit_with_penalties(data, likelihood, centring, settings, start, run)
    else:
        fit = fit_likelihood(likelihood, centring, settings, start, run)
    about = describe_model(frame, spec, fit, call)
    return CoxModel(about, spec, level, data.inputs, rows, fit, follow_up)


def describe_model(frame: ModelFrame, spec: Specification, fit: CoxFit, call: str) -> About:
    """Its faults are warned of first, so that they are part of it."""
    warn_of_faults(fit, spec)
    tied = f", with {TIES[fit.settings.ties]} method for ties" if fit.sets.tied else ""
    estimand = (
        f"Cox proportional hazards model{tied}. exp(coef) is the ratio of the hazards of two "
        "subjects who differ by 1 in that column alone."
    )
    about = describe_regression(frame, spec, call, "cox", estimand)
    return replace(about, notes=(*about.notes, *penalty_notes(fit), *time_notes(spec.design)))


def with_variance(sample: Sample, robust: bool | None) -> tuple[Sample, bool]:
    """The sample with the units that its variance assumes, and whether that is the robust one."""
    if robust is None:
        robust = needs_robust_variance(sample)
    elif check_flag("robust", robust) and sample.start is not None and sample.clusters is None:
        raise InputError(
            "robust=True with Surv(start, stop, status) needs to know each row's subject. Give id= "
            "or cluster=; if each row is a subject of its own, number them."
        )
    if robust:
        return replace(sample.with_sampling_weights(), cluster=sample.clusters), True
    if sample.cluster is not None:
        warn("The clusters are ignored, since robust=False.")
        sample = replace(sample, cluster=None)
    return sample, False


def warn_of_faults(fit: CoxFit, spec: Specification) -> None:
    for problem in problems(fit.maximum, spec, fit.sample, fit.centring.centre, spec.design.names):
        warn(problem)
    warn_of_few_clusters(fit.sample, fit.maximum)


def warn_of_few_clusters(sample: Sample, maximum: Maximum) -> None:
    if sample.cluster is None or not len(maximum.coef):
        return
    count = int(sample.cluster.max()) + 1
    if count < _FEW_CLUSTERS or count <= maximum.used.sum():
        warn(
            f"With {counted(count, 'cluster')} for {counted(len(maximum.coef), 'coefficient')}, "
            "the robust standard errors and tests cannot be trusted. Use the variable in "
            "strata(), or as a term."
        )


def follow_up_of(reader: CallReader) -> FollowUp | None:
    """How to read the times of new rows; None if the formula does not say."""
    if not reader.left or not (call := reader.left[0]).calls("Surv"):
        return None
    given = dict(zip(("time", "time2"), call.args, strict=False)) | dict(call.keywords)
    nodes = [given["time"], *([] if reader.responses[0].start is None else [given["time2"]])]
    transforms = reader.evaluator.transforms(nodes, len(reader.responses[0].time))
    origin = reader.evaluator.column(given["origin"]).numbers()[0] if "origin" in given else 0
    spec = Specification(transforms=transforms.without_rows(nodes), inputs=tuple(transforms.inputs))
    return FollowUp(spec, tuple(nodes), float(origin))


def curves_of_model(
    model: CoxModel,
    newdata: Any,
    method: str | None,
    conf_int: float,
    conf_type: str | None,
    given: Mapping[str, Any],
) -> Curves:
    """survfit(model). As in R, new rows may come second."""
    if method is not None and method not in _ON_MODELS:
        raise InputError(
            f"method={method!r} takes a formula, not a model. Leave it out for the model's curves, "
            "or use method='extrapolate' or 'grama' to continue them beyond the data."
        )
    own = (
        ("stype", "ctype", "id", "start_time", "censor")
        if method is None
        else METHODS[method].options
    )
    newdata, options, run = model_options(method or "cox", own, newdata, given)
    shown = {"method": method, "conf_type": conf_type, **given, "newdata": newdata}
    call = written_around(model._about.call, shown)
    source = replace(model._source, run=run)
    with Warnings() as raised:
        if method is not None:
            return raised.onto(
                _ON_MODELS[method](
                    source.choosing(conf_int, None), newdata, conf_type, call, options
                )
            )
        baselines = model._baselines_for(options.pop("stype", 2), options.pop("ctype", None))
        source = source.choosing(conf_int, conf_type)
        return source.curves(baselines, newdata, call, model._follow_up, **options)
