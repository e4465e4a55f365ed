"""The two sides of a formula, and the terms on its right."""

from dataclasses import dataclass
from functools import lru_cache

from .._errors import InputError
from .syntax import Node, name_node, parse

MAX_INTERACTING = 12

_ONE = parse("1")
_ALGEBRA = ("+", "-", "*", ":", "/", "^", "%in%", "(")


@dataclass(frozen=True)
class Terms:
    """A term is the variables that it multiplies; a main effect has one."""

    terms: tuple[tuple[Node, ...], ...]
    intercept: bool = True

    @property
    def variables(self) -> list[Node]:
        return list(dict.fromkeys(node for term in self.terms for node in term))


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
    """The terms of a right-hand side, in which "." stands for the columns `dot`."""
    summands = [node for node in _summands(side) if node != _ONE]
    if not any(node.calls(*_ALGEBRA) or node.kind == "constant" for node in summands):
        # formulaic takes milliseconds to say that a sum is a sum.
        nodes = [
            variable
            for node in summands
            for variable in (map(name_node, dot) if node.text == "." else [node])
        ]
        return Terms(tuple((node,) for node in dict.fromkeys(nodes)))
    return _expand_algebra(side, dot)


def _summands(node: Node) -> list[Node]:
    if node.calls("+"):
        return [summand for arg in node.args for summand in _summands(arg)]
    return [node]


def _expand_algebra(side: Node, dot: tuple[str, ...]) -> Terms:
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    # formulaic sees only placeholders: left to itself it would read R's code as Python's.
    placeholders: dict[Node, str] = {}

    def translate(node: Node) -> tuple[str, int]:
        """The node in formulaic's language, and at most how many terms it makes."""
        if node.text == ".":
            names = [translate(name_node(name))[0] for name in dot]
            return f"({' + '.join(names) or '1'})", len(names)
        if node.text in ("0", "1"):
            return node.text, 0
        if node.kind == "constant":
            raise _unreadable(side)
        if not node.calls(*_ALGEBRA):
            return placeholders.setdefault(node, f"v{len(placeholders)}"), 1
        left, size = translate(node.args[0])
        if len(node.args) == 1:
            return (f"({left})" if node.name == "(" else f"{node.name}{left}"), size
        if node.name == "^":
            power = node.args[1].text
            if power not in ("1", "2", "3", "4"):
                raise _unreadable(side)
            if size == 1:
                raise InputError(
                    f"In a formula {node.text} is just {node.args[0].text}. For the power, write "
                    f"I({node.text})."
                )
            right, size = power, size ** int(power)
        else:
            right, other = translate(node.args[1])
            size += other if node.name in "+-" else other + size * other
        if size > 2**MAX_INTERACTING:
            raise InputError(
                f"{side.text} could make more than {2**MAX_INTERACTING:,} terms, which is the "
                "limit. Use fewer interactions."
            )
        return f"{left} {node.name.replace('^', '**')} {right}", size

    try:
        parsed = Formula(translate(side)[0])
    except (FormulaicError, TypeError, StopIteration):
        raise _unreadable(side) from None
    assert isinstance(parsed, SimpleFormula)
    nodes = {placeholder: node for node, placeholder in placeholders.items()}
    terms = [
        tuple(nodes[factor.expr] for factor in term.factors if factor.expr in nodes)
        for term in parsed
    ]
    return Terms(tuple(dict.fromkeys(term for term in terms if term)), intercept=() in terms)


def _unreadable(side: Node) -> InputError:
    return InputError(
        f"{side.text!r} is not a set of terms. In a formula +, -, *, / and ^ combine variables: "
        "put arithmetic inside I(), as in I(age/10), and column names in backticks, not quotes."
    )
