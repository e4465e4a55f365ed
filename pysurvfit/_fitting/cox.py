"""From a call of coxph to its model, and from a model to its curves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError, check_flag, check_numbers, counted, listed, shown, warn
from .._estimators.cox.fit import CoxFit, CoxSettings, centre_columns, fit_cox
from .._estimators.marginal.km import needs_robust_variance
from .._estimators.optimiser import Maximum
from .._formula.call_reader import CallReader
from .._formula.evaluate import Evaluator, TransformState
from .._formula.model.regression import Regressors, Specials, prepare_regression
from .._formula.model.specification import Inputs
from .._formula.model_frame import ModelFrame
from .._formula.prepare import prepare
from .._formula.saved_rows import SavedRows
from .._parallel import Run
from .._results.cox.model import CoxModel
from .._results.cox.predictions import FollowUp, UserRows
from .._results.curves import Curves
from .._results.result import About, Origin, Warnings, remembering
from .._sample import Sample
from .._types import Floats, Ints
from .cox_tail import fit_cox_tail
from .methods import METHODS
from .request import split_options, written

_TIES = {"efron": "Efron's", "breslow": "Breslow's", "exact": "the exact"}
#: What can be done to a model's curves, by the name of the method that does it to others.
_ON_MODELS = {"grama": fit_cox_tail}
_MANY_ROWS = 10_000
_FEW_CLUSTERS = 10


@dataclass(frozen=True, eq=False)
class RegressionData:
    """A call's rows, sorted by stratum and time. The sample's `covariates` are the design."""

    frame: ModelFrame
    regressors: Regressors
    sample: Sample
    #: The frame's row behind each row of the sample.
    rows: Ints
    specials: Specials


def read_regression(
    reader: CallReader,
    extras: Mapping[str, Any],
    subset: Any,
    na_action: str,
    timefix: bool,
    run: Run,
    any_response: bool = False,
) -> RegressionData:
    """The steps that coxph and crr share. Rows whose weight is 0 are left out."""
    if len(reader.responses) > 1:
        raise InputError("A regression takes one Surv(). Stack the lifetimes, and add cluster(id).")
    specials, timefix = Specials(), check_flag("timefix", timefix)
    frame = reader.read(extras, subset, na_action, timefix, False, any_response, specials)
    if (weights := frame.weights()) is not None:
        frame = frame.take(weights > 0)
    warn_of_negative_times(frame)
    return _arranged(frame, specials, reader.evaluator, timefix, run)


def require_one_event(reader: CallReader) -> None:
    if (response := reader.responses[0]).kind == "states":
        status, state = response.status.label, response.status.level_names()[-1]
        one_cause = response.call.format(f"{response.status.code} == {state!r}")
        raise InputError(
            f"The status {status!r} is categorical, which means a multi-state model, and coxph "
            f"fits one hazard. For one cause's hazard write {one_cause}; "
            "for its cumulative incidence use crr."
        )


def warn_of_negative_times(frame: ModelFrame) -> None:
    if (time := frame.responses[0].time).values.min() < 0 and frame.responses[0].start is None:
        warn(
            f"{time.label!r} is negative in {counted(frame.count(time.values < 0), 'row')}. Check "
            "for swapped dates, or a code for missing values."
        )


def require_events(frame: ModelFrame) -> None:
    if not frame.responses[0].status.values.any():
        rows = counted(frame.count(np.ones(len(frame), bool)), "row")
        raise InputError(
            f"There are no events among the {rows}, so there is nothing to "
            f"fit. Check the status {frame.responses[0].status.label!r}, and any subset."
        )


def _arranged(
    frame: ModelFrame, specials: Specials, whole: Evaluator, timefix: bool, run: Run
) -> RegressionData:
    # Only curves of all rows ask which rows continue others, and finding out takes a sort.
    linked = {name: column for name, column in frame.extras.items() if name != "id"}
    prepared = prepare(replace(frame, extras=linked), specials.strata, timefix)
    sample, rows = prepared.sample, prepared.rows
    regressors, design = prepare_regression(
        frame, specials, whole, prepared.groups, sample.bounds, rows, run
    )
    subject = frame.extras["id"].as_factor().values[rows] if "id" in frame.extras else None
    sample = replace(sample, covariates=design.x, offset=design.offset, subject=subject)
    return RegressionData(frame, regressors, sample, rows, specials)


class CoxOptions(NamedTuple):
    """coxph's own, as the user gave them."""

    ties: str
    robust: bool | None
    init: Any
    max_iter: int
    level: float
    timefix: bool


def fit_model(
    reader: CallReader, data: RegressionData, call: str, options: CoxOptions, padded: bool, run: Run
) -> CoxModel:
    """The model, which remembers its rows. If `padded`, those left out get NaN as residuals."""
    size, first = len(reader.responses[0].time), reader.evaluator.aligner.first
    index = first[1] if first is not None and len(first[1]) == size else pd.RangeIndex(size)
    places = data.rows if data.frame.rows is None else data.frame.rows[data.rows]
    model = _fit_model(
        data, call, options, UserRows(places, index, padded), follow_up_of(reader), run
    )
    refit = partial(_refit, data.specials, options._replace(init=None))
    return remembering(model, Origin(_source(reader, data, model._fit, options.timefix), refit))


def _refit(specials: Specials, options: CoxOptions, frame: ModelFrame, run: Run) -> CoxModel:
    data = _arranged(
        frame, specials, frame.transforms.replay(frame.transforms.inputs), options.timefix, run
    )
    rows = UserRows(data.rows, pd.RangeIndex(len(frame)), False)
    return _fit_model(data, "", options, rows, None, run)


def _source(reader: CallReader, data: RegressionData, fit: CoxFit, timefix: bool) -> SavedRows:
    """On large data, without a second copy of the columns that the design holds."""
    frame, plain = data.frame, data.regressors.plain
    if len(frame) < _MANY_ROWS or frame.asked is not None:
        return SavedRows.of(reader, frame, timefix, fit.settings.robust)
    examples = {node: data.regressors.transforms.inputs[node] for node in plain}
    source = SavedRows.of(reader, frame.with_inputs(examples), timefix, fit.settings.robust)
    source.lacking = partial(_from_design, data.regressors, fit, data.rows)
    return source


def _from_design(regressors: Regressors, fit: CoxFit, rows: Ints) -> Inputs:
    inputs, back = regressors.fitted_inputs(fit.likelihood.x, fit.centring.centre), np.argsort(rows)
    return {node: inputs[node].take(back) for node in regressors.plain}


def _fit_model(
    data: RegressionData,
    call: str,
    options: CoxOptions,
    user_rows: UserRows,
    follow_up: FollowUp | None,
    run: Run,
) -> CoxModel:
    ties, robust, init, max_iter, level, _ = options
    frame, names = data.frame, data.regressors.design.names
    require_events(frame)
    sample, is_robust = _with_variance(data.sample, robust)
    if ties == "exact" and (is_robust or (sample.mass != 1).any()):
        raise InputError(
            "ties='exact' takes no weights, and has no robust variance. Use ties='efron'."
        )
    assert sample.covariates is not None
    centring = centre_columns(sample.covariates, sample)
    settings = CoxSettings(ties, is_robust, max_iter)
    fit = fit_cox(sample, centring, settings, read_init(init, names), run)
    about = describe_model(data, fit, call)
    return CoxModel(about, data.regressors, level, fit, user_rows, follow_up)


def describe_model(data: RegressionData, fit: CoxFit, call: str) -> About:
    """Its faults are warned of first, so that they are part of it."""
    warn_of_faults(fit.maximum, data.regressors.design.names, fit.settings.max_iter)
    warn_of_few_clusters(fit)
    tied = f", with {_TIES[fit.settings.ties]} rule for ties" if fit.sets.tied else ""
    estimand = (
        f"Cox's model of proportional hazards{tied}. exp(coef) is the ratio of the hazards of two "
        "rows that differ by 1 in that column alone."
    )
    return describe_regression(data, call, "cox", estimand)


def describe_regression(data: RegressionData, call: str, method: str, estimand: str) -> About:
    time, design = data.frame.responses[0].time, data.regressors.design
    days = time.kind == "duration"
    label = ("Time" if time.label in ("time", "stop") else time.label) + " (days)" * days
    notes = tuple(
        f"{node.label} is ordered, so as in R its columns are a linear trend (.L) and higher "
        f"powers. For ratios to its first level, write factor({node.text}, ordered = FALSE)."
        for node in design.levels
        if f"{node.label}.L" in design.names
    )
    return About(call, method, estimand, data.frame.n_dropped, label, notes=notes, days=days)


def _with_variance(sample: Sample, robust: bool | None) -> tuple[Sample, bool]:
    """The sample with the units that its variance assumes, and whether that is the robust one."""
    if robust is None:
        robust = needs_robust_variance(sample)
    elif check_flag("robust", robust) and sample.start is not None and sample.clusters is None:
        raise InputError(
            "robust=True with Surv(start, stop, status) needs to know whose each row is. Give id= "
            "or cluster=; if each row is a subject of its own, number them."
        )
    if robust:
        return replace(sample.with_sampling_weights(), cluster=sample.clusters), True
    if sample.cluster is not None:
        warn("The clusters are ignored, since robust=False.")
        sample = replace(sample, cluster=None)
    return sample, False


def read_init(init: Any, names: list[str]) -> Floats:
    if init is None:
        return np.zeros(len(names))
    if isinstance(init, pd.Series) and not isinstance(init.index, pd.RangeIndex):
        init = init.to_dict()
    if isinstance(init, Mapping) and set(init) == set(names):
        init = [init[name] for name in names]
    values = np.zeros(0) if isinstance(init, Mapping) else check_numbers("init", init)
    if len(values) != len(names) or not np.isfinite(values).all():
        raise InputError(
            f"init={shown(init)} cannot be used. Give a finite number for each of {listed(names)}."
        )
    return values


def warn_of_faults(maximum: Maximum, names: list[str], max_iter: int) -> None:
    if not maximum.used.all():
        aliased = listed(names[j] for j in np.flatnonzero(~maximum.used))
        warn(
            f"No coefficient can be estimated for {aliased}: among the rows at risk together, "
            "that is constant, or follows from earlier columns. It is NaN, and predictions take "
            "it as 0. Drop the term, or its unused levels."
        )
    if maximum.infinite.any():
        infinite = listed(names[j] for j in np.flatnonzero(maximum.infinite))
        warn(
            f"The coefficient is infinite for {infinite}: the likelihood keeps rising, as when a "
            "group has no events. The value shown is only where the steps stopped, and its Wald "
            "test means nothing. Merge levels; a likelihood-ratio test, if shown, still holds."
        )
    if not maximum.converged:
        remedy = "" if maximum.infinite.any() else " Raise max_iter, or look for wild values."
        warn(
            f"The fit did not converge in {counted(max_iter, 'iteration')}, so its coefficients "
            f"are not the maximum.{remedy}"
        )


def warn_of_few_clusters(fit: CoxFit) -> None:
    if fit.sample.cluster is not None and len(fit.coef):
        count = int(fit.sample.cluster.max()) + 1
        if count < _FEW_CLUSTERS or count <= fit.maximum.used.sum():
            warn(
                f"With {counted(count, 'cluster')} for {counted(len(fit.coef), 'coefficient')}, "
                "the robust errors and tests are too small to trust. Use the variable in strata(), "
                "or as a term."
            )


def follow_up_of(reader: CallReader) -> FollowUp | None:
    """How to read the times of new rows; None if the formula does not say."""
    if not reader.left or not (call := reader.left[0]).calls("Surv"):
        return None
    given = dict(zip(("time", "time2"), call.args, strict=False)) | dict(call.keywords)
    nodes = [given["time"], *([] if reader.responses[0].start is None else [given["time2"]])]
    transforms: TransformState = reader.evaluator.transforms(nodes, len(reader.responses[0].time))
    examples = {
        node: column.take(np.zeros(1, np.intp)) for node, column in transforms.inputs.items()
    }
    origin = reader.evaluator.column(given["origin"]).numbers()[0] if "origin" in given else 0
    return FollowUp(replace(transforms, inputs=examples), tuple(nodes), float(origin))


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
            "or use method='grama' to give them an exponential tail."
        )
    own = ("stype", "ctype") if method is None else METHODS[method].options
    takes = replace(METHODS["km"], name=method or "cox", options=("newdata", *own))
    options, run = split_options(takes, {}, given)
    if newdata is not None and "newdata" in options:
        raise TypeError("New rows are given twice, as data and as newdata. Keep newdata.")
    newdata = options.pop("newdata", newdata)
    shown = {"method": method, "conf_type": conf_type, **given, "newdata": newdata}
    call = written("survfit", shown, "").replace('""', model._about.call, 1)
    source = replace(model._source, run=run)
    with Warnings() as raised:
        if method is not None:
            source.fit.require_rows(f"method={method!r}")
            return raised.onto(
                _ON_MODELS[method](
                    source.choosing(conf_int, None), newdata, conf_type, call, options
                )
            )
        baselines = model._baselines_for(options.get("stype", 2), options.get("ctype"))
        return source.choosing(conf_int, conf_type).curves(baselines, newdata, call)
