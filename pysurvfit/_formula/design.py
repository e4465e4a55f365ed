"""Design matrices for the event model, through formulaic."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listed, shown
from .._types import Floats, Ints
from .column import Column
from .functions import recode
from .syntax import Node, parse
from .terms import Terms, expand, uses_dot

# formulaic expands these into several columns, and remembers how for new data.
_BASES = ("poly", "bs")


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
    return node.args[0] if node.calls(*_BASES) and node.args else node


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


class Design:
    """Turns the columns of a model's variables into its matrix, for any rows."""

    def __init__(self, model: Terms, columns: Mapping[Node, Column], n_rows: int) -> None:
        self.model = model
        self.variables = model_variables(model)
        self.levels = {
            node: columns[node].as_factor().level_names()
            for node in self.variables
            if columns[node].categorical
        }
        self._spec: Any = None
        #: The variables behind each column.
        self.factors: list[list[Node]]
        if self.levels or any(len(term) > 1 or term[0].calls(*_BASES) for term in model.terms):
            self._spec, self.names, self.factors = self._learn(columns, n_rows)
        else:
            self.names = ["(Intercept)"] * model.intercept + [node.label for node in self.variables]
            self.factors = [[]] * model.intercept + [[node] for node in self.variables]

    def matrix(self, columns: Mapping[Node, Column], n_rows: int) -> Floats:
        if self._spec is None:
            numbers = [columns[node].numbers() for node in self.variables]
            return np.column_stack([np.ones(n_rows)] * self.model.intercept + numbers)
        frame = self._frame(columns, n_rows)
        try:
            return np.asarray(self._spec.get_model_matrix(frame), np.float64)
        except Exception as error:
            raise self._failure(error) from None

    def _frame(self, columns: Mapping[Node, Column], n_rows: int) -> pd.DataFrame:
        values: dict[str, Any] = {}
        for place, node in enumerate(self.variables):
            if node in self.levels:
                codes = known_codes(columns[node], self.levels[node], "newdata")
                categories = pd.RangeIndex(len(self.levels[node]))
                values[f"v{place}"] = pd.Categorical.from_codes(codes, categories)
            else:
                values[f"v{place}"] = columns[node].numbers()
        return pd.DataFrame(values, index=pd.RangeIndex(n_rows))

    def _code(self, node: Node) -> str:
        name = f"v{self.variables.index(variable_of(node))}"
        if not node.calls(*_BASES):
            return name
        settings = [("", arg) for arg in node.args[1:]]
        settings += [(f"{key}=", arg) for key, arg in node.keywords]
        if not all(re.fullmatch(r"\d{1,2}", arg.text) for _, arg in settings):
            raise InputError(f"{node.text} cannot be read. Write poly(x, 2) or bs(x, df = 4).")
        extend = ["extrapolation='extend'"] if node.name == "bs" else []
        return f"{node.name}({', '.join([name, *(k + arg.text for k, arg in settings), *extend])})"

    def _learn(
        self, columns: Mapping[Node, Column], n_rows: int
    ) -> tuple[Any, list[str], list[list[Node]]]:
        from formulaic import model_matrix

        nodes = {self._code(node): node for node in self.model.variables}
        terms = [":".join(map(self._code, term)) for term in self.model.terms]
        formula = " + ".join([str(int(self.model.intercept)), *terms])
        frame = self._frame(columns, n_rows)
        try:
            with np.errstate(all="ignore"):
                spec: Any = model_matrix(
                    formula, frame, output="numpy", context={}, na_action="raise"
                ).model_spec
        except Exception as error:
            raise self._failure(error) from None

        def name(factor: str) -> str:
            code, _, suffix = factor.partition("[")
            if code not in nodes:
                return "(Intercept)"
            node, place = nodes[code], suffix.removeprefix("T.").removesuffix("]")
            return node.label + (
                f"={self.levels[node][int(place)]}" if node in self.levels else place
            )

        parts = [column.split(":") for column in spec.column_names]
        codes = ([factor.partition("[")[0] for factor in factors] for factors in parts)
        behind = [[variable_of(nodes[code]) for code in some if code in nodes] for some in codes]
        return spec, [":".join(map(name, factors)) for factors in parts], behind

    def _failure(self, error: Exception) -> InputError:
        terms = " + ".join(":".join(node.text for node in term) for term in self.model.terms)
        return InputError(
            f"The event model {terms!r} cannot be built ({error}). Give simpler terms in "
            "event_model."
        )
