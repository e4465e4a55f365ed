"""Lin and Ying's (1993) estimator under univariate censoring: one censoring time for each pair.

S(s, t) = #{X > s, Y > t} / (n G(max(s, t))), where G is the Kaplan-Meier estimate for the
censoring time, from max(X, Y). Points are m x 2.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._types import Floats, divide
from ..risk import RiskSums
from .pairs import pair_sums, step_at
from .paths import mass_beyond
from .surface import Surface

_NOTABLE_BIAS = 0.01


class LinYing(Surface):
    compares_times = True

    @cached_property
    def censoring(self) -> RiskSums:
        """The sums in which censoring is the event."""
        return pair_sums(self.pairs, np.maximum(*self.pairs.time.T), ~self.pairs.complete)

    def warnings(self) -> list[str]:
        if (evidence := self.pairs.separate_censoring()) is not None:
            return [
                "Lin and Ying's estimate assumes one censoring time for both lifetimes, but "
                f'{evidence}. It is biased on these data: use method="dabrowska".'
            ]
        if (bias := self._bias_from_ties()) > _NOTABLE_BIAS:
            return [
                "Lin and Ying's estimate assumes that events and censorings do not tie. The ties "
                f'in these data lower it by as much as {bias:.2g}: use method="dabrowska".'
            ]
        return []

    def _bias_from_ties(self) -> float:
        """A pair whose last event ties with a censoring hides its own, yet is counted at risk."""
        sums, pairs = self.censoring, self.pairs
        fair = replace(sums, at_risk=sums.at_risk - sums.censored).product_limit()
        shortfall = divide(1, fair) - divide(1, sums.product_limit())
        # It is largest along one of the margins.
        margins = np.full((2, len(fair), 2), -np.inf)
        margins[0, :, 0] = margins[1, :, 1] = sums.time
        beyond = mass_beyond(pairs.time, pairs.mass, margins.reshape(-1, 2)).reshape(2, -1)
        return float((beyond * shortfall).max() / pairs.size)

    def _at(self, points: Floats) -> Floats:
        pairs, sums = self.pairs, self.censoring
        followed = step_at(sums.time, sums.product_limit(), points.max(axis=1))
        return divide(mass_beyond(pairs.time, pairs.mass, points) / pairs.size, followed)
