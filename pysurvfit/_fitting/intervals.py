"""method="km" with left or interval censoring: Turnbull's curve."""

from dataclasses import replace

from .._estimators.marginal.turnbull import TurnbullCurves
from .._formula.prepare import main_effects, prepare_intervals
from .._methods.method import WITHOUT_VARIANCE
from .._results.intervals import IntervalCurves
from .grouped import advice, refuse_options, with_errors
from .request import Request

_ESTIMAND = "Turnbull's estimate of P(T > t), the chance of surviving past time t."


def fit_intervals(request: Request, se_fit: bool) -> IntervalCurves:
    refuse_options(request.options, ("cluster",), "left- or interval-censored times")
    method = replace(
        request.method, estimand=_ESTIMAND, conf_type="bootstrap", conf_types=WITHOUT_VARIANCE
    )
    request = replace(request, method=method)
    frame = request.read({"cluster": request.options.get("cluster")}, any_response=True)
    sample, groups = prepare_intervals(frame, main_effects(frame))
    curves = TurnbullCurves(sample)
    limits = with_errors(request.limits(curves, sample, TurnbullCurves), se_fit)
    about = request.about(
        frame, advice(frame, groups, "Group it with cut()."), curve_label="Turnbull"
    )
    return IntervalCurves(about, curves, groups, limits)
