"""The cumulative hazards of the transitions between states."""

from typing import cast

import numpy as np
import pandas as pd

from ..._estimators.curve import CurveSet
from ..._estimators.states.aalen_johansen import StateCurve, transition_curve, transitions_of
from ..._formula.groups import Groups
from ..._inference.intervals import ConfidenceIntervals
from ..result import Result

_LABELS = ("strata", "from", "to")
_VALUES = ("time", "cumhaz", "std_chaz")


class WithTransitionHazards(Result):
    _curves: CurveSet
    _groups: Groups
    _confidence: ConfidenceIntervals

    def transition_hazards(self) -> pd.DataFrame:
        """Nelson and Aalen's cumulative hazard of each transition, as R's ``fit$cumhaz``.

        It covers the transitions that were observed into these curves' states.

        Returns
        -------
        pandas.DataFrame
            `strata`, `from`, `to`, `time`, `cumhaz` and its error `std_chaz`, with a row for each
            group, transition and time of the group's curves. The error is the infinitesimal
            jackknife's, over subjects or clusters.

        See Also
        --------
        transitions : How many made each transition.

        Examples
        --------
        >>> from pysurvfit import survfit
        >>> fit = survfit("Surv(t, factor(cause)) ~ 1", {"t": [1, 2, 3, 4], "cause": [1, 2, 0, 1]})
        >>> fit.transition_hazards().query("time == 2").round(3)
          strata  from to  time  cumhaz  std_chaz
        1    all  (s0)  1   2.0   0.250     0.217
        5    all  (s0)  2   2.0   0.333     0.272
        """
        members = cast("list[StateCurve]", list(self._curves))
        groups: dict[str, dict[int, StateCurve]] = {}
        for label, curve in zip(self._groups.headings()["strata"], members, strict=True):
            groups.setdefault(label, {})[curve.state] = curve
        states, transitions = members[0].occupancy.sample.states, transitions_of(members)
        labels, blocks = [], []
        for label, curves in groups.items():
            for origin, target in (pair for pair in transitions if pair[1] in curves):
                curve = curves[target]
                block = np.zeros((3, len(curve.time)))
                block[0] = curve.time
                if (hazard := transition_curve(curve.occupancy, origin, target)) is not None:
                    block[1] = hazard.at("cumhaz", curve.time)
                    block[2] = hazard.at("std_chaz", curve.time)
                if not self._confidence.se_fit:
                    block[2] = np.nan
                labels.append((label, states[origin], states[target]))
                blocks.append(block)
        sizes = np.array([block.shape[1] for block in blocks], np.intp)
        names = np.array(labels, object).reshape(-1, 3).repeat(sizes, axis=0)
        values = np.hstack([np.empty((3, 0)), *blocks])
        return pd.DataFrame(dict(zip((*_LABELS, *_VALUES), (*names.T, *values), strict=True)))
