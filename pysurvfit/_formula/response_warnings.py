"""Checks of a response that can be fitted, but most likely is not the one that was meant."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np

from .._errors import counted, warn
from .._types import Bools
from .column import Column
from .model_frame import ModelFrame
from .syntax import Node
from .terms import Terms

# A column with more values than this is a measurement, not a set of codes.
_MOST_CODES = 10
# Chi-squared on one degree of freedom, for p = 0.01.
_BEYOND_CHANCE = 6.63
_CONDITIONS = ("==", "!=", "<", "<=", ">", ">=", "%in%", "!", "as.logical")
_NAMES_A_CAUSE = re.compile("cause|reason|type|state", re.IGNORECASE)


def _sources(node: Node) -> Iterator[Node]:
    """The variables that an expression is computed from. tt() is given the time on purpose."""
    if node.kind == "name" or node.calls("$"):
        yield node
    elif not node.calls("tt", "cluster"):
        for child in node.children:
            yield from _sources(child)


def _parts(surv: Node) -> list[Node]:
    """The arrays of a Surv(), in the order of its arguments."""
    given = dict(zip(("time", "time2", "event"), surv.args, strict=False)) | dict(surv.keywords)
    return [given[name] for name in ("time", "time2", "event") if name in given]


@lru_cache(maxsize=512)
def _on_both_sides(
    surv: Node, terms: tuple[tuple[Node, ...], ...], entry: bool, grouping: bool
) -> dict[Node, str]:
    """The response's variables that are also in a term, each with what is to be said of it."""
    parts = _parts(surv)
    # The time of entry, and a date that is subtracted, are known from the start.
    origins = [n.args[1] for n in surv.walk() if n.calls("-", "difftime") and len(n.args) > 1]
    known = {name for node in (*parts[:entry], *origins) for name in _sources(node)}
    times = {name for part in parts[: 1 + entry] for name in _sources(part)}
    outcome = times - known
    for status in parts[1 + entry :]:
        # In s * z or s & z, which keep some of the events, z may well be a covariate.
        if len(own := set(_sources(status)) - times - known) == 1 or not status.calls("*", "&"):
            outcome |= own
    if grouping:
        # Groups may well choose the outcome, as in ifelse(arm == 1, first, second).
        outcome &= {name for part in parts if len(own := {*_sources(part)}) == 1 for name in own}
    found = {}
    for term in terms:
        used = dict.fromkeys(name for node in term for name in _sources(node))
        other = next((name.text for name in used if name not in outcome), None)
        for name in filter(outcome.__contains__, used):
            found[name] = (
                f"The variable {name.label!r} appears on both the left and right sides of the "
                "formula, so the outcome is used to predict itself. "
            ) + (
                f"For a time-varying effect, write tt({other}) in coxph, with "
                "tt=lambda x, t: x * t."
                if other and name in times and not grouping
                else "Use only what is known when a row's follow-up starts."
            )
    return found


def question_sides(
    left: tuple[Node, ...],
    terms: Terms,
    frame: ModelFrame,
    known: Mapping[Node, Column],
    grouping: bool = False,
) -> None:
    """`frame` still has all its rows."""
    for surv, response in zip(left, frame.responses, strict=False):
        found = _on_both_sides(surv, terms.terms, response.start is not None, grouping)
        for name, message in found.items():
            if name in known and len(known[name]) == len(frame) > 1:
                warn(message)


def question_events(
    left: tuple[Node, ...], frame: ModelFrame, known: Mapping[Node, Column], n_rows: int
) -> None:
    """Warn if a condition on a column's codes finds no events, or makes every row one."""
    for surv, response in zip(left, frame.responses, strict=False):
        if not surv.args or response.status.kind != "logical":
            continue
        status = surv.args[-1] if not surv.keywords else _parts(surv)[-1]
        if status.kind != "call" or response.status.label != status.label:
            continue
        if 0 < (events := np.count_nonzero(response.status.values)) < len(frame):
            continue
        if not any(node.calls(*_CONDITIONS) for node in status.walk()):
            continue
        columns = [known.get(name) for name in dict.fromkeys(_sources(status))]
        # Text that is compared with text has a check of its own, which knows of misspellings.
        spelt = any(
            node.kind == "constant" and isinstance(node.value, str) for node in status.walk()
        )
        kinds = ("number", "logical") + ("text", "factor") * (not spelt)
        factors = [
            column.take(frame.positions()).as_factor()
            for column in columns
            if column is not None and len(column) == n_rows and column.kind in kinds
        ]
        if events and all(map(_holds_only_causes, factors)):
            continue
        codes = [factor for factor in factors if bool(events) < len(factor.levels) <= _MOST_CODES]
        if len(codes) == len(factors) > 0:
            values = " ".join(
                f"{factor.label!r} has the value{'s' * (len(factor.levels) > 1)} "
                f"{', '.join(factor.level_names())}."
                for factor in codes
            )
            result = "makes every row an event" if events else "finds no events"
            warn(f"The status {status.text} {result}. {values} Check which one is the event.")


def _holds_only_causes(codes: Column) -> bool:
    """Whether the codes read as competing events with no censoring, and not as R's 1 and 2."""
    named = _NAMES_A_CAUSE.search(codes.label) is not None
    return 0 not in codes.levels and (named or len(codes.levels) > 2)


def question_losses(frame: ModelFrame) -> None:
    """Warn if the rows dropped for missing values are all, or most, of those with one status."""
    if (asked := frame.asked) is None or frame.n_dropped < 2:
        return
    if "subset" in asked.extras:
        asked = asked.take(asked.extras["subset"].values == 1)
    for before, after in zip(asked.responses, frame.responses, strict=True):
        if before.kind == "intervals":
            continue
        status, blank = before.status, before.status.missing()
        blanks = 0 if blank is None or status.coded else asked.count(blank)
        if blanks > 1 and not (status.values == 0).any():
            warn(
                f"The status {status.label!r} is missing in {blanks:,} rows, "
                "which were dropped, and every other row is an event. If a blank means that the "
                "subject was censored, put 0 in its place."
            )
        names = [f"with the status {name!r}" for name in status.level_names()]
        names = names or ["that are censored", "with an event"]
        had = [asked.count(status.values == code) for code in range(len(names))]
        kept = [frame.count(after.status.values == code) for code in range(len(names))]
        for code, name in enumerate(names):
            lost, rest = had[code] - kept[code], sum(had) - had[code]
            lost_rest = rest - (sum(kept) - kept[code])
            if _is_lopsided(lost, had[code], lost_rest, rest):
                warn(
                    f"Of the {counted(had[code], 'row')} {name}, {lost:,} were dropped for missing "
                    f"values, against {lost_rest:,} of the other {rest:,}, so the result is likely "
                    f"to be biased. {_remedy(asked, before.time, status.values == code, lost)}"
                )


def _is_lopsided(lost: int, had: int, lost_rest: int, rest: int) -> bool:
    if not rest or lost <= had / 2 or lost_rest / rest > lost / had / 2:
        return False
    pooled = (lost + lost_rest) / (had + rest)
    variance = pooled * (1 - pooled) * (1 / had + 1 / rest)
    return lost > 1 and (lost / had - lost_rest / rest) ** 2 > _BEYOND_CHANCE * variance


def _remedy(asked: ModelFrame, time: Column, rows: Bools, lost: int) -> str:
    if (blank := time.missing()) is not None and 2 * asked.count(blank & rows) > lost:
        return (
            f"They lack {time.label!r}: every subject needs a time, which for a censored one is "
            "that of the last follow-up."
        )
    return "Fill in the values, or leave out the variable that lacks them."
