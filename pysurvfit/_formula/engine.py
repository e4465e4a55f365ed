"""Counting the rows of a lazy frame on its own engine: Dask, DuckDB, Polars or Spark.

The engine never evaluates R's expressions, whose rules for missing values are not its own. It
counts the rows that the formula cannot tell apart, and hands over one of each kind. A column
that is only compared with constants tells rows apart only by their side of each constant.
"""

import operator
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import reduce
from importlib import import_module
from importlib.util import find_spec
from types import FrameType
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from .._errors import RAISED, InputError
from .column import Column
from .evaluate import Evaluator, unknown_column
from .frame_reader import argument_node, terms_of
from .functions import AGGREGATES, FUNCTIONS, settings_of
from .operators import OPERATORS
from .reading import Counted, Table, read_column, unequal_days
from .syntax import Node
from .terms import split_formula

_COUNT = "rows"
_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_ROW_BY_ROW = {*OPERATORS, *FUNCTIONS, "(", "I", "Surv", "strata"} - {*AGGREGATES, "scale"}
# These depend on which categories occur, so rows outside the subset must be seen too.
_NUMBER_THE_LEVELS = ("as.numeric", "as.integer", "factor", "ordered", "C", "relevel")
_MOST_THRESHOLDS = 50
_MONTHS = ("year", "month")


def count_rows(
    formula: object, data: Any, caller: FrameType, arguments: Mapping[str, Any]
) -> Counted:
    """The counts for a call, whose per-row `arguments` are given by name."""
    frame = nw.from_native(data)
    table = Table(dict(frame.collect_schema()))
    given = {name: value for name, value in arguments.items() if value is not None}
    for name, value in {"the formula": formula, **given}.items():
        if not isinstance(value, str):
            raise _no_order(name)
    nodes = {name: argument_node(text, table) for name, text in given.items()}
    subset = nodes.pop("subset", None)
    left, right = split_formula(str(formula))
    variables = terms_of(left, right, nodes.values(), table).variables
    if len(left) > 1 or set(nodes) - {"weights"} or any(v.calls("cluster") for v in variables):
        raise InputError(
            "Pairs, id, cluster and istate need to know which rows belong together, and a lazy "
            "frame gives only counts. Collect it first."
        )
    counter = _Counter(frame, Evaluator(Table(None), caller))
    arrays = dict(zip(("time", "time2", "event"), left[0].args, strict=False))
    arrays.update(left[0].keywords)
    status = arrays.get("event", arrays.get("time2"))
    return counter.count([*left, *variables, *nodes.values()], subset, status)


class _Counter:
    def __init__(self, frame: "nw.LazyFrame[Any]", constants: Evaluator) -> None:
        self.schema = frame.collect_schema()
        # Engines read a name such as ph.ecog as a path, so they see only plain ones.
        self.alias = {name: f"column{place}" for place, name in enumerate(self.schema)}
        self.on_duckdb = frame.implementation.is_duckdb()
        self.frame = _from_duckdb(frame, self.alias) if self.on_duckdb else frame.rename(self.alias)
        self.constants = constants
        #: For each column in use, the constants it is compared with; None if its values matter.
        self.thresholds: dict[str, set[float] | None] = {}
        self.needs_all_rows = False
        self.known_values: dict[tuple[str, ...], nw.DataFrame[Any]] = {}

    def count(self, nodes: Sequence[Node], subset: Node | None, status: Node | None) -> Counted:
        for node in (*nodes, *([subset] if subset else [])):
            self._note_uses(node)
        if not self.thresholds:
            raise InputError("The formula names no column of the lazy frame. Check the names.")
        if self.on_duckdb:
            self._refuse_months()
        conditions = [] if subset is None or self.needs_all_rows else list(self._may_hold(subset))
        used = self.frame.select(self.alias[name] for name in self.thresholds)
        counts = self._tally(used.filter(*conditions) if conditions else used)
        if len(counts) == 0:
            raise InputError("The data are empty, or no row meets the subset. Check the filter.")
        repeats = counts[_COUNT].to_numpy().astype(np.float64)
        if conditions:
            counts = self._with_values_outside(counts, status)
        columns = {name: self._read(name, counts) for name in self.thresholds}
        return Counted(columns, np.pad(repeats, (0, len(counts) - len(repeats))))

    def _collect(self, frame: "nw.LazyFrame[Any]") -> "nw.DataFrame[Any]":
        if not self.on_duckdb or find_spec("pyarrow"):
            return frame.collect()
        try:
            return frame.collect("pandas")
        except import_module("duckdb").ConversionException as error:
            raise InputError(
                f"DuckDB cannot hand these columns to pandas ({error}). If an infinite date means "
                "that follow-up goes on, put the last day of follow-up in its place."
            ) from None

    def _refuse_months(self) -> None:
        """DuckDB counts a month and 30 days as one value, and may hand over either."""
        for name in self.thresholds:
            if self.schema[name] == nw.Duration:
                parts = (f"date_part('{part}', {self.alias[name]}) != 0" for part in _MONTHS)
                if (
                    self.frame.to_native()
                    .filter(" OR ".join(parts))
                    .select("1")
                    .limit(1)
                    .fetchall()
                ):
                    raise unequal_days(name)

    def _read(self, name: str, counts: "nw.DataFrame[Any]") -> Column:
        dtype, series = self.schema[name], counts[self.alias[name]]
        if isinstance(dtype, nw.Enum):
            # The counts may come back without the order of the categories.
            return read_column(pd.Categorical(series.to_list(), list(dtype.categories), True), name)
        return read_column(series, name)

    def _uses_frame(self, node: Node) -> bool:
        return any(name in self.schema for name in node.names())

    def _constant(self, node: Node) -> Column:
        try:
            return self.constants.column(node)
        except InputError:
            if node.kind != "name":
                raise
            raise unknown_column(node.name, Table(dict(self.schema)), "the data") from None

    def _against_constants(self, node: Node) -> tuple[str, Column] | None:
        """The column and the constants, if the node only compares the one with the others."""
        if not node.calls(*_COMPARISONS, "%in%", "cut") or not node.args:
            return None
        column, others = node.args[0], _second_argument(node)
        plain = column.kind == "name" and column.name in self.schema
        if not plain or not others or any(map(self._uses_frame, node.children[1:])):
            return None
        return column.name, self._constant(others[0])

    def _has_breaks(self, cut: Node) -> bool:
        """Whether cut() is given its breaks, rather than their number."""
        given = _second_argument(cut)
        return not given or len(self._constant(given[0])) > 1

    def _note_uses(self, node: Node) -> None:
        if not self._uses_frame(node):
            if node.calls("Surv", "strata", "("):
                for child in node.children:
                    self._note_uses(child)
            elif len(self._constant(node)) != 1:
                raise _no_order(node.text)
            return
        if node.kind == "name":
            self.thresholds[node.name] = None
            return
        compared, settings = self._against_constants(node), settings_of(node)
        if (
            node.name not in _ROW_BY_ROW
            or any(map(self._uses_frame, settings))
            or (node.calls("cut") and not self._has_breaks(node))
        ):
            raise InputError(
                f"{node.text} needs all rows at once, and a lazy frame gives only counts. Compute "
                "it as a column on the engine, or write its constants out."
            )
        self.needs_all_rows |= node.calls(*_NUMBER_THE_LEVELS)
        operands = [child for child in node.children if child not in settings]
        if compared and self.schema[compared[0]].is_numeric() and compared[1].kind == "number":
            known = self.thresholds.setdefault(compared[0], set())
            if known is not None:
                known.update(value for value in compared[1].numbers().tolist() if value == value)
            operands.remove(node.args[0])
        for child in operands:
            self._note_uses(child)

    def _number(self, name: str) -> nw.Expr:
        # Some engines order NaN above every number; for R it is missing.
        column = nw.col(self.alias[name])
        return column.fill_nan(None) if self.schema[name].is_float() else column.cast(nw.Float64)

    def _may_hold(self, subset: Node) -> Iterator[nw.Expr]:
        """Conditions that every row of the subset meets, and every row where it is missing."""
        if subset.calls("&", "("):
            for part in subset.args:
                yield from self._may_hold(part)
        elif (compared := self._against_constants(subset)) and not subset.calls("cut"):
            name, constant = compared
            dtype = self.schema[name]
            if dtype == nw.String and constant.kind == "text":
                yield from self._text_may_hold(subset, name)
            # A Float32 is read as the decimal that it shows, which the engine would not do.
            elif dtype.is_numeric() and dtype != nw.Float32 and constant.kind == "number":
                column, values = self._number(name), constant.numbers().tolist()
                if constant.missing() is None and subset.calls("%in%"):
                    yield column.is_null() | column.is_in(values)
                elif constant.missing() is None and len(constant) == 1:
                    yield column.is_null() | _COMPARISONS[subset.name](column, values[0])

    def _text_may_hold(self, condition: Node, name: str) -> Iterator[nw.Expr]:
        """Each distinct text is judged here, since the engine has other rules for blanks."""
        distinct = self._values_of((name,))[self.alias[name]].drop_nulls()
        if len(distinct) == 0:
            return
        evaluator = Evaluator(Table({name: read_column(distinct, name)}), self.constants.caller)
        # The fit evaluates the condition again, on the same values, and warns then.
        with _unheard():
            fails = evaluator.column(condition).values == 0
        texts, column = np.array(distinct.to_list(), object), nw.col(self.alias[name])
        if fails.all():
            yield column.is_null()
        elif fails.mean() > 0.5:
            yield column.is_null() | column.is_in(texts[~fails].tolist())
        elif fails.any():
            yield column.is_null() | ~column.is_in(texts[fails].tolist())

    def _cuts(self, name: str) -> list[float]:
        """The constants by whose sides a column is counted; none if it is counted by value."""
        thresholds = self.thresholds[name]
        if thresholds is None or len(thresholds) > _MOST_THRESHOLDS:
            return []
        precision = np.float32 if self.schema[name] == nw.Float32 else np.float64
        return sorted(set(np.array(list(thresholds), precision).tolist()))

    def _tally(self, frame: "nw.LazyFrame[Any]") -> "nw.DataFrame[Any]":
        keys: dict[str, nw.Expr] = {}
        examples: dict[str, nw.Expr] = {}
        for name in self.thresholds:
            alias = self.alias[name]
            if not (cuts := self._cuts(name)):
                keys[alias] = nw.col(alias)
                continue
            number = examples[alias] = self._number(name)
            sides = [side for cut in cuts for side in (number >= cut, number > cut)]
            counted = (side.fill_null(False).cast(nw.Int32) for side in [~number.is_null(), *sides])
            keys[f"side_of_{alias}"] = reduce(operator.add, counted)
        grouped = frame.select(**keys, **examples).group_by(*keys, drop_null_keys=False)
        least = [nw.col(alias).min() for alias in examples]
        return self._collect(grouped.agg(*least, nw.len().alias(_COUNT)))

    def _values_of(self, names: tuple[str, ...]) -> "nw.DataFrame[Any]":
        """The combinations that these columns take over all rows, typed as in the counts."""
        if names not in self.known_values:
            alike = [self._number(n) if self._cuts(n) else nw.col(self.alias[n]) for n in names]
            self.known_values[names] = self._collect(self.frame.select(alike).unique())
        return self.known_values[names]

    def _with_values_outside(
        self, counts: "nw.DataFrame[Any]", status: Node | None
    ) -> "nw.DataFrame[Any]":
        """Add rows for the values that the subset hides, which a fit in memory would see.

        They decide whether 1 means an event, and whether a text is misspelt or unreadable.
        """
        texts = (nw.String, nw.Categorical, nw.Enum)
        wanted: list[tuple[str, ...]] = [(n,) for n in self.thresholds if self.schema[n] in texts]
        if status is not None and not status.calls(*_COMPARISONS, "%in%"):
            wanted.append(tuple(n for n in dict.fromkeys(status.names()) if n in self.schema))
        parts = [counts]
        for seen in map(self._values_of, filter(None, dict.fromkeys(wanted))):
            parts.append(counts[np.zeros(len(seen), np.intp)].with_columns(*seen.iter_columns()))
        return nw.concat(parts)


@contextmanager
def _unheard() -> Iterator[None]:
    token = RAISED.set(None)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        RAISED.reset(token)


def _from_duckdb(frame: "nw.LazyFrame[Any]", alias: Mapping[str, str]) -> "nw.LazyFrame[Any]":
    """Renamed in SQL, where a column may be called *, and with text compared byte by byte."""
    columns = []
    for name, dtype in frame.collect_schema().items():
        quoted, collation = name.replace('"', '""'), ' COLLATE "binary"' * (dtype == nw.String)
        columns.append(f'"{quoted}"{collation} AS {alias[name]}')
    renamed: nw.LazyFrame[Any] = nw.from_native(frame.to_native().project(", ".join(columns)))
    return renamed


def _no_order(name: str) -> InputError:
    return InputError(
        f"The rows of a lazy frame have no order, so {name} cannot be an array. Add it to the "
        "frame on its engine, and name that column."
    )


def _second_argument(node: Node) -> list[Node]:
    return [*(value for key, value in node.keywords if key == "breaks"), *node.args[1:2]]
