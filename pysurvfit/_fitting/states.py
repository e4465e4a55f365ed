"""method="km" with a categorical status: state probabilities."""

from dataclasses import replace

from .._errors import InputError, check_flag, shown
from .._estimators.states.aalen_johansen import aalen_johansen
from .._formula.prepare import main_effects, starting_at
from .._formula.states import ENTRY_STATE, prepare_states, trace_histories
from .._results.states.groups import StateGroups
from .._results.states.probabilities import StateProbabilities
from .request import WITH_VARIANCE, Request, advice, refuse_options, with_std_err

_ESTIMAND = "Aalen-Johansen estimate of the probability of being in each state at time t."


def fit_states(request: Request, se_fit: bool) -> StateProbabilities:
    options = request.options
    refuse_options(options, ("id", "cluster", "istate", "start_time", "robust", "entry"), "states")
    robust, start_time = options.get("robust"), request.take_start_time()
    if robust is not None and not check_flag("robust", robust):
        raise InputError(
            "robust=False cannot be used: the standard errors of state probabilities always come "
            "from the infinitesimal jackknife. Leave it out."
        )
    method = replace(request.method, estimand=_ESTIMAND, conf_types=WITH_VARIANCE)
    request = replace(request, method=method)
    extras = {name: options.get(name) for name in ("id", "cluster", "istate")}
    # A row whose weight is 0 still links the rows before and after it.
    frame = trace_histories(request.read(extras, keep_weightless=True, any_response=True))
    frame = frame.with_weight()
    status = frame.responses[0].status
    notes = [f"The first level of {status.label}, {shown(status.level_names()[0])}, is censoring."]
    if extras["istate"] is None:
        notes[0] += f" Everyone starts in {ENTRY_STATE}."
    if start_time is not None:
        frame = starting_at(frame, start_time, request.timefix)
        notes.append(f"It is of those who are still followed at time {start_time:g}.")
    sample, groups = prepare_states(
        frame, main_effects(frame), request.timefix and start_time is None
    )
    if start_time is not None:
        sample = replace(sample, start_time=float(start_time))
    if robust or sample.clusters is not None:
        sample = sample.with_sampling_weights()
    curves = aalen_johansen(sample, options.get("entry", False))
    confidence = with_std_err(request.confidence(curves, sample, aalen_johansen), se_fit)
    notes += advice(frame, groups, "Group it with cut().")
    about = request.about(frame, tuple(notes), value_label="Probability of the state")
    return StateProbabilities(about, curves, StateGroups.of(groups, sample.states), confidence)
