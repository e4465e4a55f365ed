"""R's expressions as an engine's, with R's rules for missing values.

Arithmetic and logic on numbers are translated. Anything else is evaluated in memory on the kinds
of rows that it tells apart, and the engine looks the answers up. Every value is a float, and a
missing one is null.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ..._errors import InputError
from ..._types import Bools, Floats
from ..column import Column
from ..evaluate import Evaluator
from ..functions import Memory
from ..input_warnings import Expressions, blanks_as_missing
from ..syntax import Node
from ..user_data import UserData
from .kinds import COMPARISONS, Kinds, no_order
from .passes import Engine
from .stages import Stages

_MOST_KINDS = 10_000
_MOST_VALUES = 200


@dataclass(frozen=True, eq=False)
class Value:
    expr: nw.Expr
    logical: bool = False
    #: If it is looked up, R's value for each kind of row. Text and factors become their codes.
    column: Column | None = None

    @property
    def coded(self) -> bool:
        return self.column is not None and self.column.coded

    @property
    def categorical(self) -> bool:
        return self.logical or self.coded

    @property
    def levels(self) -> list[str]:
        """The categories that the values 0, 1 and so on stand for; none for a number."""
        if self.column is not None and self.column.coded:
            return self.column.level_names()
        return ["FALSE", "TRUE"] if self.logical else []


def constant(value: float) -> nw.Expr:
    # Without the cast, DuckDB would take the number for a decimal.
    return nw.lit(None if math.isnan(value) else float(value), nw.Float64())


def flag(condition: nw.Expr) -> nw.Expr:
    """1 where it holds, and 0 where it does not or is null."""
    return condition.fill_null(False).cast(nw.Float64)


def total(parts: list[nw.Expr]) -> nw.Expr:
    """The sum, as a balanced tree, since engines limit the depth of an expression."""
    half = len(parts) // 2
    return parts[0] if half == 0 else total(parts[:half]) + total(parts[half:])


def _choose(condition: nw.Expr, yes: nw.Expr, no: nw.Expr) -> nw.Expr:
    return nw.when(condition).then(yes).otherwise(no)


def _if_known(result: nw.Expr, *operands: nw.Expr) -> nw.Expr:
    return nw.when(reduce(operator.and_, (~x.is_null() for x in operands))).then(result)


def _compare(name: str, a: nw.Expr, b: nw.Expr) -> nw.Expr:
    return _if_known(flag(COMPARISONS[name](a, b)), a, b)


def _connect(decisive: bool, a: nw.Expr, b: nw.Expr) -> nw.Expr:
    """One FALSE decides `&`, and one TRUE decides `|`, even if the other side is missing."""
    decided = flag(a.abs() > 0) + flag(b.abs() > 0) if decisive else flag(a == 0) + flag(b == 0)
    return _choose(decided > 0, constant(decisive), _if_known(constant(not decisive), a, b))


def _divide(a: nw.Expr, b: nw.Expr) -> nw.Expr:
    return _choose(b == 0, a * constant(math.inf), a / b)


def _log(base: float, x: nw.Expr) -> nw.Expr:
    # Some engines fail, and some give null, where R gives NaN or -Inf.
    return _choose(x == 0, constant(-math.inf), nw.when(x > 0).then(x).log(base))


def _whole(rounded: nw.Expr, x: nw.Expr) -> nw.Expr:
    # Spark rounds to a 64-bit integer.
    return _choose(x.abs() < 2.0**52, rounded.cast(nw.Float64), x)


def _bounded(x: nw.Expr) -> nw.Expr:
    return nw.when(x.abs() < constant(math.inf)).then(x)


_LOGICAL: dict[tuple[str, int], Callable[..., nw.Expr]] = {
    **{(name, 2): partial(_compare, name) for name in COMPARISONS},
    ("&", 2): partial(_connect, False),
    ("|", 2): partial(_connect, True),
    ("!", 1): lambda x: _if_known(flag(x == 0), x),
    ("is.na", 1): lambda x: flag(x.is_null()),
}
_NUMERIC: dict[tuple[str, int], Callable[..., nw.Expr]] = {
    ("+", 2): operator.add,
    ("-", 2): operator.sub,
    ("*", 2): operator.mul,
    ("/", 2): _divide,
    ("^", 2): lambda a, b: _choose((a == 1) | (b == 0), constant(1), a**b),
    ("+", 1): lambda x: x,
    ("-", 1): lambda x: x * -1,
    ("as.numeric", 1): lambda x: x,
    ("abs", 1): lambda x: x.abs(),
    ("sign", 1): lambda x: _if_known(flag(x > 0) - flag(x < 0), x),
    ("sqrt", 1): lambda x: nw.when(x >= 0).then(x).sqrt(),
    ("exp", 1): lambda x: x.exp(),
    ("log", 1): partial(_log, math.e),
    ("log2", 1): partial(_log, 2),
    ("log10", 1): partial(_log, 10),
    ("log1p", 1): lambda x: _choose(x.abs() < 1e-5, x - x * x / 2, _log(math.e, x + 1)),
    ("sin", 1): lambda x: _bounded(x).sin(),
    ("cos", 1): lambda x: _bounded(x).cos(),
    ("floor", 1): lambda x: _whole(x.floor(), x),
    ("ceiling", 1): lambda x: _whole(x.ceil(), x),
    ("pmin", 2): lambda a, b: _if_known(_choose(a < b, a, b), a, b),
    ("pmax", 2): lambda a, b: _if_known(_choose(a > b, a, b), a, b),
    ("ifelse", 3): lambda test, yes, no: _if_known(_choose(test == 0, no, yes), test),
}


class Translator:
    def __init__(self, engine: Engine, stages: Stages) -> None:
        self.engine, self.stages = engine, stages
        #: What was learnt from all rows: the levels of factor() and the like, and of columns.
        self.memories: dict[Node, Memory] = {}
        self.columns: dict[str, Column] = {}
        #: The texts that the expressions spell out.
        self.named: set[str] = set()
        #: For each look-up, 1 in the rows that it has no answer for.
        self.unmatched: dict[Node, nw.Expr] = {}
        self._values: dict[Node, Value] = {}
        self._tallies: dict[str, nw.DataFrame[Any]] = {}

    def value(self, node: Node) -> Value:
        if node not in self._values:
            self._values[node] = self._translated(node) or self._looked_up(node)
        return self._values[node]

    def _translated(self, node: Node) -> Value | None:
        engine = self.engine
        if not self._is_arithmetic(node):
            return None
        if not engine.uses_frame(node):
            given = engine.constant(node)
            return Value(self.stages.one(constant(given.numbers()[0])), given.kind == "logical")
        if node.kind == "name":
            number = self.stages.one(engine.number(node.name))
            wide = engine.precision(node.name) is np.float64
            return Value(number if wide else self._widened(number, node.name))
        args = [self.value(arg) for arg in node.args]
        if node.calls("(", "I"):
            return args[0]
        if any(a.column is not None and a.column.kind not in ("number", "logical") for a in args):
            return None
        key = node.name, len(args)
        result = (_LOGICAL | _NUMERIC)[key](*(arg.expr for arg in args))
        logical = key in _LOGICAL or (node.calls("ifelse") and args[1].logical and args[2].logical)
        result = self.stages.one(result)
        return Value(result if logical else self.stages.one(result.fill_nan(None)), logical)

    def _is_arithmetic(self, node: Node) -> bool:
        """Whether its outermost step can be translated. Comparisons with text are looked up."""
        engine = self.engine
        if not engine.uses_frame(node):
            if len(given := engine.constant(node)) != 1:
                raise no_order(node.text)
            return given.kind in ("number", "logical")
        if node.kind == "name":
            return bool(engine.schema[node.name].is_numeric())
        known = (node.name, len(node.args)) in (*_LOGICAL, *_NUMERIC, ("(", 1), ("I", 1))
        leaves = (arg for arg in node.args if arg.kind == "name" or not engine.uses_frame(arg))
        truths = {name for name in node.names() if engine.schema.get(name) == nw.Boolean}
        plain = (leaf.name in truths or self._is_arithmetic(leaf) for leaf in leaves)
        return known and not node.keywords and all(plain)

    def _widened(self, number: nw.Expr, name: str) -> nw.Expr:
        """A narrow float as the decimal that it shows, which is how it is read in memory."""
        dtype, digits = self.engine.schema[name], np.finfo(self.engine.precision(name)).precision
        exact = wide = self.stages.one(number.cast(nw.Float64))
        size = exact.abs().clip(1e-30, 1e30).log(10).floor().cast(nw.Float64)
        scale = self.stages.one(constant(10) ** (int(digits) - size).clip(1, 22))
        for power in (scale, scale / 10):
            decimal = self.stages.one((exact * power).round() / power)
            wide = self.stages.one(_choose(decimal.cast(dtype) == number, decimal, wide))
        return wide

    def _looked_up(self, node: Node) -> Value:
        kinds = Kinds(self.engine, [node])
        tally = self._tally(kinds, node)
        columns = kinds.read(tally)
        self.columns |= columns
        evaluator = Evaluator(UserData(columns), self.engine.constants.caller)
        evaluator.memories = self.memories
        column = blanks_as_missing(node, evaluator.column(node))
        expressions = Expressions([node], evaluator.known, len(tally))
        expressions.question()
        self.named |= expressions.named
        values: Floats = column.values.astype(np.float64)
        if column.coded:
            values[values < 0] = np.nan
        answers, codes = np.unique(values, return_inverse=True)
        if len(answers) > _MOST_VALUES:
            raise _too_many(node, _MOST_VALUES)
        keys = kinds.key_columns()
        keys = dict(zip(keys, self.stages.add(*keys.values()), strict=True))
        found = self.stages.add(*(_among(keys, tally, codes == k) for k in range(len(answers))))
        self.unmatched[node] = 1 - total(found)
        zero, pairs = constant(0), zip(found, answers, strict=True)
        result = total([_choose(among == 1, constant(answer), zero) for among, answer in pairs])
        return Value(self.stages.one(result), column.kind == "logical", column)

    def _tally(self, kinds: Kinds, node: Node) -> nw.DataFrame[Any]:
        key = repr([(name, kinds.cuts(name)) for name in kinds.thresholds])
        if key not in self._tallies:
            tally = kinds.tally(Stages(self.engine.frame)).head(_MOST_KINDS + 1)
            self._tallies[key] = self.engine.collect(tally, f"the values of {node.text}")
        if len(found := self._tallies[key]) == 0:
            raise InputError("The data are empty: there are no rows. Check how they were filtered.")
        most = _MOST_KINDS if len(kinds.thresholds) == 1 else _MOST_VALUES
        if len(found) > most:
            raise _too_many(node, most)
        return found


def _among(keys: dict[str, nw.Expr], tally: nw.DataFrame[Any], chosen: Bools) -> nw.Expr:
    """1 in the rows that are of the chosen kinds."""
    rows = tally.select(*keys)[np.flatnonzero(chosen)]
    parts = [rows] if len(keys) == 1 else [rows[[k]] for k in range(len(rows))]
    matches = ([_has(key, part[name]) for name, key in keys.items()] for part in parts)
    return total([flag(reduce(operator.and_, match)) for match in matches])


def _has(key: nw.Expr, values: nw.Series[Any]) -> nw.Expr:
    if not (known := values.drop_nulls().to_list()):
        return key.is_null()
    if isinstance(known[0], float):
        # As decimals, which DuckDB would make of a list of them, they might not match.
        found = total([flag(key == constant(value)) for value in known]) > 0
    else:
        found = key.is_in(known)
    return found | key.is_null() if len(known) < len(values) else found


def _too_many(node: Node, most: int) -> InputError:
    return InputError(
        f"{node.text} is not plain arithmetic, so on a lazy frame it is looked up for each value, "
        f"and it has over {most:,}. Compute it as a column on the engine; if it is a category, "
        "merge its levels or put it in strata()."
    )
