"""The printout of a joint estimate."""

from collections.abc import Sequence

import numpy as np

from ..._errors import counted
from ..._estimators.bivariate.surface import Surface
from ..._formula.groups import Groups
from ..._types import Floats
from ..printout import Block, Note, Table, format_column, format_number, rows_to_show
from ..result import About

_MOST_RAISED = 3
_MOST_WARNINGS = 5


def counts(surface: Surface) -> dict[str, float]:
    """One group's row of the table."""
    pairs = surface.pairs
    events = {f"events{k + 1}": float(e) for k, e in enumerate(pairs.mass @ pairs.event)}
    complete = float(pairs.mass @ pairs.complete)
    return {"n": pairs.size, **events, "complete": complete, **surface.facts()}


def overview(
    about: About, surfaces: Sequence[Surface], groups: Groups, names: Sequence[str]
) -> list[Block]:
    rows = rows_to_show(len(groups))
    shown = [surfaces[row] for row in rows]
    labels = groups.take(rows).labels if groups.keys else ["[1,]"]
    facts = [counts(surface) for surface in shown]
    cells = {name.replace("_", "."): format_column(f[name] for f in facts) for name in facts[0]}
    page = [*about.head(), Table(cells, len(groups), labels), *about.foot()]

    ends = np.array([_follow_up(surface) for surface in shown])
    every = "both" if len(names) == 2 else "all"
    verdict = (
        "The data give no information there, or wherever else no pair lies beyond the point: the "
        f"estimate then {shown[0].past_the_data}."
    )
    if len(groups) == 1:
        *own, joint = (format_number(end, 4) for end in ends[0])
        past = ", ".join(f"{end} in {name}" for name, end in zip(names, own, strict=True))
        page.append(Note(f"No pair was followed past {past}, or {joint} in {every}. {verdict}"))
    else:
        headings = (*(f"in {name}" for name in names), f"in {every}")
        reach = {h: format_column(end, 4) for h, end in zip(headings, ends.T, strict=True)}
        table = Table(reach, len(groups), labels)
        page += ["", "No pair was followed past these times:", table, Note(verdict)]

    problems = [
        f"Warning{f' for {label}' if groups.keys else ''}: {message}"
        for label, surface in zip(labels, shown, strict=True)
        for message in surface.warnings()
    ]
    if len(problems) > _MOST_WARNINGS:
        problems[_MOST_WARNINGS:] = ["More warnings are left out. Print a group to see its own."]
    return page + [block for problem in problems for block in ("", Note(problem))]


def group_warnings(surfaces: Sequence[Surface], groups: Groups) -> list[str]:
    messages = [
        f"In {label}: {message}" if groups.keys else message
        for label, surface in zip(groups.labels, surfaces, strict=True)
        for message in surface.warnings()
    ]
    if (hidden := len(messages) - _MOST_RAISED) > 1:
        more = f"Left out: {counted(hidden, 'more warning')}. Print a group to see its own."
        return [*messages[:_MOST_RAISED], more]
    return messages


def _follow_up(surface: Surface) -> Floats:
    time = surface.pairs.time
    return np.append(time.max(axis=0), time.min(axis=1).max())
