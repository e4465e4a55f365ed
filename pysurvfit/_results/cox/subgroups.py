"""The result of `subgroups`."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes

from ..printout import Block, Table, rows_to_show
from ..regression.quoted import is_code
from ..regression.tables import (
    NOT_ESTIMABLE,
    RatioRow,
    Scale,
    fraction,
    noted,
    pvalue_text,
    table_notes,
)
from ..result import About, Result
lazy from ..._plotting.cox import Forest, ForestRow, plot_forest
lazy from ..._plotting.naming import Scheme, plain_names
lazy from ..._plotting.options import PlotOptions
lazy from ..regression.drawing import forest_options

OVERALL, MISSING = "Overall", "(missing)"
_SCALE = Scale("Hazard ratio")
_COLUMNS = [
    *("variable", "level", "n", "n_event", "exp_coef", "lower", "upper", "p_interaction"),
    *("arm", "n_treated", "n_event_treated", "n_control", "n_event_control", "note"),
]


class _Line(NamedTuple):
    variable: str
    level: str
    #: The events and subjects of the treated and of the controls, and the ratio.
    cells: list[str]
    #: In a variable's first line.
    pvalue: str | None
    values: tuple[float, float, float]


@dataclass(frozen=True, eq=False, repr=False)
class Subgroups(Result):
    """A treatment's hazard ratio overall and within subgroups, as `subgroups` returns them.

    See Also
    --------
    subgroups : Makes it.

    Examples
    --------
    >>> from pysurvfit import datasets, subgroups
    >>> found = subgroups("Surv(time, status) ~ trt", datasets.load("veteran"), "trt", "age > 65")
    >>> found.table["level"].tolist()
    ['', 'FALSE', 'TRUE']
    """

    _about: About
    _table: pd.DataFrame
    _treatment: str
    #: The control first.
    _arms: list[str]
    _level: float
    _unit: str

    @property
    def table(self) -> pd.DataFrame:
        """A row for all subjects and then for each subgroup, for each `arm` but the control.

        It has `variable`, `level`, `n`, `n_event`, the hazard ratio `exp_coef` with `lower` and
        `upper`, and `p_interaction`. The counts by arm are `n_treated`, `n_event_treated`,
        `n_control` and `n_event_control`. Where the ratio is NaN, `note` says why.

        Examples
        --------
        >>> from pysurvfit import datasets, subgroups
        >>> found = subgroups("Surv(time, status) ~ trt", datasets.load("veteran"), "trt", "prior")
        >>> found.table.iloc[:, :8].round(2)
          variable level    n  n_event  exp_coef  lower  upper  p_interaction
        0  Overall        137      128      1.02   0.71   1.45            NaN
        1    prior     0   97       91      1.25   0.82   1.90           0.09
        2    prior    10   40       37      0.67   0.34   1.33           0.09
        """
        return self._table[_COLUMNS].copy()

    def _lines(self, labels: Any, digits: object) -> tuple[list[str], list[_Line]]:
        """The columns' headings, and the lines, under the user's labels."""
        given = {} if labels is None else self._read_labels(labels)
        # A bare 1 or TRUE would not say what it is a value of.
        arms = {
            arm: given.get(key := f"{self._treatment}={arm}", key if is_code(arm) else arm)
            for arm in self._arms
        }
        control, *treated = arms.values()
        headings = [treated[0] if len(treated) == 1 else "Treated", control]
        headings = [f"{name}, events/{self._unit.lower()}" for name in headings]
        lines, last = [], None
        for place, row in enumerate(self._table.to_dict("records")):
            names = [given.get(f"{row['variable']}={row['level']}", row["level"])]
            names += [arms[row["arm"]]] * (len(treated) > 1)
            values = row["exp_coef"], row["lower"], row["upper"]
            with np.errstate(divide="ignore"):
                ratio = RatioRow("", values=tuple(np.log(values)))
            cells = [fraction(row[f"n_{a}"], row[f"n_event_{a}"]) for a in ("treated", "control")]
            cells.append(NOT_ESTIMABLE if row["note"] else _SCALE.text(ratio, digits))
            variable, level = row["variable"], ", ".join(filter(None, names))
            starts = variable != last or place == len(treated)
            pvalue, last = pvalue_text(row["p_interaction"]) if starts else None, variable
            lines.append(_Line(given.get(variable, variable), level, cells, pvalue, values))
        return [*headings, f"{_SCALE.name} ({100 * self._level:g}% CI)"], lines

    def _read_labels(self, labels: Any) -> dict[str, str]:
        rows = self._table[self._table["level"] != ""]
        pairs = [*zip(rows["variable"], rows["level"], strict=True)]
        pairs += [(self._treatment, arm) for arm in self._arms]
        others: dict[str, tuple[Hashable, ...]] = {f"{v}={level}": (level,) for v, level in pairs}
        variables = plain_names(rows["variable"])
        scheme = Scheme.of(PlotOptions(labels=labels), variables, panels=others | {OVERALL: ()})
        return dict(scheme.labels)

    def _notes(self) -> Iterator[str]:
        yield from table_notes(self._about.warnings)
        if reasons := [note for note in self._table["note"].unique() if note]:
            yield f"Not estimable: {'; or '.join(reasons)}."

    def to_table(self, *, labels: Any = None, digits: int | None = None) -> pd.DataFrame:
        """A table for a paper: events and subjects by arm, each hazard ratio, and the tests.

        Parameters
        ----------
        labels : dict or list, optional
            New names: a dict by variable, level (``"sex=1"``) or arm, or a list with one for each
            entry of `by`.
        digits : int, optional
            The decimals of the ratios; by default two, or more where they are needed.

        Returns
        -------
        pandas.DataFrame
            Text, indexed by `variable` and `level`.

        Examples
        --------
        >>> from pysurvfit import datasets, subgroups
        >>> found = subgroups("Surv(time, status) ~ trt", datasets.load("veteran"), "trt", "prior")
        >>> found.to_table(labels={"prior=0": "No"}).loc["prior", "No"].tolist()
        ['47/49', '44/48', '1.25 (0.82, 1.90)', '0.087']
        """
        headings, lines = self._lines(labels, digits)
        index = pd.MultiIndex.from_tuples([line[:2] for line in lines], names=["variable", "level"])
        cells = [[*line.cells, line.pvalue or ""] for line in lines]
        return noted(pd.DataFrame(cells, index, [*headings, "p for interaction"]), [*self._notes()])

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the forest plot, with a dotted line at the overall hazard ratio.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        **options
            `labels` and `digits`, as for `to_table`; `colors`, and properties of the marks.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> from pysurvfit import datasets, subgroups
        >>> found = subgroups("Surv(time, status) ~ trt", datasets.load("veteran"), "trt", "prior")
        >>> found.plot(labels={"trt=1": "Standard", "trt=2": "Test"}).get_xlabel()
        'Hazard ratio, Test vs Standard'
        """
        digits = options.pop("digits", None)
        chosen = forest_options(options, len(self._table))
        (headings, lines), rows = self._lines(chosen.labels, digits), []
        for line in lines:
            if line.pvalue is not None and line.level:
                relation = "" if line.pvalue.startswith(("<", ">")) else "= "
                test = f"Interaction p {relation}{line.pvalue}" * bool(line.pvalue)
                rows.append(ForestRow(line.variable, [""] * 3, heading=True, across=test))
            label = f"   {line.level}" if line.level else line.variable
            rows.append(ForestRow(label, line.cells, *line.values, heading=not line.level))
        arms, units = zip(*(heading.rsplit(", ", 1) for heading in headings[:2]), strict=True)
        notes = [f"Counts are {units[0]}.", *self._notes()]
        caption = f"{_SCALE.name}, {arms[0]} vs {arms[1]}"
        overall = 0 if len(self._arms) == 2 else None
        forest = Forest(rows, [*arms, headings[2]], caption, notes, overall=overall)
        return plot_forest(forest, replace(chosen, labels=None), ax)

    def _page(self) -> list[Block]:
        headings, lines = self._lines(None, None)
        shown = [lines[k] for k in rows_to_show(len(lines))]
        names = [heading.rsplit(", ", 1)[0] for heading in headings[:2]] + headings[2:]
        cells = {name: [line.cells[k] for line in shown] for k, name in enumerate(names)}
        cells["p for interaction"] = [line.pvalue or "" for line in shown]
        labels = [": ".join(filter(None, line[:2])) for line in shown]
        notes = (
            f"Counts are events/{self._unit.lower()}.",
            *list(self._notes())[len(table_notes(self._about.warnings)) :],
        )
        foot = replace(self._about, notes=notes).foot()
        return [*self._about.head(), Table(cells, len(lines), labels), *foot]
