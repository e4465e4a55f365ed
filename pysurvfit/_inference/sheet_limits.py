"""Pointwise limits and quantiles for a sheet of conditional curves."""

import numpy as np

from .._core import likelihood
from .._estimators.conditional.sheets import Sheet
from .._types import TOLERANCE, Bools, Floats
from .normal import STEEP, critical_value, held_up, shifted


def sheet_limits(sheet: Sheet, kind: str, level: float, cells: Bools) -> Floats:
    """The lower and the upper limits in the marked cells, and the curves' values in the others.

    The kind "likelihood" is right only for curves that drop at every row.
    """
    limits, z = np.array([sheet.surv, sheet.surv]), critical_value(level)
    if kind == "none":
        return limits * np.nan
    cells = cells & ~sheet.empty[:, None]
    surv = sheet.surv[cells]
    if kind == "likelihood":
        lower, upper = _binomial(sheet, z**2, cells)
        lower, upper = np.minimum(lower, surv), np.maximum(upper, surv)
    else:
        error = sheet.std_err[cells]
        lower, upper = shifted(kind, surv, -z * error), shifted(kind, surv, z * error)
        if kind in STEEP:
            lower = held_up(lower, surv, error, sheet.one_event[cells], z)
        early = (np.arange(len(sheet.time)) < sheet.present.argmax(axis=1)[:, None])[cells]
        lower[early] = upper[early] = 1
    limits[0][cells], limits[1][cells] = lower, upper
    return limits


def _binomial(sheet: Sheet, critical: float, cells: Bools) -> Floats:
    parts = []
    for events, at_risk, wanted in zip(sheet.events, sheet.n_risk, cells, strict=True):
        begun = np.logical_or.accumulate(events > 0)[wanted]
        failed = (at_risk[0] - (at_risk - events))[wanted][begun]
        found, part = np.empty((2, len(failed))), np.ones((2, len(begun)))
        likelihood.binomial_limits(failed, at_risk[0], critical, found[0], found[1])
        part[:, begun] = found
        if not begun.all():
            part[0, ~begun] = np.exp(-critical / (2 * at_risk[0]))
        parts.append(part)
    return np.hstack(parts)


def sheet_crossings(sheet: Sheet, kind: str, level: float, probs: Floats) -> tuple[Floats, Bools]:
    """When the curves and their limits fall to 1 - p: (estimate, lower, upper) x points x probs.

    Also the points at which one of them rests on a level, which this leaves to the curve itself.
    """
    surv, z = sheet.surv, critical_value(level)
    # No limit is further than this from its curve, so few of them need to be worked out.
    with np.errstate(all="ignore"):
        if kind == "likelihood":
            reach = z / (2 * np.sqrt(sheet.n_risk[:, :1])) + (sheet.stype == 2)
        else:
            # Each scale's slope is at most 1/(S(1 - S)), and at least 1, or e if it is steep.
            reach = z / (np.e if kind in STEEP else 1) * sheet.std_err / (surv * (1 - surv))
    reach += 2 * TOLERANCE
    near = np.zeros(surv.shape, bool)
    for prob in probs:
        near |= ~(np.abs(surv - (1 - prob)) > reach)
    found, resting = np.empty((3, len(surv), len(probs))), np.zeros(len(surv), bool)
    for side, values in enumerate((surv, *sheet_limits(sheet, kind, level, near))):
        for place, prob in enumerate(probs):
            first = ((values < 1 - prob + TOLERANCE) & sheet.present).argmax(axis=1)
            found[side, :, place] = np.where(first > 0, sheet.time[first], np.nan)
            resting |= (first > 0) & (values[np.arange(len(surv)), first] > 1 - prob - TOLERANCE)
    return found, resting
