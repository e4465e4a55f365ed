"""A Cox model's curves, for new rows or adjusted over the fitted ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._errors import check_choice, check_number, listed, shown, warn
from ..._estimators.cox.adjusted import AdjustedCurves, Scenario
from ..._estimators.cox.baseline import Baselines
from ..._estimators.cox.curves import CoxCurves
from ..._estimators.cox.fit import CoxFit
from ..._estimators.curve import CurveSet
from ..._formula.groups import Groups
from ..._formula.model.specification import Inputs, Specification
from ..._inference.bootstrap import Bootstrap
from ..._inference.intervals import ConfidenceIntervals
from ..._inference.normal import TRANSFORMS
from ..._parallel import Run
from ..._sample import Points, Sample
from ..curves import Curves
from ..regression.scenarios import AT_THE_MEANS, points_at, scenarios_of
from ..result import About

# In ranges of a column, and as a log hazard ratio.
_FAR = 5
_COUNTS = "The counts are those of the fitted rows."
_CLUSTERED = (
    "As in R, only the coefficients' part of the standard errors allows for clusters and sampling "
    "weights. "
    'For all of it, use conf_type="bootstrap".'
)


@dataclass(frozen=True, eq=False)
class CurveSource:
    """All that a model's curves are made from."""

    about: About
    spec: Specification
    fit: CoxFit
    level: float
    conf_type: str = "log"
    run: Run = Run()  # noqa: RUF009

    def choosing(self, conf_int: float | None, conf_type: str | None) -> CurveSource:
        level = self.level if conf_int is None else check_number("conf_int", conf_int, 0, 1)
        kinds = (*TRANSFORMS, "none", "bootstrap")
        kind = "log" if conf_type is None else check_choice("conf_type", conf_type, kinds)
        if kind == "bootstrap":
            self.fit.require_rows("The bootstrap")
        return replace(self, level=level, conf_type=kind)

    def at(self, baselines: Baselines, newdata: Any) -> tuple[Points, Groups, list[str]]:
        """Each curve's point and label, and notes on them."""
        spec = self.spec
        if newdata is None:
            return baselines.reference(), spec.groups, [AT_THE_MEANS] * bool(spec.inputs)
        points, labels, notes = points_at(spec, newdata)
        if message := self._far_outside(points):
            warn(message)
            notes = [*notes, message]
        return points, labels, notes

    def _far_outside(self, points: Points) -> str:
        """Of values so far from the fitted ones that a curve is 0 or 1 to the last digit."""
        centring = self.fit.centring
        distances = np.abs(points.x - centring.centre)
        far = (distances > _FAR * centring.ranges) & (distances * np.abs(self.fit.coef) > _FAR)
        if not far.any():
            return ""
        names = listed((self.spec.design.names[j] for j in np.flatnonzero(far.any(axis=0))), 5)
        return (
            f"In newdata, {names} is far outside the fitted range, so such a curve is close to 0 "
            "or 1 and its confidence interval is missing or means nothing. Check the unit, and "
            "for codes of missing values."
        )

    def curves(self, baselines: Baselines, newdata: Any, call: str) -> Curves:
        points, labels, notes = self.at(baselines, newdata)
        curves = CoxCurves(baselines, points)
        estimand = (
            "The Cox model's estimate of P(T > t | x), the probability of surviving past time t "
            "given the covariates."
        )
        about = self.describe(call, estimand, [*notes, _COUNTS])
        return Curves(about, curves, labels, self.confidence(self.fit.sample, curves.refit))

    def describe(self, call: str, estimand: str, notes: list[str]) -> About:
        if self.fit.settings.robust and self.conf_type in TRANSFORMS:
            notes = [*notes, _CLUSTERED]
        if self.conf_type != "none":
            notes = [
                *notes,
                "The confidence intervals assume that the model is right; cox_zph checks it.",
            ]
        return replace(
            self.about, call=call, estimand=estimand, notes=tuple(notes), curve_label="Cox"
        )

    def confidence(
        self, sample: Sample, refit: Callable[[Sample], CurveSet]
    ) -> ConfidenceIntervals:
        return ConfidenceIntervals(self.conf_type, self.level, Bootstrap(sample, refit, self.run))

    def adjusted(self, baselines: Baselines, by: Any, inputs: Callable[[], Inputs]) -> Curves:
        """`inputs` gives those of the fitted rows."""
        sample, found = self.fit.sample, scenarios_of(self.spec, by, inputs)
        scenarios = [Scenario(partial(found.points, k), own) for k, own in enumerate(found.actual)]
        curves = AdjustedCurves(baselines, scenarios)
        estimand, notes = f"The Cox model's {found.estimand}", [found.note]
        if sample.subject is not None and sample.subject.max() + 1 < len(sample):
            notes.append("A subject counts once for each of its rows, with that row's covariates.")
        ends = sample.time[sample.bounds[1:] - 1]
        if ends.min() < self.fit.sets.time.max():
            notes.append(
                f"A stratum's follow-up ends at time {ends.min():g}. Its curves are held flat from "
                "there, so later values tend to be too high."
            )
        about = self.describe(f"{self.about.call}.adjusted_curves({shown(by)})", estimand, notes)
        numbered = replace(sample, row=np.arange(len(sample)))
        return Curves(about, curves, found.labels, self.confidence(numbered, curves.refit))
