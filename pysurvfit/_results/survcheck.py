"""The result of `survcheck`."""

from __future__ import annotations  # pandas cannot subscript its classes

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._errors import counted, listed
from .printout import Block, Note, Table, rows_to_show
from .result import About, Result

_FAULTS = {
    "overlap": "A row starts before the subject's previous one ends.",
    "gap": "A row starts after the previous one ends, in the same state.",
    "jump": "A row starts after a gap, in another state than the subject was left in.",
    "teleport": "A row starts as the previous one ends, but in another state than that led to.",
}
_DROPPED = "A row has a missing value, or does not start before it stops, and was not checked."


@dataclass(frozen=True, eq=False, repr=False)
class SurvCheck(Result):
    """The transitions in a set of histories, and what is wrong with them.

    See Also
    --------
    survcheck : Makes this result.

    Examples
    --------
    >>> from pysurvfit import datasets, survcheck
    >>> check = survcheck("Surv(start, stop, event) ~ 1", datasets.load("heart"), id="id")
    >>> check.problems.empty
    True
    """

    _about: About
    _transitions: pd.DataFrame
    _events: pd.DataFrame
    _istate: pd.Series[Any]
    _problems: pd.DataFrame

    @property
    def states(self) -> list[str]:
        """The states: those that are only started from, then the levels of the status.

        Examples
        --------
        >>> from pysurvfit import datasets, survcheck
        >>> survcheck("Surv(start, stop, event) ~ 1", datasets.load("heart"), "id").states
        ['(s0)', '1']
        """
        return list(self._transitions.index)

    @property
    def n(self) -> dict[str, int]:
        """How many subjects, rows and transitions were checked.

        Examples
        --------
        >>> from pysurvfit import datasets, survcheck
        >>> survcheck("Surv(start, stop, event) ~ 1", datasets.load("heart"), "id").n
        {'id': 103, 'observations': 172, 'transitions': 75}
        """
        moves = self._transitions.drop(columns="(censored)", errors="ignore")
        return {
            "id": int(self._events.iloc[0].sum()),
            "observations": int(self._istate.count()),
            "transitions": int(moves.to_numpy().sum()),
        }

    @property
    def transitions(self) -> pd.DataFrame:
        """Counts of moves from each state to each other, and of histories that end censored.

        Examples
        --------
        >>> from pysurvfit import datasets, survcheck
        >>> survcheck("Surv(start, stop, event) ~ 1", datasets.load("heart"), "id").transitions
        to     1  (censored)
        from
        (s0)  75          28
        1      0           0
        """
        return self._transitions.copy()

    @property
    def events(self) -> pd.DataFrame:
        """How many subjects entered each state 0, 1, 2, ... times.

        Examples
        --------
        >>> from pysurvfit import datasets, survcheck
        >>> survcheck("Surv(start, stop, event) ~ 1", datasets.load("heart"), "id").events
        count   0   1
        state
        1      28  75
        (any)  28  75
        """
        return self._events.copy()

    @property
    def flag(self) -> dict[str, int]:
        """How many rows have each fault: an overlap, a gap, a jump or a teleport.

        Examples
        --------
        >>> from pysurvfit import survcheck
        >>> rows = {"id": [7, 7], "start": [0, 4], "stop": [5, 9], "dead": [0, 1]}
        >>> survcheck("Surv(start, stop, dead) ~ 1", rows, "id").flag
        {'overlap': 1, 'gap': 0, 'jump': 0, 'teleport': 0}
        """
        return {fault: int((self._problems["problem"] == fault).sum()) for fault in _FAULTS}

    @property
    def problems(self) -> pd.DataFrame:
        """The rows at fault, indexed as in the data, with `problem`, `id`, `start` and `stop`.

        `problem` is a key of `flag`, or "dropped" for a row that could not be checked.

        Examples
        --------
        >>> from pysurvfit import survcheck
        >>> rows = {"id": [7, 7], "start": [0, 4], "stop": [5, 9], "dead": [0, 1]}
        >>> survcheck("Surv(start, stop, dead) ~ 1", rows, "id").problems
           problem  id  start  stop
        1  overlap   7    4.0   9.0
        """
        return self._problems.copy()

    @property
    def istate(self) -> pd.Series[Any]:
        """The state that each row starts in, by the subject's first state and later events.

        It is indexed like the data, and missing for rows that were dropped.

        Examples
        --------
        >>> from pysurvfit import survcheck
        >>> rows = {"id": [7, 7], "start": [0, 5], "stop": [5, 9], "ill": [1, 0]}
        >>> survcheck("Surv(start, stop, ill) ~ 1", rows, "id").istate.tolist()
        ['(s0)', '1']
        """
        return self._istate.copy()

    def _page(self) -> list[Block]:
        titles = ("Unique identifiers", "Observations", "Transitions")
        sizes = {title: [str(n)] for title, n in zip(titles, self.n.values(), strict=True)}
        page: list[Block] = [
            *self._about.head(),
            Table(sizes, 1),
            "",
            "Transitions table (from a row's state to a column's):",
            _table(self._transitions),
            "",
            "Number of subjects with 0, 1, ... transitions to each state:",
            _table(self._events),
            "",
        ]
        for problem, meaning in {**_FAULTS, "dropped": _DROPPED}.items():
            ids = self._problems.loc[self._problems["problem"] == problem, "id"]
            if len(ids):
                title = f"{problem.capitalize()} check" if problem in _FAULTS else "Dropped"
                distinct = ids.dropna().unique()
                sizes_text = f"{counted(len(distinct), 'id')} ({counted(len(ids), 'row')})"
                named = f": {listed(distinct[:10])}{', ...' * (len(distinct) > 10)}"
                page.append(Note(f"{title}: {sizes_text}{named * bool(len(distinct))}. {meaning}"))
        if not any(self.flag.values()):
            page.append("No overlaps, gaps, jumps or teleports.")
        if len(self._problems):
            page.append("The rows are in .problems.")
        return [*page, *self._about.foot()]


def _table(counts: pd.DataFrame) -> Table:
    shown = counts.iloc[rows_to_show(len(counts))]
    cells = {str(name): list(map(str, column)) for name, column in shown.items()}
    return Table(cells, len(counts), list(shown.index))
