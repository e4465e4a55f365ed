"""The Cox model, as the user holds it."""

from __future__ import annotations  # pandas cannot subscript its classes

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import pandas as pd
lazy from matplotlib.axes import Axes

from ..._errors import InputError, check_choice
from ..._estimators.cox.baseline import Baselines
from ..._estimators.cox.fit import CoxFit
from ..._estimators.cox.penalised import PenalisedCoxFit
from ..._estimators.cox.time_likelihood import TimeLikelihood
from ..._estimators.extrapolation.outlook import Outlook, cox_outlook
from ..._estimators.penalty_search import PenalisedMaximum
from ..._estimators.product_limit import check_stype
from ..._formula.model.serialise import read_specification
from ..._inference.concordance import PairCounts, count_pairs
from ..._inference.time_concordance import count_pairs_in_time
from ..._sample import Sample
from ..._storage.record import Record
from ..._types import Floats
from ..curves import Curves
from ..prediction import Predictor, index_of
from ..printout import Block
from ..regression.estimates import Estimates, Test
from ..regression.penalised import Penalisable
from ..regression.reports import Settings
from ..regression.rows import labelled
from ..regression.stored import read_data, read_level, write_penalties
from ..regression.tables import Scale
from ..result import About
from ..saving import Saveable
from . import stored
from .anova import Fitted, against_nested, term_by_term
from .curves import CoxCurveSource
from .frailties import frailty_effects
from .inference import estimates_of, overall_tests
from .predictions import Asked, FollowUp, RowPredictor
from .printout import likelihood_line, likelihood_ratio_line, summary_lines
from .residuals import Collapse, residuals
from .time_effects import draw_over_time, time_predictor, varying_covariate
lazy from ..regression.residual_plot import draw_residuals


@dataclass(frozen=True, eq=False, repr=False)
class CoxModel(Penalisable, Saveable):
    """A Cox model, as `coxph` returns it.

    It prints as R's does, and `summary` gives R's longer printout. `curves` and
    `adjusted_curves` turn it into survival curves.

    See Also
    --------
    cox_zph : Test its proportional hazards.
    concordance : How well it orders the subjects.

    Examples
    --------
    >>> from pysurvfit import coxph, datasets
    >>> model = coxph("Surv(time, status) ~ age + sex", datasets.load("lung"))
    >>> model.table["exp_coef"].round(3).to_dict()
    {'age': 1.017, 'sex': 0.599}
    """

    _KIND: ClassVar[str] = "cox"

    _fit: CoxFit
    _follow_up: FollowUp | None
    _stored_pairs: PairCounts | None = field(default=None, kw_only=True)

    def _document(self) -> dict[str, Any]:
        if terms := self._spec.design.time_terms:
            raise InputError(
                f"A model with {terms[0].text} cannot be saved, since it holds a Python function "
                "and a file holds no code. Cut the follow-up with surv_split, and fit that."
            )
        pairs = self._known_pairs
        return {
            **self._shared_fields(self._fit.centring.ranges),
            "response": self._follow_up and stored.write_follow_up(self._follow_up),
            **stored.write_fit(self._fit, self._names),
            "penalties": write_penalties(self._search),
            "concordance": None if pairs is None else stored.write_concordance(pairs),
        }

    @classmethod
    def _from_record(cls, record: Record, about: About) -> Self:
        spec, follow_up, pairs = read_specification(record.record("specification")), None, None
        if record.has("response"):
            follow_up = stored.read_follow_up(record.record("response"))
        if record.has("concordance"):
            pairs = stored.read_concordance(record.record("concordance"), len(spec.groups))
        data = read_data(record, spec)
        parts = about, spec, read_level(record), None, None
        fit = stored.read_fit(record, spec, data.ranges)
        return cls(*parts, fit, follow_up, _data=data, _stored_pairs=pairs)

    @cached_property
    def _estimates(self) -> Estimates:
        return estimates_of(self._fit).with_penalties(self._search)

    @property
    def _sample(self) -> Sample:
        return self._fit.sample

    @property
    def _centre(self) -> Floats:
        return self._fit.centring.centre

    @property
    def _df(self) -> float:
        return self._fit.df

    @property
    def _search(self) -> PenalisedMaximum | None:
        fit = self._fit
        return fit.search if isinstance(fit, PenalisedCoxFit | stored.StoredFit) else None

    @property
    def frailties(self) -> pd.Series[float]:
        """Each group's random effect: the logarithm of its frailty, as in R's `frail`.

        With several frailty terms, the index has the term as well as the group.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> lung = datasets.load("lung")
        >>> model = coxph("Surv(time, status) ~ age + frailty(inst, theta = 0.3)", lung)
        >>> model.frailties.head(3).round(3).to_dict()
        {1.0: 0.104, 2.0: 0.284, 3.0: -0.17}
        """
        fitted = None if self._inputs is None else self._fitted_inputs
        return frailty_effects(self._spec, self._search, fitted)

    @property
    def _scale(self) -> Scale:
        return Scale("Odds ratio" if self.method == "clogit" else self._RATIO)

    def _require_times(self) -> None:
        if self.method == "clogit":
            raise InputError(
                "A model from clogit has no times, and so no survival curves or hazards. Its "
                "predict() gives the odds within a matched set."
            )

    @cached_property
    def _baselines(self) -> Baselines:
        self._require_times()
        return Baselines(self._fit)

    @cached_property
    def _predictor(self) -> Predictor:
        if isinstance(likelihood := self._fit.likelihood, TimeLikelihood):
            return time_predictor(self._spec, likelihood, self._fit.coef)
        return Predictor(self._spec, self._baselines.parameters)

    @property
    def _last_times(self) -> Floats:
        return self._sample.last_times

    @property
    def _outlook(self) -> Outlook:
        return cox_outlook(self._baselines, self._spec.groups.labels)

    @cached_property
    def _pairs(self) -> PairCounts:
        if self._stored_pairs is not None:
            return self._stored_pairs
        fit = self._fit
        fit.require_rows("concordance")
        if isinstance(fit.likelihood, TimeLikelihood):
            return count_pairs_in_time(fit.likelihood, fit.coef)
        return count_pairs(
            fit.sets, fit.index(fit.likelihood.x, fit.sample.offset), fit.likelihood.run
        )

    @property
    def _known_pairs(self) -> PairCounts | None:
        """A lazy frame's sums do not give them."""
        return self._stored_pairs if self._about.summed else self._pairs

    @cached_property
    def _tests(self) -> dict[str, Test]:
        return overall_tests(self._fit, penalised=self._search is not None)

    @property
    def tests(self) -> pd.DataFrame:
        """The `likelihood`-ratio, `wald` and `score` tests that all coefficients are 0, or `init`.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> coxph("Surv(time, status) ~ age + sex", datasets.load("lung")).tests.round(4)
                    statistic  df  pvalue
        likelihood    14.1231   2  0.0009
        wald          13.4732   2  0.0012
        score         13.7223   2  0.0010
        """
        return pd.DataFrame(self._tests.values(), index=list(self._tests))

    @property
    def loglik(self) -> tuple[float, float]:
        """The log partial likelihood at the start, and of the fit.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, status) ~ age + sex", datasets.load("lung"))
        >>> [round(value, 3) for value in model.loglik]
        [-749.91, -742.848]
        """
        return self._fit.maximum.loglik

    @property
    def aic(self) -> float:
        """Akaike's criterion: smaller is better, among models of the same rows and strata.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> round(coxph("Surv(time, status) ~ age + sex", datasets.load("lung")).aic, 2)
        1489.7
        """
        return 2 * (self._df - self.loglik[1])

    @property
    def _row_predictor(self) -> RowPredictor:
        return RowPredictor(self._fit, self._spec, self._search, lambda: self._baselines)

    def predict(
        self,
        newdata: Any = None,
        type: Literal["lp", "risk", "expected", "terms", "survival"] = "lp",
        *,
        se_fit: bool = False,
        reference: Literal["strata", "sample", "zero"] | None = None,
    ) -> Any:
        """Predictions for the fitted rows or for new ones, centred as in R.

        Parameters
        ----------
        newdata : frame or dict, optional
            By default the fitted rows. A row with a missing value gets NaN.
        type : {"lp", "risk", "expected", "terms", "survival"}, default "lp"
            The log hazard ratio to the `reference`; that ratio; the events expected over the row's
            follow-up, whose times `newdata` must have; each term's part of the log ratio; or the
            probability of surviving that follow-up. For other times, use `predict_survival`.
        se_fit : bool, default False
            Add standard errors, by the delta method.
        reference : {"strata", "sample", "zero"}, optional
            The row that ratios compare with: the mean of the stratum, that of all rows, or zeros.
            Columns of 0 and 1 are at 0, except in a stratum's mean. By default it is "strata",
            and for "terms" it is "sample".

        Returns
        -------
        pandas.Series or pandas.DataFrame
            Indexed like the rows; a frame for "terms". With `se_fit`, a frame of `fit` and
            `se_fit`.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, status) ~ age + sex", datasets.load("lung"))
        >>> model.predict({"age": 60, "sex": [1, 2]}, "risk").round(3).tolist()
        [1.175, 0.703]
        >>> model.predict({"age": 60, "sex": 1, "time": 365}, "survival", se_fit=True).round(3)
             fit  se_fit
        0  0.355   0.043
        """
        asked = Asked.of(type, reference, se_fit)
        if type == "survival":
            self._require_times()
        if newdata is None:
            rows = self._user_rows("predict without newdata")
            return self._row_predictor.fitted(asked).framed(rows.arrange)
        found = self._row_predictor.new(newdata, self._follow_up, asked)
        index = index_of(newdata, len(found.values))
        return found.framed(lambda values, names: labelled(values, index, names))

    def residuals(
        self, type: str = "martingale", *, collapse: Any = False, weighted: bool | None = None
    ) -> Any:
        """The residuals of the fitted rows, as in R.

        Parameters
        ----------
        type : str, default "martingale"
            "martingale" (observed less expected events), "deviance", "score", "dfbeta" (about
            how far each coefficient falls if the row is left out), "dfbetas" (the same in
            standard errors), "schoenfeld", "scaledsch", or "partial" (each term's part of the
            linear predictor, plus the martingale residual).
        collapse : bool, str or array_like, default False
            Sum over the rows of each group: a value for each row of the data, or the name of a
            column that the model uses. True stands for its `cluster`, or else its `id`.
        weighted : bool, optional
            Multiply by the case weights. By default only "dfbeta" and "dfbetas" are weighted.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            Indexed like the user's rows, or by the groups. The two of Schoenfeld have only the
            events, in order of stratum and time.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, status) ~ age + sex", datasets.load("lung"))
        >>> model.residuals().head(3).round(3).tolist()
        [0.004, -0.506, -3.13]
        """
        rows, groups = self._user_rows("residuals"), None
        if collapse is not None and collapse is not False:
            groups = Collapse.read(collapse, rows, self._origin and self._origin.source.frame)
        return residuals(self._row_predictor, rows, type, groups, weighted)

    def plot_residuals(
        self,
        type: str = "martingale",
        against: Any = None,
        *,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> Axes:
        """Draw residuals with a smooth, or with their mean in each category.

        Parameters
        ----------
        type : str, default "martingale"
            As for `residuals`. A type with several columns gets a panel for each.
        against : str or array_like, optional
            A covariate, "lp" (the linear predictor), "time", "index", or a value for each row of
            the data, such as a column that the model lacks. By default Schoenfeld's residuals are
            drawn along time, the dfbetas in the data's order, and others along "lp".
        ax : matplotlib.axes.Axes or sequence, optional
            Where to draw, one for each panel; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on; of several, the first.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> lung = datasets.load("lung")
        >>> model = coxph("Surv(time, status) ~ sex", lung)
        >>> model.plot_residuals("martingale", against=lung["age"]).get_xlabel()
        'age'
        """
        found = self.residuals(type)
        varying = any(node.calls("tt") for node in self._spec.design.model.variables)
        return draw_residuals(self, found, None if varying else self.predict(), type, against, ax)

    def anova(self, other: CoxModel | None = None, *more: CoxModel) -> pd.DataFrame:
        """Likelihood-ratio tests: of each term after those before it, or against other models.

        Parameters
        ----------
        other : CoxModel, optional
            A model of the same rows. One of the two must be nested in the other.
        *more : CoxModel
            Further models, each tested against the one before.

        Returns
        -------
        pandas.DataFrame
            `loglik`, and the `statistic`, `df` and `pvalue` of the step from the row above.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> coxph("Surv(time, status) ~ age + sex", datasets.load("lung")).anova().round(3)
               loglik  statistic   df  pvalue
        NULL -749.910        NaN  NaN     NaN
        age  -747.789      4.241  1.0   0.039
        sex  -742.848      9.882  1.0   0.002
        """
        compared = []
        for model in [self] if other is None and not more else [self, other, *more]:
            if not isinstance(model, CoxModel):
                raise TypeError(f"other is a {type(model).__name__}. Give a model from coxph.")
            if model._loaded:
                raise model._needs_rows("anova", "Test its terms with wald().")
            if model._about.summed != self._about.summed:
                raise InputError(
                    "Only one of the models is of a lazy frame. Fit both to the same data."
                )
            compared.append(model._compared)
        if len(compared) > 1:
            return against_nested(compared)
        if self._about.summed:
            remedy = "Fit the smaller model, and pass it to anova."
            raise self._needs_rows("anova term by term", remedy)
        return term_by_term(self._fit, self._spec.design)

    @property
    def _compared(self) -> Fitted:
        places = None if self._rows is None else self._rows.places
        return Fitted(self._fit, self._spec.design, self.n, places)

    @property
    def _source(self) -> CoxCurveSource:
        self._require_times()
        return CoxCurveSource(self._about, self._spec, self._fit, self._level)

    def _baselines_for(self, stype: int, ctype: int | None) -> Baselines:
        if check_stype(stype) == 2 and ctype is None:
            return self._baselines
        chosen = None if ctype is None else check_choice("ctype", ctype, (1, 2))
        return Baselines(self._fit, stype, chosen)

    def curves(
        self,
        newdata: Any = None,
        *,
        stype: Literal[1, 2] = 2,
        ctype: Literal[1, 2] | None = None,
        id: Any = None,
        start_time: float | None = None,
        censor: bool = True,
        conf_int: float | None = None,
        conf_type: str | None = None,
    ) -> Curves:
        """A survival curve for each row of `newdata`; the same as ``survfit(model, newdata=...)``.

        Parameters
        ----------
        newdata : frame or dict, optional
            The covariates. A row without its stratum gets a curve in each, and one with a
            missing value a curve of NaN. By default R's reference row, at the means.
        stype : {1, 2}, default 2
            Kalbfleisch and Prentice's product, or exp(-cumulative hazard).
        ctype : {1, 2}, optional
            Breslow's hazard at ties, or Efron's. By default as the model was fitted.
        id : str or array_like, optional
            For time-varying covariates: the rows of `newdata` with one id are a path, and get one
            curve. Each row has its own start and stop, under the formula's names, and its stratum.
        start_time : float, optional
            Give the curves of those who survive until this time.
        censor : bool, default True
            List the times at which there are only censorings.
        conf_int : float, optional
            The level of the confidence intervals; by default the model's.
        conf_type : str, optional
            "log" (the default), "log-log", "plain", "logit", "arcsin", "none" or "bootstrap".

        Returns
        -------
        Curves
            With R's standard errors, which allow for the coefficients.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, status) ~ age + sex", datasets.load("lung"))
        >>> model.curves({"age": 60, "sex": [1, 2]}).table["median"].to_dict()
        {'age=60, sex=1': 286.0, 'age=60, sex=2': 428.0}
        """
        call = f"survfit({self._about.call}{'' if newdata is None else ', newdata=...'})"
        source = self._source.choosing(conf_int, conf_type)
        baselines = self._baselines_for(stype, ctype)
        return source.curves(baselines, newdata, call, self._follow_up, id, start_time, censor)

    def adjusted_curves(
        self,
        by: Any = None,
        *,
        newdata: Any = None,
        conf_int: float | None = None,
        conf_type: str | None = None,
    ) -> Curves:
        """For each value of `by`, the mean of all subjects' curves with `by` set to that value.

        The groups are then compared on one mix of the other covariates. The standard errors allow
        for the model and for the sampling of that mix, and `compare` for the curves' correlation.

        Parameters
        ----------
        by : str, list of str, or dict
            Covariates or strata, or a dict of the values to set, such as ``{"age": [50, 70]}``.
        newdata : frame or dict, optional
            Average over these rows, such as a standard population, which is taken as fixed.
            Without `by`, the one curve is their expected survival.
        conf_int : float, optional
            The level of the confidence intervals; by default the model's.
        conf_type : str, optional
            As for `curves`.

        Returns
        -------
        Curves
            A curve for each value.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, status) ~ age + sex", datasets.load("lung"))
        >>> model.adjusted_curves("sex").predict([365]).round(3).to_dict("list")
        {'sex=1': [0.34], 'sex=2': [0.523]}
        """
        self._fit.require_rows("adjusted_curves")
        fitted = self._fitted_inputs
        source = self._source.choosing(conf_int, conf_type)
        return source.adjusted(self._baselines, by, fitted, newdata)

    def _draw_effect(self, term: str, settings: Settings, words: dict[str, Any], ax: Any) -> Axes:
        likelihood, label = self._fit.likelihood, self._about.time_label
        if isinstance(likelihood, TimeLikelihood):
            (equation,) = self._equations
            if (node := varying_covariate(term, equation)) is not None:
                return draw_over_time(node, equation, likelihood, settings, label, words, ax)
        return super()._draw_effect(term, settings, words, ax)

    def _closing_lines(self) -> list[Block]:
        if not self._names and self._search is None:
            return [likelihood_line(self.loglik[1])]
        return [*self._search_lines(), likelihood_ratio_line(self._tests["likelihood"])]

    def _summary_lines(self) -> list[Block]:
        if not self._df and self._search is None:
            return self._closing_lines()
        robust = self._fit.settings.robust and "score" in self._tests
        score = self._fit.robust_score_test() if robust else None
        return [*self._search_lines(), *summary_lines(self._known_pairs, self._tests, score)]
