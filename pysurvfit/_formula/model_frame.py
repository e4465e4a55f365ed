"""The model frame: every column that a call uses, and which of their rows are kept."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from .._errors import InputError, check_choice, counted, listed, shown, warn
from .._ordering import merge_near_ties
from .._types import Bools, Floats, Ints
from .column import Column
from .evaluate import TransformState
from .input_warnings import question_codes
from .surv import Response
from .syntax import Node
from .terms import Terms

# Squares and sums of anything smaller cannot overflow.
_LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class ModelFrame:
    formula: str
    responses: tuple[Response, ...]
    #: The right-hand side, less cluster(). The arguments of strata() are terms, and in `strata`.
    terms: Terms
    strata: frozenset[Node]
    variables: dict[Node, Column]
    #: The arguments that have a value for each row, such as "weights" and "id".
    extras: dict[str, Column]
    #: How to evaluate the variables on new data.
    transforms: TransformState
    #: The terms of the event model, and the names by which they may call the observed time.
    model: Terms | None = None
    time_names: tuple[Node, ...] = ()
    #: How many rows of a lazy frame each row stands for.
    repeats: Floats | None = None
    n_dropped: int = 0
    #: Each row's position in the user's data; None if all rows are here.
    rows: Ints | None = None
    #: The frame as it was before any row was dropped as missing; None if none was.
    asked: ModelFrame | None = None
    #: Whether the user asked for na_action="keep", so that only the strata must be complete.
    keeps_missing: bool = False

    def __len__(self) -> int:
        return len(self.responses[0].time)

    def count(self, rows: Bools) -> int:
        """How many rows of the user's data these are."""
        return int(rows.sum() if self.repeats is None else self.repeats[rows].sum())

    def take(self, keep: Bools, missing: bool = False) -> ModelFrame:
        """The kept rows. The others are counted as dropped if they are `missing`."""
        if keep.all():
            return self
        dropped = self.n_dropped + (self.count(~keep) if missing else 0)
        asked = self if missing and self.asked is None else self.asked
        return replace(self.at(np.flatnonzero(keep)), n_dropped=dropped, asked=asked)

    def at(self, rows: Ints) -> ModelFrame:
        """These rows, in this order."""
        inputs = {node: column.take(rows) for node, column in self.transforms.inputs.items()}
        return replace(
            self,
            responses=tuple(response.take(rows) for response in self.responses),
            variables={node: column.take(rows) for node, column in self.variables.items()},
            extras={name: column.take(rows) for name, column in self.extras.items()},
            transforms=replace(self.transforms, inputs=inputs),
            repeats=None if self.repeats is None else self.repeats[rows],
            rows=rows if self.rows is None else self.rows[rows],
        )

    def with_inputs(self, columns: dict[Node, Column]) -> ModelFrame:
        """With these in place of inputs that are also variables."""
        transforms = replace(self.transforms, inputs=self.transforms.inputs | columns)
        return replace(self, variables=self.variables | columns, transforms=transforms)

    def positions(self) -> Ints:
        """Each row's position in the user's data."""
        return np.arange(len(self)) if self.rows is None else self.rows

    def with_columns(self, change: Callable[[Column], Column]) -> ModelFrame:
        """With each column changed, for one response that is not interval-censored."""
        transforms, response = self.transforms, self.responses[0]
        start = None if response.start is None else change(response.start)
        variables = {node: change(column) for node, column in self.variables.items()}
        inputs = {
            node: variables[node] if column is self.variables.get(node) else change(column)
            for node, column in transforms.inputs.items()
        }
        return replace(
            self,
            responses=(Response(change(response.time), change(response.status), start),),
            variables=variables,
            extras={name: change(column) for name, column in self.extras.items()},
            transforms=replace(transforms, inputs=inputs),
        )

    def columns(self) -> list[Column]:
        return [
            *(column for response in self.responses for column in response.columns),
            *self.variables.values(),
            *self.extras.values(),
        ]

    def weights(self) -> Floats | None:
        return self.extras["weights"].values if "weights" in self.extras else None

    def with_weight(self) -> ModelFrame:
        """The rows whose weight is not 0."""
        return self if (weights := self.weights()) is None else self.take(weights > 0)

    def as_counts(self, caller: str) -> ModelFrame:
        """The rows that count, for tests that take each weight as a number of rows."""
        if (counts := self.weights()) is None:
            return self
        if (fractions := counts[counts % 1 != 0]).size:
            raise InputError(
                f"{caller} takes weights as numbers of rows, and {shown(fractions[0])} is not one. "
                "Give whole numbers."
            )
        return self.take(counts > 0)


def check_finite(column: Column, remedy: str, codes: bool = False) -> None:
    """With `codes`, also warn of a number that looks like a code for a missing value."""
    values = column.values
    if values.dtype.kind != "f" or len(values) == 0:
        return
    least, greatest = column.extremes
    if least >= -_LARGEST and greatest <= _LARGEST:
        if codes:
            question_codes(column, least, greatest)
        return
    if (finite := np.isfinite(values)).all():
        raise InputError(
            f"{column.label!r} reaches {shown(values[np.abs(values).argmax()])}, and the limit is "
            f"{_LARGEST:g}. Use a larger unit; if that is a code for a missing value, drop it.",
            np.abs(values) > _LARGEST,
        )
    fault = "undefined" if np.isnan(values).any() else "infinite"
    rows = counted(int((~finite).sum()), "row")
    raise InputError(f"{column.label!r} is {fault} in {rows}. {remedy}", ~finite)


_NA_ACTIONS = ("omit", "exclude", "fail")


def usable_rows(
    frame: ModelFrame,
    chosen: Column | None,
    na_action: str,
    timefix: bool,
    optional: Collection[Node] = (),
) -> ModelFrame:
    """The complete and possible rows among those `chosen`. `optional` variables may be missing."""
    frame = _check_values(_drop_rows(frame, chosen, na_action, optional))
    if frame.responses[0].kind == "intervals":
        return _check_censoring_intervals(frame, timefix)
    return frame if frame.responses[0].start is None else _check_intervals(frame, timefix)


def _drop_rows(
    frame: ModelFrame, chosen: Column | None, na_action: str, optional: Collection[Node]
) -> ModelFrame:
    """Apply the subset, and one positional mask of missing values."""
    if str(na_action).removeprefix("na.") == "keep":
        raise InputError(
            "na_action='keep' is only for survfit's method='guided', which can use a row whose "
            "covariates are missing. Use that, or fill the values in, or leave na_action out."
        )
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
    needed = frame
    if optional:
        needed = replace(
            frame, variables={n: c for n, c in frame.variables.items() if n not in optional}
        )
    gaps = [(column, mask) for column in needed.columns() if (mask := column.missing()) is not None]
    return drop_missing(frame, gaps, na_action)


def drop_missing(frame: ModelFrame, gaps: list[tuple[Column, Bools]], na_action: str) -> ModelFrame:
    """`gaps` has each column that lacks values, with the rows that cannot do without them."""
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
        check_finite(response.time, "Censor such rows at the last time they were seen.", codes=True)
        if response.start is not None:
            check_finite(response.start, "Give the time at which each came under observation.")
    if "weights" in frame.extras:
        weights = frame.extras["weights"]
        check_finite(weights, "Weights must be finite.")
        least, greatest = weights.extremes
        if least < 0:
            raise InputError(
                f"The weights {weights.label!r} have a negative value, "
                f"{shown(least)}. Weights must be 0 or more."
            )
        if greatest == 0:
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
    keep = time.values <= end.values
    places = listed(frame.positions()[~keep].tolist(), 5)
    fault = f"holds no time. Check for swapped ends at position {places}, counting from 0"
    return _drop_impossible(frame, keep, problem, order, fault)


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
