"""Paths of covariates, read from the rows of newdata that share an id."""

from typing import Any

import numpy as np

from ..._errors import InputError, counted, listed, nearest, shown, warn
from ..._estimators.cox.paths import CovariatePath, along
from ..._formula.column import Column
from ..._formula.groups import Groups, cross
from ..._formula.model.specification import Specification
from ..._formula.user_data import UserData, read_column
from ..._sample import Points
from .predictions import FollowUp


def _subjects(newdata: Any, id: Any) -> Column:
    table = UserData(newdata, "newdata")
    if isinstance(id, str) and id not in table:
        raise InputError(
            f"newdata has no column {id!r}.{nearest(id, table.names())} id says whose path each "
            f"row is part of: give one of {listed(table.names())}, or an array."
        )
    column = read_column(table[id], id) if isinstance(id, str) else read_column(id, "id")
    if column.missing() is not None:
        raise InputError(f"In newdata, {column.label!r} has a missing value. Fill it in.")
    return column


def read_paths(
    spec: Specification, follow_up: FollowUp | None, newdata: Any, id: Any, since: float | None
) -> tuple[list[CovariatePath], Groups, Points]:
    """Each subject's path and label, and the points of all rows."""
    if follow_up is None or len(follow_up.nodes) != 2:
        raise InputError(
            "id= reads each row's interval from newdata, so the model's formula must have "
            "Surv(start, stop, status). Fit it so, if need be with a start of 0."
        )
    if newdata is None:
        raise InputError("id= groups the rows of newdata into paths. Give newdata too.")
    subjects, times, inputs = _subjects(newdata, id), follow_up.read(newdata), spec.read(newdata)
    points = spec.points(inputs, spec.stratum_of(inputs))
    size = max(len(subjects), len(times), len(points))
    if {len(subjects), len(times), len(points)} - {1, size}:
        raise InputError(
            f"id has {counted(len(subjects), 'value')}, the times {len(times):,} and the "
            f"covariates {len(points):,}. Give one of each for every row of newdata."
        )
    every = np.arange(size)
    points, (start, stop) = points.take(every % len(points)), times[every % len(times)].T
    if (faulty := ~(start < stop) | np.isinf(start)).any():
        row = int(faulty.argmax())
        raise InputError(
            f"newdata has a row from {shown(start[row])} to {shown(stop[row])}. Each must start at "
            "a known time, and before it stops."
        )
    labels, codes = cross([subjects.take(every % len(subjects))])
    order, paths = np.argsort(codes, kind="stable"), []
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        # Rows that overlap, as when the clock is reset, can only be taken in the order given.
        by_time = rows[np.argsort(start[rows], kind="stable")]
        in_turn = (stop[by_time[:-1]] <= start[by_time[1:]]).all()
        paths.append(along(points, start, stop, by_time if in_turn else rows, since))
    if broken := [
        label
        for label, path in zip(labels.labels, paths, strict=True)
        if abs(path.shift).max() > 1e-8
    ]:
        warn(
            f"The rows of {listed(broken, 5)} have gaps or overlap. As in R, each is joined to the "
            "end of the one before, so the curve's later times are not those of newdata."
        )
    return paths, labels, points
