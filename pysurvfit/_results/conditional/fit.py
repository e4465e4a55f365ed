"""Curves conditional on covariates, as the user holds them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes
lazy from matplotlib.figure import Figure
lazy from numpy.typing import ArrayLike

from ..._errors import InputError, check_choice, check_flag, check_numbers, needs_rows, shown
from ..._estimators.curve import Count, Quantity
from ..._estimators.extrapolation.outlook import Outlook, bootstrap_outlook
from ..._formula.model.specification import Inputs, count_points
from ..._formula.syntax import Node
from ..._types import Floats
from ..bandwidths import kernel_bandwidths
from ..curves import QUARTILES, Curves, Fun
from ..prediction import Predictor, Predicts
from ..printout import Block, Note, rows_to_show
from ..summary import Summary
from .curves import KernelResult
from .effects import Explorer
from .event_model import event_models
from .findings import Findings
from .maker import CurveMaker
from .printout import settings, smoothed_away
from .ranking import importance_frame, rank
lazy from .drawing import draw_effects, draw_levels, draw_surface
lazy from .overview import draw_overview


@dataclass(frozen=True, eq=False, repr=False)
class Conditional(Curves, Predicts):
    """A survival curve for any values of the covariates.

    `curves(newdata)` gives the curves at chosen values. The fit itself answers as its curves at
    the `newdata` given to `survfit`, or else at the covariates' medians. Its counts are kernel
    weights, scaled to add up to the effective sample size.

    `summary()` and `plot_summary()` show what the covariates do.

    With ``method="gebauer"`` the curves describe the observed time, min(lifetime, censoring time),
    and the printout gives the proportion censored. For the lifetime use "iglesias" or "beran". The
    estimator converges to the observed time's distribution reweighted by m^2 + (1 - m)^2, where m
    is the event model's probability, so it is exact only if m is constant in time.

    The default confidence intervals allow for the bias of smoothing, so they may be asymmetric.
    They assume that the curve has no feature much narrower than the bandwidth.

    See Also
    --------
    survfit : Makes it, and explains the methods and their options.
    score : Measures how well it predicts.
    screen : Helps to choose the covariates.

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
    #: The one point from which the covariates are moved.
    _reference: Inputs

    @property
    def _predictor(self) -> Predictor:
        return Predictor(self._maker.covariates.spec, self._maker)

    @property
    def _level(self) -> float:  # type: ignore[override]
        return self._confidence.level

    @property
    def _last_times(self) -> Floats:
        return np.asarray(self._confidence.bootstrap.sample.last_times)

    @property
    def _outlook(self) -> Outlook:
        if self._about.summed:
            raise needs_rows("forecast")
        maker, samples = self._maker, self._confidence.bootstrap
        return bootstrap_outlook(
            maker,
            lambda rows: replace(maker, fit=maker.fit.refit(rows)),
            samples.sample,
            samples.draw,
        )

    @cached_property
    def _shown(self) -> KernelResult:
        """The curves that the fit itself answers as."""
        return KernelResult(self._about, self._curves, self._groups, self._confidence)

    def _pick(self, picks: list[int]) -> Curves:
        return self._shown._pick(picks)

    def _array(self, name: Count | Quantity) -> Floats:
        return self._shown._array(name)

    def _limit(self, side: int) -> Floats:
        return self._shown._limit(side)

    @property
    def table(self) -> pd.DataFrame:
        return self._shown.table

    def to_frame(self) -> pd.DataFrame:
        return self._shown.to_frame()

    table.__doc__, to_frame.__doc__ = Curves.table.__doc__, Curves.to_frame.__doc__

    def curves(self, newdata: Any = None) -> Curves:
        """The curves at chosen values of the covariates.

        Parameters
        ----------
        newdata : frame or dict, optional
            The covariates, with a curve for each row; a single value in a dict serves every row. By
            default the `newdata` given to `survfit`, or else the covariates' medians.

        Returns
        -------
        Curves
            Where the formula has strata() and `newdata` lacks them, each row has a curve in each.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> fit = survfit("Surv(time, status) ~ age", data=datasets.load("lung"), method="beran")
        >>> list(fit.curves({"age": [55, 70]}).table.index)
        ['age=55', 'age=70']
        """
        if newdata is None:
            return self._shown
        return self._maker.curves(self._maker.covariates.spec.read(newdata))

    def _by_stratum[T](self, values: list[T]) -> T | dict[str, T]:
        groups = self._maker.covariates.spec.groups
        return dict(zip(groups.labels, values, strict=True)) if groups.keys else values[0]

    @property
    def bandwidth(self) -> Any:
        """The bandwidths used: a dict by covariate, or a frame for a full matrix.

        Under ``categories="smooth"`` the dict also has, for each category, the weight of a row
        with another level. With strata() it is a dict of those, by stratum.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> lung = datasets.load("lung")
        >>> fit = survfit("Surv(time, status) ~ age", lung, method="beran", bandwidth=5)
        >>> fit.bandwidth
        {'age': 5.0}
        """
        return self._by_stratum(list(map(kernel_bandwidths, self._maker.fit.strata)))

    @property
    def event_model(self) -> Any:
        """The fitted `EventModel`; with strata(), a dict of them by stratum.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> lung = datasets.load("lung")
        >>> fit = survfit("Surv(time, status) ~ age", lung, method="iglesias", bandwidth=5)
        >>> list(fit.event_model.coef.index)
        ['(Intercept)', 'time', 'age']
        """
        if self._maker.covariates.spec.event_design is None:
            raise AttributeError(
                f"method={self.method!r} has no event model. 'iglesias' and 'gebauer' have one."
            )
        return self._by_stratum(list(event_models(self._maker).values()))

    def summary(
        self,
        times: ArrayLike | None = None,
        extend: bool = False,
        censored: bool = False,
        *,
        scale: float | str = 1,
        newdata: Any = None,
    ) -> Summary:
        """R's summary of the curves, with what the covariates do and the event model's tests.

        Its printout ranks the covariates as `importance` does, from `newdata` if that is one row.
        A covariate's direction compares the restricted means of its moved curves. It is marked
        "uncertain" if they are within about two standard errors, and "unclear" if within one.

        Parameters
        ----------
        times : float or array_like, optional
            Where to read the curves; by default at their events. They are sorted.
        extend : bool, default False
            Keep the times past a curve's end, which are otherwise left out.
        censored : bool, default False
            Without `times`, list the censoring times too.
        scale : float or str, default 1
            Divides the times that are shown. `times` itself is in the data's unit.
        newdata : frame or dict, optional
            The covariates, with a curve for each row; a single value in a dict serves every row. By
            default the `newdata` given to `survfit`, or else the covariates' medians.

        Returns
        -------
        Summary
            As from `Curves.summary`, with counts of effective subjects.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> lung = datasets.load("lung")
        >>> fit = survfit("Surv(time, status) ~ age", lung, method="beran", bandwidth=5)
        >>> fit.summary([365], newdata={"age": 70}).to_frame()["surv"].round(3).item()
        0.395
        """
        found = self.curves(newdata).summary(times, extend, censored, scale=scale)
        point = self._reference if newdata is None else self._maker.covariates.spec.read(newdata)
        point = point if count_points(point) == 1 else self._reference
        return replace(found, _findings=Findings(self._maker, point))

    def predict(self, times: ArrayLike, newdata: Any = None) -> pd.DataFrame:
        """The probability of surviving past chosen times, at chosen values of the covariates.

        Parameters
        ----------
        times : float or array_like
            In any order. Past its data, a curve carries its last value forward.
        newdata : frame or dict, optional
            The covariates, with a curve for each row; a single value in a dict serves every row. By
            default the `newdata` given to `survfit`, or else the covariates' medians.

        Returns
        -------
        pandas.DataFrame
            A row for each time, and a column for each curve.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> lung = datasets.load("lung")
        >>> fit = survfit("Surv(time, status) ~ age", lung, method="beran", bandwidth=5)
        >>> fit.predict([365], newdata={"age": 70}).round(3).to_dict("list")
        {'age=70': [0.395]}
        """
        return self.curves(newdata).predict(times)

    def quantile(
        self, probs: ArrayLike = QUARTILES, newdata: Any = None, *, scale: float | str = 1
    ) -> pd.DataFrame:
        """Quantiles of the survival time, such as the median, with confidence intervals.

        Parameters
        ----------
        probs : float or array_like, default (0.25, 0.5, 0.75)
            The probabilities, from 0 to 1. 0.5 gives the median.
        newdata : frame or dict, optional
            The covariates, with a curve for each row; a single value in a dict serves every row. By
            default the `newdata` given to `survfit`, or else the covariates' medians.
        scale : float or str, default 1
            Divides the times in the result, as for `summary`.

        Returns
        -------
        pandas.DataFrame
            A row for each curve and probability, as from `Curves.quantile`; NaN if not reached.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> lung = datasets.load("lung")
        >>> fit = survfit("Surv(time, status) ~ age", lung, method="beran", bandwidth=5)
        >>> fit.quantile(0.5, newdata={"age": 70})["quantile"].item()
        306.0
        """
        return self.curves(newdata).quantile(probs, scale=scale)

    def rmst(
        self,
        tau: float | None = None,
        newdata: Any = None,
        *,
        start: float | None = None,
        discount: float = 0,
        scale: float | str = 1,
    ) -> pd.DataFrame:
        """The restricted mean survival time: the area under each curve up to a time.

        Parameters
        ----------
        tau : float, optional
            Where the area ends; by default the largest time over all curves.
        newdata : frame or dict, optional
            The covariates, with a curve for each row; a single value in a dict serves every row. By
            default the `newdata` given to `survfit`, or else the covariates' medians.
        start : float, optional
            Where the area starts; by default 0.
        discount : float, default 0
            A continuous rate for one unit of time, as for `Curves.rmst`.
        scale : float or str, default 1
            Divides the times in the result, as for `summary`.
            The arguments stay in the data's unit.

        Returns
        -------
        pandas.DataFrame
            A row for each curve, as from `Curves.rmst`.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> lung = datasets.load("lung")
        >>> fit = survfit("Surv(time, status) ~ age", lung, method="beran", bandwidth=5)
        >>> fit.rmst(365, newdata={"age": 70})["rmst"].round(1).item()
        258.4
        """
        return self.curves(newdata).rmst(tau, start=start, discount=discount, scale=scale)

    def to_table(
        self,
        times: ArrayLike | None = None,
        probs: ArrayLike | None = None,
        *,
        scale: float | str = 1,
        newdata: Any = None,
    ) -> pd.DataFrame:
        """A table for a paper: survival at `times` and quantiles, with confidence intervals.

        Parameters
        ----------
        times : array_like, optional
            A column for each, such as ``53% (42%, 66%)``.
        probs : array_like, optional
            A column for each quantile; ``NR`` is not reached. With neither argument, the median.
        scale : float or str, default 1
            Divides the times that are shown. `times` itself is in the data's unit.
        newdata : frame or dict, optional
            The covariates, with a curve for each row; a single value in a dict serves every row. By
            default the `newdata` given to `survfit`, or else the covariates' medians.

        Returns
        -------
        pandas.DataFrame
            A row for each curve.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> lung = datasets.load("lung")
        >>> fit = survfit("Surv(time, status) ~ age", lung, method="beran", bandwidth=5)
        >>> fit.to_table(365, newdata={"age": 70}).iloc[0, 0][:3]
        '40%'
        """
        return self.curves(newdata).to_table(times, probs, scale=scale)

    def plot(
        self,
        ax: Axes | Sequence[Axes] | None = None,
        fun: Fun | None = None,
        conf_int: bool | Literal["bands", "bars"] = True,
        mark_time: bool = True,
        risk_table: bool | str | Sequence[str] = False,
        *,
        xmax: float | None = None,
        newdata: Any = None,
        by: str | None = None,
        **options: Any,
    ) -> Axes:
        """Draw the curves at `newdata`, or at several values of one covariate.

        A curve is faint once fewer than five effective subjects are at risk.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or list of them, optional
            Where to draw, with one for each panel; by default a new figure.
        fun : {"event", "cumhaz", "cloglog", "pct"}, optional
            Draw 1 - S, the cumulative hazard, log(-log S) against log time, or 100 S.
        conf_int : bool or {"bands", "bars"}, default True
            Show the pointwise confidence intervals: as bands for up to four curves, else as bars.
        mark_time : bool, default True
            Mark the censoring times.
        risk_table : bool or list of {"at_risk", "events", "censored"}, default False
            Put counts of effective subjects under the ticks; True is ``["at_risk"]``.
        xmax : float, optional
            Where the time axis ends.
        newdata : frame or dict, optional
            A curve for each row. With `by`, one row that says where other covariates are held.
        by : str, optional
            A curve for each of this covariate's levels, or at its 10th, 50th and 90th
            percentiles. The others are held as for `importance`.
        **options
            The others of `Curves.plot`, such as `labels`, `colors` and `xscale`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on; of several panels, the first.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> lung = datasets.load("lung")
        >>> fit = survfit("Surv(time, status) ~ age", lung, method="beran", bandwidth=5)
        >>> fit.plot(by="age").get_legend_handles_labels()[1]
        ['age=50', 'age=63', 'age=74']
        """
        options |= {"fun": fun, "conf_int": conf_int, "mark_time": mark_time, "xmax": xmax}
        options["risk_table"] = risk_table
        if by is None:
            return self.curves(newdata).plot(ax, **options)
        return draw_levels(self._maker, self._point(newdata), by, options, ax)

    def _point(self, newdata: Any) -> Inputs:
        if newdata is None:
            return self._reference
        return self._maker.covariates.spec.read(newdata, self._reference)

    def _explorer(self, newdata: Any) -> Explorer:
        return Explorer(self._maker, self._point(newdata))

    def importance(self, shifts: ArrayLike = (-1, 1), newdata: Any = None) -> pd.DataFrame:
        """Rank the covariates by how far moving each one moves the curve.

        A category is moved to each of its other levels. Levels that fewer than five subjects have
        are left out, and so are those beyond the 100 commonest.

        Parameters
        ----------
        shifts : array_like, default (-1, 1)
            The moves of numeric covariates, in standard deviations. A move stops at the edge of
            the covariate's data, and `shift` says how far it got. An indicator moves all the way.
        newdata : frame or dict, optional
            Values of some covariates at the point to move from. The others are as in the fit's
            own `newdata` if that was one row, and else at their medians.

        Returns
        -------
        pandas.DataFrame
            `covariate`, `shift` and `area`, the most influential covariate first, and `level` if
            there are categories. The area is the integral of ``|S(t | moved) - S(t | reference)|``
            up to the last time; it is NaN for a level that the data barely reach. With strata()
            there is a ranking for each, and a column `strata`.

        See Also
        --------
        summary, plot_summary : The ranking with each covariate's direction.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> credit = datasets.load("german_credit")
        >>> fit = survfit("Surv(time, status) ~ age + amount", data=credit, method="beran")
        >>> fit.importance(1)["covariate"].tolist()
        ['amount', 'age']
        """
        explorer, moves = self._explorer(newdata), _some_finite("shifts", shifts)
        explorer.find(None, categories=True)
        rankings = rank(self._maker, explorer.reference, moves, directions=False)
        return importance_frame(rankings, self._maker)

    def plot_summary(self, newdata: Any = None) -> Figure:
        """Draw, in one figure, what the covariates do.

        It has the curves along the three most important covariates, under each the observed times
        against that covariate, and the ranking of all from `summary`. With strata() it is of the
        largest stratum, unless `newdata` names another.

        Parameters
        ----------
        newdata : frame or dict, optional
            Where the covariates are held, as for `importance`.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure. Its axes are the curves, then the data, and last the ranking.

        See Also
        --------
        plot, plot_effect, plot_surface : One covariate, or two, with more options.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> credit = datasets.load("german_credit")
        >>> fit = survfit("Surv(time, status) ~ age + amount", data=credit, method="gebauer")
        >>> fit.plot_summary().axes[0].get_title("left")
        'Curves by amount'
        """
        explorer = self._explorer(newdata)
        explorer.find(None, categories=True)
        return draw_overview(explorer)

    def plot_effect(
        self,
        time: ArrayLike,
        covariate: str | Sequence[str] | None = None,
        *,
        ax: Axes | Sequence[Axes] | None = None,
        conf_int: bool = True,
        newdata: Any = None,
        facet: bool = False,
        **options: Any,
    ) -> Axes:
        """Draw the curve's value at `time` as each covariate in turn runs over its data.

        A line is faint where fewer than five effective subjects are at risk, and left out where the
        data have ended.

        Parameters
        ----------
        time : float or array_like
            One or more times.
        covariate : str or list of str, optional
            One is drawn in its own units, with a rug of the data. Without `facet`, several share
            an axis of standard deviations, and the default is all the numeric ones.
        ax : matplotlib.axes.Axes or list of them, optional
            Where to draw, with one for each panel; by default a new figure.
        conf_int : bool, default True
            Shade the pointwise confidence intervals.
        newdata : frame or dict, optional
            Where the other covariates are held, as for `importance`.
        facet : bool, default False
            A panel for each covariate, in its own units. The default then includes categories,
            and of more than twelve covariates takes the most important.
        **options
            `labels`, `colors`, `linestyles`, `legend`, `ylim` and properties of the lines, as for
            `Curves.plot`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on; of several panels, the first.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> fit = survfit("Surv(time, status) ~ age", data=datasets.load("lung"), method="beran")
        >>> fit.plot_effect(365).get_xlabel()
        'age'
        """
        explorer, times = self._explorer(newdata), _some_finite("time", self._times("time", time))
        options |= {
            "conf_int": check_flag("conf_int", conf_int),
            "facet": check_flag("facet", facet),
        }
        return draw_effects(explorer, covariate, times, options, ax)

    def plot_surface(
        self,
        covariate: str | Sequence[str] | None = None,
        kind: Literal["heatmap", "surface"] = "heatmap",
        *,
        time: float | None = None,
        ax: Axes | None = None,
        newdata: Any = None,
    ) -> Axes:
        """Draw the curves over time and one covariate, or at one `time` over two covariates.

        Each covariate takes 50 values. Points that the data barely reach are left blank.

        Parameters
        ----------
        covariate : str or pair of str, optional
            It may be left out if the fit has only those to draw.
        kind : {"heatmap", "surface"}, default "heatmap"
            Colours on a plane, or a surface in three dimensions.
        time : float, optional
            Needed with two covariates.
        ax : matplotlib.axes.Axes, optional
            Where to draw; for a surface, axes with ``projection="3d"``.
        newdata : frame or dict, optional
            Where the other covariates are held, as for `importance`, and which stratum.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> credit = datasets.load("german_credit")
        >>> fit = survfit("Surv(time, status) ~ amount + age", data=credit, method="beran")
        >>> fit.plot_surface("amount").get_ylabel()
        'amount'
        >>> fit.plot_surface(["amount", "age"], "surface", time=24).name
        '3d'
        """
        check_choice("kind", kind, ("heatmap", "surface"))
        explorer, at = self._explorer(newdata), None if time is None else self._time("time", time)
        return draw_surface(explorer, explorer.find(covariate), at, kind == "surface", ax)

    def _details(self) -> list[Block]:
        sentences = [*settings(self._maker), *self._shown._ending(rows_to_show(len(self)))]
        return ["", Note(" ".join(sentences))] if sentences else []

    def _leading(self) -> list[Node]:
        """The terms that seem to matter, for the printout to suggest one."""
        away = smoothed_away(self._maker.fit.strata[0])
        spec = self._maker.covariates.spec
        return [term for term in (*spec.numeric, *spec.categorical) if term.label not in away]

    def _page(self) -> list[Block]:
        names = [node.label for node in self._explorer(None).covariates]
        if not names:
            return super()._page()
        terms = self._maker.covariates.spec.transforms
        leading = [node.label for term in self._leading() for node in terms.inputs_of([term])]
        by = next(filter(names.__contains__, [*leading, *names]))
        return [*super()._page(), Note(f'See also summary(), plot_summary() and plot(by="{by}").')]


def _some_finite(name: str, values: ArrayLike) -> Floats:
    numbers = check_numbers(name, values)
    if len(numbers) == 0 or not np.isfinite(numbers).all():
        raise InputError(f"{name}={shown(values)} cannot be used: give one or more finite numbers.")
    return numbers
