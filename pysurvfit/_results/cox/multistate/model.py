"""The multi-state Cox model, as the user holds it."""

from __future__ import annotations  # pandas cannot subscript its classes

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self, cast

import numpy as np
import pandas as pd

from ...._errors import InputError, check_choice, check_number
from ...._estimators.cox.fit import CoxFit
from ...._estimators.extrapolation.outlook import Outlook, bootstrap_outlook
from ...._estimators.multistate.curves import Outset
from ...._estimators.multistate.fit import MultiStateFit
from ...._estimators.multistate.layout import TransitionLayout
from ...._estimators.product_limit import check_stype
from ...._formula.model.serialise import read_specification
from ...._inference.bootstrap import Bootstrap
from ...._inference.normal import TRANSFORMS
from ...._parallel import Run
from ...._sample import Sample
from ...._storage.record import Record
from ...._types import Floats, Ints
from ...printout import Block
from ...regression.equation import Equation
from ...regression.estimates import Estimates, Test
from ...regression.model import Regression
from ...regression.stored import read_data, read_level
from ...regression.tables import Report, Scale
from ...result import About, Warnings
from ...saving import Saveable
from ...states.probabilities import StateProbabilities
from ..anova import Fitted, against_nested
from ..inference import estimates_of, overall_tests
from . import checks, rows, stored
from .curves import StatePredictor, counted_rows, read_initial, state_curves
from .equations import (
    coefficient_names,
    common_coefficients,
    equations_of,
    stored_equations,
    transition_spec,
    with_baseline_ratios,
)
from .printout import by_transition, legend, overall_figures, overall_lines


@dataclass(frozen=True, eq=False, repr=False)
class MultiStateCoxModel(Regression, Saveable):
    """A Cox model for each transition between states, as `coxph` fits to a categorical status.

    With competing risks these are the cause-specific Cox models. The coefficients have R's names,
    such as ``age_1:2`` for the transition from the first of `states` to the second. `curves` and
    `predict_risk` combine the hazards into the probability of each state.

    See Also
    --------
    cox_zph : Test its proportional hazards.
    crr : Model one cause's cumulative incidence directly.

    References
    ----------
    .. [1] Putter, H., Fiocco, M. and Geskus, R. B. (2007). Tutorial in biostatistics: competing
       risks and multi-state models. Statistics in Medicine 26, 2389-2430.

    Examples
    --------
    >>> from pysurvfit import coxph, datasets
    >>> model = coxph("Surv(time, factor(status)) ~ age + bili", datasets.load("pbc"))
    >>> model.table["exp_coef"].round(2).to_dict()
    {'age_1:2': 0.91, 'bili_1:2': 1.12, 'age_1:3': 1.04, 'bili_1:3': 1.15}
    """

    _KIND: ClassVar[str] = "multi-state cox"

    _fit: MultiStateFit

    def _document(self) -> dict[str, Any]:
        fit, counted = self._fit, counted_rows(self._fit, self._spec, None)
        own = stored.write_fit(fit, self._names, counted, overall_figures(fit))
        return {**self._shared_fields(fit.centring.ranges), **own}

    @classmethod
    def _from_record(cls, record: Record, about: About) -> Self:
        spec = read_specification(record.record("specification"))
        layout = stored.read_layout(record, spec)
        data = read_data(record, spec, [transition_spec(spec, own) for own in layout.places])
        fit = stored.read_fit(record, spec, layout, data.ranges)
        return cls(about, spec, read_level(record), None, None, fit, _data=data)

    @property
    def _layout(self) -> TransitionLayout:
        return self._fit.layout

    @cached_property
    def _names(self) -> list[str]:
        return coefficient_names(self._layout, self._spec.design.names)

    @cached_property
    def _estimates(self) -> Estimates:
        return estimates_of(self._fit)

    @property
    def _sample(self) -> Sample:
        return self._fit.sample

    @property
    def _centre(self) -> Floats:
        return self._fit.centring.centre

    @property
    def _scale(self) -> Scale:
        return Scale("Cause-specific hazard ratio" if self._layout.competing else self._RATIO)

    @property
    def _tested(self) -> Estimates:
        return self._estimates.with_flat_columns(np.outer([0, 1], self._fit.ranges))

    @property
    def _equations(self) -> list[Equation]:
        model = self._fit, self._spec, self._estimates, self._level
        if self._data is not None:
            return stored_equations(*model, self._data.rows)
        return equations_of(*model, self._fitted_inputs())

    def _report(self, counts: bool) -> Report:
        report = super()._report(counts)
        notes = [*report.notes, *common_coefficients(self._layout, self._spec.design)]
        return with_baseline_ratios(report._replace(notes=notes), self._layout, self._tested)

    @property
    def _predictor(self) -> StatePredictor:
        return StatePredictor(self._spec, self._fit.parameters)

    @property
    def _last_times(self) -> Floats:
        ends, count = self._sample.last_times, len(self._spec.groups)
        # Where a transition's baseline spans strata, it moves them all until the last one ends.
        apart = (self._layout.strata == np.arange(count)).all()
        return ends if apart else np.full(count, ends.max())

    @property
    def _outlook(self) -> Outlook:
        self._user_rows("forecast")
        fit, first = self._fit, self.states[self._layout.entry]
        if self._layout.returns:
            raise InputError(
                f"forecast counts those who have left {first!r}, and here subjects can return to "
                "it. Add up predict_risk for the state that you want."
            )
        draw = Bootstrap(fit.sample, fit.refit, Run()).draw
        return bootstrap_outlook(
            fit.parameters,
            lambda sample: fit.refit(cast("Any", sample)).parameters,
            fit.sample,
            draw,
        )

    def _prediction_caveat(self, states: list[int], conditional: bool) -> str:
        first, caveats = self.states[self._layout.entry], []
        if self._fit.mixed_entry:
            caveats.append(
                f"The fitted subjects start in several states, and this is for one who is in "
                f"{first!r}{' at given' * conditional}. For another, use curves(newdata, p0=)."
            )
        if self._layout.returns and (states == [0] or len(states) > 1):
            caveats.append(
                f"Subjects can return to {first!r}, so this is about where they are at each time, "
                "not whether they have ever left."
            )
        return " ".join(caveats)

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states. R's labels, such as "1:2", number them from 1.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> coxph("Surv(time, factor(status)) ~ age", datasets.load("pbc")).states
        ('(s0)', '1', '2')
        """
        return self._layout.states

    @property
    def transitions(self) -> pd.DataFrame:
        """A row for each transition of the model: its states `from` and `to`, and its `n_event`.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> coxph("Surv(time, factor(status)) ~ age", datasets.load("pbc")).transitions
             from to  n_event
        1:2  (s0)  1       25
        1:3  (s0)  2      161
        """
        layout, states = self._layout, np.array(self.states, object)
        columns = {"from": states[layout.origin], "to": states[layout.target]}
        return pd.DataFrame({**columns, "n_event": self._fit.events}, layout.labels)

    @property
    def coef_matrix(self) -> pd.DataFrame:
        """The coefficients by column of the design and transition: R's ``coef(matrix=TRUE)``.

        A term that a transition does not have is 0.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> formulas = ["Surv(time, factor(status)) ~ age", "0:0 ~ bili / common"]
        >>> coxph(formulas, datasets.load("pbc")).coef_matrix.round(3)
                1:2    1:3
        age  -0.093  0.043
        bili  0.141  0.141
        """
        layout, coef = self._layout, np.append(self._columns["coef"], 0)
        table = pd.DataFrame(coef[layout.places].T, self._spec.design.names, layout.labels)
        for leader in np.unique(layout.baseline[layout.ratio >= 0]):
            ratios = coef[layout.ratio] * (layout.baseline == leader)
            table.loc[f"ph({layout.labels[leader]})"] = ratios + 0.0
        return table

    @property
    def n_event(self) -> int:
        """The number of transitions that were fitted.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> coxph("Surv(time, factor(status)) ~ age", datasets.load("pbc")).n_event
        186
        """
        return int(self._fit.events.sum())

    @property
    def loglik(self) -> tuple[float, float]:
        """The log partial likelihood of all transitions at the start, and of the fit.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, factor(status)) ~ age", datasets.load("pbc"))
        >>> [round(value, 1) for value in model.loglik]
        [-1008.9, -987.4]
        """
        return self._fit.maximum.loglik

    @property
    def aic(self) -> float:
        """Akaike's criterion: smaller is better, among models of the same rows and baselines.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> round(coxph("Surv(time, factor(status)) ~ age", datasets.load("pbc")).aic, 1)
        1978.8
        """
        return 2 * (self._fit.df - self.loglik[1])

    @cached_property
    def _tests(self) -> dict[str, Test]:
        return overall_tests(self._fit)

    @property
    def tests(self) -> pd.DataFrame:
        """The `likelihood`-ratio, `wald` and `score` tests that all coefficients are 0, or `init`.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> coxph("Surv(time, factor(status)) ~ age", datasets.load("pbc")).tests["df"].tolist()
        [2, 2, 2]
        """
        return pd.DataFrame(self._tests.values(), index=list(self._tests))

    def predict(self, newdata: Any = None, type: Literal["lp", "risk"] = "lp") -> pd.DataFrame:
        """Each row's log hazard ratio for each transition, to R's reference row.

        Parameters
        ----------
        newdata : frame or dict, optional
            By default the fitted rows. A row with a missing value gets NaN.
        type : {"lp", "risk"}, default "lp"
            The logarithm, or the ratio itself. For probabilities, use `predict_risk`.

        Returns
        -------
        pandas.DataFrame
            Indexed like the rows, with a column for each transition.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, factor(status)) ~ age", datasets.load("pbc"))
        >>> model.predict({"age": [40, 60]}, "risk").round(2)
            1:2   1:3
        0  2.67  0.66
        1  0.43  1.44
        """
        kind = check_choice("type", type, ("lp", "risk"))
        if newdata is None:
            return rows.predict_fitted(self._fit, self._user_rows("predict without newdata"), kind)
        return rows.predict_new(self._fit, self._spec, newdata, kind)

    def residuals(self, type: str = "martingale") -> pd.DataFrame:
        """The residuals of the fitted rows, as in R.

        Parameters
        ----------
        type : str, default "martingale"
            "martingale" has a column for each transition, which is 0 for a row that is not at risk
            of it. "score", "dfbeta", "dfbetas", "schoenfeld" and "scaledsch" have one for each
            coefficient.

        Returns
        -------
        pandas.DataFrame
            Indexed like the user's rows. The two of Schoenfeld have only the events, in order of
            baseline, stratum and time.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, factor(status)) ~ age", datasets.load("pbc"))
        >>> model.residuals().head(2).round(3)
             1:2    1:3
        0  0.000  0.899
        1 -0.048 -1.282
        """
        kind = check_choice("type", type, rows.RESIDUALS)
        return rows.residuals(self._fit, self._names, self._user_rows("residuals"), kind)

    def anova(self, *others: MultiStateCoxModel) -> pd.DataFrame:
        """Likelihood-ratio tests: of each term after those before it, or between models.

        A term is added to all of its transitions at once. The tests hold if the hazards are
        right given each subject's past, whichever variance was fitted.

        Parameters
        ----------
        *others : MultiStateCoxModel
            Models of the same rows and baselines, each nested in the next or the next in it. To
            test whether an effect differs between transitions, give one in which it is common.

        Returns
        -------
        pandas.DataFrame
            `loglik`, and the `statistic`, `df` and `pvalue` of the step from the row above.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, factor(status)) ~ age + bili", datasets.load("pbc"))
        >>> model.anova()["statistic"].round(1).to_dict()
        {'NULL': nan, 'age': 43.1, 'bili': 105.6}
        """
        self._user_rows("anova")
        if not others:
            return checks.term_by_term(self._fit, self._spec.design)
        compared = []
        for model in (self, *others):
            if not isinstance(model, MultiStateCoxModel):
                raise TypeError(f"A {type(model).__name__} is given. Give a multi-state model.")
            places = model._user_rows("anova").places
            fit = checks.as_independent(model._fit)
            compared.append(Fitted(fit, model._spec.design, model.n, places))
        return against_nested(compared).set_axis([model._about.call for model in (self, *others)])

    def _stacked(self, what: str) -> CoxFit:
        self._user_rows(what)
        return self._fit.stacked

    @property
    def _coefficients_by_term(self) -> dict[str, Ints]:
        return checks.coefficients_by_term(self._layout, self._spec.design, self._names)

    def curves(
        self,
        newdata: Any = None,
        *,
        p0: Any = None,
        start_time: float | None = None,
        stype: Literal[1, 2] = 2,
        conf_int: float | None = None,
        conf_type: str | None = None,
    ) -> StateProbabilities:
        """The probability of each state over time, for each row of `newdata`.

        It is the same as ``survfit(model, newdata=...)``.

        Parameters
        ----------
        newdata : frame or dict
            The covariates, if the model has any. A row without its stratum gets curves in each,
            and one with a missing value curves of NaN.
        p0 : str, dict or array_like, optional
            The state that the subjects start in, or the probability of each. As in R, the default
            is the states' shares among those at risk when the first event happens.
        start_time : float, optional
            The time at which `p0` holds. Only later transitions count.
        stype : {1, 2}, default 2
            Aalen and Johansen's product of I + dA, or the product of matrix exponentials.
        conf_int : float, optional
            The level of the confidence intervals; by default the model's.
        conf_type : str, optional
            "logit" (the default), "log", "log-log", "plain", "arcsin", "none" or "bootstrap".

        Returns
        -------
        StateProbabilities
            Its `rmst` gives the mean time in each state. The standard errors allow for the
            coefficients and the baselines.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, factor(status)) ~ age + bili", datasets.load("pbc"))
        >>> model.curves({"age": 50, "bili": 2}).to_table(1826).iloc[:, -1].tolist()
        ['75% (70%, 80%)', '3% (2%, 5%)', '22% (18%, 27%)']
        """
        return self._curves(newdata, Run(), conf_int, conf_type, p0, start_time, stype)

    def _curves(
        self,
        newdata: Any,
        run: Run,
        conf_int: float | None,
        conf_type: str | None,
        p0: Any = None,
        start_time: float | None = None,
        stype: int = 2,
    ) -> StateProbabilities:
        level = self._level if conf_int is None else check_number("conf_int", conf_int, 0, 1)
        kinds = (*TRANSFORMS, "none", "bootstrap")
        kind = "logit" if conf_type is None else check_choice("conf_type", conf_type, kinds)
        if kind == "bootstrap":
            self._user_rows("The bootstrap")
        start = None if start_time is None else self._time("start_time", start_time)
        outset = Outset(start, read_initial(p0, self.states), check_stype(stype) == 2)
        call = f"survfit({self._about.call}{'' if newdata is None else ', newdata=...'})"
        about = replace(self._about, call=call)
        with Warnings():
            return state_curves(about, self._spec, self._fit, newdata, outset, kind, level, run)

    def _closing_lines(self) -> list[Block]:
        return [*legend(self._layout), "", *overall_lines(self._fit, self._tests, short=True)]

    def _summary_lines(self) -> list[Block]:
        return [*legend(self._layout), "", *overall_lines(self._fit, self._tests, short=False)]

    def _counts(self) -> list[Block]:
        first, *others = super()._counts()
        if (subjects := self._fit.n_subjects) is not None:
            first = str(first).replace(", number", f", unique id= {subjects}, number")
        return [first, *others]

    def _page(self) -> list[Block]:
        names, robust = self._spec.design.names, self._fit.settings.robust
        page = [
            f"Call: {self._about.call}",
            "",
            *by_transition(self._layout, names, self._columns, robust),
        ]
        return [*page, *self._closing_lines(), *self._counts(), *self._about.foot()]
