"""Leave-one-out losses in single precision, which settle all but the search's closest calls.

The loss is the IPCW Brier score of cross_validation.py, with an entry for each observation.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...._kernels.smoother import LANES
from ...._kernels.tally import Targets, tally
from ...._types import Floats
from .problem import Problem

Singles = NDArray[np.float32]

#: Rough scores within this share of each other are worked out in full. They err by about 1e-8.
MARGIN = 1e-6

_FEWEST_ROWS = 300
_MOST_SLOPES = 8
_POINTS_PER_TASK = 1280
# In bandwidths from the median. A point beyond this has too few digits for its distances.
_FARTHEST = 200
# Single precision holds the product of a row's odds and a point's, with room for a weight.
_LARGEST_LOGIT = 60


def suits_single_precision(problem: Problem) -> bool:
    method, odds = problem.method, (problem.rows.odds, problem.points.odds)
    logit = sum(np.abs(np.log(each)).max() for each in odds if each is not None)
    return bool(
        method.kernel.name in ("gaussian", "cauchy")
        and not (method.inverse or problem.categories)
        # Entries are subtracted from the risk sums.
        and problem.sample.start is None
        and len(problem.points) >= _FEWEST_ROWS
        and logit < _LARGEST_LOGIT
        and not (method.weighting.signed and not _fits_slopes(problem))
    )


def _fits_slopes(problem: Problem) -> bool:
    varying = problem.varying
    return bool(varying.all() and len(varying) <= _MOST_SLOPES and problem.rows.odds is None)


@dataclass(frozen=True, eq=False)
class RoughLosses:
    """Each row's sum of S (seen S - 2 alive) over the times, which run along the second axes."""

    problem: Problem
    points: Targets
    seen: Floats
    alive: Floats

    @cached_property
    def _centred(self) -> Floats:
        """A row for each covariate."""
        x = np.ascontiguousarray(self.problem.rows.x.T)
        return np.asarray(x - np.median(x, axis=1, keepdims=True))

    @cached_property
    def _views(self) -> Floats:
        return self.points.views()

    def __call__(self, widths: Floats) -> Floats:
        """NaN for the rows that need double precision."""
        problem, rows, dims = self.problem, self.problem.rows, len(widths)
        cauchy = problem.method.kernel.name == "cauchy"
        scaled = self._centred * ((1 if cauchy else 1 / np.sqrt(np.log(4))) / widths)[:, None]
        x = np.zeros((len(self.points), dims + dims % 2), np.float32)
        x[:, :dims] = scaled.clip(-1e9, 1e9).T
        sources = (x, rows.mass.astype(np.float32), rows.bin_index, rows.other, _single(rows.odds))
        targets = (self._views, _single(self.points.odds), cauchy, self.seen, self.alive)
        layers, losses = 1 + dims * problem.method.weighting.signed, np.empty(len(x))

        def task(first: int) -> None:
            centres = np.empty((x.shape[1], LANES), np.float32)
            sums = np.empty((layers, rows.n_bins, LANES), np.float32)
            found = losses[first : first + _POINTS_PER_TASK]
            tally.rough_losses(
                *sources, first, *targets, centres, sums, np.empty(rows.n_bins), found
            )

        run, pool = replace(problem.method.run, progress=False), problem.pool_size
        list(run.map(task, range(0, len(x), _POINTS_PER_TASK), _POINTS_PER_TASK * pool / 10, ""))
        losses[np.abs(scaled).max(axis=0) > _FARTHEST] = np.nan
        return losses


def _single(values: Floats | None) -> Singles | None:
    return None if values is None else values.astype(np.float32)
