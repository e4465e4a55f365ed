"""Local-linear curves, as the user holds them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._errors import InputError, check_size
from ..._estimators.conditional.kiosse import gradient
from ..summary import strata_frame
from .fit import Conditional


@dataclass(frozen=True, eq=False, repr=False)
class LocalLinear(Conditional):
    """The `Conditional` of ``method="kiosse"``, which also has a `gradient`.

    See Also
    --------
    survfit : Makes it.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> fit = survfit("Surv(time, status) ~ age", datasets.load("lung"), method="kiosse")
    >>> list(fit.gradient(365)["covariate"])
    ['age']
    """

    def gradient(self, times: ArrayLike, newdata: Any = None) -> pd.DataFrame:
        """The slope of S(t | x) in each numeric covariate, from the local-linear fit.

        Parameters
        ----------
        times : array_like
            One or more times, which are kept in the order given.
        newdata : frame or dict, optional
            The points; by default the fit's own.

        Returns
        -------
        pandas.DataFrame
            `strata`, `time`, `covariate` and `gradient`: the change in survival for one unit of
            the covariate as the formula has it, such as ``log(amount)``. It is NaN where no
            local-linear fit exists.

        See Also
        --------
        importance, plot_effect

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> lung = datasets.load("lung")
        >>> fit = survfit("Surv(time, status) ~ age", lung, method="kiosse", bandwidth=10)
        >>> fit.gradient([365], newdata={"age": 60}).round(4)
           strata   time covariate  gradient
        0  age=60  365.0       age   -0.0035
        """
        names, at = self._maker.covariates.sample.names, self._times("times", times)
        if not names:
            raise InputError("The fit has no numeric covariate, so it has no gradient. Add one.")
        result, size = self.curves(newdata), len(at) * len(names)
        check_size((size, len(result)), 4, "Ask for fewer times, or fewer curves, at once.")
        columns = {
            "time": np.tile(np.repeat(at, len(names)), len(result)),
            "covariate": np.tile(np.array(names, object), len(result) * len(at)),
            "gradient": np.concatenate([gradient(curve, at).ravel() for curve in result._curves]),
        }
        return strata_frame(result._groups, size, columns)
