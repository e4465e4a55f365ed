"""One linear predictor of a regression, with what tables, contrasts and effect plots need of it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ..._errors import InputError, needs_rows
from ..._formula.column import Column
from ..._formula.functions import recode
from ..._formula.model.contrasts import Contrasts, known_codes
from ..._formula.model.regression import FittedInputs, typical_row
from ..._formula.model.specification import Inputs, Specification
from ..._formula.special_terms import Ridge, TimeTransform
from ..._formula.syntax import Node
from ..._formula.terms import variables_of
from ..._sample import Sample
from ..._types import Bools, Floats, Ints
from .estimates import Contrasted, Test

#: Variables, each with the name of the value that a row must have.
Cell = Sequence[tuple[Node, str]]


class Inference(Protocol):
    """Of one fit, or pooled over several. Contrasts are rows x the design's columns."""

    @property
    def used(self) -> Bools: ...

    def compare(
        self, contrasts: Floats, level: float, related: Bools, offset: Floats | float = 0.0
    ) -> Contrasted: ...

    def joint(self, contrasts: Floats) -> Test: ...


@dataclass(frozen=True, eq=False)
class RowSummary:
    """All that tables and contrasts ask of the fitted rows. A loaded model has it instead."""

    typical: Inputs
    #: Both values of each input that has just two.
    pairs: Inputs
    #: The subjects and the events in each cell that the table has.
    counts: Mapping[frozenset[tuple[Node, str]], tuple[float, float]]
    unit: str


@dataclass(frozen=True, eq=False)
class Equation:
    spec: Specification
    estimates: Inference
    level: float
    #: The rows that it was fitted to. `fitted` is None for a lazy frame or a loaded model.
    sample: Sample
    centre: Floats
    fitted: FittedInputs | None
    #: What it is of, where a model has several, such as a transition.
    name: str = ""
    #: Then, each column's place among the model's coefficients, or -1 if it has none.
    places: Ints | None = None
    #: Only a loaded model has it.
    summary: RowSummary | None = None

    @property
    def saw_rows(self) -> bool:
        """Whether it knows their medians and counts, which a fit to a lazy frame does not."""
        return self.fitted is not None or bool(self.summary and self.summary.counts)

    def needs_rows(self, what: str, remedy: str = "") -> InputError:
        return needs_rows(what, remedy, loaded=self.summary is not None)

    def coefficients(self, columns: list[int]) -> list[int]:
        return columns if self.places is None else [int(p) for p in self.places[columns] if p >= 0]

    @cached_property
    def inputs(self) -> Inputs | None:
        if self.fitted is None:
            return None
        assert self.sample.covariates is not None
        return self.fitted.restored(self.sample.covariates, self.centre)

    @cached_property
    def typical(self) -> Inputs:
        """The medians and most frequent categories. A lazy frame gives only some means."""
        if self.summary is not None:
            return self.summary.typical
        if self.inputs is not None:
            return typical_row(self.spec, self.inputs, self.sample.weights)
        design, point = self.spec.design, {}
        places = {t: span.start for t, span in zip(design.model.terms, design.spans, strict=True)}
        for node, kind in self.spec.transforms.inputs.items():
            value = self.centre[places[node,]] if (node,) in places else 1.0
            point[node] = replace(kind, values=np.array([0 if kind.categorical else value]))
        return point

    def pair(self, node: Node) -> Column | None:
        """Both values of an input, if it is known to have just two."""
        if self.summary is not None:
            return self.summary.pairs.get(node)
        if self.inputs is None or self.inputs[node].missing() is not None:
            return None
        first = np.unique(self.inputs[node].values, return_index=True)[1]
        return self.inputs[node].take(first) if len(first) == 2 else None

    def inputs_of(self, variables: Iterable[Node]) -> list[Node]:
        return self.spec.transforms.inputs_of(n for node in variables for n in variables_of(node))

    def columns_with(self, variables: Iterable[Node]) -> Bools:
        """The columns of the terms that have any of the variables."""
        design, wanted = self.spec.design, set(variables)
        found = np.zeros(len(design.names), bool)
        for term, span in zip(design.model.terms, design.spans, strict=True):
            found[span] = not wanted.isdisjoint(term)
        return found

    def coded(self, node: Node, reduced: bool, column: Column) -> Floats:
        """A variable's own columns x rows."""
        coding = self.spec.design.codings.get(node)
        if isinstance(coding, TimeTransform):
            raise InputError(
                f"With {node.text} the hazard ratio changes over time, so there is no one value. "
                f"See plot_effect({node.label!r})."
            )
        if isinstance(coding, Contrasts):
            return coding.coding(reduced)[0].T[:, known_codes(column, coding.levels)]
        return column.numbers()[None] if coding is None else coding.expand(column.numbers()).T

    def products(self, columns: Mapping[Node, Column], wanted: Bools, size: int) -> Floats:
        """Rows x the design's columns: 0 unless `wanted`. An absent variable counts as 1."""
        x, known = np.zeros((size, len(wanted))), dict[tuple[Node, bool], Floats]()
        x[:, wanted], products = 1, self.spec.design.products
        for place in np.flatnonzero(wanted).tolist():
            for node, reduced, k in products[place]:
                if isinstance(self.spec.design.codings.get(node), Ridge):
                    x[:, place] *= columns[node.args[k]].numbers()
                elif node in columns:
                    if (node, reduced) not in known:
                        known[node, reduced] = self.coded(node, reduced, columns[node])
                    x[:, place] *= known[node, reduced][k]
        return x

    @property
    def unit(self) -> str:
        """What `count` counts. Without an id, several rows may be one subject's."""
        if self.summary is not None:
            return self.summary.unit
        own = self.sample
        several = own.subject is None and (own.start is not None or own.cluster is not None)
        return "Observations" if several else "Subjects"

    def count(self, cell: Cell) -> tuple[float, float]:
        """The subjects and the events in a cell; NaN for a lazy frame."""
        if self.summary is not None:
            return self.summary.counts.get(frozenset(cell), (np.nan, np.nan))
        if self.inputs is None:
            return np.nan, np.nan
        rows, evaluator = np.ones(len(self.sample), bool), self.spec.transforms.replay(self.inputs)
        for node, name in cell:
            if (factor := self.spec.stratum_factors.get(node)) is not None:
                rows &= recode(factor, [name])[self.sample.group_of_rows()] == 0
            else:
                rows &= recode(evaluator.column(node), [name]) == 0
        return count_subjects(self.sample, rows)


def count_subjects(sample: Sample, rows: Bools) -> tuple[float, float]:
    """The subjects and the events among some rows. A whole weight is that many of them."""
    counts = sample.counts[rows]
    events = float(counts[sample.event[rows]].sum())
    if sample.subject is not None:
        counts = counts[np.unique(sample.subject[rows], return_index=True)[1]]
    return float(counts.sum()), events
