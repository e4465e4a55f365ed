"""Cutting intervals of follow-up: at times common to all, or at each subject's own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._ordering import sort_rows
from .._types import Bools, Floats, Ints

#: Times that differ by less than this share are one time, so that rounding leaves no slivers.
ROUNDING = 1e-13

#: Where a time can fall among its subject's intervals, in the order of R's tcount.
PLACES = ("early", "late", "gap", "within", "boundary", "leading", "trailing")
EARLY, LATE, GAP, WITHIN, BOUNDARY, LEADING, TRAILING = range(len(PLACES))


@dataclass(frozen=True, eq=False)
class Pieces:
    """Intervals cut from longer ones."""

    #: The interval that each came from, and whether it ends where that one did.
    source: Ints
    last: Bools
    start: Floats
    stop: Floats


def cuts_inside(start: Floats, stop: Floats, cuts: Floats) -> tuple[Ints, Ints]:
    """How many of the sorted cuts come by each interval's start, and how many fall inside it."""
    slack = ROUNDING * np.abs(cuts)
    passed = np.searchsorted(cuts - slack, start, "right")
    inside = np.searchsorted(cuts + slack, stop, "left") - passed
    return passed, np.where(start < stop, inside.clip(0), 0)


def cut_all(
    start: Floats, stop: Floats, cuts: Floats, passed: Ints, inside: Ints
) -> tuple[Pieces, Ints]:
    """The pieces, given `cuts_inside`, and how many cuts come by the start of each."""
    source = np.repeat(np.arange(len(start)), inside + 1)
    lasts = np.cumsum(inside + 1) - 1
    firsts = lasts - inside
    episode = np.arange(len(source)) + (passed - firsts)[source]
    padded = np.concatenate([[np.nan], cuts, [np.nan]])
    starts, stops, last = padded[episode], padded[1:][episode], np.zeros(len(source), bool)
    starts[firsts], stops[lasts], last[lasts] = start, stop, True
    return Pieces(source, last, starts, stops), episode


class Timeline:
    """Every time that matters to each subject, as points numbered by subject and then by time.

    One sort places all intervals and all updates, and the rest is arithmetic on point numbers.
    """

    def __init__(
        self,
        subject: Ints,
        start: Floats,
        stop: Floats,
        updates: Sequence[tuple[Ints, Floats]],
        rounding: float,
    ) -> None:
        owners = np.concatenate([subject, subject, *(owner for owner, _ in updates)])
        times = np.concatenate([start, stop, *(time for _, time in updates)])
        if not (finite := np.isfinite(times)).all():
            far = 2 * np.abs(times[finite]).max() + 1
            times = times.clip(-far, far)
        order, ordered, bounds = sort_rows(times, owners, int(subject.max()) + 1, timefix=False)
        new = np.append(True, np.diff(ordered) > rounding * np.abs(ordered[1:]))
        new[bounds[:-1]] = True
        points = np.empty_like(order)
        points[order] = np.cumsum(new) - 1
        sizes = [len(start), len(stop), *(len(time) for _, time in updates)]
        #: The points at which the intervals start and stop, and those of each set of updates.
        self.starts, self.stops, *self.updates = np.split(points, np.cumsum(sizes)[:-1])
        self.subject: Ints = owners[order[new]]
        self.time: Floats = ordered[new]
        self.time[self.starts], self.time[self.stops] = start, stop
        size = len(self.time)
        opened, closed = (np.bincount(ends, minlength=size) for ends in (self.starts, self.stops))
        #: How many intervals cover the stretch from each point to the next.
        self.depth: Ints = np.cumsum(opened - closed)
        self._edge: Bools = opened + closed > 0
        self._outside = self._places_outside(subject)

    def _places_outside(self, subject: Ints) -> Ints:
        """For a point in no interval: whether its subject has had none, all or some by then."""
        sizes = np.bincount(subject)
        done = np.cumsum(np.bincount(self.stops, minlength=len(self.time)))
        left = np.cumsum(sizes)[self.subject] - done
        return np.where(left == 0, LATE, np.where(left == sizes[self.subject], EARLY, GAP))

    def cut(self, points: Ints) -> Ints:
        """Cut the intervals at the points, and say in which of the PLACES each one fell."""
        before, after = self.depth[points - 1] > 0, self.depth[points] > 0
        places = np.select(
            [before & after, after, before],
            [np.where(self._edge[points], BOUNDARY, WITHIN), LEADING, TRAILING],
            self._outside[points],
        )
        self._edge[points] = True
        return places

    def pieces(self) -> tuple[Pieces, Ints, Ints]:
        """The intervals as they have been cut, and the points at which they start and stop."""
        edges = np.flatnonzero(self._edge)
        covered = self.depth[edges[:-1]] > 0
        starts, stops = edges[:-1][covered], edges[1:][covered]
        source = self.last_at(self.starts)[_latest(self.starts, len(self.time))[starts]]
        pieces = Pieces(source, self.stops[source] == stops, self.time[starts], self.time[stops])
        return pieces, starts, stops

    def last_at(self, points: Ints) -> Ints:
        """For every point, the last of the given ones that is it, or -1."""
        found = np.full(len(self.time), -1, np.intp)
        np.maximum.at(found, points, np.arange(len(points)))
        return found

    def last_by(self, points: Ints, at: Ints) -> Ints:
        """For each of `at`, the subject's latest of the points that is not after it, or -1."""
        latest = _latest(points, len(self.time))[at]
        own = (latest >= 0) & (self.subject[latest] == self.subject[at])
        return np.where(own, self.last_at(points)[latest], -1)


def _latest(points: Ints, size: int) -> Ints:
    marked = np.full(size, -1, np.intp)
    marked[points] = points
    return np.maximum.accumulate(marked)
