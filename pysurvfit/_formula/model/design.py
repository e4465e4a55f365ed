"""Design matrices, with R's columns under R's names and in R's order."""

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ..._errors import InputError, counted
from ..._sample import Penalty
from ..._types import Floats
from ..bases import BASES, Basis, learn_basis
from ..column import Column
from ..evaluate import TransformState
from ..special_terms import (
    SPECIAL_TERMS,
    Frailty,
    PSpline,
    Ridge,
    TimeTransform,
    learn_special,
)
from ..syntax import Node
from ..terms import Terms, variables_of
from .contrasts import Contrasts, known_codes
lazy from ..formulaic_hooks import Width, layout

#: One of a variable's columns: the variable, whether it is coded by contrasts, and which column.
Part = tuple[Node, bool, int]

_MOST_COLUMNS = 1000
# Beyond the user's own columns, dummies and bases may add this many numbers.
_MOST_ADDED_VALUES = 100_000_000


@dataclass(frozen=True, eq=False)
class Design:
    """Turns the columns of a model's variables into its matrix, for any rows."""

    #: With strata(), which is a term for the coding of the others but has no columns of its own.
    formula: Terms
    #: For each variable that is not a plain number.
    codings: dict[Node, Contrasts | Basis]
    #: Whether the intercept has a column. In a Cox model the baseline takes its place.
    constant: bool = False
    #: What stands between a variable's name and a level's.
    separator: str = ""

    @cached_property
    def model(self) -> Terms:
        """The terms that have columns."""
        terms = self.formula.terms
        return Terms(tuple(t for t in terms if len(t) > 1 or not self._is_hidden(t[0])))

    def _is_hidden(self, node: Node) -> bool:
        return node.calls("strata") or (node in self.frailties and self.frailties[node].sparse)

    @cached_property
    def frailties(self) -> dict[Node, Frailty]:
        return {node: own for node, own in self.codings.items() if isinstance(own, Frailty)}

    @cached_property
    def time_terms(self) -> list[Node]:
        return [node for node, own in self.codings.items() if isinstance(own, TimeTransform)]

    @cached_property
    def penalties(self) -> list[Penalty]:
        """Those of the penalised terms, in the formula's order."""
        spans, found = dict(zip(self.model.terms, self.spans, strict=True)), []
        for node, coding in self.codings.items():
            if isinstance(coding, Frailty) and coding.sparse:
                spans[node,] = slice(len(self.names), len(self.names) + len(coding.levels))
            if isinstance(coding, PSpline | Ridge | Frailty) and coding.tuning is not None:
                found.append(coding.penalty(node.label, spans[node,]))
        return found

    @cached_property
    def variables(self) -> list[Node]:
        """What must be evaluated for each row, besides the groups of the frailties."""
        own = (node for node in self.model.variables if node not in self.frailties)
        return list(dict.fromkeys(source for node in own for source in variables_of(node)))

    @property
    def contrasts(self) -> dict[Node, Contrasts]:
        return {node: own for node, own in self.codings.items() if isinstance(own, Contrasts)}

    @cached_property
    def _layout(self) -> tuple[Sequence[int], list[list[Part]]]:
        terms = self.model.terms
        if not self.codings and all(len(term) == 1 for term in terms):
            return [1] * len(terms), [[(term[0], False, 0)] for term in terms]
        nodes = self.formula.variables
        places, widths = {node: place for place, node in enumerate(nodes)}, []
        for coding in map(self.codings.get, nodes):
            size = 1 if coding is None else coding.size
            levels = len(coding.levels) if isinstance(coding, Contrasts) else 0
            widths.append(Width(size, levels or size, bool(levels)))
        sizes, columns = layout(
            tuple(tuple(places[node] for node in term) for term in self.formula.terms),
            tuple(widths),
            frozenset(places[node] for node in nodes if self._is_hidden(node)),
            self.formula.intercept,
            _MOST_COLUMNS,
        )
        return sizes, [[(nodes[v], reduced, k) for v, reduced, k in parts] for parts in columns]

    @property
    def products(self) -> list[list[Part]]:
        """What each column multiplies. The intercept's is empty."""
        return [[] for _ in range(self.constant)] + self._layout[1]

    @cached_property
    def spans(self) -> list[slice]:
        """The columns of each term of `model`."""
        ends = accumulate(self._layout[0], initial=int(self.constant))
        return [slice(*span) for span in pairwise(ends)]

    @cached_property
    def names(self) -> list[str]:
        names = {key: self._names(*key) for key in self._coded}
        joined = (":".join(names[n, reduced][k] for n, reduced, k in p) for p in self.products)
        return [name or "(Intercept)" for name in joined]

    @cached_property
    def factors(self) -> list[list[Node]]:
        """The variables behind each column."""
        return [[self._source(node, k) for node, _, k in parts] for parts in self.products]

    def multiply(self, columns_of: Callable[[Node, bool], Any]) -> Iterator[Any]:
        """Each column but the intercept's, given each variable's, as arrays or expressions."""
        columns = {key: columns_of(*key) for key in self._coded}
        for parts in self._layout[1]:
            yield reduce(operator.mul, [columns[node, reduced][k] for node, reduced, k in parts])

    def matrix(self, columns: Mapping[Node, Column], n_rows: int) -> Floats:
        """A frailty's column, under its own node, has the numbers of the groups."""
        return np.ascontiguousarray(self.transposed(columns, n_rows).T)

    def transposed(self, columns: Mapping[Node, Column], n_rows: int) -> Floats:
        """`matrix` as columns x rows, which is how it is filled."""

        def columns_of(node: Node, reduced: bool) -> Floats:
            coding = self.codings.get(node)
            if isinstance(coding, Ridge):
                return np.array([columns[arg].numbers() for arg in node.args])
            column = columns[node if node in self.frailties else self._source(node)]
            if isinstance(coding, Frailty | TimeTransform):
                return coding.expand(column.values).T
            if isinstance(coding, Contrasts):
                return coding.coding(reduced)[0].T.take(known_codes(column, coding.levels), axis=1)
            return column.numbers()[None] if coding is None else coding.expand(column.numbers()).T

        matrix = np.empty((len(self._layout[1]) + self.constant, n_rows))
        matrix[: self.constant] = 1
        for place, values in enumerate(self.multiply(columns_of), self.constant):
            matrix[place] = values
        return matrix

    def checked(self, n_rows: int) -> Design:
        """Refuse a design that is too large, before any of it is built."""
        sizes, own = self._layout[0], len(self.variables)
        total = sum(sizes)
        if total <= _MOST_COLUMNS and (total - own) * n_rows <= _MOST_ADDED_VALUES:
            return self
        most = min(_MOST_COLUMNS, own + _MOST_ADDED_VALUES // n_rows)
        raise InputError(
            f"The model would have {total:,} columns, of which "
            f"{self.model.labels[sizes.index(max(sizes))]!r} makes {max(sizes):,}, and on "
            f"{counted(n_rows, 'row')} the limit is {most:,}. Leave terms out, or merge their "
            "levels; an identifier is no covariate."
        )

    @cached_property
    def _coded(self) -> list[tuple[Node, bool]]:
        return list(dict.fromkeys(part[:2] for parts in self._layout[1] for part in parts))

    def _source(self, node: Node, column: int = 0) -> Node:
        return variables_of(node)[column if node.calls("ridge") else 0]

    def _names(self, node: Node, reduced: bool) -> list[str]:
        coding = self.codings.get(node)
        if isinstance(coding, Contrasts):
            separator = self.separator * (coding.kind == "treatment" and not coding.numbered)
            return [node.label + separator + end for end in coding.coding(reduced)[1]]
        return [node.label] if coding is None else coding.names(node)


def regression_design(
    model: Terms,
    columns: Mapping[Node, Column],
    n_rows: int,
    whole: Callable[[Node], Column],
    constant: bool,
) -> Design:
    """R's model.matrix. As there, knots come from the `whole` data, before any row is dropped."""

    def contrasts(node: Node, column: Column) -> Contrasts:
        # R's droplevels() comes before the subset, and so keeps the levels that it empties.
        kept = column.kind == "factor" and not any(n.calls("droplevels") for n in node.walk())
        levels = (column if kept else column.as_factor()).level_names()
        if column.kind == "logical":
            levels = ["FALSE", "TRUE"]
        if len(levels) == 1:  # R refuses it. Here it is a column that the fit names as aliased.
            return Contrasts(levels, 1, "indicator")
        return Contrasts.of(node, levels, column.ordered)

    return Design(model, _codings(model, columns, contrasts, whole), constant).checked(n_rows)


def event_design(model: Terms, columns: Mapping[Node, Column], n_rows: int) -> Design:
    """The event model's, from the fitted rows alone. An ordered factor is coded like any other."""

    def contrasts(node: Node, column: Column) -> Contrasts:
        return Contrasts.of(node, column.as_factor().level_names(), ordered=False)

    for node in model.variables:
        if node.calls(*SPECIAL_TERMS):
            raise InputError(
                f"An event model takes no {node.name}() terms. Use ns(), or plain ones."
            )
    codings = _codings(model, columns, contrasts, TransformState().replay(columns).column)
    return Design(model, codings, model.intercept, "=").checked(n_rows)


def _codings(
    model: Terms,
    columns: Mapping[Node, Column],
    contrasts: Callable[[Node, Column], Contrasts],
    evaluate: Callable[[Node], Column],
) -> dict[Node, Contrasts | Basis]:
    codings: dict[Node, Contrasts | Basis] = {}
    for node in model.variables:
        if node.calls(*BASES):
            codings[node] = learn_basis(node, evaluate)
        elif node.calls(*SPECIAL_TERMS):
            codings[node] = learn_special(node, evaluate, columns)
        elif node in columns and columns[node].categorical:
            codings[node] = contrasts(node, columns[node])
    return codings
