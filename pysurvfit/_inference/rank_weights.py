"""Fleming and Harrington's weights of event times: S(t-)^rho (1 - S(t-))^gamma.

S is the Kaplan-Meier curve of all arms together, within a stratum. See Fleming and Harrington
(1991), Counting Processes and Survival Analysis, chapter 7.
"""

from typing import NamedTuple

import numpy as np

from .._estimators.risk import RiskSums
from .._types import Floats


class RankWeight(NamedTuple):
    rho: float = 0
    gamma: float = 0

    def at(self, sums: RiskSums) -> Floats:
        """The weight of each distinct time."""
        before = np.ones(len(sums.time))
        if not any(self):
            return before
        before[1:] = sums.product_limit()[:-1]
        before[sums.bounds[:-1]] = 1
        # Under left truncation the curve can reach 0 early, and a negative rho would divide by 0.
        usable = (before > 0) | (self.rho == 0)
        early = np.power(before, self.rho, out=np.zeros_like(before), where=usable)
        return np.asarray(early * (1 - before) ** self.gamma)


LOG_RANK = RankWeight()
