"""Pooling a saved model's baselines over runs of events, so that they show no single subject.

A step of the baseline hazard is d / R, where R sums the relative hazards at risk, and its gradient
is the step times their mean covariates. Two risk sets that differ by one subject therefore give
that subject's linear predictor and covariates. So each baseline is cut into runs of event times,
and only the run's sums of the steps and of the gradients are kept. All else is made again from
those and from the counts, as if everyone at risk in the run had the same relative hazard.

It works in place on the fields of docs/methods/model-file.md. Arrays have an entry for each step.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
lazy from scipy.special import digamma, polygamma

from .._errors import InputError, counted
from .._types import Bools, Floats, Ints, divide

Fields = dict[str, Any]


@dataclass(frozen=True, eq=False)
class _Counts:
    """The weights of the events and of those at risk. They owe nothing to the covariates."""

    #: Where the baselines begin and end.
    edges: Ints
    events: Floats
    at_risk: Floats
    #: None if there are no weights.
    mean_weight: float | None
    efron: bool

    @classmethod
    def stored(cls, baseline: Fields, edges: Ints, efron: bool) -> _Counts:
        counts = baseline["events"], baseline["at_risk"], baseline["mean_weight"]
        return cls(np.unique(edges), *counts, efron)

    def null_steps(self) -> tuple[Floats, Floats]:
        """The steps of a model without covariates, and their variances."""
        steps = self.events / self.at_risk
        variances = steps / self.at_risk
        if self.efron and self.mean_weight is None and (tied := self.events > 1).any():
            before = self.at_risk[tied] + 1
            after = before - self.events[tied]
            steps[tied] = digamma(before) - digamma(after)
            variances[tied] = polygamma(1, after) - polygamma(1, before)
        return steps, variances

    def runs(self, least: int, may_end: Bools | None = None, kernel: bool = False) -> Ints:
        """Where each run begins. A baseline's last one takes in what is left over."""
        # Under weights, all of a time's events may be one subject's.
        events = self.events if self.mean_weight is None else np.ones(len(self.events))
        starts, thin = [], 0
        for first, last in pairwise(self.edges.tolist()):
            left, gathered = float(events[first:last].sum()), 0.0
            crowded = self.at_risk[first:last].max() >= least * (self.mean_weight or 1)
            # A kernel shows where its events lie, however many are at risk.
            thin += bool(left < least and (kernel or not crowded))
            starts.append(first)
            for step, count in enumerate(events[first:last].tolist(), first):
                gathered, left = gathered + count, left - count
                if min(gathered, left) >= least and (may_end is None or may_end[step]):
                    starts.append(step + 1)
                    gathered = 0
        _refuse_thin(thin, least, "events" if kernel else "subjects at risk")
        return np.array(starts, np.intp)


def _refuse_thin(count: int, least: int, what: str) -> None:
    if count:
        raise InputError(
            f"min_events={least} cannot be met: the model has {counted(count, 'baseline hazard')} "
            f"with fewer than {least} {what}, and the file would describe those few. Merge small "
            "strata or rare states, give a smaller min_events, or share only the model's table."
        )


def pool_baselines(document: Fields, least: int) -> bool:
    """Whether it has any to pool."""
    if "hazards" in document:
        for hazard in document["hazards"]:
            _pool_guided(hazard, least)
    elif "transitions" in document:
        _pool_transitions(document, least)
    elif "baseline" in document:
        _pool_strata(document, least)
    else:
        return False
    return True


def _shared_out(values: Floats, shares: Floats, starts: Ints) -> Floats:
    """Each run's sum of the values, in proportion to the shares."""
    totals = np.add.reduceat(shares, starts)
    run = np.searchsorted(starts, np.arange(len(shares)), "right") - 1
    return np.asarray((np.add.reduceat(values, starts)[run].T * divide(shares, totals[run])).T)


def _pool_steps(baseline: Fields, counts: _Counts, starts: Ints, scale: Floats | float) -> Floats:
    """Gives the mean relative hazard at each step. The hazard is multiplied by `scale`."""
    steps, variances = counts.null_steps()
    baseline["hazard"] = _shared_out(baseline["hazard"] * scale, steps, starts)
    baseline["gradient"] = _shared_out((baseline["gradient"].T * scale).T, steps, starts)
    baseline["variance"] = variances * (baseline["hazard"] / steps) ** 2
    return divide(steps, baseline["hazard"])


def _round_shift(fields: Fields) -> Any:
    """The baseline may be that of one of the subjects. Gives the factor that makes up for this."""
    exact = fields["log_relative_hazard"]
    fields["log_relative_hazard"] = np.round(exact)
    return np.exp(np.round(exact) - exact)


def _pool_transitions(document: Fields, least: int) -> None:
    baseline, own = document["baseline"], document["transitions"]
    edges = np.union1d(own["first_step"], own["end_step"])
    counts = _Counts.stored(baseline, edges, document["ties"] == "efron")
    scale = np.ones(len(baseline["hazard"]))
    for firsts, ends, factor in zip(
        own["first_step"], own["end_step"], _round_shift(own), strict=True
    ):
        for first, end in zip(firsts, ends, strict=True):
            scale[first:end] = factor
    _pool_steps(baseline, counts, counts.runs(least), scale)


def _pool_strata(document: Fields, least: int) -> None:
    """Of a Cox or a Fine-Gray model."""
    baseline, table = document["baseline"], document["life_table"]
    # Each stratum's mean covariates are kept as they are.
    _refuse_thin(int((table["observations"] < least).sum()), least, "subjects")
    at_risk, mean_weight = _at_risk(table)
    stepping = table["events"] > 0
    passed = np.append(0, np.cumsum(stepping))
    edges, efron = passed[table["bounds"]], document["ties"] == "efron"
    own = table["events"][stepping], at_risk[stepping]
    counts = _Counts(np.unique(edges), *own, mean_weight, efron)
    starts, scale = counts.runs(least), _round_shift(baseline)
    mean_risk = _pool_steps(baseline, counts, starts, scale)
    if "risk_set_totals" in baseline:
        # A time without events goes with the next step of its stratum, or else with the last.
        first, end = (own.repeat(np.diff(table["bounds"])) for own in (edges[:-1], edges[1:]))
        step = np.minimum(passed[:-1], end - 1)
        baseline["risk_set_totals"] = at_risk * np.where(first < end, mean_risk[step], 1)
    if (sums := document.get("cumulative_hazard")) is not None:
        inner = counts.edges[1:-1]
        for key, power, shares in (("variance", 2, "variance"), ("covariance", 1, "hazard")):
            rises = [np.diff(part, axis=0, prepend=0) for part in np.split(sums[key], inner)]
            pooled = _shared_out(np.concatenate(rises) * scale**power, baseline[shares], starts)
            sums[key] = np.concatenate([part.cumsum(axis=0) for part in np.split(pooled, inner)])


def _at_risk(table: Fields) -> tuple[Floats, float | None]:
    """At each time of a life table, as Fine and Gray count it; and any mean weight."""
    competing = table.get("competing", 0 * table["events"])
    leaving, found = table["events"] + table["censored"] + competing, []
    for stratum, (first, last) in enumerate(pairwise(table["bounds"].tolist())):
        exits = leaving[first:last]
        at_risk = np.cumsum(exits[::-1])[::-1]
        if (entries := table.get("entries")) is not None:
            own = slice(*entries["bounds"][stratum : stratum + 2])
            later = np.append(np.cumsum(entries["weight"][own][::-1])[::-1], 0)
            waiting = later[np.searchsorted(entries["time"][own], table["time"][first:last])]
            at_risk = np.maximum(at_risk - waiting, exits)
        if competing[first:last].any():
            # Those with a competing event stay, in the proportion 1 - F(t-) to S(t-).
            of_cause = table["events"][first:last] / at_risk
            staying = 1 - of_cause - competing[first:last] / at_risk
            free = np.append(1, np.cumprod(staying.clip(0))[:-1])
            spared = 1 - np.append(0, np.cumsum(free * of_cause)[:-1])
            at_risk = at_risk * np.maximum(divide(spared, free), 1)
        found.append(at_risk)
    mean_weight = leaving.sum() / table["observations"].sum()
    unweighted = mean_weight == 1 and (table["effective_size"] == table["observations"]).all()
    return np.concatenate(found), None if unweighted else mean_weight


def _pool_guided(hazard: Fields, least: int) -> None:
    """A run goes from one knot in time to a later one, and the knots between are dropped."""
    _round_quantiles(hazard["index_ranks"])
    baseline = hazard["baseline"]
    bounds, place = baseline["bounds"], baseline["place"]
    counts = _Counts.stored(baseline, bounds, efron=True)
    starts = counts.runs(least, place % 1 == 0, kernel=bool(hazard["kernel"]))
    ends = np.append(starts[1:], len(place))
    stratum = np.searchsorted(bounds, starts, "right") - 1
    knots = baseline["knot_bounds"][stratum] + place[ends - 1].astype(np.intp) - 1
    knot_bounds, steps = np.searchsorted(starts, bounds), counts.null_steps()[0]
    place = np.empty(len(place))
    for run, (start, end) in enumerate(zip(starts, ends, strict=True)):
        clock = np.cumsum(steps[start:end])
        place[start:end] = run - knot_bounds[stratum[run]] + clock / clock[-1]
    baseline.update(place=place, knot_bounds=knot_bounds, table=baseline["table"][knots])


def _round_quantiles(ranks: Fields) -> None:
    """Each is some subject's linear predictor. They keep about two digits of their range."""
    exact = np.array(ranks["quantiles"])
    digits = int(np.ceil(-np.log10((np.ptp(exact) or 1) / 20)))
    rounded, first = np.unique(exact.round(digits), return_index=True)
    ranks.update(quantiles=rounded.tolist(), ranks=np.array(ranks["ranks"])[first].tolist())
