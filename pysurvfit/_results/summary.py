"""Curves as frames and at chosen times."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._estimators.curve import Curve, join
from .._formula.groups import Groups
from .._inference.intervals import ConfidenceIntervals, Interval
from .._plotting.time_units import read_scale
from .._types import Floats, Ints, sum_by
from .printout import Block, Table, format_column, format_fixed, rows_to_show
from .result import About, Result

_TIMES = ["quantile", "start", "tau", "rmst", "std_err", "lower", "upper"]
COLUMNS = (
    *("time", "n_risk", "n_event", "n_censor"),
    *("surv", "std_err", "lower", "upper", "cumhaz", "std_chaz"),
)


def strata_frame(
    groups: Groups, sizes: Sequence[int] | int, columns: Mapping[str, Any], variables: bool = False
) -> pd.DataFrame:
    """The columns, after each row's label, its grouping variables if asked, and any state."""
    curve = np.repeat(np.arange(len(groups)), sizes)
    leading = {name: pd.Index(labels).take(curve) for name, labels in groups.headings().items()}
    columns = {**{name: leading.pop(name) for name in list(leading)[1:]}, **columns}
    for name, values in (groups.variables(curve) if variables else {}).items():
        # A variable called "time" or "upper" must not displace the column of that name.
        while name in columns or name in leading:
            name += "_"
        leading[name] = values
    return pd.DataFrame({**leading, **columns})


def stack(parts: Iterable[Mapping[str, Floats]]) -> tuple[list[int], dict[str, Floats]]:
    """Each curve's number of rows, and the curves' columns end to end."""
    listed = list(parts)
    columns = {name: join([part[name] for part in listed]) for name in listed[0]}
    return [len(next(iter(part.values()))) for part in listed], columns


def summary_times(curve: Curve, times: Floats | None, extend: bool, censored: bool) -> Floats:
    if times is None:
        return curve.listed if censored else curve.time[curve.drops]
    last = np.inf if extend or curve.extends else curve.time[-1]
    first = -np.inf if extend else min(0, curve.origin)
    return times[(times >= first) & (times <= last)]


def summary_columns(
    interval: Interval, se_fit: bool, opening: float | None = None
) -> dict[str, Floats]:
    """R's summary of one curve at sorted times. `opening` is as in `Curve.number_at_risk`."""
    curve, times = interval.curve, interval.times
    # Each of the curve's times is counted at the first of `times` that is not before it.
    place = np.searchsorted(times, curve.time)
    missing = np.full(len(times), np.nan)
    std_err = interval.std_err
    if std_err is None:
        std_err = curve.at("std_err", times) if se_fit else missing
    columns = {
        "time": times,
        "n_risk": np.append(curve.n_risk, 0)[np.searchsorted(curve.time, times)],
        "n_event": sum_by(place, curve.n_event, len(times) + 1)[:-1],
        "n_censor": sum_by(place, curve.n_censor, len(times) + 1)[:-1],
        "surv": curve.at("probability", times),
        "std_err": std_err,
        "lower": interval.lower,
        "upper": interval.upper,
        "cumhaz": curve.at("cumhaz", times),
        "std_chaz": curve.at("std_chaz", times) if se_fit else missing,
    }
    if (entries := curve.entries) is not None:
        entered = sum_by(np.searchsorted(times, entries.time), entries.mass, len(times) + 1)[:-1]
        columns |= {"n_risk": curve.number_at_risk(times, opening), "n_enter": entered}
    return columns


_MOST_CURVES = 20


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Result):
    """Curves at chosen times, which print as R's ``summary.survfit`` does.

    See Also
    --------
    Curves.summary : Makes it.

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
    #: Whether to print a fixed number of decimals, for curves whose steps may be tiny.
    _fixed: bool = False
    #: What is printed under the curves.
    _findings: Callable[[], list[Block]] = list

    def to_frame(self) -> pd.DataFrame:
        """The summary's numbers as a frame.

        Returns
        -------
        pandas.DataFrame
            A row for each curve and time, with the columns of `Curves.to_frame`.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 3, 4])).summary([2.5]).to_frame()["n_event"].item()
        2.0
        """
        return strata_frame(self._groups, self._sizes, self._columns, variables=True)

    def _page(self) -> list[Block]:
        page = [*self._about.head(), *filter(None, [self._groups.shared])]
        starts = np.cumsum([0, *self._sizes])
        for curve, size in enumerate(self._sizes[:_MOST_CURVES]):
            rows = starts[curve] + rows_to_show(size)
            cells = {heading: self._cells(name, rows) for name, heading in self._headings.items()}
            title = self._groups.captions[curve] if self._groups.keys else ""
            page += [*([""] if curve else []), Table(cells, size, title=title)]
        if (hidden := len(self._sizes) - _MOST_CURVES) > 0:
            page += ["", f"... and {hidden:,} more curves: see .to_frame()."]
        about = replace(self._about, notes=(*self._about.notes, *self._about.background))
        return page + self._findings() + about.foot()

    def _cells(self, name: str, rows: Ints) -> list[str]:
        values = self._columns[name][rows]
        cells = format_column(values, missing="NaN" if name == "std_err" else "NA")
        if not self._fixed:
            return cells
        if name == "time":
            return [f"{time:.6g}" for time in values] if "e" in "".join(cells) else cells
        if name.startswith("n_"):
            return format_fixed(values, 1) if (values % 1).any() else cells
        # Rare events need a fourth decimal.
        return format_fixed(values, 4 if (self._columns["surv"][rows] > 0.9).all() else 3)


def in_unit(table: pd.DataFrame, scale: object, about: About) -> pd.DataFrame:
    """A table of quantiles or restricted means, with its times divided by `scale`."""
    unit = read_scale("scale", scale, about.days)[0]
    if unit == 1:
        return table
    times = table.columns.intersection(_TIMES)
    # A discount is a rate for one unit of time.
    rate = {"discount": table["discount"] * unit} if "discount" in table else {}
    return table.assign(**{name: table[name] / unit for name in times}, **rate)


def rescaled(summary: Summary, scale: object) -> Summary:
    """With its times divided by `scale`, as in R."""
    unit, name = read_scale("scale", scale, summary._about.days)
    if unit == 1:
        return summary
    change = f"in {name}" if name else f"divided by {unit:g}"
    notes = (*summary._about.notes, f"The table's times are {change}.")
    columns = {**summary._columns, "time": summary._columns["time"] / unit}
    return replace(summary, _about=replace(summary._about, notes=notes), _columns=columns)


def summary_headings(value: str, confidence: ConfidenceIntervals, entries: bool) -> dict[str, str]:
    """The printed columns, and R's headings for them."""
    headings = {"time": "time", "n_risk": "n.risk", "n_event": "n.event"}
    if entries:
        headings["n_enter"] = "n.enter"
    headings["surv"] = "survival" if value == "surv" else value
    if confidence.se_fit:
        headings["std_err"] = "std.err"
    if confidence.kind != "none":
        percent = f"{100 * confidence.level:.6g}%"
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
    remedy = "Fit with entry=True" if about.counts_entries else "See plot(risk_table=True)"
    note = (
        f"As in R, n.risk is that of the next time in the table: {where} it is {counted:g}, but "
        f"the number at risk then is {present:g}. {remedy} for the true numbers."
    )
    return replace(about, notes=(*about.notes, note))
