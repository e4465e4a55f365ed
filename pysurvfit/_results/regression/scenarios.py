"""Where a regression's curves are taken: at new rows, or over all rows with some values set."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._errors import InputError, check_choice, counted, listed, shown
from ..._formula.groups import Groups, cross
from ..._formula.model.specification import (
    Inputs,
    Specification,
    count_points,
    count_rows,
    label_key,
    take,
)
from ..._formula.syntax import Node
from ..._sample import Points
from ..._types import Bools

_MOST_ADJUSTED = 100
_MOST_NUMBERS = 10
AT_THE_MEANS = (
    "Shown at the means of the columns, but at 0 for those of 0 and 1, as in R. That need not be "
    "like any row: pass newdata=, or see adjusted_curves."
)


def points_at(spec: Specification, newdata: Any) -> tuple[Points, Groups, list[str]]:
    """Each curve's point and label, and notes on them."""
    inputs, stratum, labels = spec.place(spec.read(newdata, gaps=True))
    rows = spec.sift(inputs, stratum, only_missing=True)
    gaps = rows.size - len(rows.kept)
    notes = [f"{counted(gaps, 'curve')} with a missing value in newdata: NaN."] * bool(gaps)
    notes += typical_groups(spec, inputs)
    return replace(spec.padded(rows), group=stratum), labels, notes


def typical_groups(spec: Specification, given: Container[Node]) -> list[str]:
    """A note for each frailty whose group is not among the `given` inputs."""
    return [
        f"No {group.label} is given, so this is at a frailty of 1. It is not the average over the "
        "groups, which adjusted_curves gives from the fitted rows."
        for group in (node.args[0] for node in spec.design.frailties)
        if not all(part in given for part in spec.transforms.inputs_of([group]))
    ]


@dataclass(frozen=True, eq=False)
class Scenarios:
    """For each adjusted curve, the `values` that all rows are given."""

    spec: Specification
    #: Gives the inputs of the rows, which are not held since they are as large as the design.
    inputs: Callable[[], Inputs]
    values: Inputs
    #: For each curve, the rows that do have its values; None where all rows are counted.
    actual: list[Bools | None]
    #: What the curves are, after "The model's", and whose counts they have.
    estimand: str
    note: str

    @property
    def labels(self) -> Groups:
        return Groups(tuple(map(label_key, self.values.values())), rounded=True)

    def points(self, place: int) -> Points:
        fitted = self.inputs()
        inputs = fitted | take(self.values, np.full(count_points(fitted), place))
        return self.spec.points(inputs, self.spec.stratum_of(inputs))


def scenarios_of(spec: Specification, by: Any, inputs: Callable[[], Inputs]) -> Scenarios:
    values, named = _values_of(spec, by, fitted := inputs()), isinstance(by, Mapping)
    if (count := count_points(values)) > _MOST_ADJUSTED:
        raise InputError(
            f"by={shown(by)} makes {count:,} curves, and the limit is {_MOST_ADJUSTED}. Name "
            "some values in a dict."
        )
    actual: list[Bools | None] = []
    for place in range(count):
        rows = np.all([fitted[n].values == c.values[place] for n, c in values.items()], axis=0)
        actual.append(rows if rows.any() and not named else None)
    names = " and ".join(node.label for node in values)
    estimand = (
        f"survival if all {count_points(fitted):,} rows had this {names}, and their own values of "
        "the other covariates: the mean of their curves."
    )
    whose = "all rows" if named else f"the rows that do have that {names}"
    return Scenarios(spec, inputs, values, actual, estimand, f"The counts are of {whose}.")


def population_of(
    spec: Specification, by: Any, inputs: Callable[[], Inputs], newdata: Any
) -> Scenarios:
    """The same over the rows of `newdata`. Without `by`, they keep all their own values."""
    found = Scenarios(spec, inputs, {}, [None], "", "The counts are of all fitted rows.")
    if by is not None:
        found = scenarios_of(spec, by, inputs)
    rows = replace(spec, inputs=tuple(n for n in spec.inputs if n not in found.values)).read(
        newdata
    )
    size, names = count_rows(newdata, rows), " and ".join(node.label for node in found.values)
    changed = f", if all had this {names}" * bool(names)
    estimand = (
        f"survival of the {counted(size, 'row')} of newdata{changed}: the mean of their curves."
    )
    note = f"{found.note} The confidence intervals take the rows of newdata as fixed."
    return replace(found, inputs=partial(dict, rows), estimand=estimand, note=note)


def _values_of(spec: Specification, by: Any, fitted: Inputs) -> Inputs:
    """A row for each curve."""
    known = {node.label: node for node in fitted}
    names = list(by) if isinstance(by, Mapping | list | tuple) and len(by) else [by]
    nodes = [known[check_choice("by", name, known)] for name in names]
    if isinstance(by, Mapping):
        only = replace(spec, inputs=tuple(nodes), strata=())
        return only.read(by)
    columns = [fitted[node] for node in nodes]
    for node, column in zip(nodes, columns, strict=True):
        if node in spec.movable and len(np.unique(column.values)) > _MOST_NUMBERS:
            low, high = np.nanquantile(column.values, [0.25, 0.75], method="nearest")
            raise InputError(
                f"{node.label!r} is numeric, with many values. Name some, as in "
                f"adjusted_curves({{{node.label!r}: [{listed([low, high])}]}})."
            )
    gaps = [mask for column in columns if (mask := column.missing()) is not None]
    complete = np.flatnonzero(~np.any([np.zeros(len(columns[0]), bool), *gaps], axis=0))
    codes = cross([column.take(complete) for column in columns])[1]
    examples = complete[np.unique(codes, return_index=True)[1]]
    return {node: fitted[node].take(examples) for node in nodes}
