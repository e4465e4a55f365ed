"""Wald confidence intervals and p-values, on each of R's scales, without loading SciPy.

For a transform g, the limits are the inverse of g at g(S) +- z g'(S) se, entry by entry. See Borgan
and Liestøl (1990), Scandinavian Journal of Statistics 17.
"""

import math
from collections.abc import Callable
from functools import cache, partial
lazy from statistics import NormalDist

import numpy as np

from .._types import Floats, blockwise


@cache
def critical_value(level: float) -> float:
    """The z for which [-z, z] has this probability."""
    return -NormalDist().inv_cdf((1 - level) / 2)


def two_sided_pvalue(z: Floats) -> Floats:
    return np.array([math.erfc(abs(value) / math.sqrt(2)) for value in z])


TRANSFORMS = ("log", "log-log", "plain", "logit", "arcsin")
#: These stretch the values near 1 without bound.
STEEP = ("log-log", "logit")


def shifted(kind: str, surv: Floats, margin: Floats) -> Floats:
    """Move `surv` by `margin`, which is in its own units, along the scale `kind`."""
    return blockwise(partial(_shifted, kind), surv, margin)


def _shifted(kind: str, surv: Floats, margin: Floats) -> Floats:
    with np.errstate(all="ignore"):
        if kind == "plain":
            return np.clip(surv + margin, 0, 1)
        relative = margin / surv
        if kind == "log":
            moved = np.minimum(surv * np.exp(relative), 1)
        elif kind == "log-log":
            moved = surv ** np.exp(relative / np.log(surv))
        elif kind == "logit":
            moved = 1 / (1 + (1 - surv) / surv * np.exp(-relative / (1 - surv)))
        else:
            angle = np.arcsin(np.sqrt(surv)) + relative * np.sqrt(surv / (1 - surv)) / 2
            moved = np.sin(np.clip(angle, 0, np.pi / 2)) ** 2
    if kind != "log":
        moved[surv == 1] = np.nan if kind == "arcsin" else 1
    moved[surv == 0] = np.nan
    return moved


def confidence_limit(
    kind: str, z: float, estimate: Floats, std_err: Floats, one_event: Callable[[], Floats | None]
) -> Floats:
    """A probability's confidence limit on the scale `kind`: the lower one if z is negative."""
    limit = blockwise(lambda p, error: _shifted(kind, p, z * error), estimate, std_err)
    if z < 0 and kind in STEEP and (hazard := one_event()) is not None:
        return blockwise(partial(_held_up, z=-z), limit, estimate, std_err, hazard)
    return limit


def wilson(share: Floats, inverse_size: Floats, z: float) -> tuple[Floats, Floats]:
    """Wilson's (1927) score interval for a proportion, which holds near 0 and 1 too."""
    added = z**2 * inverse_size
    margin = np.sqrt(added * (share * (1 - share) + added / 4))
    lower, upper = np.clip((share + added / 2 + [[-1], [1]] * margin) / (1 + added), 0, 1)
    return lower, upper


def _held_up(lower: Floats, surv: Floats, std_err: Floats, one_event: Floats, z: float) -> Floats:
    """A lower limit on a steep scale plunges to 0 where the standard error dwarfs the fall.

    There it is put no lower than a fall of one standard error, or of one whole event, would put it.
    """
    with np.errstate(all="ignore"):
        error = std_err / surv
        floor = np.exp(-np.maximum(error, one_event) * np.exp(z))
        slight = (error > -np.log(surv)) & ~np.isnan(floor)
    held = np.where(surv == 1, floor, np.maximum(lower, floor))
    return np.where(slight, np.minimum(held, surv), lower)
