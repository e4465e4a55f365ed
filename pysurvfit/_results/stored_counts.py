"""The life table of a saved model: how many enter, fail and are censored at each distinct time.

Curves print and plot their counts from a `Sample`. A loaded model makes one up from this table,
with a weighted row for each time and status, and no covariates. Under left truncation, entries and
exits are paired in order of time, which gives the true number at risk whatever the true pairs were.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, starmap
from typing import Any, Self

import numpy as np

from .._estimators.cox.fine_gray import CauseSample
from .._estimators.risk import RiskSums, risk_sums
from .._sample import Sample
from .._storage.record import Record
from .._types import Floats, Ints, sum_by

_EXITS = ("events", "censored", "competing")
#: The least and the greatest weight of a row of the table.
WEIGHTS = float(np.finfo(float).tiny), 1e200


@dataclass(frozen=True, eq=False, kw_only=True)
class CountedSample(CauseSample):
    #: For each stratum, the number of observations, and what their weights are worth.
    sizes: tuple[tuple[float, float], ...]
    #: Whether a time stands for all those since the one before.
    grouped: bool = False

    @property
    def counts(self) -> Floats:
        return self.mass if self.whole else self.mass * (self.n_records / self.mass.sum())

    @property
    def n_records(self) -> float:
        return sum(count for count, _ in self.sizes)

    @property
    def lone(self) -> bool:
        return sum(worth for _, worth in self.sizes) == 1

    def effective_weights(self) -> Floats | None:
        return self.mass * (sum(worth for _, worth in self.sizes) / self.mass.sum())

    def group(self, g: int) -> Self:
        return replace(super().group(g), sizes=(self.sizes[g],))


def write_counts(
    sample: Sample, sums: RiskSums | None = None, most_times: int | None = None
) -> dict[str, Any]:
    """`sums` are by default the sample's own. A stratum's are grouped at `most_times` or fewer."""
    sums = risk_sums(sample, sample.weights) if sums is None else sums
    kept = np.arange(len(sums.time)) if most_times is None else _spread(sums.bounds, most_times)
    first, bounds = np.append(0, kept[:-1] + 1), np.searchsorted(kept, sums.bounds)
    table = {
        **write_sizes(sample),
        "grouped": len(kept) < len(sums.time) or getattr(sample, "grouped", False),
        "bounds": bounds,
        "time": sums.time[kept],
        "events": np.add.reduceat(sums.events, first),
        "censored": np.add.reduceat(sums.censored, first),
    }
    if isinstance(sample, CauseSample) and sample.competing.any():
        table["censored"], table["competing"] = (
            np.add.reduceat(risk_sums(sample, sample.mass * own).censored, first)
            for own in (~sample.competing, sample.competing)
        )
    if sample.start is not None:
        grids = np.split(sums.time[kept], bounds[1:-1]) if table["grouped"] else None
        table["entries"] = write_entries(sample, grids)
    return table


def write_step_counts(samples: Sequence[Sample]) -> dict[str, Any]:
    """The weights of the events and of those at risk, at the event times of each sample in turn."""
    each = [risk_sums(own, own.weights) for own in samples]
    weighted = any((own.mass != 1).any() for own in samples)
    total = sum(own.mass.sum() for own in samples)
    return {
        "events": np.concatenate([sums.events[sums.events > 0] for sums in each]),
        "at_risk": np.concatenate([sums.at_risk[sums.events > 0] for sums in each]),
        "mean_weight": total / sum(map(len, samples)) if weighted else None,
    }


def read_step_counts(record: Record, size: int) -> dict[str, Any]:
    counts = {key: record.floats(key, (size,), *WEIGHTS) for key in ("events", "at_risk")}
    weighted = record.has("mean_weight")
    return {**counts, "mean_weight": record.number("mean_weight", *WEIGHTS) if weighted else None}


def _spread(bounds: Ints, most: int) -> Ints:
    """At most so many of each stratum's places, with its first and last."""
    spans = pairwise(bounds.tolist())
    even = [np.linspace(first, last - 1, min(last - first, most)) for first, last in spans]
    return np.rint(np.concatenate(even)).astype(np.intp)


def write_sizes(sample: Sample) -> dict[str, Any]:
    if isinstance(sample, CountedSample):
        records, worth = np.array(sample.sizes).T
    else:
        group, mass = sample.group_of_rows(), sample.mass
        repeats = np.ones(len(sample)) if sample.repeats is None else sample.repeats
        records, worth = sum_by(group, repeats, 0), sum_by(group, mass, 0)
        if not sample.whole:
            worth *= worth / sum_by(group, mass**2 / sample.counts, 0)
    return {"observations": records, "effective_size": worth, "weights_are_counts": sample.whole}


def read_sizes(record: Record, strata: int) -> dict[str, Any]:
    """As arguments of `CountedSample`."""
    sizes = (record.floats(key, (strata,), *WEIGHTS) for key in ("observations", "effective_size"))
    pairs = tuple(zip(*(own.tolist() for own in sizes), strict=True))
    return {"sizes": pairs, "whole": record.flag("weights_are_counts")}


def write_entries(sample: Sample, grids: list[Floats] | None = None) -> dict[str, Any]:
    """With `grids`, an entry is moved back to the last of its stratum's times before it."""
    assert sample.start is not None
    times, weights, mass = [], [], sample.mass
    for stratum, rows in enumerate(sample.spans()):
        own = sample.start[rows]
        if grids is not None:
            grid = np.union1d(own.min(), grids[stratum])
            own = grid[np.searchsorted(grid, own, "right") - 1]
        distinct, place = np.unique(own, return_inverse=True)
        times.append(distinct)
        weights.append(sum_by(place, mass[rows], 0))
    bounds = np.cumsum([0, *map(len, times)])
    return {"bounds": bounds, "time": np.concatenate(times), "weight": np.concatenate(weights)}


def read_counts(record: Record, strata: int) -> CountedSample:
    bounds = record.bounds("bounds", strata, least=1)
    time = record.times("time", bounds)
    exits = np.zeros((len(time), len(_EXITS)))
    for column, key in zip(exits.T, _EXITS, strict=True):
        if key != "competing" or record.has(key):
            column[:] = record.floats(key, time.shape, 0, WEIGHTS[1])
    leaving = exits.sum(axis=1)
    record.require(np.add.reduceat(leaving, bounds[:-1]).all(), "events", "leave no stratum empty")
    present = exits > 0
    # Under interval censoring, a time may be listed at which nobody is expected to leave.
    present[leaving == 0, _EXITS.index("censored")] = True
    place, kind = np.nonzero(present)
    sample = CountedSample(
        bounds=np.searchsorted(place, bounds),
        time=time[place],
        event=kind == _EXITS.index("events"),
        competing=kind == _EXITS.index("competing"),
        weights=exits[present],
        grouped=record.flag("grouped"),
        **read_sizes(record, strata),
    )
    return with_entries(sample, record) if record.has("entries") else sample


def with_entries[S: Sample](exits: S, table: Record) -> S:
    record = table.record("entries")
    bounds = record.bounds("bounds", exits.n_groups, least=1)
    time = record.times("time", bounds)
    weight = record.floats("weight", time.shape, *WEIGHTS)
    rows, starts, masses = [], [], []
    for own, span in zip(exits.spans(), starmap(slice, pairwise(bounds)), strict=True):
        left, entered = np.cumsum(exits.mass[own]), np.cumsum(weight[span])
        record.require(np.isclose(left[-1], entered[-1]), "weight", "add up to the exits")
        # A new pair begins wherever either running total does.
        ends = np.append(left, np.minimum(entered[:-1], left[-1]))
        order = np.argsort(ends, kind="stable")
        leaves, mass = order < len(left), np.diff(ends[order], prepend=0)
        kept = leaves | (mass > 0)
        row = own.start + (np.cumsum(leaves) - leaves)[kept]
        start = time[span][(np.cumsum(~leaves) - ~leaves)[kept]]
        # Rounding may pair a sliver of weight with an entry that comes too late.
        late = start >= exits.time[row]
        sound = mass[kept][late].sum() <= 1e-8 * left[-1] and start[0] < exits.time[own.start]
        record.require(sound, "time", "let everyone enter before leaving")
        rows.append(row)
        starts.append(np.where(late, start[0], start))
        masses.append(np.maximum(mass[kept], WEIGHTS[0]))
    paired = exits._take(np.concatenate(rows), np.cumsum([0, *map(len, rows)]))
    return replace(paired, start=np.concatenate(starts), weights=np.concatenate(masses))
