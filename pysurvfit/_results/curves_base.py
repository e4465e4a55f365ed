"""What all results that are made of curves share."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, Literal, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._errors import InputError, check_choice, check_flag, check_number, check_size, shown, warn
from .._estimators.curve import Count, CurveSet, Quantity, join
from .._formula.groups import Groups
from .._formula.saved_rows import SavedRows
from .._inference.bands import BANDS, bands
from .._inference.contrasts import Measure, contrasts
from .._inference.intervals import ConfidenceIntervals, Interval
from .._inference.normal import TRANSFORMS
from .._plotting.time_units import read_scale
from .._types import Floats, read_only
from .result import About, Result
from .summary import (
    COLUMNS,
    Summary,
    in_unit,
    noting_miscount,
    rescaled,
    stack,
    strata_frame,
    summary_columns,
    summary_headings,
    summary_times,
)

_MOST_ROWS = 12_000_000
ASK_FOR_ENTRIES = "Fit Surv(start, stop, status) by method='km', with entry=True."


@dataclass(frozen=True, eq=False, repr=False)
class CurveResult[PartT](Result):
    """Survival curves or state probabilities over time, with their confidence intervals."""

    #: The name under which the curves' values are exported, and the kind of their summary.
    _VALUE: ClassVar[str] = "surv"
    _SUMMARY: ClassVar[type[Summary]] = Summary

    _about: About
    _curves: CurveSet
    _groups: Groups
    _confidence: ConfidenceIntervals
    #: For curves picked out of a fit, that fit's rows.
    _picked_from: ClassVar[SavedRows | None] = None

    @property
    def _fitted_to(self) -> SavedRows | None:
        return self._picked_from if self._origin is None else self._origin.source

    def __len__(self) -> int:
        return len(self._curves)

    def __getitem__(self, key: str | int | slice | list[str] | list[int]) -> PartT:
        return self._part(self._groups.find(key))

    def __iter__(self) -> Iterator[PartT]:
        return (self._part([index]) for index in range(len(self)))

    def __contains__(self, label: object) -> bool:
        return label in self._groups.labels

    def _parts(self, picks: list[int]) -> tuple[About, CurveSet, Groups, ConfidenceIntervals]:
        picked = self._curves.pick(picks)
        return self._about, picked, self._groups.take(picks), self._confidence.pick(picks)

    def _pick(self, picks: list[int]) -> PartT:
        return cast("PartT", type(self)(*self._parts(picks)))

    def _part(self, picks: list[int]) -> PartT:
        part = self._pick(picks)
        object.__setattr__(part, "_picked_from", self._fitted_to)
        return part

    @cached_property
    def _with_entries(self) -> tuple[list[int], dict[str, Floats]] | None:
        """Under entry=True, the curves' sizes and arrays, which list the times of entry too."""
        if self._curves[0].entries is None:
            return None
        intervals = self._confidence.pointwise(self._curves, lambda curve: curve.listed)
        return stack(summary_columns(part, self._confidence.se_fit, -np.inf) for part in intervals)

    def _array(self, name: Count | Quantity) -> Floats:
        if self._with_entries:
            return read_only(self._with_entries[1]["surv" if name == "probability" else name])
        if name in ("std_err", "std_chaz") and not self._confidence.se_fit:
            return read_only(np.full(len(self.time), np.nan))
        return read_only(self._curves.stacked(name))

    @cached_property
    def time(self) -> Floats:
        """The distinct times of events and censorings.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 2, 4], [1, 1, 0, 0])).time
        array([1., 2., 4.])
        """
        return self._array("time")

    @cached_property
    def n_risk(self) -> Floats:
        """The number at risk just before each time.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 2, 4], [1, 1, 0, 0])).n_risk
        array([4., 3., 1.])
        """
        return self._array("n_risk")

    @cached_property
    def n_event(self) -> Floats:
        """The number of events at each time.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 2, 4], [1, 1, 0, 0])).n_event
        array([1., 1., 0.])
        """
        return self._array("n_event")

    @cached_property
    def n_censor(self) -> Floats:
        """The number censored at each time.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 2, 4], [1, 1, 0, 0])).n_censor
        array([0., 1., 1.])
        """
        return self._array("n_censor")

    @cached_property
    def n_enter(self) -> Floats:
        """The number who enter at each time, for a fit with ``entry=True``.

        With `id`, a row that starts where the subject's last one stopped is no entry.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> fit = survfit(Surv([0, 0, 1], [2, 3, 3], [1, 1, 0]), entry=True)
        >>> fit.time, fit.n_enter
        (array([0., 1., 2., 3.]), array([2., 1., 0., 0.]))
        """
        if not self._with_entries:
            raise AttributeError(f"These curves have no 'n_enter'. {ASK_FOR_ENTRIES}")
        return read_only(self._with_entries[1]["n_enter"])

    @cached_property
    def std_err(self) -> Floats:
        """The standard error of the curve itself, never of its logarithm.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 2, 4], [1, 1, 0, 0])).std_err.round(3)
        array([0.217, 0.25 , 0.25 ])
        """
        if self._confidence.gives_std_err(self._curves[0]):
            return read_only(join([part.std_err for part in self._own if part.std_err is not None]))
        return self._array("std_err")

    @cached_property
    def cumhaz(self) -> Floats:
        """The cumulative hazard.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 2, 4], [1, 1, 0, 0])).cumhaz.round(3)
        array([0.25 , 0.583, 0.583])
        """
        return self._array("cumhaz")

    @cached_property
    def std_chaz(self) -> Floats:
        """The standard error of `cumhaz`.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 2, 4], [1, 1, 0, 0])).std_chaz.round(3)
        array([0.25 , 0.417, 0.417])
        """
        return self._array("std_chaz")

    @cached_property
    def lower(self) -> Floats:
        """The curve's lower pointwise confidence limit.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 2, 4], [1, 1, 0, 0])).lower.round(3)
        array([0.426, 0.188, 0.188])
        """
        return self._limit(-1)

    @cached_property
    def upper(self) -> Floats:
        """The curve's upper pointwise confidence limit.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 2, 4], [1, 1, 0, 0])).upper.round(3)
        array([1., 1., 1.])
        """
        return self._limit(1)

    def _limit(self, side: int) -> Floats:
        if self._with_entries:
            return read_only(self._with_entries[1]["lower" if side < 0 else "upper"])
        if self._confidence.kind in TRANSFORMS:
            return read_only(self._confidence.stacked(self._curves, side))
        return read_only(join([part.lower if side < 0 else part.upper for part in self._own]))

    @cached_property
    def _own(self) -> list[Interval]:
        return list(self._confidence.pointwise(self._curves, lambda curve: curve.time))

    def __getstate__(self) -> dict[str, Any]:
        # Arrays come out of a pickle writable, so the read-only ones are made afresh.
        arrays = (*COLUMNS, self._VALUE, "n_enter")
        return {name: value for name, value in vars(self).items() if name not in arrays}

    def to_frame(self) -> pd.DataFrame:
        """The curves' arrays as the columns of a frame.

        Returns
        -------
        pandas.DataFrame
            A row for each curve and time: `strata`, the grouping variables, and then the arrays.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 2], [1, 0, 1])).to_frame()[["strata", "time", "n_risk"]]
          strata  time  n_risk
        0    all   1.0     3.0
        1    all   2.0     2.0
        """
        sizes = self._with_entries[0] if self._with_entries else self._curves.sizes()
        self._check_table(sizes)
        names = dict.fromkeys(self._with_entries[1] if self._with_entries else COLUMNS)
        columns = {name: getattr(self, name) for name in self._renamed(names)}
        return strata_frame(self._groups, sizes, columns, variables=True)

    def _check_table(self, sizes: list[int]) -> None:
        """Curves that share their rows, as a model's do, can make a table far larger than those."""
        if self._curves.dependence and sum(sizes) > max(_MOST_ROWS, 10 * max(sizes)):
            self._check_rows(max(sizes))

    def _check_rows(self, each: int) -> None:
        if len(self) > 1 and len(self) * each > _MOST_ROWS:
            raise InputError(
                f"{len(self):,} x {each:,} times would make a table of {len(self) * each:,} rows, "
                f"and the limit is {_MOST_ROWS:,}. Use predict(times) or summary(times) with a few "
                "times, or fewer rows of newdata."
            )

    def summary(
        self,
        times: ArrayLike | None = None,
        extend: bool = False,
        censored: bool = False,
        *,
        scale: float | str = 1,
    ) -> Summary:
        """R's summary: the curves at their event times, or at chosen times.

        Parameters
        ----------
        times : float or array_like, optional
            Where to read the curves, in the data's unit; by default at their events. They are
            sorted, and events and censorings are summed since the time before.
        extend : bool, default False
            Keep the times past a curve's end, which are otherwise left out.
        censored : bool, default False
            Without `times`, list the censoring times too.
        scale : float or str, default 1
            Divides the times that are shown, such as 365.25 for days to years. Or a change of
            unit among d, w, m and y, such as "d_y".

        Returns
        -------
        Summary
            It prints as R's does, and its ``to_frame()`` has the numbers.

        See Also
        --------
        predict : The values alone.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 3, 4])).summary([2, 9], extend=True).to_frame()["surv"].tolist()
        [0.5, 0.0]
        """
        if times is not None and censored is True:
            warn("censored=True adds rows only when no times are given. Leave one of them out.")
        at = None if times is None else np.sort(self._times("times", times))
        if at is not None:
            check_size((len(at), len(self) if extend else 1), 5, "Ask for fewer times.")
        elif self._curves.dependence:
            self._check_table(self._curves.sizes())
        choose = partial(
            summary_times,
            times=at,
            extend=check_flag("extend", extend),
            censored=check_flag("censored", censored),
        )
        opening, about, parts = self._curves.opening, self._about, []
        for index, interval in enumerate(self._confidence.pointwise(self._curves, choose)):
            parts.append(summary_columns(interval, self._confidence.se_fit, opening))
            if times is not None and about is self._about:
                label = self._groups.labels[index] if self._groups.keys else ""
                about = noting_miscount(about, label, interval.curve, parts[-1], opening)
        sizes, columns = stack(parts)
        headings = self._renamed(self._summary_headings())
        found = self._SUMMARY(about, self._groups, sizes, self._renamed(columns), headings)
        return rescaled(found, scale)

    def _renamed[T](self, columns: dict[str, T]) -> dict[str, T]:
        return {self._VALUE if name == "surv" else name: part for name, part in columns.items()}

    def _summary_headings(self) -> dict[str, str]:
        return summary_headings(self._VALUE, self._confidence, self._curves[0].entries is not None)

    def predict(self, times: ArrayLike) -> pd.DataFrame:
        """The curves' values at chosen times.

        Parameters
        ----------
        times : float or array_like
            In any order. Past its data, a step curve carries its last value forward.

        Returns
        -------
        pandas.DataFrame
            A row for each time, in the order given, and a column for each curve.

        See Also
        --------
        summary : The same with counts, standard errors and confidence intervals.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> fit = survfit("Surv(time, status) ~ sex", data=datasets.load("lung"))
        >>> fit.predict([365]).loc[365].round(3).to_dict()
        {'sex=1': 0.336, 'sex=2': 0.526}
        """
        at = self._times("times", times)
        check_size((len(at), len(self)), 1, "Ask for fewer times, or fewer curves, at once.")
        index = pd.Index(at, name="time")
        return pd.DataFrame(
            self._curves.probabilities(at), index=index, columns=self._groups.labels
        )

    def rmst(
        self,
        tau: float | None = None,
        *,
        start: float | None = None,
        discount: float = 0,
        scale: float | str = 1,
    ) -> pd.DataFrame:
        """The restricted mean survival time: the area under each curve up to a time.

        Parameters
        ----------
        tau : float, optional
            Where the area ends; by default the largest time over all curves. For a curve with a
            tail, such as "grama" or "weibull" gives, ``np.inf`` gives the mean life. Any other
            curve is carried past its data at its last value, with a warning.
        start : float, optional
            Where it starts. By default a survival curve's area starts at 0, even under
            `start_time`, and a state's where its curve does. The area is not conditional on
            surviving until `start`: for that, fit with the same `start_time`.
        discount : float, default 0
            A continuous rate for one unit of time: the area is that under S(t) exp(-discount t).
            For 3.5% a year on times in days, give ``np.log(1.035) / 365.25``.
        scale : float or str, default 1
            Divides the times in the result, as for `summary`.
            The arguments stay in the data's unit.

        Returns
        -------
        pandas.DataFrame
            A row for each curve: `strata`, `tau`, `rmst`, `std_err`, `lower` and `upper`. It has
            `start` too if that is given, or if the fit has a `start_time` or left truncation.

        See Also
        --------
        compare : Differences and ratios of restricted means.

        Notes
        -----
        Under a robust variance `std_err` is still Greenwood's, as in R, but the confidence
        intervals use the robust standard error.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 3, 4])).rmst(4).round(3)
          strata  tau  rmst  std_err  lower  upper
        0    all  4.0   2.5    0.559  1.404  3.596
        >>> survfit(Surv([1, 2, 3, 4])).rmst(4, start=2)[["start", "tau", "rmst"]]
           start  tau  rmst
        0    2.0  4.0  0.75
        """
        limit = self._horizon(tau)
        first = None if start is None else self._span_start(start, limit)
        rate = self._discount(discount, limit)
        begin = np.nan_to_num(self._usual_start()) if rate and first is None else first
        means, spread = self._confidence.restricted_means(self._curves, limit, begin, rate)
        errors = spread.std_err
        if self._confidence.kind != "bootstrap" and self._confidence.se_fit and not rate:
            errors = self._as_r_reports(errors, limit, first)
        columns: dict[str, Any] = {"std_err": errors, "lower": spread.lower, "upper": spread.upper}
        sample = self._curves[0].sample
        if first is not None or sample.start_time is not None or sample.start is not None:
            columns["start"] = self._usual_start() if first is None else first
        columns |= {"discount": rate} if rate else {}
        if tau is not None:
            self._question_reach("tau", limit)
        found = strata_frame(self._groups, 1, {"tau": limit, "rmst": means, **columns})
        return in_unit(found, scale, self._about)

    def _open_ends(self, time: float) -> dict[str, float]:
        """By group, the last time of each curve that says nothing of this later one."""
        pairs = zip(self._groups.headings()["strata"], self._curves, strict=True)
        return {name: own.time[-1] for name, own in pairs if own.time[-1] < time and own.is_open}

    def _question_reach(self, name: str, time: float) -> None:
        if not (ends := self._open_ends(time)):
            return
        label = min(ends, key=ends.__getitem__)
        whose = f" for {label!r}" * (label not in ("", "all"))
        instead = ", or fit with method='extrapolate'" * (self._VALUE == "surv")
        warn(
            f"{name}={time:g} is past the end of follow-up, which is {ends[label]:g}{whose}. A "
            "curve that has not reached 0 is carried on at its last value, as if there were no "
            f"more events. Give a {name} of {ends[label]:g} or less{instead}."
        )

    def _discount(self, discount: float, tau: float) -> float:
        if (rate := check_number("discount", discount)) < 0:
            raise InputError(f"discount={shown(discount)} is negative. Give a rate of 0 or more.")
        if rate and self._earliest_start() < 0:
            raise InputError(
                "A discount counts from time 0, and some times are negative. Shift them."
            )
        if rate * min(tau, max(curve.time[-1] for curve in self._curves)) > 10:
            warn(
                f"discount={rate:g} leaves next to nothing of the later follow-up. It is a rate "
                f"for one unit of the data's time: if those are days, give {rate:g} / 365.25."
            )
        return rate

    def _earliest_start(self) -> float:
        return min(0.0, *(curve.origin for curve in self._curves))

    def _usual_start(self) -> float:
        # With negative times the mean of min(T, tau) is not an area from any start.
        return 0.0 if self._earliest_start() == 0 else np.nan

    def _span_start(self, start: float, tau: float) -> float:
        first, earliest = self._time("start", start), self._earliest_start()
        if not earliest <= first <= tau or np.isinf(first):
            raise InputError(
                f"start={shown(start)} cannot be used: give a time from {earliest:g}, where the "
                f"curves begin, to tau={tau:g}."
            )
        return first

    def _as_r_reports(self, errors: Floats, tau: float, start: float | None) -> Floats:
        customary = [curve.customary_mean_std_err(tau, start) for curve in self._curves]
        if None in customary:
            return errors
        reported = np.array(customary, np.float64)
        if (far := ~np.isclose(reported, errors, rtol=0.25)).any():
            warn(
                "As in R, the std_err of the restricted mean takes weights as counts and ignores "
                f"clusters: it is {reported[far][0]:.3g} where the robust standard error is "
                f"{errors[far][0]:.3g}. The confidence intervals and compare() use the robust one."
            )
        return reported

    def _subjects(self) -> dict[str, Floats]:
        """A column for tables, if the rows say whose they are."""
        if self._curves[0].subjects is None:
            return {}
        return {"subjects": np.array([curve.subjects for curve in self._curves], np.float64)}

    def _horizon(self, tau: float | None) -> float:
        if tau is None:
            return max(float(curve.time[-1]) for curve in self._curves)
        limit, origin = self._time("tau", tau), self._curves[0].origin
        if limit < origin:
            raise InputError(
                f"tau={shown(tau)} is before the start, {origin:g}. Give a later time."
            )
        return limit

    def compare(
        self,
        *,
        time: float | None = None,
        tau: float | None = None,
        reference: str | int = 0,
        discount: float = 0,
        scale: float | str = 1,
    ) -> pd.DataFrame:
        """The difference and the ratio of each curve to a reference, with confidence intervals.

        Parameters
        ----------
        time : float, optional
            Compare survival at this time. Give either this or `tau`.
        tau : float, optional
            Compare the restricted means up to this time.
        reference : str or int, default 0
            The label or the position of the curve that the others are set against.
        discount : float, default 0
            With `tau`, a continuous rate for one unit of time, as for `rmst`.
        scale : float or str, default 1
            Divides the times in the result, as for `summary`. The arguments stay in the data's
            unit.

        Returns
        -------
        pandas.DataFrame
            Two rows for each other curve, whose `contrast` is "difference" and "ratio", with
            `estimate`, `std_err`, `lower`, `upper` and `pvalue`. A ratio's confidence interval and
            p-value come from its logarithm.

        See Also
        --------
        survdiff : A test of the whole curves.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> fit = survfit("Surv(time, status) ~ sex", data=datasets.load("lung"))
        >>> fit.compare(tau=365)[["strata", "contrast", "estimate", "lower", "upper"]].round(2)
          strata    contrast  estimate  lower  upper
        0  sex=2  difference     55.97  26.65  85.29
        1  sex=2       ratio      1.23   1.10   1.38
        """
        if (time is None) == (tau is None):
            raise InputError("Give either time=, to compare survival, or tau=, to compare means.")
        if len(self) < 2:
            raise InputError("There is one curve, and nothing to compare it with. Fit by a group.")
        base = self._groups.find(reference)[0]
        name, at = (
            ("tau", self._horizon(tau)) if time is None else ("time", self._time("time", time))
        )
        if (rate := self._discount(discount, at)) and time is not None:
            raise InputError("A discount is for restricted means. Give tau= in place of time=.")
        measure = Measure(at, time is None, rate, np.nan_to_num(self._usual_start()))
        found = contrasts(self._curves, self._confidence, measure, base)
        unit = read_scale("scale", scale, self._about.days)[0]
        # Of the contrasts, only a difference of means is a time.
        units = np.tile([unit if measure.area else 1, 1], len(self) - 1)
        self._question_reach(name, at)
        others = self._groups.take(np.delete(np.arange(len(self)), base))
        columns = {
            "reference": self._groups.labels[base],
            name: at / unit,
            "contrast": ["difference", "ratio"] * len(others),
            "estimate": found.estimate / units,
            "std_err": found.spread.std_err / units,
            "lower": found.spread.lower / units,
            "upper": found.spread.upper / units,
            "pvalue": found.pvalue,
        }
        columns |= {"discount": rate * unit} if rate else {}
        return strata_frame(others, 2, columns)

    def band(
        self,
        kind: Literal["hall-wellner", "equal-precision", "bootstrap"],
        start: float | None = None,
        stop: float | None = None,
    ) -> pd.DataFrame:
        """A confidence band, which holds the curve at all times of a range at once.

        It has the fit's level, and runs from a curve's first event to its last at which it is
        above 0.

        Parameters
        ----------
        kind : {"hall-wellner", "equal-precision", "bootstrap"}
            Hall and Wellner's is narrowest in the middle of the curve. The equal-precision band is
            a multiple of the pointwise width, and so better early and late. The bootstrap's also
            serves clusters, and the methods for which the other two do not hold.
        start, stop : float, optional
            The ends of the range; by default all the events. A shorter range narrows the band.

        Returns
        -------
        pandas.DataFrame
            A row for each curve and time: `strata`, `time`, the curve's value, `lower` and `upper`.

        References
        ----------
        .. [1] Hall, W. J. and Wellner, J. A. (1980). Confidence bands for a survival curve from
           censored data. Biometrika 67, 133-143.
        .. [2] Nair, V. N. (1984). Confidence bands for survival functions with censored data: a
           comparative study. Technometrics 26, 265-275.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> fit = survfit("Surv(time, status) ~ 1", data=datasets.load("lung"))
        >>> list(fit.band("equal-precision", 100, 600).columns)
        ['strata', 'time', 'surv', 'lower', 'upper']
        """
        check_choice("kind", kind, BANDS)
        first = -np.inf if start is None else self._time("start", start)
        last = np.inf if stop is None else self._time("stop", stop)
        sizes, columns = stack(
            {"time": times, "surv": curve.at("probability", times), "lower": lower, "upper": upper}
            for curve, times, lower, upper, _ in bands(
                kind, self._curves, self._confidence, first, last
            )
        )
        if not any(sizes):
            raise InputError(
                f"From {first:g} to {last:g} no curve is strictly between 0 and 1, so there is no "
                "band. Give a range that has events."
            )
        return strata_frame(self._groups, sizes, self._renamed(columns))
