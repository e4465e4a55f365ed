"""The covariates of kernel and guided fits: their specification, and their fitted rows."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, listed, warn
from ..._kernels.spread import weighted_quantile
from ..._sample import KernelPoints, Sample, StateSample
from ..._types import Bools, Floats, Ints
from ..cells import trimmed
from ..column import Column
from ..functions import recode
from ..groups import Groups
from ..input_warnings import check_covariate
from ..model_frame import ModelFrame
from ..prepare import group_rows, main_effects, prepare
from ..states import stated_origins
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
    count_points,
    count_rows,
    label_key,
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
    #: Whether a point may lack covariates, which are then NaN. So is a level that was not fitted.
    keeps_missing: bool = False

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

    def conform(self, given: Inputs) -> Inputs:
        if self.keeps_missing:
            fitted, strata = self.transforms.inputs, self.transforms.inputs_of(self.strata)
            coded = [n for n in self.inputs if n in given and fitted[n].coded and n not in strata]
            given = given | {n: _among(given[n], fitted[n].level_names()) for n in coded}
        return super().conform(given)

    def _category(self, node: Node, inputs: Inputs) -> Column:
        """A call such as factor(x) refuses values that were not fitted, so they are blanked."""
        try:
            return self.transforms.replay(inputs).column(node)
        except InputError as error:
            if error.rows is None or len(error.rows) != count_points(inputs):
                raise
            blanked = dict(inputs)
            for part in self.transforms.inputs_of([node]):
                column = inputs[part]
                _warn_of_unseen(column.take(error.rows))
                blank = -1 if column.coded else np.nan
                blanked[part] = replace(column, values=np.where(error.rows, blank, column.values))
        return self.transforms.replay(blanked).column(node)

    def _with_gaps(self, inputs: Inputs, size: int) -> Floats:
        evaluator, x = self.transforms.replay(inputs), []
        check_numbers_of_known(numbers := [evaluator.column(node) for node in self.numeric])
        x += [column.numbers() for column in numbers]
        for node, levels in self.levels.items():
            x.append(_among(self._category(node, inputs), levels).map_levels(range(len(levels))))
        return np.column_stack([np.broadcast_to(column, size) for column in x])

    def points(self, inputs: Inputs, group: Ints) -> KernelPoints:
        if self.keeps_missing:
            return KernelPoints(
                self._with_gaps(inputs, len(group)), group, cell=0 * group, design=None
            )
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
        size = count_rows(newdata, given, [node.label for node in (*self.needs, *self.time_names)])
        if clocks:
            given |= dict.fromkeys(clocks, given[inputs[0]])
        return spec.padded(spec.sift(given, np.zeros(size, np.intp), only_missing=True)).x


def _among(column: Column, levels: list[str]) -> Column:
    """A factor with these levels, in which any other is missing."""
    if ((codes := recode(column, levels)) < 0).any():
        _warn_of_unseen(column.take(codes < 0))
    return Column(column.label, "factor", codes, tuple(levels))


def _warn_of_unseen(column: Column) -> None:
    if names := [name for name in column.as_factor().level_names() if trimmed(name)]:
        warn(
            f"In newdata, {column.label!r} has {listed(names, 5)}, which the fitted data do not "
            "have. That counts as a missing value."
        )


def check_numbers_of_known(columns: Iterable[Column]) -> None:
    check_numbers_of(
        column
        if column.coded or (gaps := column.missing()) is None
        else replace(column, values=np.where(gaps, 0, column.values))
        for column in columns
    )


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
        """The medians; for what categories are made from, within the commonest of those."""
        counts = self.sample.mass
        categorical = self.spec.transforms.inputs_of(self.spec.categorical)
        point: Inputs = {}
        for node in self.spec.inputs:
            column = self.inputs[node]
            among = counts * self._commonest(node) if node in categorical else counts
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

    def _commonest(self, node: Node) -> Bools:
        """The rows with the commonest level of this input's term.

        Where categories are matched it is their commonest combination, so that it has a curve.
        """
        spec, cell = self.spec, self.sample.cell
        assert cell is not None
        if spec.smoothed:
            terms = zip(spec.categorical, spec.cells.keys, strict=True)
            cell = next(k for t, k in terms if node in spec.transforms.inputs_of([t])).values[cell]
        return np.asarray(cell == np.bincount(cell + 1, self.sample.mass)[1:].argmax())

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


def _cells_with_gaps(frame: ModelFrame, nodes: list[Node]) -> tuple[Groups, Ints | None]:
    """As `group_rows`, with the code -1 where a category is missing."""
    labelled = {node: label_key(frame.variables[node]) for node in nodes}
    cells, cell = group_rows(replace(frame, variables=labelled), nodes)
    keys = []
    for key in cells.keys:
        levels = tuple(level for level in key.levels if level is not pd.NA)
        keys.append(
            replace(key, values=np.where(key.values < len(levels), key.values, -1), levels=levels)
        )
    return Groups(tuple(keys)), cell


def prepare_covariates(
    frame: ModelFrame, timefix: bool, interactions: bool = False, smoothed: bool = False
) -> Covariates:
    """A sample in which strata() makes the groups and the other terms are covariates."""
    nodes = frame.terms.variables if interactions else main_effects(frame)
    strata = tuple(node for node in nodes if node in frame.strata)
    terms = [node for node in nodes if node not in frame.strata]
    covariates = [column for node, column in frame.variables.items() if node not in frame.strata]
    for column in covariates:
        if (gaps := column.missing()) is not None and gaps.all():
            raise InputError(f"{column.label!r} is missing in every row. Leave it out.")
        check_covariate(column if gaps is None else column.take(~gaps))
    categorical = [node for node in terms if frame.variables[node].categorical]
    design = Design(Terms(tuple((node,) for node in terms if node not in categorical)), {})
    prepared = prepare(frame, strata, timefix)
    rows, size = prepared.rows, len(frame)
    cells, cell = (_cells_with_gaps if frame.keeps_missing else group_rows)(frame, categorical)
    check_numbers_of_known(covariates)
    model = None if frame.model is None else event_design(frame.model, frame.variables, size)
    sample = replace(
        prepared.sample,
        covariates=design.matrix(frame.variables, size).take(rows, axis=0),
        names=tuple(design.names),
        cell=None if cell is None else cell[rows],
        design=None if model is None else model.matrix(frame.variables, size).take(rows, axis=0),
    )
    if (response := frame.responses[0]).kind == "states":
        target = response.status.values[rows].astype(np.intp)
        states = stated_origins(response.status, None).levels
        sample = StateSample(**vars(sample), origin=0 * target, target=target, states=states)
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
        keeps_missing=frame.keeps_missing,
    )
    if frame.keeps_missing:
        spec = replace(spec, may_lack=spec.inputs)
    return Covariates(spec, sample, take(frame.transforms.inputs, rows))
