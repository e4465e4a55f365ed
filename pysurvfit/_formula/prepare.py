"""From a model frame to the sorted arrays that estimators take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import InputError, check_number, shown
from .._ordering import count_lifetimes, merge_near_ties, sort_lifetimes, sort_rows, sort_values
from .._sample import IntervalSample, Sample
from .._types import Bools, Floats, Ints
from .groups import Groups, check_curve_count, cross
from .input_warnings import holds_numbers, question_categories
from .model_frame import ModelFrame
from .surv import LEFT_CENSORED
from .syntax import Node


@dataclass(frozen=True, eq=False)
class Prepared:
    sample: Sample
    groups: Groups
    #: The frame's row behind each row of the sample.
    rows: Ints


def main_effects(frame: ModelFrame) -> list[Node]:
    """The formula's variables, which must be joined by + alone."""
    for term in frame.terms.terms:
        if len(term) > 1:
            names = [node.text for node in term]
            raise InputError(
                f"The interaction {':'.join(names)} has no meaning here, since the terms always "
                f"act jointly. Write {' + '.join(names)}; for a product, I({' * '.join(names)})."
            )
    return frame.terms.variables


def group_rows(frame: ModelFrame, nodes: Sequence[Node]) -> tuple[Groups, Ints | None]:
    """The groups that the variables make, and each row's; None if there is one for all."""
    if not nodes:
        return Groups(), None
    columns = [frame.variables[node] for node in nodes]
    for column in filter(holds_numbers, columns):
        question_categories(column, ())
    groups, codes = cross(columns)
    check_curve_count(len(groups), "Group a continuous term with cut(), or use method='beran'.")
    return groups, codes


def bookkeeping(frame: ModelFrame, rows: Ints) -> dict[str, Any]:
    """The fields of `Rows` that come from weights, id and cluster, for these rows."""
    fields: dict[str, Any] = {}
    if (weights := frame.weights()) is not None:
        fields.update(weights=weights[rows], whole=bool((weights == np.floor(weights)).all()))
    if frame.repeats is not None:
        repeats = frame.repeats[rows]
        fields.update(weights=fields.get("weights", 1) * repeats, repeats=repeats)
    for field, argument in (("cluster", "cluster"), ("subject", "id")):
        if argument in frame.extras:
            fields[field] = frame.extras[argument].as_factor().values[rows]
    return fields


def starting_at(frame: ModelFrame, start_time: object, timefix: bool) -> ModelFrame:
    """The rows that last until `start_time`, with near ties already merged."""
    start_time = check_number("start_time", start_time)
    response = frame.responses[0]
    time: Floats = response.time.values
    if timefix and response.start is None:
        time = merge_near_ties(time)
        response = replace(response, time=replace(response.time, values=time))
    if time.max() < start_time:
        raise InputError(
            f"start_time={shown(start_time)} is past the last time, {shown(time.max())}, so no "
            "rows are left. Give an earlier one."
        )
    return replace(frame, responses=(response,)).take(time >= start_time)


def prepare(frame: ModelFrame, group_by: Sequence[Node], timefix: bool) -> Prepared:
    """The sample of a frame's one response."""
    response = frame.responses[0]
    groups, codes = group_rows(frame, group_by)
    # Under left truncation, near ties were merged when the frame was read.
    merge = timefix and response.start is None
    rows, time, bounds = sort_rows(response.time.values, codes, len(groups), merge)
    sample = Sample(
        bounds=bounds,
        time=time,
        event=response.status.values.astype(bool, copy=False).take(rows),
        start=None if response.start is None else response.start.values[rows],
        **bookkeeping(frame, rows),
    )
    if sample.start is not None and sample.subject is not None:
        sample = replace(sample, continues=continuing_rows(sample, sample.subject, sample.start))
    return Prepared(sample, groups, rows)


def prepare_groups(frame: ModelFrame, timefix: bool) -> tuple[Sample, Groups]:
    """The sample of a method whose terms are all groups."""
    response, group_by = frame.responses[0], main_effects(frame)
    if response.start is not None or frame.extras or frame.repeats is not None:
        prepared = prepare(frame, group_by, timefix)
        return prepared.sample, prepared.groups
    # With nothing else to carry along, there is no need to know where each row went.
    groups, codes = group_rows(frame, group_by)
    status = response.status.values.astype(bool, copy=False)
    rows = response.time.values, status, codes, len(groups), timefix
    if counted := count_lifetimes(*rows):
        event, time, bounds, sizes = counted
        return Sample(bounds=bounds, time=time, event=event, weights=sizes, repeats=sizes), groups
    event, time, bounds = sort_lifetimes(*rows)
    return Sample(bounds=bounds, time=time, event=event), groups


def prepare_intervals(frame: ModelFrame, group_by: Sequence[Node]) -> tuple[IntervalSample, Groups]:
    """The sample of an interval-censored response, whose near ties are already merged."""
    prepared, response = prepare(frame, group_by, timefix=False), frame.responses[0]
    assert response.end is not None
    end, status = response.end.values[prepared.rows], response.status.values[prepared.rows]
    sample = IntervalSample(**vars(prepared.sample), end=end, earlier=status == LEFT_CENSORED)
    return sample, prepared.groups


def continuing_rows(sample: Sample, subject: Ints, start: Floats) -> Bools:
    """Whether another row of the same subject and group starts where each one ends."""
    # The sort is stable, so each subject's rows stay in order of group and time.
    order, stop, group = (
        sort_values(subject.astype(np.float64))[0],
        sample.time,
        sample.group_of_rows(),
    )
    this, following = order[:-1], order[1:]
    same = (subject[this] == subject[following]) & (group[this] == group[following])
    continues = np.zeros(len(stop), bool)
    continues[this] = same & (stop[this] == start[following])
    return continues
