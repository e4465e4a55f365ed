"""From a call of survreg to its model, and from a model to its curves."""

from __future__ import annotations  # pandas cannot subscript its classes

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from types import FrameType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import (
    InputError,
    check_choice,
    check_count,
    check_flag,
    check_number,
    counted,
    listed,
    shown,
    warn,
)
from .._estimators.cox.fit import centre_columns
from .._estimators.parametric.distribution import Distribution
from .._estimators.parametric.distributions import DISTRIBUTIONS
from .._estimators.parametric.distributions.spline import LINKS, SplineDistribution, place_knots
from .._estimators.parametric.fit import MAX_ITER, ColumnScales, Settings, fit_parametric
from .._formula.call_reader import CallReader
from .._formula.model.regression import Specials
from .._formula.model_frame import ModelFrame
from .._formula.saved_rows import SavedRows
from .._formula.status import event_advice
from .._formula.surv import BETWEEN, LEFT_CENSORED
from .._formula.user_data import is_lazy
from .._parallel import Run
from .._results.parametric.curves import SurvRegCurves
from .._results.parametric.model import SurvRegModel, parameter_names
from .._results.parametric.printout import own_shapes
from .._results.regression.penalised import TWO_STANDARD_ERRORS
from .._results.regression.rows import UserRows
from .._results.result import Origin, Warnings, remembering
from .._sample import IntervalSample, Sample
from .._types import Floats
from .faults import problems
from .model_call import model_options
from .regression import (
    RegressionData,
    arranged,
    describe_regression,
    read_init,
    read_regression,
    require_events,
    saved_rows,
    user_rows,
)
from .request import written

_MOST_STRATA, _MOST_KNOTS = 500, 30
_TERMS = ("pspline", "ridge")
#: R's and flexsurv's other names, for which the nearest spelling is another distribution.
_KNOWN_AS = {
    "loggaussian": "lognormal",
    "lnorm": "lognormal",
    "llogis": "loglogistic",
    "exp": "exponential",
    "normal": "gaussian",
}


class Options(NamedTuple):
    """survreg's own, as the user gave them."""

    dist: str = "weibull"
    scale: float | None = None
    parms: Any = None
    k: int | None = None
    link: str | None = None
    robust: bool | None = None
    init: Any = None
    max_iter: int = MAX_ITER
    level: float = 0.95


def choose_distribution(options: Options) -> Distribution:
    """A spline's knots are still to be placed."""
    dist, scale, parms, k, link = options[:5]
    if isinstance(dist, str) and dist in _KNOWN_AS:
        raise InputError(f"dist={dist!r} is called {_KNOWN_AS[dist]!r} here. Use that name.")
    if dist == "spline" and isinstance(scale, str):
        raise TypeError(f"flexsurv's scale={scale!r} is link={scale!r} here.")
    found = DISTRIBUTIONS[check_choice("dist", dist, DISTRIBUTIONS)]
    takers = {
        "scale": [name for name, own in DISTRIBUTIONS.items() if own.scale == 0],
        "parms": ["t"],
        "k": ["spline"],
        "link": ["spline"],
    }
    for name, able in takers.items():
        if getattr(options, name) is not None and dist not in able:
            raise TypeError(
                f"{name}= has no meaning for dist={dist!r}. Leave it out, or use {listed(able)}."
            )
    # As in R, a scale of 0 is one that is estimated.
    if scale is not None and check_number("scale", scale) != 0:
        found = replace(found, scale=check_number("scale", scale, 0))
    if parms is not None:
        df = parms["df"] if isinstance(parms, Mapping) and set(parms) == {"df"} else parms
        found = replace(found, df=check_number("parms", df, 2))
    if k is not None and check_count("k", k, 0) > _MOST_KNOTS:
        raise InputError(f"k={k} is over the limit of {_MOST_KNOTS} knots. Up to 5 are usual.")
    return found if link is None else replace(found, link=LINKS[check_choice("link", link, LINKS)])


def _require_one_event(reader: CallReader) -> None:
    if (response := reader.responses[0]).kind == "states":
        raise InputError(
            f"The status {response.status.label!r} is categorical, which means competing risks, "
            f"and survreg fits one lifetime. {event_advice(response.status, response.call)}"
        )


def _check_times(frame: ModelFrame, index: pd.Index[Any], dist: str) -> None:
    """For a distribution of log time. An interval may begin at 0, and so may follow-up."""
    response = frame.responses[0]
    time, start = response.time, response.start
    early = time.values <= 0
    if response.end is not None:
        early &= (
            (time.values < 0) | (response.status.values != BETWEEN) | (response.end.values <= 0)
        )
    fault, remedy = (
        "0 or less",
        (
            "Give such rows a small positive time or leave them out with subset=, write an event "
            "before time t as left-censored, or use dist='gaussian', 'logistic' or 'extreme'."
        ),
    )
    if early.any() and not (time.values[early].any() or response.status.values[early].any()):
        # Leaving out every row that starts at 0 would lose the earliest events.
        end = response.end
        ended = f" | {end.code} < Inf" if end is not None and end.code != time.code else ""
        remedy = (
            "A row that is censored at 0, such as a unit not yet inspected, says nothing of the "
            f"lifetime. Leave those out with subset='{time.code} > 0{ended}'."
        )
    if not early.any() and start is not None:
        time, early, fault = start, start.values < 0, "negative"
        remedy = "Count the times from the start of life."
    if early.any():
        raise InputError(
            f"{time.label!r} is {fault} in {counted(int(early.sum()), 'row')} "
            f"({listed(index[frame.positions()[early]], 5)}), and under dist={dist!r} a lifetime "
            f"is positive. {remedy}"
        )


def _sample_of(data: RegressionData, robust: bool | None) -> tuple[Sample, bool]:
    """With its intervals and the units that its variance assumes; whether that is robust."""
    sample, response = data.sample, data.frame.responses[0]
    if response.end is not None:
        end, status = response.end.values[data.rows], response.status.values[data.rows]
        sample = IntervalSample(**vars(sample), end=end, earlier=status == LEFT_CENSORED)
    if sample.cluster is not None if robust is None else check_flag("robust", robust):
        return sample.with_sampling_weights(), True
    if sample.cluster is not None:
        warn("The clusters are ignored, since robust=False.")
    return replace(sample, cluster=None), False


def _centred(data: RegressionData) -> ColumnScales:
    """Centre the design in place, unless there is no intercept to make up for it."""
    x, design = data.sample.covariates, data.spec.design
    assert x is not None
    if not design.constant:
        return ColumnScales(
            np.zeros(x.shape[1]), np.abs(x).max(axis=0), design.penalties, design.spans
        )
    found = centre_columns(x, data.sample)
    x[:, 0], found.centre[0], found.ranges[0] = 1, 0, 1
    return ColumnScales(found.centre, found.ranges, design.penalties, [slice(0, 1), *design.spans])


def _check_strata(data: RegressionData, dist: str, distribution: Distribution) -> None:
    if not data.spec.strata:
        return
    names = ", ".join(node.text for node in data.spec.strata)
    if distribution.scale or isinstance(distribution, SplineDistribution):
        reason = "here the scale is fixed" if distribution.scale else "a spline has none"
        raise InputError(
            f"strata({names}) gives each stratum its own scale, and {reason}. Use it as a term, or "
            "fit each stratum on its own with subset=."
        )
    if (count := data.sample.n_groups) > _MOST_STRATA:
        raise InputError(
            f"strata({names}) makes {count:,} strata, each with a parameter of dist={dist!r}, and "
            f"the limit is {_MOST_STRATA}. Merge them, or use cluster()."
        )


def _read_init(init: Any, names: list[str], n_coef: int) -> Floats | None:
    """As in R, the scale and its like may be left out."""
    if init is None:
        return None
    short = (isinstance(init, Mapping) and len(init) == n_coef) or np.size(init) == n_coef
    return read_init(init, names[:n_coef] if short else names)


def _on_weights(sample: Sample, robust: bool) -> str:
    if robust or (sample.mass == 1).all():
        return ""
    if not sample.whole:
        return "As in R, the weights count as repeats. For sampling weights, give robust=True."
    return (
        f"n counts rows. By their weights they stand for {sample.mass.sum():,.0f} observations, "
        f"with {counted(int(sample.mass[sample.event].sum()), 'event')}."
    )


def fit_model(
    data: RegressionData,
    columns: ColumnScales,
    rows: UserRows,
    call: str,
    options: Options,
    run: Run,
) -> SurvRegModel:
    """The design is already `centred`."""
    frame, spec, distribution = data.frame, data.spec, choose_distribution(options)
    if distribution.logged:
        _check_times(frame, rows.index, options.dist)
    require_events(frame)
    _check_strata(data, options.dist, distribution)
    sample, robust = _sample_of(data, options.robust)
    if isinstance(sample, IntervalSample) and sample.earlier.all():
        raise InputError(
            f"All {counted(len(sample), 'row')} are left-censored, so nothing shows how long a "
            "lifetime lasts. Check the response, and any subset."
        )
    if isinstance(distribution, SplineDistribution):
        knots = place_knots(sample, 1 if options.k is None else options.k)
        distribution = replace(distribution, knots=knots)
    if not (names := parameter_names(spec, distribution)):
        raise InputError(f"{shown(frame.formula)} leaves nothing to estimate. Keep the intercept.")
    settings = Settings(options.dist, distribution, robust, options.max_iter)
    init = _read_init(options.init, names, len(columns.centre))
    fit = fit_parametric(sample, columns, settings, init, run)
    regression, others = fit.problems(names)
    for problem in (*problems(regression, spec, sample, columns.centre, names), *others):
        warn(problem)
    estimand = f"{distribution.title} model of the lifetime, by maximum likelihood."
    estimand += f" {distribution.effect[1]}" * bool(spec.design.spans)
    about = describe_regression(frame, spec, call, options.dist, estimand)
    notes = [
        own_shapes(spec, distribution.effect[0]),
        *(distribution.remark(fit.theta[places]) for places in fit.likelihood.places),
        TWO_STANDARD_ERRORS * (fit.search is not None),
        _on_weights(sample, robust),
        f"Left out, since the weight is 0: {counted(data.weightless, 'row')}."
        * bool(data.weightless),
    ]
    about = replace(about, notes=(*about.notes, *dict.fromkeys(filter(None, notes))))
    if (weights := frame.extras.get("weights")) is not None:
        about = replace(about, weights=weights.label)
    return SurvRegModel(about, spec, options.level, data.inputs, rows, fit)


@dataclass(frozen=True, eq=False)
class ReadCall:
    """A call's rows, to which any distribution can be fitted."""

    data: RegressionData
    columns: ColumnScales
    rows: UserRows
    #: The arguments that chose and weighted them.
    arguments: dict[str, Any]
    #: None if `score` cannot use them.
    source: SavedRows | None

    def fit(self, options: Options, run: Run) -> SurvRegModel:
        own = {name: getattr(options, name) for name in Options._fields[:7]}
        own["dist"] = None if options.dist == "weibull" else options.dist
        call = written("survreg", own | self.arguments, self.data.frame.formula)
        model = fit_model(self.data, self.columns, self.rows, call, options, run)
        if self.source is None:
            return model
        source = replace(self.source, sampling=model._fit.settings.robust)
        refit = partial(_refit, self.data.specials, options._replace(init=None))
        return remembering(model, Origin(source, refit))


def read_call(
    function: str,
    formula: object,
    data: Any,
    caller: FrameType,
    extras: dict[str, Any],
    subset: Any,
    na_action: str,
    run: Run,
) -> ReadCall:
    if is_lazy(data):
        raise InputError(
            f"{function} needs each row, and cannot run on a lazy frame. Collect the frame, or a "
            "sample of it; coxph and survfit do run on lazy frames."
        )
    reader = CallReader(formula, data, caller)
    _require_one_event(reader)
    found = read_regression(reader, extras, subset, na_action, False, run, True, False, _TERMS)
    columns, rows = _centred(found), user_rows(reader, found, na_action.endswith("exclude"))
    source = None
    if found.frame.responses[0].kind == "lifetimes":
        source = saved_rows(reader, found, columns.centre, False)
    return ReadCall(found, columns, rows, {"subset": subset, **extras}, source)


def _refit(specials: Specials, options: Options, frame: ModelFrame, run: Run) -> SurvRegModel:
    data = arranged(frame, specials, frame.transforms.replay(frame.transforms.inputs), False, run)
    rows = UserRows(data.rows, pd.RangeIndex(int(frame.positions().max()) + 1), False)
    return fit_model(data, _centred(data), rows, "", options, run)


def curves_of_survreg(
    model: SurvRegModel,
    newdata: Any,
    method: str | None,
    conf_int: float,
    conf_type: str | None,
    given: Mapping[str, Any],
) -> SurvRegCurves:
    """survfit(model). As in R, new rows may come second."""
    if method is not None:
        raise InputError(
            f"method={method!r} takes a formula or a Cox model. Leave it out: the curves of a "
            "model from survreg already go on beyond the data."
        )
    rows, _, run = model_options(model.method, (), newdata, given)
    with Warnings() as raised:
        return raised.onto(model._source.curves(rows, (conf_int, conf_type), run))
