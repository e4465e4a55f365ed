"""A parametric model's values for rows: R's types of prediction, with standard errors."""

from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, check_choice, check_numbers, check_size, shown
from ..._estimators.parametric.curves import std_err
from ..._estimators.parametric.distributions.gamma import Gamma
from ..._estimators.parametric.distributions.location_scale import LocationScale
from ..._estimators.parametric.fit import ParametricFit
from ..._estimators.parametric.lifetime import Estimate, Lifetime
from ..._estimators.parametric.parameters import ParametricParameters
from ..._formula.model.design import Design
from ..._formula.model.specification import Specification
from ..._sample import Points
from ..._types import Floats
from ..prediction import index_of
from ..regression.rows import UserRows, labelled

PREDICTIONS = ("response", "lp", "link", "linear", "terms", "quantile", "uquantile")
_DISPLACEMENTS = ("ldcase", "ldresp", "ldshape")
RESIDUALS = ("response", "deviance", "working", "dfbeta", "dfbetas", *_DISPLACEMENTS, "matrix")


def _check_probabilities(p: Any) -> Floats:
    probs = check_numbers("p", (0.1, 0.9) if p is None else p)
    if len(probs) == 0 or probs.min() < 0 or probs.max() > 1:
        raise InputError(f"p={shown(p)} cannot be used: give probabilities from 0 to 1.")
    return probs


def predicts_mean(parameters: ParametricParameters) -> bool:
    """As in flexsurv. For its own distributions, R's response is the linear predictor as a time."""
    return type(parameters.distribution) is not LocationScale


def _mean(lifetime: Lifetime, eta: Floats) -> Estimate:
    own = lifetime.distribution
    if not isinstance(own, LocationScale | Gamma):
        return lifetime.mean(eta)
    # Times scale with exp(eta), or with its inverse.
    factor, (value, slopes) = (
        np.exp(-eta if isinstance(own, Gamma) else eta),
        lifetime.mean(np.zeros(1)),
    )
    return Estimate(value * factor, slopes * factor)


@np.errstate(all="ignore")
def predict(
    parameters: ParametricParameters, points: Points, kind: str, p: float = np.nan
) -> tuple[Floats, Floats]:
    """The predictions and their standard errors, for any type but "terms"."""
    own, etas = parameters.distribution, parameters.eta(points)
    values, errors = np.empty(len(points)), np.empty(len(points))
    mean = kind == "response" and predicts_mean(parameters)
    for stratum in np.unique(points.group):
        rows, lifetime = points.group == stratum, parameters.lifetime(stratum)
        eta = etas[rows]
        if kind.endswith("quantile"):
            found = lifetime.quantile(np.array([p]), eta)
        elif mean:
            found = _mean(lifetime, eta)
        else:
            found = Estimate(eta, np.eye(1 + len(lifetime.alpha), 1) + 0 * eta)
        values[rows] = found.value
        errors[rows] = std_err(parameters.loadings(points.x[rows], stratum, found.slopes))
    if kind in ("response", "quantile") and own.logged and not mean:
        return np.exp(values), np.exp(values) * errors
    return values, errors


def _predict_terms(fit: ParametricFit, design: Design, points: Points) -> tuple[Floats, Floats]:
    """Rows x terms. As in R, the columns are centred at their means if there is an intercept."""
    x = points.x - fit.column_means * design.constant
    values, errors = np.empty((2, len(x), len(design.spans)))
    for j, span in enumerate(design.spans):
        values[:, j] = x[:, span] @ fit.theta[span]
        errors[:, j] = std_err(x[:, span] @ fit.parameters.variance_root[span])
    return values, errors


def predict_rows(
    fit: ParametricFit,
    spec: Specification,
    rows: UserRows | None,
    newdata: Any,
    kind: str,
    p: Any,
    se_fit: bool,
) -> Any:
    if str(kind) == "survival":
        raise InputError("For survival probabilities, use predict_survival(newdata, times).")
    parameters = fit.parameters
    quantiles = check_choice("type", kind, PREDICTIONS).endswith("quantile")
    if p is not None and not quantiles:
        raise TypeError(f"p= has no meaning for type={kind!r}. Add type='quantile'.")
    if newdata is None:
        assert rows is not None
        points, arrange = fit.points, rows.arrange
    else:
        stratified = quantiles or (kind == "response" and predicts_mean(parameters))
        points = spec.padded(spec.rows(newdata, stratified, only_missing=True))
        index = index_of(newdata, len(points))

        def arrange(values: Floats, names: str | list[str]) -> Any:
            return labelled(values, index, names)

    names: Any = kind
    if kind == "terms":
        found, names = _predict_terms(fit, spec.design, points), spec.design.model.labels
    elif quantiles and len(probs := _check_probabilities(p)) > 1:
        check_size((len(points), len(probs)), 2, "Ask for fewer p, or fewer rows, at once.")
        values, errors = np.stack([predict(parameters, points, kind, each) for each in probs], -1)
        found, names = (values, errors), pd.Index(probs, name="p")
    else:
        found = predict(parameters, points, kind, probs[0] if quantiles else np.nan)
    if not se_fit:
        return arrange(found[0], names)
    return pd.concat({"fit": arrange(found[0], names), "se_fit": arrange(found[1], names)}, axis=1)
