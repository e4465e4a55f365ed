"""State probabilities, as the user holds them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal, cast

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes
lazy from numpy.typing import ArrayLike

from ..._errors import InputError, check_flag
from ..._estimators.states.aalen_johansen import StateCurve
from ..._types import Floats, sum_by
from ..curves_base import ASK_FOR_ENTRIES, CurveResult
from ..follow_up import median_follow_up
from ..influence import InfluenceType, influence_table
from ..printout import Block, Table, format_column, format_number, rows_to_show
from ..result import Warnings
from ..summary import Summary, stack, strata_frame
from ..tables import curve_table
from .groups import StateGroups, places
from .hazards import hazard_table
lazy from .drawing import draw_states

_INSTEAD = {
    "surv": "Use pstate.",
    "n_enter": ASK_FOR_ENTRIES,
    "quantile": "A state's probability need not fall, so it has no quantiles. Use rmst().",
}


@dataclass(frozen=True, eq=False, repr=False)
class StateSummary(Summary):
    """State probabilities at chosen times.

    As in R, several states print side by side, and a single one with its confidence intervals.
    `to_frame` always has those.

    See Also
    --------
    StateProbabilities.summary : Makes it.

    Examples
    --------
    >>> from pysurvfit import Surv, survfit
    >>> fit = survfit(Surv([1, 2, 3, 4], [1, 0, 2, 1], type="mstate"))
    >>> fit.summary([3]).to_frame()["pstate"].tolist()
    [0.375, 0.25, 0.375]
    """

    _groups: StateGroups

    def _page(self) -> list[Block]:
        groups, starts = self._groups, np.cumsum([0, *self._sizes])
        members = list(places(groups.strata).values())
        states = [groups.states[curve] for curve in members[0]]
        if len(states) == 1 or any([groups.states[i] for i in own] != states for own in members):
            return super()._page()

        def side_by_side(own: list[int]) -> dict[str, Floats]:
            time, n_risk, n_event, pstate = (
                np.array([self._columns[name][starts[i] : starts[i + 1]] for i in own])
                for name in ("time", "n_risk", "n_event", "pstate")
            )
            counts = {"time": time[0], "n.risk": n_risk.sum(0), "n.event": n_event.sum(0)}
            if (entered := self._columns.get("n_enter")) is not None:
                counts["n.enter"] = np.sum([entered[starts[i] : starts[i + 1]] for i in own], 0)
            return counts | {f"Pr({name})": row for name, row in zip(states, pstate, strict=True)}

        sizes, columns = stack(map(side_by_side, members))
        strata = groups.without_state.take([own[0] for own in members])
        return Summary(
            self._about, strata, sizes, columns, {name: name for name in columns}
        )._page()


@dataclass(frozen=True, eq=False, repr=False)
class StateProbabilities(CurveResult["StateProbabilities"]):
    """The probability of being in each state: a curve for each state and group.

    It is used as `Curves` is, with `pstate` for `surv` and a `state` column in each frame. The
    arrays hold the curves end to end, state by state. `n_event` counts entries into the state,
    and `n_risk` and `n_censor` those who are in it. `cumhaz` is that of the transition into the
    state, and NaN if several lead there. `rmst` gives the mean time spent in the state.

    Index by a state, by a group, by both as in ``fit["sex=F", "pcm"]``, or by position.

    See Also
    --------
    survfit : Makes it, from a categorical status.
    gray_test : Tests whether the groups differ in competing risks.
    crr : The Fine-Gray model for the cumulative incidence of one cause.

    References
    ----------
    .. [1] Aalen, O. O. and Johansen, S. (1978). An empirical transition matrix for
       non-homogeneous Markov chains based on censored observations. Scandinavian Journal of
       Statistics 5, 141-150.

    Examples
    --------
    >>> from pysurvfit import survfit
    >>> data = {"time": [1, 2, 3, 4], "cause": [1, 0, 2, 1]}
    >>> fit = survfit("Surv(time, factor(cause)) ~ 1", data)
    >>> fit.states
    ('(s0)', '1', '2')
    >>> fit["1"].pstate
    array([0.25 , 0.25 , 0.25 , 0.625])
    """

    _groups: StateGroups
    _VALUE: ClassVar[str] = "pstate"
    _SUMMARY: ClassVar[type[Summary]] = StateSummary

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            raise AttributeError(
                f"State probabilities have no {name!r}. {_INSTEAD.get(name, '')}".strip()
            )

    def __contains__(self, label: object) -> bool:
        return label in (*self._groups.labels, *self._groups.states, *self._groups.strata)

    @property
    def _members(self) -> list[StateCurve]:
        return cast("list[StateCurve]", list(self._curves))

    @cached_property
    def pstate(self) -> Floats:
        """The probability of being in the state at each time, after that time's events.

        Examples
        --------
        >>> from pysurvfit import survfit
        >>> fit = survfit("Surv(t, factor(cause)) ~ 1", {"t": [1, 2, 3, 4], "cause": [1, 2, 0, 1]})
        >>> fit.pstate[fit.time == 2]
        array([0.5 , 0.25, 0.25])
        """
        return self._array("probability")

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states, in the order of the curves.

        Examples
        --------
        >>> from pysurvfit import survfit
        >>> fit = survfit("Surv(t, factor(cause)) ~ 1", {"t": [1, 2, 3, 4], "cause": [1, 2, 0, 1]})
        >>> fit.states
        ('(s0)', '1', '2')
        """
        return tuple(dict.fromkeys(self._groups.states))

    def _earliest_start(self) -> float:
        return self._curves[0].origin

    def _usual_start(self) -> float:
        return self._earliest_start()

    def _overview(self, tau: float) -> dict[str, Floats]:
        rows = [(c.size, c.n_event.sum(), c.mean_until(tau)) for c in self._members]
        return dict(zip(("n", "events", "rmst"), np.transpose(rows), strict=True))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each curve: its `state`, `n`, `events`, and `rmst` up to the last time.

        `n` adds up the rows' weights. With `id`, a last column counts the `subjects`.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 3, 4], [1, 0, 2, 1], type="mstate")).table["events"].tolist()
        [0.0, 2.0, 1.0]
        """
        columns = self._overview(self._horizon(None)) | self._subjects()
        return strata_frame(self._groups, 1, columns).set_index("strata")

    @property
    def transitions(self) -> pd.DataFrame:
        """How many went from each state (the rows) to each other, or were censored in it.

        It covers all states of the groups that these curves belong to.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> fit = survfit(Surv([1, 2, 3, 4], [1, 0, 2, 1], type="mstate"))
        >>> fit.transitions.loc["(s0)"].tolist()
        [0.0, 2.0, 1.0, 1.0]
        """
        groups = dict.fromkeys(curve.occupancy for curve in self._members)
        states = self._members[0].occupancy.sample.states
        counts = np.zeros((len(states), len(states) + 1))
        for sample in (group.sample for group in groups):
            cell = sample.origin * (len(states) + 1) + np.where(
                sample.event, sample.target, len(states)
            )
            counted = True if sample.continues is None else sample.event | ~sample.continues
            counts += sum_by(cell, sample.mass * counted, counts.size).reshape(counts.shape)
        columns = pd.Index([*states, "(censored)"], name="to")
        return pd.DataFrame(counts, index=pd.Index(states, name="from"), columns=columns)

    def transition_hazards(self) -> pd.DataFrame:
        """Nelson and Aalen's cumulative hazard of each transition, as R's ``fit$cumhaz``.

        It covers the transitions that were observed into these curves' states.

        Returns
        -------
        pandas.DataFrame
            `strata`, `from`, `to`, `time`, `cumhaz` and its standard error `std_chaz`, with a row
            for each group, transition and time of the group's curves. The standard error is the
            infinitesimal jackknife's, over subjects or clusters.

        See Also
        --------
        transitions : How many made each transition.

        Examples
        --------
        >>> from pysurvfit import survfit
        >>> fit = survfit("Surv(t, factor(cause)) ~ 1", {"t": [1, 2, 3, 4], "cause": [1, 2, 0, 1]})
        >>> fit.transition_hazards().query("time == 2").round(3)
          strata  from to  time  cumhaz  std_chaz
        1    all  (s0)  1   2.0   0.250     0.217
        5    all  (s0)  2   2.0   0.333     0.272
        """
        return hazard_table(self._members, self._groups.strata, self._confidence.se_fit)

    def follow_up(self, *, scale: float | str = 1) -> pd.DataFrame:
        """The median follow-up of each group, by the reverse Kaplan-Meier method.

        As for `KaplanMeierCurves.follow_up`, with the events of every cause.

        Parameters
        ----------
        scale : float or str, default 1
            Divides the times in the result, as for `summary`.

        Returns
        -------
        pandas.DataFrame
            A row for each group: the `median`, and its confidence limits `lower` and `upper`; NaN
            where they are not reached.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> fit = survfit("Surv(time, factor(status)) ~ 1", datasets.load("pbc"))
        >>> fit.follow_up()["median"].item()
        2555.0
        """
        samples = (curve.sample for curve in self._members)
        return median_follow_up(self, dict(zip(self._groups.strata, samples, strict=True)), scale)

    def residuals(self, times: ArrayLike, type: InfluenceType = "pstate") -> pd.DataFrame:
        """Each subject's influence on its group's curves, as in R's ``residuals.survfit``.

        Parameters
        ----------
        times : array_like
            Where to read the curves.
        type : {"pstate", "cumhaz", "rmst"}, default "pstate"
            Each state's probability, each transition's cumulative hazard, or the restricted mean
            time in each state.

        Returns
        -------
        pandas.DataFrame
            Laid out as by `pseudo`.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> survfit("Surv(time, factor(status)) ~ 1", datasets.load("pbc")).residuals(1826).shape
        (418, 3)
        """
        return influence_table(self, times, type, pseudo=False)

    def compare(
        self,
        *,
        time: float | None = None,
        tau: float | None = None,
        reference: str | int = 0,
        discount: float = 0,
        scale: float | str = 1,
    ) -> pd.DataFrame:
        """State by state, the difference and the ratio of each group to a reference group.

        Parameters
        ----------
        time : float, optional
            Compare the probabilities at this time. Give either this or `tau`.
        tau : float, optional
            Compare the mean times in state up to this time.
        reference : str or int, default 0
            The label or the position of the group that the others are set against.
        discount : float, default 0
            With `tau`, a continuous rate for one unit of time, as for `rmst`.
        scale : float or str, default 1
            Divides the times in the result, as for `summary`. The arguments stay in the data's
            unit.

        Returns
        -------
        pandas.DataFrame
            As from `Curves.compare`, with a column `state`.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> formula = "Surv(ptime, factor(ifelse(pstat == 1, 1, 2 * death))) ~ sex"
        >>> fit = survfit(formula, data=datasets.load("mgus2"))
        >>> fit["1"].compare(time=120)[["state", "contrast", "estimate"]].round(3)
          state    contrast  estimate
        0     1  difference    -0.019
        1     1       ratio     0.749
        """
        compare = partial(CurveResult.compare, time=time, tau=tau, reference=reference)
        with Warnings():
            frames = [
                compare(self._pick(picks), discount=discount, scale=scale)
                for picks in places(self._groups.states).values()
            ]
        return pd.concat(frames, ignore_index=True)

    def to_table(
        self, times: ArrayLike | None = None, probs: None = None, *, scale: float | str = 1
    ) -> pd.DataFrame:
        """A table for a paper: each state's probability at `times`, with confidence intervals.

        Parameters
        ----------
        times : array_like
            A column for each. Past a group's data it is ``NA``.
        probs : None
            States have no quantiles.
        scale : float or str, default 1
            Divides the times that are shown. `times` itself is in the data's unit.

        Returns
        -------
        pandas.DataFrame
            A row for each group and state.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> fit = survfit("Surv(time, factor(status)) ~ sex", datasets.load("pbc"))
        >>> fit.to_table(1826).loc[("sex=f", "2"), "Time 1826 (95% CI)"]
        '27% (23%, 32%)'
        """
        if times is None or probs is not None:
            raise InputError(
                "A state's probability need not fall, so it has no quantiles. Give times alone."
            )
        return curve_table(self, times, None, scale)

    def plot(
        self,
        ax: Axes | Sequence[Axes] | None = None,
        fun: Literal["cumhaz", "pct"] | None = None,
        conf_int: bool | Literal["bands", "bars"] | None = None,
        mark_time: bool | None = None,
        risk_table: bool | str | Sequence[str] = False,
        *,
        xmax: float | None = None,
        stacked: bool = False,
        **options: Any,
    ) -> Axes:
        """Draw the curves, and return the matplotlib Axes.

        As in R, lines leave out the entry state "(s0)" unless it is the only one. With groups,
        colour tells the group and dashes the state.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or list of them, optional
            Where to draw, with one for each panel; by default a new figure.
        fun : {"cumhaz", "pct"}, optional
            Draw the cumulative hazard of entering each state, or percentages.
        conf_int : bool or {"bands", "bars"}, optional
            Show the pointwise confidence intervals, as lines do by default.
        mark_time : bool, optional
            Mark the censoring times, as lines do by default.
        risk_table : bool or list of {"at_risk", "percent", "events", "censored"}, default False
            Put counts under the ticks: of those at risk in any state, and as events the entries
            into the panel's states. With all three counts, the entries into other states are
            shown as competing events, so that the table adds up.
        xmax : float, optional
            Where the time axis ends.
        stacked : bool, default False
            Pile the states up as areas, with a panel for each group. The first panel is returned.
        **options
            The others of `Curves.plot`, but not `median`. ``pvalue=True`` quotes Gray's test of
            each state, and ``facet=True`` gives each state a panel. A list of `labels` or `colors`
            is of the groups if there are any, and one of `linestyles` of the states; a dict of
            `labels` may name both. A stack's `colors` are of the states.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on; of several panels, the first.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> fit = survfit(Surv([1, 2, 3, 4], [1, 0, 2, 1], type="mstate"))
        >>> fit.plot(stacked=True).get_ylabel()
        'Probability of the state'
        """
        stacked = check_flag("stacked", stacked)
        if stacked and (conf_int or mark_time or fun == "cumhaz"):
            raise InputError(
                "A stacked plot cannot show confidence intervals, censoring marks or hazards. "
                "Leave out conf_int, mark_time and fun='cumhaz', or draw lines."
            )
        shown = {"conf_int": conf_int, "mark_time": mark_time}
        options |= {name: not stacked if flag is None else flag for name, flag in shown.items()}
        options |= {"fun": fun, "xmax": xmax}
        return draw_states(self, {**options, "risk_table": risk_table}, stacked, ax)

    def _page(self) -> list[Block]:
        rows, tau = rows_to_show(len(self)), self._horizon(None)
        shown = self._pick(rows.tolist())
        headings = {"n": "n", "events": "nevent", "rmst": "rmean*"}
        cells = {
            headings[name]: format_column(part, 7) for name, part in shown._overview(tau).items()
        }
        legend = [f"   *restricted mean time in state (max time = {format_number(tau, 7)} )"]
        if start := self._usual_start():
            legend.append(f"    counted from time {format_number(start, 7)}")
        table = Table(cells, len(self), shown._groups.captions)
        legend += filter(None, [self._groups.shared])
        return [*self._about.head(), table, *legend, *self._about.foot()]
