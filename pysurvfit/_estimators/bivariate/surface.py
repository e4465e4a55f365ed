"""What every estimator of a joint survival function is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from math import prod
from typing import Any, ClassVar

import numpy as np

from ..._errors import check_size
from ..._parallel import SERIAL, Run, check_work
from ..._sample import Pairs
from ..._types import Floats
from ..curve import join

#: The simple operations in one compiled call: few enough for Ctrl-C to be heard.
OPERATIONS_A_CALL = 30_000_000
_POINTS_A_BLOCK = 2**19


class Surface(ABC):
    """One group's estimate of P(T1 > s, T2 > t, ...). Points are rows; -inf frees a lifetime."""

    #: Whether one lifetime's times are compared with the other's, so that they need one scale.
    compares_times: ClassVar[bool] = False
    #: What the estimate does where no row lies beyond the point.
    past_the_data = "is 0"

    #: If the margins are Kaplan-Meier's, their `stype`.
    margin_stype: int | None = None
    iterations = 0
    converged = True

    def __init__(self, pairs: Pairs, run: Run) -> None:
        self.pairs = pairs
        self.run = run

    @classmethod  # noqa: B027
    def check(cls, pairs: Pairs) -> None:
        """Refuse data that cannot work, before any group is fitted."""

    def warnings(self) -> list[str]:
        """For the user's eyes. Estimators do not warn, since the bootstrap reruns them."""
        return []

    def notes(self) -> tuple[str, ...]:
        """What the printout must say of the options."""
        return ()

    def facts(self) -> dict[str, float]:
        """Further columns for the printout."""
        return {}

    def knots(self, k: int) -> Floats:
        """The times of lifetime k between which the estimate is flat."""
        return np.unique(self.pairs.time if self.compares_times else self.pairs.time[:, k])

    @abstractmethod
    def _at(self, points: Floats) -> Floats:
        """The estimate at one or more points."""

    def at(self, points: Floats) -> Floats:
        return self._in_blocks(len(points), lambda first, last: points[first:last])

    def cdf(self, points: Floats) -> Floats:
        """P(T1 <= s, T2 <= t, ...), by inclusion and exclusion; +inf frees a lifetime."""
        dims = self.pairs.dims
        check_size([len(points)], 2**dims, "Ask for fewer points at a time.")

        def corners(first: int, last: int) -> Floats:
            point, subset = np.divmod(np.arange(first, last), 2**dims)
            return np.where(subset[:, None] >> np.arange(dims) & 1, points[point], -np.inf)

        values = self._in_blocks(len(points) * 2**dims, corners).reshape(-1, *[2] * dims)
        for k in range(dims):
            # Some estimates keep mass beyond every time, but no lifetime outlasts infinity.
            values[points[:, k] == np.inf, ..., 1] = 0
            values = values[..., 0] - values[..., 1]
        return values

    def tabulate(self, axes: Sequence[Floats]) -> Floats:
        """The estimate at every combination of the axes' times."""
        shape = [len(axis) for axis in axes]

        def points(first: int, last: int) -> Floats:
            places = np.unravel_index(np.arange(first, last), shape)
            return np.column_stack([axis[at] for axis, at in zip(axes, places, strict=True)])

        return self._in_blocks(prod(shape), points).reshape(shape)

    def _in_blocks(self, count: int, points: Callable[[int, int], Floats]) -> Floats:
        values = np.empty(count)

        def fill(first: int) -> None:
            last = min(first + _POINTS_A_BLOCK, count)
            values[first:last] = self._at(points(first, last))

        list(self.run.in_turn(fill, range(0, count, _POINTS_A_BLOCK), "Points"))
        return values


def turns_a_call(turns: int, operations: int) -> int:
    """How many turns of so many operations one compiled call takes. Refuses hours of them."""
    check_work(
        turns * operations,
        "The joint estimate at these points",
        "Round the times, ask for fewer points, or take a sample of the rows. For two lifetimes "
        "censored at the same time, method='lin-ying' has no such limit.",
    )
    return max(1, OPERATIONS_A_CALL // operations)


def fit_groups(
    estimator: type[Surface], options: Mapping[str, Any], pairs: Pairs, run: Run = SERIAL
) -> list[Surface]:
    return [estimator(group, run, **options) for group in pairs.groups()]


def at_points(points: Floats, surfaces: Sequence[Surface]) -> Floats:
    """Each group's estimates, end to end."""
    return join([surface.at(points) for surface in surfaces])
