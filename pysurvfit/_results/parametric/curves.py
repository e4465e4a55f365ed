"""A parametric model's curves, for new rows or adjusted over the fitted ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._errors import check_choice, check_number, shown
from ..._estimators.curve import CurveList, CurveSet
from ..._estimators.marginal.parametric import observed_sums
from ..._estimators.parametric.adjusted import AdjustedParametricCurve
from ..._estimators.parametric.curves import RegressionCurve, RegressionCurves
from ..._estimators.parametric.fit import ParametricFit
from ..._estimators.parametric.parameters import ParametricParameters
from ..._estimators.risk import RiskSums
from ..._formula.model.specification import Inputs, Specification
from ..._inference.bootstrap import Bootstrap
from ..._inference.intervals import ConfidenceIntervals
from ..._inference.normal import TRANSFORMS
from ..._inference.parametric import LINK, LinkIntervals
from ..._ordering import sort_rows
from ..._parallel import Run
from ..._sample import Points, Sample
from ..._types import Bools
from ..marginal.fitted import CurvesWithDensity
from ..regression.far_points import question_far_points
from ..regression.scenarios import AT_THE_MEANS, points_at, scenarios_of
from ..result import About

_ASSUMED = "The confidence intervals assume this distribution, within the data and beyond them."
_EVENTS_FOR_A_PARAMETER = 15
_FEW_EVENTS = " With fewer than 15 events for each parameter, they may be too narrow."


@dataclass(frozen=True, eq=False, repr=False)
class SurvRegCurves(CurvesWithDensity[RegressionCurve]):
    """Survival curves of a model from `survreg`, which go on past the data.

    So `quantile` reaches any probability, and ``rmst(inf)`` is the mean lifetime.

    See Also
    --------
    SurvRegModel.curves, SurvRegModel.adjusted_curves : Make them.

    Examples
    --------
    >>> from pysurvfit import datasets, survreg
    >>> model = survreg("Surv(time, status) ~ sex", datasets.load("lung"))
    >>> model.curves({"sex": [1, 2]}).rmst(float("inf"))["rmst"].round().tolist()
    [331.0, 491.0]
    """


class _Adjusted(CurveList):
    @property
    def dependence(self) -> str:
        return "they share the model's parameters"


def as_one_group(sample: Sample, keep: Bools | None = None) -> Sample:
    """The kept rows, whatever their strata, in order of time and without their design."""
    sample = replace(sample, covariates=None)
    sample = sample if keep is None else sample.where(keep)
    rows, _, bounds = sort_rows(sample.time, None, 1, timefix=False)
    return sample._take(rows, bounds)


@dataclass(frozen=True, eq=False)
class ParametricCurveSource:
    """All that a model's curves are made from."""

    about: About
    spec: Specification
    fit: ParametricFit
    level: float

    @cached_property
    def _counts(self) -> list[tuple[Sample, RiskSums]]:
        return [(rows, observed_sums(rows)) for rows in self.fit.sample.groups()]

    def reference(self) -> Points:
        """In each stratum, the means of the columns, but 0 for those of 0 and 1."""
        sample, strata = self.fit.sample, np.arange(self.fit.sample.n_groups)
        x = self.fit.likelihood.x + self.fit.columns.centre
        dummy = np.isin(x.round(9), (-1, 0, 1)).all(axis=0) & (np.ptp(x, axis=0) > 0)
        row = np.average(x, 0, sample.mass) * ~(dummy & self.spec.design.constant)
        offset = None if sample.offset is None else np.full(len(strata), sample.offset.mean())
        return Points(np.tile(row, (len(strata), 1)), strata, offset)

    def curves(self, newdata: Any, choices: tuple[Any, Any], run: Run) -> SurvRegCurves:
        call = f"survfit({self.about.call}{'' if newdata is None else ', newdata=...'})"
        if newdata is None:
            notes = [AT_THE_MEANS] * bool(self.spec.inputs)
            points, labels = self.reference(), self.spec.groups
        else:
            points, labels, notes = points_at(self.spec, newdata)
            columns, names = self.fit.columns, self.spec.design.names
            centred, coef = points.x - columns.centre, self.fit.theta[: len(names)]
            notes += question_far_points(names, centred, columns.ranges, coef)
        curves = RegressionCurves(self.fit.parameters, points, self._counts)
        estimand = (
            f"The {self.fit.settings.distribution.title} model's estimate of P(T > t | x), the "
            "probability of surviving past time t given the covariates."
        )
        confidence = self._confidence(
            *choices, Bootstrap(self.fit.sample, partial(self._under_refit, curves), run)
        )
        about = self._describe(call, estimand, [*notes, "The counts are those of the fitted rows."])
        return SurvRegCurves(about, curves, labels, confidence)

    def adjusted(
        self, by: Any, inputs: Callable[[], Inputs], choices: tuple[Any, Any]
    ) -> SurvRegCurves:
        found = scenarios_of(self.spec, by, inputs)
        sample = replace(self.fit.sample, row=np.arange(len(self.fit.sample)))
        parts = [
            (found.points(place), (rows := as_one_group(sample, actual), observed_sums(rows)))
            for place, actual in enumerate(found.actual)
        ]
        estimand = f"The {self.fit.settings.distribution.title} model's {found.estimand}"
        call = f"{self.about.call}.adjusted_curves({shown(by)})"
        confidence = self._confidence(
            *choices, Bootstrap(sample, partial(self._adjusted_refit, parts), Run())
        )
        curves = _adjusted(parts, self.fit.parameters, sample)
        return SurvRegCurves(
            self._describe(call, estimand, [found.note]), curves, found.labels, confidence
        )

    def _under_refit(self, curves: RegressionCurves, sample: Sample) -> CurveSet:
        return curves.under(self.fit.refit(sample).parameters)

    def _adjusted_refit(self, parts: list[tuple[Points, Any]], sample: Sample) -> CurveSet:
        return _adjusted(parts, self.fit.refit(sample).parameters, sample)

    def _describe(self, call: str, estimand: str, notes: list[str]) -> About:
        sample = self.fit.sample
        few = sample.counts @ sample.event < _EVENTS_FOR_A_PARAMETER * self.fit.df
        words: dict[str, Any] = {"call": call, "estimand": estimand}
        words["notes"] = *notes, _ASSUMED + _FEW_EVENTS * bool(few)
        return replace(self.about, **words, curve_label=self.fit.settings.distribution.title)

    def _confidence(
        self, conf_int: Any, conf_type: Any, bootstrap: Bootstrap[Any, CurveSet]
    ) -> ConfidenceIntervals:
        level = self.level if conf_int is None else check_number("conf_int", conf_int, 0, 1)
        kinds = (LINK, *TRANSFORMS, "none", "bootstrap")
        kind = LINK if conf_type is None else check_choice("conf_type", conf_type, kinds)
        intervals = LinkIntervals if kind == LINK else ConfidenceIntervals
        return intervals(kind, level, bootstrap)


def _adjusted(
    parts: list[tuple[Points, Any]], parameters: ParametricParameters, population: Sample
) -> CurveSet:
    assert population.row is not None
    rows = population.row
    return _Adjusted(
        [
            AdjustedParametricCurve(parameters, points.take(rows), population, *counts)
            for points, counts in parts
        ]
    )
