"""Likelihood-ratio tests between Cox models."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from ..._errors import InputError, counted, warn
from ..._estimators.cox.fit import CoxFit
from ..._estimators.cox.penalised import PenalisedCoxFit
from ..._estimators.cox.time_columns import some_risk_sets
from ..._estimators.cox.time_likelihood import TimeLikelihood
from ..._formula.model.design import Design
from ..._types import Floats, Ints
from ..regression.estimates import Test

_ROWS_COMPARED = 20_000


class Fitted(NamedTuple):
    fit: CoxFit
    design: Design
    n: int
    #: Where its rows stood among the user's; None for a lazy frame.
    places: Ints | None


def term_by_term(fit: CoxFit, design: Design) -> pd.DataFrame:
    _check_independent(fit)
    if isinstance(fit, PenalisedCoxFit) and fit.group is not None:
        # A sparse frailty has no columns, so it joins the fits from its own place in the formula.
        (frailty,) = (term.label for term in design.penalties if term.sparse)
        labels = _labels(design)
        place, counts = labels.index(frailty), [0, *(span.stop for span in design.spans)]
        counts.insert(place, counts[place])
        fits = [fit.of_columns(count, k > place) for k, count in enumerate(counts[:-1])]
        return likelihood_table([*fits, fit], ["NULL", *labels])
    fits = [*fit.nested(span.start for span in design.spans), fit]
    return likelihood_table(fits, ["NULL", *design.model.labels])


def against_nested(models: Sequence[Fitted]) -> pd.DataFrame:
    """In the order given, as in R."""
    for pair in pairwise(models):
        _check_comparable(*pair)
    labels = [f"~ {' + '.join(_labels(model.design)) or 1}" for model in models]
    return likelihood_table([model.fit for model in models], labels)


def _check_comparable(one: Fitted, other: Fitted) -> None:
    fits = [one.fit, other.fit]
    for fit in fits:
        _check_independent(fit)
    if one.n != other.n:
        raise InputError(
            f"One model has {counted(one.n, 'row')} and the other {other.n:,}, so "
            "their likelihoods cannot be compared. Drop the rows with missing values first."
        )
    same = all(
        np.array_equal(*(getattr(fit.sample, name) for fit in fits))
        for name in ("bounds", "time", "event", "start", "mass")
    )
    if not same or fits[0].settings.ties != fits[1].settings.ties:
        raise InputError(
            "The models differ in their rows, response, weights, strata or ties, so their "
            "likelihoods cannot be compared. Change only the terms."
        )
    small, large = sorted(fits, key=lambda fit: fit.df)
    aligned = one.places is None or other.places is None or (one.places == other.places).all()
    # Splines on different knots are nested only roughly, and the test is then approximate too.
    exact = not any(term.kind == "spline" for m in (one, other) for term in m.design.penalties)
    if aligned and exact and not _is_nested(small, large):
        warn("Neither model is nested in the other, so the test does not hold. Compare their aic.")


def _labels(design: Design) -> list[str]:
    """Of all terms but the strata."""
    known = {*design.model.labels, *(term.label for term in design.penalties)}
    return [label for label in design.formula.labels if label in known]


def _compared_rows(*fits: CoxFit) -> tuple[Ints, Ints, list[Floats]]:
    """Some rows, their strata, and each design there. With tt(), some risk sets are the strata."""
    sample, models = fits[0].sample, [fit.likelihood for fit in fits]
    # For a lazy frame these are plain means, which are nested whenever the rows are.
    designs = [cast("Floats", fit.sample.covariates) for fit in fits]
    if not any(isinstance(model, TimeLikelihood) for model in models):
        rows = np.arange(0, len(sample), 1 + len(sample) // _ROWS_COMPARED)
        return rows, sample.group_of_rows()[rows], [x[rows] for x in designs]
    blocks = some_risk_sets(fits[0].sets, max(_ROWS_COMPARED * 10 // len(sample), 10))
    rows = np.concatenate([block.rows for block in blocks])
    found = [
        np.vstack([model.stratified(block).x for block in blocks])
        if isinstance(model, TimeLikelihood)
        else x[rows]
        for model, x in zip(models, designs, strict=True)
    ]
    return rows, np.repeat(np.arange(len(blocks)), [len(block.rows) for block in blocks]), found


def _is_nested(small: CoxFit, large: CoxFit) -> bool:
    """Whether the larger design, with a constant for each stratum, gives the smaller's columns."""
    rows, strata, (narrow, wide) = _compared_rows(small, large)
    offsets = [0 if fit.given_offset is None else fit.given_offset[rows] for fit in (small, large)]

    def within(columns: Floats) -> Floats:
        frame = pd.DataFrame(columns)
        centred = (frame - frame.groupby(strata).transform("mean")).to_numpy()
        return np.asarray(centred / np.maximum(np.linalg.norm(columns, axis=0), 1e-300))

    shift = np.zeros(len(strata)) + offsets[0] - offsets[1]
    wanted = within(np.column_stack([narrow, shift]))
    given = within(wide)
    left = wanted - given @ np.linalg.lstsq(given, wanted)[0]
    return bool(np.linalg.norm(left, axis=0).max() < 1e-6)


def _check_independent(fit: CoxFit) -> None:
    if fit.settings.robust:
        raise InputError(
            "A likelihood-ratio test takes the rows as independent and the weights as counts, and "
            "this model has a robust variance. Use the Wald tests in its table."
        )


def likelihood_table(fits: Sequence[CoxFit], labels: list[str]) -> pd.DataFrame:
    steps = [(fit.maximum.loglik[1], fit.df) for fit in fits]
    tests = [Test.of(2 * abs(b[0] - a[0]), abs(b[1] - a[1])) for a, b in pairwise(steps)]
    table = pd.DataFrame([(np.nan,) * 3, *tests], labels, list(Test._fields))
    table.insert(0, "loglik", [loglik for loglik, _ in steps])
    return table
