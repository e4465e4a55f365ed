"""Self-consistent estimators (Efron 1967): fixed points on the I x J grid of distinct times."""

from abc import abstractmethod
from collections.abc import Callable
from math import prod
from typing import ClassVar

import numpy as np

from ..._errors import InputError, check_count, check_number, counted
from ..._ordering import group_bounds
from ..._parallel import Run
from ..._sample import Pairs
from ..._types import Floats
from .surface import Surface

MOST_CELLS = 25_000_000
_ROUNDING = 1e-15
_MOST_BLIND_SWEEPS = 1_000_000


class SelfConsistent(Surface):
    """values[i, j] is the estimate after i of the first lifetime's times and j of the second's."""

    default_tol: ClassVar[float]

    def __init__(
        self, pairs: Pairs, run: Run, tol: float | None = None, max_iter: int = 100_000
    ) -> None:
        super().__init__(pairs, run)
        self.tol = self.default_tol if tol is None else check_number("tol", tol, 0)
        self.max_iter = check_count("max_iter", max_iter)
        if self.tol < _ROUNDING and self.max_iter > _MOST_BLIND_SWEEPS:
            raise InputError(
                f"tol={self.tol:g} is within rounding error, so all max_iter={self.max_iter:,} "
                f"sweeps might run. Give a tol from {_ROUNDING:g} up, or a max_iter up to "
                f"{_MOST_BLIND_SWEEPS:,}."
            )
        first, self.line = np.unique(pairs.time[:, 0], return_inverse=True)
        second, self.column = np.unique(pairs.time[:, 1], return_inverse=True)
        self.times, self.shape = (first, second), (len(first) + 1, len(second) + 1)
        self.bounds = group_bounds(self.line, self.shape[0])
        self.kind = (pairs.event[:, 0] + 2 * pairs.event[:, 1]).astype(np.uint8)
        self.values = self._solve()

    @classmethod
    def check(cls, pairs: Pairs) -> None:
        shapes = [[len(np.unique(time)) + 1 for time in rows.time.T] for rows in pairs.groups()]
        if (cells := sum(map(prod, shapes))) > MOST_CELLS:
            raise InputError(
                f"This method holds the whole grid of distinct times: {cells:,} cells, or "
                f"{8 * cells / 1e6:,.0f} MB a copy, and the limit is {MOST_CELLS:,} cells. Round "
                "the times, or use method='dabrowska', which holds no grid."
            )

    @abstractmethod
    def _solve(self) -> Floats: ...

    def _iterate(self, sweep: Callable[[int], float]) -> None:
        """Call `sweep` with 0, 1, ... until the change that it returns is within `tol`."""
        for change in self.run.in_turn(sweep, range(self.max_iter), "Sweeps"):
            self.iterations += 1
            self.change = change
            if change <= self.tol:
                break
        self.converged = self.change <= self.tol

    def facts(self) -> dict[str, float]:
        return {"iterations": self.iterations}

    def warnings(self) -> list[str]:
        if self.converged:
            return []
        return [
            f"The estimate did not converge in {counted(self.iterations, 'iteration')}: the last "
            f"changed it by {self.change:.2g}, and tol={self.tol:g}. Raise max_iter."
        ]

    def _at(self, points: Floats) -> Floats:
        i, j = (np.searchsorted(self.times[k], points[:, k], "right") for k in (0, 1))
        return self.values[i, j]


def sum_to_far_corner(cells: Floats) -> Floats:
    """In place, each cell's sum with all that are later in both coordinates or level in one."""
    backwards = cells[::-1, ::-1]
    for axis in (0, 1):
        np.cumsum(backwards, axis=axis, out=backwards)
    return cells
