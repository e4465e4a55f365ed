"""A Cox model's values for rows: predictions and residuals, in the user's order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._estimators.cox.baseline import Baselines
from ..._estimators.cox.fit import CoxFit
from ..._formula.evaluate import TransformState
from ..._formula.groups import Groups
from ..._formula.model.regression import Regressors
from ..._formula.model.specification import Predictors
from ..._formula.syntax import Node
from ..._types import Floats, Ints

PREDICTIONS = ("lp", "risk", "expected", "terms")
RESIDUALS = ("martingale", "deviance", "score", "schoenfeld", "scaledsch", "dfbeta", "dfbetas")


@dataclass(frozen=True, eq=False)
class UserRows:
    """Where each fitted row stood among the user's, and the labels of all of those."""

    places: Ints
    index: "pd.Index[Any]"
    #: Whether the rows that were left out get NaN, as under R's na.exclude.
    padded: bool

    def arrange(self, values: Floats, names: str | list[str]) -> Any:
        full = np.full((len(self.index), *values.shape[1:]), np.nan)
        full[self.places] = values
        if self.padded or len(values) == len(full):
            return _labelled(full, self.index, names)
        kept = np.sort(self.places)
        return _labelled(full[kept], self.index[kept], names)


@dataclass(frozen=True, eq=False)
class FollowUp:
    """How the formula computes a row's time, after its time of entry if it has one."""

    transforms: TransformState
    nodes: tuple[Node, ...]
    origin: float

    def read(self, newdata: Any) -> list[Floats]:
        inputs = tuple(self.transforms.inputs)
        reader = Predictors(transforms=self.transforms, inputs=inputs, strata=(), groups=Groups())
        evaluator = self.transforms.replay(reader.read(newdata, gaps=True))
        return [evaluator.column(node).numbers() - self.origin for node in self.nodes]


def _labelled(values: Floats, index: Any, names: str | list[str]) -> Any:
    if isinstance(names, str):
        return pd.Series(values, index, name=names)
    return pd.DataFrame(values, index, names)


def predict_fitted(fit: CoxFit, regressors: Regressors, rows: UserRows, kind: str) -> Any:
    fit.require_rows("predict without newdata")
    if kind == "expected":
        return rows.arrange(fit.hazards.expected / fit.sets.mass, kind)
    sample = fit.sample
    values = _relative(
        fit, regressors, fit.likelihood.x, sample.offset, sample.group_of_rows(), kind
    )
    return rows.arrange(values, regressors.design.model.labels if kind == "terms" else kind)


def predict_new(
    baselines: Baselines,
    regressors: Regressors,
    follow_up: FollowUp | None,
    newdata: Any,
    kind: str,
) -> Any:
    fit, inputs = baselines.fit, regressors.read(newdata, gaps=True)
    times: list[Floats] = []
    if kind == "expected":
        if follow_up is None:
            raise InputError(
                "type='expected' reads the times from newdata, so write Surv(...) in the formula."
            )
        times = follow_up.read(newdata)
    stratum = None
    if regressors.has_strata(inputs):
        stratum = regressors.stratum_of(inputs, gaps=True)
    elif kind != "terms":
        raise regressors.lacks_strata()
    rows = regressors.rows(inputs, None if stratum is None else np.maximum(stratum, 0))
    x = rows.x - fit.centring.centre
    if stratum is not None:
        x[stratum < 0] = np.nan
    if kind == "expected":
        assert stratum is not None
        risk, stratum, *times = np.broadcast_arrays(baselines.risk(x, rows.offset), stratum, *times)
        values = risk * _hazard_over(baselines, stratum, times)
    else:
        values = _relative(fit, regressors, x, rows.offset, stratum, kind)
    if isinstance(newdata, pd.DataFrame):
        index = newdata.index
        values = np.broadcast_to(values, (len(index), *values.shape[1:])).copy()
    else:
        index = pd.RangeIndex(len(values))
    return _labelled(values, index, regressors.design.model.labels if kind == "terms" else kind)


def _hazard_over(baselines: Baselines, stratum: Ints, times: list[Floats]) -> Floats:
    hazard = np.full((len(times), len(stratum)), np.nan)
    for code, rows in pd.Series(stratum).groupby(stratum).indices.items():
        baseline = baselines[max(int(code), 0)]  # type: ignore[call-overload]
        for values, time in zip(hazard, times, strict=True):
            values[rows] = baseline.cumhaz[baseline.passed(time[rows])]
    hazard[np.isnan(times)] = np.nan
    return np.asarray(hazard[-1] - (hazard[0] if len(times) > 1 else 0))


def _relative(
    fit: CoxFit,
    regressors: Regressors,
    x: Floats,
    offset: Floats | None,
    stratum: Ints | None,
    kind: str,
) -> Floats:
    """As in R, from the reference row; but with strata, the index is from its stratum's mean."""
    sample = fit.sample
    if kind == "terms":
        parts = (x - fit.centring.reference) * fit.coef
        sums = [parts[:, span].sum(axis=1) for span in regressors.design.spans]
        return np.reshape(sums, (len(sums), len(x))).T
    index = fit.index(x, offset) - fit.mean_offset
    if regressors.strata:
        mass, starts = fit.sets.mass, sample.bounds[:-1]
        assert sample.covariates is not None
        totals = np.add.reduceat(mass * fit.index(sample.covariates, None), starts)
        index -= (totals / np.add.reduceat(mass, starts))[stratum]
    else:
        index -= fit.centring.reference @ fit.coef
    with np.errstate(over="ignore"):
        return index if kind == "lp" else np.exp(index)


def residuals(fit: CoxFit, names: list[str], rows: UserRows, kind: str) -> Any:
    fit.require_rows("residuals")
    sets, hazards, variance = fit.sets, fit.hazards, fit.maximum.variance
    if kind in ("martingale", "deviance"):
        event, expected = fit.sample.event, hazards.expected / sets.mass
        values = event - expected
        if kind == "deviance":
            deviance = -2 * (values + np.log(np.where(event, expected, 1)))
            values = np.sign(values) * np.sqrt(np.maximum(deviance, 0))
        return rows.arrange(values, kind)
    if fit.settings.ties == "exact" and sets.tied:
        raise InputError(f"ties='exact' has no {kind} residuals. Fit with ties='efron'.")
    if kind in ("schoenfeld", "scaledsch"):
        values = hazards.schoenfeld_residuals()
        if kind == "scaledsch":
            values = values @ variance * sets.n_events + np.where(
                fit.maximum.used, fit.coef, np.nan
            )
        places = rows.places[sets.event_rows]
        order = np.lexsort((places, sets.event_slots))
        return _labelled(values[order], rows.index[places[order]], names)
    values = hazards.score_residuals()
    if kind == "score":
        return rows.arrange(values / sets.mass[:, None], names)
    errors = np.sqrt(np.where(fit.maximum.used, variance.diagonal(), np.nan))
    return rows.arrange(values @ variance / (errors if kind == "dfbetas" else 1), names)
