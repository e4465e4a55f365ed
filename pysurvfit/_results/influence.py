"""Each row's influence on Kaplan-Meier's and Aalen-Johansen's curves, and its pseudo value."""

from __future__ import annotations  # pandas cannot subscript its classes

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._errors import InputError, check_choice, check_size, counted, needs_rows, shown, warn
from .._estimators.marginal.km import Estimate, KaplanMeierCurve
from .._estimators.states.aalen_johansen import StateCurve, transition_influences, transitions_of
from .._formula.model_frame import ModelFrame, usable_rows
from .._formula.prepare import Prepared, main_effects, prepare, starting_at
from .._formula.saved_rows import SavedRows
from .._formula.states import trace_histories
from .._sample import Sample
from .._types import Bools, Floats, Ints, divide, sum_by
from .curves_base import CurveResult
from .result import Warnings

InfluenceType = Literal["pstate", "cumhaz", "rmst", "surv", "chaz", "sojourn", "rmts", "auc"]

# With R's synonyms.
_TYPES: dict[str, Estimate] = {
    "pstate": "probability",
    "cumhaz": "cumhaz",
    "rmst": "rmst",
    "surv": "probability",
    "chaz": "cumhaz",
    "sojourn": "rmst",
    "rmts": "rmst",
    "auc": "rmst",
}


def influence_table(
    fit: CurveResult[Any], times: ArrayLike, kind: str, pseudo: bool
) -> pd.DataFrame:
    source = _source_of(fit)
    estimate = _TYPES[check_choice("type", kind.lower() if isinstance(kind, str) else kind, _TYPES)]
    at = fit._times("times", times)
    if len(at) == 0 or not np.isfinite(at).all():
        raise InputError(f"times={shown(times)} cannot be used: give one or more finite times.")
    if estimate == "rmst" and at.min() < (origin := fit._curves[0].origin):
        raise InputError(
            f"times has {shown(at.min())}, which is before the start, {origin:g}. Give later times."
        )
    given = source.frame
    prepared, positions = _as_fitted(given, source.timefix, fit._curves[0].sample.start_time)
    subjects = _Subjects.of(source, given)
    subject = subjects.of_rows[np.searchsorted(given.positions(), positions)]
    if "id" in given.extras:
        subjects.check_one_group_each(subject, prepared.sample)
    if pseudo and _enter_late(subject, prepared.sample):
        warn(
            "Some subjects enter after events have begun. Under left truncation these pseudo "
            "values average to the curve, but a regression on them is biased. Use coxph instead."
        )

    parts = _Parts(fit, estimate)
    check_size((len(subjects.index), len(at), len(parts.names)), 1, "Ask for fewer times at once.")
    values = np.full((len(parts.names), len(at), len(subjects.index)), np.nan)
    # Rows that were dropped belong to no group, so only all groups together list them.
    listed = np.full(len(subjects.index), len(parts.curves) == len(prepared.groups))
    for group, (label, span) in enumerate(
        zip(prepared.groups.labels, prepared.sample.spans(), strict=True)
    ):
        if label not in parts.curves:
            continue
        listed[subject[span]] = True
        rows = prepared.sample.group(group)
        own = _Members(subject[span], rows, pseudo)
        for part, influences in parts.of_group(label, rows, at):
            for column, (value, influence) in enumerate(influences):
                values[part, column, own.subjects] = own.combine(value, influence)
    if (weights := given.weights()) is not None:
        weightless = subjects.of_rows[(weights == 0) & (subjects.of_rows >= 0)]
        _question_weightless(np.isnan(values).all(axis=(0, 1)) & listed, np.unique(weightless))
    table = values.reshape(-1, len(listed)).T
    frame = pd.DataFrame(table, subjects.index, parts.columns(at), copy=False)
    return frame if listed.all() else frame[listed]


def _question_weightless(unknown: Bools, weightless: Ints) -> None:
    if count := int(unknown[weightless].sum()):
        warn(
            f"The values of {counted(count, 'subject')} are NaN, since a weight of 0 leaves a row "
            "out of state probabilities. Give a small positive weight, or leave such rows out."
        )


def _enter_late(subject: Ints, sample: Sample) -> bool:
    if sample.start is None or not sample.event.any():
        return False
    early = sample.start < sample.time[sample.event].min()
    return bool((np.bincount(subject, early)[subject] == 0).any())


def _source_of(fit: CurveResult[Any]) -> SavedRows:
    source = fit._fitted_to
    if fit._about.summed:
        raise needs_rows("pseudo")
    if source is None or fit.method != "km":
        kind = "interval-censored times" if fit.method == "km" else f"method={fit.method!r}"
        raise InputError(
            f"Residuals and pseudo values are for Kaplan-Meier curves and state probabilities, not "
            f"for {kind}. Fit right-censored times by method='km'."
        )
    if source.counted:
        raise InputError(
            "This fit saw only the counts of a lazy frame, so it has no rows to give values for. "
            "Collect the frame, and fit again."
        )
    return source


def _as_fitted(frame: ModelFrame, timefix: bool, start_time: float | None) -> tuple[Prepared, Ints]:
    """The rows in the sample's order, which a fit does not keep, and their positions."""
    with Warnings(quiet=True):
        frame = usable_rows(frame, None, "omit", timefix)
        if frame.responses[0].kind == "states":
            frame = trace_histories(frame).with_weight()
        if start_time is not None:
            frame = starting_at(frame, start_time, timefix)
        prepared = prepare(frame, main_effects(frame), timefix and start_time is None)
    return prepared, frame.positions()[prepared.rows]


@dataclass(frozen=True, eq=False)
class _Subjects:
    """The table's rows: the user's own, or else the values of id as they first appear."""

    index: pd.Index[Any]
    of_rows: Ints

    @classmethod
    def of(cls, source: SavedRows, frame: ModelFrame) -> _Subjects:
        if "id" not in frame.extras:
            return cls(source.labels(frame.positions()), np.arange(len(frame)))
        ids = frame.extras["id"].as_factor()
        known = ids.values >= 0
        of_rows = np.full(len(frame), -1)
        of_rows[known], codes = pd.factorize(ids.values[known])
        return cls(pd.Index(ids.levels, name=ids.label, tupleize_cols=False).take(codes), of_rows)

    def check_one_group_each(self, subject: Ints, sample: Sample) -> None:
        group, home = sample.group_of_rows(), np.zeros(len(self.index), np.intp)
        home[subject] = group
        if (strays := subject[home[subject] != group]).size:
            raise InputError(
                f"{self.index.name} {shown(self.index[strays[0]])} has rows in several groups, so "
                "it has no one curve to influence. Fit without the groups, or each by subset=."
            )


class _Members:
    """One group's subjects, and how the influences of their rows add up."""

    def __init__(self, subject: Ints, rows: Sample, pseudo: bool) -> None:
        self.subjects, self._of_rows, self._pseudo = subject, None, pseudo
        self._factor: Floats | float = float(rows.mass.sum()) if pseudo else 1.0
        if rows.subject is not None:
            self.subjects, first, self._of_rows = np.unique(subject, True, True)
            if pseudo:
                # A subject counts with the weight of its first row, and the others in proportion.
                weight = rows.mass[first]
                self._factor = weight.sum() * divide(rows.mass, weight[self._of_rows], 1)

    def combine(self, estimate: float, influence: Floats) -> Floats:
        influence = influence * self._factor
        if self._of_rows is not None:
            influence = sum_by(self._of_rows, influence, 0)
        return influence + (estimate if self._pseudo else 0.0)


class _Parts:
    """What a group has a value of at each time: survival, each state, or each transition."""

    def __init__(self, fit: CurveResult[Any], estimate: Estimate) -> None:
        self._estimate = estimate
        self.curves: dict[str, list[Any]] = {}
        for label, curve in zip(fit._groups.headings()["strata"], fit._curves, strict=True):
            self.curves.setdefault(label, []).append(curve)
        self.names: list[tuple[int, ...]] = [()]
        self._states: tuple[str, ...] = ()
        if isinstance(first := fit._curves[0], StateCurve):
            members = cast("list[StateCurve]", list(fit._curves))
            self._states = first.occupancy.sample.states
            self.names = list(dict.fromkeys((curve.state,) for curve in members))
            if estimate == "cumhaz":
                self.names = list(transitions_of(members))

    def of_group(
        self, label: str, rows: Sample, times: Floats
    ) -> Iterator[tuple[int, Iterator[tuple[float, Floats]]]]:
        for curve in self.curves[label]:
            if isinstance(curve, KaplanMeierCurve):
                yield 0, curve.influences(rows, self._estimate, times)
            elif self._estimate != "cumhaz":
                yield self.names.index((curve.state,)), curve.influences(self._estimate, times)
            else:
                for part, (origin, target) in enumerate(self.names):
                    if target == curve.state:
                        yield part, transition_influences(curve.occupancy, origin, target, times)

    def columns(self, times: Floats) -> pd.Index[Any]:
        hazards = bool(self._states) and self._estimate == "cumhaz"
        if len(self.names) == 1 and not hazards:
            return pd.Index(times, name="time")
        labels = [
            (*(self._states[state] for state in name), time)
            for name in self.names
            for time in times
        ]
        levels = ["from", "to", "time"] if hazards else ["state", "time"]
        return pd.MultiIndex.from_tuples(labels, names=levels)
