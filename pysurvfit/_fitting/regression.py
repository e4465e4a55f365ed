"""The steps that all regressions share, from a call to its sorted rows and their design."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, check_flag, check_numbers, counted, listed, shown, warn
from .._formula.call_reader import CallReader
from .._formula.evaluate import Evaluator
from .._formula.model.regression import FittedInputs, Specials, prepare_regression
from .._formula.model.specification import Inputs, Specification
from .._formula.model_frame import ModelFrame
from .._formula.prepare import prepare
from .._formula.saved_rows import SavedRows
from .._parallel import Run
from .._results.regression.rows import UserRows
from .._results.result import About
from .._sample import Sample
from .._types import Floats, Ints

_MANY_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class RegressionData:
    """A call's rows, sorted by stratum and time. The sample's `covariates` are the design."""

    frame: ModelFrame
    spec: Specification
    sample: Sample
    #: The frame's row behind each row of the sample.
    rows: Ints
    specials: Specials
    inputs: FittedInputs
    #: How many rows were left out because their weight is 0.
    weightless: int = 0


def read_regression(
    reader: CallReader,
    extras: Mapping[str, Any],
    subset: Any,
    na_action: str,
    timefix: bool,
    run: Run,
    any_response: bool = False,
    baseline: bool = True,
    takes: tuple[str, ...] = (),
) -> RegressionData:
    """Rows whose weight is 0 are left out. `baseline` and `takes` are those of `Specials`."""
    if len(reader.responses) > 1:
        raise InputError("A regression takes one Surv(). Stack the lifetimes, and add cluster(id).")
    specials, timefix = Specials(baseline, takes), check_flag("timefix", timefix)
    frame = reader.read(extras, subset, na_action, timefix, False, any_response, specials)
    complete, frame = len(frame), frame.with_weight()
    # Without a baseline, whether a time may be negative depends on the distribution.
    if baseline:
        warn_of_negative_times(frame)
    found = arranged(frame, specials, reader.evaluator, timefix, run)
    return replace(found, weightless=complete - len(frame))


def warn_of_negative_times(frame: ModelFrame) -> None:
    if (time := frame.responses[0].time).extremes[0] < 0 and frame.responses[0].start is None:
        warn(
            f"{time.label!r} is negative in {counted(frame.count(time.values < 0), 'row')}. Check "
            "for swapped dates, or a code for missing values."
        )


def require_events(frame: ModelFrame) -> None:
    if not frame.responses[0].status.values.any():
        rows = counted(frame.count(np.ones(len(frame), bool)), "row")
        raise InputError(
            f"There are no events among the {rows}, so there is nothing to "
            f"fit. Check the status {frame.responses[0].status.label!r}, and any subset."
        )


def arranged(
    frame: ModelFrame, specials: Specials, whole: Evaluator, timefix: bool, run: Run
) -> RegressionData:
    # Only curves of all rows ask which rows continue others, and finding out takes a sort.
    linked = {name: column for name, column in frame.extras.items() if name != "id"}
    prepared = prepare(replace(frame, extras=linked), specials.strata, timefix)
    sample, rows = prepared.sample, prepared.rows
    spec, inputs, x, offset = prepare_regression(
        frame, specials, whole, prepared.groups, sample.bounds, rows, run
    )
    subject = frame.extras["id"].as_factor().values[rows] if "id" in frame.extras else None
    sample = replace(sample, covariates=x, offset=offset, subject=subject)
    return RegressionData(frame, spec, sample, rows, specials, inputs)


def user_rows(reader: CallReader, data: RegressionData, padded: bool) -> UserRows:
    size, first = len(reader.responses[0].time), reader.evaluator.aligner.first
    index = first[1] if first is not None and len(first[1]) == size else pd.RangeIndex(size)
    places = data.rows if data.frame.rows is None else data.frame.rows[data.rows]
    # As in R, a row whose condition is missing is a missing row of the subset.
    chosen = np.flatnonzero(reader.chosen.values != 0) if padded and reader.chosen else None
    return UserRows(places, index, padded, chosen)


def saved_rows(
    reader: CallReader, data: RegressionData, centre: Floats, timefix: bool, robust: bool = False
) -> SavedRows:
    """On large data, without a second copy of the columns that the centred design holds."""
    frame, plain = data.frame, data.inputs.plain
    if len(frame) < _MANY_ROWS or frame.asked is not None:
        return SavedRows.of(reader, frame, timefix, robust)
    examples = {node: data.inputs.columns[node] for node in plain}
    source = SavedRows.of(reader, frame.with_inputs(examples), timefix, robust)
    assert data.sample.covariates is not None
    source.lacking = partial(_from_design, data.inputs, data.sample.covariates, centre, data.rows)
    return source


def _from_design(fitted: FittedInputs, x: Floats, centre: Floats, rows: Ints) -> Inputs:
    inputs, back = fitted.restored(x, centre), np.argsort(rows)
    return {node: inputs[node].take(back) for node in fitted.plain}


def describe_regression(
    frame: ModelFrame, spec: Specification, call: str, method: str, estimand: str
) -> About:
    days, label = frame.responses[0].time.kind == "duration", frame.responses[0].time_label
    notes = tuple(
        f"{node.label} is ordered, so as in R its columns are a linear trend (.L) and higher "
        "powers. to_table() has the ratios between its levels."
        if own.kind == "poly" and not node.contrasts
        else f"{node.label} has {own.kind} contrasts, so exp(coef) is not a ratio between two of "
        "its levels. to_table() has those."
        for node, own in spec.design.contrasts.items()
        if own.kind not in ("treatment", "indicator")
    )
    return About(call, method, estimand, frame.n_dropped, label, notes=notes, days=days)


def read_init(init: Any, names: list[str]) -> Floats:
    if init is None:
        return np.zeros(len(names))
    if isinstance(init, pd.Series) and not isinstance(init.index, pd.RangeIndex):
        init = init.to_dict()
    if isinstance(init, Mapping) and set(init) == set(names):
        init = [init[name] for name in names]
    values = np.zeros(0) if isinstance(init, Mapping) else check_numbers("init", init)
    if len(values) != len(names) or not np.isfinite(values).all():
        raise InputError(
            f"init={shown(init)} cannot be used. Give a finite number for each of {listed(names)}."
        )
    return values
