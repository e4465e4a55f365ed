"""Bootstrap bandwidth selection: the least mean integrated squared error about a pilot.

Samples are drawn from an oversmoothed pilot S_g, and h minimises the mean of (S*_h - S_g)^2 over
times x points. See Li and Datta (2001), Annals of the Institute of Statistical Mathematics 53.
"""

from dataclasses import replace

import numpy as np

from ...._kernels.smoother import LANES, Smoother
from ...._kernels.tally import Sources
from ...._types import Floats, Ints
from .cross_validation import least_brier_score
from .problem import PART_SIZE, Problem
from .search import for_all_rows, minimise

_SAMPLES = 100


def bootstrap(problem: Problem) -> Floats:
    """Each sample keeps the covariates, and is judged at a few of them, chosen afresh."""
    plain, rows, dims = problem.plain(), problem.rows, int(problem.varying.sum())
    size = problem.pool_size
    pilot = least_brier_score(plain) * size ** (1 / (dims + 4) - 1 / (dims + 8))
    # Each copy of a row draws its own outcome, as far as the budget of rows allows.
    counts = problem.sample.counts
    copies = np.ceil(counts * min(1, max(PART_SIZE, len(counts)) / counts.sum())).astype(np.intp)
    origin, starts = np.repeat(np.arange(len(copies)), copies), np.append(0, np.cumsum(copies))
    random = np.random.default_rng(problem.method.run.seed)
    donors = _donors(plain, pilot, copies, random).ravel()
    samples = Sources(
        np.tile(rows.x[origin], (_SAMPLES, 1)),
        np.tile((rows.mass / copies)[origin], _SAMPLES),
        rows.bin_index[donors],
        rows.n_bins,
        None if rows.other is None else rows.other[donors],
        None if rows.odds is None else rows.odds[donors],
    )
    # A sample's points are neighbours in the order of the pools, so one pass serves them all.
    upto = np.cumsum(rows.mass) / rows.mass.sum()
    levels = random.permutation(_SAMPLES * LANES) + 0.5
    picks = np.searchsorted(upto, levels / len(levels))
    picks = picks[np.argsort(problem.points.first[picks], kind="stable")]
    points = problem.points.take(picks)
    truth = plain.tally(pilot, points).survival()
    shift = np.arange(len(picks)) // LANES * len(origin)
    points = replace(points, first=starts[points.first] + shift, last=starts[points.last] + shift)

    def error(widths: Floats) -> float:
        return float(np.sum((problem.tally(widths, points, samples).survival() - truth) ** 2))

    share = problem.share * copies.sum() / counts.sum()
    return for_all_rows(problem, minimise(problem, error), share)


def _donors(problem: Problem, pilot: Floats, copies: Ints, random: np.random.Generator) -> Ints:
    """For each sample and copy, the row whose outcome it takes: a draw by the pilot's weights."""
    smoother, rows, points = Smoother(problem.method.kernel, pilot), problem.rows, problem.points
    drawn = []
    for x, first, last, count in zip(rows.x, points.first, points.last, copies, strict=True):
        upto = np.cumsum(smoother.weights(rows.x[first:last], x, 0) * rows.mass[first:last])
        drawn.append(first + np.searchsorted(upto, upto[-1] * random.random((_SAMPLES, count))))
    return np.hstack(drawn)
