"""Burke's (1988) estimator: uncensored pairs with inverse probability of censoring weights.

A pair (X, Y) with both events has the mass 1 / (n G(X-, Y-)), where G is Campbell and Földes's
estimate for the censoring times. Points are m x lifetimes. See Anthonio (1988), 5.1.3 and 5.3.1.
"""

from typing import Any

import numpy as np

from ..._errors import check_flag
from ..._parallel import Run
from ..._sample import Pairs
from ..._types import Floats
from ..product_limit import check_stype
from .pairs import just_before
from .paths import Path, check_path, mass_beyond
from .surface import Surface

_TOO_LITTLE_MASS = 0.75


class Burke(Surface):
    """1 less the mass that has failed (5.3.1), or with `tail` the mass beyond the point (F*)."""

    def __init__(
        self, pairs: Pairs, run: Run, path: Any = None, stype: int = 1, tail: bool = False
    ) -> None:
        super().__init__(pairs, run)
        self.tail = check_flag("tail", tail)
        self.past_the_data = "is 0" if tail else "stays at 1 minus the total mass, or at 0"
        stype, order = check_stype(stype), check_path(path, pairs.dims)
        complete = pairs.complete
        self.time, self.mass = pairs.time[complete], pairs.mass[complete]
        if complete.any():
            censoring = Path(pairs.time, pairs.event, pairs.mass, order, censoring=True)
            # A row is in all its own risk sets until then, so this is never 0.
            self.mass /= censoring.follow(just_before(self.time), stype, run)[0]
        # Summed as `_at` sums, so that the estimate starts at exactly 1.
        self.total = float(mass_beyond(self.time, self.mass, np.full((1, pairs.dims), -np.inf))[0])

    def notes(self) -> tuple[str, ...]:
        if not self.tail:
            return ()
        return (
            "With tail=True it sums the mass of the uncensored rows beyond the point, so it starts "
            "at the total mass, not at 1, and is 0 past the last such row.",
        )

    def facts(self) -> dict[str, float]:
        return {"total_mass": self.total / self.pairs.size}

    def warnings(self) -> list[str]:
        share = self.total / self.pairs.size
        if share >= _TOO_LITTLE_MASS:
            return []
        better = "dabrowska" if self.pairs.dims == 2 else "campbell-foldes"
        fault = (
            f"low: it never exceeds {share:.3g}"
            if self.tail
            else f"high: it never falls below {1 - share:.3g}"
        )
        return [
            f"The rows with no censoring carry a total mass of {share:.3g}, far below 1. Follow-up "
            f"is too short for Burke's estimate, which is far too {fault}. "
            f'Use method="{better}".'
        ]

    def knots(self, k: int) -> Floats:
        return np.unique(self.time[:, k])

    def _at(self, points: Floats) -> Floats:
        beyond, size = mass_beyond(self.time, self.mass, points), self.pairs.size
        return np.clip(beyond / size if self.tail else 1 - (self.total - beyond) / size, 0, 1)

    def cdf(self, points: Floats) -> Floats:
        """The mass up to the point (5.1.1), of which both forms of the survival are made."""
        below = mass_beyond(-self.time, self.mass, just_before(-points))
        return np.minimum(below / self.pairs.size, 1)
