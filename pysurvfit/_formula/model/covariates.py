"""The covariates of kernel and guided fits: their specification, and their fitted rows."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._errors import InputError, listed
from ..._kernels.spread import weighted_quantile
from ..._sample import KernelPoints, Sample
from ..._types import Bools, Floats, Ints
from ..column import Column
from ..groups import Groups
from ..input_warnings import check_covariate
from ..model_frame import ModelFrame
from ..prepare import group_rows, main_effects, prepare
from ..syntax import Node
from ..terms import Terms, variable_of
from ..user_data import UserData
from .contrasts import known_codes
from .design import Design, event_design
from .specification import (
    Inputs,
    Specification,
    check_numbers_of,
    check_rowwise,
    count_rows,
    match,
    take,
)


@dataclass(frozen=True, eq=False, kw_only=True)
class KernelSpecification(Specification):
    """The design has the numeric covariates as they are. The categorical ones make `cells`."""

    cells: Groups
    #: Whether categories are smoothed. Their codes then follow a point's numbers, in one cell.
    smoothed: bool
    #: The event model's design, and the names by which its terms call the observed time.
    event_design: Design | None
    time_names: tuple[Node, ...]

    @property
    def numeric(self) -> list[Node]:
        return self.design.variables

    @property
    def categorical(self) -> list[Node]:
        return list(self.levels)

    @property
    def timed(self) -> Bools | None:
        """Which columns of the event model's design involve the time."""
        if self.event_design is None:
            return None
        inputs = map(self.transforms.inputs_of, self.event_design.factors)
        return np.array([any(node in self.time_names for node in used) for used in inputs])

    def points(self, inputs: Inputs, group: Ints) -> KernelPoints:
        size, columns = len(group), self.evaluate([*self.numeric, *self.levels], inputs)
        x = self.design.matrix(columns, size)
        if self.smoothed:
            codes = [known_codes(columns[node], levels) for node, levels in self.levels.items()]
            x, cell = np.column_stack([x, *codes]), np.zeros(size, np.intp)
        else:
            cell = match(self.cells, {node: columns[node] for node in self.levels}, size)
        if self.event_design is None:
            return KernelPoints(x, group, cell=cell, design=None)
        # Curves are built later, so a point that the event model cannot take is refused now.
        timeless = [
            node
            for node in self.event_design.variables
            if set(self.transforms.inputs_of([node])).isdisjoint(self.time_names)
        ]
        self.evaluate(timeless, inputs)
        design = _DesignAtPoints(self, self.event_design, inputs)
        return KernelPoints(x, group, cell=cell, design=design)

    def labelled_points(self, inputs: Inputs) -> tuple[KernelPoints, Groups]:
        """A point and a label for each row of the inputs; without strata, one in each stratum."""
        inputs, group, labels = self.place(inputs)
        return self.points(inputs, group), labels

    def event_rows(self, newdata: Any) -> Floats:
        """The event model's design at rows with their own observed times; NaN if incomplete."""
        assert self.event_design is not None
        needed = self.transforms.inputs_of(self.event_design.variables)
        clocks = [node for node in needed if node in self.time_names]
        inputs, transforms = [node for node in needed if node not in clocks], self.transforms
        # The time is read once, whatever the terms call it.
        if clocks:
            inputs.insert(0, _time_column(self.time_names, UserData(newdata, "newdata")))
            kinds = transforms.inputs | {inputs[0]: transforms.inputs[clocks[0]]}
            transforms = replace(transforms, inputs=kinds)
        spec = Specification(transforms=transforms, inputs=tuple(inputs), design=self.event_design)
        given = spec.columns(newdata)
        size = count_rows(newdata, given)
        if clocks:
            given |= dict.fromkeys(clocks, given[inputs[0]])
        return spec.padded(spec.sift(given, np.zeros(size, np.intp), only_missing=True)).x


def _time_column(names: tuple[Node, ...], table: UserData) -> Node:
    # After Surv(time / 365, status), a column "time" could be in either unit.
    if re.search(r"\btime\b", names[0].name):
        names = names[:1]
    for node in names:
        if node.label in table:
            return node
    raise InputError(
        "newdata lacks the observed time, on which the event model depends. Give it as a column "
        f"named {' or '.join(listed([node.label]) for node in names)}."
    )


@dataclass(frozen=True, eq=False)
class _DesignAtPoints:
    spec: KernelSpecification
    design: Design
    inputs: Inputs

    @property
    def additive(self) -> bool:
        times = set(self.spec.time_names)
        for term in self.design.model.terms:
            used = set(self.spec.transforms.inputs_of(map(variable_of, term)))
            if used & times and used - times:
                return False
        return True

    def matrix(self, times: Floats, points: Ints) -> Floats:
        clocks = {node: Column(node.label, "number", times) for node in self.spec.time_names}
        columns = self.spec.evaluate(self.design.variables, take(self.inputs, points) | clocks)
        return self.design.matrix(columns, len(times))

    def take(self, points: Ints) -> _DesignAtPoints:
        return replace(self, inputs=take(self.inputs, points))


@dataclass(frozen=True, eq=False)
class Covariates:
    """A specification with the rows that it was fitted to. Their `inputs` are in the same order."""

    spec: KernelSpecification
    sample: Sample
    inputs: Inputs

    def reference(self) -> Inputs:
        """The medians, within the most frequent category for what categories are made from."""
        counts = self.sample.mass
        categorical = self.spec.transforms.inputs_of(self.spec.categorical)
        if self.sample.cell is not None:
            usual = self.sample.cell == np.bincount(self.sample.cell, counts).argmax()
        point: Inputs = {}
        for node in self.spec.inputs:
            column = self.inputs[node]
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
        column, weights = self.inputs[node], self.sample.effective_weights()
        values = column.values.astype(np.float64, copy=False)
        if (gaps := column.missing()) is None:
            return values, weights
        return values[~gaps], None if weights is None else weights[~gaps]

    def check_repeatable(self) -> None:
        """Refuse terms that cannot be evaluated at a point on its own."""
        spec = self.spec
        allowed = (*spec.inputs, *spec.time_names)
        model = [] if spec.event_design is None else spec.event_design.variables
        for node in spec.transforms.inputs_of(model):
            if node not in allowed:
                raise InputError(
                    f"event_model uses {node.label!r}, but a curve fixes only the time and the "
                    f"covariates: {listed(node.label for node in allowed)}. Add it to the "
                    "formula, or leave it out."
                )
        self.check_rowwise([*spec.numeric, *spec.categorical, *spec.strata, *model])

    def check_rowwise(self, nodes: list[Node]) -> None:
        check_rowwise(replace(self.spec.transforms, inputs=self.inputs), nodes)


def _in_order(column: Column) -> Floats:
    """What to sort by for a median: for text that is mostly numbers, those."""
    if column.kind == "text" and np.isnan(numbers := column.numbers_or_missing()).mean() < 0.5:
        return numbers
    return column.values


def prepare_covariates(
    frame: ModelFrame, timefix: bool, interactions: bool = False, smoothed: bool = False
) -> Covariates:
    """A sample in which strata() makes the groups and the other terms are covariates."""
    nodes = frame.terms.variables if interactions else main_effects(frame)
    strata = tuple(node for node in nodes if node in frame.strata)
    terms = [node for node in nodes if node not in frame.strata]
    covariates = [column for node, column in frame.variables.items() if node not in frame.strata]
    for column in covariates:
        check_covariate(column)
    categorical = [node for node in terms if frame.variables[node].categorical]
    design = Design(Terms(tuple((node,) for node in terms if node not in categorical)), {})
    prepared = prepare(frame, strata, timefix)
    rows, size = prepared.rows, len(frame)
    cells, cell = group_rows(frame, categorical)
    check_numbers_of(covariates)
    model = None if frame.model is None else event_design(frame.model, frame.variables, size)
    sample = replace(
        prepared.sample,
        covariates=design.matrix(frame.variables, size).take(rows, axis=0),
        names=tuple(design.names),
        cell=None if cell is None else cell[rows],
        design=None if model is None else model.matrix(frame.variables, size).take(rows, axis=0),
    )
    spec = KernelSpecification.of(
        frame.transforms,
        terms,
        strata,
        [] if model is None else model.variables,
        design=design,
        levels={node: key.level_names() for node, key in zip(categorical, cells.keys, strict=True)},
        groups=prepared.groups,
        cells=cells,
        smoothed=smoothed and bool(categorical),
        event_design=model,
        time_names=frame.time_names,
    )
    return Covariates(spec, sample, take(frame.transforms.inputs, rows))
