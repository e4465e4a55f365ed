"""A multi-state Cox model's state probabilities for new rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...._errors import InputError, check_choice, check_numbers, listed, shown
from ...._estimators.multistate.curves import MultiStateCurves, Outset
from ...._estimators.multistate.fit import MultiStateFit
from ...._estimators.multistate.parameters import MultiStateParameters
from ...._formula.column import value_name
from ...._formula.model.specification import Sifted, Specification
from ...._formula.prepare import continuing_rows
from ...._inference.bootstrap import Bootstrap
from ...._inference.intervals import ConfidenceIntervals
from ...._inference.normal import TRANSFORMS
from ...._parallel import Run
from ...._sample import StateSample
from ...._types import Floats
from ...prediction import Predictor
from ...regression.far_points import question_far_points
from ...regression.scenarios import points_at
from ...result import About
from ...states.groups import StateGroups
from ...states.probabilities import StateProbabilities
from ...stored_states import CountedStates

_ESTIMAND = (
    "The multi-state Cox model's estimate of the probability of being in each state at time t, "
    "given the covariates."
)


@dataclass(frozen=True, eq=False)
class StatePredictor(Predictor):
    """A state may be left again, so from a given time the product starts afresh."""

    parameters: MultiStateParameters

    def probabilities(self, rows: Sifted, times: Floats, given: Floats | None = None) -> Floats:
        if given is None or rows.points is None or not times.size:
            return super().probabilities(rows, times)
        found = np.full((rows.size, times.shape[-1], len(self.parameters.states)), np.nan)
        own = times[rows.kept] if times.ndim > 1 else times
        found[rows.kept] = self.parameters.probabilities(rows.points, own, given[rows.kept])
        return found


def read_initial(p0: Any, states: tuple[str, ...]) -> Floats | None:
    """From a state's name, a probability for each state, or a dict of some."""
    if p0 is None:
        return None
    named = p0.to_dict() if isinstance(p0, pd.Series) and p0.index.dtype.kind != "i" else p0
    named = {named: 1} if np.isscalar(named) else named
    if isinstance(named, Mapping):
        given = {check_choice("p0", value_name(name), states): p for name, p in named.items()}
        named = [given.get(state, 0) for state in states]
    initial = check_numbers("p0", named)
    if len(initial) != len(states) or initial.min() < 0 or abs(initial.sum() - 1) > 1e-6:
        raise InputError(
            f"p0={shown(p0)} cannot be used. Name one state, or give probabilities that add up to "
            f"1 for {listed(states)}."
        )
    return initial


def counted_rows(fit: MultiStateFit, spec: Specification, start: float | None) -> StateSample:
    """Those of each stratum; or all together, if some transition's baseline spans strata."""
    sample = replace(fit.sample, covariates=None, start_time=start)
    if (fit.layout.strata != np.arange(sample.n_groups)).any():
        order = np.argsort(sample.time, kind="stable")
        sample = sample._take(order, np.array([0, len(order)], np.intp))
    if isinstance(sample, CountedStates):
        # A life table knows only how many subjects there were at the outset.
        sample = sample if start is None else replace(sample, subject=None)
    elif sample.start is not None and sample.subject is not None:
        sample = replace(sample, continues=continuing_rows(sample, sample.subject, sample.start))
    if start is None:
        return sample
    ends = sample.last_times
    if ends.min() <= start:
        where = f" of {spec.groups.labels[ends.argmin()]}" * (len(ends) > 1)
        raise InputError(
            f"start_time={start:g} is not before the last time{where}, {ends.min():g}, so no rows "
            "are left. Give an earlier one."
        )
    return sample.where(sample.time > start)


def _outset_note(curves: MultiStateCurves) -> str:
    states, outset = curves.fit.layout.states, curves.outset
    when = "At the outset" if outset.time is None else f"At time {outset.time:g}"
    initial = np.unique([curves.stratum(g).initial for g in np.unique(curves.points.group)], axis=0)
    if len(initial) == 1 and initial.max() == 1:
        return f"{when} everyone is in {states[initial.argmax()]}."
    if len(initial) > 1:
        mix = "those of the fitted rows in the stratum"
    else:
        mix = ", ".join(f"{s} {p:.3g}" for s, p in zip(states, initial[0], strict=True) if p)
    chosen = " They are the shares observed, taken as known; p0= sets others."
    return f"{when} the probabilities are {mix}.{chosen * (outset.initial is None)}"


def state_curves(
    about: About,
    spec: Specification,
    fit: MultiStateFit,
    newdata: Any,
    outset: Outset,
    conf_type: str,
    level: float,
    run: Run,
) -> StateProbabilities:
    if newdata is None and spec.inputs:
        raise InputError(
            f"The probabilities depend on {listed(node.label for node in spec.inputs)}. Give their "
            "values as newdata, in a frame or a dict."
        )
    points, labels, notes = points_at(spec, {"": 0} if newdata is None else newdata)
    largest = np.abs(np.append(fit.coef, 0)[fit.layout.places]).max(axis=0)
    centred = points.x - fit.centring.centre
    notes += question_far_points(spec.design.names, centred, fit.centring.ranges, largest)
    curves = MultiStateCurves(fit, counted_rows(fit, spec, outset.time), points, outset)
    notes += [_outset_note(curves), "The counts are those of the fitted rows."]
    if not fit.layout.competing:
        notes.append(
            "The hazards are taken to depend on the present state and the time, not on the past "
            "(a Markov model), and the covariates to stay as given."
        )
    if conf_type in TRANSFORMS and (fit.clustered or not fit.sample.whole):
        notes.append(
            "Only the coefficients' part of the standard errors allows for clusters and sampling "
            'weights. For all of it, use conf_type="bootstrap".'
        )
    if conf_type != "none":
        notes.append("The confidence intervals assume that the model is right; cox_zph checks it.")
    about = replace(
        about,
        estimand=_ESTIMAND,
        notes=tuple(notes),
        value_label="Probability of the state",
        curve_label="Cox",
    )
    confidence = ConfidenceIntervals(conf_type, level, Bootstrap(fit.sample, curves.refit, run))
    return StateProbabilities(about, curves, StateGroups.of(labels, fit.layout.states), confidence)
