"""Hanley and Parnes's (1983) maximum likelihood estimate under univariate censoring.

It is the formula of tsai.py with the bandwidth 0. Points are m x 2. See Anthonio (1988), 3.2.6.
"""

from ..._errors import InputError
from ..._parallel import Run
from ..._sample import Pairs
from ..._types import Floats
from .tsai import Tsai


class HanleyParnes(Tsai):
    """Tsai's estimate with no smoothing: only rows that share a first event inform each other."""

    def __init__(self, pairs: Pairs, run: Run) -> None:
        super().__init__(pairs, run, bandwidth=0)

    @classmethod
    def check(cls, pairs: Pairs) -> None:
        if (evidence := pairs.separate_censoring()) is not None:
            raise InputError(
                "method='hanley-parnes' needs one censoring time for both lifetimes, but "
                f"{evidence}. Use method='dabrowska' or 'tsai', which allow separate censoring."
            )

    def facts(self) -> dict[str, float]:
        return {}


class LowestHanleyParnes(HanleyParnes):
    """The other extreme with the same likelihood: mass that cannot be placed ends at once."""

    def _at(self, points: Floats, abandon: bool = True) -> Floats:
        return super()._at(points, abandon)
