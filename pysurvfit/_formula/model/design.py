"""Design matrices, with R's columns in R's order."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..._errors import InputError, counted, listed, shown
from ..._types import Floats, Ints
from ..bases import BASES, Basis, polynomial_contrasts
from ..column import Column
from ..evaluate import TransformState
from ..functions import recode
from ..syntax import Node, parse
from ..terms import Term, Terms, expand, uses_dot

_MOST_COLUMNS = 1000
# Beyond the user's own columns, dummies and bases may add this many numbers.
_MOST_ADDED_VALUES = 100_000_000


def model_terms(source: object, time: Node, terms: Terms, strata: frozenset[Node]) -> Terms:
    """The terms of `event_model`; for True, the time and the formula's covariates."""
    if source is True:
        covariates = [term for term in terms.terms if term[0] not in strata]
        return Terms(tuple(dict.fromkeys([(time,), *covariates])))
    side = parse(source.strip().removeprefix("~")) if isinstance(source, str) else None
    if side is None or side.calls("~") or uses_dot(side):
        raise InputError(
            f"event_model={shown(source)} cannot be used. Give a right-hand side that names its "
            "terms, such as 'log(time) + age', or '1' for a constant."
        )
    model = expand(side)
    if not (model.terms or model.intercept):
        raise InputError(f"event_model={shown(source)} has no terms. Write '1' for a constant.")
    return model


def model_variables(model: Terms) -> list[Node]:
    return list(dict.fromkeys(map(variable_of, model.variables)))


def variable_of(node: Node) -> Node:
    """The column behind a factor of a term."""
    return node.args[0] if node.calls(*BASES) and node.args else node


def known_codes(column: Column, levels: list[str], where: str) -> Ints:
    """Each row's place among the categories of the fitted data."""
    codes: Ints = recode(column, levels)
    if (codes < 0).any():
        unseen = column.take(codes < 0).as_factor().levels or (None,)
        raise InputError(
            f"In {where}, {column.label!r} is {shown(unseen[0])}, a category that the fitted data "
            f"do not have. Use one of {listed(levels)}."
        )
    return codes


@dataclass(frozen=True, eq=False)
class Coded:
    """One factor of one term. With neither `levels` nor `basis` it is a plain number."""

    node: Node
    #: What follows its name in each of its columns.
    suffixes: list[str]
    levels: list[str] | None = None
    #: A row of columns for each level; None for a dummy for each of the last levels.
    contrasts: Floats | None = None
    basis: Basis | None = None

    def columns(self, column: Column) -> Floats:
        if self.levels is None:
            values = column.numbers()
            return values[:, None] if self.basis is None else self.basis.expand(values)
        codes = known_codes(column, self.levels, "newdata")
        if self.contrasts is not None:
            return self.contrasts[codes]
        last = np.arange(len(self.levels) - len(self.suffixes), len(self.levels))
        return np.asarray(codes[:, None] == last, np.float64)


class Design:
    """Turns the columns of a model's variables into its matrix, for any rows."""

    def __init__(
        self,
        model: Terms,
        columns: Mapping[Node, Column],
        n_rows: int,
        whole: Callable[[Node], Column] | None = None,
    ) -> None:
        """With `whole`, which evaluates a node on all the user's rows, it is that of R's coxph.

        Then knots come from all rows, factors keep their unused levels, ordered ones get
        polynomial contrasts, a level follows its name with no "=", and the intercept has no column.
        """
        # A stratum is a term for the coding of the others, but has no columns of its own.
        own = dict.fromkeys(t for t in model.terms if len(t) > 1 or not t[0].calls("strata"))
        self.model = Terms(tuple(own), model.intercept)
        self.variables = model_variables(self.model)
        self._as_coxph = whole is not None
        self._constant = model.intercept and whole is None
        self.levels = {
            node: self._levels_of(columns[node])
            for node in self.variables
            if columns[node].categorical
        }
        bases = {
            node: _learn_basis(node, whole or (lambda arg: _own_or_constant(arg, columns)))
            for node in model.variables
            if node.calls(*BASES)
        }
        self.terms = [
            [self._code(node, node in full, columns, bases) for node in term]
            for term, full in zip(model.terms, self._fully_coded(model), strict=True)
            if term in own
        ]
        sizes = [math.prod(len(part.suffixes) for part in term) for term in self.terms]
        self._check_size(sizes, n_rows)
        self.names = ["(Intercept)"] * self._constant
        #: The variables behind each column, and the columns of each term.
        self.factors: list[list[Node]] = [[]] * self._constant
        self.spans: list[slice] = []
        for term, size in zip(self.terms, sizes, strict=True):
            self.spans.append(slice(len(self.names), len(self.names) + size))
            # The first factor varies fastest.
            parts = [[part.node.label + end for end in part.suffixes] for part in term[::-1]]
            self.names += [":".join(names[::-1]) for names in product(*parts)]
            self.factors += [[variable_of(part.node) for part in term]] * size

    def matrix(self, columns: Mapping[Node, Column], n_rows: int) -> Floats:
        # Filled a column at a time, so laid out that way until the end.
        matrix = np.empty((len(self.names), n_rows)).T
        matrix[:, : self._constant] = 1
        for term, span in zip(self.terms, self.spans, strict=True):
            block, *others = (part.columns(columns[variable_of(part.node)]) for part in term)
            for other in others:
                block = (other[:, :, None] * block[:, None, :]).reshape(n_rows, -1)
            matrix[:, span] = block
        return np.ascontiguousarray(matrix)

    def _levels_of(self, column: Column) -> list[str]:
        if self._as_coxph and column.kind == "logical":
            return ["FALSE", "TRUE"]
        keeps_unused = self._as_coxph and column.kind == "factor"
        return (column if keeps_unused else column.as_factor()).level_names()

    def _fully_coded(self, model: Terms) -> list[set[Node]]:
        """For each term, the factors that get a dummy for every level, by R's rule.

        A factor loses its first level if an earlier term holds the rest of its own.
        """
        found: list[set[Node]] = []
        lacks_constant = not (model.intercept or self._as_coxph)
        for place, term in enumerate(model.terms):
            factors, earlier = [node for node in term if node in self.levels], model.terms[:place]
            found.append({node for node in factors if not _is_held(set(term) - {node}, earlier)})
            if lacks_constant and factors:
                found[-1].add(factors[0])
                lacks_constant = False
        return found

    def _code(
        self, node: Node, full: bool, columns: Mapping[Node, Column], bases: Mapping[Node, Basis]
    ) -> Coded:
        if node in bases:
            size = bases[node].size
            suffixes = [str(k + 1) for k in range(size)] if size > 1 else [""]
            return Coded(node, suffixes, basis=bases[node])
        if node not in self.levels:
            return Coded(node, [""])
        levels = self.levels[node]
        if not self._as_coxph:
            return Coded(node, [f"={level}" for level in levels[not full :]], levels)
        if full or len(levels) == 1:
            return Coded(node, levels, levels)
        if not columns[node].ordered or len(levels) > 95:  # R has no contrasts for more
            return Coded(node, levels[1:], levels)
        suffixes = [".L", ".Q", ".C", *(f"^{power}" for power in range(4, len(levels)))]
        return Coded(node, suffixes[: len(levels) - 1], levels, polynomial_contrasts(len(levels)))

    def _check_size(self, sizes: list[int], n_rows: int) -> None:
        total = sum(sizes)
        if total <= _MOST_COLUMNS and (total - len(self.variables)) * n_rows <= _MOST_ADDED_VALUES:
            return
        most = min(_MOST_COLUMNS, len(self.variables) + _MOST_ADDED_VALUES // n_rows)
        raise InputError(
            f"The model would have {total:,} columns, of which "
            f"{self.model.labels[sizes.index(max(sizes))]!r} makes {max(sizes):,}, and on "
            f"{counted(n_rows, 'row')} the limit is {most:,}. Leave terms out, or merge their "
            "levels; an identifier is no covariate."
        )


def _is_held(rest: set[Node], earlier: tuple[Term, ...]) -> bool:
    return not rest or any(rest <= set(term) for term in earlier)


def _own_or_constant(node: Node, columns: Mapping[Node, Column]) -> Column:
    return columns[node] if node in columns else TransformState().replay(columns).column(node)


def _learn_basis(node: Node, evaluate: Callable[[Node], Column]) -> Basis:
    learn = BASES[node.name]
    keywords = {key.replace(".", "_"): arg for key, arg in node.keywords if arg.text != "NULL"}
    try:
        inspect.signature(learn).bind(*node.args, **keywords)
    except TypeError as error:
        names = ", ".join(inspect.signature(learn).parameters).replace("_", ".")
        raise InputError(f"In {node.text}: {error}. The arguments are {names}.") from None
    try:
        column = evaluate(node.args[0])
        if column.categorical:
            raise InputError(f"{column.label!r} is categorical. Give numbers, or the term alone.")
        x = column.numbers()
        settings = {key: evaluate(arg) for key, arg in keywords.items()}
        return learn(x[np.isfinite(x)], *map(evaluate, node.args[1:]), **settings)
    except InputError as error:
        raise InputError(f"In {node.text}: {error}") from None
