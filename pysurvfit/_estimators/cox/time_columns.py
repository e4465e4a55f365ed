"""The columns that tt() terms make, evaluated for a block of risk sets at a time.

A pair is an observation at an event time at which it is at risk. There are about observations x
events / 2 of them, so they are never all held. A column that varies is the design's column times
one value of each tt() term in it. See Therneau and Grambsch (2000), Modeling Survival Data,
section 6.5.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np

from ..._types import Floats, Ints
from .risk_sets import RiskSets

_BLOCK_PAIRS = 1 << 16
# From here on a call for each risk set costs less than computing g(t) anew for each pair.
_LARGE_SET = 600


class Transform(Protocol):
    """The function of a tt() term. Its values are its columns x pairs."""

    @property
    def by_set(self) -> bool:
        """Whether it must be given one whole risk set at a time, with its number and weights."""

    def __call__(self, x: Floats, t: Floats, *risk_set: Ints | Floats) -> Floats: ...

    def check(self, values: Floats, x: Floats, t: Floats) -> None:
        """Refuse values that are not finite."""


@dataclass(frozen=True, eq=False)
class TimeColumns:
    functions: Sequence[Transform]
    #: For each column of the design that varies, the functions and their columns that multiply it.
    parts: dict[int, list[tuple[int, int]]]

    def first(self, count: int) -> TimeColumns:
        return TimeColumns(self.functions, {j: own for j, own in self.parts.items() if j < count})

    @np.errstate(all="ignore")
    def at(self, design: Floats, inputs: Floats, t: Floats) -> Floats:
        """Rows of the design, each at its own time. `inputs` are terms x rows."""
        values = [function(x, t) for function, x in zip(self.functions, inputs, strict=True)]
        for function, own, x in zip(self.functions, values, inputs, strict=True):
            function.check(own, x, t)
        found = design.copy()
        for j, parts in self.parts.items():
            for term, k in parts:
                found[:, j] *= values[term][k]
        return found


@dataclass(frozen=True, eq=False)
class RiskSetBlock:
    """Some consecutive risk sets, end to end. Each keeps the order of the sample."""

    sets: RiskSets
    times: slice
    sizes: Ints

    @cached_property
    def bounds(self) -> Ints:
        return np.append(0, np.cumsum(self.sizes))

    @cached_property
    def rows(self) -> Ints:
        """Each pair's observation."""
        sets, begin = self.sets, self.sets.begin[self.times]
        if sets.first is None:
            return np.arange(self.bounds[-1]) + np.repeat(begin - self.bounds[:-1], self.sizes)
        start, stop = self.times.start, self.times.stop
        rows = begin[0] + np.flatnonzero(sets.first[begin[0] :] < stop)
        first = np.maximum(sets.first[rows], start)
        counts = np.maximum(np.minimum(sets.last[rows], stop) - first, 0)
        ends = np.cumsum(counts)
        time = np.arange(ends[-1]) + np.repeat(first - start - ends + counts, counts)
        # Small integers are sorted in linear time.
        order = np.argsort(time.astype(np.min_scalar_type(stop - start)), kind="stable")
        return np.asarray(np.repeat(rows, counts)[order])

    @property
    def time(self) -> Floats:
        return np.repeat(self.sets.time[self.times], self.sizes)

    def each(self, values: Floats) -> Iterator[Floats]:
        """The observations' values in each risk set."""
        if self.sets.first is not None:
            return iter(np.split(values[self.rows], self.bounds[1:-1]))
        spans = zip(self.sets.begin[self.times].tolist(), self.sizes.tolist(), strict=True)
        return (values[first : first + size] for first, size in spans)


def risk_set_sizes(sets: RiskSets) -> Ints:
    sample = sets.sample
    first = sets.bounds[sample.group_of_rows()] if sets.first is None else sets.first
    joined, left = (np.bincount(ends, minlength=len(sets) + 1) for ends in (first, sets.last))
    return np.asarray(np.cumsum(joined - left)[:-1])


def some_risk_sets(sets: RiskSets, count: int) -> list[RiskSetBlock]:
    """Evenly spread over the event times, each as a block."""
    sizes, times = risk_set_sizes(sets), np.linspace(0, len(sets) - 1, count).astype(int)
    return [
        RiskSetBlock(sets, slice(s, s + 1), sizes[s : s + 1]) for s in np.unique(times).tolist()
    ]


class TimeExpansion:
    """The terms' values for the fitted rows, whose `inputs` are terms x observations.

    All are checked once. That also shows where a function may be given a single time to broadcast.
    """

    def __init__(self, sets: RiskSets, functions: Sequence[Transform], inputs: Floats) -> None:
        self.sets, self.functions, self.inputs = sets, functions, inputs
        self.sizes = risk_set_sizes(sets)
        share = np.cumsum(self.sizes) // max(_BLOCK_PAIRS, len(sets.sample))
        self._cuts = [0, *(np.flatnonzero(np.diff(share)) + 1).tolist(), len(sets)]
        self._broadcasts: set[tuple[int, int, int]] = set()

    def blocks(self) -> Iterator[RiskSetBlock]:
        for start, stop in pairwise(self._cuts):
            yield RiskSetBlock(self.sets, slice(start, stop), self.sizes[start:stop])

    @np.errstate(all="ignore")
    def checked_ranges(self) -> list[Floats]:
        """For each term's columns, their widest range in any risk set."""
        ranges: list[list[Floats]] = [[] for _ in self.functions]
        for block in self.blocks():
            for term, function in enumerate(self.functions):
                values = self.values(term, block)
                low, high = (
                    end.reduceat(values, block.bounds[:-1], 1) for end in (np.minimum, np.maximum)
                )
                if not np.isfinite([low, high]).all():
                    function.check(values, self.inputs[term, block.rows], block.time)
                ranges[term].append((high - low).max(axis=1))
                if block.sizes.mean() > _LARGE_SET and self._can_broadcast(term, block, values):
                    self._broadcasts.add((term, block.times.start, block.times.stop))
        return [np.max(own, axis=0) for own in ranges]

    def _can_broadcast(self, term: int, block: RiskSetBlock, values: Floats) -> bool:
        if self.functions[term].by_set:
            return False
        try:
            found = self._broadcast(term, block)
        except Exception:  # The function is the user's, and need not allow it.
            return False
        return np.array_equal(found, values) or np.allclose(found, values, rtol=1e-14, atol=0)

    def _broadcast(self, term: int, block: RiskSetBlock) -> Floats:
        times = self.sets.time[block.times, None]
        each = map(self.functions[term], block.each(self.inputs[term]), times, strict=True)
        return np.concatenate(list(each), axis=1)

    def values(self, term: int, block: RiskSetBlock) -> Floats:
        """A new array of the term's columns x pairs."""
        function, x = self.functions[term], self.inputs[term]
        if (term, block.times.start, block.times.stop) in self._broadcasts:
            return self._broadcast(term, block)
        if not function.by_set:
            return np.array(function(x[block.rows], block.time), order="C")
        numbers = range(block.times.start, block.times.stop)
        each = zip(block.each(x), block.each(self.sets.mass), numbers, strict=True)
        found = [
            function(own, np.full(len(own), self.sets.time[s]), np.full(len(own), s), weights)
            for own, weights, s in each
        ]
        return np.concatenate(found, axis=1)
