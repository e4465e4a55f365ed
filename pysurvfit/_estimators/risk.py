"""Risk sums, the recursions that most estimators feed them to, and their robust variance."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._core import risk
from .._ordering import count_below, dense_ranks, sort_values
from .._sample import Sample
from .._types import Bools, Floats, Ints, sum_by


@dataclass(frozen=True, eq=False)
class RiskSums:
    """The mass of events, of censorings and at risk at each distinct time, or slot.

    Groups lie end to end: group g has the slots bounds[g]:bounds[g + 1].
    """

    time: Floats
    events: Floats
    censored: Floats
    at_risk: Floats
    bounds: Ints

    def group(self, g: int) -> "RiskSums":
        first, last = self.bounds[g : g + 2].tolist()
        arrays = (self.time, self.events, self.censored, self.at_risk)
        time, events, censored, at_risk = (array[first:last] for array in arrays)
        return RiskSums(time, events, censored, at_risk, np.array([0, last - first], np.intp))

    def scaled(self, factor: float) -> "RiskSums":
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

    def greenwood(self, surv: Floats, effective: Floats) -> Floats:
        """The error of `surv`, given the effective number at risk, R^2/Q."""
        std_err = np.empty(len(self.time))
        risk.greenwood(self.events, self.at_risk, effective, surv, self.bounds, std_err)
        return std_err


def risk_sums(sample: Sample, mass: Floats | None, share: Floats | Bools | None = None) -> RiskSums:
    """Sums of the rows' `mass` (None for 1), of which `share` (by default 0 or 1) is an event."""
    share = sample.event if share is None else share
    time, events, censored = (np.empty(len(sample)) for _ in range(3))
    bounds = np.empty_like(sample.bounds)
    shares = share.view(np.uint8) if share.dtype == bool else share.astype(np.float64, copy=False)
    risk.sum_by_time(sample.time, shares, mass, sample.bounds, time, events, censored, bounds)
    slots = int(bounds[-1])
    time, events, censored = (_trim(array, slots) for array in (time, events, censored))
    at_risk = np.empty(slots)
    if sample.start is None:
        risk.sum_from_end(events, censored, bounds, at_risk)
    else:
        tree = np.zeros(2 * slots)
        first, last = slot_spans(sample, time, bounds)
        risk.sum_over_spans(first, last, np.ones(len(sample)) if mass is None else mass, tree)
        np.add(tree[slots:] + censored, events, out=at_risk)
    return RiskSums(time, events, censored, at_risk, bounds)


def mass_at_risk(start: Floats, stop: Floats, mass: Floats, times: Floats) -> Floats:
    """The mass of the rows with start < t <= stop, at any times."""
    distinct, place = np.unique(times, return_inverse=True)
    tree = np.zeros(2 * len(distinct))
    if len(distinct):
        first, after = (np.searchsorted(distinct, ends, "right") for ends in (start, stop))
        risk.sum_over_spans(first, after, mass, tree)
    return tree[len(distinct) :][place]


@dataclass(frozen=True, eq=False)
class Entries:
    """The distinct times at which subjects come under observation, and their mass at each."""

    time: Floats
    mass: Floats

    @classmethod
    def of(cls, sample: Sample, mass: Floats) -> "Entries":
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


def _trim(array: Floats, size: int) -> Floats:
    return array[:size].copy() if 2 * size < len(array) else array[:size]


def slot_of_rows(sample: Sample) -> Ints:
    """The slot of each row's own time."""
    new = np.ones(len(sample) + 1, bool)
    np.not_equal(sample.time[1:], sample.time[:-1], out=new[1:-1])
    new[sample.bounds] = True
    slots: Ints = np.cumsum(new[:-1]) - 1
    return slots


def slot_spans(sample: Sample, time: Floats, bounds: Ints) -> tuple[Ints, Ints]:
    """The first and the last slot in which each row is at risk."""
    first = np.repeat(bounds[:-1], np.diff(sample.bounds))
    if sample.start is not None:
        for rows, (begin, end) in zip(sample.spans(), pairwise(bounds), strict=True):
            first[rows] += count_below(time[begin:end], sample.start[rows], "right")
    return first, slot_of_rows(sample)


def robust_variance(
    sample: Sample, sums: RiskSums, event_slope: Floats, risk_slope: Floats
) -> Floats:
    """The variance of a running sum over one group's times.

    The derivative of a time's term in the weight of a row at risk is -risk_slope, plus
    event_slope if the row has its event then.
    """
    first, last = slot_spans(sample, sums.time, sums.bounds)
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
