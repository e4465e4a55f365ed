"""Campbell's (1981) nonparametric maximum likelihood estimate for discrete times, by EM.

The masses lie on the I x J grid of distinct times, with a last row and column at infinity. An EM
step spreads each pair over its point, half-line or quadrant, in proportion to the current masses.
See Anthonio (1988), 1.2.2.
"""

from math import prod

import numpy as np

from ..._core import pair_iterations
from ..._types import Floats
from .self_consistent import SelfConsistent, sum_to_far_corner

_NEARLY_ALL = 0.8
_FEWEST_TO_JUDGE = 10


class Campbell(SelfConsistent):
    past_the_data = "depends on the equal masses that the iteration starts from"
    default_tol = 1e-8

    def _solve(self) -> Floats:
        # The last line and column are at infinity.
        cells = np.full(self.shape, 1 / prod(self.shape))
        rows = self.bounds, self.column, self.kind, self.pairs.mass / self.pairs.size
        work, share = np.empty((2, self.shape[1])), np.empty(len(self.pairs))
        self._iterate(lambda _: pair_iterations.campbell_sweep(*rows, cells, work, share))
        surv = sum_to_far_corner(cells)
        surv /= float(surv[0, 0])
        return surv

    def warnings(self) -> list[str]:
        distinct = max(map(len, self.times)) / self.pairs.size
        if distinct < _NEARLY_ALL or self.pairs.size < _FEWEST_TO_JUDGE or self.pairs.event.all():
            return super().warnings()
        return [
            f"Campbell's estimate is meant for discrete times, but {distinct:.0%} of one "
            "lifetime's times are distinct. The data then hardly say where a half-censored pair's "
            'mass belongs. Round the times, or use method="dabrowska".',
            *super().warnings(),
        ]
