"""The share alive among the rows whose known limits reach the point (Anthonio 1.1.1)."""

import numpy as np

from ..._parallel import Run
from ..._sample import Pairs
from ..._types import Floats, divide
from .pairs import just_after
from .paths import mass_beyond
from .surface import Surface


class ReducedSample(Surface):
    past_the_data = "is 0, or NaN if no row's limits reach that far"

    def __init__(self, pairs: Pairs, run: Run) -> None:
        super().__init__(pairs, run)
        assert pairs.limit is not None
        # A row is alive, and within its limit, at the very time of its censoring.
        self.alive_until = np.where(pairs.event, pairs.time, just_after(pairs.time))
        self.watched_until = just_after(pairs.limit)

    def knots(self, k: int) -> Floats:
        times = np.union1d(self.alive_until[:, k], self.watched_until[:, k])
        return times[np.isfinite(times)]

    def _at(self, points: Floats) -> Floats:
        alive = mass_beyond(self.alive_until, self.pairs.mass, points)
        return divide(alive, mass_beyond(self.watched_until, self.pairs.mass, points), np.nan)
