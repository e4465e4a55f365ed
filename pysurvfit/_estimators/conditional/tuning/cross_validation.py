"""Bandwidth selection by leave-one-out cross-validation of the IPCW Brier score.

The loss sums w (1{T > t} - S(t | x))^2 over times x observations, where S leaves the observation
out and w is its inverse probability of censoring weight. See Graf et al. (1999).
"""

from dataclasses import replace

import numpy as np

from ...._types import Floats, Ints, divide
from .problem import Problem
from .rough import RoughLosses, suits_single_precision
from .search import for_all_rows, minimise

# No row stands in for more than this many censored ones.
_HEAVIEST = 20
# A covariate must gain this many rows' worth of score, which chance alone seldom does.
_TOLL = 1.5


def cv(problem: Problem) -> Floats:
    return for_all_rows(problem, least_brier_score(problem), problem.share)


def least_brier_score(problem: Problem) -> Floats:
    """The best bandwidths for one part of the rows."""
    failed, alive = _outcomes(problem)
    seen = failed + alive
    own = np.arange(len(problem.points))
    points = replace(problem.points, own=own, kept=problem.kept_of_own_row())
    # A point that no other row reaches is charged what predicting it by any one row would cost.
    overall = divide(alive.sum(axis=1), seen.sum(axis=1))[:, None]
    unreached = 2 * np.sum(failed * overall**2 + alive * (1 - overall) ** 2, axis=0)
    constant = alive.sum(axis=0)

    def losses(widths: Floats, picks: slice | Ints) -> Floats:
        tallies = problem.tally(widths, points.take(picks))
        surv = tallies.survival()
        varying = np.einsum("kp,kp->p", surv, seen[:, picks] * surv - 2 * alive[:, picks])
        found: Floats = np.where(tallies.total > 0, constant[picks] + varying, unreached[picks])
        return found

    def score(widths: Floats) -> float:
        return float(losses(widths, slice(None)).sum())

    rough_score = None
    if suits_single_precision(problem):
        rough = RoughLosses(problem, points, seen.T.copy(), alive.T.copy())

        def rough_score(widths: Floats) -> float:
            found = constant + rough(widths)
            if len(unsettled := np.flatnonzero(np.isnan(found))):
                found[unsettled] = losses(widths, unsettled)
            return float(found.sum())

    rows = problem.sample.effective_weights()
    # A local-linear fit keeps every number, however wide its bandwidth.
    toll = _TOLL * (problem.nominal | (not problem.method.weighting.signed))
    return minimise(problem, score, toll / (len(own) if rows is None else rows.sum()), rough_score)


def _outcomes(problem: Problem) -> tuple[Floats, Floats]:
    """At each time, each row's weight as one that has failed and as one that is alive."""
    times = np.arange(problem.n_times)[:, None]
    at_risk = (problem.entered <= times) & (times < problem.left)
    fails = problem.failed & (times == problem.left - 1)
    weights = problem.importance * _ipcw(problem)
    return np.cumsum(weights * fails, axis=0), weights * (at_risk & ~fails)


def _ipcw(problem: Problem) -> Floats:
    """1/G(t- | x), from a wide pilot: the share at risk is S(t- | x) G(t- | x).

    Under left truncation the same ratio also undoes the probability of having entered.
    """
    # The score must not lean on the event model, so the pilot counts rows by their status.
    bin_index = np.where(problem.failed, problem.left - 1, problem.n_times + problem.left)
    other = None if problem.sample.start is None else problem.rows.other
    rows = replace(problem.rows, bin_index=bin_index, other=other, odds=None)
    pilot = problem.plain().tally(problem.wide, rows=rows)
    before = np.vstack([np.ones(len(bin_index)), pilot.survival()[:-1]])
    most = _HEAVIEST * divide(pilot.total, pilot.at_risk.max(axis=0))
    return np.asarray(np.clip(divide(before * pilot.total, pilot.at_risk), 0, most))
