"""Evaluating R's expressions on the user's data, and again on new data."""

import inspect
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, reduce
from types import FrameType, ModuleType
from typing import Any

import numpy as np

from .._errors import InputError, listed, nearest
from .cells import misread_header
from .column import Column
from .functions import AGGREGATES, FUNCTIONS, ON_NUMBERS, Memory, settings_of, word
from .operators import OPERATORS, number, scalar
from .scopes import ABSENT, look_up
from .surv import Surv
from .syntax import Node
from .user_data import Aligner, UserData, read_column

_NO_ROWS = np.empty(0, np.intp)


@dataclass(frozen=True, eq=False)
class TransformState:
    """All that is needed, besides the input columns, to evaluate some expressions again."""

    inputs: dict[Node, Column] = field(default_factory=dict)
    constants: dict[Node, Column] = field(default_factory=dict)
    callables: dict[str, Callable[..., Any]] = field(default_factory=dict)
    memories: dict[Node, Memory] = field(default_factory=dict)
    #: For inputs that came as text and are kept as dates, the call of as.Date that reads them.
    date_readers: dict[Node, Node] = field(default_factory=dict)

    def inputs_of(self, nodes: Iterable[Node]) -> list[Node]:
        """The input columns on which the nodes depend."""
        found: list[Node] = []
        for node in nodes:
            if node in self.inputs:
                found.append(node)
            elif node not in self.constants:
                found += self.inputs_of(node.children)
        return list(dict.fromkeys(found))

    def without_rows(self, nodes: Iterable[Node]) -> TransformState:
        """A copy of what these nodes need, in which an input is only its kind and its levels."""
        used = {part for node in nodes for part in node.walk()}
        return TransformState(
            {n: c.take(_NO_ROWS) for n, c in self.inputs.items() if n in used},
            {n: replace(c, values=c.values.copy()) for n, c in self.constants.items() if n in used},
            self.callables,
            {node: memory for node, memory in self.memories.items() if node in used},
            self.date_readers,
        )

    def replay(self, inputs: Mapping[Node, Column]) -> Evaluator:
        evaluator = Evaluator(UserData(None), None)
        evaluator.known = {**self.constants, **inputs}
        evaluator.callables = dict(self.callables)
        evaluator.memories = dict(self.memories)
        return evaluator


class Evaluator:
    """Names come from the data, else from the scope of the frame `caller`."""

    def __init__(self, table: UserData, caller: FrameType | None) -> None:
        self.table = table
        self.caller = caller
        self.aligner = Aligner()
        self.known: dict[Node, Column] = {}
        self.callables: dict[str, Callable[..., Any]] = {}
        self.memories: dict[Node, Memory] = {}

    def column(self, node: Node) -> Column:
        if (column := self.known.get(node)) is None:
            label = node.label
            column = self.known[node] = self._evaluate(node).named(label, label != node.text)
        return column

    def define(self, name: Node, column: Column) -> None:
        """Give a name a new meaning, and forget what was computed from the old one."""
        self.known = {
            node: old for node, old in self.known.items() if name.name not in node.names()
        }
        self.known[name] = column.named(name.name)

    def read(self, values: Any, label: str) -> Column:
        self.aligner.check(values, label)
        return read_column(values, label)

    def surv(self, node: Node) -> Surv:
        """The response that `node` builds or names."""
        if node.calls("Surv"):
            args = [self.column(arg) for arg in node.args]
            keywords = {key: self._surv_keyword(key, arg) for key, arg in node.keywords}
            _check_arguments(Surv, node, tuple(keywords))
            return Surv(*args, **keywords)  # type: ignore[arg-type]
        found = self._in_scope(node.name) if node.kind == "name" else None
        if not isinstance(found, Surv):
            raise InputError(
                f"The left of the formula is {node.text!r}, but it must be a call of Surv, as in "
                "'Surv(time, status) ~ group'."
            )
        return found

    def transforms(self, nodes: Iterable[Node], n_rows: int) -> TransformState:
        """The transform state of nodes that have been evaluated."""
        transforms = TransformState(memories=self.memories)
        roots = list(nodes)
        # A setting, such as the breaks, may be as long as the rows by coincidence.
        waiting = [(node, False) for node in reversed(roots)]
        while waiting:
            node, is_setting = waiting.pop()
            column = self.known.get(node)
            if column is None or node.kind == "constant":
                continue
            whole = node.calls(*AGGREGATES, ":")
            if len(column) != n_rows or is_setting or (whole and n_rows == 1):
                transforms.constants[node] = column
            elif node.kind == "name" or node.calls("$") or whole:
                transforms.inputs[node] = column
            else:
                settings = settings_of(node)
                if node.name in self.callables:
                    transforms.callables[node.name] = self.callables[node.name]
                waiting += [(arg, True) for arg in settings]
                paired = Counter(node.children) - Counter(settings)
                waiting += [(arg, False) for arg in reversed(paired)]
        for node, column in transforms.inputs.items():
            if column.levels and node not in roots:
                self._keep_as_used(node, roots, transforms)
        return transforms

    def _keep_as_used(self, node: Node, roots: list[Node], transforms: TransformState) -> None:
        """Text that is only used as numbers, or as dates, is kept as those.

        Then it has a median and a range, and new data may have values between the fitted ones.
        """
        column = self.known[node]
        uses = {use for root in roots for use in _uses(node, root)}
        if len(uses) == 1 and (use := next(iter(uses))).calls("as.Date"):
            if column.kind == "text" and use in self.known and use.args[:1] == (node,):
                transforms.inputs[node] = self.known[use].named(column.label, column.odd_name)
                transforms.date_readers[node] = use
        elif all(self._reads_numbers(use, node) for use in uses):
            numbers = column.numbers_or_missing()
            transforms.inputs[node] = Column(
                column.label, "number", numbers, odd_name=column.odd_name
            )

    def _reads_numbers(self, call: Node, node: Node) -> bool:
        column = self.known[node]
        if call.calls("as.numeric", "as.integer"):
            return column.kind == "text" or any(arg.calls("as.character") for arg in call.children)
        others = [self.known.get(arg) for arg in call.children if arg != node]
        if any(other is not None and other.kind == "date" for other in others):
            return False
        if call.calls("<", "<=", ">", ">="):
            return not column.ordered and not any(other and other.coded for other in others)
        return call.calls(*ON_NUMBERS)

    def _surv_keyword(self, key: str, node: Node) -> Any:
        if key == "type":
            return word(self.column(node))
        return scalar(self.column(node)) if key == "origin" else self.column(node)

    def _evaluate(self, node: Node) -> Column:
        if node.kind == "constant":
            return read_column(node.value, node.text)
        if node.kind == "name" or node.calls("$"):
            return self.read(self._object(node), node.label)
        if node.calls("(", "I") and len(node.children) == 1:
            return self.column(node.children[0])
        if node.calls("Surv", "strata", "cluster", "~", "I"):
            raise InputError(
                f"{node.text!r} cannot stand there. A formula reads like "
                "'Surv(time, status) ~ I(x^2) + strata(g) + cluster(id)'."
            )
        function = OPERATORS.get(node.name) or FUNCTIONS.get(node.name)
        # As in R, log(0) and 0/0 are values; what is not finite is dealt with afterwards.
        with np.errstate(all="ignore"):
            return self._call_python(node) if function is None else self._call_r(function, node)

    def _call_r(self, function: Callable[..., Column], node: Node) -> Column:
        args = [self.column(arg) for arg in node.args]
        _check_one_unit(node, args)
        parameters = _signature(function).parameters
        keywords: dict[str, Any] = {}
        for key, arg in node.keywords:
            name = key.replace(".", "_")
            # NULL is the empty vector, and for most optional arguments means "not given".
            if arg.text not in ("NULL", "None"):
                keywords[name] = self.column(arg)
            elif name not in parameters or parameters[name].default is not None:
                keywords[name] = number([])
        if "memory" in parameters:
            keywords["memory"] = self.memories.setdefault(node, {})
        _check_arguments(function, node, tuple(keywords))
        try:
            return function(*args, **keywords)
        except (ValueError, OverflowError, IndexError) as error:
            raise InputError(f"In {node.text}: {error}", getattr(error, "rows", None)) from None

    def _call_python(self, node: Node) -> Column:
        function = self.callables.get(node.name) or self._in_scope(node.name)
        if not callable(function):
            raise InputError(
                f"The function {node.name!r} in {node.text} is not known."
                f"{nearest(node.name, [*FUNCTIONS, 'Surv', 'strata', 'cluster'])} Define it in "
                "Python before the call, or compute the column first."
            )
        self.callables[node.name] = function
        args = [self._python_value(arg) for arg in node.args]
        keywords = {key: self._python_value(arg) for key, arg in node.keywords}
        try:
            result = function(*args, **keywords)
        except Exception as error:
            raise InputError(f"{node.text} failed with {type(error).__name__}: {error}") from error
        return self._missing_where_unknown(read_column(result, node.text), node)

    def _missing_where_unknown(self, result: Column, call: Node) -> Column:
        """Python has no missing truth value, so where a condition is missing the result is too."""
        for arg in call.children:
            column = None if arg.kind == "constant" else self.column(arg)
            if column is None or column.kind != "logical" or (gaps := column.missing()) is None:
                continue
            if len(result) != len(gaps):
                raise InputError(
                    f"In {call.text}: {arg.text} has missing values, which a Python function "
                    f"cannot tell from FALSE. Write ({arg.text}) %in% TRUE if they are to be that."
                )
            result = replace(
                result, values=np.where(gaps, -1 if result.coded else np.nan, result.values)
            )
        return result

    def _python_value(self, node: Node) -> Any:
        if node.kind == "constant":
            whole = isinstance(node.value, float) and node.value.is_integer()
            return int(node.text) if whole and node.text.isdigit() else node.value
        column = self.column(node)
        if column.coded:
            return np.array([*column.levels, None], object)[column.values]
        if column.kind == "logical":
            return column.values == 1
        if column.kind == "date":
            return column.values.astype("datetime64[us]")
        return column.values.copy()

    def _object(self, node: Node) -> Any:
        if node.calls("$"):
            frame, name = node.args[0], str(node.args[1].value)
            found = self._in_scope(frame.name) if frame.kind == "name" else ABSENT
            if found is ABSENT:
                raise InputError(f"In {node.text}: there is no frame {frame.text!r} in scope.")
            table = UserData(found, frame.text)
            if name not in table:
                raise unknown_column(name, table, frame.text)
            return table[name]
        if node.name in self.table:
            return self.table[node.name]
        found = self._in_scope(node.name)
        # A module or function called `time` is not what a formula means by that name.
        if found is ABSENT or found is None or isinstance(found, ModuleType) or callable(found):
            raise unknown_column(node.name, self.table, "the data")
        return found

    def _in_scope(self, name: str) -> Any:
        root, *attributes = name.split(".")
        found = look_up(root, self.caller)
        return reduce(lambda at, part: getattr(at, part, ABSENT), attributes, found)


def _uses(node: Node, within: Node) -> Iterator[Node]:
    """The calls that take the node's values, looking through those that change no number."""
    for child in within.children:
        inner = child
        while inner.calls("(", "I", "as.character", "trimws") and inner.args:
            inner = inner.args[0]
        if inner == node:
            yield within
        else:
            yield from _uses(node, child)


def _check_one_unit(call: Node, args: list[Column]) -> None:
    """difftime() in any unit but days is a bare number, which would be taken for days."""
    if any(column.kind == "duration" for column in args):
        for arg, column in zip(call.args, args, strict=True):
            if arg.calls("difftime") and column.kind == "number":
                raise InputError(
                    f"In {call.text}: {arg.text} is not in days, as the other duration is. Leave "
                    "out units=."
                )


def unknown_column(name: str, table: UserData, where: str) -> InputError:
    names = table.names()
    if not names:
        return InputError(f"There is no variable {name!r}. Pass the frame that has it as data=.")
    unusual = [known for known in names if known.startswith(name) and not known.isidentifier()]
    hint = f" Did you mean `{unusual[0]}`, in backticks?" if unusual else nearest(name, names)
    hint = misread_header(names) or hint
    return InputError(f"There is no column {name!r} in {where}.{hint} There are {listed(names)}.")


_signature = cache(inspect.signature)


@lru_cache(maxsize=512)
def _check_arguments(function: Callable[..., Any], node: Node, keywords: tuple[str, ...]) -> None:
    try:
        _signature(function).bind(*node.args, **dict.fromkeys(keywords))
    except TypeError as error:
        names = [name for name in _signature(function).parameters if name != "memory"]
        raise InputError(
            f"In {node.text}: {error}. The arguments are {', '.join(names).replace('_', '.')}."
        ) from None
