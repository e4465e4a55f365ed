"""Sufficient statistics: a kind is a set of rows on which some expressions take equal values.

An engine counts each kind and hands over one row of it, on which R's rules are then applied in
memory. A column that is only compared with constants tells rows apart by their side of each.
"""

import operator
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ..._errors import InputError
from ..column import Column
from ..functions import AGGREGATES, FUNCTIONS, settings_of
from ..operators import OPERATORS
from ..syntax import Node
from .passes import Engine
from .stages import Stages

COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_ROW_BY_ROW = {*OPERATORS, *FUNCTIONS, "(", "I", "Surv", "strata"} - {*AGGREGATES, "scale"}
# These depend on which categories occur, so rows outside the subset must be seen too.
_NUMBER_THE_LEVELS = ("as.numeric", "as.integer", "factor", "ordered", "C", "relevel", "droplevels")
_MOST_THRESHOLDS = 50


class Kinds:
    def __init__(self, engine: Engine, nodes: Iterable[Node]) -> None:
        self.engine = engine
        #: For each column in use, the constants it is compared with; None if its values matter.
        self.thresholds: dict[str, set[float] | None] = {}
        self.needs_all_rows = False
        for node in nodes:
            self._note_uses(node)
        if not self.thresholds:
            raise InputError("The formula names no column of the lazy frame. Check the names.")
        for name in self.thresholds:
            engine.refuse_months(name)

    def cuts(self, name: str) -> list[float]:
        """The constants by whose sides a column is counted; none if it is counted by value."""
        thresholds = self.thresholds[name]
        if thresholds is None or len(thresholds) > _MOST_THRESHOLDS:
            return []
        with np.errstate(over="ignore"):
            return sorted(set(np.array(list(thresholds), self.engine.precision(name)).tolist()))

    def key_columns(self) -> dict[str, nw.Expr]:
        """What the engine groups by, in the order of `thresholds`."""
        keys = {}
        for name in self.thresholds:
            alias = self.engine.alias[name]
            if cuts := self.cuts(name):
                number = self.engine.number(name)
                sides = [~number.is_null(), *(s for c in cuts for s in (number >= c, number > c))]
                counted = (side.fill_null(False).cast(nw.Int32) for side in sides)
                keys[f"side_of_{alias}"] = reduce(operator.add, counted)
            else:
                is_float = self.engine.schema[name].is_float()
                keys[alias] = self.engine.number(name) if is_float else nw.col(alias)
        return keys

    def tally(
        self, stages: Stages, state: nw.Expr | None = None, **summaries: Mapping[str, nw.Expr]
    ) -> nw.LazyFrame[Any]:
        """A row of each kind, and each `state`, with what `Stages.grouped` gives."""
        sided = (name for name in self.thresholds if self.cuts(name))
        examples = {self.engine.alias[name]: self.engine.number(name) for name in sided}
        summaries["min"] = {**summaries.get("min", {}), **examples}
        keys = self.key_columns() | ({} if state is None else {"state": state})
        return stages.grouped(keys, **summaries)

    def read(self, tally: nw.DataFrame[Any]) -> dict[str, Column]:
        return {name: self.engine.read(name, tally) for name in self.thresholds}

    def against_constants(self, node: Node) -> tuple[str, Column] | None:
        """The column and the constants, if the node only compares the one with the others."""
        if not node.calls(*COMPARISONS, "%in%", "cut") or not node.args:
            return None
        column, others = node.args[0], _second_argument(node)
        plain = column.kind == "name" and column.name in self.engine.schema
        if not plain or not others or any(map(self.engine.uses_frame, node.children[1:])):
            return None
        return column.name, self.engine.constant(others[0])

    def _has_breaks(self, cut: Node) -> bool:
        """Whether cut() is given its breaks, rather than their number."""
        given = _second_argument(cut)
        return not given or len(self.engine.constant(given[0])) > 1

    def _note_status_codes(self, surv: Node) -> None:
        """A column of codes is counted by value, so that a warning can show them."""
        for part in surv.children:
            if (compared := self.against_constants(part)) and compared[1].kind == "number":
                name, codes = compared[0], compared[1].values
                whole = self.engine.schema[name].is_integer() and (np.abs(codes) < 10).all()
                if whole or part.calls("==", "!=", "%in%"):
                    self.thresholds[name] = None

    def _note_uses(self, node: Node) -> None:
        engine = self.engine
        if not engine.uses_frame(node):
            if node.calls("Surv", "strata", "("):
                for child in node.children:
                    self._note_uses(child)
            elif len(engine.constant(node)) != 1:
                raise no_order(node.text)
            return
        if node.kind == "name":
            self.thresholds[node.name] = None
            return
        if node.calls("Surv"):
            self._note_status_codes(node)
        compared, settings = self.against_constants(node), settings_of(node)
        if (
            node.name not in _ROW_BY_ROW
            or any(map(engine.uses_frame, settings))
            or (node.calls("cut") and not self._has_breaks(node))
        ):
            raise InputError(
                f"{node.text} needs all rows at once, and a lazy frame gives only counts. Compute "
                "it as a column on the engine, or write its constants out."
            )
        self.needs_all_rows |= node.calls(*_NUMBER_THE_LEVELS)
        operands = [child for child in node.children if child not in settings]
        if compared and engine.schema[compared[0]].is_numeric() and compared[1].kind == "number":
            known = self.thresholds.setdefault(compared[0], set())
            if known is not None:
                known.update(value for value in compared[1].numbers().tolist() if value == value)
            operands.remove(node.args[0])
        for child in operands:
            self._note_uses(child)


def no_order(name: str) -> InputError:
    return InputError(
        f"The rows of a lazy frame have no order, so {name} cannot be an array. Add it to the "
        "frame on its engine, and name that column."
    )


def _second_argument(node: Node) -> list[Node]:
    return [*(value for key, value in node.keywords if key == "breaks"), *node.args[1:2]]
