"""A Cox model's curves, for new rows or adjusted over the fitted ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._errors import (
    InputError,
    check_choice,
    check_flag,
    check_number,
    check_numbers,
    listed,
    shown,
    warn,
)
from ..._estimators.cox.adjusted import AdjustedCurves, AdjustedRows
from ..._estimators.cox.baseline import Baselines
from ..._estimators.cox.curves import CoxCurves
from ..._estimators.cox.fit import CoxFit
from ..._estimators.cox.paths import PathCurves, from_time
from ..._estimators.curve import CurveSet
from ..._formula.groups import Groups
from ..._formula.model.specification import Inputs, Specification
from ..._inference.bootstrap import Bootstrap
from ..._inference.intervals import ConfidenceIntervals
from ..._inference.normal import TRANSFORMS
from ..._parallel import Run
from ..._sample import Points, Sample
from ..curves import Curves
from ..regression.far_points import question_far_points
from ..regression.scenarios import (
    AT_THE_MEANS,
    points_at,
    population_of,
    scenarios_of,
    typical_groups,
)
from ..result import About
from .paths import read_paths
from .predictions import FollowUp

_COUNTS = "The counts are those of the fitted rows."
_ALONG_A_PATH = (
    "That is a subject's probability only if the path could be known in advance, as a schedule of "
    "treatment can, and not if the covariates reflect the subject's health."
)
_CLUSTERED = (
    "As in R, only the coefficients' part of the standard errors allows for clusters and sampling "
    "weights. "
    'For all of it, use conf_type="bootstrap".'
)


@dataclass(frozen=True, eq=False)
class CoxCurveSource:
    """All that a model's curves are made from."""

    about: About
    spec: Specification
    fit: CoxFit
    level: float
    conf_type: str = "log"
    run: Run = Run()  # noqa: RUF009

    def choosing(self, conf_int: float | None, conf_type: str | None) -> CoxCurveSource:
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
            notes = [AT_THE_MEANS] * bool(spec.inputs) + typical_groups(spec, ())
            return baselines.reference(), spec.groups, notes
        points, labels, notes = points_at(spec, newdata)
        return points, labels, [*notes, *self._far_outside(points)]

    def _far_outside(self, points: Points) -> list[str]:
        centring, names = self.fit.centring, self.spec.design.names
        centred = points.x - centring.centre
        return question_far_points(names, centred, centring.ranges, self.fit.coef)

    def curves(
        self,
        baselines: Baselines,
        newdata: Any,
        call: str,
        follow_up: FollowUp | None = None,
        id: Any = None,
        start_time: Any = None,
        censor: bool = True,
    ) -> Curves:
        since, censor = self._start(start_time), check_flag("censor", censor)
        curves: CoxCurves | PathCurves
        if id is None:
            points, labels, notes = self.at(baselines, newdata)
            curves, given = CoxCurves(baselines, points), "the covariates"
            if since is not None or not censor:
                curves = PathCurves(baselines, from_time(points, since), censor)
        else:
            paths, labels, points = read_paths(self.spec, follow_up, newdata, id, since)
            curves, given = PathCurves(baselines, paths, censor), "the path of the covariates"
            notes = [*self._far_outside(points), _ALONG_A_PATH]
            if since is None and any(path.origin is not None for path in paths):
                given += " and survival until it starts"
        if isinstance(curves, PathCurves):
            late = [path.starts_after(baselines.observed) for path in curves.paths]
            if any(late):
                names = listed(np.array(labels.labels)[late].tolist(), 5)
                warn(
                    message
                    := f"The curve of {names} starts after the follow-up ends, so it is NaN."
                )
                notes.append(message)
        if since is not None:
            given += f" and survival until time {since:g}"
        estimand = (
            "The Cox model's estimate of P(T > t | x), the probability of surviving past time t "
            f"given {given}."
        )
        about = self.describe(call, estimand, [*notes, _COUNTS])
        return Curves(about, curves, labels, self.confidence(self.fit.sample, curves.refit))

    def _start(self, start_time: Any) -> float | None:
        if start_time is None:
            return None
        since, last = (
            check_numbers("start_time", start_time, self.about.days),
            self.fit.sets.time.max(),
        )
        if len(since) != 1 or not -np.inf < since[0] <= last:
            raise InputError(
                f"start_time={shown(start_time)} cannot be used: give one time, no later than the "
                f"last event, at {last:g}."
            )
        return float(since[0])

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

    def adjusted(
        self, baselines: Baselines, by: Any, inputs: Callable[[], Inputs], newdata: Any = None
    ) -> Curves:
        """`inputs` gives those of the fitted rows."""
        sample, external = self.fit.sample, newdata is not None
        found = (
            population_of(self.spec, by, inputs, newdata)
            if external
            else scenarios_of(self.spec, by, inputs)
        )
        scenarios = [
            AdjustedRows(partial(found.points, k), own, external)
            for k, own in enumerate(found.actual)
        ]
        curves = AdjustedCurves(baselines, scenarios)
        estimand, notes = f"The Cox model's {found.estimand}", [found.note]
        if external:
            notes += typical_groups(self.spec, found.inputs() | found.values)
        if not external and sample.subject is not None and sample.subject.max() + 1 < len(sample):
            notes.append("A subject counts once for each of its rows, with that row's covariates.")
        ends = sample.last_times
        if ends.min() < self.fit.sets.time.max():
            notes.append(
                f"A stratum's follow-up ends at time {ends.min():g}. Its curves are held flat from "
                "there, so later values tend to be too high."
            )
        call = f"{self.about.call}.adjusted_curves({shown(by)}{', newdata=...' * external})"
        about = self.describe(call, estimand, notes)
        numbered = replace(sample, row=np.arange(len(sample)))
        return Curves(about, curves, found.labels, self.confidence(numbered, curves.refit))
