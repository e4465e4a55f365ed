"""The reduced-sample estimator, for censoring times (C, D) that are known for every pair.

S(s, t) is the proportion alive among the pairs with C >= s and D >= t. Times are n x 2, and
points m x 2. See Anthonio (1988), 1.1.1.
"""

import numpy as np

from ..._parallel import Run
from ..._sample import Pairs
from ..._types import Floats, divide
from .pairs import just_after
from .paths import mass_beyond
from .surface import Surface


class ReducedSample(Surface):
    past_the_data = "is 0, or NaN if no pair's censoring times reach that far"

    def __init__(self, pairs: Pairs, run: Run) -> None:
        super().__init__(pairs, run)
        assert pairs.limit is not None
        # A row is alive, and under observation, at the very time of its censoring.
        self.alive_until = np.where(pairs.event, pairs.time, just_after(pairs.time))
        self.watched_until = just_after(pairs.limit)

    def knots(self, k: int) -> Floats:
        times = np.union1d(self.alive_until[:, k], self.watched_until[:, k])
        return times[np.isfinite(times)]

    def _at(self, points: Floats) -> Floats:
        alive = mass_beyond(self.alive_until, self.pairs.mass, points)
        return divide(alive, mass_beyond(self.watched_until, self.pairs.mass, points), np.nan)
