"""The functions of R that formulas use. Argument names are R's, with `_` for `.`.

A function with a `memory` argument keeps there what it learns from the data, so that it treats
new data alike.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from .._errors import InputError, check_choice, listed
from .._types import Floats
from .cells import is_number, trimmed
from .column import MICROSECONDS_A_DAY, Column, text_column, value_name
from .dates import checked_format
from .groups import cross
from .operators import as_date, check_lengths, number, on_one_scale, scalar, sequence, truth
from .syntax import Node

Memory = dict[str, Any]

_DAYS = {"secs": 1 / 86_400, "mins": 1 / 1440, "hours": 1 / 24, "days": 1, "weeks": 7}
_NA = number(np.nan)


def _flag(column: Column | None, default: bool) -> bool:
    return default if column is None else bool(scalar(column))


def _names(column: Column) -> list[str]:
    """Each value as text."""
    factor = column.as_factor()
    names = [*factor.level_names(), "NA"]
    return [names[code] for code in factor.values]


def word(column: Column) -> str:
    if len(column) != 1 or not column.coded:
        raise InputError(f"{column.label!r} must be a single word in quotes.")
    return _names(column)[0]


def recode(column: Column, levels: list[str]) -> Any:
    """Each row's place among `levels`, matched by name; -1 if it has none."""
    factor = column if column.coded else column.as_factor()
    place = {name: code for code, name in enumerate(levels)}
    codes = [place.get(name, -1) for name in factor.level_names()]
    return np.array([*codes, -1], np.intp)[factor.values]


def _makes_text(*columns: Column) -> bool:
    return any(c.coded for c in columns) and all(c.kind != "date" for c in columns)


def _combine(*parts: Column) -> Column:
    if not parts:
        return number([])
    if not _makes_text(*parts):
        kind, values = on_one_scale(*parts)
        return number(np.concatenate(values), kind)
    names = [name for part in parts for name in _names(part)]
    present = np.concatenate([part.as_factor().values >= 0 for part in parts])
    return text_column("", np.where(present, np.arange(len(names)), -1), names)


def _factor(
    x: Column,
    levels: Column | None = None,
    labels: Column | None = None,
    *,
    exclude: Column = _NA,
    ordered: Column | None = None,
    memory: Memory,
) -> Column:
    own, excluded = x.as_factor(), exclude.as_factor().level_names()
    keeps_missing = exclude.missing() is None
    if "levels" not in memory:
        if levels is not None and not keeps_missing:
            levels = levels.take(~_is_na(levels).values)
        found = own.levels if levels is None else _names(levels)
        if keeps_missing and levels is None and own.missing() is not None:
            found = (*found, "NA")
        memory["levels"] = tuple(level for level in found if value_name(level) not in excluded)
    names = [value_name(level) for level in memory["levels"]]
    if len(set(names)) < len(names):
        raise InputError(f"The levels {listed(names)} repeat. Name each level once.")
    codes = recode(own, names)
    if levels is None and (unseen := set(own.level_names()) - {*names, *excluded}):
        raise InputError(
            f"{x.label!r} is {min(unseen)}, a category that the fitted data do not have. Use one "
            f"of {listed(names)}.",
            recode(own, list(unseen)) >= 0,
        )
    if keeps_missing and "NA" in names:
        codes[own.values < 0] = names.index("NA")
    coded = Column("", "factor", codes, memory["levels"], _flag(ordered, own.ordered))
    return coded if labels is None else _relabel(coded, labels)


def _as_factor(x: Column, *, memory: Memory) -> Column:
    return x if x.kind == "factor" else _factor(x, memory=memory)


def _droplevels(x: Column, *, memory: Memory) -> Column:
    if not x.coded:
        raise InputError(f"{x.label!r} has no levels, since it is not a factor. Write factor().")
    return _factor(x, memory=memory)


def _relabel(factor: Column, labels: Column) -> Column:
    names = _names(labels)
    if len(names) != len(factor.levels):
        raise InputError(
            f"There are {len(names)} labels for the {len(factor.levels)} levels "
            f"{listed(factor.levels)}. Give one label for each."
        )
    distinct = list(dict.fromkeys(names))
    merged = np.array([*(distinct.index(name) for name in names), -1], np.intp)
    return replace(factor, values=merged[factor.values], levels=tuple(distinct))


def _relevel(x: Column, ref: Column, *, memory: Memory) -> Column:
    if "levels" not in memory:
        names = (x if x.kind == "factor" else x.as_factor()).level_names()
        if ref.kind != "number":
            first = check_choice("ref", (_names(ref) or [""])[0], names)
        elif x.coded and scalar(ref) in range(1, len(names) + 1):
            first = names[int(scalar(ref)) - 1]
        else:
            raise InputError(
                f"ref={ref.label} is a position among a factor's levels, from 1. Name the level in "
                f"quotes: one of {listed(names)}."
            )
        memory["levels"] = [first, *(name for name in names if name != first)]
    return Column("", "factor", recode(x, memory["levels"]), tuple(memory["levels"]))


def _cut(
    x: Column,
    breaks: Column,
    labels: Column | None = None,
    include_lowest: Column | None = None,
    right: Column | None = None,
    dig_lab: Column | None = None,
    *,
    memory: Memory,
) -> Column:
    values = x.numbers()
    if "edges" not in memory:
        memory["edges"] = _cut_edges(values, breaks)
    edges: Floats = memory["edges"]
    closed_right = _flag(right, True)
    codes = np.searchsorted(edges, values, "left" if closed_right else "right") - 1
    codes[codes == len(edges) - 1] = -1
    for digits in range(3 if dig_lab is None else int(scalar(dig_lab)), 18):
        ends = [f"{edge + 0.0:.{max(digits, 1)}g}".replace("inf", "Inf") for edge in edges]
        if len(set(ends)) == len(ends):
            break
    else:
        raise InputError("dig.lab must be at most 17.")
    opener, closer = "(]" if closed_right else "[)"
    names = [f"{opener}{ends[i]},{ends[i + 1]}{closer}" for i in range(len(ends) - 1)]
    if _flag(include_lowest, False):
        outer = 0 if closed_right else -1
        codes[values == edges[outer]] = outer % len(names)
        names[outer] = f"[{names[outer][1:-1]}]"
    factor = Column("", "factor", codes, tuple(names))
    if labels is not None and labels.kind == "logical" and len(labels) == 1:
        return _as_numeric(factor)
    return factor if labels is None else _relabel(factor, labels)


def _cut_edges(values: Floats, breaks: Column) -> Floats:
    if len(breaks) != 1:
        edges = np.sort(breaks.numbers())
        if len(edges) == 0 or not (np.diff(edges) > 0).all():
            raise InputError(f"The breaks {listed(edges)} repeat or are missing. Give each once.")
        return edges
    count, finite = scalar(breaks), values[np.isfinite(values)]
    if not 2 <= count <= 10_000 or len(finite) == 0:
        raise InputError("cut() needs some values, and 2 to 10,000 intervals or a list of breaks.")
    low, high = finite.min(), finite.max()
    margin = (high - low or abs(low) or 1) / 1000
    if low == high:
        return np.linspace(low - margin, high + margin, int(count) + 1)
    edges = np.linspace(low, high, int(count) + 1)
    edges[0], edges[-1] = low - margin, high + margin
    return edges


def _ifelse(test: Column, yes: Column, no: Column) -> Column:
    size = check_lengths(test, yes, no)
    chosen = np.broadcast_to(truth(test), size)
    if _makes_text(yes, no):
        first, second = yes.as_factor(), no.as_factor()
        shifted = np.where(second.values < 0, -1, second.values + len(first.levels))
        codes = np.select([chosen == 1, chosen == 0], [first.values, shifted], -1)
        return text_column("", codes, first.level_names() + second.level_names())
    kind, sides = on_one_scale(yes, no)
    return number(np.select([chosen == 1, chosen == 0], sides, np.nan), kind)


def _as_numeric(x: Column, units: Column | None = None) -> Column:
    if units is not None and x.kind != "duration":
        raise InputError(
            f"{x.label!r} is not a duration in days, so it cannot be put in other units. Name the "
            "units once, as in as.numeric(end - start, units='weeks')."
        )
    if x.kind == "factor":
        return number(x.map_levels(np.arange(1, len(x.levels) + 1)))
    if x.kind == "date":
        return number(x.values / MICROSECONDS_A_DAY)
    # Stray cells are missing, as in R, but text without any number is the wrong column or form.
    # New rows have the fitted levels, so a stray one is missing even if it comes alone.
    if x.kind == "text" and any(map(is_number, x.level_names())):
        return number(x.numbers_or_missing())
    return number(x.numbers() / _days_in(units))


def _as_day(x: Column, format: Column | None = None, *, origin: Column | None = None) -> Column:
    if x.kind == "date":
        moments = x.values
    elif origin is not None:
        moments = as_date(origin).values + x.numbers() * MICROSECONDS_A_DAY
    elif format is not None:
        # A date such as 20201231 is read from a file as a number.
        text = x if x.coded else _as_character(x).named(x.label, x.odd_name)
        moments = as_date(text, checked_format(word(format))).values
    else:
        moments = as_date(x).values
    return number(moments // MICROSECONDS_A_DAY * MICROSECONDS_A_DAY, "date")


def _days_in(units: Column | None) -> float:
    return 1 if units is None else _DAYS[check_choice("units", word(units), _DAYS)]


def _difftime(time1: Column, time2: Column, *, units: Column | None = None) -> Column:
    check_lengths(time1, time2)
    days = (as_date(time1).values - as_date(time2).values) / MICROSECONDS_A_DAY
    return number(days / _days_in(units), "duration" if _days_in(units) == 1 else "number")


def _elementwise(function: Callable[[Floats], Floats], x: Column) -> Column:
    return number(function(x.numbers()))


def _log(x: Column, base: Column | None = None) -> Column:
    radix = np.e if base is None else scalar(base)
    # A quotient would make log(1000, 10) a hair less than 3.
    exact = {np.e: np.log, 2: np.log2, 10: np.log10}.get(radix)
    return number(exact(x.numbers()) if exact else np.log(x.numbers()) / np.log(radix))


def _round(x: Column, digits: Column | None = None) -> Column:
    places = 0 if digits is None else int(np.clip(scalar(digits), -300, 300))
    values, scale = x.numbers(), 10.0**places
    # R takes the nearer candidate as stored, so 0.15, which is a hair less, goes to 0.1.
    scaled = values * scale
    down, up = np.floor(scaled) / scale, np.ceil(scaled) / scale
    below, above = values - down, up - values
    goes_down = (below < above) | ((below == above) & (np.floor(scaled) % 2 == 0))
    return number(np.where(np.abs(scaled) < 1e15, np.where(goes_down, down, up), values))


def _extreme(
    keep_missing: np.ufunc,
    skip_missing: np.ufunc,
    x: Column,
    *more: Column,
    na_rm: Column | None = None,
) -> Column:
    check_lengths(x, *more)
    kind, values = on_one_scale(x, *more)
    pick = skip_missing if _flag(na_rm, False) else keep_missing
    return number(reduce(pick, values), "number" if kind == "logical" else kind)


def _aggregate(
    function: Callable[[Floats], Any], x: Column, *, na_rm: Column | None = None
) -> Column:
    # Without na.rm R would give NA and so drop every row, which no working script relies on.
    values = x.values if x.kind == "date" and function not in (np.sum, _sd) else x.numbers()
    if _flag(na_rm, True):
        values = values[~np.isnan(values)]
    if len(values) == 0:
        raise InputError(f"{x.label!r} has no values to summarise.")
    return number(function(values), x.kind if x.kind in ("date", "duration") else "number")


def _sd(values: Floats) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else np.nan


def _quantile(x: Column, probs: Column | None = None, na_rm: Column | None = None) -> Column:
    levels = np.linspace(0, 1, 5) if probs is None else probs.numbers()
    return _aggregate(partial(np.quantile, q=levels), x, na_rm=na_rm)


def _scale(x: Column, *, memory: Memory) -> Column:
    if not memory:
        memory.update(mean=_aggregate(np.mean, x).values, sd=_aggregate(_sd, x).values)
    return number((x.numbers() - memory["mean"]) / memory["sd"])


def _seq(first: Column, to: Column, by: Column | None = None) -> Column:
    start, stop = scalar(first), scalar(to)
    return sequence(start, stop, (1 if stop >= start else -1) if by is None else scalar(by))


def _is_na(x: Column) -> Column:
    missing = x.missing()
    return Column("", "logical", np.zeros(len(x), bool) if missing is None else missing)


def _interaction(x: Column, *more: Column, memory: Memory) -> Column:
    # R varies the first factor fastest here.
    columns = [column.without_blanks() for column in (*reversed(more), x)]
    size = check_lengths(*columns)
    columns = [replace(column, values=np.broadcast_to(column.values, size)) for column in columns]
    present = ~np.any([_is_na(column).values for column in columns], axis=0)
    groups, found = cross([column.take(present) for column in columns])
    codes = np.full(size, -1, np.intp)
    codes[present] = found
    names = zip(*(_names(key) for key in reversed(groups.keys)), strict=True)
    crossed = Column("interaction", "factor", codes, tuple(".".join(parts) for parts in names))
    return _factor(crossed, memory=memory)


def _respelt(change: Callable[[str], str], x: Column) -> Column:
    factor = x.as_factor()
    return text_column("", factor.values, list(map(change, factor.level_names())))


_as_character = partial(_respelt, str)


def settings_of(call: Node) -> list[Node]:
    """The arguments, such as breaks and levels, that are not paired with the rows."""
    if not call.calls("cut", "factor", "ordered", "C", "%in%"):
        return []
    positional = call.args if "x" in dict(call.keywords) else call.args[1:]
    return [*positional, *(value for key, value in call.keywords if key != "x")]


#: Functions whose result describes the whole column, and is kept for new data.
AGGREGATES: dict[str, Callable[..., Column]] = {
    "mean": partial(_aggregate, np.mean),
    "median": partial(_aggregate, np.median),
    "min": partial(_aggregate, np.min),
    "max": partial(_aggregate, np.max),
    "sum": partial(_aggregate, np.sum),
    "sd": partial(_aggregate, _sd),
    "quantile": _quantile,
    "c": _combine,
    "seq": _seq,
}

_ELEMENTWISE = ["exp", "sqrt", "abs", "log2", "log10", "log1p", "floor", "sign", "sin", "cos"]

#: Functions and operators that read text as the numbers it spells.
ON_NUMBERS = (
    *_ELEMENTWISE,
    *("ceiling", "trunc", "log", "round", "pmin", "pmax", "scale", "cut"),
    *("+", "-", "*", "/", "^", "%%", "%/%"),
)

FUNCTIONS: dict[str, Callable[..., Column]] = {
    **AGGREGATES,
    **{name: partial(_elementwise, getattr(np, name)) for name in _ELEMENTWISE},
    "ceiling": partial(_elementwise, np.ceil),
    "trunc": partial(_elementwise, np.trunc),
    "log": _log,
    "round": _round,
    "pmin": partial(_extreme, np.minimum, np.fmin),
    "pmax": partial(_extreme, np.maximum, np.fmax),
    "scale": _scale,
    "factor": _factor,
    "C": _factor,
    "as.factor": _as_factor,
    "ordered": partial(_factor, ordered=number(1)),
    "relevel": _relevel,
    "droplevels": _droplevels,
    "interaction": _interaction,
    "cut": _cut,
    "ifelse": _ifelse,
    "is.na": lambda x: _is_na(x.without_blanks()),
    "as.numeric": _as_numeric,
    "as.integer": lambda x: number(np.trunc(_as_numeric(x).values)),
    "as.logical": lambda x: number(truth(x), "logical"),
    "as.character": _as_character,
    "trimws": partial(_respelt, trimmed),
    "tolower": partial(_respelt, str.lower),
    "toupper": partial(_respelt, str.upper),
    "as.Date": _as_day,
    "difftime": _difftime,
}
