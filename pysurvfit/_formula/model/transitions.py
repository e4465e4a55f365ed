"""R's list of formulas for a multi-state model, which says what terms each transition has.

The first formula holds for all transitions. Each later one, such as `1:3 + 2:3 ~ age / common`,
adds or removes terms for some of them, and overrides the formulas before it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count, product
from typing import Any, NamedTuple

from ..._errors import InputError, listed, nearest, shown, warn
from ..syntax import Node, parse
from ..terms import Term, Terms, as_text, expand, uses_dot
from .regression import Specials

#: Places among the states: where a transition starts, and where it leads.
Pair = tuple[int, int]

_OPTIONS = ("common", "shared")
_EXAMPLE = "'1:3 + 2:3 ~ age / common'"


@dataclass(frozen=True)
class Rule:
    """One of the later formulas. If it has a 1 among its terms, `common` covers the baseline."""

    text: str
    pairs: tuple[tuple[Node, Node], ...]
    added: tuple[Term, ...]
    removed: tuple[Term, ...]
    common: bool
    shared: bool
    intercept: bool


class Plan(NamedTuple):
    """An entry for each transition."""

    #: A number for each of its terms, which is the same where coefficients are common.
    terms: list[dict[frozenset[Node], int]]
    #: The transition whose baseline it has, and whether it has only a multiple of that.
    baseline: list[int]
    proportional: list[bool]


def split_list(formula: Any) -> tuple[Any, tuple[Rule, ...]]:
    """The first formula, and the rules of any others."""
    if not isinstance(formula, list | tuple) or not formula:
        return formula, ()
    if not all(isinstance(as_text(part), str) for part in formula):
        return formula, ()
    return formula[0], tuple(_read_rule(as_text(part)) for part in formula[1:])


def _signed(node: Node, positive: bool = True) -> Iterator[tuple[bool, Node]]:
    if not node.calls("+", "-"):
        yield positive, node
        return
    for part in node.args[:-1]:
        yield from _signed(part, positive)
    yield from _signed(node.args[-1], positive != (node.name == "-"))


def _read_options(node: Node) -> list[Node]:
    return [part for _, part in _signed(node.args[0] if node.calls("(") else node)]


def _read_rule(text: str) -> Rule:
    node = None if text.lstrip().startswith("~") else parse(text)
    sides = list(_signed(node.args[0])) if node is not None and node.calls("~") else []
    if node is None or not sides or not all(plus and part.calls(":") for plus, part in sides):
        raise InputError(
            f"{shown(text)} does not name its transitions. After the first formula, write from:to "
            f"on the left, as in {_EXAMPLE}, with the states' numbers or their names in quotes."
        )
    parts, options = list(_signed(node.args[1])), list[Node]()
    for place, (plus, part) in enumerate(parts):
        if part.calls("/") and _read_options(part.args[1])[0].name in (*_OPTIONS, "init"):
            options = [*_read_options(part.args[1]), *(later for _, later in parts[place + 1 :])]
            parts[place:] = _signed(part.args[0], plus)
            break
    if unknown := [option.text for option in options if option.text not in _OPTIONS]:
        raise InputError(
            f"In {shown(text)}, {unknown[0]!r} is not an option.{nearest(unknown[0], _OPTIONS)} "
            "After the / write common, shared or both. Terms go before it, and starting values "
            "in init=."
        )
    if any(uses_dot(part) or part.calls("offset", "cluster") for _, part in parts):
        raise InputError(
            f"{shown(text)} has '.', offset() or cluster(), which hold for all transitions. Put "
            "that in the first formula."
        )
    added, removed = (
        tuple(term for plus, part in parts if plus == sign for term in expand(part).terms)
        for sign in (True, False)
    )
    pairs = tuple((part.args[0], part.args[1]) for _, part in sides)
    flags = (parse(name) in options for name in _OPTIONS)
    common, shared = flags
    return Rule(node.text, pairs, added, removed, common, shared, (True, parse("1")) in parts)


def _states_named(node: Node, states: Sequence[str], rule: Rule) -> list[int]:
    """0 stands for any state."""
    if node.calls("(", "c", "state") and not node.keywords:
        return [state for part in node.args for state in _states_named(part, states, rule)]
    if node.calls(":"):
        first, last = (_states_named(part, states, rule)[0] for part in node.args)
        return list(range(min(first, last), max(first, last) + 1))
    value = node.name if node.kind == "name" else node.value
    if isinstance(value, str) and value in states:
        return [states.index(value)]
    if isinstance(value, float) and value in range(len(states) + 1):
        return [int(value) - 1] if value else list(range(len(states)))
    raise InputError(
        f"In {shown(rule.text)}, {node.text} is not a state."
        f"{nearest(value, states) if isinstance(value, str) else ''} They are numbered from 1, in "
        f"the order {listed(states)}."
    )


def _transitions_named(rule: Rule, states: Sequence[str], observed: Sequence[Pair]) -> list[int]:
    """In the order written."""
    found = []
    for start, end in rule.pairs:
        named = product(_states_named(start, states, rule), _states_named(end, states, rule))
        own = [observed.index(pair) for pair in named if pair in observed]
        if not own:
            warn(
                f"There are no events for {start.text}:{end.text}, which {shown(rule.text)} names, "
                f"so the model has no such transition. The states are {listed(states)}."
            )
        found += own
    return list(dict.fromkeys(found))


class TransitionSpecials(Specials):
    """Its `model` has the terms of all transitions together."""

    #: Those of the first formula.
    default: Terms

    def __init__(self, rules: Sequence[Rule]) -> None:
        super().__init__()
        self.rules = rules

    def __call__(self, terms: Terms, extras: dict[str, Any]) -> tuple[Terms, frozenset[Node]]:
        self.default = terms
        listed_terms = Terms((*terms.terms, *(term for own in self.rules for term in own.added)))
        order = listed_terms.variables.index
        union = dict.fromkeys(tuple(sorted(term, key=order)) for term in listed_terms.terms)
        return super().__call__(Terms(tuple(sorted(union, key=len))), extras)

    def plan(self, states: Sequence[str], observed: Sequence[Pair]) -> Plan:
        numbers, known = count(), set(map(frozenset, self.model.terms))
        default = [term for term in map(frozenset, self.default.terms) if term in known]
        terms = [{term: next(numbers) for term in default} for _ in observed]
        # Transitions share a baseline if they have the same number. The first named is its own.
        baselines = [(next(numbers), k) for k in range(len(observed))]
        proportional = [False] * len(observed)
        for rule in self.rules:
            named = _transitions_named(rule, states, observed)
            for term in map(frozenset, rule.added):
                number = next(numbers)
                for k in named:
                    terms[k][term] = number if rule.common else next(numbers)
            for unwanted in rule.removed:
                had = [terms[k].pop(frozenset(unwanted), None) is not None for k in named]
                if named and not any(had):
                    label = ":".join(node.label for node in unwanted)
                    warn(f"{shown(rule.text)} removes {label!r}, which is not among their terms.")
            if rule.shared or rule.intercept:
                number = next(numbers)
                for place, k in enumerate(named):
                    baselines[k] = (number if rule.shared or rule.common else next(numbers)), place
                    proportional[k] = rule.shared
        leaders = [
            min((place, k) for k, (other, place) in enumerate(baselines) if other == number)[1]
            for number, _ in baselines
        ]
        return Plan(terms, leaders, [own and leaders[k] != k for k, own in enumerate(proportional)])
