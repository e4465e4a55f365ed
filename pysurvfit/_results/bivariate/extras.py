"""What single methods add to a joint estimate."""

import pandas as pd
from numpy.typing import ArrayLike

from ..._estimators.bivariate.hanley_parnes import LowestHanleyParnes
from ..._types import Floats
from .fit import Bivariate


class SmoothedBivariate(Bivariate):
    """The `Bivariate` of method "tsai", which also shows its bandwidths.

    See Also
    --------
    survfit : Makes it, and explains `bandwidth` and `kernel`.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> formula = "Surv(time1, status1) + Surv(time2, status2) ~ 1"
    >>> fit = survfit(formula, datasets.load("diabetic_pairs"), method="tsai", bandwidth=6)
    >>> print(fit.predict(36, 12).round(6))
    0.631764
    """

    @property
    def bandwidth(self) -> pd.DataFrame:
        """The bandwidths used: a row a group, and a column for the times that each smooths over.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> formula = "Surv(time1, status1) + Surv(time2, status2) ~ 1"
        >>> survfit(formula, datasets.load("diabetic_pairs"), method="tsai").bandwidth.round(2)
                time1  time2
        strata
        all      7.23   7.46
        """
        return self.table[["bandwidth1", "bandwidth2"]].set_axis(list(self._names), axis=1)


class BoundedBivariate(Bivariate):
    """The `Bivariate` of method "hanley-parnes", which also says what the data leave open.

    See Also
    --------
    survfit : Makes it.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> formula = "Surv(time1, status1) + Surv(time2, status2) ~ 1"
    >>> fit = survfit(formula, datasets.load("diabetic_pairs"), method="hanley-parnes")
    >>> print(fit.predict(36, 12).round(6))
    0.635741
    """

    def bounds(self, s: ArrayLike, t: ArrayLike) -> tuple[Floats, Floats]:
        """The lowest and the highest value among the estimates of maximum likelihood.

        The data do not say when a lifetime ends if it is the last of its kind and censored. The
        lowest value ends it at once, and the highest, which `predict` gives, never does. They are
        not confidence intervals.

        Parameters
        ----------
        s, t : array_like
            A time for each lifetime, broadcast against each other.

        Returns
        -------
        lowest, highest : numpy.ndarray
            Each is shaped as by `predict`.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> formula = "Surv(time1, status1) + Surv(time2, status2) ~ 1"
        >>> fit = survfit(formula, datasets.load("diabetic_pairs"), method="hanley-parnes")
        >>> print(*(bound.round(3) for bound in fit.bounds(48, 12)))
        0.529 0.605
        """
        lowest = [LowestHanleyParnes(surface.pairs, surface.run).at for surface in self._surfaces]
        return self._evaluate(lowest, (s, t)), self.predict(s, t)
