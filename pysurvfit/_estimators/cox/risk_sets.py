"""Risk sets: who is at risk at each distinct event time, and sums over them.

Arrays have an entry for each observation, or for each event time of each stratum, end to end.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..._core import widest_cox as cox
from ..._ordering import group_bounds, sort_values
from ..._sample import Sample
from ..._types import Floats, Ints
from ..risk import at_risk_spans

#: Rows are multiplied in blocks of about this many numbers, which stay in the cache.
_BLOCK_VALUES = 1 << 15


def block_rows(columns: int) -> int:
    return max(_BLOCK_VALUES // max(columns, 1), 4 * columns)


class RiskSets:
    """Each stratum has its own distinct event times; csrc/cox.pxi describes the arrays.

    The sample's groups are the strata, and its weights are positive.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.mass = sample.mass
        #: Each row's weight as an event.
        self.observed = self.mass * sample.event
        self.n_events = int(np.count_nonzero(sample.event))
        begin, end = np.empty((2, self.n_events), np.intp)
        #: A row is at risk at the times first:last, and stratum g has bounds[g]:bounds[g + 1].
        self.first: Ints | None = None
        self.last, self.bounds = np.empty(len(sample), np.intp), np.empty_like(sample.bounds)
        event = sample.event.view(np.uint8)
        cox.find_event_times(sample.time, event, sample.bounds, begin, end, self.last, self.bounds)
        self.begin, self.end = begin[: len(self)], end[: len(self)]
        self.closes = np.zeros(len(self) + 1, np.uint8)
        self.closes[self.bounds - 1] = 1
        self.leavers: Ints | None = None
        self.leaving: Ints | None = None
        if sample.start is not None:
            self.first = at_risk_spans(sample, self.time, self.bounds)[0]
            late = np.flatnonzero(self.first > np.repeat(self.bounds[:-1], np.diff(sample.bounds)))
            time_index = self.first[late] - 1
            self.leavers = late[sort_values(time_index.astype(np.float64))[0]]
            self.leaving = group_bounds(time_index, len(self))

    def __len__(self) -> int:
        return int(self.bounds[-1])

    @property
    def tied(self) -> bool:
        return len(self) < self.n_events

    @cached_property
    def time(self) -> Floats:
        return self.sample.time[self.begin]

    @cached_property
    def event_rows(self) -> Ints:
        return np.flatnonzero(self.sample.event)

    @cached_property
    def event_time_index(self) -> Ints:
        return self.last[self.event_rows] - 1

    def of_leavers(self, values: Floats) -> Floats | None:
        return None if self.leavers is None else values.take(self.leavers, axis=0)

    def of_events(self, values: Floats) -> Floats:
        """For each event time, the sum of the rows' values."""
        return np.add.reduceat(values, self.begin)

    def while_at_risk(self, values: Floats) -> Floats:
        """For each row, the sum of the event times' values."""
        sums, running = np.empty(len(self.sample)), np.empty((len(self) + 1, 2))
        values, strata = np.ascontiguousarray(values), self.sample.bounds
        cox.sum_while_at_risk(values, self.first, self.last, strata, self.bounds, running, sums)
        return sums

    def hazard_steps(self, risk: Floats, efron: bool) -> tuple[Floats, float]:
        """The rows of `cox.hazard_steps`, and its sum of logarithms."""
        steps = np.empty((5 if efron else 2, len(self)))
        span = self.begin, self.end, self.bounds, self.leaving, self.of_leavers(risk)
        return steps, cox.hazard_steps(risk, self.observed, *span, efron, steps)

    def mixed_sums(
        self,
        x: Floats,
        leaving_x: Floats | None,
        risk: Floats,
        of_all: Floats,
        of_tied: Floats | None = None,
        extra: Floats | None = None,
    ) -> Iterator[tuple[slice, Floats]]:
        """`cox.mix_risk_sums` in blocks of times, the latest first. Each overwrites the last."""
        size = min(block_rows(x.shape[1]), len(self))
        mixed = np.empty((size if extra is None else 2 * size, x.shape[1]))
        carried = np.zeros((3, x.shape[1]))
        rows = x, risk, self.observed, self.begin, self.end, self.closes
        leavers = self.leaving, leaving_x, self.of_leavers(risk)
        for stop in range(len(self), 0, -size):
            span = slice(max(stop - size, 0), stop)
            tied, more = (None if part is None else part[span] for part in (of_tied, extra))
            filled = cox.mix_risk_sums(
                *rows, *leavers, span.start, of_all[span], tied, more, carried, mixed
            )
            yield span, mixed[:filled]
