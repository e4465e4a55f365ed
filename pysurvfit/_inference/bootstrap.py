"""Efron's (1981) nonparametric bootstrap for censored data, as a refit with multinomial weights.

A replicate is a vector of statistics. Its percentiles over the resamples give the confidence
interval, and its standard deviation the standard error.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .._ordering import dense_ranks
from .._parallel import Run
from .._sample import Rows
from .._types import Bools, Floats, Ints, divide

_MOST_REDRAWS = 1000
_MOST_VALUES_HELD = 250_000_000
# Sorted at a time, so that they fit the cache and let Ctrl-C in.
_VALUES_A_BLOCK = 100_000


class Spread(NamedTuple):
    """Percentile interval and standard deviation; NaN where most replicates have no value."""

    lower: Floats
    upper: Floats
    std_err: Floats

    def without(self, unknown: Bools) -> Spread:
        return Spread(*(np.where(unknown, np.nan, part) for part in self))


@dataclass(frozen=True, eq=False)
class Bootstrap[RowsT: Rows, FitT]:
    """Resamples clusters or subjects if there are any, else rows; within groups where it can."""

    sample: RowsT
    refit: Callable[[RowsT], FitT]
    run: Run

    def draw(self, number: int) -> RowsT:
        """One bootstrap sample. It depends on the seed and its number alone."""
        rows, (unit, sizes, pools) = self._pooled, self._units
        random = np.random.default_rng([self.run.seed, number])
        for _ in range(_MOST_REDRAWS):
            drawn = np.empty(len(sizes))
            for pool in pools:
                total = sizes[pool].sum()
                drawn[pool] = random.multinomial(round(total), sizes[pool] / total)
            factor = (drawn / sizes)[unit]
            # A drawn count stands for that many rows; rounding undoes the division by sizes.
            weights = np.rint(rows.mass * factor) if rows.whole else rows.mass * factor
            # ctype=2 counts tied rows of data, so a heavy row must not turn into many.
            assert rows.repeats is not None
            repeats = np.maximum(np.rint(rows.repeats * factor), 1)
            redrawn = replace(rows, weights=weights, repeats=repeats).where(factor > 0)
            if np.diff(redrawn.bounds).all():
                return redrawn
        raise InputError(
            "Bootstrap samples keep leaving a group without any of its clusters. Merge the "
            "smallest groups, or use another conf_type."
        )

    def replicates(self, statistic: Callable[[FitT], Floats]) -> Iterator[Floats]:
        def replicate(number: int) -> Floats:
            return statistic(self.refit(self.draw(number)))

        cost = 30 * len(self._pooled)
        return self.run.map(replicate, range(self.run.n_boot), cost, "Bootstrap")

    def spread(self, statistic: Callable[[FitT], Floats], level: float) -> Spread:
        """Only the extreme replicates are kept, so memory is a small share of n_boot x values."""
        tail = (1 - level) / 2
        keep = int(tail * self.run.n_boot) + 2
        replicates = self.replicates(statistic)
        first = next(replicates)
        # Both tails are held, and a batch as large as one.
        if (held := 3 * keep * len(first)) > _MOST_VALUES_HELD:
            raise InputError(
                f"Bootstrap intervals at {len(first):,} points with n_boot={self.run.n_boot:,} "
                f"would hold {held:,} numbers, and the limit is {_MOST_VALUES_HELD:,}. Ask for "
                "fewer times, as in summary(times), or lower n_boot."
            )
        centre = np.where(np.isfinite(first), first, 0)
        count, total, squares = np.zeros((3, len(first)))
        lowest, highest = np.full((2, keep, len(first)), np.nan)
        width = 1 + _VALUES_A_BLOCK // keep
        batch = [first, *islice(replicates, keep)]
        while batch:
            for start in range(0, len(first), width):
                at = slice(start, start + width)
                values = np.array([replicate[at] for replicate in batch])
                lowest[:, at] = np.sort(np.vstack([lowest[:, at], values]), axis=0)[:keep]
                highest[:, at] = np.sort(np.vstack([highest[:, at], -values]), axis=0)[:keep]
                count[at] += (~np.isnan(values)).sum(axis=0)
                total[at] += np.nansum(values - centre[at], axis=0)
                squares[at] += np.nansum((values - centre[at]) ** 2, axis=0)
            batch = list(islice(replicates, keep))
        with np.errstate(invalid="ignore"):
            variance = divide(squares - divide(total**2, count), count - 1, np.nan)
            spread = Spread(
                _order_statistic(lowest, tail * (count - 1)),
                -_order_statistic(highest, tail * (count - 1)),
                np.sqrt(np.maximum(variance, 0)),
            )
        return spread.without(2 * count <= self.run.n_boot)

    @cached_property
    def _pooled(self) -> RowsT:
        return self.sample.where(self.sample.mass > 0).pooled()

    @cached_property
    def _units(self) -> tuple[Ints, Floats, list[Ints]]:
        """Each row's unit, how many each unit stands for, and the sets drawn from separately."""
        rows = self._pooled
        cluster = rows.clusters
        if cluster is None:
            unit, sizes, group = np.arange(len(rows)), rows.counts, rows.group_of_rows()
        else:
            unit = dense_ranks(cluster)
            sizes, group = np.ones(unit.max() + 1), np.zeros(unit.max() + 1, np.intp)
            if not rows.clusters_span_groups():
                group[unit] = rows.group_of_rows()
        if sizes.sum() > 2**53:
            raise InputError(
                f"Whole weights count as rows, and {sizes.sum():.3g} are too many to resample. "
                "Scale the weights down, or use another conf_type."
            )
        order = np.argsort(group, kind="stable")
        return unit, sizes, np.split(order, np.flatnonzero(np.diff(group[order])) + 1)


def _order_statistic(ordered: Floats, rank: Floats) -> Floats:
    below = np.clip(rank.astype(np.intp), 0, len(ordered) - 1)
    columns = np.arange(ordered.shape[1])
    low, high = ordered[below, columns], ordered[np.minimum(below + 1, len(ordered) - 1), columns]
    return np.where((rank > below) & (high > low), low + (rank - below) * (high - low), low)
