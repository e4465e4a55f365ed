"""Plug-in bandwidth selection: the least asymptotic mean integrated squared error.

That is a/h^d + b h^4 for d covariates. The variance a and the squared bias b come from pilot fits,
which are times x observations. See Wand and Jones, Kernel Smoothing, chapter 3, for the principle.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from ...._kernels.tally import Sources
from ...._types import Floats, divide
from ..masses import Masses
from .problem import Problem, Tallies
from .search import for_all_rows, narrowest, widest

_PILOTS = 2 ** np.arange(-7, 3, 0.5)
_FEWEST_EFFECTIVE_ROWS = 5


class _Pilot(NamedTuple):
    width: float
    surv: Floats
    variance: float
    #: The logarithm of the formula's bandwidth over this pilot's own.
    excess: float


def plugin(problem: Problem) -> Floats:
    """The smallest h that the formula returns when the pilot's bandwidth is h itself."""
    dims = int(problem.varying.sum())
    tried: list[_Pilot] = []
    width = np.inf
    for pilot, following in pairwise(chain(_pilots(problem, dims), [None])):
        assert pilot is not None
        # Noise can take one narrow pilot just below 0, so the next must agree.
        if pilot.excess <= 0 and (following is None or following.excess <= 0):
            back = pilot.excess / (pilot.excess - tried[-1].excess) if tried else 0
            width = pilot.width * 2 ** (-back / 2)
        tried.append(pilot)
        if width < np.inf:
            break
    # Wide pilots flatten a faint wave, and then see no bias. Narrow ones still show it, by
    # differing from the chosen curve by more than their noise and its optimal bias explain.
    seeing = [
        pilot
        for pilot in tried
        if _distance(problem, pilot.surv, tried[-1].surv) > (1.5 + dims / 4) * pilot.variance
    ]
    if seeing:
        nearest = min(seeing, key=lambda pilot: pilot.excess)
        width = min(width, nearest.width * np.exp(nearest.excess))
    gaussian = widest(problem) if width == np.inf else np.maximum(width, narrowest(problem))
    widths = np.where(problem.varying, gaussian * problem.method.kernel.equivalent(dims), np.inf)
    return for_all_rows(problem, widths, problem.share)


def _pilots(problem: Problem, dims: int) -> Iterator[_Pilot]:
    """Gaussian pilots, from narrow to wide.

    The bias is g^2 times its constant, so doubling g^2 adds it once more. The difference of two
    pilots thus holds the Hessian, and the gradient term if the method has one.
    """
    plain = problem.plain()
    gaussian = replace(plain, method=replace(plain.method, weighting=problem.method.weighting))
    wide, ones = plain.tally(plain.wide), np.ones(len(problem.spread))
    # A late time with next to nobody at risk would outweigh all the others with its variance.
    at_risk = divide(wide.at_risk, wide.total) * _effective_size(plain, plain.wide)
    scored = at_risk >= _FEWEST_EFFECTIVE_ROWS
    of_one_row = _variance_of_one_row(plain, wide) * scored
    wider = gaussian.tally(_PILOTS[0] * ones).survival() * scored
    for width in _PILOTS:
        surv, wider = wider, gaussian.tally(width * np.sqrt(2) * ones).survival() * scored
        effective = _effective_size(plain, width * ones)
        variances = np.minimum(of_one_row / effective, 1 / 4).sum(axis=0)
        variance = float(np.average(variances, weights=problem.rows.mass))
        squared_bias = _distance(problem, surv, wider)
        if np.median(effective) >= _FEWEST_EFFECTIVE_ROWS and min(variance, squared_bias) > 1e-20:
            a, b = variance * width**dims, squared_bias / width**4
            yield _Pilot(
                width, surv, variance, np.log(dims * a / (4 * b)) / (dims + 4) - np.log(width)
            )


def _distance(problem: Problem, one: Floats, other: Floats) -> float:
    return float(np.average(np.sum((one - other) ** 2, axis=0), weights=problem.rows.mass))


def _variance_of_one_row(problem: Problem, pilot: Tallies) -> Floats:
    """Greenwood's variance times the effective sample size, at each time and row.

    It comes from a wide pilot, since on a few rows Greenwood's is far too small.
    """
    steps = divide(pilot.hazard * pilot.total, (1 - pilot.hazard) * pilot.at_risk)
    if problem.method.weighting.masses == Masses.PRESMOOTHED:
        steps *= _share_of_events(pilot)
    return np.asarray(pilot.survival() ** 2 * np.cumsum(steps, axis=0))


def _effective_size(problem: Problem, widths: Floats) -> Floats:
    rows = Sources(problem.rows.x, problem.rows.mass, np.zeros_like(problem.rows.bin_index), 1)
    # The square of a Gaussian kernel is a narrower one.
    squared = replace(rows, mass=rows.mass**2 / problem.sample.counts)
    (total,), (squares,) = problem.sums(widths, rows), problem.sums(widths / np.sqrt(2), squared)
    return divide(total**2, squares, 1)


def _share_of_events(pilot: Tallies) -> Floats:
    """About the event model's probability, by which presmoothing shrinks each step's variance."""
    leaving = pilot.at_risk[:-1] - pilot.at_risk[1:]
    shares = np.clip(divide(pilot.events[:-1], leaving, 1), 0, 1)
    return np.vstack([shares, shares[-1:] if len(shares) else np.ones_like(pilot.events)])
