"""A Cox model's residuals, in the user's order, or summed over the rows of each subject."""

from __future__ import annotations  # pandas cannot subscript its classes

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, check_choice, check_flag, counted, listed, nearest, shown
from ..._estimators.cox.fit import CoxFit
from ..._formula.column import Column
from ..._formula.model_frame import ModelFrame
from ..._formula.user_data import read_column
from ..._types import Floats, Ints
from ..regression.rows import UserRows, labelled
from .predictions import Asked, RowPredictor

_OF_EVENTS = ("schoenfeld", "scaledsch")
_DFBETAS = ("dfbeta", "dfbetas")
_RESIDUALS = ("martingale", "deviance", "score", *_OF_EVENTS, *_DFBETAS, "partial")


@dataclass(frozen=True, eq=False)
class Collapse:
    """Each fitted row's place among the `labels`."""

    codes: Ints
    labels: pd.Index[Any]

    @classmethod
    def read(cls, given: Any, rows: UserRows, frame: ModelFrame | None) -> Collapse:
        """The groups are in the order of a factor's levels, or else sorted."""
        order = np.argsort(rows.places)
        if isinstance(given, bool | np.bool_ | str):
            if frame is None:
                raise InputError(
                    f"This model does not keep its columns, so collapse={shown(given)} cannot be "
                    "read. Give the groups, as in collapse=data['id']."
                )
            column = _known_column(given, frame)
            column = column.take(np.searchsorted(frame.positions(), rows.places[order]))
        else:
            column = _given_column(given, rows.index, rows.places[order])
        if (gaps := column.missing()) is not None:
            raise InputError(
                f"collapse is missing in {counted(int(gaps.sum()), 'fitted row')}. Fill it in."
            )
        factor, codes = column.as_factor(), np.empty_like(order)
        codes[order] = factor.values
        return cls(codes, pd.Index(factor.levels, name=column.label or None))

    def sums(self, values: Floats) -> Floats:
        total = np.zeros((len(self.labels), *values.shape[1:]))
        np.add.at(total, self.codes, values)
        return total


def _known_column(given: object, frame: ModelFrame) -> Column:
    units = [frame.extras[name] for name in ("cluster", "id") if name in frame.extras]
    known = {column.label: column for column in (*units, *frame.transforms.inputs.values())}
    if isinstance(given, str) and given in known:
        return known[given]
    if isinstance(given, str):
        raise InputError(
            f"collapse={given!r} is not among the model's columns, {listed(known)}."
            f"{nearest(given, known)} Give its values, as in data[{given!r}]."
        )
    if not units:
        raise InputError(
            "collapse=True sums over the model's cluster or id, and it has neither. Give the "
            "groups, as in collapse=data['id']."
        )
    return units[0]


def _given_column(given: Any, index: pd.Index[Any], places: Ints) -> Column:
    column = read_column(given, str(getattr(given, "name", None) or ""))
    if len(column) not in (len(index), len(places)):
        raise InputError(
            f"collapse={shown(given)} has {counted(len(column), 'value')}. Give one for each of "
            f"the data's {len(index):,} rows."
        )
    whole = len(column) == len(index)
    if isinstance(given, pd.Series) and not given.index.equals(index if whole else index[places]):
        raise InputError(
            "collapse is a series whose index is not the data's, so their rows may not belong "
            "together. Take it from the data, or pass .to_numpy() to pair them by position."
        )
    return column.take(places) if whole else column


def residuals(
    model: RowPredictor, rows: UserRows, kind: str, collapse: Collapse | None, weighted: bool | None
) -> Any:
    fit, names = model.fit, model.spec.design.names
    check_choice("type", kind, _RESIDUALS)
    weighted = kind in _DFBETAS if weighted is None else check_flag("weighted", weighted)
    weights = fit.sets.mass if weighted else np.ones(len(fit.sample))
    if kind in ("score", *_OF_EVENTS, *_DFBETAS) and fit.settings.ties == "exact" and fit.sets.tied:
        raise InputError(f"ties='exact' has no {kind} residuals. Fit with ties='efron'.")
    if kind in (*_OF_EVENTS, "partial") and collapse is not None:
        raise TypeError(f"{kind} residuals cannot be summed over rows. Leave collapse out.")
    if kind in _OF_EVENTS:
        places = rows.places[fit.sets.event_rows]
        order = np.lexsort((places, fit.sets.event_time_index))
        values = _schoenfeld(fit, weights[fit.sets.event_rows], kind == "scaledsch")
        return labelled(values[order], rows.index[places[order]], names)
    columns: str | list[str] = names
    if kind in ("score", *_DFBETAS):
        values = fit.hazards.score_residuals() * (weights / fit.sets.mass)[:, None]
        if kind != "score":
            variance = fit.maximum.variance
            errors = np.sqrt(np.where(fit.maximum.used, variance.diagonal(), np.nan))
            values = values @ variance / (errors if kind == "dfbetas" else 1)
    else:
        counts = np.column_stack([fit.sample.event, fit.hazards.expected / fit.sets.mass])
        values, columns = weights * (counts[:, 0] - counts[:, 1]), kind
        if kind == "deviance":
            if collapse is None:
                return rows.arrange(weights * _deviance(*counts.T), kind)
            totals = collapse.sums(counts * weights[:, None])
            return labelled(_deviance(*totals.T), collapse.labels, kind)
        if kind == "partial":
            terms, _, columns = model.fitted(Asked.of("terms", None, False))
            values = terms + values[:, None]
    if collapse is None:
        return rows.arrange(values, columns)
    return labelled(collapse.sums(values), collapse.labels, columns)


def _schoenfeld(fit: CoxFit, weights: Floats, scaled: bool) -> Floats:
    values = fit.hazards.schoenfeld_residuals() * weights[:, None]
    if not scaled:
        return values
    coef = np.where(fit.maximum.used, fit.coef, np.nan)
    return np.asarray(values @ fit.maximum.variance * fit.sets.n_events + coef)


def _deviance(events: Floats, expected: Floats) -> Floats:
    ratio = np.divide(expected, events, out=np.ones(len(events)), where=events > 0)
    deviance = -2 * (events - expected + events * np.log(ratio))
    return np.asarray(np.sign(events - expected) * np.sqrt(np.maximum(deviance, 0)))
