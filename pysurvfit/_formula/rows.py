"""Which rows of a model frame are kept, and which values are refused."""

from dataclasses import replace

import numpy as np

from .._errors import InputError, check_choice, counted, shown, warn
from .._ordering import merge_near_ties
from .._types import Bools
from .column import Column
from .frame import ModelFrame, check_finite

_NA_ACTIONS = ("omit", "exclude", "fail")


def usable_rows(
    frame: ModelFrame, chosen: Column | None, na_action: str, timefix: bool
) -> ModelFrame:
    """The complete and possible rows among those `chosen` by the subset."""
    frame = _check_values(_drop_rows(frame, chosen, na_action))
    if frame.responses[0].kind == "intervals":
        return _check_censoring_intervals(frame, timefix)
    return frame if frame.responses[0].start is None else _check_intervals(frame, timefix)


def _drop_rows(frame: ModelFrame, chosen: Column | None, na_action: str) -> ModelFrame:
    """Apply the subset, and one positional mask of missing values."""
    check_choice("na_action", str(na_action).removeprefix("na."), _NA_ACTIONS)
    if len(frame) == 0:
        raise InputError("The data are empty: there are no rows. Check how they were filtered.")
    if chosen is not None:
        # As in R, a row whose condition is missing counts as a missing row.
        keep = chosen.values != 0
        keep &= True if frame.repeats is None else frame.repeats > 0
        frame = replace(frame, extras={**frame.extras, "subset": chosen}).take(keep)
        if len(frame) == 0:
            raise InputError(f"No row meets the subset {chosen.label!r}. Check the condition.")
    if "weights" in frame.extras:
        weights = frame.extras["weights"]
        frame.extras["weights"] = Column(weights.label, "number", weights.numbers())
    gaps = [(column, mask) for column in frame.columns() if (mask := column.missing()) is not None]
    if not gaps:
        return frame
    missing = np.logical_or.reduce([mask for _, mask in gaps])
    where = ", ".join(f"{c.label!r} in {counted(frame.count(mask), 'row')}" for c, mask in gaps)
    if na_action.endswith("fail"):
        raise InputError(f"Values are missing: {where}. Fill them in, or use na_action='omit'.")
    if missing.all():
        raise InputError(f"No row is complete. Values are missing: {where}. Leave such terms out.")
    return frame.take(~missing, missing=True)


def _check_values(frame: ModelFrame) -> ModelFrame:
    for response in frame.responses:
        check_finite(response.time, "Censor such rows at the last time they were seen.")
        if response.start is not None:
            check_finite(response.start, "Give the time at which each came under observation.")
    if "weights" in frame.extras:
        weights = frame.extras["weights"]
        check_finite(weights, "Weights must be finite.")
        if weights.values.min() < 0:
            raise InputError(
                f"The weights {weights.label!r} have a negative value, "
                f"{shown(weights.values.min())}. Weights must be 0 or more."
            )
        if weights.values.max() == 0:
            raise InputError(f"The weights {weights.label!r} are all 0. Some must be positive.")
    return frame


def _merge_together(first: Column, second: Column) -> tuple[Column, Column]:
    pooled = np.split(merge_near_ties(np.concatenate([first.values, second.values])), 2)
    return replace(first, values=pooled[0]), replace(second, values=pooled[1])


def _check_censoring_intervals(frame: ModelFrame, timefix: bool) -> ModelFrame:
    """Merge near ties among both ends together, and drop intervals that run backwards."""
    response = frame.responses[0]
    time, end = response.time, response.end
    assert end is not None
    check_finite(end, "An interval cannot end at minus infinity.")
    if timefix:
        time, end = _merge_together(time, end)
        frame = replace(frame, responses=(replace(response, time=time, end=end),))
    problem = f"{time.label!r} is after {end.label!r}"
    order = "The interval's left end comes first."
    return _drop_impossible(frame, time.values <= end.values, problem, order, "holds no time")


def _check_intervals(frame: ModelFrame, timefix: bool) -> ModelFrame:
    """Merge near ties among entries and exits together, and drop rows that are never at risk."""
    frame = _drop_empty_intervals(frame)
    response = frame.responses[0]
    if not timefix or response.start is None:
        return frame
    start, time = _merge_together(response.start, response.time)
    merged = replace(response, start=start, time=time)
    return _drop_empty_intervals(replace(frame, responses=(merged, *frame.responses[1:])))


def _drop_empty_intervals(frame: ModelFrame) -> ModelFrame:
    start, stop = frame.responses[0].start, frame.responses[0].time
    assert start is not None
    problem = f"{start.label!r} is not before {stop.label!r}"
    order = "The order is Surv(start, stop, status)."
    return _drop_impossible(frame, start.values < stop.values, problem, order, "is never at risk")


def _drop_impossible(
    frame: ModelFrame, keep: Bools, problem: str, remedy: str, fault: str
) -> ModelFrame:
    if not keep.any():
        raise InputError(f"In every row {problem}. {remedy}")
    if empty := frame.count(~keep):
        warn(f"Dropped {counted(empty, 'row')} in which {problem}: such a row {fault}.")
    return frame.take(keep, missing=True)
