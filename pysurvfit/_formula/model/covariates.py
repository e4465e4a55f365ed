"""Covariates: how they enter a sample, and how rows of new data become points."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..._errors import InputError, listed
from ..._kernels.spread import weighted_quantile
from ..._sample import Points, Sample
from ..._types import Bools, Floats, Ints
from ..column import Column
from ..groups import Groups
from ..input_warnings import check_covariate
from ..model_frame import ModelFrame, check_finite
from ..prepare import group_rows, main_effects, prepare
from ..syntax import Node
from .design import Design, known_codes, variable_of
from .specification import Inputs as Inputs
from .specification import Predictors, check_rowwise


@dataclass(frozen=True, eq=False)
class Covariates(Predictors):
    """What a fit must remember of its right-hand side. Columns are in the sample's order."""

    sample: Sample
    numeric: tuple[Node, ...]
    categorical: tuple[Node, ...]
    cells: Groups
    design: Design | None
    time_names: tuple[Node, ...]
    #: Whether categories are smoothed. Their codes then follow a point's numbers, in one cell.
    smoothed: bool = False

    @property
    def timed(self) -> Bools | None:
        """Which columns of the event model's design involve the time."""
        if self.design is None:
            return None
        inputs = map(self.transforms.inputs_of, self.design.factors)
        return np.array([any(node in self.time_names for node in used) for used in inputs])

    @property
    def movable(self) -> list[Node]:
        """The columns behind the smoothed terms that can take any value."""
        fixed = self.transforms.inputs_of((*self.categorical, *self.strata))
        nodes = self.transforms.inputs_of(self.numeric)
        return [n for n in nodes if n not in fixed and not self.transforms.inputs[n].categorical]

    def reference(self) -> Inputs:
        """The medians, within the most frequent category for what categories are made from."""
        counts = self.sample.mass
        categorical = self.transforms.inputs_of(self.categorical)
        if self.sample.cell is not None:
            usual = self.sample.cell == np.bincount(self.sample.cell, counts).argmax()
        point: Inputs = {}
        for node in self.inputs:
            column = self.transforms.inputs[node]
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
        column, weights = self.transforms.inputs[node], self.sample.effective_weights()
        values = column.values.astype(np.float64, copy=False)
        if (gaps := column.missing()) is None:
            return values, weights
        return values[~gaps], None if weights is None else weights[~gaps]

    def points(self, inputs: Inputs) -> tuple[Points, Groups]:
        """A point and a label for each row of the inputs; without strata, one in each stratum."""
        inputs, group, labels = self.place(inputs)
        size = len(group)
        evaluator = self.transforms.replay(inputs)
        x = _matrix([evaluator.column(node) for node in self.numeric], size)
        if self.smoothed:
            codes = [
                known_codes(evaluator.column(node), key.level_names(), "newdata")
                for node, key in zip(self.categorical, self.cells.keys, strict=True)
            ]
            x, cell = np.column_stack([x, *codes]), np.zeros(size, np.intp)
        else:
            cell = self.match(self.categorical, self.cells, inputs, size)
        design = None if self.design is None else _DesignAtPoints(self, self.design, inputs)
        if design is not None:
            # Curves are built later, so a point that the model cannot take is refused now.
            design.matrix(np.full(size, self.sample.time[-1]), np.arange(size))
        return Points(x, group, cell, design), labels

    def check_repeatable(self) -> None:
        """Refuse terms that cannot be evaluated at a point on its own."""
        if self.design is not None:
            allowed = (*self.inputs, *self.time_names)
            for node in self.transforms.inputs_of(self.design.variables):
                if node not in allowed:
                    raise InputError(
                        f"event_model uses {node.label!r}, but a curve fixes only the time and the "
                        f"covariates: {listed(node.label for node in allowed)}. Add it to the "
                        "formula, or leave it out."
                    )
        model = [] if self.design is None else self.design.variables
        check_rowwise(self.transforms, (*self.numeric, *self.categorical, *self.strata, *model))


@dataclass(frozen=True, eq=False)
class _DesignAtPoints:
    covariates: Covariates
    design: Design
    inputs: Mapping[Node, Column]

    @property
    def additive(self) -> bool:
        times = set(self.covariates.time_names)
        for term in self.design.model.terms:
            used = set(self.covariates.transforms.inputs_of(map(variable_of, term)))
            if used & times and used - times:
                return False
        return True

    def matrix(self, times: Floats, points: Ints) -> Floats:
        inputs = {node: column.take(points) for node, column in self.inputs.items()}
        inputs |= {node: Column(node.label, "number", times) for node in self.covariates.time_names}
        evaluator = self.covariates.transforms.replay(inputs)
        columns = {node: evaluator.column(node) for node in self.design.variables}
        _check_numbers(columns.values())
        return self.design.matrix(columns, len(times))


def _in_order(column: Column) -> Floats:
    """What to sort by for a median: for text that is mostly numbers, those."""
    if column.kind == "text" and np.isnan(numbers := column.numbers_or_missing()).mean() < 0.5:
        return numbers
    return column.values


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
    inputs = {node: column.take(rows) for node, column in frame.transforms.inputs.items()}
    constants = {
        n: replace(c, values=c.values.copy()) for n, c in frame.transforms.constants.items()
    }
    return Covariates(
        sample=sample,
        numeric=numeric,
        categorical=categorical,
        cells=cells,
        strata=strata,
        groups=prepared.groups,
        transforms=replace(frame.transforms, inputs=inputs, constants=constants),
        design=design,
        time_names=frame.time_names,
        inputs=tuple(frame.transforms.inputs_of(terms)),
    )
