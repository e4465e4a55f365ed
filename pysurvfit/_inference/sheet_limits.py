"""Pointwise limits and quantiles for conditional curves, above all for a sheet of them."""

from dataclasses import dataclass

import numpy as np

from .. import _core
from .._core import likelihood
from .._estimators.conditional.correction import CorrectedCurve
from .._estimators.conditional.sheets import Sheet
from .._estimators.conditional.stretches import Batch
from .._estimators.curve import Curve
from .._types import TOLERANCE, Bools, Floats
from .limits import CALIBRATED, Limits
from .normal import STEEP, critical_value, held_up, shifted


def wilson(centre: Floats, inverse_size: Floats, z: float) -> tuple[Floats, Floats]:
    """Wilson's limits for a share, which stay honest where it is near 0 or 1."""
    pull = z**2 * inverse_size
    margin = np.sqrt(pull * (centre * (1 - centre) + pull / 4))
    lower, upper = np.clip((centre + pull / 2 + [[-1], [1]] * margin) / (1 + pull), 0, 1)
    return lower, upper


@dataclass(frozen=True, eq=False)
class KernelLimits(Limits):
    """A corrected curve may be at 0 or 1 with a large error, which no transform can take."""

    def _on_scale(self, scale: str, curve: Curve, times: Floats) -> tuple[Floats, Floats]:
        if not isinstance(curve, CorrectedCurve):
            return super()._on_scale(scale, curve, times)
        at = np.searchsorted(curve.time, times, "right")
        centre, inverse_size = np.append(1, curve.centre)[at], np.append(0, curve.inverse_size)[at]
        return wilson(centre, inverse_size, critical_value(self.level))


def sheet_limits(sheet: Sheet, kind: str, level: float, cells: Bools) -> Floats:
    """The lower and the upper limits in the marked cells, and the curves' values in the others.

    The kind "likelihood" is right only for curves that drop at every row.
    """
    limits, z = np.array([sheet.surv, sheet.surv]), critical_value(level)
    if kind == "none" or sheet.batch is None:
        return limits * np.nan
    surv = sheet.surv[cells]
    if kind == "likelihood":
        lower, upper = _binomial(sheet, z**2, cells)
        lower, upper = np.minimum(lower, surv), np.maximum(upper, surv)
    else:
        if kind == CALIBRATED:
            centre, inverse_size = sheet.batch.corrected()
            lower, upper = wilson(centre.T[cells], inverse_size.T[cells], z)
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
    parts, leaving = [], sheet.n_event + sheet.n_censor
    for events, at_risk, wanted in zip(leaving, sheet.n_risk, cells, strict=True):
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
    z = critical_value(level)
    if sheet.batch is None:
        return np.full((3, sheet.shape[0], len(probs)), np.nan), np.zeros(sheet.shape[0], bool)
    if kind == CALIBRATED:
        return _calibrated_crossings(sheet.batch, z, probs)
    surv = sheet.surv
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


def _calibrated_crossings(batch: Batch, z: float, probs: Floats) -> tuple[Floats, Bools]:
    (factors,), _ = batch.trace(detailed=False)
    centre, inverse_size = batch.corrected()
    found = np.empty((len(probs), 4, len(batch.members)))
    for prob, rows in zip(probs, found, strict=True):
        level = 1 - prob + TOLERANCE
        _core.widest_lanes.columns_above(factors, centre, inverse_size, z**2, level, rows)
    columns = found[:, :3].astype(np.intp).transpose(1, 2, 0)
    # A compact kernel's curve may begin later than the first column does.
    early = (columns == 1).any(axis=(0, 2)) & (factors[1] == 1)
    resting = (found[:, 3] < 2 * TOLERANCE).any(axis=0) | early
    return np.append(batch.stretches.time, np.nan)[columns], resting
