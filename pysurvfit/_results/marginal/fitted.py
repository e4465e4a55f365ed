"""Curves with an exponential tail, a kernel's smoothness or a parametric form."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes
lazy from numpy.typing import ArrayLike

from ..._errors import InputError, check_flag, check_size, counted
from ..._estimators.curve import Curve, CurveSet
from ..._estimators.marginal.grama import TailCurve
from ..._estimators.marginal.parametric import ParametricCurve
from ..._estimators.marginal.smooth import SmoothCurve
from ..._estimators.parametric.curves import FormulaCurve
from ..._formula.groups import Groups
from ..._inference.intervals import CALIBRATED
from ..._inference.normal import critical_value
from ..._types import Floats
from ..curves import Curves
from ..printout import Block, Note, Table, format_column, rows_to_show
from ..summary import stack, strata_frame
lazy from ..._plotting.marginal import ThresholdPath, plot_threshold

_MOST_NAMED = 5
_MISFIT_LEVEL = 0.01
# By default a plot runs this far, as a multiple of the last time, so that the tails show.
_TAIL_SHOWN = 1.5
_NO_BREAK = "A tail with no break time is one for which no test rejected a constant hazard."
_KNOWN_THRESHOLD = (
    "The confidence intervals take the threshold as known; "
    'conf_type="calibrated" allows for its choice.'
)


def problems(curves: CurveSet, groups: Groups) -> list[str]:
    """What went wrong with single curves, with the groups that it befell."""
    affected: dict[str, list[int]] = {}
    for index, curve in enumerate(curves):
        if curve.problem:
            affected.setdefault(curve.problem, []).append(index)
    if not groups.keys:
        return list(affected)
    messages = []
    for problem, picks in list(affected.items())[:_MOST_NAMED]:
        names = "; ".join(groups.take(picks[:_MOST_NAMED]).labels)
        more = len(picks) - _MOST_NAMED
        messages.append(f"In {names}{f' and {more:,} more' if more > 0 else ''}: {problem}")
    if others := sum(map(len, list(affected.values())[_MOST_NAMED:])):
        messages.append(f"Print a curve alone for its message: {counted(others, 'other')} had one.")
    return messages


@dataclass(frozen=True, eq=False, repr=False)
class MarginalCurves[CurveT: Curve](Curves):
    """Curves that each carry what their method found, so that indexing keeps it."""

    if TYPE_CHECKING:

        def __getitem__(self, key: str | int | slice | list[str] | list[int]) -> Self: ...

    @property
    def _each(self) -> Sequence[CurveT]:
        return cast("Sequence[CurveT]", self._curves)

    def _pick(self, picks: list[int]) -> Self:
        _, curves, groups, confidence = self._parts(picks)
        # The printout gives the picked curves' own problems, and should give no others'.
        general = tuple(text for text in self._about.warnings if text not in self._problems)
        about = replace(self._about, warnings=general)
        return replace(self, _about=about, _curves=curves, _groups=groups, _confidence=confidence)

    @cached_property
    def _problems(self) -> list[str]:
        return problems(self._curves, self._groups)

    def _by_group[T](self, value: Callable[[CurveT], T]) -> T | dict[str, T]:
        values = [value(curve) for curve in self._each]
        return dict(zip(self._groups.labels, values, strict=True)) if len(self) > 1 else values[0]

    def _frame(self, row: Callable[[CurveT], Mapping[str, float]]) -> pd.DataFrame:
        index = pd.Index(self._groups.labels, name="strata")
        return pd.DataFrame([row(curve) for curve in self._each], index=index)

    def _table(self, frame: pd.DataFrame) -> Table:
        rows = frame.iloc[rows_to_show(len(frame))]
        cells = {name.replace("_", "."): format_column(rows[name], 4) for name in rows.columns}
        return Table(cells, len(frame), list(rows.index) if self._groups.keys else ["[1,]"])

    def _findings(self) -> list[Block]:
        return []

    def _details(self) -> list[Block]:
        blocks = [*self._findings(), *map(Note, self._problems)]
        return ["", *blocks] if blocks else []


@dataclass(frozen=True, eq=False, repr=False)
class CurvesWithHazard[CurveT: Curve](MarginalCurves[CurveT]):
    def hazard(self, times: ArrayLike, *, conf_int: bool = False) -> pd.DataFrame:
        """The hazard at chosen times: the rate of events among those still at risk.

        Parameters
        ----------
        times : float or array_like
            In any order.
        conf_int : bool, default False
            Give instead a row for each curve and `time`: the `hazard`, and its confidence limits
            `lower` and `upper`, which are NaN for a method that has none.

        Returns
        -------
        pandas.DataFrame
            A row for each time, and a column for each curve. For "grama" it is NaN up to the
            threshold, where the curve has steps.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 3]), method="exponential").hazard([0, 2])["all"].round(3).tolist()
        [0.5, 0.5]
        """
        wide = self._at_times(times, lambda curve, at: curve.hazard(at))
        if not check_flag("conf_int", conf_int):
            return wide
        at, confidence = wide.index.to_numpy(), self._confidence
        z = np.nan if confidence.kind == "none" else critical_value(confidence.level)
        lower, upper = np.hstack([curve.hazard_interval(at, z) for curve in self._each])
        columns = {"time": np.tile(at, len(self)), "hazard": wide.to_numpy().ravel("F")}
        return strata_frame(self._groups, len(at), columns | {"lower": lower, "upper": upper})

    def _at_times(self, times: ArrayLike, read: Callable[[CurveT, Floats], Floats]) -> pd.DataFrame:
        at = self._times("times", times)
        check_size((len(at), len(self)), 1, "Ask for fewer times, or fewer curves, at once.")
        values = np.column_stack([read(curve, at) for curve in self._each])
        return pd.DataFrame(values, index=pd.Index(at, name="time"), columns=self._groups.labels)


@dataclass(frozen=True, eq=False, repr=False)
class TailCurves(CurvesWithHazard[TailCurve]):
    """Kaplan-Meier curves with an exponential tail, or a Cox model's, from ``method="grama"``.

    They go on past the data, so `quantile` reaches late probabilities and ``rmst(inf)`` is the mean
    life.

    See Also
    --------
    survfit : Makes them, and explains the search for a threshold.
    ParametricCurves : A parametric form for the whole curve.

    References
    ----------
    .. [1] Grama, I., Tricot, J.-M. and Petiot, J.-F. (2013). Long term survival probabilities and
       Kaplan-Meier estimator. Preprint hal-00918822.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> fit = survfit("Surv(time, status == 2) ~ trt", datasets.load("pbc"), method="grama",
    ...               critical=5.8)
    >>> fit.predict([7300]).round(4).to_dict("list")
    {'trt=1': [0.1505], 'trt=2': [0.081]}
    """

    @property
    def tail(self) -> pd.DataFrame:
        """A row for each curve's tail; NaN if it has none.

        The hazard is 1/`theta` beyond the `threshold`, past which there were `events`. The tests
        stopped at `break_time`, on this `statistic`; both are NaN if the threshold was given. A
        statistic under `critical` means that the rows ran out: there was no break.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> pbc = datasets.load("pbc")
        >>> survfit("Surv(time, status == 2) ~ trt", pbc, method="grama", critical=5.8).tail.round()
                threshold   theta  break_time  events  statistic
        strata
        trt=1      2033.0  3458.0       140.0    20.0        3.0
        trt=2      3149.0  2096.0      1542.0     9.0        6.0
        """
        return self._frame(_describe_tail)

    @property
    def threshold_path(self) -> pd.DataFrame:
        """The statistic of each test that the search for a threshold could make.

        The test at `k` is of a constant hazard beyond `time`, the k-th latest. The search `made`
        them in order until one passed `critical`.

        Returns
        -------
        pandas.DataFrame
            With the columns `strata`, `k`, `time`, `statistic` and `made`.

        See Also
        --------
        plot_threshold : Draws it.
        tail : Where the search ended.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> fit = survfit("Surv(time, status == 2) ~ trt", datasets.load("pbc"), method="grama",
        ...               critical=5.8)
        >>> fit["trt=2"].threshold_path.query("made").tail(1).round(2)
           strata   k    time  statistic  made
        15  trt=2  90  1542.0       5.91  True
        """
        sizes, columns = stack(
            {
                "k": ranks,
                "time": times,
                "statistic": found,
                "made": (np.arange(len(ranks)) < made).astype(np.float64),
            }
            for ranks, times, found, made in self._paths()
        )
        return strata_frame(self._groups, sizes, columns).astype({"k": np.int64, "made": bool})

    def _paths(self) -> list[tuple[Floats, Floats, Floats, int]]:
        if self._each[0].settings is None:
            raise InputError(
                "The threshold was given, so there is no search to show. Fit without threshold=."
            )
        return [curve.path(self._confidence.bootstrap.run) for curve in self._each]

    def plot_threshold(self, ax: Axes | None = None) -> Axes:
        """Draw the test statistic against the time from which the tail is tested.

        The search runs from right to left until the statistic passes `critical`, at the break
        time. A path that only just passes, or only just fails to, makes the threshold fragile.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        See Also
        --------
        threshold_path : The numbers that are drawn.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> fit = survfit("Surv(time, status == 2) ~ trt", datasets.load("pbc"), method="grama")
        >>> fit.plot_threshold().get_ylabel()
        'Test statistic'
        """
        labels, paths = self._groups.labels if self._groups.keys else ["statistic"], {}
        for label, curve, path in zip(labels, self._each, self._paths(), strict=True):
            paths[label] = ThresholdPath(
                *path[1:], curve.rejected, curve.threshold if curve.choice else None
            )
        settings = self._each[0].settings
        assert settings is not None
        return plot_threshold(paths, settings.critical, self._about.time_label, ax)

    def _usual_xmax(self) -> float | None:
        last = max(float(curve.time[-1]) for curve in self._curves)
        return _TAIL_SHOWN * last if any(curve.extends for curve in self._curves) else None

    def _findings(self) -> list[Block]:
        given = self._each[0].settings is None
        tail = self.tail.drop(columns="statistic")
        unbroken = [curve.choice is not None and not curve.rejected for curve in self._each]
        tail.loc[unbroken, "break_time"] = np.nan
        table = self._table(tail.drop(columns=["break_time"] if given else []))
        notes = [_NO_BREAK] if any(unbroken) else []
        if not given and self._confidence.kind not in ("none", "bootstrap", CALIBRATED):
            notes.append(_KNOWN_THRESHOLD)
        return ["Exponential tail:", table, *map(Note, notes)]


def _describe_tail(curve: TailCurve) -> dict[str, float]:
    missing = np.nan if np.isnan(curve.threshold) else 0
    return {
        "threshold": curve.threshold,
        "theta": curve.theta + missing,
        "break_time": curve.break_time,
        "events": curve.events + missing,
        "statistic": curve.choice.statistic if curve.choice else np.nan,
    }


@dataclass(frozen=True, eq=False, repr=False)
class CurvesWithDensity[DenseT: SmoothCurve | FormulaCurve](CurvesWithHazard[DenseT]):
    def density(self, times: ArrayLike) -> pd.DataFrame:
        """The lifetime's density at chosen times.

        Parameters
        ----------
        times : float or array_like
            In any order.

        Returns
        -------
        pandas.DataFrame
            A row for each time, and a column for each curve.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 3]), method="exponential").density([0, 2])["all"].round(3).tolist()
        [0.5, 0.184]
        """
        return self._at_times(times, lambda curve, at: curve.density(at))


@dataclass(frozen=True, eq=False, repr=False)
class ParametricCurves(CurvesWithDensity[ParametricCurve]):
    """Curves from ``method="exponential"`` or ``"weibull"``, fitted to each group on its own.

    See Also
    --------
    survfit : Makes them.
    TailCurves : Kaplan-Meier curves that are exponential only in the tail.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> fit = survfit("Surv(time, status) ~ 1", datasets.load("lung"), method="weibull")
    >>> fit.predict([365, 1825])["all"].round(4).tolist()
    [0.433, 0.0009]
    """

    _TAKES_INTERVALS: ClassVar[bool] = True
    _INTERVALS_ASSUME: ClassVar[str] = (
        "The confidence intervals assume that the curve has this form, within the data and beyond "
        "them."
    )

    @property
    def coef(self) -> pd.DataFrame:
        """A row for each curve: the parameters, their standard errors and the log likelihood.

        The Weibull has `scale` and `shape`, and the exponential `scale` and `rate`, its inverse.
        R's survreg calls log(scale) the intercept, and 1/shape the scale.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> survfit("Surv(time, status) ~ 1", datasets.load("lung"), method="weibull").coef.round(3)
                  scale  shape  scale_std_err  shape_std_err    loglik
        strata
        all     417.759  1.317         24.705          0.082 -1153.851
        """
        return self._frame(self._coefficients)

    def _coefficients(self, curve: ParametricCurve) -> dict[str, float]:
        parameters = curve.parameters
        with np.errstate(over="ignore"):
            scale, *rest = np.exp(parameters.theta * [1, -1][: len(parameters.theta)]).tolist()
            name, value = ("shape", rest[0]) if rest else ("rate", np.exp(-parameters.theta[0]))
        errors = np.sqrt(parameters.variance.diagonal())
        both = {"scale_std_err": scale * errors[0], f"{name}_std_err": value * errors[-1]}
        return {"scale": scale, name: value, **both, "loglik": curve.loglik}

    def _findings(self) -> list[Block]:
        shown = rows_to_show(len(self)).tolist()
        wrong = [i for i in shown if self._each[i].lack_of_fit() < _MISFIT_LEVEL / len(shown)]
        if not wrong:
            return [self._table(self.coef)]
        where = f" in {'; '.join(self._groups.take(wrong).labels)}" if self._groups.keys else ""
        note = (
            f"The data reject this form{where} (p < {_MISFIT_LEVEL:g}), so the curve is biased and "
            'its intervals too narrow. Use method="km", "smooth" or "grama".'
        )
        return [self._table(self.coef), Note(note)]


@dataclass(frozen=True, eq=False, repr=False)
class SmoothCurves(CurvesWithDensity[SmoothCurve]):
    """Kaplan-Meier curves smoothed by a kernel, from ``method="smooth"``.

    See Also
    --------
    survfit : Makes them, and explains `bandwidth`, `kernel` and `boundary`.
    smoothing.kde : A density from data without censoring.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> fit = survfit("Surv(time, status) ~ 1", datasets.load("lung"), method="smooth")
    >>> fit.predict([0, 365])["all"].round(3).tolist()
    [1.0, 0.429]
    """

    @property
    def bandwidth(self) -> Any:
        """The curve's bandwidth; for several curves, a dict of them by label.

        Where a rule chose it, the density and the hazard use events^(2/15) times as much.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> fit = survfit("Surv(time, status) ~ 1", datasets.load("lung"), method="smooth")
        >>> round(fit.bandwidth, 1)
        36.3
        """
        return self._by_group(lambda curve: curve.smoothing.bandwidth)

    def _findings(self) -> list[Block]:
        first = self._each[0]
        widths = self._frame(
            lambda curve: {"curve": curve.smoothing.bandwidth, "density": curve.wide.bandwidth}
        )
        kernel = first.smoothing.kernel.name + ", reflected at 0" * first.smoothing.reflect
        return [f"Kernel: {kernel}. Bandwidths ({first.rule or 'given'}):", self._table(widths)]
