"""The joint survival of several lifetimes, as the user holds it."""

from __future__ import annotations  # pandas cannot subscript its classes

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes
lazy from numpy.typing import ArrayLike

from ..._errors import InputError, check_choice, check_flag, check_size, counted, shown, warn
from ..._estimators.bivariate.diagnostics import Faults, find_faults
from ..._estimators.bivariate.pairs import joined, just_before
from ..._estimators.bivariate.paths import mass_beyond
from ..._estimators.bivariate.sections import SectionCurve, refit_sections
from ..._estimators.bivariate.surface import Surface, at_points
from ..._estimators.curve import CurveList, CurveSet, join
from ..._estimators.marginal.km import kaplan_meier
from ..._formula.groups import Groups
from ..._inference.bootstrap import Bootstrap
from ..._inference.intervals import ConfidenceIntervals
from ..._parallel import Run
from ..._sample import Pairs
from ..._types import Floats
from ..curves import Curves
from ..printout import Block
from ..result import About, Result
from ..summary import Summary
from .points import read_others, read_points, time_names
from .printout import counts, group_warnings, overview
lazy from ..._plotting.bivariate import DrawnSurface, plot_surfaces
lazy from ..layout import aliases

# How far an estimate may stray outside [0, 1] without a warning.
_NOTABLE = 0.005


@dataclass(frozen=True, eq=False)
class Resampling:
    """How confidence intervals are made. `chosen` is whether the user named the `kind`."""

    kind: str
    chosen: bool
    level: float
    refit: Callable[[Pairs], Sequence[Surface]]
    run: Run


@dataclass(frozen=True, eq=False, repr=False)
class Bivariate(Result):
    """The joint survival function P(T1 > s, T2 > t) of each group, as `survfit` returns it.

    Index by label or position for one group. Estimates and confidence intervals are computed only
    where they are asked for. With three or more lifetimes, give further times after `s` and `t`.

    See Also
    --------
    survfit : Makes it, and lists the ten methods.

    References
    ----------
    .. [1] Anthonio, B. A. (1988). Estimation of Bivariate Survival Function Under Random
       Censorship. MSc thesis, University of Calgary.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> eyes = datasets.load("diabetic_pairs")
    >>> fit = survfit("Surv(time1, status1) + Surv(time2, status2) ~ laser", data=eyes)
    >>> len(fit), fit.method
    (2, 'dabrowska')
    >>> print(fit["laser=xenon"].predict(24, 24).round(3))
    0.563
    """

    _about: About
    _surfaces: tuple[Surface, ...]
    _groups: Groups
    _resampling: Resampling
    #: What each lifetime's time is called in text, and on an axis.
    _names: tuple[str, ...]
    _labels: tuple[str, ...]

    def __len__(self) -> int:
        return len(self._surfaces)

    def __getitem__(self, key: str | int | slice | list[str] | list[int]) -> Self:
        picks = self._groups.find(key)
        surfaces = tuple(self._surfaces[pick] for pick in picks)
        groups = self._groups.take(picks)
        return replace(self, _about=self._about_all, _surfaces=surfaces, _groups=groups)

    @cached_property
    def _about_all(self) -> About:
        """Without the warnings about single groups, which the printout takes from the groups."""
        own = group_warnings(self._surfaces, self._groups)
        general = tuple(text for text in self._about.warnings if text not in own)
        return replace(self._about, warnings=general)

    def __iter__(self) -> Iterator[Self]:
        return (self[index] for index in range(len(self)))

    def __contains__(self, label: object) -> bool:
        return label in self._groups.labels

    @property
    def table(self) -> pd.DataFrame:
        """A row a group: `n`, each lifetime's events, and the pairs with no censoring (`complete`).

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> eyes = datasets.load("diabetic_pairs")
        >>> survfit("Surv(time1, status1) + Surv(time2, status2) ~ 1", data=eyes).table
                    n  events1  events2  complete
        strata
        all     197.0     54.0    101.0      38.0
        """
        return pd.DataFrame([counts(surface) for surface in self._surfaces], index=self._index)

    def predict(self, s: ArrayLike, t: ArrayLike, *more: ArrayLike) -> Floats:
        """P(T1 > s, T2 > t), the probability that both lifetimes exceed their times.

        Parameters
        ----------
        s, t, *more : array_like
            A time for each lifetime, broadcast against each other.

        Returns
        -------
        numpy.ndarray
            In the times' shape. A fit of several groups adds a last axis, with a place for each.

        See Also
        --------
        grid : At every combination of the times.
        summary : With confidence intervals.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> eyes = datasets.load("diabetic_pairs")
        >>> fit = survfit("Surv(time1, status1) + Surv(time2, status2) ~ 1", data=eyes)
        >>> fit.predict([12, 24], 24).round(3)
        array([0.579, 0.558])
        """
        return self._evaluate([surface.at for surface in self._surfaces], (s, t, *more))

    def cdf(self, s: ArrayLike, t: ArrayLike, *more: ArrayLike) -> Floats:
        """P(T1 <= s, T2 <= t), the probability that both lifetimes have ended by their times.

        It is 1 - S1(s) - S2(t) + S(s, t), with the estimate's own margins, and not 1 - S(s, t).
        For "burke" it is the mass of the uncensored pairs up to the point.

        Parameters
        ----------
        s, t, *more : array_like
            A time for each lifetime, broadcast against each other. ``np.inf`` leaves one free.

        Returns
        -------
        ndarray
            Shaped as by `predict`. An estimate that is not monotone can stray outside [0, 1]:
            such values are clipped, with a warning if that is by over 0.005.

        See Also
        --------
        predict : The probability that both exceed their times.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> eyes = datasets.load("diabetic_pairs")
        >>> fit = survfit("Surv(time1, status1) + Surv(time2, status2) ~ 1", data=eyes)
        >>> fit.cdf([24, 48], [24, 48]).round(3)
        array([0.115, 0.203])
        """
        values = self._evaluate([surface.cdf for surface in self._surfaces], (s, t, *more))
        if stray := int(np.sum((values < -_NOTABLE) | (values > 1 + _NOTABLE))):
            warn(
                f"At {counted(stray, 'point')} the distribution function leaves [0, 1], and is "
                "clipped: the joint estimate is not monotone there, or no pair lies beyond "
                'the point. Trust only points well within the data, or use method="campbell".'
            )
        return np.clip(values, 0, 1)

    def _evaluate(
        self, groups: Sequence[Callable[[Floats], Floats]], times: Sequence[ArrayLike]
    ) -> Floats:
        points, shape = read_points(times, len(self._names), len(self), self._about.days)
        values = join([at(points) for at in groups]).reshape(len(self), len(points)).T
        return values.reshape(shape if len(self) == 1 else (*shape, len(self)))[()]

    def grid(
        self, s: ArrayLike | None = None, t: ArrayLike | None = None, *more: float
    ) -> pd.DataFrame:
        """The estimate at every combination of two sets of times.

        Parameters
        ----------
        s, t : array_like, optional
            Times for the first and the second lifetime; by default 0 and all that were observed.
        *more : float
            A time that each further lifetime must exceed. By default those are left free.

        Returns
        -------
        pandas.DataFrame
            A row for each of `s`, and a column for each of `t`. Several groups are stacked, with
            `strata` as the outer index.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> eyes = datasets.load("diabetic_pairs")
        >>> fit = survfit("Surv(time1, status1) + Surv(time2, status2) ~ 1", data=eyes)
        >>> fit.grid([0, 24], [0, 24]).round(3)
        t     0.0    24.0
        s
        0.0   1.00  0.633
        24.0  0.81  0.558
        """
        first, second = self._axis(0, s), self._axis(1, t)
        remedy = "Give fewer times, such as grid(np.linspace(0, end, 200), ...), or use predict()."
        # Stacking groups makes a second copy.
        check_size((len(first), len(second)), 1 if len(self) == 1 else 2 * len(self), remedy)
        axes = [first, second, *self._held(more)[:, None]]
        parts = [each.tabulate(axes).reshape(len(first), len(second)) for each in self._surfaces]
        index: pd.Index[Any] = pd.Index(first, name="s")
        if len(self) > 1:
            index = pd.MultiIndex.from_product([self._index, index])
        return pd.DataFrame(join(parts), index, pd.Index(second, name="t"), copy=False)

    def _axis(self, k: int, times: ArrayLike | None) -> Floats:
        if times is not None:
            return self._times("st"[k], times)
        return np.union1d(0.0, self._pairs.time[:, k])

    def _held(self, more: Sequence[float]) -> Floats:
        count = len(self._names) - 2
        return (
            read_others("more", more, count, self._about.days) if more else np.full(count, -np.inf)
        )

    def summary(self, s: ArrayLike, t: ArrayLike, *more: ArrayLike) -> Summary:
        """The estimate at chosen points, with bootstrap percentile confidence intervals.

        Parameters
        ----------
        s, t, *more : array_like
            A time for each lifetime, broadcast against each other.

        Returns
        -------
        Summary
            A row for each point and group. `n_risk` counts the pairs that are followed at least as
            far as the point in every lifetime.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> eyes = datasets.load("diabetic_pairs")
        >>> fit = survfit("Surv(time1, status1) + Surv(time2, status2) ~ 1", data=eyes, n_boot=200)
        >>> fit.summary([12, 24], [12, 24]).to_frame()[["s", "t", "n_risk", "surv"]].round(3)
              s     t  n_risk   surv
        0  12.0  12.0   136.0  0.717
        1  24.0  24.0   103.0  0.558
        """
        dims, how = len(self._names), self._resampling
        points, _ = read_points((s, t, *more), dims, len(self), self._about.days)
        estimate = partial(at_points, points)
        spread: Sequence[Floats] = list(np.full((3, len(self) * len(points)), np.nan))
        names = time_names(dims)
        headings = dict(zip(names, self._names, strict=True))
        headings |= {"n_risk": "n.risk", "surv": "survival"}
        surv = estimate(self._surfaces)
        if how.kind != "none":
            # The bootstrap keeps both tails of each point's replicates, and sorts copies of them.
            kept = 8 * int((1 - how.level) / 2 * how.run.n_boot + 2) * len(self)
            check_size([len(points)], kept, "Ask for intervals at fewer points, or use predict().")
            found = Bootstrap(self._pairs, how.refit, how.run).spread(estimate, how.level)
            lone = np.repeat([surface.pairs.lone for surface in self._surfaces], len(points))
            spread = found.without(np.isnan(surv) | lone)
            percent = f"{100 * how.level:.6g}%"
            headings |= {"std_err": "std.err"}
            headings |= {side: f"{side} {percent} CI" for side in ("lower", "upper")}
        columns = {name: np.tile(points[:, k], len(self)) for k, name in enumerate(names)}
        columns |= {"n_risk": self._beyond(just_before(points)), "surv": surv}
        columns |= {"std_err": spread[2], "lower": spread[0], "upper": spread[1]}
        about = self._about
        if unseen := int(np.sum(self._beyond(points) == 0)):
            note = (
                f"The data give no information at {counted(unseen, 'point')} here, beyond which no "
                f"pair lies: the estimate then {self._surfaces[0].past_the_data}."
            )
            about = replace(about, notes=(*about.notes, note))
        return Summary(about, self._groups, [len(points)] * len(self), columns, headings)

    def _beyond(self, points: Floats) -> Floats:
        return join([mass_beyond(s.pairs.time, s.pairs.mass, points) for s in self._surfaces])

    def marginal(self, k: int) -> Curves:
        """The survival curve of one lifetime that this estimate implies.

        For "dabrowska", "prentice-cai" and "campbell-foldes" it is Kaplan-Meier's, with R's usual
        confidence intervals unless `conf_type` was given. For the others it differs, and has
        bootstrap confidence intervals.

        Parameters
        ----------
        k : int or str
            The lifetime: its place in the formula, counted from 0, or the name of its time.

        Returns
        -------
        Curves
            A curve for each group.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> eyes = datasets.load("diabetic_pairs")
        >>> fit = survfit("Surv(time1, status1) + Surv(time2, status2) ~ 1", data=eyes)
        >>> fit.marginal(1).table["median"].item()
        43.7
        """
        k, how, stype = self._lifetime(k), self._resampling, self._surfaces[0].margin_stype
        meaning = f"P(T{k + 1} > t), the probability that {self._names[k]} exceeds time t"
        if stype is None:
            free = np.full(len(self._names), -np.inf)
            return self._section(k, free, self._about_curve(k, f"marginal({k})", meaning))
        sample, estimator = self._pairs.margin(k), partial(kaplan_meier, stype=stype)
        bootstrap: Bootstrap[Any, CurveSet] = Bootstrap(sample, estimator, how.run)
        confidence = ConfidenceIntervals(how.kind if how.chosen else "log", how.level, bootstrap)
        whose = "Kaplan-Meier estimate" if stype == 1 else "Breslow estimate"
        about = self._about_curve(k, f"marginal({k})", meaning, whose)
        return Curves(about, estimator(sample), self._groups, confidence)

    def conditional(self, k: int, given: ArrayLike) -> Curves:
        """The curve of one lifetime, given that the other exceeds some time.

        It is the joint estimate over the other lifetime's margin, with bootstrap confidence
        intervals.

        Parameters
        ----------
        k : int or str
            The lifetime: its place in the formula, counted from 0, or the name of its time.
        given : float or array_like
            The time that the other lifetime exceeds; for several others, a time for each.

        Returns
        -------
        Curves
            A curve for each group. The counts are of the pairs seen to exceed `given`.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> eyes = datasets.load("diabetic_pairs")
        >>> fit = survfit("Surv(time1, status1) + Surv(time2, status2) ~ 1", data=eyes)
        >>> fit.conditional(0, given=24).predict([24, 48])["all"].round(3).tolist()
        [0.881, 0.789]
        """
        k = self._lifetime(k)
        corner = np.insert(
            read_others("given", given, len(self._names) - 1, self._about.days), k, -np.inf
        )
        others = [j for j in range(len(corner)) if j != k]
        symbols = ", ".join(f"T{j + 1} > {corner[j]:g}" for j in others)
        words = " and ".join(f"{self._names[j]} exceeds {corner[j]:g}" for j in others)
        seen = (self._beyond(corner[None]) > 0) & (at_points(corner[None], self._surfaces) > 0)
        if not seen.all():
            where = f" in {self._groups.labels[seen.argmin()]}" if self._groups.keys else ""
            raise InputError(
                f"No row is left{where}, or the estimate is 0, given that {words}. Give an "
                "earlier time."
            )
        meaning = (
            f"P(T{k + 1} > t | {symbols}), the probability that {self._names[k]} exceeds time t "
            f"given that {words}"
        )
        about = self._about_curve(k, f"conditional({k}, given={shown(given)})", meaning)
        label = f"{self._names[k]}, given that {words}"
        about = replace(about, value_label="Conditional survival probability", curve_label=label)
        return self._section(k, corner, about)

    def _about_curve(self, k: int, call: str, meaning: str, whose: str = "") -> About:
        estimand = f"{whose or self.estimand.partition(' of P(')[0]} of {meaning}."
        call = f"{self._about.call}.{call}"
        labels: dict[str, Any] = {"time_label": self._labels[k], "curve_label": self._names[k]}
        return replace(self._about, call=call, estimand=estimand, **labels)

    def _section(self, k: int, corner: Floats, about: About) -> Curves:
        how = self._resampling
        curves = CurveList([SectionCurve(surface, k, corner) for surface in self._surfaces])
        if (highest := max(curve.at("probability").max() for curve in curves)) > 1 + _NOTABLE:
            problem = (
                f"The curve rises to {highest:.3g}, which no probability can: the joint estimate "
                "is not monotone where few rows are left. Trust only its earlier times, or use a "
                'monotone method such as "campbell".'
            )
            warn(problem)
            about = replace(about, notes=(*about.notes, problem))
        bootstrap = Bootstrap(self._pairs, partial(refit_sections, how.refit, k, corner), how.run)
        return Curves(
            about, curves, self._groups, ConfidenceIntervals(how.kind, how.level, bootstrap)
        )

    def _lifetime(self, k: object) -> int:
        if isinstance(k, str) and k in self._names:
            return self._names.index(k)
        if (
            isinstance(k, int | np.integer)
            and not isinstance(k, bool)
            and 0 <= k < len(self._names)
        ):
            return int(k)
        known = ", ".join(f"{j} for {name!r}" for j, name in enumerate(self._names))
        raise InputError(f"k={shown(k)} is not one of the lifetimes. Give {known}.")

    @property
    def diagnostics(self) -> pd.DataFrame:
        """How far each group's estimate is from being a survival function.

        `negative_mass` sums the rectangles with a negative probability, and `largest_rise` is the
        most that the estimate rises along one time. Past four million cells they are taken on a
        coarser grid, and are lower bounds; `exact` is then False. `iterations` is 0 for a closed
        form. `total_mass` is Burke's, and NaN for other methods.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> eyes = datasets.load("diabetic_pairs")
        >>> fit = survfit("Surv(time1, status1) + Surv(time2, status2) ~ 1", data=eyes)
        >>> fit.diagnostics[["negative_mass", "largest_rise"]].round(3)
                negative_mass  largest_rise
        strata
        all             0.066          0.02
        """
        return pd.DataFrame(self._faults, index=self._index).assign(
            iterations=[surface.iterations for surface in self._surfaces],
            converged=[surface.converged for surface in self._surfaces],
            total_mass=[surface.facts().get("total_mass", np.nan) for surface in self._surfaces],
        )

    @cached_property
    def _faults(self) -> list[Faults]:
        return [find_faults(surface) for surface in self._surfaces]

    def plot(
        self,
        kind: Literal["contour", "surface"] = "contour",
        ax: Axes | None = None,
        *,
        mark_time: bool = True,
        **options: Any,
    ) -> Any:
        """Draw the estimate over the first two times, with a panel for each group.

        Where no pair lies beyond the point, a contour plot is hatched and a surface is left out.
        Lifetimes after the second are left free.

        Parameters
        ----------
        kind : {"contour", "surface"}, default "contour"
            Filled contours on a plane, or a surface in three dimensions.
        ax : matplotlib.axes.Axes, optional
            Where to draw one group; a surface needs ``projection="3d"``.
        mark_time : bool, default True
            On a contour plot of up to 1,000 distinct rows, mark each and how it is censored.
        **options
            `labels` for the panels, `colors` as a colormap's name, `legend` and `ylim`; and
            `xscale` and `break_time`, which apply to both times. See `Curves.plot`.

        Returns
        -------
        matplotlib.axes.Axes or numpy.ndarray
            The axes drawn on; an array of them for several groups.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> eyes = datasets.load("diabetic_pairs")
        >>> fit = survfit("Surv(time1, status1) + Surv(time2, status2) ~ 1", data=eyes)
        >>> fit.plot().get_xlabel()
        'time1'
        """
        check_choice("kind", kind, ("contour", "surface"))
        titles = self._groups.labels if self._groups.keys else [""]
        marks = check_flag("mark_time", mark_time)
        drawn = [
            DrawnSurface(each.pairs.time, each.pairs.event, each.tabulate)
            for each in self._surfaces
        ]
        groups = aliases(self._groups)
        return plot_surfaces(drawn, titles, self._labels, kind, marks, ax, options, groups)

    @property
    def _pairs(self) -> Pairs:
        return joined([surface.pairs for surface in self._surfaces])

    @property
    def _index(self) -> pd.Index[str]:
        return pd.Index(self._groups.labels, name="strata")

    def _page(self) -> list[Block]:
        return overview(self._about_all, self._surfaces, self._groups, self._names)
