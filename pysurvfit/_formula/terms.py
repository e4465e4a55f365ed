"""The two sides of a formula, and the terms on its right."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import chain
from typing import Any

from .._errors import InputError, shown
from .bases import BASES
from .special_terms import SPECIAL_TERMS, arguments_of
from .syntax import Node, name_node, parse
lazy from .formulaic_hooks import combine, formula_text

_MOST_TERMS = 4096

_ONE = parse("1")
_ALGEBRA = ("+", "-", "*", ":", "/", "^", "%in%", "(")

Term = tuple[Node, ...]


@dataclass(frozen=True)
class Terms:
    """A term is the variables that it multiplies; a main effect has one."""

    terms: tuple[Term, ...]
    intercept: bool = True

    @cached_property
    def variables(self) -> list[Node]:
        return list(dict.fromkeys(node for term in self.terms for node in term))

    @cached_property
    def columns(self) -> list[Node]:
        """The variables, with a basis such as ns(x, 3) as the x that it expands."""
        return list(dict.fromkeys(chain.from_iterable(map(variables_of, self.variables))))

    @property
    def labels(self) -> list[str]:
        return [":".join(node.label for node in term) for term in self.terms]


def variable_of(node: Node) -> Node:
    """The column behind a factor of a term."""
    return variables_of(node)[0]


def variables_of(node: Node) -> tuple[Node, ...]:
    """The same for any factor: only ridge() has several."""
    return arguments_of(node) if node.calls(*BASES, *SPECIAL_TERMS) and node.args else (node,)


def as_text(formula: Any) -> Any:
    """A formulaic Formula as text in R's notation. Anything else stays as it is."""
    if not type(formula).__module__.startswith("formulaic."):
        return formula
    return formula_text(formula)


@lru_cache(maxsize=512)
def split_formula(formula: str) -> tuple[tuple[Node, ...], Node]:
    """The responses, and the right-hand side."""
    if formula.lstrip().startswith("~"):
        raise InputError(f"{formula!r} has no response. Write 'Surv(time, status) {formula}'.")
    node = parse(formula)
    left, right = node.args if node.calls("~") else (node, _ONE)
    return tuple(_summands(left)), right


def uses_dot(side: Node) -> bool:
    return side.text == "." or (side.calls(*_ALGEBRA) and any(map(uses_dot, side.args)))


@lru_cache(maxsize=512)
def expand(side: Node, dot: tuple[str, ...] = ()) -> Terms:
    """The terms of a right-hand side in R's order. "." stands for the columns `dot`."""
    algebra = _Algebra(side, dot)
    found, nodes = sorted(algebra.terms(side), key=len), list(algebra.places)
    terms = (tuple(nodes[place] for place in sorted(term)) for term in found)
    return Terms(tuple(terms), algebra.intercept)


def event_model_terms(source: object, time: Node, terms: Terms, strata: frozenset[Node]) -> Terms:
    """The terms of `event_model`; for True, the time and the formula's covariates."""
    if source is True:
        covariates = [term for term in terms.terms if term[0] not in strata]
        return Terms(tuple(dict.fromkeys([(time,), *covariates])))
    source = as_text(source)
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


def _summands(node: Node) -> list[Node]:
    if node.calls("+"):
        return [summand for arg in node.args for summand in _summands(arg)]
    return [node]


_Sum = Sequence[Sequence[int]]


@dataclass
class _Algebra:
    """Walks a right-hand side. A term is the places of its variables; formulaic combines them."""

    side: Node
    dot: tuple[str, ...]
    intercept: bool = True
    #: Where each variable first appears, which is its place within a term.
    places: dict[Node, int] = field(default_factory=dict)

    def terms(self, node: Node, kept: bool = True) -> _Sum:
        """`kept` is False on the right of a minus."""
        if node.text in ("0", "1"):
            self.intercept = (node.text == "1") == kept
            return []
        if node.kind == "constant":
            raise _unreadable(self.side)
        if not node.calls(*_ALGEBRA):
            nodes = list(map(name_node, self.dot)) if node.text == "." else [node]
            return [[self.places.setdefault(variable, len(self.places))] for variable in nodes]
        if len(node.args) == 1:
            inner = self.terms(node.args[0], kept != (node.name == "-"))
            return [] if node.name == "-" else inner
        left = self.terms(node.args[0], kept)
        if node.name == "^":
            return self._power(node, left)
        right = self.terms(node.args[1], kept != (node.name == "-"))
        return self._combine(node.name, left, right)

    def _combine(self, operator: str, left: _Sum, right: _Sum) -> _Sum:
        if operator == "+" and {*chain(*left)}.isdisjoint(chain(*right)):
            return [*left, *right]
        if operator not in ("+", "-") and not (left and right):
            raise _unreadable(self.side)
        if operator in ("*", ":") and len(left) * len(right) > _MOST_TERMS:
            raise InputError(
                f"{self.side.text} could make more than {_MOST_TERMS:,} terms, which is the "
                "limit. Use fewer interactions."
            )
        return combine(operator, left, right)

    def _power(self, node: Node, base: _Sum) -> _Sum:
        if node.args[1].text not in ("1", "2", "3", "4"):
            raise _unreadable(self.side)
        if len(base) == 1:
            raise InputError(
                f"In a formula {node.text} is just {node.args[0].text}. For the power, write "
                f"I({node.text})."
            )
        terms = base
        for _ in range(int(node.args[1].text) - 1):
            terms = self._combine(":", base, terms)
        return terms


def _unreadable(side: Node) -> InputError:
    return InputError(
        f"{side.text!r} is not a set of terms. In a formula +, -, *, / and ^ combine variables: "
        "put arithmetic inside I(), as in I(age/10), and column names in backticks, not quotes."
    )
