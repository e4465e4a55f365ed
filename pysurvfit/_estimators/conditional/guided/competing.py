"""Competing risks: a guided fit for each cause-specific hazard, joined as by Aalen and Johansen.

Where the hazards rise by d[k], with sum d, the incidence of cause k rises by
S (1 - exp(-d)) d[k] / d, and S = exp(-sum of the hazards so far). So a subject's probabilities add
up to 1. Arrays of hazards are causes x points x times.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ...._parallel import Run
from ...._sample import Points, Sample, StateSample
from ...._types import Floats, divide
from .fit import GuidedFit, fit_guided
from .parameters import GuidedParameters, Limits, in_batches
from .tabulation import knots_by_cost

# For prediction the causes are joined at knots, between which the sum of the baselines, plus the
# second number, grows by at most the first. That moves a probability by about 0.0002 at most.
_GROWTH, _OFFSET = 0.05, 0.01
_FEW_TIMES = 150


def leaving_rates(steps: Floats) -> tuple[Floats, Floats]:
    """From the steps of the total hazard: S before and after each, and S (1 - exp(-d)) / d."""
    survival = np.ones((*steps.shape[:-1], steps.shape[-1] + 1))
    survival[..., 1:] = np.exp(-np.cumsum(steps, axis=-1))
    return survival, survival[..., :-1] * divide(-np.expm1(-steps), steps, 1)


@dataclass(frozen=True, eq=False)
class CompetingParameters:
    """It holds no rows."""

    #: By their places in `states`. A cause without events has none.
    causes: Mapping[int, GuidedParameters]
    states: tuple[str, ...]

    @property
    def limits(self) -> Limits:
        return next(iter(self.causes.values())).limits

    @cached_property
    def _knots(self) -> list[Floats]:
        found = []
        for baselines in zip(*(own.baselines for own in self.causes.values()), strict=True):
            time = np.unique(np.concatenate([baseline.time for baseline in baselines]))
            total = np.append(0, sum(baseline.typical(time) for baseline in baselines))
            costs = np.diff(np.log(total + _OFFSET)) / _GROWTH + (len(time) <= _FEW_TIMES)
            found.append(np.concatenate([[-np.inf], time[knots_by_cost(costs) - 1], [np.inf]]))
        return found

    def probabilities(self, points: Points, times: Floats) -> Floats:
        found = np.zeros((len(points), times.shape[-1], len(self.states)))
        for rows, stratum in in_batches(points.group):
            knots = self._knots[stratum]
            own = times if times.ndim == 1 else times[rows]
            located = [cause.locate(points.x[rows], stratum) for cause in self.causes.values()]
            passed = np.searchsorted(knots[:-1], own, "right") - 1
            needed = knots[: passed.max(initial=0) + 2]
            at_knots = np.array([cause.cumhaz(needed) for cause in located])
            steps = np.diff(at_knots)
            survival, rates = leaving_rates(steps.sum(axis=0))
            steps *= rates
            before = np.cumsum(steps, axis=-1)
            at = np.arange(len(rows))[:, None], passed
            left = survival[at]
            for k, (state, cause) in enumerate(zip(self.causes, located, strict=True)):
                since = rates[at] * (cause.cumhaz(own) - at_knots[k][at])
                found[rows, :, state] = (
                    np.where(passed > 0, before[k][at[0], passed - 1], 0) + since
                )
                left -= since
            found[rows, :, 0] = left
        return found.clip(0, 1, out=found)


@dataclass(frozen=True, eq=False)
class CompetingFit:
    sample: StateSample
    #: By their places among the sample's states.
    causes: Mapping[int, GuidedFit]

    @cached_property
    def parameters(self) -> CompetingParameters | None:
        """None if a cause has none."""
        found = {k: own for k, fit in self.causes.items() if (own := fit.parameters) is not None}
        return (
            CompetingParameters(found, self.sample.states)
            if len(found) == len(self.causes)
            else None
        )

    @cached_property
    def rough(self) -> CompetingFit:
        return CompetingFit(self.sample, {k: fit.rough for k, fit in self.causes.items()})

    def refit(self, sample: StateSample) -> CompetingFit:
        own = _by_cause(sample)
        return CompetingFit(sample, {k: self.causes[k].refit(rows) for k, rows in own.items()})


def _by_cause(sample: StateSample) -> dict[int, Sample]:
    """For each cause that occurs, the sample in which the others are censored."""
    plain = {field.name: getattr(sample, field.name) for field in fields(Sample)}
    occurring = np.unique(sample.target[sample.event]).tolist()
    return {k: Sample(**plain | {"event": sample.target == k}) for k in occurring}


def fit_competing(
    sample: StateSample, numbers: int, run: Run, precisions: Mapping[int, float] | None, gaps: bool
) -> CompetingFit:
    """Everyone starts in the first state. The other arguments are those of `fit_guided`."""
    own = _by_cause(sample).items()
    return CompetingFit(sample, {k: fit_guided(r, numbers, run, precisions, gaps) for k, r in own})
