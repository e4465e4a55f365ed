"""One curve for the whole population, estimated with the help of covariates."""

from dataclasses import dataclass
from math import inf
from typing import Any

from ..._estimators.marginal.dikta import PresmoothedCurve
from ..._estimators.marginal.jensen import AveragedCurve
from ..._formula.model.covariates import Covariates
from ..bandwidths import describe_bandwidth, named_bandwidth
from ..conditional.event_model import EventModel
from ..printout import Block, Note
from .fitted import MarginalCurves

_MOST_DESCRIBED = 10


@dataclass(frozen=True, eq=False, repr=False)
class PresmoothedCurves(MarginalCurves[PresmoothedCurve]):
    """Curves from ``method="dikta"``. Presmoothing makes them drop at censored times too.

    See Also
    --------
    survfit : Makes them, and explains `event_model`.
    EventModel : The logistic model for the event indicator, with its checks.

    References
    ----------
    .. [1] Dikta, G. (1998). On semiparametric random censorship models. Journal of Statistical
       Planning and Inference 66, 253-279.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> credit = datasets.load("german_credit")
    >>> fit = survfit("Surv(time, status) ~ amount + age", credit, method="dikta")
    >>> fit.predict([12, 24])["all"].round(4).tolist()
    [0.9142, 0.7025]
    """

    _covariates: Covariates
    _terms: str

    @property
    def event_model(self) -> Any:
        """The fitted `EventModel`; for several strata, a dict of them by label.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> fit = survfit("Surv(time, status) ~ age", datasets.load("lung"), method="dikta")
        >>> list(fit.event_model.coef.index)
        ['(Intercept)', 'time', 'age']
        """
        return self._by_group(lambda curve: EventModel(curve.model, self._covariates, curve.sample))

    def _findings(self) -> list[Block]:
        return [Note(f"Event model: logistic in {self._terms}")]


@dataclass(frozen=True, eq=False, repr=False)
class AveragedCurves(MarginalCurves[AveragedCurve]):
    """Curves from ``method="jensen"``, or the lower bounds of ``"cheng"``.

    Each is a mean over the subjects of the kernel curves at their covariates, so it allows for
    informative censoring that those covariates explain.

    See Also
    --------
    survfit : Makes them, and explains `bandwidth` and `kernel`.
    Conditional : The curves at given covariates.

    References
    ----------
    .. [1] Jensen, U. and Wiedmann, J. Estimation of a survival curve with randomly censored data
       in the presence of a covariate. University of Ulm.
    .. [2] Cheng, P. E. (1989). Nonparametric estimation of survival curve under dependent
       censorship. Journal of Statistical Planning and Inference 23, 181-191.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> credit = datasets.load("german_credit")
    >>> fit = survfit("Surv(time, status) ~ amount + age", credit, method="jensen",
    ...               bandwidth={"amount": 1000, "age": 8})
    >>> fit.predict([12, 24])["all"].round(4).tolist()
    [0.9127, 0.6538]
    """

    _rule: str
    _categorical: tuple[str, ...]

    @property
    def bandwidth(self) -> Any:
        """The bandwidths used: a dict by covariate, or a frame for a full matrix.

        For several strata it is a dict of those, by label.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> fit = survfit("Surv(time, status) ~ age", datasets.load("lung"), method="jensen")
        >>> round(fit.bandwidth["age"], 2)
        1.57
        """
        return self._by_group(
            lambda curve: named_bandwidth(curve.average.smoother.bandwidth, curve.sample.names)
        )

    def _findings(self) -> list[Block]:
        lines: list[Block] = []
        if names := self._each[0].sample.names:
            lines.append(f"Kernel: {self._each[0].average.smoother.kernel.name}")
            for label, curve in zip(
                self._groups.labels[:_MOST_DESCRIBED], self._each, strict=False
            ):
                where = f" in {label}" if self._groups.keys else ""
                widths = describe_bandwidth(curve.average.smoother.bandwidth, names)
                grid = ", evaluated on a grid" if curve.average.gridded else ""
                lines.append(Note(f"Bandwidth{where} ({self._rule}): {widths}{grid}"))
        if self._categorical:
            lines.append(f"Matched exactly: {', '.join(self._categorical)}")
            if (gap := min(curve.first_gap for curve in self._each)) < inf:
                note = (
                    f"A category's follow-up ends at time {gap:g}. Its curve is held flat from "
                    "there, so later values tend to be too high."
                )
                lines.append(Note(note))
        return lines
