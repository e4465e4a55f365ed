"""What a Cox model with tt() terms predicts from. It holds the user's functions, and no rows.

S(t | x) = exp(-sum over event times u <= t of h(u) exp(v(x, u)'b + offset)), where v is the row of
the design at time u and h is Breslow's or Efron's step.
"""

from dataclasses import dataclass

import numpy as np

from ..._sample import Points
from ..._types import Floats, Ints, blocks
from ..prediction import LIFETIME, of_lifetime
from .time_columns import TimeColumns
from .time_likelihood import TimeLikelihood

_BLOCK_PAIRS = 1 << 16


@dataclass(frozen=True, eq=False, kw_only=True)
class TimePoints(Points):
    #: Points x tt() terms.
    inputs: Floats


@dataclass(frozen=True, eq=False)
class TimeParameters:
    coef: Floats
    columns: TimeColumns
    #: The event times, and the logarithms of the steps for a row of zeros. Stratum s has those in
    #: bounds[s]:bounds[s + 1].
    time: Floats
    log_steps: Floats
    bounds: Ints
    states: tuple[str, ...] = LIFETIME

    @classmethod
    def of(cls, model: TimeLikelihood, coef: Floats) -> TimeParameters:
        logs = model.scan(coef)[1] - model.centre[model.fixed] @ coef[model.fixed]
        return cls(coef, model.columns, model.sets.time, logs, model.sets.bounds)

    def probabilities(self, points: Points, times: Floats) -> Floats:
        assert isinstance(points, TimePoints)
        times = np.broadcast_to(times, (len(points), times.shape[-1]))
        hazard = np.zeros(times.shape)
        for stratum in np.unique(points.group):
            first, last = self.bounds[stratum : stratum + 2]
            rows = np.flatnonzero(points.group == stratum)
            passed = np.searchsorted(self.time[first:last], times[rows], "right")
            if not (count := int(passed.max())):
                continue
            for part in blocks(len(rows), max(_BLOCK_PAIRS // count, 1)):
                running = self._cumhaz(points.take(rows[part]), slice(first, first + count))
                hazard[rows[part]] = np.take_along_axis(running, passed[part], axis=1)
        return of_lifetime(np.exp(-hazard))

    def _cumhaz(self, points: TimePoints, span: slice) -> Floats:
        """Points x these event times, after a column of zeros."""
        time = self.time[span]
        pairs = points.take(np.repeat(np.arange(len(points)), len(time)))
        index = self.columns.at(pairs.x, pairs.inputs.T, np.tile(time, len(points))) @ self.coef
        index += 0 if pairs.offset is None else pairs.offset
        steps = np.exp(np.minimum(index.reshape(len(points), -1) + self.log_steps[span], 690))
        return np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0)))
