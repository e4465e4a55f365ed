"""A Cox model's random effects, under the user's labels for the groups."""

from __future__ import annotations  # pandas cannot subscript its classes

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from ..._errors import InputError
from ..._estimators.penalty_search import PenalisedMaximum
from ..._formula.model.specification import Inputs, Specification
from ..._sample import NO_VARIANCE


def frailty_effects(
    spec: Specification, search: PenalisedMaximum | None, fitted: Callable[[], Inputs] | None
) -> pd.Series[float]:
    """Without the `fitted` rows, the groups go by their names."""
    if search is None or not spec.design.frailties:
        raise InputError("The model has no frailty term. Add one, as in '~ age + frailty(centre)'.")
    found = {}
    for node, frailty in spec.design.frailties.items():
        place = [term.label for term in search.penalties].index(node.label)
        effects = search.objective.coef[search.penalties[place].columns]
        if frailty.salt is not None:
            raise InputError(
                f"frailties needs the labels of {node.args[0].label!r}, which a loaded model does "
                "not have, since they may be ids. It still predicts for the groups in newdata."
            )
        labels: Sequence[Any] = frailty.levels
        if fitted is not None:
            labels = spec.transforms.replay(fitted()).column(node.args[0]).as_factor().levels
        groups = pd.Index(labels, name=node.args[0].label)
        varies = search.objective.strengths[place] < NO_VARIANCE
        found[node.label] = pd.Series(effects * varies + 0.0, groups, name="frailty")
    return pd.concat(found, names=["term", "group"]) if len(found) > 1 else found.popitem()[1]
