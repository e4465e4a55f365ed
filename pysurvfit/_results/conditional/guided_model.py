"""A guided fit without its rows, as a file holds it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
lazy from numpy.typing import ArrayLike

from ..._errors import InputError, check_choice, check_size, listed, needs_rows, warn
from ..._estimators.conditional.guided.competing import CompetingFit, CompetingParameters
from ..._estimators.conditional.guided.fit import GuidedFit
from ..._estimators.conditional.guided.guide import Index
from ..._estimators.conditional.guided.parameters import GuidedParameters
from ..._estimators.extrapolation.outlook import Outlook
from ..._formula.column import value_name
from ..._formula.model.covariates import KernelSpecification
from ..._formula.model.serialise import read_specification, write_specification
from ..._formula.model.specification import warn_of_unpredicted
from ..._sample import Points
from ..._storage.record import Record
from ..._types import Floats
from ..prediction import Predictor, Predicts, index_of
from ..printout import Block, Note
from ..result import About, Origin, Warnings, remembering
from ..saving import Saveable
from ..states.groups import StateGroups
from ..stored_counts import write_step_counts
from .guide import bandwidths, covariate_names
from .stored_guide import read_counts, read_parameters, write_parameters

_FAR = (
    "The data are far from some rows of newdata: the curve there is an extrapolation. Choose "
    "values within the data."
)
_NEED_ROWS = (
    *("curves", "summary", "table", "to_table", "to_frame", "quantile", "rmst", "compare", "band"),
    *("plot", "plot_effect", "plot_surface", "plot_summary", "importance", "guide", "residuals"),
    *("time", "surv", "pstate", "std_err", "lower", "upper", "cumhaz", "n_risk", "n_event"),
)


class _NotSaved(InputError, AttributeError):
    """A member that only the fitted result has."""


@dataclass(frozen=True, eq=False)
class Watched:
    """Parameters that warn when they extrapolate."""

    parameters: GuidedParameters | CompetingParameters

    @property
    def states(self) -> tuple[str, ...]:
        return self.parameters.states

    def probabilities(self, points: Points, times: Floats) -> Floats:
        if self.parameters.limits.exceeded(points.x).any():
            warn(_FAR)
        return self.parameters.probabilities(points, times)


def explained(spec: KernelSpecification, index: Index, newdata: Any) -> pd.DataFrame:
    with Warnings(quiet=True) as heard:
        rows, names = spec.rows(newdata, stratified=False), covariate_names(spec)
    shares = np.full((rows.size, len(names)), np.nan)
    if rows.points is not None:
        shares[rows.kept] = index.by_covariate(rows.points.x)
    warn_of_unpredicted(rows.size - len(rows.kept), [*rows.reasons, *heard.messages])
    frame = pd.DataFrame(shares, index_of(newdata, rows.size), names, copy=False)
    order = {node.label: k for k, node in enumerate(spec.inputs)}
    # As in the formula, where numbers need not come before categories.
    terms = [*spec.numeric, *spec.categorical]
    first = [
        min((order[n.label] for n in spec.transforms.inputs_of([t])), default=0) for t in terms
    ]
    return frame.iloc[:, np.argsort(first, kind="stable")]


def choose_cause[T](causes: dict[str, T], state: object) -> T:
    if state is None and len(causes) > 1:
        raise InputError(f"Each cause has its own guide. Give state= as one of {listed(causes)}.")
    name = next(iter(causes)) if state is None else value_name(state)
    return causes[check_choice("state", name, causes)]


@dataclass(frozen=True, eq=False, repr=False)
class GuidedModel(Predicts, Saveable):
    """A guided fit that `load` has read from a file.

    It has `predict_survival`, `predict_risk`, `predict`, `explain` and `bandwidth`. Unless it was
    saved with `min_events`, it predicts as the fitted one did. `curves`, `summary`, `quantile`,
    `rmst`, `guide`, confidence intervals, plots and `forecast` need the fitted rows, which a file
    does not hold.

    See Also
    --------
    Guided.save : Writes the file.

    Examples
    --------
    >>> import tempfile
    >>> from pysurvfit import datasets, load, survfit
    >>> fit = survfit("Surv(time, status) ~ age + sex", datasets.load("lung"), method="guided")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(f"{folder}/lung.zip")
    ...     model = load(f"{folder}/lung.zip")
    >>> model.predict_risk({"age": 60, "sex": [1, 2]}, 365).round(2).to_numpy().ravel()
    array([0.64, 0.48])
    """

    _KIND: ClassVar[str] = "guided"

    _about: About
    _spec: KernelSpecification
    _parameters: GuidedParameters | CompetingParameters
    #: What the fit's printout said of its guide.
    _findings: tuple[str, ...]
    #: For each hazard, the counts by which `min_events` pools it.
    _counts: tuple[dict[str, Any], ...]
    #: Where each stratum's follow-up ends, if the file says.
    _ends: Floats | None

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in _NEED_ROWS:
                raise _NotSaved(str(needs_rows(name, loaded=True)))
            raise AttributeError(f"A loaded guided model has no {name!r}.")

    @classmethod
    def _of(
        cls,
        about: About,
        spec: KernelSpecification,
        fit: GuidedFit | CompetingFit,
        findings: tuple[str, ...],
        origin: Origin | None,
    ) -> Self:
        if (parameters := fit.parameters) is None:
            raise InputError(
                "The kernel has too many directions, levels or strata for a table, so this fit "
                "needs its rows and cannot be saved. Give bandwidth= for at most three covariates."
            )
        causes = [fit] if isinstance(fit, GuidedFit) else fit.causes.values()
        counts = tuple(write_step_counts([own.sample]) for own in causes)
        model = cls(about, spec, parameters, findings, counts, fit.sample.last_times)
        return model if origin is None else remembering(model, origin)

    @property
    def _predictor(self) -> Predictor:
        return Predictor(self._spec, Watched(self._parameters))

    @property
    def _last_times(self) -> Floats | None:
        return self._ends

    @property
    def _outlook(self) -> Outlook:
        raise needs_rows("forecast", "Add up predict_risk for the expected count.", loaded=True)

    @property
    def _causes(self) -> dict[str, GuidedParameters]:
        if isinstance(own := self._parameters, GuidedParameters):
            return {own.states[1]: own}
        return {own.states[k]: cause for k, cause in own.causes.items()}

    @property
    def bandwidth(self) -> dict[str, Any]:
        """As `Guided.bandwidth`; with competing risks, a dict of those by cause.

        Examples
        --------
        >>> import tempfile
        >>> from pysurvfit import datasets, load, survfit
        >>> fit = survfit("Surv(time, status) ~ age", datasets.load("lung"), method="guided")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/lung.zip")
        ...     load(f"{folder}/lung.zip").bandwidth
        {'age': inf, '(index)': inf}
        """
        if isinstance(self._parameters, GuidedParameters):
            return bandwidths(self._spec, self._parameters.correction)
        return {name: bandwidths(self._spec, own.correction) for name, own in self._causes.items()}

    def explain(self, newdata: Any, state: str | float | None = None) -> pd.DataFrame:
        """Each covariate's share of each row's log hazard ratio, as from `Guided.explain`.

        Parameters
        ----------
        newdata : frame or dict
            The covariates.
        state : str, optional
            With competing risks, the cause whose cause-specific hazard is explained.

        Returns
        -------
        pandas.DataFrame
            Indexed like `newdata`, with a column for each covariate.

        Examples
        --------
        >>> import tempfile
        >>> from pysurvfit import datasets, load, survfit
        >>> fit = survfit("Surv(time, status) ~ age + sex", datasets.load("lung"), method="guided")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/lung.zip")
        ...     list(load(f"{folder}/lung.zip").explain({"age": 60, "sex": 1}).columns)
        ['age', 'sex']
        """
        return explained(self._spec, choose_cause(self._causes, state).index, newdata)

    def predict(self, times: ArrayLike, newdata: Any) -> pd.DataFrame:
        """As the fitted result's `predict`: a row for each time, and a column for each curve.

        Parameters
        ----------
        times : float or array_like
            In any order.
        newdata : frame or dict
            The covariates. With competing risks, each row has a curve for each state.

        Returns
        -------
        pandas.DataFrame
            Survival, or with competing risks the probability of each state.

        Examples
        --------
        >>> import tempfile
        >>> from pysurvfit import datasets, load, survfit
        >>> fit = survfit("Surv(time, status) ~ age", datasets.load("lung"), method="guided")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/lung.zip")
        ...     list(load(f"{folder}/lung.zip").predict(365, {"age": [50, 70]}).columns)
        ['age=50', 'age=70']
        """
        at, parameters = self._times("times", times), self._predictor.parameters
        points, groups = self._spec.labelled_points(self._spec.read(newdata))
        check_size((len(at), len(points)), 1, "Ask for fewer times, or fewer curves, at once.")
        found = parameters.probabilities(points, at).transpose(1, 2, 0)
        if isinstance(self._parameters, GuidedParameters):
            found = found[:, :1]
        else:
            groups = StateGroups.of(groups, parameters.states)
        return pd.DataFrame(found.reshape(len(at), -1), pd.Index(at, name="time"), groups.labels)

    def _document(self) -> dict[str, Any]:
        return {
            "specification": write_specification(self._spec),
            "keeps_missing": self._spec.keeps_missing,
            "findings": self._findings,
            **({} if self._ends is None else {"last_times": self._ends}),
            **write_parameters(self._parameters, self._counts),
        }

    @classmethod
    def _from_record(cls, record: Record, about: About) -> Self:
        spec = read_specification(record.record("specification"))
        if not isinstance(spec, KernelSpecification) or spec.smoothed != bool(spec.categorical):
            record.refuse("specification", "is not that of guided curves")
        plain = all(len(term) == 1 for term in spec.design.formula.terms)
        plain = plain and not (spec.design.codings or spec.design.constant or spec.offsets)
        record.require(plain and not spec.stratum_factors, "specification", "have plain terms")
        spec = replace(spec, keeps_missing=record.flag("keeps_missing"))
        findings = tuple(record.texts("findings"))
        ends = (
            record.floats("last_times", (len(spec.groups),)) if record.has("last_times") else None
        )
        return cls(about, spec, read_parameters(record, spec), findings, read_counts(record), ends)

    def _page(self) -> list[Block]:
        return [*self._about.head(), *map(Note, self._findings), *self._about.foot()]
