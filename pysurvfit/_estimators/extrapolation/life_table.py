"""A life table: events and exposure in fixed cells of time, which is all that a forecast needs.

Time is counted from the first entry, in units of the span over which the data support a step
curve. There are 20 cells up to 1, and 64 that grow geometrically from there to 6. The events at a
time are spread evenly since the time before it, so that times on a grid make no spikes.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._errors import InputError
from ..._sample import Sample
from ..._types import Floats, divide
from ..cox.likelihood import Hazards
from ..risk import RiskSums, risk_sums

PAST_CELLS = 20
#: The last cell has no end: the hazard there is held for ever.
EDGES = np.append(np.linspace(0, 1, PAST_CELLS + 1) ** 1.5, np.geomspace(1, 6, 65)[1:])

# A step curve is kept while one event adds at most 1/15 to its cumulative hazard.
_STEPS = 15
_FEW_EVENTS = 15
_FEW_TIMES = 6
_TESTED = 3


@dataclass(frozen=True, eq=False)
class LifeTable:
    """One group, or one stratum of a proportional hazards model. It holds no rows."""

    origin: float
    #: Where the step curve gives way to the forecast, and where the data end.
    joint: float
    end: float
    #: For each cell. In a model, a subject is exposed in proportion to its relative risk.
    events: Floats
    exposure: Floats
    #: Cells x independent errors of the coefficients: how each lowers the baseline's log hazard.
    means: Floats
    #: Why the data say little about the future, if they do.
    problem: str

    @classmethod
    def of(cls, sample: Sample, sums: RiskSums, exposed: Floats | None = None) -> Self | None:
        """None without an event that somebody survives. `exposed` replaces `sums.at_risk`."""
        origin = min(sums.time[0], 0) if sample.start is None else sample.start.min()
        weights = None if sample.whole else sample.effective_weights()
        scale = 1.0 if weights is None else weights.sum() / sample.mass.sum()
        failing = divide(sums.events, sums.at_risk)
        steps = np.cumsum(failing * (sums.time > origin)) * sums.at_risk * (failing < 1 - 1e-9)
        if not (most := steps.max()) > 0:
            return None
        least = min(_STEPS / scale, most / 2) * (1 - 1e-9)
        joint = sums.time[len(steps) - 1 - np.argmax(steps[::-1] >= least)]
        exposure = np.diff(sums.time, prepend=origin)
        exposure *= sums.at_risk if exposed is None else exposed
        # Tied events leave in the course of their gap, as a constant hazard would have them.
        tied = np.flatnonzero(failing > 1e-4)
        share = np.minimum(failing[tied], 1 - 0.5 / np.maximum(sums.at_risk[tied] * scale, 1))
        exposure[tied] *= share / -np.log1p(-share)
        edges = origin + (joint - origin) * EDGES
        events, exposure = (scale * in_cells(edges, sums.time, x) for x in (sums.events, exposure))
        problem = _problem(sums, events.sum(), origin)
        span = float(origin), float(joint), float(sums.time[-1])
        return cls(*span, events, exposure, np.zeros((len(events), 0)), problem)

    @cached_property
    def edges(self) -> Floats:
        edges = self.origin + (self.joint - self.origin) * EDGES
        edges[PAST_CELLS] = self.joint
        return edges

    def too_far(self, time: float) -> str:
        """A warning, if the time is far beyond where the method was tested."""
        reach = self.origin + _TESTED * (self.end - self.origin)
        if not time > reach + 0.05 * (reach - self.origin):
            return ""
        return (
            f"This reaches past time {reach:.6g}, which is three times the follow-up. The forecast "
            "has not been tested so far out, and its intervals may not hold: check it against "
            "life tables or older cohorts."
        )


def require_table(table: LifeTable | None, label: str) -> LifeTable:
    if table is None:
        raise InputError(
            f"There is no event{f' in {label}' * bool(label)} that others survive, so there is no "
            "hazard to forecast. Check the status, and merge or leave out groups without events."
        )
    return table


def in_cells(edges: Floats, time: Floats, values: Floats) -> Floats:
    """Each value is spread evenly since the time before its own. Those at the origin are lost."""
    first = np.searchsorted(time, edges[0], "right")
    running = np.append(0, np.cumsum(values[first:]))
    at_edges = np.interp(edges, np.append(edges[0], time[first:]), running)
    return np.asarray(np.diff(at_edges, append=running[-1]).clip(0))


def _problem(sums: RiskSums, events: float, origin: float) -> str:
    times = sums.time[sums.events > 0]
    if events < _FEW_EVENTS:
        count = round(events)
        return (
            f"The forecast rests on {count} event{'s' * (count != 1)}, so it is mostly assumption. "
            "Read its confidence interval, not its line."
        )
    if times[-1] - origin <= (sums.time[-1] - origin) / 2:
        return (
            f"There is no event after time {times[-1]:g}, in the second half of the follow-up. The "
            "forecast assumes that the hazard stays low; it cannot foresee late events."
        )
    if len(times) <= _FEW_TIMES:
        return (
            f"The events fall on only {len(times)} distinct times, which hide how the hazard is "
            "changing. Each is taken to lie anywhere since the time before. Use finer times if "
            "you have them."
        )
    return ""


def baseline_table(
    hazards: Hazards, root: Floats, slopes: Floats, stratum: int
) -> LifeTable | None:
    """A Cox model's. `root` is of the coefficients' variance, and `slopes` are the hazards'."""
    sets = hazards.likelihood.sets
    rows, own = sets.sample.group(stratum), slice(*sets.bounds[stratum : stratum + 2])
    exposed = hazards.risk_totals(stratum)
    if (table := LifeTable.of(rows, risk_sums(rows, rows.weights), exposed)) is None:
        return None
    # A cell takes the risk sets' means at its event times; one without any, those that follow.
    steps, time = hazards.hazard[own], sets.time[own]
    firsts = np.minimum(np.searchsorted(time, table.edges, "right"), len(time) - 1)
    means = np.add.reduceat(slopes[own], firsts) / np.add.reduceat(steps, firsts)[:, None]
    return replace(table, means=means @ root)
