"""The result of `Curves.summary`."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._estimators.curve import Curve
from .._formula.groups import Groups
from .._inference.limits import Limits
from .._types import Floats
from .about import About, Result
from .numbers import format_column
from .page import Block, Table, rows_to_show
from .state_groups import StateGroups, places
from .tables import stack, strata_frame

_MOST_CURVES = 20


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Result):
    """Curves at chosen times. It prints as R's `summary.survfit` does.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> fit = survfit("Surv(time, status) ~ 1", data=datasets.load("aml"))
    >>> fit.summary([10, 30]).to_frame()[["time", "n_risk", "surv"]].round(3)
       time  n_risk   surv
    0  10.0    18.0  0.783
    1  30.0     9.0  0.442
    """

    _about: About
    _groups: Groups
    _sizes: list[int]
    _columns: dict[str, Floats]
    #: The printed columns, and their headings.
    _headings: dict[str, str]

    def to_frame(self) -> pd.DataFrame:
        """The summary, with the columns of `Curves.to_frame`.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 3, 4])).summary([2.5]).to_frame()["n_event"].item()
        2.0
        """
        return strata_frame(self._groups, self._sizes, self._columns, variables=True)

    def _page(self) -> list[Block]:
        page = self._about.head()
        starts = np.cumsum([0, *self._sizes])
        for curve, size in enumerate(self._sizes[:_MOST_CURVES]):
            rows = starts[curve] + rows_to_show(size)
            cells = {
                heading: format_column(
                    self._columns[name][rows], missing="NaN" if name == "std_err" else "NA"
                )
                for name, heading in self._headings.items()
            }
            title = self._groups.labels[curve] if self._groups.keys else ""
            page += [*([""] if curve else []), Table(cells, size, title=title)]
        if (hidden := len(self._sizes) - _MOST_CURVES) > 0:
            page += ["", f"... and {hidden:,} more curves: see .to_frame()."]
        return page + self._about.foot()


@dataclass(frozen=True, eq=False, repr=False)
class StateSummary(Summary):
    """State probabilities at chosen times.

    As in R, several states print side by side, and a single one with its errors and limits.
    `to_frame` always has those.

    Examples
    --------
    >>> from pysurvfit import Surv, survfit
    >>> fit = survfit(Surv([1, 2, 3, 4], [1, 0, 2, 1], type="mstate"))
    >>> fit.summary([3]).to_frame()["pstate"].tolist()
    [0.375, 0.25, 0.375]
    """

    _groups: StateGroups

    def _page(self) -> list[Block]:
        groups, starts = self._groups, np.cumsum([0, *self._sizes])
        members = list(places(groups.strata).values())
        states = [groups.states[curve] for curve in members[0]]
        if len(states) == 1 or any([groups.states[i] for i in own] != states for own in members):
            return super()._page()

        def side_by_side(own: list[int]) -> dict[str, Floats]:
            time, n_risk, n_event, pstate = (
                np.array([self._columns[name][starts[i] : starts[i + 1]] for i in own])
                for name in ("time", "n_risk", "n_event", "pstate")
            )
            counts = {"time": time[0], "n.risk": n_risk.sum(0), "n.event": n_event.sum(0)}
            if (entered := self._columns.get("n_enter")) is not None:
                counts["n.enter"] = np.sum([entered[starts[i] : starts[i + 1]] for i in own], 0)
            return counts | {f"Pr({name})": row for name, row in zip(states, pstate, strict=True)}

        sizes, columns = stack(map(side_by_side, members))
        strata = groups.without_state.take([own[0] for own in members])
        return Summary(
            self._about, strata, sizes, columns, {name: name for name in columns}
        )._page()


def summary_headings(value: str, limits: Limits, entries: bool) -> dict[str, str]:
    """The printed columns, and R's headings for them."""
    headings = {"time": "time", "n_risk": "n.risk", "n_event": "n.event"}
    if entries:
        headings["n_enter"] = "n.enter"
    headings["surv"] = "survival" if value == "surv" else value
    if limits.se_fit:
        headings["std_err"] = "std.err"
    if limits.kind != "none":
        percent = f"{100 * limits.level:.6g}%"
        headings |= {"lower": f"lower {percent} CI", "upper": f"upper {percent} CI"}
    return headings


def noting_miscount(
    about: About, label: str, curve: Curve, columns: dict[str, Floats], opening: float
) -> About:
    """With a note on the first time, if any, at which R's number at risk is not the true one."""
    if curve.sample.start is None:
        return about
    times, listed = columns["time"], columns["n_risk"]
    true = curve.number_at_risk(times, opening)
    wrong = np.flatnonzero(~np.isclose(listed, true) & (times >= max(opening, curve.origin)))
    if len(wrong) == 0:
        return about
    time, counted, present = (column[wrong[0]] for column in (times, listed, true))
    where = f"in {label} at time {time:g}" if label else f"at time {time:g}"
    remedy = "Fit with entry=True" if about.method == "km" else "See plot(risk_table=True)"
    note = (
        f"As in R, n.risk is that of the next time in the table: {where} it is {counted:g}, but "
        f"the number at risk then is {present:g}. {remedy} for the true numbers."
    )
    return replace(about, notes=(*about.notes, note))
