"""Reading the terms, options and ids of a call of `tmerge`."""

from __future__ import annotations  # pandas cannot subscript its classes

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, check_flag, check_number, counted, listed, nearest, shown
from ..._formula.column import Column
from ..._formula.syntax import Node, parse
from ..._types import Ints
from .pandas_rows import RowReader, as_series

_ARGUMENTS = {
    "tdc": ("time", "value", "init"),
    "cumtdc": ("time", "value", "init"),
    "event": ("time", "value"),
    "cumevent": ("time", "value"),
}
_EXACT_IN_A_FLOAT = 2**53


@dataclass(frozen=True)
class MergeOptions:
    idname: str | None = None
    tstartname: str | None = None
    tstopname: str | None = None
    delay: float = 0
    na_rm: bool = True
    tdcstart: Any = None


def read_options(given: Any) -> MergeOptions:
    if not isinstance(given := {} if given is None else given, Mapping):
        raise TypeError(f"options={shown(given)} is not a dict, such as {{'delay': 14}}.")
    known = [field.name for field in fields(MergeOptions)]
    options = {str(name).replace(".", "_"): value for name, value in given.items()}
    for name, value in options.items():
        if name not in known:
            raise TypeError(
                f"tmerge has no option {name!r}.{nearest(name, known)} It has {listed(known)}."
            )
        if name.endswith("name") and not isinstance(value, str):
            raise TypeError(f"The option {name}={shown(value)} is not text. Give a column's name.")
    check_flag("na_rm", options.get("na_rm", True))
    if check_number("delay", options.get("delay", 0)) < 0:
        raise InputError(
            f"delay={shown(options['delay'])} would use values before they are known. Give 0 or "
            "more."
        )
    if not pd.api.types.is_scalar(options.get("tdcstart")):
        raise InputError(f"tdcstart={shown(options['tdcstart'])} cannot be used: give one value.")
    return MergeOptions(**options)


@dataclass(frozen=True, eq=False)
class Term:
    """A call such as tdc(day, bili), with a time and a value for each row of data2."""

    name: str
    call: Node
    time: Column
    #: Ones, unless the term is `valued`.
    values: pd.Series[Any]
    valued: bool
    #: A covariate's value before its first time; None for missing.
    init: Any

    @property
    def is_event(self) -> bool:
        return self.call.name.endswith("event")

    @property
    def adds_up(self) -> bool:
        return self.call.name.startswith("cum")

    def __str__(self) -> str:
        return f"{self.name}={self.call.text}"


def read_terms(given: Mapping[str, Any], reader: RowReader, options: MergeOptions) -> list[Term]:
    return [
        _read_term(name, _call(name, text), reader, options)
        for name, texts in given.items()
        for text in (texts if isinstance(texts, list | tuple) and texts else [texts])
    ]


def _call(name: str, text: Any) -> Node:
    if isinstance(text, str) and (call := parse(text)).calls(*_ARGUMENTS):
        return call
    if name in (field.name for field in fields(MergeOptions)):
        raise TypeError(f"{name} is an option: write options={{{name!r}: {shown(text)}}}.")
    hint = nearest(call.name, _ARGUMENTS) if isinstance(text, str) and call.kind == "call" else ""
    raise (InputError if isinstance(text, str) else TypeError)(
        f"{name}={shown(text)} is not a term.{hint or nearest(name, ['tstart', 'tstop'])} Give "
        f"text that calls tdc, cumtdc, event or cumevent, as in {name}='tdc(day, value)'."
    )


def _read_term(name: str, call: Node, reader: RowReader, options: MergeOptions) -> Term:
    takes, named = _ARGUMENTS[call.name], dict(call.keywords)
    free = [argument for argument in takes if argument not in named]
    nodes = dict(zip(free, call.args, strict=False)) | named
    if len(call.args) > len(free) or not named.keys() <= {*takes} or "time" not in nodes:
        raise InputError(
            f"{name}={call.text} cannot be read. Write {call.name}({', '.join(takes)}), where only "
            "the time is needed."
        )
    time, valued = read_times(reader.column(nodes["time"])), "value" in nodes
    init = options.tdcstart if valued else 0
    if "init" in nodes:
        first = as_series(reader.evaluator.column(nodes["init"]))
        if len(first) != 1:
            raise InputError(
                f"In {name}={call.text}: init has {counted(len(first), 'value')}. Give one. For "
                "each subject's own first value, give it in an earlier tdc() at the start time."
            )
        init = first.iloc[0]
    values = reader.series(nodes["value"]) if valued else pd.Series(np.ones(len(time), np.int64))
    if values.dtype == object:
        values = as_series(reader.column(nodes["value"]))
    term = Term(name, call, time, values, valued, None if pd.isna(init) else init)
    kind = kind_of(values)
    if (term.adds_up and kind != "numbers") or (term.is_event and kind in ("dates", "durations")):
        wanted = "numbers" if term.adds_up else "numbers, text or categories"
        raise InputError(f"In {term}: {nodes['value'].text} holds {kind}. Give {wanted}.")
    return term


def kind_of(values: pd.Series[Any] | pd.Index[Any]) -> str:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return "categories"
    kinds = {"M": "dates", "m": "durations", **dict.fromkeys("biuf", "numbers")}
    return kinds.get(values.dtype.kind, "text")


def read_times(column: Column) -> Column:
    """Dates, or else numbers, which for durations are days."""
    if column.kind == "date":
        return column
    if column.kind == "logical" and not np.isnan(column.numbers()).all():
        raise InputError(
            f"{column.label!r} is TRUE or FALSE, so it cannot be a time, which is first."
        )
    return Column(column.label, "number", column.numbers())


def number_ids(ids: pd.Series[Any], role: str) -> tuple[Ints, pd.Index[Any]]:
    """Each row's subject, numbered as they first appear, and the subjects' ids."""
    codes, distinct = pd.factorize(ids)
    if (missing := codes < 0).any():
        raise InputError(
            f"The id is missing in {counted(int(missing.sum()), 'row')} of {role}, at the "
            f"positions {listed(np.flatnonzero(missing), 5)}. Fill it in, or drop such rows."
        )
    return codes, pd.Index(np.asarray(distinct)).infer_objects()


def match_ids(first: pd.Index[Any], second: pd.Index[Any]) -> Ints:
    """Where each id of data2 is among those of data1, or -1."""
    if len(second) and kind_of(first) != kind_of(second):
        raise InputError(
            f"The ids are {kind_of(first)} in data1 ({listed(first[:3])}) but {kind_of(second)} in "
            f"data2 ({listed(second[:3])}), so they cannot be matched. Give both the same type."
        )
    for ids in (first, second):
        if ids.dtype.kind == "f" and len(long := ids[np.abs(ids) >= _EXACT_IN_A_FLOAT]):
            raise InputError(
                f"The ids {listed(long, 3)} are floats too long to tell from their neighbours. "
                "Read them as integers or as text."
            )
    found: Ints = first.get_indexer(second)
    return found
