"""A Cox model's predictions for rows, with their standard errors by the delta method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from ..._errors import InputError, check_choice, check_flag, muted
from ..._estimators.cox.baseline import Baselines
from ..._estimators.cox.fit import CoxFit
from ..._estimators.cox.penalised import PenalisedCoxFit
from ..._estimators.penalty_search import PenalisedMaximum
from ..._formula.model.specification import Specification, count_points, take, warn_of_unpredicted
from ..._formula.special_terms import Frailty
from ..._formula.syntax import Node
from ..._sample import Points
from ..._types import Floats, Ints

_PREDICTIONS = ("lp", "risk", "expected", "terms", "survival")


@dataclass(frozen=True, eq=False)
class FollowUp:
    """How the formula computes a row's time, after its time of entry if it has one."""

    spec: Specification
    nodes: tuple[Node, ...]
    origin: float

    def read(self, newdata: Any, batch: bool = False) -> Floats:
        """Rows x nodes. In a `batch`, a row whose times cannot be read is NaN, with a warning."""
        try:
            given = self.spec.columns(newdata, batch=batch)
            rows = self.spec.sift(given, np.zeros(count_points(given), np.intp))
            if rows.points is None or not batch:
                rows = rows._replace(kept=np.arange(rows.size))
            evaluator = self.spec.transforms.replay(self.spec.conform(take(given, rows.kept)))
        except InputError as error:
            raise InputError(
                f"{error} This prediction is for each row's own follow-up. For other times, use "
                "predict_survival(newdata, times)."
            ) from None
        warn_of_unpredicted(rows.size - len(rows.kept), rows.reasons)
        times = np.full((rows.size, len(self.nodes)), np.nan)
        times[rows.kept] = np.column_stack([evaluator.column(n).numbers() for n in self.nodes])
        return np.asarray(times - self.origin)


class Asked(NamedTuple):
    """predict's type, reference and se_fit."""

    kind: str
    reference: str
    se_fit: bool

    @classmethod
    def of(cls, kind: str, reference: str | None, se_fit: bool) -> Asked:
        absolute = check_choice("type", kind, _PREDICTIONS) in ("expected", "survival")
        if reference is None:
            reference = "sample" if kind == "terms" else "strata"
        elif absolute:
            raise TypeError(f"reference= has no meaning for type={kind!r}, which is no ratio.")
        check_choice("reference", reference, ("strata", "sample", "zero"))
        return cls(kind, reference, check_flag("se_fit", se_fit))

    @property
    def absolute(self) -> bool:
        return self.kind in ("expected", "survival")


class Predicted(NamedTuple):
    values: Floats
    std_err: Floats | None
    names: str | list[str]

    def framed(self, arrange: Callable[[Floats, str | list[str]], Any]) -> Any:
        fit = arrange(self.values, self.names)
        if self.std_err is None:
            return fit
        return pd.concat({"fit": fit, "se_fit": arrange(self.std_err, self.names)}, axis=1)


@dataclass(frozen=True, eq=False)
class RowPredictor:
    fit: CoxFit
    spec: Specification
    search: PenalisedMaximum | None
    baselines: Callable[[], Baselines]

    def fitted(self, asked: Asked) -> Predicted:
        fit, sample = self.fit, self.fit.sample
        points = Points(fit.likelihood.x, sample.group_of_rows(), sample.offset)
        if not asked.absolute:
            group = fit.group if isinstance(fit, PenalisedCoxFit) else None
            return self._relative(points, group, asked)
        errors = None
        if asked.se_fit:
            times = np.column_stack([t for t in (sample.start, sample.time) if t is not None])
            errors = self._hazard_std_err(replace(points, x=points.x + fit.centring.centre), times)
        return _absolute(fit.hazards.expected / fit.sets.mass, errors, asked.kind)

    def new(self, newdata: Any, follow_up: FollowUp | None, asked: Asked) -> Predicted:
        stratified = asked.absolute or asked.reference == "strata"
        clocks = [n.label for n in follow_up.spec.inputs] if follow_up and asked.absolute else []
        points = self.spec.padded(self.spec.rows(newdata, stratified, True, clocks))
        if not asked.absolute:
            centred = replace(points, x=points.x - self.fit.centring.centre)
            return self._relative(centred, self._sparse_groups(newdata, stratified), asked)
        if follow_up is None:
            raise InputError(
                f"type={asked.kind!r} reads the times from newdata, so write Surv(...) in the "
                "formula, or use predict_survival(newdata, times)."
            )
        times = follow_up.read(newdata, batch=True)
        times = np.broadcast_to(times, (len(points), times.shape[1]))
        if (backwards := (np.diff(times) < 0).any(axis=1)).any():
            reason = "In newdata a row stops before it starts. Check the order of its times."
            if backwards.all():
                raise InputError(reason)
            warn_of_unpredicted(int(backwards.sum()), [reason])
            times = np.where(backwards[:, None], np.nan, times)
        hazard = self.baselines().parameters.cumhaz(points, times)
        values = np.diff(np.where(np.isnan(times), np.nan, hazard), prepend=0)[:, -1]
        errors = self._hazard_std_err(points, times) + 0 * values if asked.se_fit else None
        return _absolute(values, errors, asked.kind)

    @property
    def _sparse(self) -> tuple[Node, Frailty] | None:
        return next((pair for pair in self.spec.design.frailties.items() if pair[1].sparse), None)

    def _sparse_groups(self, newdata: Any, stratified: bool) -> Ints | None:
        """Each row's group in the sparse frailty, or -1. The offset is made to give it."""
        if self._sparse is None:
            return None
        (node, frailty), design = self._sparse, self.spec.design
        numbered = {node: replace(frailty, effects=np.arange(1.0, len(frailty.levels) + 1))}
        spec = replace(
            self.spec, offsets=(), design=replace(design, codings=design.codings | numbered)
        )
        with muted():
            numbers = spec.padded(spec.rows(newdata, stratified, only_missing=True)).offset
        assert numbers is not None
        return np.nan_to_num(numbers).astype(np.intp) - 1

    def _relative(self, points: Points, group: Ints | None, asked: Asked) -> Predicted:
        """The points are centred. As in R, the offset is less its mean under any reference."""
        fit = self.fit
        fit.likelihood.require_fixed(f"type={asked.kind!r}")
        origin = -fit.centring.centre if asked.reference == "zero" else fit.centring.reference
        if asked.reference == "strata" and self.spec.strata:
            origin = fit.stratum_means[points.group]
        x = points.x - origin
        # A row that cannot be predicted has NaN as its offset, even if there are no columns.
        blank = np.zeros(len(x)) if points.offset is None else 0 * points.offset
        effect, variance = (blank + part for part in self._frailty(group))
        if asked.kind == "terms":
            return self._terms(x, effect, variance, asked.se_fit)
        index = fit.index(x, points.offset) - fit.mean_offset
        errors = np.sqrt(self._variance(x, slice(None)) + variance) if asked.se_fit else None
        if asked.kind == "lp":
            return Predicted(index, errors, "lp")
        with np.errstate(over="ignore", invalid="ignore"):
            risk = np.exp(index)
            return Predicted(risk, None if errors is None else risk * errors, "risk")

    def _frailty(self, group: Ints | None) -> Floats:
        """Each row's effect in the sparse frailty, above that effect's variance."""
        if self._sparse is None or self.search is None or group is None:
            return np.zeros((2, 1))
        known = np.array([self._sparse[1].effects, self.search.spread.sparse_variance])
        return np.pad(known, ((0, 0), (0, 1)))[:, group]

    def _variance(self, x: Floats, columns: slice) -> Floats:
        return np.asarray(np.square(x[:, columns] @ self.fit.variance_root[columns]).sum(axis=1))

    def _terms(self, x: Floats, effect: Floats, variance: Floats, se_fit: bool) -> Predicted:
        design = self.spec.design
        spans = dict(zip(design.model.labels, design.spans, strict=True))
        sparse = None if self._sparse is None else self._sparse[0].label
        names = [label for label in design.formula.labels if label in spans or label == sparse]
        values, variances = np.zeros((2, len(x), len(names)))
        for k, own in enumerate(map(spans.get, names)):
            values[:, k] = effect if own is None else x[:, own] @ self.fit.coef[own]
            if se_fit:
                variances[:, k] = variance if own is None else self._variance(x, own)
        return Predicted(values, np.sqrt(variances) if se_fit else None, names)

    def _hazard_std_err(self, points: Points, times: Floats) -> Floats:
        """Of the cumulative hazard to each row's last time, from its first if it has two."""
        baselines, variance = self.baselines(), np.zeros(len(points))
        for stratum, rows in pd.Series(points.group).groupby(points.group).indices.items():
            own = baselines[cast("int", stratum)]
            passed = own.passed(times[rows])
            stop, start = passed[:, -1], passed[:, 0] * (times.shape[1] > 1)
            hazard, noise, slopes = (
                part[stop] - part[start] for part in (own.cumhaz, own.variance, own.slopes)
            )
            slopes -= hazard[:, None] * (points.x[rows] - self.fit.centring.centre)
            variance[rows] = noise + np.square(slopes @ self.fit.variance_root).sum(axis=1)
        return np.asarray(baselines.parameters.risk(points) * np.sqrt(variance))


def _absolute(expected: Floats, std_err: Floats | None, kind: str) -> Predicted:
    if kind == "expected":
        return Predicted(expected, std_err, kind)
    survival = np.exp(-expected)
    return Predicted(survival, None if std_err is None else survival * std_err, kind)
