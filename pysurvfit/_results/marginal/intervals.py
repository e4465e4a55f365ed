"""Curves from left- or interval-censored times, as the user holds them."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from ..._errors import counted
from ..._estimators.marginal.turnbull import TurnbullCurve
from ..._types import Floats, read_only
from ..curves import Curves
from ..printout import Block, Note
from ..summary import stack, strata_frame


@dataclass(frozen=True, eq=False, repr=False)
class IntervalCurves(Curves):
    """Turnbull's curves. They are used as `Curves` is, and add `intervals` and `loglik`.

    The data say how far a curve falls within each of its `intervals`, but not where. As in R, the
    drop is put at the middle, and `n_event` and `n_risk` are expected numbers.

    See Also
    --------
    Surv : How to write left- and interval-censored times.

    References
    ----------
    .. [1] Turnbull, B. W. (1976). The empirical distribution function with arbitrarily grouped,
       censored and truncated data. Journal of the Royal Statistical Society B 38, 290-295.

    Examples
    --------
    >>> from pysurvfit import Surv, survfit
    >>> fit = survfit(Surv([0, 1, 4, 5], [2, 3, 6, None], type="interval2"))
    >>> fit.time, fit.surv
    (array([1.5, 5. , 5.5]), array([0.5, 0.5, 0. ]))
    """

    @property
    def _members(self) -> list[TurnbullCurve]:
        return cast("list[TurnbullCurve]", list(self._curves))

    @property
    def intervals(self) -> pd.DataFrame:
        """The intervals (`left`, `right`] in which each curve falls, and the `mass` of each.

        An exact time has equal ends. An infinite end means mass before or after all that was seen.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([0, 1, 4, 5], [2, 3, 6, None], type="interval2")).intervals
          strata  left  right  mass
        0    all   1.0    2.0   0.5
        1    all   5.0    6.0   0.5
        """
        sizes, columns = stack(
            {
                "left": curve.cells.left[curve.masses > 0],
                "right": curve.cells.right[curve.masses > 0],
                "mass": curve.masses[curve.masses > 0],
            }
            for curve in self._members
        )
        return strata_frame(self._groups, sizes, columns)

    @property
    def loglik(self) -> Floats:
        """Each curve's log-likelihood.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([0, 1, 4, 5], [2, 3, 6, None], type="interval2")).loglik.round(4)
        array([-2.7726])
        """
        return read_only(np.array([curve.loglik for curve in self._members]))

    def _details(self) -> list[Block]:
        count = sum(len(curve.undetermined()[0]) for curve in self._members)
        notes = []
        if count:
            notes.append(
                f"In {counted(count, 'interval')} the data do not say where the curve falls: see "
                ".intervals. As in R, a drop is put at the middle, so a probability and its "
                "confidence interval hold only at their ends."
            )
        if self._confidence.kind == "bootstrap":
            notes.append(
                f"Confidence intervals are from {self._confidence.bootstrap.run.n_boot:,} "
                "bootstrap samples."
            )
        return ["", Note(" ".join(notes))] if notes else []
