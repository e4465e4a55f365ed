"""From fits to imputed data to their pooled model, once they are known to be alike."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError, counted, listed, warn
from .._formula.model.specification import take
from .._results.regression.model import Regression
from .._results.regression.penalised import TWO_STANDARD_ERRORS
from .._results.regression.pooled import PooledModel


def pool_models(given: Any) -> PooledModel:
    if not isinstance(given, Iterable):
        raise TypeError(
            f"models is a {type(given).__name__}. Give a list of fits, one for each imputation."
        )
    models = list(given.values() if isinstance(given, Mapping) else given)
    for model in models:
        if not isinstance(model, Regression):
            raise TypeError(
                f"models has a {type(model).__name__}. Give regressions, such as coxph returns."
            )
    if len(models) < 2:
        raise InputError(
            f"There is {counted(len(models), 'model')} to pool. Give one for each of several "
            "imputations."
        )
    first, wanted = models[0], _make_up(models[0])
    for number, model in enumerate(models[1:], 2):
        for what, own in _make_up(model).items():
            if own != wanted[what]:
                raise InputError(
                    f"Models with different {what} cannot be pooled: the first has "
                    f"{listed(wanted[what]) or 'none'}, and model {number} has "
                    f"{listed(own) or 'none'}. Fit the same model to each imputation."
                )
    for model in models:
        for message in model._about.warnings:
            warn(message)
    _question(models)
    # As in mice, a model with a baseline hazard has as many degrees of freedom as events.
    size = first.n if first._spec.design.constant else first.n_event
    estimand = (
        f"Rubin's rules over {len(models)} imputations, with Barnard and Rubin's degrees of "
        f"freedom. fmi is the fraction of missing information. {first._about.estimand}"
    )
    notes = tuple(note for note in first._about.notes if note != TWO_STANDARD_ERRORS)
    call = f"pool({first._about.call})"
    about = replace(first._about, call=call, method="pool", estimand=estimand, notes=notes)
    return PooledModel(about, models, max(size - len(first.table), 1))


def _make_up(model: Regression) -> dict[str, list[Any]]:
    spec, response = model._spec, model._about.call.partition("(")[2][1:].partition(" ~")[0]
    return {
        "kinds": [model.method, model._scale.name],
        "responses": [response, *filter(None, [getattr(model, "failcode", "")])],
        "terms": list(model.table.index),
        "levels": [level for own in spec.design.contrasts.values() for level in own.levels],
        "strata or offsets": [node.label for node in (*spec.strata, *spec.offsets)],
        "confidence levels": [model._level],
    }


def _question(models: list[Regression]) -> None:
    if len(sizes := {model.n for model in models}) > 1:
        warn(
            f"The models have from {min(sizes):,} to {max(sizes):,} rows, where imputations of "
            "one data set would have the same number. Check for values that are still missing."
        )
    first = models[0]._equations[0]
    if first.inputs is None:
        return
    rows = np.linspace(0, len(first.sample) - 1, 7).astype(np.intp)
    inputs, group = take(first.inputs, rows), first.sample.group_of_rows()[rows]
    own, differ = first.spec.points(inputs, group).x, np.zeros(len(first.spec.design.names), bool)
    for model in models[1:]:
        found = model._spec.sift(inputs, group)
        if found.points is not None:
            differ |= ~np.isclose(found.points.x, own[found.kept], 1e-9, 1e-12).all(axis=0)
    design = first.spec.design
    if terms := [
        t for t, s in zip(design.model.labels, design.spans, strict=True) if differ[s].any()
    ]:
        warn(
            f"{listed(terms)} took its knots or scale from each imputation, so the pooled "
            "coefficients mix different columns. Write them out, as in ns(x, knots = c(...), "
            "Boundary.knots = c(...))."
        )
