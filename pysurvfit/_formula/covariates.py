"""Covariates: how they enter a sample, and how rows of new data become points."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, counted, listed, nearest
from .._kernels.spread import weighted_quantile
from .._sample import Points, Sample
from .._types import Bools, Floats, Ints
from .column import Column
from .design import Design, known_codes, variable_of
from .doubts import check_covariate
from .evaluate import Recipe
from .frame import ModelFrame, check_finite
from .groups import Groups, check_curve_count
from .prepare import group_rows, main_effects, prepare
from .reading import Aligner, Table, read_column
from .syntax import Node

#: Values for the columns that the covariates are computed from, one a point.
Inputs = dict[Node, Column]


@dataclass(frozen=True, eq=False)
class Covariates:
    """What a fit must remember of its right-hand side. Columns are in the sample's order."""

    sample: Sample
    numeric: tuple[Node, ...]
    categorical: tuple[Node, ...]
    cells: Groups
    strata: tuple[Node, ...]
    groups: Groups
    recipe: Recipe
    design: Design | None
    time_names: tuple[Node, ...]
    #: The columns that a point needs, in the formula's order.
    inputs: tuple[Node, ...]

    @property
    def timed(self) -> Bools | None:
        """Which columns of the event model's design involve the time."""
        if self.design is None:
            return None
        inputs = map(self.recipe.inputs_of, self.design.factors)
        return np.array([any(node in self.time_names for node in used) for used in inputs])

    @property
    def movable(self) -> list[Node]:
        """The columns behind the smoothed terms that can take any value."""
        fixed = self.recipe.inputs_of((*self.categorical, *self.strata))
        nodes = self.recipe.inputs_of(self.numeric)
        return [n for n in nodes if n not in fixed and not self.recipe.inputs[n].categorical]

    def reference(self) -> Inputs:
        """The medians, within the most frequent category for what categories are made from."""
        counts = self.sample.mass
        categorical = self.recipe.inputs_of(self.categorical)
        if self.sample.cell is not None:
            usual = self.sample.cell == np.bincount(self.sample.cell, counts).argmax()
        point: Inputs = {}
        for node in self.inputs:
            column = self.recipe.inputs[node]
            among = counts * usual if node in categorical else counts
            gaps = column.missing()
            if gaps is not None and not among[~gaps].any():
                point[node] = column.take(np.flatnonzero(gaps)[:1])
            elif node in categorical or column.categorical:
                among = among if gaps is None else among * ~gaps
                order = np.argsort(_in_order(column))
                middle = np.searchsorted(np.cumsum(among[order]), among.sum() / 2)
                point[node] = column.take(order[[middle]])
            else:
                values, weights = self.known_values(node)
                point[node] = replace(column, values=weighted_quantile(values, [0.5], weights))
        return point

    def known_values(self, node: Node) -> tuple[Floats, Floats | None]:
        """An input's values and weights, less the missing ones that a term may have filled in."""
        column, weights = self.recipe.inputs[node], self.sample.effective_weights()
        values = column.values.astype(np.float64, copy=False)
        if (gaps := column.missing()) is None:
            return values, weights
        return values[~gaps], None if weights is None else weights[~gaps]

    def read(self, newdata: Any, defaults: Inputs | None = None) -> Inputs:
        """The columns of the user's `newdata`, checked against those that were fitted.

        With `defaults`, which are for one point, it need not have them all.
        """
        table, aligner = Table(newdata, "newdata"), Aligner()
        optional = self.recipe.inputs_of(self.strata)
        given: Inputs = {}
        if defaults is not None:
            _check_spelling(table.names(), [node.label for node in (*self.inputs, *optional)])
        for node in dict.fromkeys([*self.inputs, *optional]):
            name = node.label
            if node.calls("$") and name not in table:
                name = str(node.args[1].value)
            if name in table:
                aligner.check(table[name], name)
                given[node] = self._like_fitted(read_column(table[name], node.label), node)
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

    def points(self, inputs: Inputs) -> tuple[Points, Groups]:
        """A point and a label for each row of the inputs; without strata, one in each stratum."""
        size = len(next(iter(inputs.values()))) if inputs else 1
        if all(node in inputs for node in self.recipe.inputs_of(self.strata)):
            group = self._match(self.strata, self.groups, inputs, size)
            if (group < 0).any():
                raise InputError(
                    "newdata has a combination of strata that the fitted data do not have. Use one "
                    f"of {listed(self.groups.labels)}."
                )
        else:
            group, rows = np.divmod(np.arange(len(self.groups) * size), size)
            inputs, size = {node: column.take(rows) for node, column in inputs.items()}, len(rows)
        check_curve_count(size, "Give fewer rows of newdata at a time.")
        evaluator = self.recipe.replay(inputs)
        x = _matrix([evaluator.column(node) for node in self.numeric], size)
        cell = self._match(self.categorical, self.cells, inputs, size)
        design = None if self.design is None else _DesignAtPoints(self, self.design, inputs)
        if design is not None:
            # Curves are built later, so a point that the model cannot take is refused now.
            design.matrix(np.full(size, self.sample.time[-1]), np.arange(size))
        keys = [_label_key(inputs[node]) for node in self.inputs if node not in self.strata]
        labels = Groups((*self.groups.take(group).keys, *keys), rounded=True)
        return Points(x, group, cell, design), labels

    def check_repeatable(self) -> None:
        """Refuse terms that cannot be evaluated at a point on its own."""
        if self.design is not None:
            allowed = (*self.inputs, *self.time_names)
            for node in self.recipe.inputs_of(self.design.variables):
                if node not in allowed:
                    raise InputError(
                        f"event_model uses {node.label!r}, but a curve fixes only the time and the "
                        f"covariates: {listed(node.label for node in allowed)}. Add it to the "
                        "formula, or leave it out."
                    )
        if self.recipe.callables:
            self._check_rowwise()

    def _check_rowwise(self) -> None:
        whole = self.recipe.replay(self.recipe.inputs)
        last = slice(len(self.sample) - 1, None)
        alone = self.recipe.replay({n: c.take(last) for n, c in self.recipe.inputs.items()})
        model = [] if self.design is None else self.design.variables
        for node in (*self.numeric, *self.categorical, *self.strata, *model):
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

    def _like_fitted(self, column: Column, node: Node) -> Column:
        fitted = self.recipe.inputs[node]
        if column.coded and node in self.recipe.date_readers:
            reader = self.recipe.date_readers[node]
            column = self.recipe.replay({node: column}).column(reader).named(column.label)
        elif column.coded and fitted.kind == "number":
            column = Column(column.label, "number", column.numbers())
        if (gaps := column.missing()) is not None:
            # Only a term such as is.na(x) leaves missing values among the fitted rows.
            if fitted.missing() is None:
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

    def _match(self, nodes: tuple[Node, ...], known: Groups, inputs: Inputs, size: int) -> Ints:
        """Which of the known combinations of categories each row has; -1 for none."""
        if not nodes:
            return np.zeros(size, np.intp)
        evaluator = self.recipe.replay(inputs)
        codes = [
            known_codes(evaluator.column(node), key.level_names(), "newdata").tolist()
            for node, key in zip(nodes, known.keys, strict=True)
        ]
        combinations = zip(*(key.values.tolist() for key in known.keys), strict=True)
        place = {combination: code for code, combination in enumerate(combinations)}
        return np.array([place.get(row, -1) for row in zip(*codes, strict=True)], np.intp)


@dataclass(frozen=True, eq=False)
class _DesignAtPoints:
    covariates: Covariates
    design: Design
    inputs: Mapping[Node, Column]

    @property
    def additive(self) -> bool:
        times = set(self.covariates.time_names)
        for term in self.design.model.terms:
            used = set(self.covariates.recipe.inputs_of(map(variable_of, term)))
            if used & times and used - times:
                return False
        return True

    def matrix(self, times: Floats, points: Ints) -> Floats:
        inputs = {node: column.take(points) for node, column in self.inputs.items()}
        inputs |= {node: Column(node.label, "number", times) for node in self.covariates.time_names}
        evaluator = self.covariates.recipe.replay(inputs)
        columns = {node: evaluator.column(node) for node in self.design.variables}
        _check_numbers(columns.values())
        return self.design.matrix(columns, len(times))


def _in_order(column: Column) -> Floats:
    """What to sort by for a median: for text that is mostly numbers, those."""
    if column.kind == "text" and np.isnan(numbers := column.numbers_or_missing()).mean() < 0.5:
        return numbers
    return column.values


def _label_key(column: Column) -> Column:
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


def _check_numbers(columns: Iterable[Column]) -> None:
    for column in columns:
        if not column.coded:
            check_finite(column, "Leave those rows out, or transform the term another way.")


def _matrix(columns: list[Column], n_rows: int) -> Floats:
    _check_numbers(columns)
    matrix = np.empty((n_rows, len(columns)))
    for place, column in enumerate(columns):
        matrix[:, place] = column.numbers()
    return matrix


def prepare_covariates(frame: ModelFrame, timefix: bool, interactions: bool = False) -> Covariates:
    """A sample in which strata() makes the groups and the other terms are covariates."""
    nodes = frame.terms.variables if interactions else main_effects(frame)
    strata = tuple(node for node in nodes if node in frame.strata)
    terms = [node for node in nodes if node not in frame.strata]
    for node, column in frame.variables.items():
        if node not in frame.strata:
            check_covariate(column)
    categorical = tuple(node for node in terms if frame.variables[node].categorical)
    numeric = tuple(node for node in terms if node not in categorical)
    prepared = prepare(frame, strata, timefix)
    rows, size = prepared.rows, len(frame)
    cells, cell = group_rows(frame, categorical)
    design = matrix = None
    if frame.model is not None:
        _check_numbers(frame.variables.values())
        design = Design(frame.model, frame.variables, size)
        matrix = design.matrix(frame.variables, size).take(rows, axis=0)
    sample = replace(
        prepared.sample,
        covariates=_matrix([frame.variables[node] for node in numeric], size).take(rows, axis=0),
        names=tuple(node.label for node in numeric),
        cell=None if cell is None else cell[rows],
        design=matrix,
    )
    inputs = {node: column.take(rows) for node, column in frame.recipe.inputs.items()}
    constants = {n: replace(c, values=c.values.copy()) for n, c in frame.recipe.constants.items()}
    return Covariates(
        sample=sample,
        numeric=numeric,
        categorical=categorical,
        cells=cells,
        strata=strata,
        groups=prepared.groups,
        recipe=replace(frame.recipe, inputs=inputs, constants=constants),
        design=design,
        time_names=frame.time_names,
        inputs=tuple(frame.recipe.inputs_of(terms)),
    )
