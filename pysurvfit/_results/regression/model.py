"""What all regressions share: coefficients, predictions, printouts and plots."""

from __future__ import annotations  # pandas cannot subscript its classes

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes

from ..._errors import InputError, counted, needs_rows
from ..._formula.model.regression import FittedInputs
from ..._formula.model.serialise import write_specification
from ..._formula.model.specification import Inputs, Specification, warn_of_unpredicted
from ..._sample import Sample
from ..._types import Bools, Floats, column_ranges, divide
from ..prediction import Predicts, index_of
from ..printout import Block
from ..result import About, Result
from .equation import Equation
from .estimates import Estimates
from .printout import coefficient_table, ratio_table
from .reports import Reports
from .rows import UserRows
from .stored import DataSummary, summarise_rows, write_data
from .tables import Scale
lazy from ..curves_base import CurveResult
lazy from .drawing import draw_forest, draw_levels


@dataclass(frozen=True, eq=False, repr=False)
class Regression(Predicts, Reports):
    """A model with coefficients: a specification, parameters, and the fitted rows."""

    #: What exp(coef) is.
    _RATIO: ClassVar[str] = "Hazard ratio"

    _about: About
    _spec: Specification
    _level: float
    #: The inputs of the fitted rows, and where those stood. Both are None for a lazy frame,
    #: and for a loaded model, which has `_data` instead.
    _inputs: FittedInputs | None
    _rows: UserRows | None
    _data: DataSummary | None = field(default=None, kw_only=True)

    @property
    @abstractmethod
    def _estimates(self) -> Estimates: ...

    @property
    @abstractmethod
    def _sample(self) -> Sample:
        """The fitted rows, whose `covariates` are the centred design."""

    @property
    @abstractmethod
    def _centre(self) -> Floats: ...

    @abstractmethod
    def _closing_lines(self) -> list[Block]:
        """What the short printout says under its table."""

    @abstractmethod
    def _summary_lines(self) -> list[Block]:
        """What the summary says under its tables."""

    @property
    def _names(self) -> list[str]:
        return self._spec.design.names

    def _needs_rows(self, what: str, remedy: str = "") -> InputError:
        return needs_rows(what, remedy, loaded=self._data is not None)

    def _fitted_inputs(self) -> Inputs:
        if self._inputs is None:
            raise self._needs_rows("plot(by=)", "Choose the values: model.curves(newdata).plot().")
        assert self._sample.covariates is not None
        return self._inputs.restored(self._sample.covariates, self._centre)

    def _user_rows(self, what: str) -> UserRows:
        if self._rows is None:
            raise self._needs_rows(what)
        return self._rows

    @cached_property
    def _columns(self) -> dict[str, Floats]:
        return self._estimates.wald(self._level)

    @property
    def coef(self) -> pd.Series[float]:
        """The coefficients, with R's names and order. An aliased one is NaN.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> coxph("Surv(time, status) ~ age + sex", datasets.load("lung")).coef.round(4).to_dict()
        {'age': 0.017, 'sex': -0.5132}
        """
        return pd.Series(self._columns["coef"], self._names, name="coef", copy=True)

    @property
    def vcov(self) -> pd.DataFrame:
        """The variance of the coefficients; the robust one if the fit has it.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> coxph("Surv(time, status) ~ sex", datasets.load("lung")).vcov.round(5)
                 sex
        sex  0.02795
        """
        return pd.DataFrame(self._estimates.variance, self._names, self._names, copy=True)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each coefficient, with Wald's test, and `lower` and `upper` for `exp_coef`.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> coxph("Surv(time, status) ~ sex", datasets.load("lung")).table.round(3)
              coef  exp_coef  std_err      z  pvalue  lower  upper
        sex -0.531     0.588    0.167 -3.176   0.001  0.424  0.816
        """
        return pd.DataFrame(self._columns, self._names, copy=True)

    @property
    def n(self) -> int:
        """The number of rows that were fitted.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> coxph("Surv(time, status) ~ ph.ecog", datasets.load("lung")).n
        227
        """
        return self._data.n if self._data else self._count(np.ones(len(self._sample), bool))

    @property
    def n_event(self) -> int:
        """The number of those rows that are events.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> coxph("Surv(time, status) ~ sex", datasets.load("lung")).n_event
        165
        """
        return self._data.n_event if self._data else self._count(self._sample.event)

    def _count(self, rows: Bools) -> int:
        repeats = self._sample.repeats
        return int(np.count_nonzero(rows) if repeats is None else repeats[rows].sum())

    def model_matrix(self, newdata: Any = None) -> pd.DataFrame:
        """The design matrix, with R's columns and names.

        Parameters
        ----------
        newdata : frame or dict, optional
            By default the fitted rows. New ones get the fit's levels, contrasts and knots. A row
            that cannot have them is NaN, and one warning says why.

        Returns
        -------
        pandas.DataFrame
            Indexed like the rows, with a column for each coefficient.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, status) ~ age + factor(sex)", datasets.load("lung"))
        >>> model.model_matrix({"age": 60, "sex": [1, 2]})
            age  factor(sex)2
        0  60.0           0.0
        1  60.0           1.0
        """
        if terms := self._spec.design.time_terms:
            raise InputError(
                f"With {terms[0].text} the design changes with time, so there is no one matrix. "
                "Cut the follow-up with surv_split, and compute the term as a column."
            )
        if newdata is None:
            fitted, x = self._user_rows("model_matrix without newdata"), self._sample.covariates
            assert x is not None
            return cast("pd.DataFrame", fitted.arrange(x + self._centre, self._spec.design.names))
        rows = self._spec.rows(newdata, stratified=False)
        warn_of_unpredicted(rows.size - len(rows.kept), rows.reasons)
        names = self._spec.design.names
        return pd.DataFrame(self._spec.padded(rows).x, index_of(newdata, rows.size), names)

    def summary(self) -> ModelSummary:
        """R's longer printout, with confidence intervals and the tests of the whole model.

        Returns
        -------
        ModelSummary
            It prints, and its `to_frame` gives `table`.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> summary = coxph("Surv(time, status) ~ sex", datasets.load("lung")).summary()
        >>> "Concordance= 0.579" in str(summary)
        True
        """
        return ModelSummary(self._about, self, self._summary_lines())

    @property
    def _scale(self) -> Scale:
        return Scale(self._RATIO)

    @property
    def _tested(self) -> Estimates:
        x = self._sample.covariates if self._data is None else np.outer([0, 1], self._data.ranges)
        return self._estimates.with_flat_columns(x)

    @property
    def _equations(self) -> list[Equation]:
        rows = self._sample, self._centre, self._inputs
        summary = self._data.rows[0] if self._data else None
        return [Equation(self._spec, self._tested, self._level, *rows, summary=summary)]

    def _shared_fields(self, ranges: Floats | None = None) -> dict[str, Any]:
        """Those that every saved regression has. `ranges` are by default its sample's."""
        spec = write_specification(self._spec)
        if (data := self._data) is None:
            x, rows = cast("Floats", self._sample.covariates), map(summarise_rows, self._equations)
            ranges = column_ranges(x) if ranges is None else ranges
            data = DataSummary(self.n, self.n_event, ranges, list(rows))
        return {"specification": spec, "confidence_level": self._level, "data": write_data(data)}

    if TYPE_CHECKING:

        def curves(self, newdata: Any = None) -> CurveResult[Any]: ...

    def plot(
        self, ax: Axes | Sequence[Axes] | None = None, *, by: str | None = None, **options: Any
    ) -> Axes:
        """Draw a forest plot of the ratios, or the curves at several values of one covariate.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        by : str, optional
            Draw a curve for each of this covariate's levels, or at its 10th, 50th and 90th
            percentiles. The others are held at their medians and most frequent categories, or as
            a one-row `newdata` says. A curve is faint once fewer than five of the rows nearest
            to its value are still followed.
        **options
            With `by`, those of `Curves.plot`. A forest plot takes `labels`, `digits`, `counts`
            and `overall`, as `to_table` does, and also `colors` and properties of the marks.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, status) ~ karno + celltype", datasets.load("veteran"))
        >>> model.plot().get_xlabel()
        'Hazard ratio'
        """
        if by is None:
            return draw_forest(self._report, options, ax)
        rows = self._fitted_inputs(), self._sample
        return draw_levels(by, self._spec, *rows, self.curves, options, ax)

    def _coefficients(self, stars: bool) -> list[Block]:
        if not self._names:
            return ["Null model"]
        found, naive = self._columns, self._estimates.naive_variance
        estimates = {"coef": found["coef"], "exp(coef)": found["exp_coef"]}
        if naive is not None:
            estimates["se(coef)"] = np.where(self._estimates.used, naive.diagonal(), np.nan) ** 0.5
        estimates["se(coef)" if naive is None else "robust se"] = found["std_err"]
        return coefficient_table(self._names, estimates, found["z"], found["pvalue"], stars)

    def _counts(self) -> list[Block]:
        dropped = f"   ({counted(self.n_dropped, 'observation')} deleted due to missingness)"
        return [f"n= {self.n}, number of events= {self.n_event}", *[dropped] * bool(self.n_dropped)]

    def _page(self) -> list[Block]:
        page = [f"Call: {self._about.call}", "", *self._coefficients(stars=False), ""]
        return [*page, *self._closing_lines(), *self._counts(), *self._about.foot()]

    def _summary_page(self, lines: list[Block]) -> list[Block]:
        found = self._columns
        page = [f"Call: {self._about.call}", "", *self._counts(), "", *self._coefficients(True)]
        if self._names:
            level = f"{self._level:g}".removeprefix("0")
            ratios = {
                "exp(coef)": found["exp_coef"],
                "exp(-coef)": divide(1, found["exp_coef"], np.inf),
            }
            ratios |= {f"{side} {level}": found[side] for side in ("lower", "upper")}
            page += ["", ratio_table(self._names, ratios)]
        return [*page, "", *lines]


@dataclass(frozen=True, eq=False, repr=False)
class ModelSummary(Result):
    """A regression as R's `summary` prints it.

    See Also
    --------
    CoxModel.summary, FineGrayModel.summary : Make it.

    Examples
    --------
    >>> from pysurvfit import coxph, datasets
    >>> summary = coxph("Surv(time, status) ~ sex", datasets.load("lung")).summary()
    >>> "Wald test            = 10.09" in str(summary)
    True
    """

    _about: About
    _model: Regression
    _lines: list[Block]

    def to_frame(self) -> pd.DataFrame:
        """The model's `table`.

        Returns
        -------
        pandas.DataFrame
            A row for each coefficient.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> coxph("Surv(time, status) ~ sex", datasets.load("lung")).summary().to_frame().shape
        (1, 7)
        """
        return self._model.table

    def _page(self) -> list[Block]:
        return [*self._model._summary_page(self._lines), *self._about.foot()]
