"""Survival curves, as the user holds them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes
lazy from numpy.typing import ArrayLike

from .._errors import InputError, check_numbers, check_size, shown
from .._estimators.curve import Curve, Falling
from .._types import Floats
from .curves_base import CurveResult
from .printout import Block, Note, Table, format_column, format_fixed, rows_to_show
from .summary import in_unit, strata_frame
from .tables import curve_table
lazy from .drawing import draw_curves, options_for

Fun = Literal["event", "cumhaz", "cloglog", "pct", "hazard"]
QUARTILES = (0.25, 0.5, 0.75)


@dataclass(frozen=True, eq=False, repr=False)
class Curves(CurveResult["Curves"]):
    """One or more survival curves, as `survfit` returns them.

    The arrays `time`, `n_risk`, `n_event`, `n_censor`, `surv`, `std_err`, `lower`, `upper`,
    `cumhaz` and `std_chaz` hold the curves end to end, as in R. Index by label or position for
    one curve. Confidence intervals are computed when they are first read.

    See Also
    --------
    survfit : Makes the curves.
    survdiff : Tests whether they differ.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> fit = survfit("Surv(time, status) ~ sex", data=datasets.load("lung"))
    >>> len(fit)
    2
    >>> fit["sex=2"].surv[:3].round(4)
    array([0.9889, 0.9778, 0.9667])
    """

    @cached_property
    def surv(self) -> Floats:
        """The curve at each time, after that time's events.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 2, 4], [1, 1, 0, 0])).surv
        array([0.75, 0.5 , 0.5 ])
        """
        return self._array("probability")

    def _crossings(self, cross: Callable[[Curve, Falling], Floats]) -> Floats:
        return self._confidence.crossings(self._curves, cross, lambda: self._own)

    @cached_property
    def _overview(self) -> dict[str, Floats]:
        medians = self._crossings(lambda curve, values: np.array([curve.median_crossing(values)]))
        counts = [
            (c.size, c.n_event.sum(), c.sample.n_records, c.n_risk.max(), c.n_risk[0])
            for c in self._curves
        ]
        names = ("n", "events", "records", "n.max", "n.start", "median", "lower", "upper")
        return dict(zip(names, np.hstack([counts, medians[:, :, 0]]).T, strict=True))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each curve: `n`, `events`, and the `median` with its `lower` and `upper`.

        `n` adds up the rows' weights. Under left truncation `n_max` is the most at risk at once,
        which the printout may call n, as R does. With `id`, `subjects` counts the subjects.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> survfit("Surv(time, status) ~ sex", data=datasets.load("lung")).table["median"].tolist()
        [270.0, 426.0]
        """
        columns = {
            name: self._overview[name] for name in ("n", "events", "median", "lower", "upper")
        }
        if self._curves[0].sample.start is not None:
            columns["n_max"] = self._overview["n.max"]
        return pd.DataFrame(
            columns | self._subjects(), pd.Index(self._groups.labels, name="strata")
        )

    def quantile(self, probs: ArrayLike = QUARTILES, *, scale: float | str = 1) -> pd.DataFrame:
        """Quantiles of the survival time, such as the median, with confidence intervals, as in R.

        Parameters
        ----------
        probs : float or array_like, default (0.25, 0.5, 0.75)
            The probabilities, from 0 to 1. 0.5 gives the median.
        scale : float or str, default 1
            Divides the times in the result, as for `summary`.

        Returns
        -------
        pandas.DataFrame
            A row for each curve and probability: `strata`, `prob`, `quantile`, `lower` and `upper`.
            A quantile or confidence limit that is not reached is NaN.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> survfit("Surv(time, status) ~ 1", data=datasets.load("lung")).quantile(0.5)
          strata  prob  quantile  lower  upper
        0    all   0.5     310.0  285.0  363.0
        """
        levels = check_numbers("probs", probs)
        if len(levels) == 0 or levels.min() < 0 or levels.max() > 1:
            raise InputError(
                f"probs={shown(probs)} cannot be used: give probabilities from 0 to 1."
            )
        check_size((len(levels), len(self)), 5, "Ask for fewer probs, or fewer curves, at once.")
        found = self._crossings(lambda curve, values: curve.crossings(values, levels))
        columns = {
            name: found[:, k].ravel() for k, name in enumerate(("quantile", "lower", "upper"))
        }
        columns = {"prob": np.tile(levels, len(self)), **columns}
        return in_unit(strata_frame(self._groups, len(levels), columns), scale, self._about)

    def to_table(
        self,
        times: ArrayLike | None = None,
        probs: ArrayLike | None = None,
        *,
        scale: float | str = 1,
    ) -> pd.DataFrame:
        """A table for a paper: survival at `times` and quantiles, with confidence intervals.

        Parameters
        ----------
        times : array_like, optional
            A column for each, such as ``53% (42%, 66%)``. Past a curve's data it is ``NA``.
        probs : array_like, optional
            A column for each quantile; ``NR`` is not reached. With neither argument, the median.
        scale : float or str, default 1
            Divides the times that are shown. A change of unit such as "d_y" also names the new unit
            in the headings. `times` itself is in the data's unit.

        Returns
        -------
        pandas.DataFrame
            A row for each curve.

        See Also
        --------
        summary, quantile : The same as numbers.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> fit = survfit("Surv(time, status) ~ sex", data=datasets.load("lung"))
        >>> fit.to_table(365, 0.5).loc["sex=2"].to_dict()
        {'Time 365 (95% CI)': '53% (42%, 66%)', 'Median (95% CI)': '426 (348, 550)'}
        """
        probs = 0.5 if times is None and probs is None else probs
        return curve_table(self, times, None if probs is None else self.quantile(probs), scale)

    def plot(
        self,
        ax: Axes | Sequence[Axes] | None = None,
        fun: Fun | None = None,
        conf_int: bool | Literal["bands", "bars"] = True,
        mark_time: bool = True,
        risk_table: bool | str | Sequence[str] = False,
        *,
        xmax: float | None = None,
        labels: Any = None,
        colors: Any = None,
        linestyles: Any = None,
        legend: bool | str = True,
        pvalue: Any = False,
        hazard_ratio: Any = None,
        median: bool = False,
        xscale: float | str = 1,
        break_time: float | None = None,
        ylim: tuple[float | None, float | None] | None = None,
        facet: bool | str = False,
        **lines: Any,
    ) -> Axes:
        """Draw the curves, and return the matplotlib Axes.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or list of them, optional
            Where to draw, with one for each panel; by default a new figure.
        fun : {"event", "cumhaz", "cloglog", "pct", "hazard"}, optional
            Draw 1 - S, the cumulative hazard, log(-log S) against log time, 100 S, or the hazard
            of curves that have one.
        conf_int : bool or {"bands", "bars"}, default True
            Show the pointwise confidence intervals: as bands for up to four curves, else as bars at
            a few times.
        mark_time : bool, default True
            Mark the censoring times.
        risk_table : bool or list of {"at_risk", "percent", "events", "censored"}, default False
            Put counts under the ticks; True is ``["at_risk"]``. "percent" is those at risk, of the
            group's subjects. Events and censorings are summed up to and including the tick's time.
        xmax : float, optional
            Where the time axis ends. Exponential tails run by default to 1.5 times the last time.
        labels, colors, linestyles : list or dict, optional
            One for each group in order, or a dict by label (``"sex=1"``) or by value (``1``).
            One colour, such as "black", serves all, and dashes then tell them apart. `colors` may
            also name a colormap.
        legend : bool or str, default True
            True puts it where it covers nothing. Or "right" or "bottom", which are outside the
            axes, or one of matplotlib's places, such as "lower left".
        pvalue : bool, str or a test, default False
            Quote the log-rank test of each panel's curves; or the result of `survdiff` or
            `maxcombo`, such as a stratified test; or show this text.
        hazard_ratio : a regression, optional
            Quote this model's ratios between the curves' groups, with confidence intervals.
        median : bool, default False
            Mark each curve's median.
        xscale : float or str, default 1
            Divide the times by this. Or a change of unit, such as "d_m" for days to months, from
            d, w, m and y. As in R, `xmax` and `break_time` stay in the data's unit.
        break_time : float, optional
            The step between ticks.
        ylim : pair of float, optional
            The ends of the vertical axis.
        facet : bool or str, default False
            A panel for each curve, or for each value of the grouping variable of this name.
        **lines
            Properties of matplotlib's lines, such as `linewidth`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on. Of several panels it is the first, and ``ax.figure.axes`` has all.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> fit = survfit("Surv(time, status) ~ sex", data=datasets.load("lung"))
        >>> ax = fit.plot(risk_table=True, labels=["Men", "Women"], pvalue=True, xscale="d_m")
        >>> ax.get_xlabel(), ax.texts[0].get_text()
        ('Time (months)', 'Log-rank p = 0.001')
        """
        words: dict[str, Any] = {"fun": fun, "conf_int": conf_int, "mark_time": mark_time}
        words |= {"xmax": self._usual_xmax() if xmax is None else xmax, "legend": legend}
        words |= {"labels": labels, "colors": colors, "linestyles": linestyles, "facet": facet}
        words |= {"pvalue": pvalue, "median": median, "ylim": ylim, "risk_table": risk_table}
        words |= {"hazard_ratio": hazard_ratio, "xscale": xscale, "break_time": break_time}
        return draw_curves(self, options_for(self, words | lines), ax)

    def _usual_xmax(self) -> float | None:
        return None

    def _page(self) -> list[Block]:
        rows = rows_to_show(len(self))
        overview = (self if len(rows) == len(self) else self._pick(rows.tolist()))._overview
        names = {name: name for name in ("records", "n.max", "n.start", "events", "median")}
        if self._about.effective:
            names = {"n": "n.effective", "events": "events", "median": "median"}
        elif np.array_equal(overview["n.max"], overview["n.start"]):
            names = {**names, "n.max": "n"}
            del names["n.start"]
            if np.array_equal(overview["records"], overview["n.max"]):
                del names["records"]
        if self._confidence.kind != "none":
            names |= {
                "lower": f"{self._confidence.level:g}LCL",
                "upper": f"{self._confidence.level:g}UCL",
            }
        cells = {heading: format_column(overview[name]) for name, heading in names.items()}
        if self._about.effective:
            cells |= {names[name]: format_fixed(overview[name], 1) for name in ("n", "events")}
        labels = self._groups.take(rows).captions if self._groups.keys else ["[1,]"]
        table: list[Block] = [Table(cells, len(self), labels), *filter(None, [self._groups.shared])]
        page = [*self._about.head(), *table, *self._details(), *self._about.foot()]
        if names.get("n.max") == "n" and not np.allclose(overview["n"], overview["n.max"]):
            page.append(Note("As in R, n is the most at risk at once: n_max in .table."))
        return page

    def _details(self) -> list[Block]:
        """What a method adds to the printout, under the table."""
        return []
