"""The two sides of a formula, and the terms on its right."""

from dataclasses import dataclass, field
from functools import lru_cache

from .._errors import InputError
from .syntax import Node, name_node, parse

_MOST_TERMS = 4096

_ONE = parse("1")
_ALGEBRA = ("+", "-", "*", ":", "/", "^", "%in%", "(")

Term = tuple[Node, ...]


@dataclass(frozen=True)
class Terms:
    """A term is the variables that it multiplies; a main effect has one."""

    terms: tuple[Term, ...]
    intercept: bool = True

    @property
    def variables(self) -> list[Node]:
        return list(dict.fromkeys(node for term in self.terms for node in term))

    @property
    def labels(self) -> list[str]:
        return [":".join(node.label for node in term) for term in self.terms]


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
    found = sorted(algebra.terms(side), key=len)
    terms = (tuple(sorted(term, key=algebra.places.__getitem__)) for term in found)
    return Terms(tuple(terms), algebra.intercept)


def _summands(node: Node) -> list[Node]:
    if node.calls("+"):
        return [summand for arg in node.args for summand in _summands(arg)]
    return [node]


_Sum = list[frozenset[Node]]


@dataclass
class _Algebra:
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
            for variable in nodes:
                self.places.setdefault(variable, len(self.places))
            return [frozenset([variable]) for variable in nodes]
        if len(node.args) == 1:
            inner = self.terms(node.args[0], kept != (node.name == "-"))
            return [] if node.name == "-" else inner
        left = self.terms(node.args[0], kept)
        if node.name == "^":
            return self._power(node, left)
        right = self.terms(node.args[1], kept != (node.name == "-"))
        return list(dict.fromkeys(self._combine(node.name, left, right)))

    def _combine(self, operator: str, left: _Sum, right: _Sum) -> _Sum:
        if operator == "+":
            return left + right
        if operator == "-":
            return [term for term in left if term not in right]
        if not (left and right):
            raise _unreadable(self.side)
        if operator == "%in%":
            return self._cross(left, [frozenset().union(*right)])
        if operator == "/":
            return left + self._cross([frozenset().union(*left)], right)
        return (left + right if operator == "*" else []) + self._cross(left, right)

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
            terms = self._cross(base, terms)
        return terms

    def _cross(self, left: _Sum, right: _Sum) -> _Sum:
        if len(left) * len(right) > _MOST_TERMS:
            raise InputError(
                f"{self.side.text} could make more than {_MOST_TERMS:,} terms, which is the "
                "limit. Use fewer interactions."
            )
        return list(dict.fromkeys(one | other for one in left for other in right))


def _unreadable(side: Node) -> InputError:
    return InputError(
        f"{side.text!r} is not a set of terms. In a formula +, -, *, / and ^ combine variables: "
        "put arithmetic inside I(), as in I(age/10), and column names in backticks, not quotes."
    )
