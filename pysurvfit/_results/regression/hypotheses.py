"""The user's own questions to a regression: joint tests of terms, and ratios between settings."""

from __future__ import annotations  # pandas cannot subscript its classes

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, check_choice, listed, nearest, warn
from ..._formula.groups import Groups
from ..._formula.model.specification import Inputs, count_points, label_key, warn_of_unpredicted
from ..._formula.syntax import Node
from ..._formula.terms import Terms, variable_of
from ..._formula.user_data import UserData
from ..._types import Floats
from ..prediction import index_of
from .equation import Equation
from .estimates import Contrasted, Estimates


def joint_test(
    terms: object, names: list[str], estimates: Estimates, equations: Sequence[Equation]
) -> pd.Series[float]:
    """`names` are those of the `estimates`, which are the whole model's."""
    known: dict[str, list[int]] = {}
    for equation in equations:
        for name, own in _columns_by_name(equation).items():
            known.setdefault(name, []).extend(equation.coefficients(own))
    known = {name: [place] for place, name in enumerate(names)} | known
    asked = list(terms) if isinstance(terms, Iterable) and not isinstance(terms, str) else [terms]
    if not asked or not known:
        raise InputError(f"There is nothing to test. Name some of: {listed(known) or 'none'}.")
    spelt = [_spelt(term, known) for term in asked]
    columns = sorted({place for name in spelt for place in known[name]})
    _warn_of_margins(spelt, known, equations[0].spec.design.model)
    test = estimates.joint(np.eye(len(names))[columns][estimates.used[columns]])
    if np.isnan(test.pvalue):
        warn(
            "A tested coefficient is infinite, or all are aliased, so the Wald test is NaN. Use a "
            "likelihood-ratio test, or merge levels."
        )
    return pd.Series(test, test._fields, np.float64, name=" + ".join(spelt))


def _spelt(term: Any, known: Mapping[str, Any]) -> str:
    """Spaces, and the order within an interaction, do not matter."""
    if isinstance(term, str) and term not in known:
        parts = sorted("".join(term.split()).split(":"))
        same = (name for name in known if sorted("".join(name.split()).split(":")) == parts)
        term = next(same, term)
    return str(check_choice("terms", term, known))


def _columns_by_name(equation: Equation) -> dict[str, list[int]]:
    """Of each term, and of each covariate that is not a term: all that is computed from it."""
    design, found = equation.spec.design, dict[str, list[int]]()
    spans = [list(range(span.start, span.stop)) for span in design.spans]
    for term, columns in zip(design.model.terms, spans, strict=True):
        for node in equation.inputs_of(n for n in term if not n.calls("strata")):
            found.setdefault(node.label, []).extend(columns)
    return found | dict(zip(design.model.labels, spans, strict=True))


def _warn_of_margins(asked: list[str], known: Mapping[str, list[int]], model: Terms) -> None:
    """A main effect's coefficients hold only where the interaction's columns are 0."""
    terms = dict(zip(model.labels, map(set, model.terms), strict=True))
    tested = {place for name in asked for place in known[name]}
    for name in filter(terms.__contains__, asked):
        if wider := [t for t in terms if terms[name] < terms[t] and set(known[t]) - tested]:
            warn(
                f"{name!r} is part of {listed(wider)}, so this tests it only where the other "
                "variable is 0, or at its reference level. To test its whole effect, give "
                f"{[name, *wider]}."
            )


def given_inputs(equation: Equation, setting: Any, role: str) -> Inputs:
    """The covariates that a dict or a frame names, which may be only some of the model's."""
    spec, table = equation.spec, UserData(setting, role)
    known = [node.label for node in spec.needs]
    given = [node for node in spec.needs if node.label in table]
    unknown = [name for name in table.names() if name not in known]
    if not given or (unknown and len(given) < len(known) and not hasattr(setting, "columns")):
        fault = f"has {unknown[0]!r}, which is not a covariate" if unknown else "is empty"
        hint = nearest(unknown[0], known) if unknown else ""
        raise InputError(f"{role} {fault}.{hint} Give values for some of {listed(known)}.")
    others = {node: equation.typical[node] for node in spec.needs if node not in given}
    read = spec.columns({node.label: table[node.label] for node in given}, others)
    return spec.conform({node: read[node] for node in given})


def differences(
    equation: Equation, first: Inputs, second: Inputs, held: Inputs
) -> tuple[Contrasted, list[Node]]:
    """Each row of `first` against that of `second`, and the inputs that were taken from `held`.

    An input that only one of the two has is the same in both.
    """
    spec, design = equation.spec, equation.spec.design
    size = max(map(len, [*first.values(), *second.values()]))
    sides = [_repeated(other | own, size) for own, other in ((first, second), (second, first))]
    moved = {
        n for n in sides[0] if not np.array_equal(sides[0][n].values, sides[1][n].values, True)
    }
    changed = [n for n in design.model.variables if moved.intersection(equation.inputs_of([n]))]
    terms = [term for term in design.model.terms if not set(term).isdisjoint(changed)]
    variables = list(dict.fromkeys(node for term in terms for node in term))
    offsets = [node for node in spec.offsets if moved.intersection(equation.inputs_of([node]))]
    by_stratum = any(node in spec.stratum_factors for node in variables)
    strata = spec.strata * (by_stratum or not moved.isdisjoint(equation.inputs_of(spec.strata)))
    needed = equation.inputs_of([*variables, *offsets, *strata])
    filled = [node for node in needed if node not in sides[0]]
    if lacking := [node.label for node in filled if node not in held]:
        raise InputError(f"The comparison depends on {listed(lacking)}. Give a value for it too.")
    related, rows, groups = equation.columns_with(changed), [], []
    for side in sides:
        side |= _repeated({node: held[node] for node in filled}, size)
        groups.append(spec.stratum_of(side) if strata else None)
        own = [node for node in variables if node not in spec.stratum_factors]
        found = spec.evaluate([*Terms((tuple(own),)).columns, *offsets], side)
        columns = found | {node: found[variable_of(node)] for node in own}
        if (group := groups[-1]) is not None:
            columns |= {node: factor.take(group) for node, factor in spec.stratum_factors.items()}
        offset = sum((found[node].numbers() for node in offsets), np.zeros(size))
        rows.append(np.column_stack([equation.products(columns, related, size), offset]))
    if strata and not np.array_equal(*groups):  # type: ignore[arg-type]
        raise InputError(
            "The two settings are in different strata, between which the model has no constant "
            f"ratio. Give both the same {listed(n.label for n in equation.inputs_of(strata))}."
        )
    change = rows[0] - rows[1]
    # A ridge's columns do not interact, so those that stay the same drop out.
    sources = (arg for node in variables for arg in (node.args if node.calls("ridge") else [node]))
    sources = (n for n in sources if n in variables or moved & {*equation.inputs_of([n])})
    bearing = equation.inputs_of([*sources, *offsets, *strata])
    found_there = equation.estimates.compare(change[:, :-1], equation.level, related, change[:, -1])
    return found_there, [node for node in filled if node in bearing]


def _repeated(inputs: Inputs, size: int) -> Inputs:
    for column in inputs.values():
        if len(column) not in (1, size):
            raise InputError(
                f"One setting has {len(column):,} rows and the other {size:,}. Give them as many "
                "rows as each other, or give one of them a single row."
            )
    return {node: column.take(np.arange(size) % len(column)) for node, column in inputs.items()}


def described(point: Inputs, nodes: Iterable[Node]) -> str:
    """Such as "age=61, sex=1"."""
    return Groups(tuple(label_key(point[node]) for node in nodes), rounded=True).labels[0]


def contrast_frame(
    equations: Sequence[Equation], first: Any, second: Any, exponentiate: bool
) -> pd.DataFrame:
    frames = {}
    for equation in equations:
        one = given_inputs(equation, first, "first")
        other = given_inputs(equation, second, "second")
        held = equation.typical if equation.saw_rows else {}
        found, filled = differences(equation, one, other, held)
        if filled:
            warn(
                f"The comparison depends on {listed(node.label for node in filled)}, and is for "
                f"{described(held, filled)}. Give a value in first and second to choose another."
            )
        lost = found.aliased | found.infinite
        reason = "A setting has no subjects or no events, or its column is aliased."
        warn_of_unpredicted(int(lost.sum()), [reason] * bool(lost.any()))
        values: Floats = np.where(lost, np.nan, found[:3])
        with np.errstate(over="ignore"):
            values = np.exp(values) if exponentiate else values
        index = index_of(first if count_points(one) == len(lost) else second, len(lost))
        frames[equation.name] = pd.DataFrame(values.T, index, ["estimate", "lower", "upper"])
        frames[equation.name]["pvalue"] = found.pvalue
    return frames[""] if "" in frames else pd.concat(frames, names=["transition"])
