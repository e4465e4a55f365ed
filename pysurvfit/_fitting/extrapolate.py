"""method="extrapolate": for groups, and for the curves of a Cox or guided fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

from .._errors import InputError, warn
from .._estimators.cox.baseline import Baselines
from .._estimators.cox.curves import CoxCurves
from .._estimators.curve import StepCurve
from .._estimators.extrapolation.curves import ExtrapolatedCurve, ExtrapolatedSet
from .._estimators.extrapolation.life_table import LifeTable, require_table
from .._estimators.extrapolation.outlook import ProportionalOutlook, cox_outlook
from .._estimators.extrapolation.posterior import HazardPosterior
from .._estimators.marginal.km import kaplan_meier
from .._formula.prepare import prepare_groups
from .._inference.intervals import CALIBRATED
from .._inference.posterior_intervals import PosteriorIntervals
from .._parallel import check_separate_fits
from .._results.cox.curves import CoxCurveSource
from .._results.curves import Curves
from .._results.marginal.extrapolated import ExtrapolatedCurves
from .._results.marginal.fitted import problems
from .._sample import Points
from .request import Request, advice

ASSUMPTIONS = (
    "The forecast assumes that the hazard goes on changing gradually, and its intervals allow for "
    "that. It knows nothing of ageing or wear that has not yet shown in the data."
)


def fit_extrapolated(request: Request) -> ExtrapolatedCurves:
    frame = request.read()
    sample, groups = prepare_groups(frame, request.timefix)
    check_separate_fits(len(groups))
    heads, curves = kaplan_meier(sample), []
    for number, label in enumerate(groups.labels):
        table = LifeTable.of(heads[number].sample, heads[number].observed)
        table = require_table(table, label if groups.keys else "")
        posterior = HazardPosterior(table, (request.run.seed, number))
        curves.append(ExtrapolatedCurve(heads[number], posterior))
    confidence = request.confidence(heads, heads.sample, kaplan_meier)
    about = request.about(frame, advice(frame, groups))
    return _result(Curves(about, heads, groups, confidence), curves)


def extrapolate_model(
    heads: Curves, points: Points, outlook: ProportionalOutlook, conf_type: str | None, call: str
) -> ExtrapolatedCurves:
    """`heads` are the model's own curves at the points."""
    if conf_type not in (None, CALIBRATED, "none"):
        raise InputError(
            f"method='extrapolate' has no intervals of conf_type={conf_type!r}, which would "
            "ignore how the hazard may change. Leave it out."
        )
    curves = []
    for head, stratum, risk, x in zip(
        heads._curves, points.group.tolist(), *outlook.relative(points), strict=True
    ):
        assert isinstance(head, StepCurve)
        curves.append(ExtrapolatedCurve(head, outlook.posterior(stratum), risk, x))
    estimand = (
        f"{heads.estimand} Beyond the data the baseline hazard is forecast, and the hazard ratios "
        "are assumed to last."
    )
    notes = (*heads._about.notes, ASSUMPTIONS)
    about = replace(heads._about, call=call, method="extrapolate", estimand=estimand, notes=notes)
    confidence = replace(heads._confidence, kind=conf_type or CALIBRATED)
    return _result(replace(heads, _about=about, _confidence=confidence), curves)


def extrapolate_cox(
    source: CoxCurveSource, newdata: Any, conf_type: str | None, call: str, options: dict[str, Any]
) -> ExtrapolatedCurves:
    baselines = Baselines(source.fit)
    heads = source.curves(baselines, newdata, call)
    outlook = cox_outlook(baselines, source.spec.groups.labels, source.run.seed)
    points = cast("CoxCurves", heads._curves).points
    return extrapolate_model(heads, points, outlook, conf_type, call)


def _result(heads: Curves, each: Sequence[ExtrapolatedCurve]) -> ExtrapolatedCurves:
    curves = ExtrapolatedSet(each, heads._curves)
    for message in problems(curves, heads._groups):
        warn(message)
    confidence = PosteriorIntervals(**vars(heads._confidence))
    return ExtrapolatedCurves(heads._about, curves, heads._groups, confidence, heads)
