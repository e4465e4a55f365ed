"""The fitted event model, as the user holds it."""

from __future__ import annotations  # pandas cannot subscript its classes

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes

from ..._errors import InputError, check_choice, check_count, check_flag, counted, listed, warn
from ..._estimators.event_model import LogisticFit, undetermined
from ..._formula.model.covariates import Covariates
from ..._inference.lack_of_fit import LackOfFit, lack_of_fit
from ..._inference.normal import critical_value, two_sided_pvalue, wilson
from ..._kernels.spread import weighted_quantile
from ..._parallel import Run
from ..._sample import Sample
from ..._types import Floats, divide, sum_by
from ..prediction import index_of
from ..printout import (
    Block,
    Note,
    Printable,
    Table,
    format_column,
    format_fixed,
    format_pvalue,
    paper_pvalue,
    rows_to_show,
)
from .maker import CurveMaker
lazy from ..._plotting.conditional import plot_event_model


@dataclass(frozen=True, eq=False, repr=False)
class ModelCheck(Printable):
    """A lack-of-fit test of the event model, as `EventModel.check` returns it.

    See Also
    --------
    EventModel.check : Makes it, and says how the test works.
    EventModel.plot : Shows where the model fails.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> fit = survfit("Surv(time, status) ~ age", data=datasets.load("lung"), method="iglesias")
    >>> list(fit.event_model.check().table.index)
    ['(fitted)', '(time)', 'age']
    """

    _test: LackOfFit

    @property
    def statistic(self) -> float:
        """The largest of the table's statistics.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> lung = datasets.load("lung")
        >>> fit = survfit("Surv(time, status) ~ age", lung, method="iglesias", bandwidth=5)
        >>> check = fit.event_model.check()
        >>> round(check.statistic, 2)
        2.24
        """
        return float(self._test.statistics.max(initial=0))

    @property
    def pvalue(self) -> float:
        """The probability of so large a statistic if the model is right.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> lung = datasets.load("lung")
        >>> fit = survfit("Surv(time, status) ~ age", lung, method="iglesias", bandwidth=5)
        >>> check = fit.event_model.check()
        >>> round(check.pvalue, 2)
        0.0
        """
        return self._test.pvalue

    @property
    def table(self) -> pd.DataFrame:
        """A row for each order of summing, with its own `statistic` and `pvalue`.

        The statistic is the largest cumulative residual, over its mean under the model.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> lung = datasets.load("lung")
        >>> fit = survfit("Surv(time, status) ~ age", lung, method="iglesias", bandwidth=5)
        >>> check = fit.event_model.check()
        >>> list(check.table.index)
        ['(fitted)', '(time)', 'age']
        """
        columns = {"statistic": self._test.statistics, "pvalue": self._test.pvalues}
        return pd.DataFrame(columns, index=pd.Index(self._test.names, name="along"))

    def _page(self) -> list[Block]:
        test = self._test
        title = f"Lack-of-fit test of the event model ({test.n_boot:,} bootstrap samples)"
        if not test.names:
            return [title, "", "The model fits every pattern of the data exactly: p = 1."]
        table = self.table.iloc[rows_to_show(len(test.names))]
        cells = {
            "statistic": format_column(table["statistic"]),
            "p": format_column(table["pvalue"], 2),
        }
        verdict = "no evidence against the model."
        if test.pvalue <= 0.05:
            verdict = (
                f"the model does not fit, least of all along {test.names[test.statistics.argmax()]}"
                ". Give a richer event_model, with terms such as bs(time, df = 4), or use a "
                "method that needs none."
            )
        overall = Note(f"Overall p = {format_pvalue(test.pvalue, 2)}: {verdict}")
        return [title, "", Table(cells, len(test.names), list(table.index)), "", overall]


@dataclass(frozen=True, eq=False, repr=False)
class EventModel(Printable):
    """The logistic regression for the probability that an observed time is an event.

    It is the `event_model` of a fit by "dikta", "iglesias" or "gebauer", and of a `Screen`.

    See Also
    --------
    survfit : Its option `event_model` sets the terms.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> credit = datasets.load("german_credit")
    >>> fit = survfit("Surv(time, status) ~ amount + age", data=credit, method="iglesias")
    >>> fit.event_model.coef.round(4).to_dict()
    {'(Intercept)': -1.0143, 'time': 0.0331, 'amount': 0.0, 'age': -0.0187}
    """

    _fit: LogisticFit
    _covariates: Covariates
    #: The rows that it was fitted to.
    _sample: Sample

    @property
    def _names(self) -> list[str]:
        assert self._covariates.spec.event_design is not None
        return self._covariates.spec.event_design.names

    @property
    def coef(self) -> pd.Series[float]:
        """The coefficients; NaN for a column that repeats earlier ones.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> lung = datasets.load("lung")
        >>> fit = survfit("Surv(time, status) ~ age", lung, method="iglesias", bandwidth=5)
        >>> fit.event_model.coef.round(3).to_dict()
        {'(Intercept)': -0.677, 'time': -0.002, 'age': 0.035}
        """
        return pd.Series(self._estimates, index=self._names, name="coef")

    @property
    def _estimates(self) -> Floats:
        return np.where(self._fit.used, self._fit.coef, np.nan)

    def summary(self) -> pd.DataFrame:
        """The coefficients, with their Wald tests.

        Returns
        -------
        pandas.DataFrame
            A row for each term, with `coef`, `std_err`, `z` and `pvalue`.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> credit = datasets.load("german_credit")
        >>> fit = survfit("Surv(time, status) ~ amount + age", data=credit, method="iglesias")
        >>> fit.event_model.summary()["z"].round(2).tolist()
        [-3.75, 4.51, 0.94, -2.81]
        """
        std_err = np.where(
            self._fit.used, np.linalg.norm(self._fit.covariance_root, axis=1), np.nan
        )
        z = divide(self._estimates, std_err, np.nan)
        columns = {
            "coef": self._estimates,
            "std_err": std_err,
            "z": z,
            "pvalue": two_sided_pvalue(z),
        }
        return pd.DataFrame(columns, index=pd.Index(self._names, name="term"))

    def predict(self, newdata: Any) -> pd.Series[float]:
        """The probability m(z, x) that the observed time z is an event, given the covariates x.

        It is R's ``predict(glm, newdata, type = "response")``, and is not a survival probability.

        Parameters
        ----------
        newdata : frame or dict
            The columns that the model uses; a single value serves every row. The observed time
            goes by its name in the formula, or by "time".

        Returns
        -------
        pandas.Series
            A probability for each row, with the index of a pandas `newdata`; NaN where a value
            is missing.

        See Also
        --------
        plot : The fitted probabilities beside the observed proportions.
        check : Whether the model fits.

        Examples
        --------
        >>> from pysurvfit import datasets, screen
        >>> found = screen("Surv(time, status) ~ amount + age", datasets.load("german_credit"))
        >>> loans = {"time": [12, 48], "amount": 3000, "age": 35}
        >>> found.event_model.predict(loans).round(3).tolist()
        [0.234, 0.502]
        """
        spec = self._covariates.spec
        assert spec.event_design is not None
        self._covariates.check_rowwise(spec.event_design.variables)
        design = spec.event_rows(newdata)
        if count := int(undetermined(self._fit, self._sample, design).sum()):
            warn(
                f"The fitted data do not determine the probability in {counted(count, 'row')} of "
                f"newdata: it takes the coefficient of {listed(self._unused, 5)}, which is NA, as "
                "0. Give values like those fitted, or leave that term out of the event model."
            )
        return pd.Series(
            self._fit.event_prob(design), index_of(newdata, len(design)), name="chance"
        )

    @property
    def _unused(self) -> list[str]:
        return [name for name, used in zip(self._names, self._fit.used, strict=True) if not used]

    def check(
        self, n_boot: int = 1000, seed: int = 0, workers: int | None = None, progress: bool = True
    ) -> ModelCheck:
        """Test whether the model fits; the curves that use it are right only if it does.

        The residuals are summed in the order of the fitted probability, of the time and of each
        covariate. The largest sums are compared with those of statuses drawn from the model.

        Parameters
        ----------
        n_boot : int, default 1000
            How many sets of statuses to draw.
        seed : int, default 0
            The seed of those draws.
        workers : int, optional
            The number of threads; by default all cores. The result does not depend on it.
        progress : bool, default True
            Show a bar during long work, in a terminal or a notebook.

        Returns
        -------
        ModelCheck
            With `statistic`, `pvalue`, and a `table` that shows where the model fails.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> credit = datasets.load("german_credit")
        >>> fit = survfit("Surv(time, status) ~ age", data=credit, method="iglesias",
        ...               event_model="1")
        >>> fit.event_model.check().pvalue < 0.01
        True
        """
        run = Run(
            None if workers is None else check_count("workers", workers),
            check_flag("progress", progress),
            check_count("seed", seed, 0),
            check_count("n_boot", n_boot, 2),
        )
        if self._fit.separated:
            raise InputError(self._fit.warnings[0])
        return ModelCheck(lack_of_fit(self._fit, self._sample, run))

    def plot(self, covariate: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the observed and fitted proportions of events, in bins of time or a covariate.

        Parameters
        ----------
        covariate : str, optional
            A numeric covariate to bin by; by default the observed time.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> fit = survfit("Surv(time, status) ~ age", data=datasets.load("lung"), method="iglesias")
        >>> fit.event_model.plot("age").get_xlabel()
        'age'
        """
        sample = self._sample
        assert sample.design is not None
        along, label = sample.time, "Observed time"
        if covariate is not None:
            label = check_choice("covariate", covariate, (*sample.names, "time"))
            if sample.covariates is not None and label in sample.names:
                along = sample.covariates[:, sample.names.index(label)]
        return plot_event_model(
            *_binned(sample, self._fit.event_prob(sample.design), along), label, ax
        )

    def _why_missing(self) -> str:
        """Why some Wald tests are NA; "" if none is."""
        if self._fit.certainty:
            which = "No row is censored" if self._fit.certainty > 0 else "No row is an event"
            return f"{which}, so there is no event model to fit, and its Wald tests are NA."
        if self._fit.used.all():
            return ""
        return (
            f"The Wald test is NA for {listed(self._unused, 5)}: a term that is constant, or a "
            "linear combination of earlier ones (the time included), adds nothing. Leave it out."
        )

    def _page(self) -> list[Block]:
        return self._tests("")

    def _tests(self, where: str) -> list[Block]:
        title = f"Event model{where}: a logistic regression of the event indicator."
        if self._fit.certainty:
            which = "No row is censored" if self._fit.certainty > 0 else "No row is an event"
            return [Note(title), f"{which}, so its probability is {int(self._fit.certainty > 0)}."]
        table = self.summary().iloc[rows_to_show(len(self._names))]
        cells = {
            "coef": [format_fixed([value])[0] for value in table["coef"]],
            "std.err": [format_fixed([value])[0] for value in table["std_err"]],
            "z": [f"{z:.2f}".replace("nan", "NA") for z in table["z"]],
            "p": ["NA" if np.isnan(p) else paper_pvalue(p) for p in table["pvalue"]],
        }
        wald = Table(cells, len(self._names), list(table.index))
        notes = [self._why_missing(), *self._fit.warnings]
        return [Note(title), wald, *map(Note, filter(None, notes))]


def event_models(maker: CurveMaker) -> dict[str, EventModel]:
    """By stratum; none if the method has none."""
    strata = zip(maker.covariates.spec.groups.labels, maker.fit.strata, strict=True)
    return {
        label: EventModel(own.model, maker.covariates, own.sample)
        for label, own in strata
        if own.model is not None
    }


def _binned(
    sample: Sample, event_prob: Floats, along: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """For each bin: its place, its proportion of events with an interval, and the model's."""
    count = int(np.clip(np.sqrt(sample.mass.sum()) / 2, 2, 20))
    edges = np.unique(along)
    if len(edges) > count:
        edges = weighted_quantile(along, np.arange(1, count) / count, sample.weights)
    used, bins = np.unique(np.searchsorted(edges, along), return_inverse=True)
    size = sum_by(bins, sample.mass, len(used))
    x, seen, fitted = (
        sum_by(bins, sample.mass * values, len(used)) / size
        for values in (along, sample.event, event_prob)
    )
    return x, seen, np.array(wilson(seen, 1 / size, critical_value(0.95))), fitted
