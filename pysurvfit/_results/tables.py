"""The frames that curves are exported as."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._estimators.curve import Curve, join
from .._formula.groups import Groups
from .._inference.limits import Interval
from .._types import Floats, sum_by
from .state_groups import StateGroups

COLUMNS = (
    *("time", "n_risk", "n_event", "n_censor"),
    *("surv", "std_err", "lower", "upper", "cumhaz", "std_chaz"),
)


def strata_frame(
    groups: Groups, sizes: Sequence[int] | int, columns: Mapping[str, Any], variables: bool = False
) -> pd.DataFrame:
    """The columns, after each row's label, its grouping variables if asked, and any state."""
    curve = np.repeat(np.arange(len(groups)), sizes)
    labels = groups.labels
    if isinstance(groups, StateGroups):
        columns = {"state": pd.Index(groups.states).take(curve), **columns}
        labels, groups = groups.strata, groups.without_state
    leading: dict[str, Any] = {"strata": pd.Index(labels).take(curve)}
    for name, values in (groups.variables(curve) if variables else {}).items():
        # A variable called "time" or "upper" must not displace the column of that name.
        while name in columns or name in leading:
            name += "_"
        leading[name] = values
    return pd.DataFrame({**leading, **columns})


def stack(parts: Iterable[Mapping[str, Floats]]) -> tuple[list[int], dict[str, Floats]]:
    """Each curve's number of rows, and the curves' columns end to end."""
    listed = list(parts)
    columns = {name: join([part[name] for part in listed]) for name in listed[0]}
    return [len(next(iter(part.values()))) for part in listed], columns


def summary_times(curve: Curve, times: Floats | None, extend: bool, censored: bool) -> Floats:
    if times is None:
        return curve.listed if censored else curve.time[curve.drops]
    last = np.inf if extend or curve.extends else curve.time[-1]
    first = -np.inf if extend else min(0, curve.origin)
    return times[(times >= first) & (times <= last)]


def summary_columns(
    interval: Interval, se_fit: bool, opening: float | None = None
) -> dict[str, Floats]:
    """R's summary of one curve at sorted times. `opening` is as in `Curve.number_at_risk`."""
    curve, times = interval.curve, interval.times
    # Each of the curve's times is counted at the first of `times` that is not before it.
    place = np.searchsorted(times, curve.time)
    missing = np.full(len(times), np.nan)
    std_err = interval.std_err
    if std_err is None:
        std_err = curve.at("std_err", times) if se_fit else missing
    columns = {
        "time": times,
        "n_risk": np.append(curve.n_risk, 0)[np.searchsorted(curve.time, times)],
        "n_event": sum_by(place, curve.n_event, len(times) + 1)[:-1],
        "n_censor": sum_by(place, curve.n_censor, len(times) + 1)[:-1],
        "surv": curve.at("surv", times),
        "std_err": std_err,
        "lower": interval.lower,
        "upper": interval.upper,
        "cumhaz": curve.at("cumhaz", times),
        "std_chaz": curve.at("std_chaz", times) if se_fit else missing,
    }
    if (entries := curve.entries) is not None:
        entered = sum_by(np.searchsorted(times, entries.time), entries.mass, len(times) + 1)[:-1]
        columns |= {"n_risk": curve.number_at_risk(times, opening), "n_enter": entered}
    return columns
