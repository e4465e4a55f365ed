"""Korwar and Dahiya's (1982) self-consistent estimator.

n S(s, t) is the number of pairs seen beyond (s, t), plus each censored pair's conditional
probability under S of being there. S is an I x J grid. See Anthonio (1988), 2.2.3.
"""

import numpy as np

from ..._core import pair_iterations
from ..._types import Floats
from .self_consistent import SelfConsistent, sum_to_far_corner


class KorwarDahiya(SelfConsistent):
    default_tol = 1e-10

    def _solve(self) -> Floats:
        # From the empirical survival, the estimate stays 0 wherever no row lies beyond. From
        # other starts it can overflow there.
        size, start = self.pairs.size, np.zeros(self.shape)
        np.add.at(start, (self.line, self.column), self.pairs.mass)
        sum_to_far_corner(start)
        start /= size
        grids = start, np.zeros(self.shape)
        rows = self.bounds, self.column, self.kind, self.pairs.mass, size
        widths, work = np.count_nonzero(start, axis=1), np.empty((5, self.shape[1]))

        def sweep(number: int) -> float:
            old, new = grids[number % 2], grids[1 - number % 2]
            return pair_iterations.korwar_dahiya_sweep(*rows, widths, old, new, work)

        self._iterate(sweep)
        return grids[self.iterations % 2]
