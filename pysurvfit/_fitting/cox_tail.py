"""survfit on a Cox model, with method="grama": its curves with an exponential tail."""

from typing import Any

from .._errors import InputError
from .._results.cox.curves import CurveSource
from .._results.curves import Curves


def fit_cox_tail(
    source: CurveSource, newdata: Any, conf_type: str | None, call: str, options: dict[str, Any]
) -> Curves:
    """`source` has the level and the Run; `options` are grama's own, with their names checked."""
    raise InputError("A Cox model's curves have no exponential tail yet.")
