"""Kaplan-Meier curves, as the user holds them."""

from dataclasses import dataclass

import pandas as pd
from numpy.typing import ArrayLike

from ..curves import Curves
from ..influence import InfluenceType, influence_table


@dataclass(frozen=True, eq=False, repr=False)
class KaplanMeierCurves(Curves):
    """The `Curves` of ``method="km"`` on right-censored times, which also have `residuals`.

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
