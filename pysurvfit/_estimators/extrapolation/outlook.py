"""The distribution of the number of events to come, among subjects who are still at risk.

Subject i, event-free at g, has the event by t with probability p = 1 - S(t) / S(g). Given the
model, the count is a sum of Bernoulli variables, taken as the binomial with its mean and variance.
That is averaged over draws of the model. See Escobar and Meeker (1999), Statistical prediction
based on censored life data, Technometrics 41. Times are points x (1 + times), with g first.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
lazy from scipy.special import betainc

from ..._sample import Points, Sample
from ..._types import Bools, Floats, divide
from ..cox.baseline import Baselines
from ..cox.likelihood import Hazards
from ..prediction import Parameters
from .life_table import PAST_CELLS, baseline_table, require_table
from .posterior import HazardPosterior

#: The model's uncertainty is found on at most this many subjects, who stand for all.
_MOST_SUBJECTS = 500
_DRAWS, _REFITS = 1000, 100
# Within the data, each cell's error is split into this many independent parts.
_PARTS = 4


class Outlook(Protocol):
    """A fit's probabilities of the event, with their uncertainty."""

    def risks(self, points: Points, times: Floats) -> Floats: ...

    def draws(self, points: Points, times: Floats) -> Iterator[Floats]:
        """`risks` under each draw of the model. The first is the estimate that they are about."""

    def cautions(self, points: Points, times: Floats) -> Iterator[str]: ...


def _risks(survival: Floats) -> Floats:
    return 1 - divide(survival[:, 1:], survival[:, :1], np.nan)


def _survival(parameters: Parameters, points: Points, times: Floats) -> Floats:
    return parameters.probabilities(points, times[0] if (times == times[0]).all() else times)[
        ..., 0
    ]


@dataclass(frozen=True, eq=False)
class DrawnOutlook:
    """Of any model that can draw its parameters: from a normal distribution, or by bootstrap."""

    parameters: Parameters
    others: Callable[[], Iterator[Parameters]]
    #: Where each stratum's curves stop falling for want of data; None if they go on.
    ends: Floats | None = None

    def risks(self, points: Points, times: Floats) -> Floats:
        return _risks(_survival(self.parameters, points, times))

    def draws(self, points: Points, times: Floats) -> Iterator[Floats]:
        yield self.risks(points, times)
        yield from (_risks(_survival(other, points, times)) for other in self.others())

    def cautions(self, points: Points, times: Floats) -> Iterator[str]:
        if self.ends is not None and (past := times.max(axis=1) > self.ends[points.group]).any():
            yield (
                f"For {past.mean():.0%} of the rows the forecast goes past the end of the data, "
                "where this fit expects no more events, so the counts are too low. For one kind of "
                "event, coxph, survreg and method='guided' can extrapolate."
            )


@dataclass(frozen=True, eq=False)
class ProportionalOutlook:
    """The fit's own curves within the data, and then its baseline's forecast."""

    parameters: Parameters
    posterior: Callable[[int], HazardPosterior]
    #: Each point's relative risk, and how the coefficients' independent errors raise its log.
    relative: Callable[[Points], tuple[Floats, Floats]]

    def _strata(self, points: Points) -> Iterator[tuple[Bools, HazardPosterior]]:
        for stratum in np.unique(points.group).tolist():
            yield points.group == stratum, self.posterior(stratum)

    def risks(self, points: Points, times: Floats) -> Floats:
        held, added = times.copy(), np.zeros(times.shape)
        for rows, posterior in self._strata(points):
            table = posterior.table
            held[rows] = np.minimum(times[rows], table.joint)
            future = table.edges[PAST_CELLS:], posterior.hazard[PAST_CELLS:]
            added[rows] = _cumulative(*future, times[rows])
        added = (added - added[:, :1]) * self.relative(points)[0][:, None]
        return _risks(_survival(self.parameters, points, held) * np.exp(-added))

    def draws(self, points: Points, times: Floats) -> Iterator[Floats]:
        risk, x = self.relative(points)
        strata = [(rows, p, *_drawn_baselines(p)) for rows, p in self._strata(points)]
        errors = np.vstack([np.zeros(x.shape[1]), strata[0][1].coefficient_errors()[:_DRAWS]])
        for draw, error in enumerate(errors):
            cumhaz = np.empty(times.shape)
            for rows, _, edges, hazards in strata:
                cumhaz[rows] = _cumulative(edges, hazards[draw], times[rows])
            cumhaz = (cumhaz[:, 1:] - cumhaz[:, :1]) * (risk * np.exp(x @ error))[:, None]
            yield -np.expm1(-cumhaz.clip(-1, 700))

    def cautions(self, points: Points, times: Floats) -> Iterator[str]:
        for rows, posterior in self._strata(points):
            table, last = posterior.table, times[rows].max()
            if last > table.joint:
                yield from filter(None, [table.problem, table.too_far(last)])


@dataclass(frozen=True, eq=False)
class BaselineForecasts:
    """Each stratum's, made when it is first asked for."""

    hazards: Hazards
    #: Of the coefficients' variance.
    root: Floats
    labels: Sequence[str]
    seed: int
    _made: dict[int, HazardPosterior] = field(default_factory=dict)

    @cached_property
    def _slopes(self) -> Floats:
        return self.hazards.hazard_slopes()

    def __call__(self, stratum: int) -> HazardPosterior:
        if stratum not in self._made:
            table = baseline_table(self.hazards, self.root, self._slopes, stratum)
            label = self.labels[stratum] if len(self.labels) > 1 else ""
            self._made[stratum] = HazardPosterior(require_table(table, label), (self.seed, stratum))
        return self._made[stratum]


def bootstrap_outlook(
    parameters: Parameters,
    refit: Callable[[Sample], Parameters],
    sample: Sample,
    draw: Callable[[int], Sample],
) -> DrawnOutlook:
    """For a fit whose curves end with its data. `draw` gives a bootstrap sample by its number."""
    return DrawnOutlook(
        parameters, lambda: (refit(draw(b)) for b in range(_REFITS)), sample.last_times
    )


def cox_outlook(baselines: Baselines, labels: Sequence[str], seed: int = 0) -> ProportionalOutlook:
    model, root = baselines.parameters, baselines.fit.variance_root
    return ProportionalOutlook(
        model,
        BaselineForecasts(baselines.hazards, root, labels, seed),
        lambda points: (model.risk(points), (points.x - model.centre) @ root),
    )


def _cumulative(edges: Floats, hazard: Floats, times: Floats) -> Floats:
    """Of a hazard that is constant from each edge to the next, and after the last."""
    at_edges = np.append(0, np.cumsum(hazard[:-1] * np.diff(edges)))
    return np.asarray(
        np.interp(times, edges, at_edges) + hazard[-1] * (times - edges[-1]).clip(0, 1e200)
    )


def _drawn_baselines(posterior: HazardPosterior) -> tuple[Floats, Floats]:
    """Edges, and the estimate and each draw of the hazard. Within the data it is not smoothed."""
    table, paths, past = posterior.table, posterior.paths, slice(PAST_CELLS)
    errors = posterior.coefficient_errors()[:_DRAWS]
    events = np.repeat(table.events[past], _PARTS) / _PARTS
    noise = np.random.default_rng((*posterior.seed, 3)).standard_normal((_DRAWS, len(events)))
    # Their sum is the error that goes with the draw's future.
    total = np.sqrt(events / events.sum())
    noise += np.outer(paths.past_error[:_DRAWS] - noise @ total, total)
    drawn = events + np.sqrt(events) * noise
    drawn *= np.exp(-errors @ table.means[past].T).repeat(_PARTS, axis=1)
    within = divide(np.vstack([events, drawn]), np.repeat(table.exposure[past], _PARTS) / _PARTS)
    future = paths.hazard[:_DRAWS, PAST_CELLS:] * np.exp(-errors @ posterior.future_means)[:, None]
    places = np.arange(PAST_CELLS * _PARTS) / _PARTS
    edges = np.append(
        np.interp(places, range(len(table.edges)), table.edges), table.edges[PAST_CELLS:]
    )
    return edges, np.hstack([within, np.vstack([posterior.hazard[PAST_CELLS:], future])])


def prediction_interval(
    outlook: Outlook, points: Points, times: Floats, risks: Floats, counts: Floats, level: float
) -> Floats:
    """The lower and upper numbers of events at each time, among `counts` subjects at each point.

    `risks` are the outlook's, and none is NaN.
    """
    # Subjects are taken in proportion to the root of their risk, evenly through its range.
    size, total = counts * (np.sqrt(risks.max(axis=1)) + 1e-9), float(counts.sum())
    order = np.lexsort((times[:, 0], size))
    share = np.ones(len(size))
    if len(size) > _MOST_SUBJECTS:
        share = np.minimum(size * _MOST_SUBJECTS / size.sum(), 1)
    taken = order[np.diff(np.floor(np.cumsum(share[order]) + 0.5), prepend=0) > 0]
    drawn = map(np.nan_to_num, outlook.draws(points.take(taken), times[taken]))
    weights = counts[taken] / share[taken]
    sums, squares = np.array([weights @ [p, p**2] for p in drawn]).transpose(1, 0, 2)
    expected = counts @ risks
    mean = (expected + sums[1:] - sums[0]).clip(1e-12, total)
    probability = np.maximum(divide(squares[1:], sums[1:]), mean / total).clip(1e-12, 1)
    trials = mean / probability
    # The least count at which the distribution function reaches each tail, by bisection.
    tails = np.array([[(1 - level) / 2], [(1 + level) / 2]])
    low, high = np.full((2, len(expected)), -1.0), np.full((2, len(expected)), total)
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        count = middle[:, None]
        reached = betainc(np.maximum(trials - count, 1e-300), count + 1, 1 - probability)
        enough = np.where(count >= trials, 1, reached).mean(axis=1) >= tails
        low, high = np.where(enough | (middle == high), low, middle), np.where(enough, middle, high)
    return high
