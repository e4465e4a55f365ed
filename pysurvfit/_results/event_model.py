"""The fitted event model, as the user holds it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._estimators.event_model import Logistic
from .._inference.normal import two_sided_pvalue
from .._sample import Sample
from .._types import Floats, divide
from .numbers import format_column, format_pvalue
from .page import Block, Note, Printable, Table, rows_to_show


@dataclass(frozen=True, eq=False, repr=False)
class EventModel(Printable):
    """The logistic regression for the chance that an observed time is an event.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> credit = datasets.load("german_credit")
    >>> fit = survfit("Surv(time, status) ~ amount + age", data=credit, method="iglesias")
    >>> fit.event_model.coef.round(4).to_dict()
    {'(Intercept)': -1.0143, 'time': 0.0331, 'amount': 0.0, 'age': -0.0187}
    """

    _fit: Logistic
    _names: list[str]
    #: The rows that it was fitted to.
    _sample: Sample

    @property
    def coef(self) -> "pd.Series[float]":
        """The coefficients; NaN for a column that repeats earlier ones."""
        return pd.Series(self._estimates, index=self._names, name="coef")

    @property
    def _estimates(self) -> Floats:
        return np.where(self._fit.used, self._fit.coef, np.nan)

    def summary(self) -> pd.DataFrame:
        """The Wald table: a row a term, with `coef`, `std_err`, `z` and `pvalue`.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> credit = datasets.load("german_credit")
        >>> fit = survfit("Surv(time, status) ~ amount + age", data=credit, method="iglesias")
        >>> fit.event_model.summary()["z"].round(2).tolist()
        [-3.75, 4.51, 0.94, -2.81]
        """
        std_err = np.where(
            self._fit.used, np.linalg.norm(self._fit.covariance_root, axis=1), np.nan
        )
        z = divide(self._estimates, std_err, np.nan)
        columns = {
            "coef": self._estimates,
            "std_err": std_err,
            "z": z,
            "pvalue": two_sided_pvalue(z),
        }
        return pd.DataFrame(columns, index=pd.Index(self._names, name="term"))

    def _page(self) -> list[Block]:
        title = "Event model: logistic regression for the chance that an observed time is an event."
        if self._fit.certainty:
            which = "No row is censored" if self._fit.certainty > 0 else "No row is an event"
            return [Note(title), f"{which}, so that chance is {int(self._fit.certainty > 0)}."]
        table = self.summary().iloc[rows_to_show(len(self._names))]
        cells = {
            "coef": format_column(table["coef"], 4),
            "std.err": format_column(table["std_err"], 4),
            "z": [f"{z:.2f}".replace("nan", "NA") for z in table["z"]],
            "p": [format_pvalue(p, 2) for p in table["pvalue"]],
        }
        wald = Table(cells, len(self._names), list(table.index))
        return [Note(title), "", wald, *map(Note, self._fit.warnings)]
