"""From a call of coxph with a categorical status to its multi-state model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, check_flag, check_size, counted, listed, muted, warn
from .._estimators.cox.fit import CoxSettings, centre_columns
from .._estimators.multistate.fit import MultiStateFit, first_states, fit_multistate
from .._estimators.multistate.layout import TransitionLayout
from .._formula.call_reader import CallReader
from .._formula.column import Column
from .._formula.competing import censoring_note, question_first_level
from .._formula.evaluate import Evaluator
from .._formula.groups import cross
from .._formula.model.specification import Specification
from .._formula.model.transitions import Pair, Plan, Rule, TransitionSpecials
from .._formula.model_frame import ModelFrame, drop_missing
from .._formula.response_warnings import question_losses
from .._formula.saved_rows import SavedRows
from .._formula.states import entered_states, trace_histories
from .._formula.syntax import Node
from .._formula.terms import Terms
from .._parallel import Run
from .._results.cox.multistate.equations import (
    coefficient_names,
    transition_rows,
    transition_spec,
)
from .._results.cox.multistate.model import MultiStateCoxModel
from .._results.regression.rows import UserRows
from .._results.result import Origin, remembering
from .._results.states.probabilities import StateProbabilities
from .._sample import StateSample
from .._types import Bools, Ints
from .cox import TIES, CoxOptions, warn_of_few_clusters, with_variance
from .faults import problems
from .model_call import model_options
from .regression import (
    RegressionData,
    arranged,
    describe_regression,
    read_init,
    require_events,
    user_rows,
    warn_of_negative_times,
)
from .request import written

_MOST_COEFFICIENTS = 2000
_FEW_EVENTS = 5


def refuse_states(rules: Sequence[Rule], istate: Any, instead: str) -> None:
    if rules or istate is not None:
        what = "A list of formulas" if rules else "istate="
        raise InputError(f"{what} is for a multi-state model, which cannot be fitted to {instead}.")


def fit_states_model(
    reader: CallReader,
    rules: Sequence[Rule],
    extras: Mapping[str, Any],
    subset: Any,
    na_action: str,
    call: str,
    options: CoxOptions,
    run: Run,
) -> MultiStateCoxModel:
    if len(reader.responses) > 1:
        raise InputError("A regression takes one Surv(). Stack the lifetimes, and add cluster(id).")
    if options.ties == "exact":
        raise InputError("ties='exact' is for one kind of event. Use 'breslow' or 'efron' here.")
    specials, timefix = TransitionSpecials(rules), check_flag("timefix", options.timefix)
    # A row that lacks a covariate, or whose weight is 0, still says which state comes next.
    frame = reader.read(
        extras, subset, na_action, timefix, False, True, specials, keep_incomplete=True
    )
    warn_of_negative_times(frame)
    question_first_level(frame.responses[0].status)
    traced = trace_histories(frame, gaps=True).with_weight()
    data, fit = _fit(traced, specials, reader.evaluator, na_action, options, run)
    if rules:
        texts = [written("", {}, text)[1:-1] for text in (reader.formula, *(r.text for r in rules))]
        call = call.replace(texts[0], f"[{', '.join(texts)}]", 1)
    model = _model(data, fit, call, options, user_rows(reader, data, na_action.endswith("exclude")))
    source = SavedRows.of(reader, frame, timefix, fit.settings.robust)
    refit = partial(_refit, specials, options._replace(init=None))
    return remembering(model, Origin(source, refit))


def _refit(
    specials: TransitionSpecials, options: CoxOptions, frame: ModelFrame, run: Run
) -> MultiStateCoxModel:
    whole = frame.transforms.replay(frame.transforms.inputs)
    data, fit = _fit(trace_histories(frame, gaps=True), specials, whole, "omit", options, run)
    return _model(data, fit, "", options, UserRows(data.rows, pd.RangeIndex(len(frame)), False))


def curves_of_states_model(
    model: MultiStateCoxModel,
    newdata: Any,
    method: str | None,
    conf_int: float,
    conf_type: str | None,
    given: Mapping[str, Any],
) -> StateProbabilities:
    """survfit(model). As in R, new rows may come second."""
    if method is not None:
        raise InputError(f"method={method!r} does not take a multi-state model. Leave it out.")
    newdata, options, run = model_options("cox", ("p0", "start_time", "stype"), newdata, given)
    return model._curves(newdata, run, conf_int, conf_type, **options)


def _observed(origin: Ints, target: Ints, events: Bools, count: int) -> list[Pair]:
    """In R's order."""
    codes = np.flatnonzero(np.bincount((target * count + origin)[events]))
    return [(code % count, code // count) for code in codes.tolist()]


def _usable(
    frame: ModelFrame, specials: TransitionSpecials, na_action: str
) -> tuple[ModelFrame, list[Pair], Plan]:
    """As in R, a row that lacks a covariate still counts for the transitions that do without it."""
    require_events(frame)
    status, states = frame.responses[0].status, frame.extras["istate"]
    origin, target, events = states.values, entered_states(status, states), status.values > 0
    names = states.level_names()
    observed = _observed(origin, target, events, len(names))
    plan = specials.plan(names, observed)
    gaps = {n: mask for n, own in frame.variables.items() if (mask := own.missing()) is not None}
    if not gaps:
        return frame, observed, plan
    complete = ~np.any(list(gaps.values()), axis=0)
    useful, unplaced, counted_events = complete.copy(), np.zeros_like(complete), []
    wanted = {node: np.zeros_like(complete) for node in gaps}
    for (start, end), terms in zip(observed, plan.terms, strict=True):
        own = Terms(tuple(map(tuple, terms)))
        strata = [arg for node in own.variables if node.calls("strata") for arg in node.args]
        at_risk = origin == start
        for node in filter(gaps.__contains__, (*own.columns, *specials.offsets, *strata)):
            wanted[node] |= gaps[node] & (origin == start)
            at_risk &= ~gaps[node]
            if node in strata:
                unplaced |= gaps[node] & (origin == start)
        useful |= at_risk
        counted_events.append(at_risk & events & (target == end))
    useful &= ~unplaced
    lost = [
        pair for pair, own in zip(observed, counted_events, strict=True) if not own[useful].any()
    ]
    dropped = (
        wanted if na_action.endswith("fail") else {n: own & ~useful for n, own in gaps.items()}
    )
    lacking = [(frame.variables[node], rows) for node, rows in dropped.items() if rows.any()]
    kept = drop_missing(frame, lacking, na_action)
    question_losses(kept)
    if lost == observed:
        raise InputError(
            f"Every row with an event has a missing value in {listed(n.label for n in gaps)}, so "
            "there is nothing to fit. Leave such terms out."
        )
    for start, end in lost:
        warn(
            f"Every event from {names[start]!r} to {names[end]!r} has a missing covariate, so the "
            "model has no such transition, and its probabilities are too high for the others."
        )
        observed.remove((start, end))
    with muted():
        return kept, observed, specials.plan(names, observed) if lost else plan


def _filled(column: Column, gaps: Bools) -> Column:
    if gaps.all():
        raise InputError(f"{column.label!r} is missing in every row. Leave it out.")
    return replace(column, values=np.where(gaps, column.values[gaps.argmin()], column.values))


def _layout(
    spec: Specification, states: tuple[str, ...], pairs: list[Pair], plan: Plan
) -> TransitionLayout:
    design, numbers = spec.design, dict[tuple[int, int], int]()
    places = np.full((len(pairs), len(design.names)), -1, np.intp)
    strata = np.zeros((len(pairs), len(spec.groups)), np.intp)
    for k, terms in enumerate(plan.terms):
        for term, span in zip(design.model.terms, design.spans, strict=True):
            if (number := terms.get(frozenset(term))) is not None:
                for column in range(span.start, span.stop):
                    places[k, column] = numbers.setdefault((number, column), len(numbers))
        calls = [node for term in terms for node in term if node.calls("strata")]
        own = [
            key
            for n, key in zip(spec.strata, spec.groups.keys, strict=True)
            if any(n in c.args for c in calls)
        ]
        if own:
            strata[k] = cross(own)[1]
    ratio = np.where(plan.proportional, len(numbers) + np.cumsum(plan.proportional) - 1, -1)
    origin, target = np.array(pairs, np.intp).T.copy()
    layout = TransitionLayout(
        states, origin, target, places, np.array(plan.baseline), ratio, strata
    )
    if (differs := (strata != strata[layout.baseline]).any(axis=1)).any():
        k = int(differs.argmax())
        raise InputError(
            f"The transitions {layout.labels[plan.baseline[k]]} and {layout.labels[k]} share a "
            "baseline, but not their strata. Give them the same strata() terms."
        )
    if layout.size > _MOST_COEFFICIENTS:
        raise InputError(
            f"The {len(pairs)} transitions would have {layout.size:,} coefficients, and the limit "
            f"is {_MOST_COEFFICIENTS:,}. Merge states, or make some terms common."
        )
    return layout


def _fit(
    traced: ModelFrame,
    specials: TransitionSpecials,
    whole: Evaluator,
    na_action: str,
    options: CoxOptions,
    run: Run,
) -> tuple[RegressionData, MultiStateFit]:
    frame, pairs, plan = _usable(traced, specials, na_action)
    gaps = {n: mask for n, own in frame.variables.items() if (mask := own.missing()) is not None}
    filled: dict[Node, Column] = {n: _filled(frame.variables[n], own) for n, own in gaps.items()}
    data = arranged(
        replace(frame, variables=frame.variables | filled), specials, whole, options.timefix, run
    )
    status, states = frame.responses[0].status, frame.extras["istate"]
    layout = _layout(data.spec, tuple(states.level_names()), pairs, plan)
    lifetimes, robust = data.sample, options.robust is None or check_flag("robust", options.robust)
    lifetimes, x = with_variance(lifetimes, robust)[0], lifetimes.covariates
    assert x is not None
    if robust and layout.size > x.shape[1] * 5:
        check_size((len(x), layout.size), 1, "Give robust=False, or make some terms common.")
    centring = centre_columns(x, lifetimes)
    for place, nodes in enumerate(data.spec.design.factors):
        if lacking := [gaps[node][data.rows] for node in nodes if node in gaps]:
            known = ~np.any(lacking, axis=0)
            x[~known, place] = np.nan
            # The reference row is at the mean of the values that are known.
            column = x[known, place : place + 1] + centring.centre[place]
            own = centre_columns(column, lifetimes.where(known))
            centring.reference[place] = own.reference[0] + own.centre[0] - centring.centre[place]
    origin, entered = states.values[data.rows], entered_states(status, states)[data.rows]
    target = np.where(lifetimes.event, entered, origin)
    sample = StateSample(**vars(lifetimes), origin=origin, target=target, states=layout.states)
    if not (starts := np.bincount(first_states(sample)))[0]:
        layout = replace(layout, entry=int(starts.argmax()))
    start = read_init(options.init, coefficient_names(layout, data.spec.design.names))
    settings = CoxSettings(options.ties, robust, options.max_iter)
    return data, fit_multistate(sample, centring, layout, settings, start, run)


def _problems(fit: MultiStateFit, spec: Specification) -> Iterator[str]:
    layout, found, states = fit.layout, fit.maximum, fit.layout.states
    entered = set(layout.target.tolist()) | set(layout.origin.tolist())
    if idle := [name for place, name in enumerate(states) if place not in entered]:
        yield (
            f"There are no events into or out of {listed(idle)}, so the model has no such "
            "transition, and gives it no probability. Check the status, and any subset."
        )
    events = np.zeros(layout.size)
    for k, label in enumerate(layout.labels):
        columns = layout.places[k] >= 0
        own, start, end = layout.places[k, columns], layout.origin[k], layout.target[k]
        events[own] += fit.events[k]
        if found.used[own].all() and not found.infinite[own].any():
            continue
        part = replace(found, used=found.used[own], infinite=found.infinite[own], converged=True)
        terms, rows = transition_spec(spec, layout.places[k]), transition_rows(fit, k)[0]
        for text in problems(part, terms, rows, fit.centring.centre[columns], terms.design.names):
            yield f"In {label} ({states[start]} to {states[end]}): {text}"
    names, ratios = (
        coefficient_names(layout, spec.design.names),
        np.isin(range(layout.size), layout.ratio),
    )
    yield from replace(found, used=found.used | ~ratios, infinite=found.infinite & ratios).problems(
        names
    )
    few = (events < _FEW_EVENTS) & found.used & ~found.infinite & ~ratios
    if fit.settings.robust and few.any():
        yield (
            f"Fewer than {_FEW_EVENTS} events lie behind {listed(np.array(names)[few])}, so the "
            "robust standard error may be far too small. Give robust=False, or make the terms "
            "common to several transitions."
        )


def _model(
    data: RegressionData, fit: MultiStateFit, call: str, options: CoxOptions, rows: UserRows
) -> MultiStateCoxModel:
    for problem in _problems(fit, data.spec):
        warn(problem)
    warn_of_few_clusters(fit.sample, fit.maximum)
    tied = any(block.likelihood.sets.tied for block in fit.blocks)
    ties = f", with {TIES[options.ties]} method for ties" * tied
    kind = "cause-specific hazards" if fit.layout.competing else "transition hazards"
    estimand = (
        f"Multi-state Cox model{ties}. exp(coef) is the ratio of the {kind} of two subjects who "
        "differ by 1 in that column alone. A state's probability depends on all the hazards: see "
        "curves()."
    )
    about = describe_regression(data.frame, data.spec, call, "cox", estimand)
    notes = [censoring_note(data.frame.responses[0].status), *about.notes]
    if partly := fit.partly_counted:
        notes.append(
            f"For missing values, {counted(partly, 'observation')} counted only for some "
            "transitions."
        )
    about = replace(about, notes=tuple(notes), value_label="Probability of the state")
    return MultiStateCoxModel(about, data.spec, options.level, data.inputs, rows, fit)
