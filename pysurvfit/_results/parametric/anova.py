"""Likelihood-ratio tests between parametric models."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, counted, warn
from ..._estimators.parametric.distribution import Distribution
from ..._estimators.parametric.distributions.gamma import Gamma
from ..._estimators.parametric.distributions.gengamma import GeneralisedGamma
from ..._estimators.parametric.distributions.gompertz import Gompertz
from ..._estimators.parametric.distributions.location_scale import LocationScale
from ..._estimators.parametric.fit import ParametricFit
from ..._formula.model.design import Design
from ..._types import Floats, Ints
from ..regression.estimates import Test

_ROWS_COMPARED = 20_000


def term_by_term(fit: ParametricFit, design: Design) -> pd.DataFrame:
    _check_independent([fit])
    fits = [*(fit.nested(span.start) for span in design.spans), fit]
    return _table(fits, ["NULL", *design.model.labels])


def between(
    fits: Sequence[ParametricFit], places: Sequence[Ints], labels: list[str]
) -> pd.DataFrame:
    """In the order given, as in R. `places` say where each one's rows stood among the user's."""
    _check_independent(fits)
    for (one, other), rows in zip(pairwise(fits), pairwise(places), strict=True):
        if len(one.sample) != len(other.sample):
            raise InputError(
                f"One model has {counted(len(one.sample), 'row')} and another "
                f"{len(other.sample):,}, so their likelihoods cannot be compared. Drop the rows "
                "with missing values first."
            )
        if not np.array_equal(_response(one), _response(other)):
            raise InputError(
                "The models differ in their rows, response or weights, so their likelihoods "
                "cannot be compared. Change only the terms or the distribution."
            )
        small, large = sorted(zip((one, other), rows, strict=True), key=lambda pair: pair[0].df)
        nested = _contains(large[0].settings.distribution, small[0].settings.distribution)
        if not (nested and _spans(*large, *small)):
            warn(
                "Neither model is nested in the other, so the test does not hold. Compare their "
                "aic."
            )
    return _table(fits, labels)


def _response(fit: ParametricFit) -> Floats:
    """In an order that the strata have no part in."""
    rows = fit.sample
    parts = [rows.time, rows.event, rows.mass, rows.start, *map(vars(rows).get, ("end", "earlier"))]
    columns = np.array([part for part in parts if part is not None], np.float64)
    return np.asarray(columns[:, np.lexsort(columns)])


def _contains(large: Distribution, small: Distribution) -> bool:
    if large == small or large.logged != small.logged:
        return large == small
    if isinstance(large, GeneralisedGamma):
        special = isinstance(small, LocationScale | Gamma) and small.link != "logistic"
        return special and large.scale in (0, small.scale)
    plain = type(small) is LocationScale
    if isinstance(large, Gamma | Gompertz):
        return plain and (small.link, small.scale) == ("extreme", 1)
    if (large.link, large.df) != (small.link, small.df):
        return False
    if large.knots:
        shared = np.isclose(np.reshape(small.knots, (-1, 1)), large.knots).any(axis=1).all()
        return plain or bool(small.knots and shared)
    return plain and large.scale in (0, small.scale)


def _spans(large: ParametricFit, large_at: Ints, small: ParametricFit, small_at: Ints) -> bool:
    """Whether the larger model's design and strata give the smaller's."""
    if not np.array_equal(np.sort(large_at), np.sort(small_at)):
        return True
    every = 1 + len(large_at) // _ROWS_COMPARED
    wide, narrow = (np.argsort(places)[::every] for places in (large_at, small_at))
    coarse, fine = small.sample.group_of_rows()[narrow], large.sample.group_of_rows()[wide]
    if len(set(zip(coarse, fine, strict=True))) > len(set(fine)):
        return False
    shift = np.zeros(len(wide))
    for sign, fit, rows in ((1, small, narrow), (-1, large, wide)):
        shift += 0 if fit.sample.offset is None else sign * fit.sample.offset[rows]
    wanted, given = np.column_stack([small.likelihood.x[narrow], shift]), large.likelihood.x[wide]
    wanted, given = (x / np.maximum(np.linalg.norm(x, axis=0), 1e-300) for x in (wanted, given))
    left = wanted - given @ np.linalg.lstsq(given, wanted)[0]
    return bool(np.linalg.norm(left, axis=0).max() < 1e-6)


def _check_independent(fits: Sequence[ParametricFit]) -> None:
    if any(fit.settings.robust for fit in fits):
        raise InputError(
            "A likelihood-ratio test takes the rows as independent and the weights as counts, and "
            "this model has a robust variance. Use wald(terms)."
        )


def _table(fits: Sequence[ParametricFit], labels: list[str]) -> pd.DataFrame:
    if not all(fit.maximum.converged for fit in fits):
        warn("A fit did not converge, so the tests beside it are not exact. Raise max_iter.")
    steps: list[Any] = [(2 * abs(b.loglik - a.loglik), abs(b.df - a.df)) for a, b in pairwise(fits)]
    tests = [Test.of(*step) for step in steps]
    table = pd.DataFrame([(np.nan,) * 3, *tests], labels, list(Test._fields))
    table.insert(0, "loglik", [fit.loglik for fit in fits])
    return table
