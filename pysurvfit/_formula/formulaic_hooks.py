"""All use of formulaic: term algebra, contrasts, the model specification and cubic splines.

formulaic reads what is inside a call as Python, where x^2 is not a square, so R's expressions are
parsed and evaluated before it sees them. It takes 0.3 s to import, so this module is loaded on
first use, which a plain sum of numeric columns never makes.

It differs from R in two rules, both replaced here: `a %in% b` does not add b, and the factors of
an interaction are coded as in Chambers and Hastie (1992), Statistical Models in S, section 2.4.1.
"""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np
from formulaic import FactorValues, ModelSpec, SimpleFormula
from formulaic.materializers import FormulaMaterializer
from formulaic.materializers.types import ScopedFactor, ScopedTerm
from formulaic.parser.parser import DefaultOperatorResolver
from formulaic.parser.types import Factor, OrderedSet, Term
from formulaic.transforms.contrasts import ContrastsRegistry
from formulaic.transforms.cubic_spline import cubic_spline

from .._errors import InputError
from .._types import Floats, read_only
from .syntax import name_node, parse

#: Terms, each as the numbers of the variables that it multiplies.
Sum = Sequence[Sequence[int]]

_OPERATORS: dict[str, Callable[..., Any]] = {
    entry.symbol: entry.to_terms
    for entry in DefaultOperatorResolver().operators
    if entry.arity == 2 and entry.to_terms is not None
}
_OPERATORS["%in%"] = lambda left, right: _OPERATORS[":"](left, [reduce(operator.mul, right)])


def combine(symbol: str, left: Sum, right: Sum) -> Sum:
    """The terms that one of the operators +, -, *, :, / and %in% makes of two sums."""
    found = _OPERATORS[symbol](OrderedSet(map(_term, left)), OrderedSet(map(_term, right)))
    return [_variables(term) for term in found]


def _term(variables: Iterable[int]) -> Term:
    return Term(Factor(str(variable)) for variable in variables)


def _variables(term: Term) -> list[int]:
    return [int(factor.expr) for factor in term.factors]


def formula_text(formula: Any) -> str:
    """A formulaic Formula in R's notation."""
    if isinstance(formula, SimpleFormula):
        return f"~ {_side_text(formula, True)}"
    sides = [getattr(formula, side, None) for side in ("lhs", "rhs")]
    if not all(isinstance(side, SimpleFormula) for side in sides):
        raise InputError(
            "This Formula does not have one response and one right-hand side. Give one such as "
            "Formula('Surv(time, status) ~ age'), with strata(g) for strata."
        )
    return f"{_side_text(sides[0], False)} ~ {_side_text(sides[1], True)}"


def _side_text(side: Any, right: bool) -> str:
    terms = [":".join(map(_factor_text, term.factors)) for term in side]
    text = " + ".join(term for term in terms if term != "1") or "1"
    return f"{text} - 1" if right and "1" not in terms else text


def _factor_text(factor: Factor) -> str:
    if factor.eval_method is Factor.EvalMethod.LOOKUP:
        return name_node(factor.expr).text
    # Here a number names the reference level, where in R it is that level's position.
    node = parse(factor.expr.replace("contr.treatment(", "Treatment("))
    is_operator = node.kind == "call" and not node.name[0].isalpha()
    return f"I({node.text})" if is_operator else node.text


@lru_cache(maxsize=64)
def contrast_matrix(kind: str, size: int, base: int) -> tuple[Floats, tuple[Any, ...]]:
    """Levels x (levels - 1), and the level that each column stands for, or its name."""
    coding = getattr(ContrastsRegistry, kind)(**({"base": base} if kind == "treatment" else {}))
    table = coding.get_coding_matrix(list(range(size)))
    return read_only(table.to_numpy(np.float64)), tuple(table.columns)


def cubic_columns(x: Floats, state: dict[str, Any], **settings: Any) -> Floats:
    """formulaic's cr or cc at x. An empty `state` is filled in from x and the settings."""
    try:
        return np.column_stack(list(cubic_spline(x, **settings, _state=state).values()))
    except ValueError as error:
        raise InputError(f"{error} Check df, the knots and the bounds.") from None


class Width(NamedTuple):
    """How many columns a variable has. They differ only for a categorical one."""

    contrasts: int
    full: int
    categorical: bool


#: One of a variable's columns: the variable, whether it is coded by contrasts, and which column.
Part = tuple[int, bool, int]


@dataclass(frozen=True)
class _ColumnProduct:
    """A column of the design as a product of variables' columns, not yet multiplied out."""

    parts: tuple[Part, ...]

    def __mul__(self, other: _ColumnProduct) -> _ColumnProduct:
        return _ColumnProduct(self.parts + other.parts)

    def __rmul__(self, scale: float) -> _ColumnProduct:
        return self


@lru_cache(maxsize=256)
def layout(
    terms: tuple[tuple[int, ...], ...],
    widths: tuple[Width, ...],
    hidden: frozenset[int],
    intercept: bool,
    most_columns: int,
) -> tuple[tuple[int, ...], tuple[tuple[Part, ...], ...]]:
    """How many columns each term has, and what each column multiplies; none if too many.

    A `hidden` variable, such as a stratum, has no columns as a term of its own, and is not
    counted. formulaic materializes the ModelSpec once, on symbols, and the result serves rows in
    memory and on an engine alike.
    """
    spec = ModelSpec(SimpleFormula(map(_term, terms), _ordering="none"), na_action="ignore")
    symbols = {
        str(place): FactorValues(place, kind="numerical", encoder=partial(_encode, width))
        for place, width in enumerate(widths)
    }
    materializer = _AsInR(symbols, widths=widths, hidden=hidden, intercept=intercept)
    sizes = tuple(
        math.prod(widths[variable][not reduced] for variable, reduced in coded)
        for coded in materializer.codings(spec.formula)
        if coded
    )
    if sum(sizes) > most_columns:
        return sizes, ()
    return sizes, tuple(column.parts for column in materializer.get_model_matrix(spec))


def _encode(width: Width, variable: int, reduced_rank: bool, **_: Any) -> dict[int, _ColumnProduct]:
    count = width.contrasts if reduced_rank else width.full
    return {k: _ColumnProduct(((int(variable), reduced_rank, k),)) for k in range(count)}


class _AsInR(FormulaMaterializer):  # type: ignore[misc]
    REGISTER_OUTPUTS = ("products",)
    # Its check of overrides wants a decorator from a package that is not ours to import.
    INTERFACE_SKIPPED_NAMES = frozenset(dir(FormulaMaterializer))

    def codings(self, terms: Iterable[Term]) -> Iterator[list[tuple[int, bool]]]:
        """For each term, its variables, and whether each is coded by contrasts.

        A factor is, if an earlier term holds the rest of its own. With no intercept, the first
        factor of all is not.
        """
        earlier: list[set[int]] = [set()]
        lacks_constant = not self.params["intercept"]
        for variables in map(_variables, terms):
            own, coded = set(variables), []
            for variable in variables:
                reduced = self.params["widths"][variable].categorical
                if reduced and lacks_constant:
                    reduced = lacks_constant = False
                coded.append((variable, reduced and any(own - {variable} <= t for t in earlier)))
            earlier.append(own)
            yield [] if len(own) == 1 and own <= self.params["hidden"] else coded

    def _get_scoped_terms(self, terms: Any, ensure_full_rank: bool = True) -> Any:
        for term, coded in zip(terms, self.codings(terms), strict=True):
            factors = [ScopedFactor(self.factor_cache[str(v)], reduced) for v, reduced in coded]
            yield term, [ScopedTerm(factors)] if factors else []

    def _combine_columns(self, cols: Any, spec: Any, drop_rows: Any) -> Any:
        return [product for _, product in cols]

    # Each variable brings its own encoder, so formulaic never calls these.
    _encode_constant = _encode_categorical = _encode_numerical = None
