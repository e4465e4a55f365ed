"""A Cox model's values for rows: predictions and residuals, in the user's order."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._estimators.cox.baseline import Baselines
from ..._estimators.cox.fit import CoxFit
from ..._formula.model.specification import Specification
from ..._formula.syntax import Node
from ..._types import Floats, Ints
from ..prediction import index_of
from ..regression.rows import UserRows, labelled

PREDICTIONS = ("lp", "risk", "expected", "terms")
RESIDUALS = ("martingale", "deviance", "score", "schoenfeld", "scaledsch", "dfbeta", "dfbetas")


@dataclass(frozen=True, eq=False)
class FollowUp:
    """How the formula computes a row's time, after its time of entry if it has one."""

    spec: Specification
    nodes: tuple[Node, ...]
    origin: float

    def read(self, newdata: Any) -> Floats:
        """Rows x nodes."""
        evaluator = self.spec.transforms.replay(self.spec.read(newdata, gaps=True))
        return np.column_stack([evaluator.column(n).numbers() for n in self.nodes]) - self.origin


def predict_fitted(fit: CoxFit, spec: Specification, rows: UserRows, kind: str) -> Any:
    if kind == "expected":
        return rows.arrange(fit.hazards.expected / fit.sets.mass, kind)
    sample = fit.sample
    values = _relative(fit, spec, fit.likelihood.x, sample.offset, sample.group_of_rows(), kind)
    return rows.arrange(values, spec.design.model.labels if kind == "terms" else kind)


def predict_new(
    baselines: Baselines, spec: Specification, follow_up: FollowUp | None, newdata: Any, kind: str
) -> Any:
    points = spec.padded(spec.rows(newdata, kind != "terms", only_missing=True))
    if kind != "expected":
        x = points.x - baselines.fit.centring.centre
        values = _relative(baselines.fit, spec, x, points.offset, points.group, kind)
    elif follow_up is None:
        raise InputError(
            "type='expected' reads the times from newdata, so write Surv(...) in the formula."
        )
    else:
        times = follow_up.read(newdata)
        times = np.broadcast_to(times, (len(points), times.shape[1]))
        hazard = np.where(np.isnan(times), np.nan, baselines.parameters.cumhaz(points, times))
        values = np.diff(hazard, prepend=0)[:, -1]
    names = spec.design.model.labels if kind == "terms" else kind
    return labelled(values, index_of(newdata, len(points)), names)


def _relative(
    fit: CoxFit,
    spec: Specification,
    x: Floats,
    offset: Floats | None,
    stratum: Ints,
    kind: str,
) -> Floats:
    """As in R, from the reference row; but with strata, the index is from its stratum's mean."""
    if kind == "terms":
        parts = (x - fit.centring.reference) * fit.coef
        sums = [parts[:, span].sum(axis=1) for span in spec.design.spans]
        return np.reshape(sums, (len(sums), len(x))).T
    index = fit.index(x, offset) - fit.mean_offset
    if spec.strata:
        index -= fit.index(fit.stratum_means, None)[stratum]
    else:
        index -= fit.centring.reference @ fit.coef
    with np.errstate(over="ignore"):
        return index if kind == "lp" else np.exp(index)


def residuals(fit: CoxFit, names: list[str], rows: UserRows, kind: str) -> Any:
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
        order = np.lexsort((places, sets.event_time_index))
        return labelled(values[order], rows.index[places[order]], names)
    values = hazards.score_residuals()
    if kind == "score":
        return rows.arrange(values / sets.mass[:, None], names)
    errors = np.sqrt(np.where(fit.maximum.used, variance.diagonal(), np.nan))
    return rows.arrange(values @ variance / (errors if kind == "dfbetas" else 1), names)
