"""Predictions for new rows, written once for every fit with covariates."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import InputError, check_choice, check_size, counted, listed, nearest, shown, warn
from .._estimators.prediction import Parameters
from .._formula.column import value_name
from .._formula.model.specification import Sifted, Specification
from .._formula.user_data import UserData, read_column
from .._types import Floats, divide
from .result import Result, Warnings

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Predictor:
    """The two parts of a fit that new rows need."""

    spec: Specification
    parameters: Parameters

    def probabilities(self, rows: Sifted, times: Floats, given: Floats | None = None) -> Floats:
        """Rows x times x states; NaN for a row without a point.

        `times` is one vector for all, or has a row for each row. With `given`, each row is known
        to be in the first state at its own given time, and the other states must be absorbing.
        """
        found = np.full((rows.size, times.shape[-1], len(self.parameters.states)), np.nan)
        if rows.points is None or not found.size:
            return found
        if given is None:
            found[rows.kept] = self.parameters.probabilities(rows.points, times)
            return found
        at = np.column_stack([given, np.broadcast_to(times, found.shape[:2])])[rows.kept]
        values = self.parameters.probabilities(rows.points, at[0] if (at == at[0]).all() else at)
        then, later = values[:, :1], values[:, 1:]
        later[..., 1:] -= then[..., 1:]
        found[rows.kept] = divide(later, then[..., :1], np.nan).clip(0, 1)
        return found


def index_of(newdata: Any, size: int) -> pd.Index[Any]:
    return newdata.index if isinstance(newdata, pd.DataFrame) else pd.RangeIndex(size)


def warn_of_unpredicted(count: int, reasons: list[str]) -> None:
    """One warning, for the rows that are NaN and for anything else that there is to say."""
    lost = [f"The result is NaN for {counted(count, 'row')}."] if count else []
    if message := " ".join([*lost, *reasons]):
        warn(message)


class Predicts(Result):
    """A fit with covariates. It needs only a `_predictor`."""

    @property
    @abstractmethod
    def _predictor(self) -> Predictor: ...

    def predict_survival(
        self, newdata: Any, times: ArrayLike, given: float | str | None = None
    ) -> pd.DataFrame:
        """Each row's probability of surviving past each time.

        Parameters
        ----------
        newdata : frame or dict
            The covariates, and any strata.
        times : float or array_like
            In any order. Past its data, a step curve carries its last value forward.
        given : float or str, optional
            How long the rows are known to have survived, or the name of the column that says so.
            `times` then count from there: the result is S(given + t) / S(given).

        Returns
        -------
        pandas.DataFrame
            Indexed like `newdata`, with a column for each time. A row that cannot be predicted is
            NaN, and one warning says why.

        See Also
        --------
        predict_risk : The probability of the event.
        curves : The same with confidence intervals.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, status) ~ age + sex", datasets.load("lung"))
        >>> model.predict_survival({"age": 60, "sex": [1, 2]}, [180, 365]).round(2)
        time  180.0  365.0
        0      0.69   0.36
        1      0.80   0.54
        """
        return self._predicted(newdata, times, given, [0])

    def predict_risk(
        self,
        newdata: Any,
        times: ArrayLike,
        given: float | str | None = None,
        state: str | float | None = None,
    ) -> pd.DataFrame:
        """Each row's probability of the event by each time.

        Parameters
        ----------
        newdata : frame or dict
            The covariates, and any strata.
        times : float or array_like
            In any order.
        given : float or str, optional
            How long the rows are known to have been free of the event, or the name of the column
            that says so. `times` then count from there.
        state : str, optional
            The state whose probability is wanted; by default any but the first. A single kind of
            event is called "event".

        Returns
        -------
        pandas.DataFrame
            As from `predict_survival`.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, status) ~ age + sex", datasets.load("lung"))
        >>> model.predict_risk({"age": 60, "sex": 1, "t": [0, 365]}, 180, given="t").round(2)
        time  180.0
        0      0.31
        1      0.42
        """
        states = self._predictor.parameters.states
        if state is None:
            return self._predicted(newdata, times, given, list(range(1, len(states))))
        name = check_choice("state", value_name(state), states)
        return self._predicted(newdata, times, given, [states.index(name)])

    def _prediction_caveat(self, states: list[int], conditional: bool) -> str:
        """What must be said if such a prediction is not what its name suggests."""
        return ""

    def _predicted(self, newdata: Any, times: Any, given: Any, states: list[int]) -> pd.DataFrame:
        if newdata is None or np.isscalar(newdata) or isinstance(newdata, list | np.ndarray):
            raise InputError(
                f"newdata is {shown(newdata)}. Give the covariates first, in a frame or a dict, "
                "and then the times."
            )
        at, predictor = self._times("times", times), self._predictor
        with Warnings(quiet=True) as heard:
            rows, start = predictor.spec.rows(newdata), None
            check_size((rows.size, len(at)), 1, "Ask for fewer times, or fewer rows, at once.")
            if given is not None:
                if (at < 0).any():
                    raise InputError(
                        f"times has {shown(at.min())}, but they count from given. Give 0 or more."
                    )
                rows, start = self._since(newdata, given, rows)
            found = predictor.probabilities(
                rows, at if start is None else start[:, None] + at, start
            )
        values = found[..., states].sum(axis=-1)
        lost, reasons = np.isnan(values).any(axis=1), [*rows.reasons, *heard.messages]
        if given is not None and lost[rows.kept].any():
            reasons.append("Where the curve is 0 or unknown at given, nothing can follow from it.")
        reasons += filter(None, [self._prediction_caveat(states, given is not None)])
        warn_of_unpredicted(int(lost.sum()), reasons)
        columns = pd.Index(at, name=self._about.subject or "time")
        return pd.DataFrame(values, index_of(newdata, rows.size), columns, copy=False)

    def _since(self, newdata: Any, given: Any, rows: Sifted) -> tuple[Sifted, Floats]:
        """The rows whose given time is known, and each row's."""
        if not isinstance(given, str):
            return rows, np.full(rows.size, self._time("given", given))
        if given not in (table := UserData(newdata, "newdata")):
            raise InputError(
                f"newdata has no column {given!r}.{nearest(given, table.names())} given is a "
                f"number, or one of {listed(table.names())}."
            )
        column = read_column(table[given], given)
        if column.kind == "date" or (column.kind == "duration" and not self._about.days):
            raise InputError(
                f"given={given!r} is a {column.kind}. Give the time survived, as a number in the "
                "unit of the fitted times."
            )
        if len(column) not in (1, rows.size):
            raise InputError(f"{given!r} has {len(column):,} values. Give one for each row.")
        start = np.resize(column.numbers(), rows.size)
        if (known := np.isfinite(start[rows.kept])).all():
            return rows, start
        points = rows.points.take(np.flatnonzero(known)) if rows.points and known.any() else None
        reason = f"In newdata, {given!r} is missing or infinite. Fill it in, or drop the row."
        return Sifted(points, rows.kept[known], rows.size, [*rows.reasons, reason]), start
