"""Sorting rows, and R's rule for near ties."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ._core import ordering
from ._errors import warn
from ._types import Bools, Floats, Ints, blockwise


def sort_values(values: Floats) -> tuple[Ints, Floats]:
    """The stable order of values with no NaN, and the values in it; far faster than `argsort`."""
    values = np.ascontiguousarray(values)
    keys, ordered = np.empty(len(values), np.uint64), np.empty(len(values))
    if len(values):
        ordering.pack_keys(values, values.min(), values.max(), keys)
        keys.sort()
        ordering.unpack_keys(values, keys, ordered)
    return keys.view(np.int64).astype(np.intp, copy=False), ordered


def sort_lifetimes(time: Floats, event: Bools, timefix: bool) -> tuple[Floats, Bools]:
    """Times from 0 on, in order, with their status, which rides in the unused sign bit."""
    keys, sorted_event = np.empty(len(time), np.uint64), np.empty(len(time), bool)
    ordering.pack_lifetimes(
        np.ascontiguousarray(time), np.ascontiguousarray(event).view(np.uint8), keys
    )
    keys.sort()
    ordering.unpack_lifetimes(keys, sorted_event.view(np.uint8))
    ordered = keys.view(np.float64)
    if timefix:
        _merge(ordered)
    return ordered, sorted_event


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
    rows, ordered = sort_values(values)
    _merge(ordered)
    merged = np.empty_like(ordered)
    merged[rows] = ordered
    return merged


def dense_ranks(codes: Ints | Floats) -> Ints:
    """The codes renumbered from 0 without gaps, in the same order."""
    rows, ordered = sort_values(codes.astype(np.float64))
    ranks = np.zeros(len(codes), np.intp)
    ranks[rows[1:]] = np.cumsum(ordered[1:] != ordered[:-1])
    return ranks


def count_below(ordered: Floats, values: Floats, side: Literal["left", "right"]) -> Ints:
    """`np.searchsorted`, several times as fast: values taken in order stay in the cache."""
    rows, values = sort_values(values)
    counts = np.empty_like(rows)
    counts[rows] = blockwise(partial(np.searchsorted, ordered, side=side), values)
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
    rows, ordered = sort_values(time)
    if timefix:
        _merge(ordered)
    if group is None:
        return rows, ordered, np.array([0, len(rows)], np.intp)
    bounds = group_bounds(group, count)
    grouped_rows, grouped = np.empty_like(rows), np.empty_like(ordered)
    ordering.split_by_group(
        rows, ordered, group.take(rows), bounds[:-1].copy(), grouped_rows, grouped
    )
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
        within, ordered, _ = sort_rows(values, run, int(run[-1]) + 1, timefix=False)
        order[tied] = order[tied][within]
        starts[tied[1:]] |= ordered[1:] != ordered[:-1]
    return order, starts
