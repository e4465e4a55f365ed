"""Fine and Gray's model, as the user holds it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self, cast

from ..._errors import InputError, listed
from ..._estimators.cox.fine_gray import FineGrayFit
from ..._estimators.cox.incidence import IncidenceBaselines, IncidenceCurves
from ..._estimators.extrapolation.outlook import Outlook, bootstrap_outlook
from ..._formula.model.serialise import read_specification
from ..._inference.bootstrap import Bootstrap
from ..._parallel import Run
from ..._sample import Sample
from ..._storage.record import Record
from ..._types import Floats
from ..prediction import Predictor
from ..printout import Block, format_number
from ..regression.estimates import Estimates
from ..regression.model import Regression
from ..regression.stored import read_data, read_level
from ..result import About
from ..saving import Saveable
from .curves import CoxCurveSource
from .incidence import CumulativeIncidence
from .inference import estimates_of, overall_tests
from .stored import read_fit, write_fit
from .stored_incidence import read_influence, write_influence


@dataclass(frozen=True, eq=False, repr=False)
class FineGrayModel(Regression, Saveable):
    """A Fine-Gray model for the cumulative incidence of one cause, as `crr` returns it.

    It has a Cox model's `coef`, `vcov`, `table`, `summary`, `plot` and `plot_effect`. A ratio
    above 1 goes with a higher cumulative incidence, which `predict_risk` gives.

    Attributes
    ----------
    failcode : str
        The state that is modelled.

    See Also
    --------
    cox_zph : Test whether its effects stay the same over time.

    Examples
    --------
    >>> from pysurvfit import crr, datasets
    >>> model = crr("Surv(time, factor(status)) ~ age + bili", datasets.load("pbc"), failcode=2)
    >>> model.table["exp_coef"].round(2).to_dict()
    {'age': 1.05, 'bili': 1.15}
    """

    _RATIO: ClassVar[str] = "Subdistribution hazard ratio"
    _KIND: ClassVar[str] = "fine-gray"

    _fit: FineGrayFit
    failcode: str
    _stored_baselines: IncidenceBaselines | None = field(default=None, kw_only=True)

    def _document(self) -> dict[str, Any]:
        return {
            **self._shared_fields(),
            "cause": self.failcode,
            **write_fit(self._fit, self._names, forecasts=False),
            "cumulative_hazard": write_influence(self._baselines),
        }

    @classmethod
    def _from_record(cls, record: Record, about: About) -> Self:
        spec = read_specification(record.record("specification"))
        data = read_data(record, spec)
        fit = read_fit(record, spec, data.ranges)
        return cls(
            *(about, spec, read_level(record), None, None),
            cast("FineGrayFit", fit),
            record.text("cause"),
            _data=data,
            _stored_baselines=read_influence(record.record("cumulative_hazard"), fit),
        )

    @cached_property
    def _estimates(self) -> Estimates:
        return estimates_of(self._fit)._replace(naive_variance=None)

    @property
    def _sample(self) -> Sample:
        return self._fit.sample

    @property
    def _centre(self) -> Floats:
        return self._fit.centring.centre

    @cached_property
    def _baselines(self) -> IncidenceBaselines:
        return self._stored_baselines or IncidenceBaselines(self._fit)

    @property
    def _predictor(self) -> Predictor:
        states = f"not {self.failcode}", self.failcode
        return Predictor(self._spec, replace(self._baselines.parameters, states=states))

    @property
    def _last_times(self) -> Floats:
        return self._sample.last_times

    @property
    def _outlook(self) -> Outlook:
        self._fit.require_rows("forecast")
        baselines, samples = self._baselines, Bootstrap(self._sample, self._fit.refit, Run())
        return bootstrap_outlook(
            baselines.parameters,
            lambda rows: baselines.refit(rows).parameters,
            self._sample,
            samples.draw,
        )

    def _prediction_caveat(self, states: list[int], conditional: bool) -> str:
        if states == [1] and not conditional:
            return ""
        return (
            f"Fine and Gray's model knows only {self.failcode!r}, so those who have had a "
            "competing event count as survivors here. predict_risk without given is the "
            "cumulative incidence."
        )

    @property
    def loglik(self) -> tuple[float, float]:
        """The log pseudo-likelihood with all coefficients 0, and of the fit.

        Twice the difference is not chi-squared, so the printouts give the Wald test.

        Examples
        --------
        >>> from pysurvfit import crr, datasets
        >>> model = crr("Surv(time, factor(status)) ~ age + bili", datasets.load("pbc"), failcode=2)
        >>> [round(value) for value in model.loglik]
        [-881, -819]
        """
        return self._fit.maximum.loglik

    def curves(
        self, newdata: Any = None, *, conf_int: float | None = None, conf_type: str = "logit"
    ) -> CumulativeIncidence:
        """The cumulative incidence of the cause, for each row of `newdata`.

        Parameters
        ----------
        newdata : frame or dict
            The covariates, if the model has any. A row without its stratum gets a curve in each,
            and one with a missing value a curve of NaN.
        conf_int : float, optional
            The level of the confidence intervals; by default the model's.
        conf_type : str, default "logit"
            Or "log", "log-log", "plain", "arcsin", "none" or "bootstrap".

        Returns
        -------
        CumulativeIncidence
            Its standard errors allow for the coefficients, the baseline and the censoring curve.

        Examples
        --------
        >>> from pysurvfit import crr, datasets
        >>> model = crr("Surv(time, factor(status)) ~ age + bili", datasets.load("pbc"), failcode=2)
        >>> model.curves({"age": 50, "bili": [1, 5]}).predict([1826]).round(3).to_dict("list")
        {'age=50, bili=1': [0.192], 'age=50, bili=5': [0.31]}
        """
        if newdata is None and (inputs := self._spec.inputs):
            raise InputError(
                f"The incidence depends on {listed(node.label for node in inputs)}. Give their "
                "values as newdata, in a frame or a dict."
            )
        source = CoxCurveSource(self._about, self._spec, self._fit, self._level)
        source = source.choosing(conf_int, conf_type)
        points, labels, notes = source.at(self._baselines, newdata)
        curves = IncidenceCurves(self._baselines, points)
        notes.insert(0, "The counts are those of the fitted rows.")
        if conf_type != "none":
            notes.append(
                "The confidence intervals assume that the model is right; cox_zph checks it."
            )
        about = replace(
            self._about,
            call=f"{self._about.call}.curves({'' if newdata is None else '...'})",
            estimand=f"Fine and Gray's estimate of the probability of {self.failcode!r} by time t, "
            "given the covariates.",
            value_label=f"Cumulative incidence of {self.failcode}",
            curve_label="Fine-Gray",
            notes=tuple(notes),
        )
        return CumulativeIncidence(
            about, curves, labels, source.confidence(self._sample, curves.refit)
        )

    def _closing_lines(self) -> list[Block]:
        return [overall_tests(self._fit)["wald"].line("Wald test")] if self._fit.df else []

    def _summary_lines(self) -> list[Block]:
        start, end = (format_number(value, 6) for value in self.loglik)
        return [f"Pseudo log-likelihood= {end}  (null: {start})", *self._closing_lines()]
