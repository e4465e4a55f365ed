"""The entry point of pseudo values."""

import pandas as pd
from numpy.typing import ArrayLike

from .._errors import shown
from .._results.curves import Curves
from .._results.curves_base import CurveResult
from .._results.influence import InfluenceType, influence_table
from .._results.states.probabilities import StateProbabilities

__all__ = ["pseudo"]


def pseudo(
    fit: Curves | StateProbabilities, times: ArrayLike, type: InfluenceType = "pstate"
) -> pd.DataFrame:
    """Pseudo values, which stand in for censored outcomes in a regression, as R's `pseudo`.

    Parameters
    ----------
    fit : Curves or StateProbabilities
        A result of `survfit` with ``method="km"``, or some of its curves, such as ``fit["pcm"]``.
    times : array_like
        Where to read the curves.
    type : {"pstate", "cumhaz", "rmst"}, default "pstate"
        Survival or the probability of a state, the cumulative hazard, or the restricted mean up to
        each time. R's synonyms, such as "surv" and "sojourn", are taken too.

    Returns
    -------
    pandas.DataFrame
        A row for each of the user's rows, in their order and with their index; with `id`, one for
        each subject, as they first appear. Rows that the fit dropped are NaN, and those outside
        its `subset` are left out. There is a column for each time. For several states the
        columns are (state, time), and for their hazards (from, to, time).

    See Also
    --------
    Curves.residuals : The influence behind them.

    Notes
    -----
    A pseudo value is its group's estimate plus n times the estimate's derivative in the subject's
    weight, where n is the total weight of the group's subjects. Their weighted mean is the
    estimate. Regression on them assumes that censoring does not depend on the covariates within
    a group. Under left truncation it is biased, and a warning says so.

    References
    ----------
    .. [1] Andersen and Pohar Perme (2010). Pseudo-observations in survival analysis. Statistical
       Methods in Medical Research 19, 71-99.

    Examples
    --------
    >>> from pysurvfit import Surv, pseudo, survfit
    >>> pseudo(survfit(Surv([3, 1, 4, 2], [1, 1, 0, 0])), [2, 3])
    time  2.0   3.0
    0     1.0 -0.25
    1     0.0  0.00
    2     1.0  1.25
    3     1.0  0.50
    """
    if not isinstance(fit, CurveResult):
        raise TypeError(
            f"fit is {shown(fit)}, a {fit.__class__.__name__}. Give the curves that survfit "
            "returns, as in pseudo(survfit('Surv(time, status) ~ 1', data), times)."
        )
    return influence_table(fit, times, type, pseudo=True)
