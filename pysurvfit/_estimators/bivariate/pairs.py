"""Small steps that the estimators for pairs share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._sample import Pairs
from ..._types import Bools, Floats
from ..risk import RiskSums, risk_sums


def pair_sums(pairs: Pairs, time: Floats, event: Bools) -> RiskSums:
    sample = pairs.lifetimes(time, event)
    return risk_sums(sample, sample.weights)


def joined(groups: Sequence[Pairs]) -> Pairs:
    """Single groups, end to end."""
    if len(groups) == 1:
        return groups[0]
    parts = [group._arrays() for group in groups]
    arrays: dict[str, Any] = {name: np.concatenate([p[name] for p in parts]) for name in parts[0]}
    return Pairs(bounds=np.cumsum([0, *map(len, groups)], dtype=np.intp), **arrays)


def step_at(time: Floats, surv: Floats, at: Floats) -> Floats:
    """A curve that starts at 1 and takes the values `surv` from the times `time`."""
    return np.append(1.0, surv)[np.searchsorted(time, at, "right")]


def just_before(times: Floats) -> Floats:
    """`x > just_before(t)` is `x >= t`."""
    with np.errstate(under="ignore"):
        return np.nextafter(times, -np.inf)


def just_after(times: Floats) -> Floats:
    """`just_after(x) > t` is `x >= t`."""
    return -just_before(-times)
