"""The test of a model's proportional hazards."""

from __future__ import annotations  # pandas cannot subscript its classes

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes

from ..._errors import InputError, check_choice, check_flag, listed
from ..._inference.normal import critical_value
from ..._inference.proportional_hazards import Drift
from ..._types import Floats, Ints
from ..annotations import stated_pvalue
from ..printout import Block, Table, format_column, rows_to_show
from ..regression.estimates import Test
from ..regression.model import Regression
from ..regression.printout import format_pvalues
from ..regression.residuals import spline_trend
from ..result import About, Result
lazy from ..._plotting.residuals import DriftPanel, ResidualPanel, plot_drift


def untestable(drift: Drift, terms: list[str], statistic: Floats) -> list[str]:
    """Why some tests of proportional hazards are missing, or say little."""
    if drift.transform == "km" and (spent := drift.clock == 1).any():
        return [
            "Under left truncation an early risk set dies out, so the Kaplan-Meier curve is 0 "
            f"from before time {drift.fit.sets.time[spent].min():g}, and the scale 'km' cannot "
            'tell the later events apart. Use transform="rank".'
        ]
    if lost := [name for name, value in zip(terms, statistic, strict=False) if np.isnan(value)]:
        return [
            f"There is no test for {listed(lost, 5)}: the events that bear on it are all at one "
            "time, or its coefficient is infinite."
        ]
    return []


@dataclass(frozen=True, eq=False, repr=False)
class CoxZph(Result):
    """Tests of whether a Cox model's effects stay the same over time, as `cox_zph` returns them.

    See Also
    --------
    cox_zph : Makes it.

    Examples
    --------
    >>> from pysurvfit import cox_zph, coxph, datasets
    >>> check = cox_zph(coxph("Surv(time, status) ~ karno + age", datasets.load("veteran")))
    >>> list(check.table.index)
    ['karno', 'age', 'GLOBAL']
    """

    _about: About
    _drift: Drift
    _terms: list[str]
    _statistic: Floats
    _df: Ints | Floats
    _model: Regression

    @property
    def table(self) -> pd.DataFrame:
        """A row for each term and then `GLOBAL`, with `statistic`, `df` and `pvalue`.

        Examples
        --------
        >>> from pysurvfit import cox_zph, coxph, datasets
        >>> cox_zph(coxph("Surv(time, status) ~ sex", datasets.load("lung"))).table.round(3)
                statistic  df  pvalue
        sex         2.863   1   0.091
        GLOBAL      2.863   1   0.091
        """
        tests = map(Test.of, self._statistic.tolist(), self._df.tolist(), strict=True)
        return pd.DataFrame(tests, index=[*self._terms, "GLOBAL"])

    def plot(
        self, term: str | None = None, *, hr: bool = False, ax: Axes | Sequence[Axes] | None = None
    ) -> Axes:
        """Draw each term's coefficient over time: a spline through its scaled residuals.

        Under proportional hazards it is flat, at the dashed line. The solid line is no effect.

        Parameters
        ----------
        term : str, optional
            One term; by default a panel for each.
        hr : bool, default False
            Draw the hazard ratio, on a logarithmic axis. A term that has no single hazard ratio,
            such as a spline or a factor of several levels, stays as a multiple of its fit.
        ax : matplotlib.axes.Axes or sequence, optional
            Where to draw, one for each panel; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on. Of several it is the first, and ``ax.figure.axes`` has them all.

        Examples
        --------
        >>> from pysurvfit import cox_zph, coxph, datasets
        >>> check = cox_zph(coxph("Surv(time, status) ~ karno + age", datasets.load("veteran")))
        >>> check.plot("karno").get_ylabel()
        'Coefficient of karno'
        """
        names = self._terms if term is None else [check_choice("term", term, self._terms)]
        drift, z, pvalues = (
            self._drift,
            critical_value(self._model._level),
            self.table["pvalue"].tolist(),
        )
        residuals, variances, levels = drift.scaled_residuals()
        clock = drift.clock[drift.fit.sets.event_time_index]
        panels = []
        for place in map(self._terms.index, names):
            known = ~np.isnan(residuals[:, place])
            points = clock[known], residuals[known, place]
            grid, trend, spread = spline_trend(*points)
            line = trend + np.outer([0, -z, z], spread * np.sqrt(variances[place]))
            kind = "Multiple of the fit for" if len(drift.terms[place]) > 1 else "Coefficient of"
            title = stated_pvalue(pvalues[place])
            caption = f"{kind} {self._terms[place]}"
            if ratio := check_flag("hr", hr) and (name := self._ratio(place)) != "":
                caption = name
            elif hr and term is not None:
                raise InputError(
                    f"{term!r} has no single hazard ratio: it has several columns, an interaction "
                    "or other contrasts. Leave hr out, or fit it as columns of 0 and 1."
                )
            values = ResidualPanel(title, *points, grid, line)
            panels.append(DriftPanel(caption, values, levels[place], ratio))
        scale = np.unique(np.column_stack([drift.fit.sets.time, drift.clock]), axis=0).T
        return plot_drift(panels, scale, self._about.time_label, ax)

    def _ratio(self, place: int) -> str:
        """What exp() of a term's one coefficient is; nothing if it is not a plain ratio."""
        columns, equations = self._drift.terms[place], self._model._equations
        having = [own for own in equations if own.places is None or columns[0] in own.places]
        if not having:
            return ""
        design, places = having[0].spec.design, having[0].places
        parts = design.products[columns[0] if places is None else np.argmax(places == columns[0])]
        crossed = {node for term in design.model.terms if len(term) > 1 for node in term}
        if len(columns) > 1 or parts[0][0] in crossed:
            return ""
        node, kind = parts[0][0], self._model._scale.name
        where = "" if places is None else f" ({', '.join(own.name for own in having)})"
        if (factor := design.contrasts.get(node)) is None:
            return "" if node in design.codings else f"{kind} of {node.label}{where}"
        seen = self._model._spec.levels[node]
        coded = factor.coding(parts[0][1])[0][list(map(factor.levels.index, seen)), parts[0][2]]
        if sorted(coded) != [0, 1]:
            return ""
        return f"{kind} of {node.label}, {seen[coded.argmax()]} vs {seen[coded.argmin()]}{where}"

    def _page(self) -> list[Block]:
        table = self.table.iloc[rows_to_show(len(self._df))]
        cells = {
            "chisq": format_column(table["statistic"]),
            "df": format_column(table["df"]),
            "p": format_pvalues(table["pvalue"].to_numpy(), 2),
        }
        return [
            *self._about.head(),
            Table(cells, len(self._df), list(table.index)),
            *self._about.foot(),
        ]
