"""The result of `score`."""

from __future__ import annotations  # pandas cannot subscript its classes

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes

from .._errors import InputError, check_choice, check_number, counted, listed, nearest, shown
from .._inference.normal import critical_value, two_sided_pvalue
from .._inference.outcomes import Outcomes
from .._inference.scores import Scores, Survival, calibration, difference_std_errs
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
    #: The state whose probability is scored, if the status is categorical.
    _state: str | None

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

    def compare(self, first: Hashable, second: Hashable, *, conf_int: float = 0.95) -> pd.DataFrame:
        """The first fit's scores less the second's, with their standard errors.

        The scores are paired by subject. The standard errors allow for the estimated censoring
        curve and for clusters, and take the predictions as given.

        Parameters
        ----------
        first, second : str
            Keys of the fits, or "no covariates".
        conf_int : float, default 0.95
            The confidence level.

        Returns
        -------
        pandas.DataFrame
            The rows `brier` and `auc`, as means over the times, with the difference as `estimate`,
            and `std_err`, `lower`, `upper` and `pvalue`. The first fit is the better where `brier`
            is negative, and where `auc` is positive.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets, score
        >>> pbc, left = datasets.load("pbc"), "Surv(time, status == 2) ~ "
        >>> fits = {terms: coxph(left + terms, pbc) for terms in ("log(bili)", "bili")}
        >>> score(fits).compare("log(bili)", "bili")[["estimate", "std_err"]].round(4)
               estimate  std_err
        brier   -0.0103   0.0025
        auc      0.0000   0.0000
        """
        margin = critical_value(check_number("conf_int", conf_int, 0, 1))
        one, other = self._place("first", first), self._place("second", second)
        if one == other:
            raise InputError(f"first and second are both {shown(first)}. Name two different fits.")
        means = self.table[["brier", "auc"]]
        estimate = (means.iloc[one] - means.iloc[other]).to_numpy()
        predictors = [*self._predictors, None]
        error = difference_std_errs(self._outcomes, predictors[one], predictors[other], self._at)
        columns = {"estimate": estimate, "std_err": error}
        columns |= {"lower": estimate - margin * error, "upper": estimate + margin * error}
        pvalue = two_sided_pvalue(divide(estimate, error, np.nan))
        return pd.DataFrame({**columns, "pvalue": pvalue}, means.columns)

    def _place(self, role: str, key: Hashable) -> int:
        keys = [*self._keys, NO_COVARIATES]
        if key not in keys:
            raise InputError(
                f"{role}={shown(key)} is not the name of a fit.{nearest(key, keys)} Choose from "
                f"{listed(keys)}."
            )
        return keys.index(key)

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
        is its Kaplan-Meier estimate, or for a state its Aalen-Johansen estimate, with Wilson's 95%
        confidence interval, which ignores clusters. A fit that is right follows the diagonal.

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
        event = "the event by" if self._state is None else f"state {self._state} at"
        return plot_calibration(bins, self._names, f"{event} time {at:g}", chosen, ax)

    def _page(self) -> list[Block]:
        table, sample = self.table, self._outcomes.sample
        listed_rows = table.iloc[rows_to_show(len(table))]
        cells = {
            name: ["NA" if np.isnan(v) else format(v, "z" + form) for v in listed_rows[name]]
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
            Note(f"{how}{f', for the state {self._state!r}' * bool(self._state)}, {when}."),
            "",
            Table(cells, len(table), list(map(str, listed_rows.index))),
            *self._about.foot(),
        ]
