"""The model frame: every column that a call uses, on the rows that it keeps."""

from dataclasses import dataclass, replace

import numpy as np

from .._errors import InputError, counted, shown
from .._types import Bools, Floats
from .column import Column
from .evaluate import Recipe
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
    recipe: Recipe
    #: The terms of the event model, and the names by which they may call the observed time.
    model: Terms | None = None
    time_names: tuple[Node, ...] = ()
    #: How many rows of a lazy frame each row stands for.
    repeats: Floats | None = None
    n_dropped: int = 0

    def __len__(self) -> int:
        return len(self.responses[0].time)

    def count(self, rows: Bools) -> int:
        """How many rows of the user's data these are."""
        return int(rows.sum() if self.repeats is None else self.repeats[rows].sum())

    def take(self, keep: Bools, missing: bool = False) -> "ModelFrame":
        """The kept rows. The others are counted as dropped if they are `missing`."""
        if keep.all():
            return self
        rows = np.flatnonzero(keep)
        inputs = {node: column.take(rows) for node, column in self.recipe.inputs.items()}
        return replace(
            self,
            responses=tuple(response.take(rows) for response in self.responses),
            variables={node: column.take(rows) for node, column in self.variables.items()},
            extras={name: column.take(rows) for name, column in self.extras.items()},
            recipe=replace(self.recipe, inputs=inputs),
            repeats=None if self.repeats is None else self.repeats[rows],
            n_dropped=self.n_dropped + (self.count(~keep) if missing else 0),
        )

    def columns(self) -> list[Column]:
        return [
            *(column for response in self.responses for column in response.columns),
            *self.variables.values(),
            *self.extras.values(),
        ]

    def weights(self) -> Floats | None:
        return self.extras["weights"].values if "weights" in self.extras else None

    def as_counts(self, caller: str) -> "ModelFrame":
        """The rows that count, for tests that take each weight as a number of rows."""
        if (counts := self.weights()) is None:
            return self
        if (fractions := counts[counts % 1 != 0]).size:
            raise InputError(
                f"{caller} takes weights as numbers of rows, and {shown(fractions[0])} is not one. "
                "Give whole numbers."
            )
        return self.take(counts > 0)


def check_finite(column: Column, remedy: str) -> None:
    values = column.values
    if values.dtype.kind != "f" or len(values) == 0:
        return
    if values.min() >= -_LARGEST and values.max() <= _LARGEST:
        return
    if (finite := np.isfinite(values)).all():
        raise InputError(
            f"{column.label!r} reaches {shown(values[np.abs(values).argmax()])}, and the limit is "
            f"{_LARGEST:g}. Use a larger unit; if that is a code for a missing value, drop it."
        )
    fault = "undefined" if np.isnan(values).any() else "infinite"
    rows = counted(int((~finite).sum()), "row")
    raise InputError(f"{column.label!r} is {fault} in {rows}. {remedy}")
