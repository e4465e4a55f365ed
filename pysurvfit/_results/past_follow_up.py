"""The warning for a prediction past the end of follow-up, where a step curve is only held."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from .._errors import counted
from .._formula.groups import Groups
from .._formula.model.specification import Sifted
from .._types import Floats

# So that rounding in given + time does not pass an end.
_ROUNDING = 1e-9
_SCORING = ContextVar("scoring", default=False)


@contextmanager
def scoring() -> Iterator[None]:
    """Without the warning: `score` chose the times, and a fold may end before the data do."""
    token = _SCORING.set(True)
    try:
        yield
    finally:
        _SCORING.reset(token)


def past_follow_up(
    ends: Floats | None, strata: Groups, rows: Sifted, times: Floats, survival: Floats
) -> str:
    """Or "". `ends` has each stratum's last time; `times` and `survival` are as in `Predictor`."""
    if ends is None or rows.points is None or _SCORING.get():
        return ""
    group = rows.points.group
    own = times[rows.kept] if times.ndim > 1 else times
    late = own > (ends + _ROUNDING * np.abs(ends))[group, None]
    if not late.any() or not (held := (late & (survival[rows.kept] > 0)).any(axis=1)).any():
        return ""
    first = group[held][ends[group[held]].argmin()]
    whose = f" for {strata.labels[first]!r}" * bool(ends[first] < ends.max())
    return (
        f"For {counted(int(held.sum()), 'row')}, {'given plus ' * (times.ndim > 1)}a time is past "
        f"the end of follow-up, which is {ends[first]:g}{whose}. The curve is carried on at its "
        "last value, as if there were no more events. Ask for earlier times; or, to extrapolate "
        "one kind of event, use survreg, or forecast or method='extrapolate' on a Cox or guided "
        "fit."
    )
