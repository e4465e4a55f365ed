"""The rows of a regression's table: comparisons between two settings of the covariates.

A row's contrast is the difference between the two settings' rows of the design, so it does not
depend on how factors are coded. A variable that interacts with others has a block of rows for each
setting of those, which its label names. A nonlinear effect has no one ratio, and gets its joint
test, as does an interaction.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ..._formula.column import Column
from ..._formula.model.design import Part
from ..._formula.special_terms import FRAILTIES
from ..._formula.syntax import Node
from ..._formula.terms import Term, variable_of
from ..._types import Bools, Floats
from .equation import Cell, Equation
from .tables import NOT_ESTIMABLE, RatioRow

_STEPS = ("==", "!=", "<", "<=", ">", ">=", "%in%", "is.na")
_DIGITS_OF_A_SETTING = 4


class _Held(NamedTuple):
    """One value of a factor, or of an input of numeric variables, as a column of one row."""

    node: Node
    column: Column
    is_factor: bool
    #: Whether the value marks out a group of subjects, as a median does not.
    discrete: bool = True

    @property
    def name(self) -> str:
        return self.column.as_factor().level_names()[0]

    @property
    def label(self) -> tuple[str, str]:
        """A stratum goes by its variable, which R may have put in its level's name too."""
        if self.node.calls("strata") and len(self.node.args) == 1:
            return self.node.args[0].label, self.name.removeprefix(f"{self.node.args[0].label}=")
        return self.node.label, self.name


def ratio_rows(equation: Equation, counts: bool = False, only: Term = ()) -> list[RatioRow]:
    """In the order of the formula's terms; of all variables, or `only` of one term's."""
    return list(_Table(equation, counts).rows(only))


def shared_inputs(equation: Equation) -> list[str]:
    """Notes on variables that cannot change one at a time, as in sex + I(sex * age)."""
    table, users = _Table(equation, False), defaultdict(list)
    for own in dict.fromkeys(table.groups.values()):
        if not own[0].calls("strata") and table.is_used(own[0]):
            for node in equation.inputs_of(own):
                users[node].append(" + ".join(variable.label for variable in own))
    timed = [node.label for node in table.terms_with if node.calls("tt")]
    notes = [
        f"{' and '.join(names)} are computed from {node.label}, and each one's row holds the "
        "other terms fixed."
        for node, names in users.items()
        if len(set(names) - set(timed)) > 1
    ]
    notes += [
        f"With {node.label}, the ratios of the other terms compare subjects of the same "
        f"{node.args[0].label}, or of equal frailty."
        for node in equation.spec.design.frailties
    ]
    return notes + [
        f"With {name} the hazard ratio changes over time, so no one row gives it: a row of {name} "
        "is the factor for each unit of that column. See plot_effect()."
        for name in timed
    ]


class _Table:
    def __init__(self, equation: Equation, counts: bool) -> None:
        self.equation, self.counts = equation, counts
        self.design = design = equation.spec.design
        self.factors, self.products = design.contrasts, design.products
        self.terms = design.model.terms
        self.terms_with: dict[Node, list[Term]] = defaultdict(list)
        self.columns: dict[Node, Bools] = defaultdict(lambda: np.zeros(len(design.names), bool))
        for term, span in zip(self.terms, design.spans, strict=True):
            for node in term:
                self.terms_with[node].append(term)
                self.columns[node][span] = True
        self.groups = self._groups()

    def is_used(self, node: Node) -> bool:
        return bool(self.equation.estimates.used[self.columns[node]].any())

    def _groups(self) -> dict[Node, tuple[Node, ...]]:
        """Each variable with those that are one curve with it, as in age + I(age^2)."""
        kinds = self.equation.spec.transforms.inputs
        curves: dict[tuple[Node, bool], list[Node]] = defaultdict(list)
        for node in self.terms_with:
            inputs = self.equation.inputs_of([node])
            smooth = node not in self.factors and not any(n.calls(*_STEPS) for n in node.walk())
            smooth = smooth and not node.calls("ridge", "tt", *FRAILTIES)
            smooth = smooth and len(inputs) == 1 and not kinds[inputs[0]].categorical
            curves[(inputs[0], True) if smooth and self.is_used(node) else (node, False)] += [node]
        return {node: tuple(own) for own in curves.values() for node in own}

    def rows(self, only: Term) -> Iterator[RatioRow]:
        done = set(self.groups) - set(only or self.groups)
        for term, span in zip(self.terms, self.design.spans, strict=True):
            if only and not set(term) <= set(only):
                continue
            if self._has_slopes(term):
                yield from self._slopes(span)
                continue
            for node in term:
                if node not in done and not node.calls("strata"):
                    done.update(own := self.groups[node])
                    for setting in self._settings(own):
                        yield from self._block(own, setting)
            if self._is_interaction(term):
                tested = np.eye(len(self.products))[span][self.equation.estimates.used[span]]
                yield self._test(":".join(n.label for n in term), (), "interaction", tested, ())

    def _has_slopes(self, term: Term) -> bool:
        """As in karno:strata(period), where each coefficient is the slope in one cell."""
        if term[0].calls("ridge", *FRAILTIES) or any(node.calls("tt") for node in term):
            return True
        numbers = [node for node in term if node not in self.factors]
        return (
            len(term) > len(numbers) == 1
            and len(self.terms_with[numbers[0]]) == len(self.groups[numbers[0]]) == 1
            and numbers[0] not in self.design.codings
        )

    def _is_interaction(self, term: Term) -> bool:
        """Whether its test is one of no interaction: its margins are terms, and it is no margin."""
        if len({self.groups[node] for node in term}) < 2:
            return False
        others = [set(other) for other in self.terms_with[term[0]] + self.terms_with[term[1]]]
        margins = (m for m in combinations(term, len(term) - 1) if not m[0].calls("strata"))
        return all(set(m) in others for m in margins) and not any(set(term) < t for t in others)

    def _slopes(self, span: slice) -> Iterator[RatioRow]:
        units = np.eye(len(self.products))[span]
        for unit, name, parts in zip(
            units, self.design.names[span], self.products[span], strict=True
        ):
            cell = [(n, self.factors[n].levels[k]) for n, _, k in parts if n in self.factors]
            if (node := parts[0][0]).calls(*FRAILTIES):
                name = f"{node.args[0].label}={name.partition(':')[2]} against a frailty of 1"
            yield from self._ratios(RatioRow(name), unit[None], units.sum(axis=0) > 0, [("", cell)])

    def _settings(self, own: tuple[Node, ...]) -> list[tuple[_Held, ...]]:
        """Of the variables that interact with these. Those of one term vary at a time."""
        terms = dict.fromkeys(term for node in own for term in self.terms_with[node])
        axes = [self._axes([node for node in term if node not in own]) for term in terms]
        values = {key: held for found in axes for key, held in found.items()}
        picks = {
            pick
            for found in axes
            for pick in product(
                *(range(len(v) if key in found else 1) for key, v in values.items())
            )
        }
        return [
            tuple(v[k] for v, k in zip(values.values(), pick, strict=True))
            for pick in sorted(picks)
        ]

    def _axes(self, partners: list[Node]) -> dict[tuple[Node, bool], list[_Held]]:
        found = {}
        for node in partners:
            if node in self.factors:
                found[node, True] = [
                    _Held(node, Column(node.label, "factor", np.zeros(1, np.intp), (name,)), True)
                    for name in self._seen(node)
                ]
            else:
                found |= {(n, False): self._values(n) for n in self.equation.inputs_of([node])}
        return found

    def _seen(self, node: Node) -> list[str]:
        return self.equation.spec.levels.get(node, self.factors[node].levels)

    def _values(self, node: Node) -> list[_Held]:
        """Both values of a binary input, or else a typical one, rounded to what is printed."""
        if (pair := self.equation.pair(node)) is not None:
            return [_Held(node, pair.take(slice(k, k + 1)), False) for k in range(2)]
        column = self.equation.typical[node]
        if column.kind == "number" and round(float(column.values[0]), 9) % 1:
            rounded = float(f"{column.values[0]:.{_DIGITS_OF_A_SETTING}g}")
            column = replace(column, values=np.array([rounded]))
        return [_Held(node, column, False, False)]

    def _directions(self, own: tuple[Node, ...], setting: tuple[_Held, ...]) -> dict[Term, Floats]:
        """For each column of the variables, the contrast that raises it by 1 at the setting."""
        related = np.any([self.columns[node] for node in own], axis=0)
        columns = {held.node: held.column for held in setting if held.is_factor}
        if point := {held.node: held.column for held in setting if not held.is_factor}:
            evaluator = self.equation.spec.transforms.replay(point)
            partners = {n for node in own for term in self.terms_with[node] for n in term}
            numeric = partners - {*own, *self.factors}
            columns |= {node: evaluator.column(variable_of(node)) for node in numeric}
        weights = self.equation.products(columns, related, 1)[0]
        found = defaultdict(lambda: np.zeros(len(related)))  # type: ignore[var-annotated]
        for place in np.flatnonzero(related).tolist():
            found[tuple(p for p in self.products[place] if p[0] in own)][place] = weights[place]
        return found

    def _block(self, own: tuple[Node, ...], setting: tuple[_Held, ...]) -> Iterator[RatioRow]:
        node, name = own[0], " + ".join(variable.label for variable in own)
        at = tuple(held.label for held in setting)
        inputs = set(self.equation.inputs_of(own))
        timed = (n for n in self.terms_with if n.calls("tt") and self.is_used(n))
        at += tuple((n.label, "0") for n in timed if inputs & {*self.equation.inputs_of([n])})
        cell = [(held.node, held.name) for held in setting if held.discrete]
        directions = self._directions(own, setting)
        contrasts = np.array(list(directions.values()))
        if node in self.factors and len(self.factors[node].levels) > 1:
            parts: list[Part] = [key[0] for key in directions]  # type: ignore[misc]
            coding = np.array([self.factors[node].coding(r)[0][:, k] for _, r, k in parts])
            yield from self._levels(node, RatioRow(name, at=at), coding.T @ contrasts, cell)
        elif len(own) > 1 or (node in self.design.codings and node not in self.factors):
            related = np.any([self.columns[variable] for variable in own], axis=0)
            if not setting:
                contrasts = contrasts * self.equation.estimates.used
            found = self.equation.estimates.compare(contrasts, self.equation.level, related)
            # Not "nonlinear", which would read as a test of linearity.
            yield self._test(name, at, "joint test", contrasts[~found.aliased], cell)
        else:
            label = RatioRow(self.design.names[self.columns[node].argmax()], at=at)
            label = label if node in self.factors and not at else label._replace(term=name)
            yield from self._ratios(label, contrasts, self.columns[node], [("", cell)])

    def _levels(self, node: Node, label: RatioRow, x: Floats, cell: Cell) -> Iterator[RatioRow]:
        """`x` is levels x columns. The reference is a level that others can be compared with."""
        equation, factor, related = self.equation, self.factors[node], self.columns[node]
        cells = [(name, [*cell, (node, name)]) for name in factor.levels]

        def comparable(base: int) -> Bools:
            found = equation.estimates.compare(x - x[base], equation.level, related)
            return ~(found.aliased | found.infinite)

        def merit(base: int) -> tuple[bool, bool, bool, int]:
            subjects, events = equation.count(cells[base][1])
            seen = factor.levels[base] in self._seen(node)
            return seen, subjects != 0, events != 0, int(comparable(base).sum())

        base = factor.base
        if not comparable(base).all():
            base = max([base, *range(len(x))], key=merit)
        others = [k for k in range(len(x)) if k != base]
        contrasts, known = x[others] - x[base], comparable(base)[others]
        first = label._replace(level=cells[base][0], remark="reference", values=(0, np.nan, np.nan))
        if known.any():
            first = first._replace(overall=equation.estimates.joint(contrasts[known]).pvalue)
        yield self._counted(first, cells[base][1])
        rows = self._ratios(label, contrasts, related, [cells[k] for k in others])
        if (~known).any() and equation.count(cells[base][1])[1] == 0:
            rows = (row._replace(values=(np.nan,) * 3) if row.remark else row for row in rows)
        for row in rows:
            yield row if row.level in self._seen(node) else row._replace(remark="no subjects")

    def _ratios(
        self, label: RatioRow, contrasts: Floats, related: Bools, cells: list[tuple[str, Cell]]
    ) -> Iterator[RatioRow]:
        found = self.equation.estimates.compare(contrasts, self.equation.level, related)
        for j, (level, cell) in enumerate(cells):
            row = label._replace(level=level)
            if found.aliased[j]:
                empty = bool(cell) and self.equation.count(cell)[0] == 0
                row = row._replace(remark="no subjects" if empty else "aliased")
            elif found.infinite[j]:
                # A slope in a cell without events runs off in no particular direction.
                aimless = not level and bool(cell) and self.equation.count(cell)[1] == 0
                limit = np.nan if aimless else found.estimate[j]
                row = row._replace(remark=NOT_ESTIMABLE, values=(limit, np.nan, np.nan))
            else:
                values = found.estimate[j], found.lower[j], found.upper[j]
                row = row._replace(values=values, pvalue=found.pvalue[j])
            yield self._counted(row, cell)

    def _test(
        self, name: str, at: tuple[tuple[str, str], ...], kind: str, contrasts: Floats, cell: Cell
    ) -> RatioRow:
        test = self.equation.estimates.joint(contrasts)
        remark = f"{kind}, {test.df:.3g} df" if np.isfinite(test.pvalue) else NOT_ESTIMABLE
        row = RatioRow(name, at=at, remark=remark, pvalue=test.pvalue)
        return row if kind == "interaction" else self._counted(row, cell)

    def _counted(self, row: RatioRow, cell: Cell) -> RatioRow:
        return row._replace(counts=self.equation.count(cell)) if self.counts else row
