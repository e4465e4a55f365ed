"""A multi-state Cox fit in a file, and the fit without rows that a loaded model stands on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from ...._errors import needs_rows
from ...._estimators.cox.fit import Centring, CoxSettings
from ...._estimators.multistate.fit import MultiStateFit
from ...._estimators.multistate.layout import TransitionLayout
from ...._estimators.multistate.parameters import MultiStateParameters
from ...._formula.model.design import Design
from ...._formula.model.specification import Specification
from ...._inference.concordance import PairCounts
from ...._sample import StateSample
from ...._storage.record import Record
from ...._types import Floats, Ints
from ...regression.stored import read_estimates, write_estimates
from ...stored_counts import read_step_counts, write_step_counts
from ...stored_states import read_state_counts, write_state_counts
from ..stored import read_concordance, write_concordance
from .equations import coefficient_names

_MOST_STATES, _MOST_COEFFICIENTS = 100, 2000


@dataclass(frozen=True, eq=False)
class Facts:
    """What a fit computes from its rows."""

    parameters: MultiStateParameters
    step_variances: Floats
    hazard_slopes: Floats
    events: Ints
    ranges: Floats
    mean_offset: float
    n_subjects: int | None
    mixed_entry: bool
    clustered: bool
    pairs: PairCounts | None
    robust_score: float
    step_counts: dict[str, Any]


@dataclass(frozen=True, eq=False)
class StoredFit(MultiStateFit):
    """Its sample is a life table, and it has no blocks."""

    facts: Facts

    parameters = property(lambda self: self.facts.parameters)
    variance = property(lambda self: self.facts.parameters.covariance)
    step_variances = property(lambda self: self.facts.step_variances)
    hazard_slopes = property(lambda self: self.facts.hazard_slopes)
    events = property(lambda self: self.facts.events)
    mixed_entry = property(lambda self: self.facts.mixed_entry)
    ranges = property(lambda self: self.facts.ranges)
    mean_offset = property(lambda self: self.facts.mean_offset)
    n_subjects = property(lambda self: self.facts.n_subjects)
    clustered = property(lambda self: self.facts.clustered)

    @cached_property
    def stacked(self) -> NoReturn:
        raise needs_rows("This", loaded=True)


def write_fit(
    fit: MultiStateFit,
    names: list[str],
    counted: StateSample,
    overall: tuple[PairCounts | None, float],
) -> dict[str, Any]:
    """`counted` are the rows as curves count them. `overall` has the robust score test too."""
    layout, model, (pairs, robust_score) = fit.layout, fit.parameters, overall
    estimates = write_estimates(names, fit.maximum, fit.variance if fit.settings.robust else None)
    if isinstance(fit, StoredFit):
        step_counts = fit.facts.step_counts
    else:
        step_counts = write_step_counts([block.likelihood.sets.sample for block in fit.blocks])
    return {
        "ties": fit.settings.ties,
        "states": layout.states,
        "entry_state": layout.entry,
        "subjects": {
            "count": fit.n_subjects,
            "start_in_several_states": fit.mixed_entry,
            "clustered": fit.clustered,
        },
        "transitions": {
            "from": layout.origin,
            "to": layout.target,
            "events": fit.events,
            "coefficients": layout.places,
            "shares_baseline_of": layout.baseline,
            "baseline_ratio": layout.ratio,
            "strata": layout.strata,
            "center": model.centre,
            "log_relative_hazard": model.shift,
            "first_step": model.first,
            "end_step": model.last,
        },
        "centring": {
            "center": fit.centring.centre,
            "reference": fit.centring.reference,
            "mean_offset": fit.mean_offset,
        },
        "estimates": {**estimates, "robust_score_test": robust_score, "column_widths": fit.ranges},
        "baseline": {
            "time": model.time,
            "hazard": model.steps,
            "variance": fit.step_variances,
            "gradient": -fit.hazard_slopes,
            **step_counts,
        },
        "concordance": pairs and write_concordance(pairs),
        "life_table": write_state_counts(counted),
    }


def read_layout(record: Record, spec: Specification) -> TransitionLayout:
    states, own, design = record.texts("states"), record.record("transitions"), spec.design
    distinct = 1 < len(set(states)) == len(states) <= _MOST_STATES
    record.require(distinct, "states", f"be 2 to {_MOST_STATES} different names")
    record.require(not design.penalties, "specification", "have no penalised term")
    origin = own.ints("from", (None,), 0, len(states) - 1)
    target, count = own.ints("to", origin.shape, 0, len(states) - 1), len(origin)
    once = 0 < len(np.unique(origin * len(states) + target)) == count
    own.require(once, "to", "name each transition once")
    places = own.ints("coefficients", (count, len(design.names)), -1, _MOST_COEFFICIENTS - 1)
    ratio = own.ints("baseline_ratio", (count,), -1, _MOST_COEFFICIENTS - 1)
    used = np.setdiff1d(np.append(places, ratio), -1)
    whole = (used == np.arange(len(used))).all() and _has_whole_terms(places >= 0, design)
    own.require(whole, "coefficients", "number those of whole terms from 0, without gaps")
    baseline = own.ints("shares_baseline_of", (count,), 0, count - 1)
    strata = own.ints("strata", (count, len(spec.groups)), 0, len(spec.groups) - 1)
    entry = record.count("entry_state", 0, len(states) - 1) if record.has("entry_state") else 0
    return TransitionLayout(tuple(states), origin, target, places, baseline, ratio, strata, entry)


def _has_whole_terms(present: Any, design: Design) -> bool:
    return all((present[:, span] == present[:, span][:, :1]).all() for span in design.spans)


def read_fit(
    record: Record, spec: Specification, layout: TransitionLayout, ranges: Floats
) -> StoredFit:
    """`ranges` are those of the design's columns."""
    estimates, centring = record.record("estimates"), record.record("centring")
    subjects, size = record.record("subjects"), layout.size
    maximum, robust = read_estimates(estimates, coefficient_names(layout, spec.design.names))
    variance = maximum.variance if robust is None else robust
    model = _read_parameters(record, layout, maximum.coef, variance)
    baseline, paired = record.record("baseline"), record.has("concordance")
    record.require(paired or not maximum.used.any(), "concordance", "be given")
    facts = Facts(
        model,
        baseline.floats("variance", model.time.shape, 0, finite=False),
        -baseline.floats("gradient", (len(model.time), size), finite=False),
        record.record("transitions").ints("events", (len(layout),), 0, 2**53),
        estimates.floats("column_widths", (size,), 0),
        centring.number("mean_offset"),
        subjects.count("count") if subjects.has("count") else None,
        subjects.flag("start_in_several_states"),
        subjects.flag("clustered"),
        read_concordance(record.record("concordance"), None) if paired else None,
        estimates.number("robust_score_test", finite=False),
        read_step_counts(baseline, len(model.time)),
    )
    # Curves count each stratum's rows only if all transitions have the same strata.
    shared = (layout.strata == np.arange(len(spec.groups))).all()
    groups = len(spec.groups) if shared else 1
    centre, reference = (centring.floats(key, ranges.shape) for key in ("center", "reference"))
    return StoredFit(
        read_state_counts(record.record("life_table"), groups, layout.states),
        Centring(centre, ranges, reference),
        layout,
        [],
        CoxSettings(record.text("ties", ("efron", "breslow")), robust is not None),
        maximum,
        facts,
    )


def _read_parameters(
    record: Record, layout: TransitionLayout, coef: Floats, variance: Floats
) -> MultiStateParameters:
    own, baseline = record.record("transitions"), record.record("baseline")
    time = baseline.floats("time", (None,))
    first, last = (
        own.ints(key, layout.strata.shape, 0, len(time)) for key in ("first_step", "end_step")
    )
    own.require((first <= last).all(), "end_step", "not come before first_step")
    falls = np.append(0, np.cumsum(np.append(time[1:] <= time[:-1], False)))
    rising = falls[np.maximum(last - 1, first)] == falls[first]
    baseline.require(rising.all(), "time", "rise within each baseline")
    return MultiStateParameters(
        layout,
        coef,
        variance,
        own.floats("center", (len(layout), len(coef))),
        own.floats("log_relative_hazard", (len(layout),)),
        time,
        baseline.floats("hazard", time.shape, 0),
        first,
        last,
    )
