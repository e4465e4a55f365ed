"""Guided curves for competing risks, as the user holds them."""

from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import IO, TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes
lazy from numpy.typing import ArrayLike

from ..._errors import counted, warn
from ..._estimators.conditional.guided.competing import CompetingFit
from ..._estimators.extrapolation.outlook import Outlook, bootstrap_outlook
from ..._estimators.prediction import Parameters
from ..._estimators.states.guided import GuidedStateCurves
from ..._formula.model.covariates import KernelSpecification
from ..._formula.model.specification import Inputs
from ..._inference.intervals import ConfidenceIntervals
from ..._kernels.spread import weighted_quantile
from ..._sample import KernelPoints, Points, StateSample
from ..._types import Floats
from ..prediction import Predictor, Predicts
from ..printout import Block, Note, Table, format_column, rows_to_show
from ..result import About, Warnings
from ..states.groups import StateGroups
from ..states.probabilities import StateProbabilities
from ..summary import Summary
from .guide import Guide, bandwidths
from .guided_model import GuidedModel, Watched, choose_cause, explained


@dataclass(frozen=True, eq=False)
class _FromCurves:
    """Parameters for a kernel that has no table: every point's own curves."""

    fit: CompetingFit
    states: tuple[str, ...]

    def probabilities(self, points: Points, times: Floats) -> Floats:
        assert isinstance(points, KernelPoints)
        found = np.empty((len(points), times.shape[-1], len(self.states)))
        for row, own in enumerate(np.broadcast_to(times, found.shape[:2])):
            found[row] = GuidedStateCurves(self.fit, points.take(np.array([row]))).probabilities(
                own
            )
        return found


def _parameters_of(fit: CompetingFit) -> Parameters:
    tabled = fit.parameters
    return _FromCurves(fit, fit.sample.states) if tabled is None else Watched(tabled)


@dataclass(frozen=True, eq=False, repr=False)
class GuidedIncidence(Predicts):
    """Each subject's cumulative incidence of each cause, from ``method="guided"``.

    A categorical status makes it; the first level is censoring. Each cause-specific hazard has its
    own guide and kernel, and they are joined as in the Aalen-Johansen estimator, so that a
    subject's risks add up to at most 1.

    See Also
    --------
    Guided : The same for one kind of event.
    crr : Fine and Gray's model, whose coefficients can be tested.
    score : With `state`, measures how well it predicts one cause.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> pbc = datasets.load("pbc")
    >>> fit = survfit("Surv(time, factor(status)) ~ age + bili", pbc, method="guided")
    >>> fit.predict_risk({"age": 50, "bili": [1, 6]}, 1825, state=2).round(1).to_numpy().ravel()
    array([0.1, 0.6])
    """

    _about: About
    _fit: CompetingFit
    _spec: KernelSpecification
    _confidence: ConfidenceIntervals
    #: Where its curves are if no newdata is given, and whether the user chose that.
    _inputs: Inputs
    _chosen: bool

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            known = not name.startswith("_") and hasattr(StateProbabilities, name)
            hint = f" Use curves(newdata).{name}." * known
            raise AttributeError(f"A guided fit of competing risks has no {name!r}.{hint}")

    @property
    def _level(self) -> float:  # type: ignore[override]
        return self._confidence.level

    @property
    def _predictor(self) -> Predictor:
        return Predictor(self._spec, _parameters_of(self._fit))

    @property
    def _last_times(self) -> Floats:
        return self._fit.sample.last_times

    @property
    def _outlook(self) -> Outlook:
        fit, draw = self._fit, self._confidence.bootstrap.draw
        return bootstrap_outlook(
            _parameters_of(fit),
            lambda sample: _parameters_of(fit.refit(cast("StateSample", sample))),
            fit.sample,
            draw,
        )

    @property
    def states(self) -> tuple[str, ...]:
        """The state that everyone starts in, and then the causes.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> pbc = datasets.load("pbc")
        >>> survfit("Surv(time, factor(status)) ~ age", pbc, method="guided").states
        ('(s0)', '1', '2')
        """
        return self._fit.sample.states

    @cached_property
    def guide(self) -> dict[str, Guide]:
        """For each cause that has events, the `Guide` of its cause-specific hazard.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> pbc = datasets.load("pbc")
        >>> fit = survfit("Surv(time, factor(status)) ~ age + bili", pbc, method="guided")
        >>> list(fit.guide["2"].table.index)
        ['bili', 'age']
        """
        causes = self._fit.causes.items()
        return {self.states[k]: Guide(fit, self._spec, self._level) for k, fit in causes}

    @property
    def bandwidth(self) -> dict[str, dict[str, float]]:
        """For each cause, the kernel's bandwidths, as in `Guided.bandwidth`.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> pbc = datasets.load("pbc")
        >>> survfit("Surv(time, factor(status)) ~ age", pbc, method="guided").bandwidth["1"]
        {'age': inf, '(index)': inf}
        """
        causes = self._fit.causes.items()
        return {self.states[k]: bandwidths(self._spec, fit.correction) for k, fit in causes}

    def curves(self, newdata: Any = None) -> StateProbabilities:
        """The probability of each state, with confidence intervals, for chosen covariates.

        Parameters
        ----------
        newdata : frame or dict, optional
            The covariates. By default the `newdata` given to `survfit`, or else their medians.

        Returns
        -------
        StateProbabilities
            A curve for each row and state. Its counts are those of the fitted rows.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> pbc = datasets.load("pbc")
        >>> fit = survfit("Surv(time, factor(status)) ~ age + bili", pbc, method="guided")
        >>> list(fit.curves({"age": 50, "bili": 1}).to_table(1825).index.get_level_values("state"))
        ['(s0)', '1', '2']
        """
        inputs = self._inputs if newdata is None else self._spec.read(newdata)
        points, groups = self._spec.labelled_points(inputs)
        curves, notes = GuidedStateCurves(self._fit, points), list(self._about.notes)
        limits = next(iter(self._fit.causes.values())).limits
        if len(far := np.flatnonzero(limits.exceeded(points.x))):
            others = f" and {counted(len(far) - 1, 'other point')}" * (len(far) > 1)
            warn(
                message := f"The data are far from {groups.take(far[:1]).captions[0]}{others}: the "
                "curve there is an extrapolation. Choose values within the data."
            )
            notes.append(f"Warning: {message}")
        if newdata is None and not self._chosen:
            notes.insert(0, "Shown at the covariates' usual values; pass newdata= for others.")
        bootstrap = replace(self._confidence.bootstrap, refit=curves.refit)
        return StateProbabilities(
            replace(self._about, notes=tuple(notes)),
            curves,
            StateGroups.of(groups, self.states),
            replace(self._confidence, bootstrap=bootstrap),
        )

    def summary(
        self,
        times: ArrayLike | None = None,
        extend: bool = False,
        censored: bool = False,
        *,
        scale: float | str = 1,
        newdata: Any = None,
    ) -> Summary:
        """The summary of ``curves(newdata)``. Its `to_frame` has the confidence intervals.

        Parameters
        ----------
        times : float or array_like, optional
            Where to read the curves; by default at their events.
        extend : bool, default False
            Keep the times past the end of the data.
        censored : bool, default False
            Without `times`, list the censoring times too.
        scale : float or str, default 1
            Divides the times that are shown.
        newdata : frame or dict, optional
            As for `curves`.

        Returns
        -------
        Summary
            The probability of each state, for each row of `newdata`.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> pbc = datasets.load("pbc")
        >>> fit = survfit("Surv(time, factor(status)) ~ age + bili", pbc, method="guided")
        >>> fit.summary(1825).to_frame()["pstate"].sum().round(6).item()
        1.0
        """
        return self.curves(newdata).summary(times, extend, censored, scale=scale)

    def predict(self, times: ArrayLike, newdata: Any = None) -> pd.DataFrame:
        """The values of ``curves(newdata)``: a row for each time, and a column for each curve.

        Parameters
        ----------
        times : float or array_like
            In any order.
        newdata : frame or dict, optional
            As for `curves`.

        Returns
        -------
        pandas.DataFrame
            The columns have the first state for each row, and then the next.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> fit = survfit("Surv(time, factor(status)) ~ age", datasets.load("pbc"), method="guided")
        >>> list(fit.predict(1825, {"age": 50}).columns)
        ['age=50, (s0)', 'age=50, 1', 'age=50, 2']
        """
        return self.curves(newdata).predict(times)

    def plot(self, ax: Any = None, *, newdata: Any = None, **options: Any) -> Axes:
        """Draw ``curves(newdata)``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or list of them, optional
            Where to draw; by default a new figure.
        newdata : frame or dict, optional
            As for `curves`.
        **options
            Those of `StateProbabilities.plot`, such as `stacked`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on; of several panels, the first.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> fit = survfit("Surv(time, factor(status)) ~ age", datasets.load("pbc"), method="guided")
        >>> fit.plot(newdata={"age": [40, 60]}).get_ylabel()
        'Probability of the state'
        """
        return self.curves(newdata).plot(ax, **{"mark_time": False, **options})

    def explain(self, newdata: Any, state: str | float | None = None) -> pd.DataFrame:
        """Each covariate's share of each row's log hazard ratio, for one cause.

        It explains the cause-specific hazard, as `Guided.explain` does. The cumulative incidence
        also depends on the other causes' hazards.

        Parameters
        ----------
        newdata : frame or dict
            The covariates.
        state : str
            The cause.

        Returns
        -------
        pandas.DataFrame
            Indexed like `newdata`, with a column for each covariate.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> pbc = datasets.load("pbc")
        >>> fit = survfit("Surv(time, factor(status)) ~ age + bili", pbc, method="guided")
        >>> fit.explain({"age": 40, "bili": 8}, state=2).round(1)
           age  bili
        0 -0.5   1.7
        """
        return explained(self._spec, choose_cause(self.guide, state)._fit.guide.index, newdata)

    def save(self, path: str | PathLike[str] | IO[bytes], *, min_events: int = 1) -> None:
        """Write what prediction needs to a file, as `Guided.save` does.

        Parameters
        ----------
        path : str, path-like or binary file object
            Such as ``"model.zip"``. An existing file is replaced in one step, or not at all. A
            file object, such as `io.BytesIO`, is written to and left open.
        min_events : int, default 1
            An exact baseline hazard shows many subjects' linear predictors, and a kernel their
            ranks. Before sharing a file, give 10 or more, to pool it over runs of that many
            events. Predictions then move a little. This is no formal guarantee of privacy.

        Examples
        --------
        >>> import tempfile
        >>> from pysurvfit import datasets, load, survfit
        >>> fit = survfit("Surv(time, factor(status)) ~ age", datasets.load("pbc"), method="guided")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/pbc.zip")
        ...     list(load(f"{folder}/pbc.zip").bandwidth)
        ['1', '2']
        """
        model = GuidedModel._of(self._about, self._spec, self._fit, self._findings(), self._origin)
        model.save(path, min_events=min_events)

    def _findings(self) -> tuple[str, ...]:
        sample, found = self._fit.sample, []
        for k, guide in zip(self._fit.causes, self.guide.values(), strict=True):
            events = counted(round(float(sample.counts @ (sample.target == k))), "event")
            said = " ".join(line.removesuffix(".") + "." for line in guide._in_words())
            found.append(f"Cause {self.states[k]}, with {events}. {said}")
        return tuple(found)

    def _page(self) -> list[Block]:
        with Warnings(quiet=True):
            curves = self.curves()
        sample, points = self._fit.sample, len(curves) // len(self.states)
        # Half of the events have happened by then, so every cause has some data.
        (time,) = weighted_quantile(sample.time[sample.event], [0.5], sample.mass[sample.event])
        shown = curves._pick((points + rows_to_show(len(curves) - points)).tolist())
        table = shown.summary([time], extend=True).to_frame()
        headings = {"time": "time", "pstate": "incidence"}
        if self._confidence.kind != "none":
            headings |= {"lower": f"{self._level:g}LCL", "upper": f"{self._level:g}UCL"}
        cells = {heading: format_column(table[name]) for name, heading in headings.items()}
        return [
            *self._about.head(),
            Table(cells, len(curves) - points, shown._groups.labels),
            "",
            *map(Note, self._findings()),
            *curves._about.foot(),
        ]
