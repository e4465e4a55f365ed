"""Reading the status, and advising on one that cannot be read."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from .._errors import InputError, counted, listed, warn
from .._types import Floats
from .cells import MISSING_TEXT, folded, is_mark, is_number, quoted, read_number, vector
from .column import Column

_WORDS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_CDISC = re.compile(r"([\w.]+[$._])?cnsr", re.IGNORECASE)
_CODE = re.compile(r"^\d+ ?[-:=.)] ?(?=[a-z])")
_EVENTS = {
    "death": "dead|died|death|deceased|expired",
    "event": "event",
    "failure": "fail|failed|failure",
    "relapse": "relapsed?|recurred|recurrence|progressed|progression|recurred/progressed",
    "churn": "churn|churned",
    "default": "default|defaulted",
}
_NO_EVENT = "alive|living|survived|censor|censored|censoring|none"
_CENSORING = re.compile(
    rf"{_NO_EVENT}|active|\w+[- ]?free|lost( to follow[- ]?up)?"
    rf"|(no|not) ({'|'.join(_EVENTS.values())})"
)
_MISSING_CODES = (-1, -9, -99, -999, 9, 99, 999, 9999)
_MOST_LISTED = 10
_ONE_CAUSE = (
    " Naming one of several events gives its cause-specific hazard; one minus that curve "
    "overstates its risk."
)


def read_status(column: Column, call: Callable[[], str]) -> Column:
    """The status as a logical column. `call` writes the Surv(), with {} in the status's place."""
    if column.kind == "logical":
        return column
    if column.kind in ("date", "duration"):
        raise InputError(
            f"{column.label!r} holds times, so it cannot be the status. Write "
            "Surv(time, status), or Surv(start, stop, status) for left truncation."
        )
    values = _from_text(column, call) if column.coded else column.values
    if len(values) == 0:
        return Column(column.label, "logical", values)
    if column.values.dtype.kind == "i" and not column.coded:
        least, greatest = column.extremes
        if 0 <= least <= greatest <= 1 or 1 <= least <= greatest <= 2:
            return Column(column.label, "logical", values == max(greatest, 1))
    event = 2 if np.fmax.reduce(values) == 2 else 1
    happened, censored = values == event, values == event - 1
    known = np.count_nonzero(happened) + np.count_nonzero(censored)
    if known == len(values):
        return Column(column.label, "logical", happened)
    if known + np.count_nonzero(np.isnan(values)) < len(values):
        raise UnclearStatus.of(column, call())
    return Column(column.label, "logical", values - (event - 1.0))


def read_states(column: Column) -> Column:
    states = column if column.kind == "factor" else column.as_factor()
    if len(states.levels) < 2:
        raise InputError(
            f"The status {column.label!r} is categorical, and its first level means censoring, "
            f"so its levels [{listed(states.levels)}] leave no event. List them all, as in "
            "factor(status, levels=c(0, 1, 2))."
        )
    return states


def is_cdisc(label: object) -> bool:
    """Whether this is CDISC's flag, in which 0 is the event and the rest are kinds of censoring."""
    return isinstance(label, str) and label[-1:] in "rR" and bool(_CDISC.fullmatch(label))


def question_status(status: Column, call: str) -> None:
    """Warn of a status that can be read, but most likely not as it was meant."""
    name = status.label
    if status.kind == "factor" and name.startswith("factor("):
        name = name.removeprefix("factor(").removesuffix(")")
    if is_cdisc(name):
        warn(
            f"In CDISC's {name} 0 is the event, but Surv() has read 0 as censored. Write "
            f"{call.format(f'{name} == 0')}. If the column was recoded, rename it."
        )
    elif status.kind == "factor":
        first, *others = names = status.level_names()
        censoring = [level for level in others if _is_censoring(level) or folded(level) == "0"]
        if not (_event_in(first) or is_mark(first) or not folded(first)):
            # Unless the first is plainly out of place, only the plainest words count against it.
            censoring = [level for level in censoring if re.fullmatch(_NO_EVENT, _word(level))]
        if censoring and not _is_censoring(first) and folded(first) != "0":
            kept = [level for level in names if folded(level) and not is_mark(level)]
            order = vector(list(dict.fromkeys([censoring[0], *kept])))
            states = f"factor({name if name != status.label else status.code}, levels = {order})"
            warn(
                f"The first level of {status.label!r}, {quoted(first)}, is read as censoring, and "
                f"{quoted(censoring[0])} as an event. Write {call.format(states)}."
            )
        elif _event_in(first):
            warn(
                f"The first level of {status.label!r}, {quoted(first)}, is read as censoring, "
                f"though it looks like an event. {event_advice(status, call)}"
            )


def _from_text(column: Column, call: Callable[[], str]) -> Floats:
    words = {**_WORDS, **dict.fromkeys(MISSING_TEXT, np.nan)}
    names = [folded(name) for name in column.used_names()]
    values = [words.get(name, read_number(name)) for name in names]
    # Beside 1/2 coding, "yes" would be read as 1, a censored row.
    if None in values or (2 in values and set(names) & set(_WORDS)):
        raise UnclearStatus.of(column, call())
    return column.map_levels(np.array(values, np.float64))


class UnclearStatus(InputError):
    """It keeps its cause, so that the rows can be counted again for a lazy frame."""

    column: Column
    call: str

    @classmethod
    def of(cls, column: Column, call: str, repeats: Floats | None = None) -> UnclearStatus:
        factor = column.as_factor()
        counts = np.bincount(factor.values + 1, repeats, len(factor.levels) + 1)[1:]
        pairs = zip(factor.level_names()[:_MOST_LISTED], counts, strict=False)
        values = ", ".join(
            f"{_literal(name, column)} ({counted(int(n), 'row')})" for name, n in pairs
        )
        if len(counts) > _MOST_LISTED:
            values += f", ... ({len(counts):,} in all)"
        error = cls(
            f"The status {column.label!r} has the values {values}, so it is not clear which rows "
            f"are events. It must be 0/1, 1/2, true/false or yes/no. {event_advice(column, call)}"
        )
        error.column, error.call = column, call
        return error


def event_advice(column: Column, call: str) -> str:
    """How to name the event. A value is proposed only where there is no doubt."""
    names = [name for name in column.as_factor().level_names() if folded(name)]
    marks = [name for name in names if is_mark(name)]
    if sum(map(is_number, names)) <= 4 and not is_cdisc(column.label):
        codes = [name for name in names if read_number(name) in _MISSING_CODES]
        # Beside a single other value, such as in -1/1, the code is one of the pair.
        marks += codes if len(names) - len(marks) - len(codes) >= 2 else []
    values = [name for name in names if name not in marks]
    code, lead = column.code, ""

    def surv(status: str) -> str:
        if marks:
            absent = ", ".join(_literal(mark, column) for mark in marks)
            status = f"ifelse({code} %in% c({absent}), NA, {status})"
        return call.format(status)

    def equals(chosen: Sequence[str]) -> str:
        return surv(" | ".join(f"{code} == {_literal(name, column)}" for name in chosen))

    if marks:
        verb = "looks like a mark" if len(marks) == 1 else "look like marks"
        lead = f"{', '.join(_literal(mark, column) for mark in marks)} {verb} for a missing value. "
    numbers = {read_number(name) for name in values} if all(map(is_number, values)) else set()
    if numbers and is_cdisc(column.label):
        zeros = [name for name in values if read_number(name) == 0] or ["0"]
        return f"{lead}In CDISC's CNSR 0 is the event: write {equals(zeros)}."
    readable = numbers in ({0, 1}, {1, 2}) or {*map(folded, values)} in (
        {"yes", "no"},
        {"true", "false"},
    )
    if marks and readable:
        return f"{lead}To leave such rows out, write {surv(code)}."
    if events := _unambiguous_events(values):
        return f"{lead}Write {equals(events)}."
    if not marks and 2 <= len(numbers) <= 4 and numbers == set(range(len(numbers))):
        each = " or ".join(equals([name]) for name in values if read_number(name))
        states = f", or {surv(f'factor({code})')} for competing risks" * (column.kind != "factor")
        advice = (
            f"If 0 is censoring and the others are kinds of event, write {each} for one{states}."
        )
        return advice + _ONE_CAUSE * (len(numbers) > 2)
    return (
        f"{lead}Put the event's value in {surv(f'{code} == ...')}. For competing risks, list the "
        f"values, censoring first, in factor({code}, levels = ...)."
    ) + _ONE_CAUSE * (len(values) > 2)


def _unambiguous_events(values: Sequence[str]) -> list[str]:
    """The spellings of the one kind of event, if every other value means that there was none."""
    events = [name for name in values if _event_in(name)]
    one_kind = len(set(map(_event_in, events))) == 1
    rest = all(_is_censoring(name) for name in values if name not in events)
    return events if one_kind and rest and len(events) <= _MOST_LISTED else []


def _word(name: str) -> str:
    """Without a leading code, as in cBioPortal's 1:DECEASED."""
    return _CODE.sub("", folded(name))


def _event_in(name: str) -> str | None:
    return next((kind for kind, words in _EVENTS.items() if re.fullmatch(words, _word(name))), None)


def _is_censoring(name: str) -> bool:
    return bool(_CENSORING.fullmatch(_word(name))) and not is_mark(name)


def _literal(name: str, column: Column) -> str:
    return quoted(name) if column.coded else name
