"""The entry point for screening covariates."""

import sys
from typing import Any

import numpy as np

from .._errors import InputError, check_count, listed, warn
from .._estimators.event_model import fit_event_model
from .._fitting.request import written
from .._formula.call_reader import CallReader
from .._formula.model.covariates import prepare_covariates
from .._results.conditional.event_model import EventModel
from .._results.conditional.screen import Screen
from .._results.result import About, Warnings
from .._types import Floats


def screen(
    formula: str,
    data: Any = None,
    *,
    best: int = 3,
    weights: Any = None,
    subset: Any = None,
    na_action: str = "omit",
) -> Screen:
    """Look over many covariates, to choose a few for a conditional curve.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, status) ~ age + sex"``; ``~ .`` takes every other column. A
        categorical term becomes dummies, each of which counts as a covariate.
    data : frame or dict, optional
        As for `survfit`.
    best : int, default 3
        How many subsets of each size to keep.
    weights : str or array_like, optional
        A column's name, an expression or an array of integer frequency weights.
    subset : str or array_like, optional
        The rows to use: a condition such as ``"age > 60"``, or an array of booleans.
    na_action : {"omit", "fail"}, default "omit"
        Drop and count the rows with missing values, or refuse them.

    Returns
    -------
    Screen
        With `correlation`, `wald`, `subsets`, `event_model` and `plot()`. The R-squared of the
        subsets is of the observed time, and so ignores censoring.

    See Also
    --------
    Conditional.importance : Ranks the covariates of a fitted curve.
    score : Compares sets of covariates by how well they predict.

    References
    ----------
    .. [1] Gebauer, M. (2015). Semiparametric Estimation of the Survival Function in the Presence
       of Covariates. Thesis, University of Wisconsin-Milwaukee.

    Examples
    --------
    >>> from pysurvfit import datasets, screen
    >>> found = screen("Surv(time, status) ~ amount + age", data=datasets.load("german_credit"))
    >>> found.subsets.round(3)
       size     covariates     r2
    0     1      (amount,)  0.391
    1     1         (age,)  0.001
    2     2  (amount, age)  0.394
    """
    kept = check_count("best", best)
    with Warnings() as raised:
        reader = CallReader(formula, data, sys._getframe(1))
        return raised.onto(_screen(reader, kept, weights, subset, na_action))


def _screen(reader: CallReader, kept: int, weights: Any, subset: Any, na_action: str) -> Screen:
    frame = reader.read({"weights": weights}, subset, na_action, event_model=True)
    if len(frame.responses) > 1 or frame.responses[0].start is not None:
        raise InputError("screen takes one Surv(time, status), without left truncation.")
    if frame.strata or "cluster" in frame.extras:
        raise InputError(
            "screen takes no strata() or cluster(). Write the variable as a plain term, or screen "
            "each group with subset=."
        )
    frame = frame.as_counts("screen")
    covariates = prepare_covariates(frame, timefix=False, interactions=True)
    sample, design, timed = covariates.sample, covariates.spec.event_design, covariates.spec.timed
    assert design is not None
    assert sample.design is not None
    assert timed is not None
    columns = [j for j, factors in enumerate(design.factors) if factors and not timed[j]]
    if not columns:
        raise InputError(
            f"{frame.formula!r} has no covariate to screen. Name some, or write '~ .'."
        )
    names = [design.names[j] for j in columns]
    correlation = _correlation(np.vstack([sample.design.T[columns], sample.time]), sample.mass)
    if constant := [names[j] for j in np.flatnonzero(np.isnan(np.diag(correlation)[:-1]))]:
        warn(f"These covariates are constant, so their correlations are NaN: {listed(constant)}.")
    model = fit_event_model(sample)
    for message in model.warnings:
        warn(message)
    about = About(
        written("screen", {"weights": weights, "subset": subset}, frame.formula),
        "screen",
        "R-squared is of a linear regression of the observed time, so it ignores censoring. The "
        "Wald tests are of the event model: a logistic model for the event indicator.",
        frame.n_dropped,
    )
    event_model = EventModel(model, covariates, sample)
    return Screen(about, names, correlation, event_model, kept)


def _correlation(variables: Floats, counts: Floats) -> Floats:
    """The correlations of the rows of `variables`, which it overwrites; NaN for constant ones."""
    variables -= variables[:, :1].copy()
    variables -= (variables @ counts / counts.sum())[:, None]
    variables *= np.sqrt(counts)
    products = variables @ variables.T
    sizes = np.sqrt(np.where(np.diag(products) > 0, np.diag(products), np.nan))
    return np.asarray(np.clip(products / sizes / sizes[:, None], -1, 1))
