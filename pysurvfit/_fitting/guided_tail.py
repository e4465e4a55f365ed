"""survfit on a guided fit, with method="extrapolate": its curves beyond the data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

from .._errors import InputError, check_number
from .._estimators.conditional.guided.curves import GuidedCurves
from .._results.conditional.guided import Guided
from .._results.marginal.extrapolated import ExtrapolatedCurves
from .._results.result import Warnings
from .extrapolate import extrapolate_model
from .model_call import model_options, written_around


def curves_of_guided(
    fit: Guided,
    data: Any,
    method: str | None,
    conf_int: float,
    conf_type: str | None,
    given: Mapping[str, Any],
) -> ExtrapolatedCurves:
    if method != "extrapolate":
        raise InputError(
            f"survfit takes a guided fit only with method='extrapolate', not method={method!r}. "
            "For its curves within the data, use fit.curves(newdata)."
        )
    newdata, _, run = model_options(method, (), data, given)
    shown = {"method": method, "conf_type": conf_type, **given, "newdata": newdata}
    with Warnings() as raised:
        heads = fit.curves(newdata)
        level = check_number("conf_int", conf_int, 0, 1)
        heads = replace(heads, _confidence=replace(heads._confidence, level=level))
        points = cast("GuidedCurves", heads._curves).given
        call = written_around(fit._about.call, shown)
        outlook = fit._outlook_with(run.seed)
        return raised.onto(extrapolate_model(heads, points, outlook, conf_type, call))
