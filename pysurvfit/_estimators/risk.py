"""Risk sums, the recursions that most estimators feed them to, and their robust variance.

From the mass D of events and R at risk at each distinct time, Kaplan-Meier is the product of
1 - D/R and Nelson-Aalen the sum of D/R. The robust variance is the infinitesimal jackknife: the sum
over clusters of the squared derivative in their weights (Therneau and Grambsch 2000).
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._core import risk
from .._ordering import count_below, dense_ranks, sort_values
from .._sample import Sample
from .._types import Bools, Floats, Ints, sum_by

# From here on, an array that is seldom read is not worth its memory.
_MANY_TIMES = 10_000


@dataclass(frozen=True, eq=False)
class RiskSums:
    """The mass of events, of censorings and at risk at each distinct time.

    Groups lie end to end: group g has the times bounds[g]:bounds[g + 1].
    """

    time: Floats
    events: Floats
    censored: Floats
    at_risk: Floats
    bounds: Ints

    def group(self, g: int) -> RiskSums:
        first, last = self.bounds[g : g + 2].tolist()
        arrays = (self.time, self.events, self.censored, self.at_risk)
        time, events, censored, at_risk = (array[first:last] for array in arrays)
        return RiskSums(time, events, censored, at_risk, np.array([0, last - first], np.intp))

    def scaled(self, factor: float) -> RiskSums:
        events, censored = self.events * factor, self.censored * factor
        return RiskSums(self.time, events, censored, self.at_risk * factor, self.bounds)

    def product_limit(self) -> Floats:
        surv = np.empty(len(self.time))
        risk.product_limit(self.events, self.at_risk, self.bounds, surv)
        return surv

    def nelson_aalen(self) -> Floats:
        cumhaz = np.empty(len(self.time))
        risk.nelson_aalen(self.events, self.at_risk, self.bounds, cumhaz)
        return cumhaz

    def greenwood(self, surv: Floats, effective: Floats | None = None) -> Floats:
        """The standard error of `surv`, given the effective number at risk if that is not R."""
        std_err = np.empty(len(self.time))
        effective = self.at_risk if effective is None else effective
        risk.greenwood(self.events, self.at_risk, effective, surv, self.bounds, std_err)
        return std_err


class _CountSums(RiskSums):
    """Sums of unweighted rows that start together. The curve and its variance need none of them."""

    _rows: Sample

    def __init__(self, rows: Sample, time: Floats, bounds: Ints) -> None:
        vars(self).update(_rows=rows, time=time, bounds=bounds)

    def group(self, g: int) -> RiskSums:
        first, last = self.bounds[g : g + 2].tolist()
        bounds = np.array([0, last - first], np.intp)
        return _CountSums(self._rows.group(g), self.time[first:last], bounds)

    @cached_property
    def _counts(self) -> tuple[Floats, Floats]:
        rows, events, at_risk = self._rows, np.empty(len(self.time)), np.empty(len(self.time))
        risk.sum_by_time(
            rows.time, rows.event.view(np.uint8), None, rows.bounds, events, None, at_risk
        )
        return events, at_risk

    @cached_property
    def events(self) -> Floats:
        return self._counts[0]

    @cached_property
    def at_risk(self) -> Floats:
        return self._counts[1]

    @cached_property
    def censored(self) -> Floats:
        staying: Floats = np.append(self.at_risk[1:], 0)
        staying[self.bounds[1:] - 1] = 0
        return self.at_risk - self.events - staying

    def _curve(self, surv: Floats | None) -> Floats:
        rows, found = self._rows, np.empty(len(self.time))
        risk.curve_of_rows(rows.time, rows.event.view(np.uint8), rows.bounds, surv, found)
        return found

    def product_limit(self) -> Floats:
        return self._curve(None)

    def greenwood(self, surv: Floats, effective: Floats | None = None) -> Floats:
        return self._curve(surv) if effective is None else super().greenwood(surv, effective)


def distinct_times(sample: Sample) -> tuple[Floats, Ints]:
    """The distinct times, and the groups' bounds among them."""
    time, bounds = sample.time, np.empty_like(sample.bounds)
    n_times = risk.count_times(time, sample.bounds, bounds)
    if n_times < len(time):
        risk.distinct_times(sample.time, sample.bounds, time := np.empty(n_times))
    return time, bounds


def risk_sums(
    sample: Sample,
    mass: Floats | None,
    share: Floats | Bools | None = None,
    spans: tuple[Ints, Ints] | None = None,
) -> RiskSums:
    """Sums of the rows' `mass` (None for 1), of which `share` (by default 0 or 1) is an event.

    `spans` spares the work of `at_risk_spans`, if the caller has done it.
    """
    time, bounds = distinct_times(sample)
    n_times = len(time)
    share = sample.event if share is None else share
    shares = share.view(np.uint8) if share.dtype == bool else share.astype(np.float64, copy=False)
    events, censored, at_risk = np.empty(n_times), np.empty(n_times), np.empty(n_times)
    risk.sum_by_time(sample.time, shares, mass, sample.bounds, events, censored, at_risk)
    if sample.start is not None:
        first, last = spans or at_risk_spans(sample, time, bounds)
        np.add(sum_over_spans(first, last, mass, n_times), censored, at_risk)
        at_risk += events
    return RiskSums(time, events, censored, at_risk, bounds)


def sums_to_read(sample: Sample) -> RiskSums:
    """The sums of the rows' weights. Many are made only when read, and cannot be `replace`d."""
    if len(sample) >= _MANY_TIMES and sample.weights is None and sample.start is None:
        time, bounds = distinct_times(sample)
        if len(time) >= _MANY_TIMES:
            return _CountSums(sample, time, bounds)
    return risk_sums(sample, sample.weights)


def sum_over_spans(first: Ints, stop: Ints, mass: Floats | None, n_times: int) -> Floats:
    """For each time k, the `mass` (None for 1) of the rows with first <= k < stop."""
    if mass is None or ((mass == np.rint(mass)).all() and np.abs(mass).sum() < 2**53):
        # Whole numbers lose nothing by subtraction, and need no tree.
        steps = np.bincount(np.minimum(first, stop), mass, n_times + 1)
        steps -= np.bincount(stop, mass, n_times + 1)
        return np.cumsum(steps[:n_times], dtype=np.float64)
    tree = np.zeros(2 * n_times)
    risk.sum_over_spans(first, stop, mass, tree)
    return tree[n_times:]


def mass_at_risk(start: Floats, stop: Floats, mass: Floats, times: Floats) -> Floats:
    """The mass of the rows with start < t <= stop, at any times."""
    distinct, place = np.unique(times, return_inverse=True)
    if len(distinct) == 0:
        return np.zeros(0)
    first, after = (np.searchsorted(distinct, ends, "right") for ends in (start, stop))
    return sum_over_spans(first, after, mass, len(distinct))[place]


@dataclass(frozen=True, eq=False)
class Entries:
    """The distinct times at which subjects come under observation, and their mass at each."""

    time: Floats
    mass: Floats

    @classmethod
    def of(cls, sample: Sample, mass: Floats) -> Entries:
        """Of one group. A row that takes over from its subject's last one is no entry."""
        assert sample.start is not None
        enters = np.ones(len(sample), bool)
        if sample.subject is not None and sample.continues is not None:
            order = np.argsort(sample.subject, kind="stable")
            enters[order[1:]] = ~sample.continues[order[:-1]]
        start = sample.start[enters]
        if sample.start_time is not None:
            start = np.maximum(start, sample.start_time)
        time, place = np.unique(start, return_inverse=True)
        return cls(time, sum_by(place, mass[enters], len(time)))


def time_indices(sample: Sample) -> Ints:
    """The index of each row's own time among the distinct times."""
    new = np.ones(len(sample) + 1, bool)
    np.not_equal(sample.time[1:], sample.time[:-1], out=new[1:-1])
    new[sample.bounds] = True
    n_times: Ints = np.cumsum(new[:-1]) - 1
    return n_times


def at_risk_spans(sample: Sample, time: Floats, bounds: Ints) -> tuple[Ints, Ints]:
    """The indices of the first and the last time at which each row is at risk."""
    first = np.repeat(bounds[:-1], np.diff(sample.bounds))
    if sample.start is not None:
        for rows, (begin, end) in zip(sample.spans(), pairwise(bounds), strict=True):
            first[rows] += count_below(time[begin:end], sample.start[rows], "right")
    return first, time_indices(sample)


def robust_variance(
    sample: Sample, sums: RiskSums, event_slope: Floats, risk_slope: Floats
) -> Floats:
    """The variance of a running sum over one group's times.

    The derivative of a time's term in the weight of a row at risk is -risk_slope, plus
    event_slope if the row has its event then.
    """
    first, last = at_risk_spans(sample, sums.time, sums.bounds)
    weight, cluster = sample.mass, sample.clusters
    if cluster is None:
        cluster = np.arange(len(sample))
        if sample.repeats is not None:
            weight = weight / np.sqrt(sample.repeats)
    else:
        cluster = dense_ranks(cluster)
    entry_order = np.arange(len(sample)) if sample.start is None else sort_values(sample.start)[0]
    variance = np.empty(len(sums.time))
    risk.influence_variance(
        first,
        last,
        entry_order,
        sample.event.view(np.uint8),
        weight,
        cluster,
        event_slope,
        risk_slope,
        np.zeros((cluster.max() + 1, 4)),
        variance,
    )
    return np.maximum(variance, 0)
