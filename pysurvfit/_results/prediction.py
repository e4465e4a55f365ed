"""Predictions for new rows, written once for every fit with covariates."""

from __future__ import annotations  # pandas cannot subscript its classes

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
lazy from numpy.typing import ArrayLike

from .._errors import (
    InputError,
    check_choice,
    check_numbers,
    check_size,
    counted,
    listed,
    nearest,
    shown,
    warn,
)
from .._estimators.extrapolation.outlook import Outlook, prediction_interval
from .._estimators.prediction import Parameters
from .._formula.column import value_name
from .._formula.model.new_columns import read_cells
from .._formula.model.specification import Sifted, Specification, warn_of_unpredicted
from .._formula.user_data import UserData, has_named_fields
from .._types import Floats, divide
from .past_follow_up import past_follow_up
from .result import Result, Warnings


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


def _column(newdata: Any, name: str, option: str) -> Any:
    if name not in (table := UserData(newdata, "newdata")):
        raise InputError(
            f"newdata has no column {name!r}.{nearest(name, table.names())} {option} is a "
            f"number, or one of {listed(table.names())}."
        )
    return table[name]


def count_events(
    outlook: Outlook,
    rows: Sifted,
    times: Floats,
    given: Floats | None,
    counts: Floats,
    level: float,
) -> tuple[Floats, int]:
    """The expected counts above their prediction interval, and how many rows they leave out."""
    if rows.points is None or not len(times):
        return np.zeros((3, len(times))) + (np.nan if rows.size else 0), rows.size - len(rows.kept)
    start = np.full(len(rows.kept), -np.inf) if given is None else given[rows.kept]
    at = np.column_stack([start, times + np.nan_to_num(start, neginf=0)[:, None]])
    risks = outlook.risks(rows.points, at)
    known = np.flatnonzero(~np.isnan(risks).any(axis=1))
    if len(known) < len(risks):
        warn("Where the curve is 0 or unknown at given, nothing can follow from it.")
    if not len(known):
        return np.full((3, len(times)), np.nan), rows.size
    points, at, risks = rows.points.take(known), at[known], risks[known]
    counts = counts[rows.kept[known]]
    for message in outlook.cautions(points, at):
        warn(message)
    with Warnings(quiet=True):
        interval = (
            prediction_interval(outlook, points, at, risks, counts, level)
            if counts.any()
            else np.zeros((2, len(times)))
        )
    return np.vstack([counts @ risks, interval]), rows.size - len(known)


class Predicts(Result):
    """A fit with covariates. It needs only a `_predictor`, and to forecast an `_outlook`."""

    #: The confidence level.
    _level: float

    @property
    @abstractmethod
    def _predictor(self) -> Predictor: ...

    @property
    def _last_times(self) -> Floats | None:
        """Where each stratum's follow-up ends; None if the curves go on from there."""
        return None

    def predict_survival(
        self, newdata: Any, times: ArrayLike, given: float | str | None = None
    ) -> pd.DataFrame:
        """Each row's probability of surviving past each time.

        Parameters
        ----------
        newdata : frame, dict or list of dicts
            The covariates, and any strata.
        times : float or array_like
            In any order. Past its data, a step curve carries its last value forward, with a
            warning.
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
        newdata : frame, dict or list of dicts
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

    def forecast(
        self,
        newdata: Any,
        times: ArrayLike,
        given: float | str | None = None,
        *,
        weights: str | ArrayLike | None = None,
    ) -> pd.DataFrame:
        """How many of these subjects will have had the event by each time.

        The prediction interval allows for the uncertainty of the fit, and for the random
        variation of the count. Beyond the data, a Cox or guided fit forecasts its baseline
        hazard, as ``method="extrapolate"`` does. With several kinds of event, those fits count all
        kinds together, and do not extrapolate.

        Parameters
        ----------
        newdata : frame or dict
            A row for each subject or unit at risk, with its covariates and any strata.
        times : float or array_like
            In any order.
        given : float or str, optional
            How long the subjects have been free of the event so far, or the name of the column
            that says so. `times` then count from there.
        weights : str or array_like, optional
            How many subjects each row stands for, or the name of the column that says so.

        Returns
        -------
        pandas.DataFrame
            A row for each `time`: the `expected` count, and the `lower` and `upper` ends of the
            prediction interval, at the fit's confidence level. It assumes that nobody drops out.

        See Also
        --------
        predict_risk : Each subject's probability.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> lung = datasets.load("lung")
        >>> model = coxph("Surv(time, status) ~ age + sex", lung)
        >>> model.forecast(lung[lung["status"] == 1], 180, given="time").round()
            time  expected  lower  upper
        0  180.0      25.0   16.0   34.0
        """
        with Warnings(quiet=True) as heard:
            rows, at, start = self._rows_to_predict(newdata, times, given, weights)
            sizes = self._subjects_in_rows(newdata, weights, rows.size)
            counts, lost = count_events(self._outlook, rows, at, start, sizes, self._level)
        reasons = [f"The counts leave out {counted(lost, 'row')}."] * bool(lost)
        reasons += [*rows.reasons, *heard.messages, self._prediction_caveat([1], given is not None)]
        if subject := self._about.subject:
            reasons.append(f"This fit is of the {subject}, so censorings count as events too.")
        warn_of_unpredicted(0, list(filter(None, reasons)))
        return pd.DataFrame(
            dict(zip(("time", "expected", "lower", "upper"), (at, *counts), strict=True))
        )

    def _subjects_in_rows(self, newdata: Any, weights: Any, size: int) -> Floats:
        def read(name: str) -> Floats:
            return read_cells(_column(newdata, name, "weights"), name, "number").numbers()

        if weights is None:
            name = self._about.weights if size else ""
            # Sampling weights are no counts.
            if name and name in UserData(newdata, "newdata") and not (read(name) % 1).any():
                warn(
                    f"Each row of newdata counts as one subject. If {name!r} says how many it "
                    f"stands for, give weights={name!r}; if not, give weights=1."
                )
            return np.ones(size)
        counts = read(weights) if isinstance(weights, str) else check_numbers("weights", weights)
        if len(counts) not in (1, size):
            raise InputError(f"weights has {len(counts):,} values. Give one for each row.")
        if (wrong := ~np.isfinite(counts) | (counts < 0) | (counts != counts.round())).any():
            raise InputError(
                f"weights has {shown(counts[wrong][0])}, and here they are numbers of subjects. "
                "Give whole numbers of 0 or more."
            )
        return np.resize(counts, size)

    @property
    def _outlook(self) -> Outlook:
        raise InputError("This kind of fit cannot forecast. Add up its predict_risk instead.")

    def _rows_to_predict(
        self, newdata: Any, times: Any, given: Any, weights: Any = None
    ) -> tuple[Sifted, Floats, Floats | None]:
        """With the times, and each row's given time."""
        bare = isinstance(newdata, list | np.ndarray) and not has_named_fields(newdata)
        if newdata is None or np.isscalar(newdata) or bare:
            raise InputError(
                f"newdata is {shown(newdata)}. Give the covariates first, in a frame, a dict or "
                "a list of dicts, and then the times."
            )
        at = self._times("times", times)
        rows = self._predictor.spec.rows(newdata, also=(given, weights))
        check_size((rows.size, len(at)), 1, "Ask for fewer times, or fewer rows, at once.")
        if given is None:
            return rows, at, None
        if (at < 0).any():
            raise InputError(
                f"times has {shown(at.min())}, but they count from given. Give 0 or more."
            )
        rows, start = self._since(newdata, given, rows)
        return rows, at, start

    def _predicted(self, newdata: Any, times: Any, given: Any, states: list[int]) -> pd.DataFrame:
        with Warnings(quiet=True) as heard:
            rows, at, start = self._rows_to_predict(newdata, times, given)
            until = at if start is None else start[:, None] + at
            found = self._predictor.probabilities(rows, until, start)
        values = found[..., states].sum(axis=-1)
        lost, reasons = np.isnan(values).any(axis=1), [*rows.reasons, *heard.messages]
        if given is not None and lost[rows.kept].any():
            reasons.append("Where the curve is 0 or unknown at given, nothing can follow from it.")
        strata = self._predictor.spec.groups
        held = past_follow_up(self._last_times, strata, rows, until, found[..., 0])
        reasons += filter(None, [held, self._prediction_caveat(states, given is not None)])
        warn_of_unpredicted(int(lost.sum()), reasons)
        columns = pd.Index(at, name=self._about.subject or "time")
        return pd.DataFrame(values, index_of(newdata, rows.size), columns, copy=False)

    def _since(self, newdata: Any, given: Any, rows: Sifted) -> tuple[Sifted, Floats]:
        """The rows whose given time is known, and each row's."""
        if not isinstance(given, str):
            return rows, np.full(rows.size, self._time("given", given))
        if not rows.size:
            return rows, np.zeros(0)
        table = UserData(newdata, "newdata")
        absent = table.records and given not in table
        cells = np.nan if absent else _column(newdata, given, "given")
        column = read_cells(cells, given, "duration" if self._about.days else "number")
        if column.kind == "date" or (column.kind == "duration" and not self._about.days):
            raise InputError(
                f"given={given!r} is a {column.kind}. Give the time survived, as a number in the "
                "unit of the fitted times."
            )
        if len(column) not in (1, rows.size):
            raise InputError(f"{given!r} has {len(column):,} values. Give one for each row.")
        numbers = column.numbers_or_missing() if column.coded else column.numbers()
        start = np.resize(numbers, rows.size)
        if (known := np.isfinite(start[rows.kept])).all():
            return rows, start
        points = rows.points.take(np.flatnonzero(known)) if rows.points and known.any() else None
        hint = nearest(given, table.names()) if absent else ""
        reason = f"In newdata, {given!r} is missing, or not a finite number.{hint} Fill it in."
        return Sifted(points, rows.kept[known], rows.size, [*rows.reasons, reason]), start
