"""A Cox model's random effects, under the user's labels for the groups."""

from __future__ import annotations  # pandas cannot subscript its classes

from collections.abc import Callable

import pandas as pd

from ..._errors import InputError
from ..._estimators.penalty_search import PenalisedMaximum
from ..._formula.model.specification import Inputs, Specification
from ..._sample import NO_VARIANCE


def frailty_effects(
    spec: Specification, search: PenalisedMaximum | None, fitted: Callable[[], Inputs]
) -> pd.Series[float]:
    if search is None or not spec.design.frailties:
        raise InputError("The model has no frailty term. Add one, as in '~ age + frailty(centre)'.")
    evaluator, found = spec.transforms.replay(fitted()), {}
    for node in spec.design.frailties:
        place = [term.label for term in search.penalties].index(node.label)
        effects = search.objective.coef[search.penalties[place].columns]
        groups = pd.Index(
            evaluator.column(node.args[0]).as_factor().levels, name=node.args[0].label
        )
        varies = search.objective.strengths[place] < NO_VARIANCE
        found[node.label] = pd.Series(effects * varies + 0.0, groups, name="frailty")
    return pd.concat(found, names=["term", "group"]) if len(found) > 1 else found.popitem()[1]
