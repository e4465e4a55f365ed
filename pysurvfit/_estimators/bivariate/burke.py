"""Burke's estimator: complete rows, weighted by their chance of escaping censoring (5.1.3)."""

from typing import Any

import numpy as np

from ..._parallel import Run
from ..._sample import Pairs
from ..._types import Floats
from ..product_limit import check_stype
from .pairs import just_before
from .paths import Path, check_path, mass_beyond
from .surface import Surface

_TOO_LITTLE_MASS = 0.75


class Burke(Surface):
    past_the_data = "stays at 1 minus the total mass, or at 0"

    def __init__(self, pairs: Pairs, run: Run, path: Any = None, stype: int = 1) -> None:
        super().__init__(pairs, run)
        stype, order = check_stype(stype), check_path(path, pairs.dims)
        complete = pairs.complete
        self.time, self.mass = pairs.time[complete], pairs.mass[complete]
        if complete.any():
            censoring = Path(pairs.time, pairs.event, pairs.mass, order, censoring=True)
            # A row is in all its own risk sets until then, so this is never 0.
            self.mass /= censoring.follow(just_before(self.time), stype, run)[0]
        # Summed as `_at` sums, so that the estimate starts at exactly 1.
        self.total = float(mass_beyond(self.time, self.mass, np.full((1, pairs.dims), -np.inf))[0])

    def facts(self) -> dict[str, float]:
        return {"total_mass": self.total / self.pairs.size}

    def warnings(self) -> list[str]:
        share = self.total / self.pairs.size
        if share >= _TOO_LITTLE_MASS:
            return []
        better = "dabrowska" if self.pairs.dims == 2 else "campbell-foldes"
        return [
            f"The rows with no censoring carry a total mass of {share:.3g}, far below 1. Follow-up "
            "is too short for Burke's estimate, which is far too high: it never falls below "
            f'{1 - share:.3g}. Use method="{better}".'
        ]

    def knots(self, k: int) -> Floats:
        return np.unique(self.time[:, k])

    def _at(self, points: Floats) -> Floats:
        failed = self.total - mass_beyond(self.time, self.mass, points)
        return np.clip(1 - failed / self.pairs.size, 0, 1)
