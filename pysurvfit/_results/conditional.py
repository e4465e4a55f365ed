"""Curves conditional on covariates, as the user holds them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from .._errors import counted, warn
from .._estimators.conditional.curves import KernelCurves
from .._estimators.conditional.fit import KernelFit
from .._formula.covariates import Covariates, Inputs
from .._formula.groups import Groups
from .._inference.limits import Limits
from .._types import Bools, Floats
from .about import About
from .curves import QUARTILES, Curves, Fun
from .event_model import EventModel
from .numbers import format_number
from .page import Block, Note
from .summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

T = TypeVar("T")

_MOST_STRATA_DESCRIBED = 10


@dataclass(frozen=True, eq=False)
class CurveMaker:
    """Makes a fit's curves at any values of the covariates."""

    fit: KernelFit
    covariates: Covariates
    about: About
    #: The limits' settings; their bootstrap is pointed at each new set of curves.
    limits: Limits

    def curves(self, inputs: Inputs) -> Curves:
        points, groups = self.covariates.points(inputs)
        curves = KernelCurves(self.fit, points)
        return Curves(self.about, curves, groups, self.vouch_for(curves, groups))

    def vouch_for(self, curves: KernelCurves, groups: Groups) -> Limits:
        """The curves' limits, after warning of points that the data do not support."""
        empty = curves.empty()
        _warn_of(
            empty,
            groups,
            "Too few rows have weight at {}, so the curve there is NaN. Widen the bandwidth, or "
            "choose values and categories that the data have.",
        )
        _warn_of(
            curves.extrapolated() & ~empty,
            groups,
            "The data are far from {}: the curve there is an extrapolation from the nearest rows. "
            "Choose values within the data.",
        )
        bootstrap = replace(self.limits.bootstrap, refit=curves.refit)
        return replace(self.limits, bootstrap=bootstrap)


def _warn_of(affected: Bools, groups: Groups, message: str) -> None:
    if affected.any():
        first = groups.take(np.flatnonzero(affected)[:1]).labels[0]
        more = int(affected.sum()) - 1
        warn(message.format(f"{first} and {counted(more, 'other point')}" if more else first))


@dataclass(frozen=True, eq=False, repr=False)
class Conditional(Curves):
    """A survival curve for any values of the covariates.

    `curves(newdata)` gives the curves at chosen values. The fit itself answers as its curves at
    the `newdata` given to `survfit`, or else at the covariates' medians. Its counts are kernel
    weights, scaled to add up to the effective sample size.

    With ``method="gebauer"`` the curves are of the observed time, min(lifetime, censoring time),
    and the printout gives the share censored. For the lifetime use "iglesias" or "beran".

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> credit = datasets.load("german_credit")
    >>> fit = survfit("Surv(time, status) ~ amount + age", data=credit, method="beran",
    ...               bandwidth={"amount": 1000, "age": 8})
    >>> fit.predict([24], newdata={"amount": 3000, "age": 35}).round(4).to_dict("list")
    {'amount=3000, age=35': [0.7023]}
    """

    _maker: CurveMaker

    def _pick(self, picks: list[int]) -> Curves:
        return Curves(*self._parts(picks))

    def curves(self, newdata: Any = None) -> Curves:
        """A curve for each row of `newdata`, a frame or a dict of the covariates.

        Where the formula has strata() and `newdata` lacks them, each row gets a curve in each.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> fit = survfit("Surv(time, status) ~ age", data=datasets.load("lung"), method="beran")
        >>> list(fit.curves({"age": [55, 70]}).table.index)
        ['age=55', 'age=70']
        """
        if newdata is None:
            return Curves(self._about, self._curves, self._groups, self._limits)
        return self._maker.curves(self._maker.covariates.read(newdata))

    def _at(self, newdata: Any) -> Curves:
        return super() if newdata is None else self.curves(newdata)  # type: ignore[return-value]

    def _by_stratum(self, values: list[T]) -> T | dict[str, T]:
        groups = self._maker.covariates.groups
        return dict(zip(groups.labels, values, strict=True)) if groups.keys else values[0]

    @property
    def bandwidth(self) -> Any:
        """The bandwidths used: a dict by covariate, or a frame for a full matrix.

        With strata() it is a dict of those, by stratum.
        """
        names = self._maker.covariates.sample.names
        widths = [stratum.smoother.bandwidth for stratum in self._maker.fit.strata]
        return self._by_stratum([named_bandwidth(width, names) for width in widths])

    @property
    def event_model(self) -> Any:
        """The fitted `EventModel`; with strata(), a dict of them by stratum."""
        design = self._maker.covariates.design
        if design is None:
            raise AttributeError(
                f"method={self.method!r} has no event model. 'iglesias' and 'gebauer' have one."
            )
        strata = self._maker.fit.strata
        return self._by_stratum(
            [EventModel(s.model, design.names, s.sample) for s in strata if s.model is not None]
        )

    def summary(
        self,
        times: ArrayLike | None = None,
        extend: bool = False,
        censored: bool = False,
        *,
        newdata: Any = None,
    ) -> Summary:
        """`Curves.summary`, of the curves at `newdata` if it is given."""
        return self._at(newdata).summary(times, extend, censored)

    def predict(self, times: ArrayLike, newdata: Any = None) -> pd.DataFrame:
        """`Curves.predict`, of the curves at `newdata` if it is given."""
        return self._at(newdata).predict(times)

    def quantile(self, probs: ArrayLike = QUARTILES, newdata: Any = None) -> pd.DataFrame:
        """`Curves.quantile`, of the curves at `newdata` if it is given."""
        return self._at(newdata).quantile(probs)

    def rmst(self, tau: float | None = None, newdata: Any = None) -> pd.DataFrame:
        """`Curves.rmst`, of the curves at `newdata` if it is given."""
        return self._at(newdata).rmst(tau)

    def plot(
        self,
        ax: Axes | None = None,
        fun: Fun | None = None,
        conf_int: bool = True,
        mark_time: bool = True,
        risk_table: bool = False,
        *,
        xmax: float | None = None,
        newdata: Any = None,
    ) -> Axes:
        """`Curves.plot`, of the curves at `newdata` if it is given."""
        return self._at(newdata).plot(ax, fun, conf_int, mark_time, risk_table, xmax=xmax)

    def _details(self) -> list[Block]:
        fit, covariates = self._maker.fit, self._maker.covariates
        smoother = fit.strata[0].smoother
        lines: list[Block] = [""]
        if covariates.numeric:
            kernel = smoother.kernel.name + (", inverse weights" if smoother.inverse else "")
            lines.append(f"Kernel: {kernel}")
            for label, stratum in zip(
                covariates.groups.labels[:_MOST_STRATA_DESCRIBED], fit.strata, strict=False
            ):
                where = f" in {label}" if covariates.strata else ""
                widths = describe_bandwidth(stratum.smoother.bandwidth, covariates.sample.names)
                lines.append(Note(f"Bandwidth{where} ({fit.rule or 'given'}): {widths}"))
        if covariates.categorical:
            lines.append(f"Matched exactly: {', '.join(n.label for n in covariates.categorical)}")
        if covariates.design is not None:
            terms = [
                ":".join(node.label for node in term) for term in covariates.design.model.terms
            ]
            lines.append(Note(f"Event model: logistic in {' + '.join(terms) or '1'}"))
        return lines if len(lines) > 1 else []


def named_bandwidth(bandwidth: Floats, names: tuple[str, ...]) -> dict[str, float] | pd.DataFrame:
    if bandwidth.ndim == 2:
        return pd.DataFrame(bandwidth, index=list(names), columns=list(names), copy=True)
    return dict(zip(names, bandwidth.tolist(), strict=True))


def describe_bandwidth(bandwidth: Floats, names: tuple[str, ...]) -> str:
    widths = bandwidth if bandwidth.ndim == 1 else np.sqrt(np.diag(bandwidth))
    text = ", ".join(f"{n} {format_number(h, 4)}" for n, h in zip(names, widths, strict=True))
    return text if bandwidth.ndim == 1 else f"a full matrix, with the widths {text}"
