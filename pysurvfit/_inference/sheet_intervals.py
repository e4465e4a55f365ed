"""Pointwise confidence intervals and quantiles for conditional curves, a sheet at a time.

Calibrated intervals are Wilson's (1927), about the bias-corrected curve. The others are those of
normal.py and likelihood.py. A sheet is points x stretches of time.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from .. import _core
from .._core import likelihood
from .._estimators.conditional.correction import CorrectedCurve
from .._estimators.conditional.sheets import Cells, Sheet
from .._estimators.conditional.stretches import Batch
from .._estimators.curve import Curve
from .._types import TOLERANCE, Bools, Floats, blockwise
from .intervals import CALIBRATED, ConfidenceIntervals
from .normal import TRANSFORMS, confidence_limit, critical_value, shifted, wilson

_BLOCK = 64


def calibrated(
    surv: Floats, centre: Floats, inverse_size: Floats, z: float
) -> tuple[Floats, Floats]:
    """The corrected curve's confidence limits, kept at least half as far from the estimate.

    Where few are at risk the correction is mostly noise, and could put a limit on the estimate.
    """
    wide, near = wilson(centre, inverse_size, z), wilson(surv, inverse_size, z / 2)
    lower, upper = np.minimum(wide[0], near[0]), np.maximum(wide[1], near[1])
    return np.minimum(lower, surv), np.maximum(upper, surv)


@dataclass(frozen=True, eq=False)
class KernelIntervals(ConfidenceIntervals):
    """A corrected curve may be at 0 or 1 with a large variance, which no transform can take."""

    def _by_formula(self, curve: Curve, times: Floats) -> tuple[Floats, Floats]:
        other = next(iter(curve.companions), None) if self.kind == CALIBRATED else None
        if not isinstance(other, CorrectedCurve):
            return super()._by_formula(curve, times)

        def both(times: Floats, surv: Floats) -> Floats:
            at = np.searchsorted(other.time, times, "right") - 1
            centre, inverse_size = np.where(at < 0, 1, other.centre[at]), other.inverse_size[at]
            inverse_size[at < 0] = 0
            return np.transpose(calibrated(surv, centre, inverse_size, critical_value(self.level)))

        lower, upper = blockwise(both, times, curve.at("probability", times)).T
        return lower, upper


def sheet_limits(sheet: Sheet, kind: str, level: float, cells: Bools) -> Floats:
    """The lower and the upper confidence limits in the marked cells, and NaN in the others.

    The kind "likelihood" is right only for curves that drop at every row.
    """
    limits, (point, column) = np.full((2, *sheet.shape), np.nan), np.nonzero(cells)
    limits[:, point, column] = _limits_at(sheet, kind, critical_value(level), (point, column))
    return limits


def _limits_at(sheet: Sheet, kind: str, z: float, cells: Cells) -> tuple[Floats, Floats]:
    """The cells are in the order of their points."""
    surv = sheet.probability[cells]
    if kind == "none" or sheet.batch is None:
        return surv * np.nan, surv * np.nan
    if kind == "likelihood":
        lower, upper = _binomial(sheet, z**2, cells)
        return np.minimum(lower, surv), np.maximum(upper, surv)
    if kind == CALIBRATED:
        centre, inverse_size = sheet.batch.corrected()
        lower, upper = calibrated(surv, centre.T[cells], inverse_size.T[cells], z)
    else:
        known = surv, sheet.std_err_at(cells), partial(sheet.one_event_at, cells)
        lower, upper = confidence_limit(kind, -z, *known), confidence_limit(kind, z, *known)
    early = cells[1] < sheet.first[cells[0]]
    lower[early] = upper[early] = 1
    return lower, upper


def _binomial(sheet: Sheet, critical: float, cells: Cells) -> Floats:
    (point, column), at_risk = cells, sheet.n_risk
    following = np.minimum(column + 1, sheet.shape[1] - 1)
    failed = at_risk[point, 0] - at_risk[point, following] * (following > column)
    limits, bounds = np.empty((2, len(point))), np.searchsorted(point, range(len(at_risk) + 1))
    for size, (first, last) in zip(at_risk[:, 0], pairwise(bounds), strict=True):
        likelihood.binomial_limits(failed[first:last], size, critical, *limits[:, first:last])
    early = column < sheet.first[point]
    limits[0, early], limits[1, early] = np.exp(-critical / (2 * at_risk[point[early], 0])), 1
    return limits


def sheet_crossings(sheet: Sheet, kind: str, level: float, probs: Floats) -> tuple[Floats, Bools]:
    """When the curves and their limits fall to 1 - p: (estimate, lower, upper) x points x probs.

    Also the points at which one of them rests on a level, which this leaves to the curve itself.
    """
    z = critical_value(level)
    found, resting = (
        np.full((3, sheet.shape[0], len(probs)), np.nan),
        np.zeros(sheet.shape[0], bool),
    )
    if sheet.batch is None:
        return found, resting
    if kind == CALIBRATED:
        return _calibrated_crossings(sheet.batch, z, probs)
    levels = 1 - probs + TOLERANCE
    read = partial(_limits_at, sheet, kind, z)
    sides = range(1 if kind == "none" else 3)
    for side, candidates in zip(sides, _candidate_blocks(sheet, kind, z, levels), strict=False):
        point, place, block = np.nonzero(candidates)
        columns = np.minimum(block[:, None] * _BLOCK + np.arange(_BLOCK), sheet.shape[1] - 1)
        cells = np.repeat(point, _BLOCK), columns.ravel()
        values = (read(cells)[side - 1] if side else sheet.probability[cells]).reshape(
            columns.shape
        )
        below = (values < levels[place, None]) & sheet.present[cells].reshape(columns.shape)
        first = np.full(found.shape[1:], sheet.shape[1])
        np.minimum.at(first, (point, place), np.where(below, columns, sheet.shape[1]).min(axis=1))
        found[side] = np.append(sheet.time, np.nan)[first]
        resting[point[(below & (values > levels[place, None] - 2 * TOLERANCE)).any(axis=1)]] = True
    return found, resting


def _candidate_blocks(sheet: Sheet, kind: str, z: float, levels: Floats) -> Iterator[Bools]:
    """For the curves and each limit, the blocks of columns in which it may first pass a level.

    Each is points x levels x blocks. Limits are costly, and are worked out only in these.
    """
    starts = np.arange(0, sheet.shape[1], _BLOCK)
    ends = np.append(starts[1:], sheet.shape[1]) - 1
    high, low = sheet.probability[:, starts], sheet.probability[:, ends]
    cells = np.repeat(np.arange(len(low)), len(ends)), np.tile(ends, len(low))
    at_ends = [low, *(side.reshape(low.shape) for side in _limits_at(sheet, kind, z, cells))]
    least = at_ends
    if kind in TRANSFORMS:
        # At a given variance of log S, a limit is least at one end of the curve's range.
        variance = sheet.log_variance.T
        smallest, largest = (
            np.sqrt(extreme.reduceat(variance, starts)).T for extreme in (np.minimum, np.maximum)
        )
        lower = np.minimum(*(shifted(kind, surv, -z * surv * largest) for surv in (low, high)))
        lower[high == 1] = 0  # On a steep scale it plunges just short of 1.
        least = [low, lower, shifted(kind, low, z * low * smallest)]
    for last, bound in zip(at_ends, least, strict=True):
        passed = (last[:, None] < levels[:, None]) & (ends >= sheet.first[:, None, None])
        passed = np.logical_or.accumulate(passed, axis=2)
        candidates = ~(bound[:, None] >= levels[:, None])
        candidates[:, :, 1:] &= ~passed[:, :, :-1]
        yield candidates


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
