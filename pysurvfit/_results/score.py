"""The result of `score`."""

from __future__ import annotations  # pandas cannot subscript its classes

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes

from .._errors import check_choice, counted
from .._inference.scores import Outcomes, Scores, Survival, calibration
from .._types import Floats, divide
from .printout import Block, Note, Table, format_number, rows_to_show
from .result import About, Result
lazy from .._plotting.options import read_options
lazy from .._plotting.score import (
    NOT_FOR_CALIBRATION,
    NOT_FOR_SCORES,
    plot_calibration,
    plot_scores,
)
lazy from .drawing import timed_options

NO_COVARIATES = "no covariates"

_AXES = {
    "brier": "Brier score (lower is better)",
    "gain": "Index of prediction accuracy (%)",
    "auc": "AUC (higher is better)",
}
_FORMATS = {"brier": ".4f", "gain": ".1%", "std_err": ".1%", "auc": ".3f"}


@dataclass(frozen=True, eq=False, repr=False)
class Score(Result):
    """How well some fits predict survival, as `score` returns it.

    See Also
    --------
    score : Makes it, and defines the measures.

    Examples
    --------
    >>> from pysurvfit import datasets, score, survfit
    >>> fit = survfit("Surv(time, status) ~ sex", datasets.load("lung"))
    >>> list(score({"by sex": fit}).table.index)
    ['by sex', 'no covariates']
    """

    _about: About
    _keys: list[Hashable]
    _at: Floats
    _scores: Scores
    _outcomes: Outcomes
    _predictors: list[Survival]
    _rows: int

    @property
    def _index(self) -> pd.Index[str]:
        return pd.Index([*self._keys, NO_COVARIATES], name="fit", tupleize_cols=False)

    @property
    def _names(self) -> dict[str, tuple[Hashable, ...]]:
        """Each fit's name in a plot, with its key. Keys such as 1 and "1" need their quotes."""
        names = list(map(str, self._keys))
        names = names if len(set(names)) == len(names) else list(map(repr, self._keys))
        return {name: (key,) for name, key in zip(names, self._keys, strict=True)}

    @property
    def table(self) -> pd.DataFrame:
        """A row for each fit, by its key, and a last one for no covariates.

        Returns
        -------
        pandas.DataFrame
            `brier` and `auc` are means over the times. `gain` is the index of prediction accuracy:
            the proportion by which `brier` is below that of no covariates, and `std_err` is its
            standard error.

        Examples
        --------
        >>> from pysurvfit import datasets, score, survfit
        >>> lung = datasets.load("lung")
        >>> fit = survfit("Surv(time, status) ~ sex", lung)
        >>> score(fit, lung, times=365).table["gain"].round(3)
        fit
        km               0.024
        no covariates    0.000
        Name: gain, dtype: float64
        """
        found = self._scores
        defined = ~np.isnan(found.auc)
        columns = {
            "brier": found.brier.mean(axis=1),
            "gain": found.gain,
            "std_err": found.std_err,
            "auc": divide(np.nansum(found.auc, axis=1), defined.sum(axis=1), np.nan),
        }
        return pd.DataFrame(columns, self._index, copy=True)

    @property
    def by_time(self) -> pd.DataFrame:
        """A row for each fit and time.

        Returns
        -------
        pandas.DataFrame
            `fit`, `time`, `brier` and `auc`. The last is NaN until the first event, and when
            nobody is left alive.

        Examples
        --------
        >>> from pysurvfit import datasets, score, survfit
        >>> lung = datasets.load("lung")
        >>> score(survfit("Surv(time, status) ~ sex", lung), lung, times=365).by_time.round(3)
                     fit   time  brier    auc
        0             km  365.0  0.236  0.577
        1  no covariates  365.0  0.242  0.500
        """
        columns = {
            "fit": self._index.repeat(len(self._at)),
            "time": np.tile(self._at, len(self._index)),
            "brier": self._scores.brier.ravel(),
            "auc": self._scores.auc.ravel(),
        }
        return pd.DataFrame(columns, copy=True)

    def plot(
        self,
        ax: Axes | None = None,
        measure: Literal["brier", "gain", "auc"] = "brier",
        **options: Any,
    ) -> Axes:
        """Draw each fit's score over time.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        measure : {"brier", "gain", "auc"}, default "brier"
            What to draw.
        **options
            `labels`, `colors`, `linestyles`, `legend`, `xscale`, `break_time`, `ylim` and line
            properties, as in `Curves.plot`. A list has an entry for each fit.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> from pysurvfit import datasets, score, survfit
        >>> fit = survfit("Surv(time, status) ~ sex", datasets.load("lung"))
        >>> score(fit).plot().get_ylabel()
        'Brier score (lower is better)'
        """
        chosen = timed_options(self, options, NOT_FOR_SCORES)
        chosen.check_breaks(float(np.ptp(self._at)))
        label = _AXES[check_choice("measure", measure, _AXES)]
        values = self._scores.auc if measure == "auc" else self._scores.brier
        if measure == "gain":
            values = 100 * (1 - divide(values, values[-1], np.nan))
        captions = chosen.time_caption(self._about.time_label), label
        return plot_scores(self._at, values, self._names, NO_COVARIATES, captions, chosen, ax)

    def plot_calibration(self, time: float, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the observed against the predicted probability of the event by `time`.

        Each fit's rows are put in up to ten bins by their predictions. A bin's observed proportion
        is its Kaplan-Meier estimate, with Wilson's 95% confidence interval, which ignores clusters.
        A fit whose predictions are right follows the diagonal.

        Parameters
        ----------
        time : float
            Any time within the follow-up; it need not be one of those scored.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        **options
            `labels`, `colors`, `linestyles`, `legend` and line properties, as in `Curves.plot`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> from pysurvfit import datasets, score, survfit
        >>> fit = survfit("Surv(time, status) ~ sex", datasets.load("lung"))
        >>> score(fit).plot_calibration(365).get_xlabel()
        'Predicted probability of the event by time 365'
        """
        chosen = read_options(options, NOT_FOR_CALIBRATION)
        at = self._time("time", time)
        self._outcomes.check_times("time", np.array([at]))
        bins = [calibration(self._outcomes, predictor, at) for predictor in self._predictors]
        return plot_calibration(bins, self._names, f"time {at:g}", chosen, ax)

    def _page(self) -> list[Block]:
        table, sample = self.table, self._outcomes.sample
        shown = table.iloc[rows_to_show(len(table))]
        cells = {
            name: ["NA" if np.isnan(v) else format(v, "z" + form) for v in shown[name]]
            for name, form in _FORMATS.items()
        }
        first, last = (format_number(time, 4) for time in self._at[[0, -1]])
        when = f"at time {first}"
        if first != last:
            when = f"as means over {len(self._at):,} times from {first} to {last}"
        rows = counted(self._rows, "row")
        how = f"Scored on {rows} of data"
        if sample.cell is not None:
            how = f"Cross-validated on {rows} in {len(self._outcomes.folds):,} folds"
        return [
            *self._about.head(),
            Note(f"{how}, {when}."),
            "",
            Table(cells, len(table), list(map(str, shown.index))),
            *self._about.foot(),
        ]
