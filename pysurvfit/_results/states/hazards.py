"""The cumulative hazards of the transitions between states."""

import numpy as np
import pandas as pd

from ..._estimators.states.aalen_johansen import StateCurve, transitions_of

_LABELS = ("strata", "from", "to")
_VALUES = ("time", "cumhaz", "std_chaz")


def hazard_table(members: list[StateCurve], strata: list[str], se_fit: bool) -> pd.DataFrame:
    groups: dict[str, dict[int, StateCurve]] = {}
    for label, curve in zip(strata, members, strict=True):
        groups.setdefault(label, {})[curve.state] = curve
    states, transitions = members[0].occupancy.sample.states, transitions_of(members)
    labels, blocks = [], []
    for label, curves in groups.items():
        for origin, target in (pair for pair in transitions if pair[1] in curves):
            curve = curves[target]
            block = np.array([curve.time, *curve.transition_hazard(origin)])
            if not se_fit:
                block[2] = np.nan
            labels.append((label, states[origin], states[target]))
            blocks.append(block)
    sizes = np.array([block.shape[1] for block in blocks], np.intp)
    names = np.array(labels, object).reshape(-1, 3).repeat(sizes, axis=0)
    values = np.hstack([np.empty((3, 0)), *blocks])
    return pd.DataFrame(dict(zip((*_LABELS, *_VALUES), (*names.T, *values), strict=True)))
