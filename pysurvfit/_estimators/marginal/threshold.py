"""Where an exponential tail begins: the change-point search of Grama, Tricot and Petiot (2013).

Likelihood-ratio tests set one constant hazard beyond the k-th latest time against a change at a
later time. A piece with N events and the exposure E adds N (r - 1 - log r), for r = E / (N theta).
k grows until a test rejects. N and E are running sums from the latest time back.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._core import tail
from ..._errors import InputError, check_count, check_number, check_numbers, shown
from ..._parallel import Run
from ..._types import Floats, Ints, divide
from ..risk import RiskSums

_TESTS_PER_CALL = 32
_RESTART_FACTOR = 1.5
_SHORTEST_TAIL = 20
_LEAST_STEP = 5
_CUT_OFF_SHARE = 2 / 3
_MOST_TESTS = 10**7
_MOST_ROWS = 2**53


@dataclass(frozen=True)
class SearchSettings:
    critical: float
    #: None for the defaults, which depend on the group's size.
    k0: int | None
    k_step: int | None
    window: tuple[float, float]


def read_settings(
    critical: float = 6, k0: int | None = None, k_step: int | None = None, window: Any = (0.3, 0.1)
) -> SearchSettings:
    shares = check_numbers("window", window)
    if len(shares) != 2 or not np.all((shares > 0) & (shares < 0.5)):
        raise InputError(
            f"window={shown(window)} cannot be used: give two shares between 0 and 0.5, such as "
            "(0.3, 0.1). They keep the threshold away from the tested tail's late and early end."
        )
    return SearchSettings(
        check_number("critical", critical, 0),
        None if k0 is None else check_count("k0", k0, 3),
        None if k_step is None else check_count("k_step", k_step),
        (float(shares[0]), float(shares[1])),
    )


def check_search_size(size: float, k_step: Any) -> None:
    """`size` is the largest group's."""
    if size > _MOST_ROWS:
        raise InputError(
            f"Weights that add up to {size:.3g} are too large to search for a threshold: the limit "
            f"is {_MOST_ROWS:.3g}. Scale them down, or give the threshold."
        )
    if k_step is not None and size > _MOST_TESTS * check_count("k_step", k_step):
        raise InputError(
            f"With {size:,.0f} rows in a group and k_step={k_step}, the search for a threshold is "
            f"too large: the limit is {_MOST_TESTS:,} tests. Leave k_step out, or give the "
            "threshold."
        )


class Choice(NamedTuple):
    """The ranks from the latest time at which the testing started and stopped."""

    start: int
    step: int
    stop: int
    #: The last test's. It is under the critical value if the rows ran out first.
    statistic: float


class Search:
    """One group's tests. The rank k stands for the k-th latest time, counting ties and weights."""

    def __init__(
        self, sums: RiskSums, settings: SearchSettings, run: Run, exposed: Floats | None = None
    ) -> None:
        """`exposed` is the mass at risk that the exposure counts, if that is not the rows'."""
        self.settings = settings
        self.run = replace(run, workers=1)
        self.time, self.rank = sums.time[::-1], sums.at_risk[::-1].copy()
        self.events, self.exposure = np.zeros((2, len(self.time)))
        np.cumsum(sums.events[:0:-1], out=self.events[1:])
        exposed = self.rank if exposed is None else exposed[::-1]
        np.cumsum(exposed[:-1] * (self.time[:-1] - self.time[1:]), out=self.exposure[1:])
        if (cut_off := sums.censored[-1]) > max(_CUT_OFF_SHARE * self.rank[-1], _SHORTEST_TAIL):
            # Subjects who all leave at a cut-off date would fill every window, so they rank as one.
            self.rank = self.rank - (cut_off - 1)
        self.size = int(self.rank[-1])
        self.k0 = settings.k0 or max(3, self.size // 10)
        self.shortest = settings.k0 or min(self.k0, _SHORTEST_TAIL)
        self.k_step = settings.k_step or max(_LEAST_STEP, self.size // 200)
        self._block = max(8, math.isqrt(len(self.time)) // 4)
        self._offsets = np.empty(((len(self.time) - 1) // self._block, 2))
        tail.block_offsets(self.events, self.exposure, self._block, self._offsets)

    def place(self, ranks: Floats | int) -> Ints:
        return np.asarray(np.searchsorted(self.rank, ranks))

    def ranks_from(self, start: int, step: int) -> Floats:
        return np.arange(start, self.size + 1, min(step, self.size)).astype(np.float64)

    def statistics(self, ranks: Floats) -> Iterator[Floats]:
        """The test statistic at each rank, a few at a time."""

        def test(first: int) -> Floats:
            tests = self._tests(ranks[first : first + _TESTS_PER_CALL])
            found = np.empty(len(tests))
            tail.largest_gains(self.events, self.exposure, self._block, self._offsets, tests, found)
            return found

        return self.run.map(test, range(0, len(ranks), _TESTS_PER_CALL), 0, "Testing the tail")

    def choose(self) -> Choice | None:
        """None if every start is rejected at once."""
        for start, step in self._starts():
            ranks, made = self.ranks_from(start, step), 0
            for found in self.statistics(ranks):
                rejected = np.flatnonzero(found > self.settings.critical)
                last = int(rejected[0]) if len(rejected) else len(found) - 1
                made += last + 1
                if len(rejected):
                    break
            if made > 1 or not len(rejected):
                return Choice(start, step, int(ranks[made - 1]), float(found[last]))
        return None

    def _starts(self) -> Iterator[tuple[int, int]]:
        """The paper's first ranks, with their steps; then, for the default k0, ever shorter tails.

        A large sample rejects even a slight trend, so its last tenth may be too long a tail.
        """
        start = self.k0
        while start <= self.size:
            yield start, self.k_step
            start = int(_RESTART_FACTOR * start)
        start = self.k0
        while start > self.shortest:
            start = max(start // 2, self.shortest)
            step = max(_LEAST_STEP, start // 20, self.size // _MOST_TESTS)
            yield start, self.settings.k_step or step

    def candidates(self, rank: int) -> tuple[Floats, Floats]:
        """The thresholds in a test's window, and what each one's tail gains from its own rate."""
        ((place, first, last),) = self._tests(np.array([float(rank)]))
        window = slice(first, last + 1)
        events = self.events[window]
        # Written so that the ratio is exactly 1 at the test's own start, in any unit of time.
        ratio = divide(self.exposure[window] * self.events[place], events * self.exposure[place], 1)
        return self.time[window], events * (ratio - 1 - np.log(ratio))

    def _tests(self, ranks: Floats) -> Ints:
        late, early = self.settings.window
        # The nudge keeps a product such as 0.9 * 70 on its whole number.
        first = np.ceil(late * ranks * (1 - 1e-15))
        last = np.maximum(np.floor((1 - early) * ranks * (1 + 1e-15)), first)
        return self.place(np.column_stack([ranks, first, last]))
