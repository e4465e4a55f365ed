"""Lin and Ying's estimator, for pairs with one censoring time."""

from ..._types import Floats, divide
from .pairs import step_at
from .paths import mass_beyond
from .surface import Surface


class LinYing(Surface):
    compares_times = True

    def warnings(self) -> list[str]:
        if (evidence := self.pairs.separate_censoring()) is None:
            return []
        return [
            f"Lin and Ying's estimate assumes one censoring time for both lifetimes, but "
            f'{evidence}. It is biased on these data: use method="dabrowska".'
        ]

    def _at(self, points: Floats) -> Floats:
        pairs = self.pairs
        censoring = pairs.sums(pairs.time.max(axis=1), ~pairs.complete)
        followed = step_at(censoring.time, censoring.product_limit(), points.max(axis=1))
        return divide(mass_beyond(pairs.time, pairs.mass, points) / pairs.size, followed)
