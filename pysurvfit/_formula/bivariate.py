"""From a model frame with several responses to the arrays that their estimators take."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from .._errors import InputError, counted, shown
from .._ordering import group_bounds, merge_near_ties, sort_values
from .._sample import Pairs
from .._types import TOLERANCE, Bools, Floats
from .groups import Groups
from .model_frame import ModelFrame
from .prepare import bookkeeping, group_rows, main_effects

_CENSOR_TIMES = ("censor_times[0]", "censor_times[1]")


def split_censor_times(censor_times: Any) -> tuple[dict[str, Any], dict[str, float]]:
    """Each lifetime's censoring time: those to be read for each row, and the constants."""
    if censor_times is None:
        raise InputError(
            "method='reduced-sample' needs the time at which each lifetime would have been "
            "censored, even if it ended first. Give censor_times=(C, D), or use method='dabrowska'."
        )
    if isinstance(censor_times, str | Real) or getattr(censor_times, "ndim", 0) == 1:
        censor_times = (censor_times, censor_times)
    paired = isinstance(censor_times, tuple | list) and len(censor_times) == 2
    if not paired or any(limit is None for limit in censor_times):
        raise InputError(
            f"censor_times={shown(censor_times)} cannot be used. Give a pair (C, D) of columns' "
            "names, expressions, arrays or numbers, or a single one for both lifetimes."
        )
    given = dict(zip(_CENSOR_TIMES, censor_times, strict=True))
    constants = {name: float(limit) for name, limit in given.items() if isinstance(limit, Real)}
    return {name: limit for name, limit in given.items() if name not in constants}, constants


def prepare_pairs(
    frame: ModelFrame, timefix: bool, one_scale: bool, constants: Mapping[str, float]
) -> tuple[Pairs, Groups]:
    """The pooled rows. With `one_scale`, near ties are also merged between the lifetimes."""
    groups, codes = group_rows(frame, main_effects(frame))
    time = np.column_stack([response.time.values for response in frame.responses])
    event = np.column_stack([response.status.values != 0 for response in frame.responses])
    limit = (
        _limits(frame, constants, time, event) if constants or _has_censor_times(frame) else None
    )
    if timefix and one_scale:
        time = merge_near_ties(time.ravel()).reshape(time.shape)
    elif timefix:
        # The tolerance grows with the times, so miles must not set it for years.
        time = np.column_stack([merge_near_ties(column) for column in time.T])
    if limit is not None:
        limit = np.where(event, np.maximum(limit, time), time)
    codes = np.zeros(len(frame), np.intp) if codes is None else codes
    rows = sort_values(codes.astype(np.float64))[0]
    pairs = Pairs(
        bounds=group_bounds(codes, len(groups)),
        time=time.take(rows, axis=0),
        event=event.take(rows, axis=0),
        limit=None if limit is None else limit[rows],
        **bookkeeping(frame, rows),
    )
    return pairs.pooled(), groups


def _has_censor_times(frame: ModelFrame) -> bool:
    return any(name in frame.extras for name in _CENSOR_TIMES)


def _limits(
    frame: ModelFrame, constants: Mapping[str, float], time: Floats, event: Bools
) -> Floats:
    limits = np.empty_like(time)
    for k, name in enumerate(_CENSOR_TIMES):
        limits[:, k] = constants[name] if name in constants else frame.extras[name].numbers()
        if name in frame.extras and frame.extras[name].kind == "date":
            raise InputError(f"{name} holds dates. Subtract the date at which each row started.")
        agrees = np.isclose(limits[:, k], time[:, k], rtol=TOLERANCE, atol=0)
        wrong = ~(agrees | (event[:, k] & (limits[:, k] > time[:, k])))
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"{name} contradicts {frame.responses[k].time.label!r} in "
                f"{counted(int(wrong.sum()), 'row')}: one has the censoring time "
                f"{shown(limits[row, k])}, but {'an event' if event[row, k] else 'is censored'} at "
                f"{shown(time[row, k])}. A censored time must equal its censoring time, and an "
                "event cannot come after it."
            )
    return limits
