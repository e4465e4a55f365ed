"""A Cox model's curves, for new rows or adjusted over the fitted ones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._errors import InputError, check_choice, check_number, counted, listed, shown
from ..._estimators.cox.adjusted import AdjustedCurves, Scenario
from ..._estimators.cox.baseline import Baselines
from ..._estimators.cox.curves import CoxCurves
from ..._estimators.cox.fit import CoxFit
from ..._estimators.curve import CurveSet
from ..._formula.groups import Groups, cross
from ..._formula.model.specification import Inputs, Specification, count_points, label_key
from ..._inference.bootstrap import Bootstrap
from ..._inference.intervals import ConfidenceIntervals
from ..._inference.normal import TRANSFORMS
from ..._parallel import Run
from ..._sample import Points, Sample
from ..curves import Curves
from ..result import About

_MOST_ADJUSTED = 100
_MOST_NUMBERS = 10
_COUNTS = "The counts are those of the fitted rows."
_AT_THE_MEANS = (
    "Shown at the means of the columns, but at 0 for those of 0 and 1, as in R. That need not be "
    "like any row: pass newdata=, or see adjusted_curves."
)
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

    def choosing(self, conf_int: float | None, conf_type: str | None) -> "CurveSource":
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
            return baselines.reference(), spec.groups, [_AT_THE_MEANS] * bool(spec.inputs)
        inputs, stratum, labels = spec.place(spec.read(newdata, gaps=True))
        rows = spec.sift(inputs, stratum, only_missing=True)
        gaps = rows.size - len(rows.kept)
        notes = [f"{counted(gaps, 'curve')} with a missing value in newdata: NaN."] * bool(gaps)
        return replace(spec.padded(rows), group=stratum), labels, notes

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
        sample, fitted = self.fit.sample, inputs()
        values = self._values_of(by, fitted)
        if (count := count_points(values)) > _MOST_ADJUSTED:
            raise InputError(
                f"by={shown(by)} makes {count:,} curves, and the limit is {_MOST_ADJUSTED}. Name "
                "some values in a dict."
            )
        scenarios = []
        for place in range(count):
            point = {node: column.take(np.array([place])) for node, column in values.items()}
            actual = np.all([fitted[n].values == c.values for n, c in point.items()], axis=0)
            observed = actual.any() and not isinstance(by, Mapping)
            scenarios.append(
                Scenario(partial(self._points_with, inputs, point), actual if observed else None)
            )
        curves = AdjustedCurves(baselines, scenarios)
        names = " and ".join(node.label for node in values)
        estimand = (
            f"The Cox model's survival if all {len(sample):,} rows had this {names}, and their own "
            "values of the other covariates: the mean of their curves."
        )
        whose = "all rows" if isinstance(by, Mapping) else f"the rows that do have that {names}"
        notes = [f"The counts are of {whose}."]
        if sample.subject is not None and sample.subject.max() + 1 < len(sample):
            notes.append("A subject counts once for each of its rows, with that row's covariates.")
        ends = sample.time[sample.bounds[1:] - 1]
        if ends.min() < self.fit.sets.time.max():
            notes.append(
                f"A stratum's follow-up ends at time {ends.min():g}. Its curves are held flat from "
                "there, so later values tend to be too high."
            )
        about = self.describe(f"{self.about.call}.adjusted_curves({shown(by)})", estimand, notes)
        labels = Groups(tuple(map(label_key, values.values())), rounded=True)
        numbered = replace(sample, row=np.arange(len(sample)))
        return Curves(about, curves, labels, self.confidence(numbered, curves.refit))

    def _values_of(self, by: Any, fitted: Inputs) -> Inputs:
        """A row for each curve."""
        known = {node.label: node for node in fitted}
        names = list(by) if isinstance(by, Mapping | list | tuple) and len(by) else [by]
        nodes = [known[check_choice("by", name, known)] for name in names]
        if isinstance(by, Mapping):
            only = replace(self.spec, inputs=tuple(nodes), strata=())
            return only.read(by)
        columns = [fitted[node] for node in nodes]
        for node, column in zip(nodes, columns, strict=True):
            if node in self.spec.movable and len(np.unique(column.values)) > _MOST_NUMBERS:
                low, high = np.nanquantile(column.values, [0.25, 0.75], method="nearest")
                raise InputError(
                    f"{node.label!r} is numeric, with many values. Name some, as in "
                    f"adjusted_curves({{{node.label!r}: [{listed([low, high])}]}})."
                )
        gaps = [mask for column in columns if (mask := column.missing()) is not None]
        complete = np.flatnonzero(~np.any([np.zeros(len(columns[0]), bool), *gaps], axis=0))
        codes = cross([column.take(complete) for column in columns])[1]
        examples = complete[np.unique(codes, return_index=True)[1]]
        return {node: fitted[node].take(examples) for node in nodes}

    def _points_with(self, fitted: Callable[[], Inputs], point: Inputs) -> Points:
        everyone = np.zeros(len(self.fit.sample), np.intp)
        inputs = fitted() | {node: own.take(everyone) for node, own in point.items()}
        return self.spec.points(inputs, self.spec.stratum_of(inputs))
