"""Sorting rows, and R's rule for near ties."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._core import counting, ordering
from ._errors import warn
from ._types import Bools, Floats, Ints

_ROW_NUMBERS = np.empty(0, np.intp)
# Values are counted, not sorted, if they are many and each distinct one comes this often.
_MANY_VALUES, _LEAST_REPEATS, _MOST_DISTINCT = 20_000, 8, 1 << 15


class _Grid(NamedTuple):
    """Values of which few are distinct. `order` puts the codes in order, as `distinct` is."""

    codes: NDArray[np.uint16]
    order: Ints
    distinct: Floats

    @classmethod
    def of(cls, values: Floats, most: int) -> _Grid | None:
        if len(values) < _MANY_VALUES or most < 1:
            return None
        codes, distinct = np.empty(len(values), np.uint16), np.empty(min(most, _MOST_DISTINCT))
        if not (count := counting.encode(np.ascontiguousarray(values), codes, distinct)):
            return None
        order = np.argsort(distinct[:count])
        return cls(codes, order, distinct[order])

    def counts(
        self, event: NDArray[np.uint8] | None = None, group: Ints | None = None, groups: int = 1
    ) -> Ints:
        """Groups x distinct values x (censored, events)."""
        counts = np.zeros((groups, len(self.order), 2), np.intp)
        counting.tally(self.codes, event, group, counts)
        return counts[:, self.order]


def _sort[ArrayT: NDArray[Any]](
    values: Floats, tags: ArrayT, timefix: bool = False
) -> tuple[ArrayT, Floats]:
    """The tags in the stable order of their values, and the values in it."""
    ordered_tags = np.empty_like(tags, shape=len(values))
    if grid := _Grid.of(values, len(values) // _LEAST_REPEATS):
        sizes, starts = grid.counts()[0, :, 0], np.empty_like(grid.order)
        starts[grid.order] = np.cumsum(sizes) - sizes
        counting.deal(grid.codes, tags, starts, ordered_tags)
        if timefix:
            _merge(grid.distinct)
        return ordered_tags, np.repeat(grid.distinct, sizes)
    ordered = np.empty(len(values))
    ordering.sort(np.ascontiguousarray(values), tags, ordered, ordered_tags)
    if timefix:
        _merge(ordered)
    return ordered_tags, ordered


def sort_values(values: Floats) -> tuple[Ints, Floats]:
    """The stable order of values with no NaN, and the values in it; far faster than `argsort`."""
    return _sort(values, _ROW_NUMBERS)


def sort_lifetimes(
    time: Floats, event: Bools, group: Ints | None, count: int, timefix: bool
) -> tuple[Bools, Floats, Ints]:
    """As `sort_rows`, but with each row's status in place of its number, which is quicker."""
    status = np.ascontiguousarray(event).view(np.uint8)
    if group is None:
        status, ordered = _sort_with_status(time, status)
        if timefix:
            _merge(ordered)
        return status.view(bool), ordered, np.array([0, len(time)], np.intp)
    tags, bounds = np.empty(len(time), np.uintc), np.zeros(count + 1, np.intp)
    ordering.tag_lifetimes(np.ascontiguousarray(group), status, tags, bounds[1:])
    np.cumsum(bounds, out=bounds)
    # Near ties are merged across groups, so the times are sorted before they are split.
    tags, ordered = _sort(time, tags, timefix)
    grouped, status = np.empty_like(ordered), np.empty_like(status)
    ordering.split_lifetimes(ordered, tags, bounds[:-1].copy(), grouped, status)
    return status.view(bool), grouped, bounds


def count_lifetimes(
    time: Floats, event: Bools, group: Ints | None, count: int, timefix: bool
) -> tuple[Bools, Floats, Ints, Floats] | None:
    """As `sort_lifetimes`, with like rows as one, and their numbers; None if few are alike."""
    if not (grid := _Grid.of(time, len(time) // (_LEAST_REPEATS * count))):
        return None
    if timefix:
        _merge(grid.distinct)
    groups = None if group is None else np.ascontiguousarray(group)
    counts = grid.counts(np.ascontiguousarray(event).view(np.uint8), groups, count)
    owner, place, status = held = np.nonzero(counts)
    sizes = counts[held].astype(np.float64)
    return status == 1, grid.distinct[place], group_bounds(owner, count), sizes


def _sort_with_status(time: Floats, status: NDArray[np.uint8]) -> tuple[NDArray[np.uint8], Floats]:
    """The status rides in the unused sign bit, so that NumPy's vector sort can do the work."""
    keys, ordered_status = np.empty(len(time), np.uint64), np.empty_like(status)
    if not ordering.pack_lifetimes(np.ascontiguousarray(time), status, keys):
        return _sort(time, status)
    keys.sort()
    ordering.unpack_lifetimes(keys, ordered_status)
    return ordered_status, keys.view(np.float64)


def _merge(ordered: Floats) -> None:
    """R's timefix, in place. Among very many times a few are near by chance, which is harmless."""
    distinct, lost, longest = ordering.merge_near_ties(ordered)
    if lost >= 2 and (4 * lost >= distinct or longest >= max(2, distinct / 100)):
        warn(
            f"timefix merged {lost:,} of the {distinct:,} distinct times into their neighbours, "
            "since R's rule takes gaps under 1.5e-8, or under that share of the mean time, for "
            "rounding. If they are real, pass timefix=False; if a huge time is a code, drop it."
        )


def merge_near_ties(values: Floats) -> Floats:
    """The values, in their own order, after R's timefix."""
    rows, ordered = _sort(values, _ROW_NUMBERS, timefix=True)
    merged = np.empty_like(ordered)
    merged[rows] = ordered
    return merged


def dense_ranks(codes: Ints | Floats) -> Ints:
    """The codes renumbered from 0 without gaps, in the same order."""
    if codes.dtype.kind == "i" and len(codes) and 0 <= codes.min() <= codes.max() < 2 * len(codes):
        ranks: Ints = (
            np.cumsum(np.bincount(codes.astype(np.intp, copy=False)) > 0, dtype=np.intp) - 1
        )
        return ranks.take(codes.astype(np.intp, copy=False))
    rows, ordered = sort_values(codes.astype(np.float64))
    ranks = np.zeros(len(codes), np.intp)
    ranks[rows[1:]] = np.cumsum(ordered[1:] != ordered[:-1])
    return ranks


def count_below(ordered: Floats, values: Floats, side: Literal["left", "right"]) -> Ints:
    """`np.searchsorted`, several times as fast: values taken in order need no search."""
    rows, values = sort_values(values)
    counts = np.empty_like(rows)
    ordering.count_below(np.ascontiguousarray(ordered), values, rows, side == "right", counts)
    return counts


def group_bounds(group: Ints, count: int) -> Ints:
    """Where each group starts once rows are sorted by group, and where the last one ends."""
    bounds = np.zeros(count + 1, np.intp)
    np.cumsum(np.bincount(group, minlength=count), out=bounds[1:])
    return bounds


def sort_rows(
    time: Floats, group: Ints | None, count: int, timefix: bool
) -> tuple[Ints, Floats, Ints]:
    """The order of the rows by group and then time, their times, and the groups' bounds."""
    rows, ordered = _sort(time, _ROW_NUMBERS, timefix)
    if group is None:
        return rows, ordered, np.array([0, len(rows)], np.intp)
    bounds = group_bounds(group, count)
    grouped_rows, grouped = np.empty_like(rows), np.empty_like(ordered)
    ordering.split_rows(ordered, rows, group.take(rows), bounds[:-1].copy(), grouped, grouped_rows)
    return grouped_rows, grouped, bounds


def break_ties(starts: Bools, keys: Sequence[NDArray[Any]]) -> tuple[Ints, Bools]:
    """Sort each run of rows by the keys; `starts` marks where the runs begin.

    Returns the order, and in that order the rows that differ from the one before.
    """
    order, starts = np.arange(len(starts)), starts.copy()
    for key in keys:
        tied = np.flatnonzero(~(starts & np.append(starts[1:], True)))
        if len(tied) == 0:
            break
        run = np.cumsum(starts[tied]) - 1
        values = key[order[tied]].astype(np.float64, copy=False)
        values[np.isnan(values)] = np.inf
        within, ordered, _ = sort_rows(values, run, int(run[-1]) + 1, timefix=False)
        order[tied] = order[tied][within]
        starts[tied[1:]] |= ordered[1:] != ordered[:-1]
    return order, starts
