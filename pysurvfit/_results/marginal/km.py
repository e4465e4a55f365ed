"""Kaplan-Meier curves, as the user holds them."""

from dataclasses import dataclass

import pandas as pd
from numpy.typing import ArrayLike

from ..curves import Curves
from ..follow_up import median_follow_up
from ..influence import InfluenceType, influence_table


@dataclass(frozen=True, eq=False, repr=False)
class KaplanMeierCurves(Curves):
    """The `Curves` of ``method="km"`` on right-censored times, which have some further members.

    See Also
    --------
    survfit : Makes them.
    pseudo : Their pseudo values.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> survfit("Surv(time, status) ~ sex", datasets.load("lung")).residuals(365).shape
    (228, 1)
    """

    def follow_up(self, *, scale: float | str = 1) -> pd.DataFrame:
        """The median follow-up of each group, by the reverse Kaplan-Meier method.

        That is the median of the Kaplan-Meier curve in which censorings and events have changed
        places. For all subjects together, fit ``~ 1``.

        Parameters
        ----------
        scale : float or str, default 1
            Divides the times in the result, as for `summary`.

        Returns
        -------
        pandas.DataFrame
            A row for each group: the `median`, and its confidence limits `lower` and `upper`; NaN
            where they are not reached.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> survfit("Surv(time, status) ~ 1", datasets.load("lung")).follow_up()["median"].item()
        588.0
        """
        samples = (curve.sample for curve in self._curves)
        return median_follow_up(self, dict(zip(self._groups.labels, samples, strict=True)), scale)

    def residuals(self, times: ArrayLike, type: InfluenceType = "pstate") -> pd.DataFrame:
        """Each subject's influence on its group's curve: the derivative in its weight.

        These are the infinitesimal-jackknife residuals of R's ``residuals.survfit``.
        With weights of 1, their squares add up to the robust variance.

        Parameters
        ----------
        times : array_like
            Where to read the curves.
        type : {"pstate", "cumhaz", "rmst"}, default "pstate"
            Survival, the cumulative hazard, or the restricted mean up
            to each time. R's synonyms are taken too.

        Returns
        -------
        pandas.DataFrame
            Laid out as by `pseudo`: a row for each of the user's rows or each `id`, and a column
            for each time.

        See Also
        --------
        pseudo : The estimate plus the sample size times these.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([3, 1, 4, 2], [1, 1, 0, 0])).residuals([2, 3])
        time     2.0      3.0
        0     0.0625 -0.15625
        1    -0.1875 -0.09375
        2     0.0625  0.21875
        3     0.0625  0.03125
        """
        return influence_table(self, times, type, pseudo=False)
