"""A multi-state Cox model's values for rows: linear predictors and residuals."""

from typing import Any

import numpy as np
import pandas as pd

from ...._estimators.multistate.fit import MultiStateFit
from ...._formula.model.specification import Specification
from ...._types import Floats
from ...prediction import index_of
from ...regression.rows import UserRows, labelled

RESIDUALS = ("martingale", "score", "schoenfeld", "scaledsch", "dfbeta", "dfbetas")


def _relative(fit: MultiStateFit, x: Floats, offset: Floats | None, kind: str) -> Floats:
    """`x` is centred. A missing value counts only for the transitions that have its column."""
    layout, coef = fit.layout, np.append(fit.coef, 0)
    x, index = x - fit.centring.reference, np.empty((len(x), len(layout)))
    for k, places in enumerate(layout.places):
        index[:, k] = x[:, places >= 0] @ coef[places[places >= 0]] + coef[layout.ratio[k]]
    if offset is not None:
        index += offset[:, None] - fit.mean_offset
    with np.errstate(over="ignore"):
        return index if kind == "lp" else np.exp(index)


def predict_fitted(fit: MultiStateFit, rows: UserRows, kind: str) -> pd.DataFrame:
    assert fit.sample.covariates is not None
    values = _relative(fit, fit.sample.covariates, fit.sample.offset, kind)
    return pd.DataFrame(rows.arrange(values, fit.layout.labels))


def predict_new(fit: MultiStateFit, spec: Specification, newdata: Any, kind: str) -> pd.DataFrame:
    points = spec.padded(spec.rows(newdata, stratified=False, only_missing=True))
    values = _relative(fit, points.x - fit.centring.centre, points.offset, kind)
    return pd.DataFrame(values, index_of(newdata, len(points)), fit.layout.labels)


def residuals(fit: MultiStateFit, names: list[str], rows: UserRows, kind: str) -> pd.DataFrame:
    used, variance = fit.maximum.used, fit.maximum.variance
    if kind == "martingale":
        values = np.zeros((len(fit.sample), len(fit.layout)))
        for block, hazards in zip(fit.blocks, fit.hazards, strict=True):
            sets = block.likelihood.sets
            values[block.rows, block.transition] = sets.sample.event - hazards.expected / sets.mass
        return pd.DataFrame(rows.arrange(values, fit.layout.labels))
    if kind in ("schoenfeld", "scaledsch"):
        sets = fit.stacked.sets
        values = fit.stacked.hazards.schoenfeld_residuals()
        if kind == "scaledsch":
            values = values @ variance * sets.n_events + np.where(used, fit.coef, np.nan)
        places = rows.places[np.concatenate([block.rows for block in fit.blocks])[sets.event_rows]]
        order = np.lexsort((places, sets.event_time_index))
        return pd.DataFrame(labelled(values[order], rows.index[places[order]], names))
    values = fit.score_residuals()
    if kind == "score":
        return pd.DataFrame(rows.arrange(values / fit.sample.mass[:, None], names))
    errors = np.sqrt(np.where(used, variance.diagonal(), np.nan)) if kind == "dfbetas" else 1
    return pd.DataFrame(rows.arrange(values @ variance / errors, names))
