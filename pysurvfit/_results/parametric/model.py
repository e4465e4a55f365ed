"""A parametric regression, as the user holds it."""

from __future__ import annotations  # pandas cannot subscript its classes

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes
lazy from numpy.typing import ArrayLike

from ..._errors import check_choice, check_flag
from ..._estimators.extrapolation.outlook import DrawnOutlook, Outlook
from ..._estimators.parametric.distribution import Distribution
from ..._estimators.parametric.distributions.location_scale import LocationScale
from ..._estimators.parametric.fit import ParametricFit, Settings
from ..._estimators.parametric.residuals import MATRIX, residuals, responses
from ..._estimators.penalty_search import PenalisedMaximum
from ..._formula.model.serialise import read_specification
from ..._formula.model.specification import Specification
from ..._inference.normal import critical_value
from ..._parallel import Run
from ..._sample import Sample
from ..._storage.record import Record
from ..._types import Floats
from ..cox.residuals import Collapse
from ..prediction import Predictor
from ..printout import Block
from ..regression.estimates import Estimates, Test
from ..regression.penalised import Penalisable
from ..regression.rows import labelled
from ..regression.stored import read_data, read_level
from ..regression.tables import Scale
from ..result import About
from ..saving import Saveable
from . import anova, printout, stored
from .curves import ParametricCurveSource, SurvRegCurves
from .predictions import RESIDUALS, predict, predict_rows
lazy from ..regression.residual_plot import draw_residuals
lazy from .drawing import draw_probability


def parameter_names(spec: Specification, distribution: Distribution) -> list[str]:
    """The coefficients', and then those of the scale and its like, as R's vcov has them."""
    names = distribution.names
    if spec.strata:
        stem = names[0].removesuffix(")")
        names = [f"{stem}[{g}]{names[0][len(stem) :]}" for g in spec.groups.labels] + names[1:]
    return spec.design.names + names


@dataclass(frozen=True, eq=False, repr=False)
class SurvRegModel(Penalisable, Saveable):
    """A parametric regression, as `survreg` returns it.

    It prints as R's does, and `summary` gives R's longer printout. `curves` turns it into
    survival curves, with quantiles, means and hazards.

    See Also
    --------
    compare_distributions : Fit several distributions, and compare them.

    Examples
    --------
    >>> from pysurvfit import datasets, survreg
    >>> model = survreg("Surv(time, status) ~ age + sex", datasets.load("lung"))
    >>> model.coef.round(4).to_dict()
    {'(Intercept)': 6.2749, 'age': -0.0123, 'sex': 0.3821}
    """

    _KIND: ClassVar[str] = "parametric"

    _fit: ParametricFit

    def _document(self) -> dict[str, Any]:
        return {**self._shared_fields(), **stored.write_fit(self._source, self._all_names)}

    @classmethod
    def _from_record(cls, record: Record, about: About) -> Self:
        spec = read_specification(record.record("specification"))
        settings = Settings(*stored.read_distribution(record.record("distribution")))
        own, data = settings.distribution, read_data(record, spec)
        record.require(own.names or not spec.strata, "distribution", "have a scale for its strata")
        fit = stored.read_fit(record, spec, settings, parameter_names(spec, own), data.ranges)
        return cls(about, spec, read_level(record), None, None, fit, _data=data)

    @cached_property
    def _parameters(self) -> Estimates:
        """The coefficients, and then the scale and its like."""
        fit, found, move = self._fit, self._fit.maximum, self._fit.uncentring
        own, tested, naive = (
            move @ variance @ move.T
            for variance in (fit.variance, fit.test_variance, found.variance)
        )
        parts = own, tested, naive if fit.settings.robust else None, found.information
        return Estimates(move @ found.coef, found.used, fit.infinite, *parts)

    @cached_property
    def _estimates(self) -> Estimates:
        own: Any = slice(len(self._names))
        whole: tuple[Any, ...] = self._parameters
        parts: list[Any] = [p if p is None else p[(own,) * p.ndim] for p in whole]
        found = Estimates(*parts)
        if (search := self._search) is None:
            return found
        return found._replace(shrunk=(search.objective.curvature[own].any(1), search.spread.excess))

    @cached_property
    def _search(self) -> PenalisedMaximum | None:
        """With the spread of the coefficients alone."""
        if self._fit.search is None:
            return None
        whole, own = self._fit.spread, (slice(len(self._names)),) * 2
        spread = replace(whole, variance=whole.variance[own], excess=whole.excess[own])
        return replace(self._fit.search, spread=spread)

    @property
    def df(self) -> pd.Series[float]:
        """The effective degrees of freedom of the intercept, each term, and the scale or shapes.

        Their sum is what `aic` counts. Without penalised terms they are the numbers of parameters.

        Examples
        --------
        >>> from pysurvfit import datasets, survreg
        >>> formula = "Surv(time, status) ~ sex + pspline(age, theta = 0.8)"
        >>> survreg(formula, datasets.load("lung")).df.round(2).tolist()
        [0.47, 1.0, 4.62, 1.0]
        """
        fit, design = self._fit, self._spec.design
        spans = dict.fromkeys(self._names[: design.constant], slice(0, 1)) | self._term_columns()
        if names := self._distribution.names:
            spans[", ".join(names)] = slice(fit.n_coef, None)
        found = [
            fit.spread.df(span) if fit.search else fit.maximum.used[span].sum()
            for span in spans.values()
        ]
        return pd.Series(found, list(spans), np.float64, "df")

    @property
    def _sample(self) -> Sample:
        return self._fit.sample

    @property
    def _centre(self) -> Floats:
        return self._fit.columns.centre

    @property
    def _distribution(self) -> Distribution:
        return self._fit.settings.distribution

    @property
    def _all_names(self) -> list[str]:
        return parameter_names(self._spec, self._distribution)

    @property
    def _scale(self) -> Scale:
        name = self._distribution.effect[0]
        return Scale(name, name.endswith("ratio"), printout.own_shapes(self._spec, name))

    @property
    def _predictor(self) -> Predictor:
        return Predictor(self._spec, self._fit.parameters)

    @property
    def _outlook(self) -> Outlook:
        return DrawnOutlook(self._fit.parameters, self._fit.parameters.draws)

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance of the coefficients and of the log scale or shape; robust if the fit is.

        Examples
        --------
        >>> from pysurvfit import datasets, survreg
        >>> list(survreg("Surv(time, status) ~ sex", datasets.load("lung")).vcov)
        ['(Intercept)', 'sex', 'Log(scale)']
        """
        return pd.DataFrame(self._parameters.variance, self._all_names, self._all_names, copy=True)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each parameter, with its Wald test, and `lower` and `upper` for `exp_coef`.

        Those three are NaN for a shape that is not on the log scale. Where coefficients are
        differences there is no `exp_coef`, and `lower` and `upper` are for `coef`.

        Examples
        --------
        >>> from pysurvfit import datasets, survreg
        >>> survreg("Surv(time, status) ~ sex", datasets.load("lung")).table.round(3)
                      coef  exp_coef  std_err       z  pvalue    lower    upper
        (Intercept)  5.489   241.914    0.179  30.657   0.000  170.322  343.599
        sex          0.396     1.485    0.128   3.099   0.002    1.156    1.907
        Log(scale)  -0.281     0.755    0.062  -4.537   0.000    0.669    0.853
        """
        table = pd.DataFrame(self._parameters.wald(self._level), self._all_names, copy=True)
        if not self._scale.ratio:
            margin = critical_value(self._level) * table["std_err"]
            limits = {"lower": table["coef"] - margin, "upper": table["coef"] + margin}
            return table.drop(columns="exp_coef").assign(**limits)
        plain = [name for name in table.index[len(self._names) :] if not name.startswith("Log(")]
        table.loc[plain, ["exp_coef", "lower", "upper"]] = np.nan
        return table

    @property
    def scale(self) -> Any:
        """The scale, which for the Weibull is 1/shape; with strata, a Series of them.

        The Gompertz, gamma and spline models have none: their shapes are in `table`.

        Examples
        --------
        >>> from pysurvfit import datasets, survreg
        >>> round(survreg("Surv(time, status) ~ sex", datasets.load("lung")).scale, 4)
        0.7551
        """
        if not isinstance(own := self._distribution, LocationScale):
            raise AttributeError(
                f"A {own.title} model has no scale. Its {', '.join(own.names)} is in table."
            )
        scales = [float(own.sigma(self._fit.theta[row])) for row in self._fit.likelihood.places]
        if self._spec.strata:
            return pd.Series(scales, self._spec.groups.labels, name="scale")
        return scales[0]

    @property
    def loglik(self) -> tuple[float, float]:
        """The log likelihood with an intercept only, and that of the fit.

        Examples
        --------
        >>> from pysurvfit import datasets, survreg
        >>> model = survreg("Surv(time, status) ~ sex", datasets.load("lung"))
        >>> [round(value, 3) for value in model.loglik]
        [-1153.851, -1148.652]
        """
        return self._fit.null.loglik, self._fit.loglik

    @property
    def aic(self) -> float:
        """Akaike's information criterion: smaller is better, among models of the same rows.

        Examples
        --------
        >>> from pysurvfit import datasets, survreg
        >>> round(survreg("Surv(time, status) ~ sex", datasets.load("lung")).aic, 2)
        2303.3
        """
        return float(2 * (self._fit.df - self._fit.loglik))

    @property
    def bic(self) -> float:
        """The Bayesian information criterion. Whole weights count as numbers of observations.

        Examples
        --------
        >>> from pysurvfit import datasets, survreg
        >>> round(survreg("Surv(time, status) ~ sex", datasets.load("lung")).bic, 2)
        2313.59
        """
        return float(math.log(self._sample.counts.sum()) * self._fit.df - 2 * self._fit.loglik)

    def _test(self, statistic: float) -> Test:
        df: Any = self._fit.df - self._fit.null.df
        return Test.of(statistic, df)

    @property
    def _likelihood_test(self) -> Test:
        before, after = self.loglik
        return self._test(np.nan if self._fit.constant is None else 2 * (after - before))

    @property
    def tests(self) -> pd.DataFrame:
        """The `likelihood`-ratio, `wald` and `score` tests against an intercept alone.

        With penalised terms there is only the first.

        Examples
        --------
        >>> from pysurvfit import datasets, survreg
        >>> survreg("Surv(time, status) ~ sex", datasets.load("lung")).tests["df"].tolist()
        [1, 1, 1]
        """
        found, fit = {"likelihood": self._likelihood_test}, self._fit
        if fit.search is None:
            found |= {"wald": self._test(fit.wald_test()), "score": self._test(fit.score_test())}
        return pd.DataFrame(list(found.values()), list(found))

    def predict(
        self,
        newdata: Any = None,
        type: Literal[
            "response", "lp", "link", "linear", "terms", "quantile", "uquantile"
        ] = "response",
        p: ArrayLike | None = None,
        se_fit: bool = False,
    ) -> Any:
        """Predictions for the fitted rows or for new ones, as in R.

        Parameters
        ----------
        newdata : frame or dict, optional
            By default the fitted rows. A row with a missing value gets NaN.
        type : str, default "response"
            "lp" (or "link", "linear") is the linear predictor, and "terms" each term's centred
            part of it. For R's distributions "response" is the linear predictor as a time, which
            for the Weibull is neither the mean nor the median; for flexsurv's it is the mean.
            "quantile" is the time by which a share `p` have had the event, and "uquantile" its
            logarithm, if the distribution is one of log time.
        p : float or array_like, optional
            The quantiles' probabilities; by default 0.1 and 0.9.
        se_fit : bool, default False
            Give standard errors too.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            Indexed like the rows; a frame for "terms" or several `p`. With `se_fit`, a frame of
            `fit` and `se_fit`.

        Examples
        --------
        >>> from pysurvfit import datasets, survreg
        >>> model = survreg("Surv(time, status) ~ sex", datasets.load("lung"))
        >>> model.predict({"sex": [1, 2]}, "quantile", p=0.5, se_fit=True).round(1)
             fit  se_fit
        0  272.4    20.7
        1  404.6    42.0
        """
        rows = self._user_rows("predict without newdata") if newdata is None else None
        fitted = self._fit, self._spec, rows
        return predict_rows(*fitted, newdata, type, p, check_flag("se_fit", se_fit))

    def residuals(
        self, type: str = "response", *, collapse: Any = False, weighted: bool = False
    ) -> Any:
        """The residuals of the fitted rows, as in R.

        Parameters
        ----------
        type : str, default "response"
            "response" (the time less its prediction), "deviance", "working", "dfbeta" (about
            how far each parameter falls if the row is left out), "dfbetas" (the same in standard
            errors), the likelihood displacements "ldcase", "ldresp" and "ldshape", or "matrix"
            (the log likelihood, and its derivatives in the linear predictor and the log scale or
            first shape).
        collapse : bool, str or array_like, default False
            Sum over the rows of each group, as for `CoxModel.residuals`.
        weighted : bool, default False
            Multiply by the case weights.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            Indexed like the user's rows, or by the groups.

        Examples
        --------
        >>> from pysurvfit import datasets, survreg
        >>> model = survreg("Surv(time, status) ~ age + sex", datasets.load("lung"))
        >>> model.residuals("deviance").head(3).round(3).tolist()
        [-0.035, 0.421, 2.65]
        """
        kind, fit = check_choice("type", type, RESIDUALS), self._fit
        rows = self._user_rows("residuals")
        if kind == "response":
            values = responses(fit) - predict(fit.parameters, fit.points, kind)[0]
        else:
            values = residuals(fit, kind)
        names = kind if values.ndim == 1 else MATRIX if kind == "matrix" else self._all_names
        if check_flag("weighted", weighted):
            values = (values.T * fit.sample.mass).T
        if collapse is None or collapse is False:
            return rows.arrange(values, names)
        groups = Collapse.read(collapse, rows, self._origin and self._origin.source.frame)
        return labelled(groups.sums(values), groups.labels, names)

    def plot_residuals(
        self,
        type: str = "deviance",
        against: Any = None,
        *,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> Axes:
        """Draw residuals with a smooth, or with their mean in each category.

        Parameters
        ----------
        type : str, default "deviance"
            As for `residuals`. A type with several columns gets a panel for each.
        against : str or array_like, optional
            As for `CoxModel.plot_residuals`. By default measures of influence are drawn in the
            data's order, and others along the linear predictor.
        ax : matplotlib.axes.Axes or sequence, optional
            Where to draw, one for each panel; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on; of several, the first.

        Examples
        --------
        >>> from pysurvfit import datasets, survreg
        >>> model = survreg("Surv(time, status) ~ age + sex", datasets.load("lung"))
        >>> model.plot_residuals("deviance", "age").get_ylabel()
        'Deviance residual'
        """
        found = self.residuals(type)
        return draw_residuals(self, found, self.predict(type="lp"), type, against, ax)

    def anova(self, other: SurvRegModel | None = None, *more: SurvRegModel) -> pd.DataFrame:
        """Likelihood-ratio tests: of each term after those before it, or against other models.

        Parameters
        ----------
        other : SurvRegModel, optional
            A model of the same rows. One of the two must be nested in the other, in its terms
            and in its distribution, as the Weibull is in the generalised gamma.
        *more : SurvRegModel
            Further models, each tested against the one before.

        Returns
        -------
        pandas.DataFrame
            `loglik`, and the `statistic`, `df` and `pvalue` of the step from the row above.

        Examples
        --------
        >>> from pysurvfit import datasets, survreg
        >>> survreg("Surv(time, status) ~ age + sex", datasets.load("lung")).anova().round(3)
                loglik  statistic   df  pvalue
        NULL -1153.851        NaN  NaN     NaN
        age  -1151.894      3.915  1.0   0.048
        sex  -1147.054      9.679  1.0   0.002
        """
        self._user_rows("anova")
        if other is None and not more:
            return anova.term_by_term(self._fit, self._spec.design)
        models = [self]
        for model in (other, *more):
            if not isinstance(model, SurvRegModel):
                raise TypeError(f"other is a {type(model).__name__}. Give a model from survreg.")
            models.append(model)
        several = len({model.method for model in models}) > 1
        labels = [
            f"{f'{m.method} ' * several}~ {' + '.join(m._spec.design.formula.labels) or 1}"
            for m in models
        ]
        places = [model._user_rows("anova").places for model in models]
        return anova.between([model._fit for model in models], places, labels)

    @cached_property
    def _source(self) -> ParametricCurveSource:
        kind = (
            stored.StoredSource
            if isinstance(self._fit, stored.StoredFit)
            else ParametricCurveSource
        )
        return kind(self._about, self._spec, self._fit, self._level)

    def curves(
        self, newdata: Any = None, *, conf_int: float | None = None, conf_type: str | None = None
    ) -> SurvRegCurves:
        """A survival curve for each row of `newdata`; the same as ``survfit(model, newdata=...)``.

        Parameters
        ----------
        newdata : frame or dict, optional
            The covariates. A row without its stratum gets a curve in each, and one with a
            missing value a curve of NaN. By default the means, but 0 for columns of 0 and 1.
        conf_int : float, optional
            The confidence level; by default the model's.
        conf_type : str, optional
            The default, "link", is symmetric on the distribution's own scale, and for quantiles
            in log time. Or "log", "log-log", "plain", "logit", "arcsin", "none" or "bootstrap".

        Returns
        -------
        SurvRegCurves
            Their standard errors allow for every parameter.

        Examples
        --------
        >>> from pysurvfit import datasets, survreg
        >>> model = survreg("Surv(time, status) ~ sex", datasets.load("lung"))
        >>> model.curves({"sex": [1, 2]}).table["median"].round().to_dict()
        {'sex=1': 272.0, 'sex=2': 405.0}
        """
        return self._source.curves(newdata, (conf_int, conf_type), Run())

    def adjusted_curves(
        self, by: Any, *, conf_int: float | None = None, conf_type: str | None = None
    ) -> SurvRegCurves:
        """For each value of `by`, the mean of all rows' curves with `by` set to that value.

        The standard errors allow for the parameters and for the sampling of the other covariates.

        Parameters
        ----------
        by : str, list of str, or dict
            Covariates or strata, or a dict of the values to set, such as ``{"age": [50, 70]}``.
        conf_int : float, optional
            The confidence level; by default the model's.
        conf_type : str, optional
            As for `curves`.

        Returns
        -------
        SurvRegCurves
            A curve for each value.

        Examples
        --------
        >>> from pysurvfit import datasets, survreg
        >>> model = survreg("Surv(time, status) ~ age + sex", datasets.load("lung"))
        >>> model.adjusted_curves("sex").predict([365]).round(3).to_dict("list")
        {'sex=1': [0.364], 'sex=2': [0.542]}
        """
        self._user_rows("adjusted_curves")
        return self._source.adjusted(by, self._fitted_inputs, (conf_int, conf_type))

    def plot_probability(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the data and the fit on the distribution's probability paper.

        The points are Kaplan-Meier's estimate, or Turnbull's for interval-censored data. Where
        the distribution is right they scatter about the fitted line. Up to 12 groups get a line
        each; with more, or a continuous covariate, the times are adjusted to the mean covariates.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        **options
            `conf_int`, `xmax`, `ylim` (in per cent), `labels`, `colors`, `linestyles`, `legend`
            and properties of the lines, as for `Curves.plot`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> from pysurvfit import datasets, survreg
        >>> model = survreg("Surv(time, status) ~ sex", datasets.load("lung"))
        >>> model.plot_probability().get_ylabel()
        'Probability of the event (%)'
        """
        self._user_rows("plot_probability")
        return draw_probability(self._source, self._fitted_inputs(), options, ax)

    def _closing_lines(self) -> list[Block]:
        if self._search is not None:
            return [*self._search_lines(), self._likelihood_test.line("Likelihood ratio test")]
        return printout.likelihood_lines(self.loglik, self._likelihood_test, 3)

    def _summary_lines(self) -> list[Block]:
        lines = printout.likelihood_lines(self.loglik, self._likelihood_test, 2)
        lines += ["(Loglikelihood assumes independent observations)"] * self._fit.settings.robust
        return [*lines, f"Number of Newton-Raphson Iterations: {self._fit.maximum.iterations}"]

    def _page(self) -> list[Block]:
        page: list[Block] = [f"Call: {self._about.call}", ""]
        digits = 7 if self._search is None else 3
        if self._search is not None:
            page += [*self._coefficients(stars=False), ""]
        elif self._names:
            page += [
                "Coefficients:",
                *printout.named_numbers(self._names, self._columns["coef"], 7),
                "",
            ]
        page += [*printout.ancillary_lines(self._fit, self._spec.groups.labels, digits), ""]
        return [*page, *self._closing_lines(), *self._counts(), *self._about.foot()]

    def _summary_page(self, lines: list[Block]) -> list[Block]:
        table = printout.parameter_table(self._all_names, self._parameters)
        own, shapes = (
            self._distribution,
            printout.ancillary_lines(self._fit, self._spec.groups.labels, 3),
        )
        title = f"{own.title} distribution" + f", {own.df:g} degrees of freedom" * (own.link == "t")
        return [
            f"Call: {self._about.call}",
            "",
            table,
            "",
            *shapes,
            "",
            title,
            *lines,
            *self._counts(),
        ]
