"""Reading `newdata` as the fitted data were read."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, counted, listed, nearest
from ..._types import Ints
from ..column import Column
from ..evaluate import TransformState
from ..groups import Groups, check_curve_count
from ..syntax import Node
from ..user_data import Aligner, UserData, read_column
from .design import known_codes

#: Values for the columns that the covariates are computed from, one a point.
Inputs = dict[Node, Column]


@dataclass(frozen=True, eq=False, kw_only=True)
class Predictors:
    """What any fit with covariates must remember in order to read new rows."""

    transforms: TransformState
    #: The columns that a point needs, in the formula's order.
    inputs: tuple[Node, ...]
    strata: tuple[Node, ...]
    groups: Groups

    def read(self, newdata: Any, defaults: Inputs | None = None, gaps: bool = False) -> Inputs:
        """The columns of the user's `newdata`, checked against those that were fitted.

        With `defaults`, which are for one point, it need not have them all. With `gaps`, values
        may be missing.
        """
        table, aligner = UserData(newdata, "newdata"), Aligner()
        optional = self.transforms.inputs_of(self.strata)
        given: Inputs = {}
        if defaults is not None:
            _check_spelling(table.names(), [node.label for node in (*self.inputs, *optional)])
        for node in dict.fromkeys([*self.inputs, *optional]):
            name = node.label
            if node.calls("$") and name not in table:
                name = str(node.args[1].value)
            if name in table:
                aligner.check(table[name], name)
                given[node] = self._like_fitted(read_column(table[name], node.label), node, gaps)
            elif defaults is not None and node in defaults:
                given[node] = defaults[node]
            elif node in self.inputs:
                raise InputError(
                    f"newdata has no column {name!r}."
                    f"{nearest(name, table.names()).replace('Did you mean', 'Is it misspelt as')} "
                    f"It needs {listed(node.label for node in self.inputs)}."
                )
        lengths = {len(column) for column in given.values()} - {1} or {1}
        if len(lengths) > 1 or 0 in lengths:
            sizes = ", ".join(f"{c.label!r} has {counted(len(c), 'value')}" for c in given.values())
            raise InputError(f"In newdata {sizes}. Give one value, or one for each curve.")
        size = lengths.pop()
        return {node: column.take(np.arange(size) % len(column)) for node, column in given.items()}

    def has_strata(self, inputs: Inputs) -> bool:
        return all(node in inputs for node in self.transforms.inputs_of(self.strata))

    def stratum_of(self, inputs: Inputs, gaps: bool = False) -> Ints:
        """With `gaps`, a row whose stratum is missing gets -1."""
        if gaps and self.strata:
            evaluator, group = self.transforms.replay(inputs), np.full(count_points(inputs), -1)
            missing = [evaluator.column(node).missing() for node in self.strata]
            known = ~np.any([group > 0, *(mask for mask in missing if mask is not None)], axis=0)
            group[known] = self.stratum_of({n: column.take(known) for n, column in inputs.items()})
            return group
        group = self.match(self.strata, self.groups, inputs, count_points(inputs))
        if (group < 0).any():
            raise InputError(
                "newdata has a combination of strata that the fitted data do not have. Use one "
                f"of {listed(self.groups.labels)}."
            )
        return group

    def place(self, inputs: Inputs) -> tuple[Inputs, Ints, Groups]:
        """Each curve's inputs, stratum and label. Rows without strata get a curve in each."""
        size, remedy = count_points(inputs), "Give fewer rows of newdata at a time."
        if self.has_strata(inputs):
            check_curve_count(size, remedy)
            group = self.stratum_of(inputs)
        else:
            check_curve_count(len(self.groups) * size, remedy)
            group, rows = np.divmod(np.arange(len(self.groups) * size), size)
            inputs = {node: column.take(rows) for node, column in inputs.items()}
        keys = [label_key(inputs[node]) for node in self.inputs if node not in self.strata]
        return inputs, group, Groups((*self.groups.take(group).keys, *keys), rounded=True)

    def match(self, nodes: tuple[Node, ...], known: Groups, inputs: Inputs, size: int) -> Ints:
        """Which of the known combinations of categories each row has; -1 for none."""
        if not nodes:
            return np.zeros(size, np.intp)
        evaluator = self.transforms.replay(inputs)
        codes = [
            known_codes(evaluator.column(node), key.level_names(), "newdata")
            for node, key in zip(nodes, known.keys, strict=True)
        ]
        combinations = pd.MultiIndex.from_arrays([key.values for key in known.keys])
        return np.asarray(combinations.get_indexer(pd.MultiIndex.from_arrays(codes)), np.intp)

    def _like_fitted(self, column: Column, node: Node, may_lack: bool = False) -> Column:
        fitted = self.transforms.inputs[node]
        if column.coded and node in self.transforms.date_readers:
            reader = self.transforms.date_readers[node]
            column = self.transforms.replay({node: column}).column(reader).named(column.label)
        elif column.coded and fitted.kind == "number":
            column = Column(column.label, "number", column.numbers())
        if (gaps := column.missing()) is not None:
            # Only a term such as is.na(x) leaves missing values among the fitted rows.
            if not may_lack and fitted.missing() is None:
                raise InputError(
                    f"In newdata, {column.label!r} has a missing value. Drop that row."
                )
            values = np.full(len(column), -1 if fitted.coded else np.nan)
            if not gaps.all():
                values[~gaps] = self._like_fitted(column.take(~gaps), node).values
            return replace(fitted, values=values)
        if fitted.coded:
            return replace(fitted, values=known_codes(column, fitted.level_names(), "newdata"))
        if fitted.kind == "logical":
            if not column.coded and np.isin(column.values, (0, 1)).all():
                column = replace(column, kind="logical")
            return replace(fitted, values=known_codes(column, ["FALSE", "TRUE"], "newdata") == 1)
        if (fitted.kind == "date") != (column.kind == "date"):
            raise InputError(
                f"In newdata, {column.label!r} must be a {fitted.kind}, as was fitted."
            )
        return replace(fitted, values=column.numbers() if column.coded else column.values)


def count_points(inputs: Inputs) -> int:
    return len(next(iter(inputs.values()))) if inputs else 1


def check_rowwise(transforms: TransformState, nodes: Iterable[Node]) -> None:
    """Refuse a Python function whose value in one row depends on the others."""
    if not transforms.callables:
        return
    whole, last = transforms.replay(transforms.inputs), slice(-1, None)
    alone = transforms.replay(
        {node: column.take(last) for node, column in transforms.inputs.items()}
    )
    for node in nodes:
        expected, found = whole.column(node).take(last), alone.column(node)
        if expected.coded or found.coded:
            same = expected.as_factor().levels == found.as_factor().levels
        else:
            same = np.allclose(expected.values, found.values, rtol=1e-9, atol=0)
        if not same:
            raise InputError(
                f"{node.text} depends on the other rows, so it would mean something else on "
                "newdata. Compute it as a column first."
            )


def label_key(column: Column) -> Column:
    key = column.as_factor()
    if key.missing() is None:
        return key
    codes = np.where(key.values < 0, len(key.levels), key.values)
    return replace(key, values=codes, levels=(*key.levels, pd.NA))


def _check_spelling(names: list[str], known: list[str]) -> None:
    """Where covariates may be left out, a misspelt one would quietly keep its default."""
    missing = [name for name in known if name not in names]
    if missing and (unknown := [name for name in names if name not in known]):
        raise InputError(
            f"newdata has {unknown[0]!r}, which is not a covariate.{nearest(unknown[0], missing)} "
            f"Give values for some of {listed(known)}."
        )
