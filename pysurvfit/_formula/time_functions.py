"""The user's functions for tt() terms: what they are given, and checks of what they return."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import InputError, counted, shown, warn
from .._types import Floats, Ints
from .column import Column
from .model.contrasts import known_codes
from .syntax import Node

_EXAMPLE = "tt=lambda x, t: x * np.log(t)"
_OF_THE_SET = ("riskset", "weights")


@dataclass(frozen=True, eq=False)
class TimeFunction:
    """It takes x as numbers, which for a categorical x are places in `levels`."""

    node: Node
    function: Callable[..., Any]
    #: Which of riskset and weights it takes, and under what names.
    takes: dict[str, int]
    #: The fitted column, without rows, and its levels as the function gets them.
    fitted: Column
    levels: NDArray[Any] | None
    #: What follows the term in each column's name; None until it has been called.
    endings: tuple[str, ...] | None = None

    @property
    def by_set(self) -> bool:
        return bool(self.takes)

    def numbers(self, column: Column) -> Floats:
        if self.levels is None:
            return column.numbers()
        return known_codes(column, self.fitted.level_names()).astype(np.float64)

    def _given(self, x: Floats) -> NDArray[Any]:
        return x if self.levels is None else self.levels[x.astype(np.intp)]

    def _returned(self, x: Floats, t: Floats, *risk_set: Ints | Floats) -> Any:
        """The function gets copies, so it may work in place."""
        if not self.takes:
            return self.function(self._given(x.copy()), t.copy())
        if not risk_set:
            raise InputError(
                f"{self.node.text} is computed from whole risk sets, so it has no value for other "
                "covariates or times. Use a function of x and t alone."
            )
        more = {name: risk_set[place].copy() for name, place in self.takes.items()}
        return self.function(self._given(x.copy()), t.copy(), **more)

    def __call__(self, x: Floats, t: Floats, *risk_set: Ints | Floats) -> Floats:
        return self._columns(self._returned(x, t, *risk_set), len(x))

    def _columns(self, found: Any, size: int) -> Floats:
        values = found
        if type(found) is not np.ndarray or found.dtype != np.float64:
            values = self._read(found)
        columns: Floats = values[None] if values.ndim == 1 else values.T
        if columns.shape[1:] != (size,) or not len(columns):
            raise InputError(
                f"The function for {self.node.text} was given {counted(size, 'value')} of x, and "
                f"returned the shape {values.shape}. Return a value for each, or a row for each, "
                "as np.column_stack does."
            )
        if self.endings is not None and len(columns) != len(self.endings):
            raise InputError(
                f"The function for {self.node.text} returned {counted(len(self.endings), 'column')}"
                f" in one call, and {len(columns)} in another. Fix its levels or knots in advance."
            )
        return columns

    def _read(self, found: Any) -> Floats:
        try:
            if isinstance(found, Mapping):
                found = tuple(found.values())
            if isinstance(found, list | tuple) and len(found) and np.ndim(found[0]):
                found = np.column_stack(found)
            if (values := np.asarray(found)).dtype.kind in "biufO" and found is not None:
                return values.astype(np.float64)
        except TypeError, ValueError:
            pass
        raise InputError(
            f"The function for {self.node.text} returned {shown(found)}. Return numbers: an array, "
            "or a dict of arrays of one length."
        )

    def check(self, values: Floats, x: Floats, t: Floats) -> None:
        if not (finite := np.isfinite(values)).all():
            pair, column = np.argwhere(~finite.T)[0]
            raise InputError(
                f"The function for {self.node.text} gives {shown(values[column, pair])} for "
                f"x = {shown(self._given(x)[pair])} at t = {shown(t[pair])}. It must be finite for "
                "all who are at risk at each event time: for a time of 0, write log(t + 1)."
            )

    def learnt(self, x: Floats, t: Floats) -> TimeFunction:
        """From some pairs, which for a function of whole risk sets must be one."""
        found = self._returned(x, t, np.zeros(len(x), np.intp), np.ones(len(x)))
        count = len(self._columns(found, len(x)))
        if isinstance(found, Mapping | pd.DataFrame) and len(list(found)) == count:
            endings = tuple(map(str, found))
        else:
            endings = tuple(str(k + 1) for k in range(count))
        known = replace(self, endings=endings if count > 1 else ("",))
        if not self.by_set:
            known._check_rowwise(x, t)
        return known

    def _check_rowwise(self, x: Floats, t: Floats) -> None:
        self.check(whole := self(x, t), x, t)
        margin = 1e-9 * np.abs(whole).max(axis=1, keepdims=True)
        for order in (np.argsort(x), np.argsort(t)):
            for part in filter(len, np.split(order, [len(x) // 3])):
                if not (np.abs(self(x[part], t[part]) - whole[:, part]) <= margin).all():
                    raise InputError(
                        f"The function for {self.node.text} gives a value that depends on the "
                        "other rows, and it gets only some rows at a time. Compute any mean, "
                        "scale or knots beforehand. For ranks among those at risk, let it take "
                        "(x, t, riskset): it then gets one risk set at a time."
                    )


def _rank_odds(x: Floats, t: Floats, riskset: Ints) -> Floats:
    """R's default, after O'Brien (1978), Biometrics 34."""
    rank = pd.Series(x).rank().to_numpy()
    return np.asarray((rank - 0.5) / (len(x) + 0.5 - rank))


def time_functions(given: Any, columns: Mapping[Node, Column]) -> list[TimeFunction]:
    """One for each tt() term, given the fitted column of each."""
    if not columns:
        raise TypeError("tt= is given, and the formula has no tt() term. Add one, as in + tt(x).")
    if given is None:
        warn(
            "There is no tt=, so as in R each tt() term is the odds of its rank among those at "
            f"risk. For a time-varying effect, give a function, such as {_EXAMPLE}."
        )
        given = _rank_odds
    functions = (
        list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    )
    if not functions or not all(map(callable, functions)):
        raise TypeError(f"tt={shown(given)} is not a function, or a list of them. Try {_EXAMPLE}.")
    if len(functions) not in (1, len(columns)):
        raise InputError(
            f"tt has {len(functions)} functions, for {counted(len(columns), 'tt() term')}. Give "
            "one for all, or one for each."
        )
    functions *= len(columns) // len(functions)
    return list(map(_time_function, columns, columns.values(), functions, strict=True))


def _time_function(node: Node, column: Column, function: Callable[..., Any]) -> TimeFunction:
    levels = np.array(column.levels) if column.coded else None
    return TimeFunction(node, function, _takes(node, function), column.take(slice(0)), levels)


def _takes(node: Node, function: Callable[..., Any]) -> dict[str, int]:
    """R passes riskset and weights third and fourth. Here a function must ask for them."""
    try:
        signature = inspect.signature(function)
    except TypeError, ValueError:
        return {}
    later = list(signature.parameters)[2:]
    takes = {name: _OF_THE_SET.index(name) for name in later if name in _OF_THE_SET}
    try:
        signature.bind("x", "t", **takes)
    except TypeError:
        raise TypeError(
            f"The function for {node.text} takes {signature}. It must take x and t, and may also "
            f"take riskset and weights by those names. Try {_EXAMPLE}."
        ) from None
    return takes
