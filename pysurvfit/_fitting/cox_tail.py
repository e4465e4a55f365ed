"""survfit on a Cox model, with method="grama": its curves with an exponential tail."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from .._errors import InputError, check_choice, shown, warn
from .._estimators.cox.baseline import Baselines
from .._estimators.cox.curves import CoxCurves
from .._estimators.marginal.cox_tail import CoxTailCurves
from .._estimators.marginal.threshold import check_search_size
from .._estimators.product_limit import check_stype
from .._inference.intervals import CALIBRATED
from .._results.cox.curves import CoxCurveSource
from .._results.marginal.fitted import TailCurves, problems
from .._sample import Sample
from .marginal import CALIBRATIONS, for_each_group
from .request import WITH_VARIANCE

_TAIL = (
    "Past the threshold the hazard is a constant, 1/theta (Grama, Tricot and Petiot), and past the "
    "data that is an extrapolation."
)


def fit_cox_tail(
    source: CoxCurveSource, newdata: Any, conf_type: str | None, call: str, options: dict[str, Any]
) -> TailCurves:
    """`source` has the level and the Run; `options` are grama's own, with their names checked."""
    source.fit.require_rows("method='grama'")
    kind = CALIBRATED if conf_type is None else conf_type
    source = replace(
        source, conf_type=check_choice("conf_type", kind, (*WITH_VARIANCE, CALIBRATED))
    )
    sample, options = source.fit.sample, dict(options)
    _check_rows(sample, searched="threshold" not in options, k_step=options.get("k_step"))
    if "threshold" in options:
        labels, days = source.spec.groups.labels, source.about.days
        options["threshold"] = for_each_group("threshold", options["threshold"], labels, days)
    plain = source.curves(
        Baselines(source.fit, check_stype(options.pop("stype", 2))), newdata, call
    )
    curves = CoxTailCurves(cast("CoxCurves", plain._curves), source.run, **options)
    for message in problems(curves, plain._groups):
        warn(message)
    notes = plain._about.notes + (CALIBRATIONS["grama"],) * (kind == CALIBRATED)
    about = replace(plain._about, estimand=f"{plain.estimand} {_TAIL}", notes=notes)
    return TailCurves(about, curves, plain._groups, source.confidence(sample, curves.refit))


def _check_rows(sample: Sample, searched: bool, k_step: Any) -> None:
    if sample.start is not None:
        raise InputError(
            "method='grama' does not support left truncation (delayed entry), Surv(start, stop, "
            "status). Leave it out for the model's own curves."
        )
    if sample.time.min() < 0:
        raise InputError(
            f"method='grama' needs times from 0, and one is {shown(sample.time.min())}. Check for "
            "swapped dates, or a code for missing values."
        )
    if (fractions := sample.mass[sample.mass % 1 != 0]).size:
        raise InputError(
            "method='grama' cannot honour weights that are not whole numbers, such as "
            f"{shown(fractions[0])}. Leave it out for the model's own curves."
        )
    if searched:
        check_search_size(float(np.add.reduceat(sample.mass, sample.bounds[:-1]).max()), k_step)
