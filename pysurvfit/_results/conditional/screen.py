"""The result of `screen`."""

from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import Literal

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes

from ..._errors import InputError, check_choice
from ..._inference.subsets import MOST_COLUMNS, MOST_KEPT, best_subsets
from ..._types import Floats, Ints
from ..printout import Block, Note, Table, format_pvalue, rows_to_show
from ..result import About, Result
from .event_model import EventModel
lazy from ..._plotting.conditional import plot_correlogram, plot_subsets

_SIZES_PRINTED = 5


@dataclass(frozen=True, eq=False, repr=False)
class Screen(Result):
    """Three views of the covariates: their correlations, Wald tests and best subsets.

    See Also
    --------
    screen : Makes it.

    Examples
    --------
    >>> from pysurvfit import datasets, screen
    >>> found = screen("Surv(time, status) ~ amount + age", data=datasets.load("german_credit"))
    >>> round(float(found.correlation.loc["amount", "age"]), 4)
    0.0327
    """

    _about: About
    _names: list[str]
    #: Of the covariates, and last the observed time.
    _correlation: Floats
    _model: EventModel
    _best: int

    @property
    def correlation(self) -> pd.DataFrame:
        """The covariates' correlations with each other.

        Examples
        --------
        >>> from pysurvfit import datasets, screen
        >>> found = screen("Surv(time, status) ~ amount + age", datasets.load("german_credit"))
        >>> found.correlation.round(2)
                amount   age
        amount    1.00  0.03
        age       0.03  1.00
        """
        return pd.DataFrame(self._correlation[:-1, :-1], self._names, self._names, copy=True)

    @property
    def wald(self) -> pd.DataFrame:
        """The event model on the time and all covariates: `coef`, `std_err`, `z`, `pvalue`.

        Examples
        --------
        >>> from pysurvfit import datasets, screen
        >>> found = screen("Surv(time, status) ~ amount + age", datasets.load("german_credit"))
        >>> found.wald["z"].round(2).to_dict()
        {'(Intercept)': -3.75, 'time': 4.51, 'amount': 0.94, 'age': -2.81}
        """
        return self._model.summary()

    @property
    def event_model(self) -> EventModel:
        """The logistic regression behind `wald`, with its `predict`, `check` and `plot`.

        Examples
        --------
        >>> from pysurvfit import datasets, screen
        >>> found = screen("Surv(time, status) ~ amount + age", datasets.load("german_credit"))
        >>> list(found.event_model.coef.index)
        ['(Intercept)', 'time', 'amount', 'age']
        """
        return self._model

    @property
    def subsets(self) -> pd.DataFrame:
        """The best subsets of each size: `size`, `covariates` (a tuple) and `r2`.

        The R-squared is of the observed time, so it ignores censoring. A subset in which one
        covariate repeats others is left out.

        Examples
        --------
        >>> from pysurvfit import datasets, screen
        >>> found = screen("Surv(time, status) ~ amount + age", datasets.load("german_credit"))
        >>> found.subsets.round(3)
           size     covariates     r2
        0     1      (amount,)  0.391
        1     1         (age,)  0.001
        2     2  (amount, age)  0.394
        """
        if obstacle := self._subsets_obstacle:
            raise InputError(obstacle)
        masks, r2 = self._subsets
        chosen = [tuple(n for j, n in enumerate(self._names) if mask >> j & 1) for mask in masks]
        return pd.DataFrame({"size": list(map(len, chosen)), "covariates": chosen, "r2": r2})

    @property
    def _subsets_obstacle(self) -> str | None:
        if len(self._names) > MOST_COLUMNS:
            return (
                f"Best subsets are found for up to {MOST_COLUMNS} covariates, and there are "
                f"{len(self._names):,}. Drop some by their correlations and Wald tests first."
            )
        count = len(self._names)
        kept = sum(min(self._best, comb(count, size)) for size in range(1, count + 1))
        if kept > MOST_KEPT:
            return (
                f"best={self._best:,} would list {kept:,} subsets, and the limit is "
                f"{MOST_KEPT:,}. Give best={MOST_KEPT // count} or less."
            )
        if np.isnan(self._correlation[-1, -1]):
            return "All the times are equal, so no subset explains them. Check the time's column."
        return None

    @cached_property
    def _subsets(self) -> tuple[Ints, Floats]:
        return best_subsets(np.nan_to_num(self._correlation), self._best)

    def plot(
        self, kind: Literal["correlation", "subsets"] = "correlation", *, ax: Axes | None = None
    ) -> Axes:
        """Draw the correlogram, or the subsets' R-squared against their size.

        Parameters
        ----------
        kind : {"correlation", "subsets"}, default "correlation"
            Which of the two to draw.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> from pysurvfit import datasets, screen
        >>> found = screen("Surv(time, status) ~ amount + age", data=datasets.load("german_credit"))
        >>> found.plot("subsets").get_xlabel()
        'Number of covariates'
        """
        if check_choice("kind", kind, ("correlation", "subsets")) == "subsets":
            return plot_subsets(self.subsets, ax)
        return plot_correlogram(self._correlation[:-1, :-1], self._names, ax)

    def _page(self) -> list[Block]:
        rows = rows_to_show(len(self._names))
        others = np.nan_to_num(self._correlation[:-1, :-1]) * (1 - np.eye(len(self._names)))
        closest = np.abs(others).argmax(axis=1)
        wald = self.wald.iloc[-len(self._names) :].iloc[rows]
        cells = {
            "Wald z": [_two_places(z) for z in wald["z"]],
            "p": [format_pvalue(p, 2) for p in wald["pvalue"]],
            "r with time": [_two_places(r) for r in self._correlation[rows, -1]],
        }
        if len(self._names) > 1:
            pairs = ((others[j, closest[j]], self._names[closest[j]]) for j in rows)
            cells["most correlated with"] = [f"{name} {r:z5.2f}" if r else "" for r, name in pairs]
        table = Table(cells, len(self._names), [self._names[j] for j in rows])
        reason = [Note(why)] if (why := self._model._why_missing()) else []
        return [
            *self._about.head(),
            table,
            *reason,
            "",
            *self._describe_subsets(),
            *self._about.foot(),
        ]

    def _describe_subsets(self) -> list[Block]:
        if obstacle := self._subsets_obstacle:
            return [Note(obstacle)]
        best = self.subsets.drop_duplicates("size").head(_SIZES_PRINTED)
        pairs = zip(best["covariates"], best["r2"], strict=True)
        lines = (Note(f"  {r2:.4f}  {' + '.join(names)}") for names, r2 in pairs)
        return ["Best subsets, by R-squared:", *lines]


def _two_places(value: float) -> str:
    return "NA" if np.isnan(value) else f"{value:z.2f}"
