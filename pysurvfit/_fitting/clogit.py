"""From a call of clogit to the Cox model that has its likelihood."""

from dataclasses import replace
from types import FrameType
from typing import Any

import numpy as np

from .._errors import InputError, counted, listed, shown, warn
from .._formula.call_reader import CallReader
from .._formula.status import UnclearStatus
from .._formula.terms import as_text, split_formula
from .._formula.user_data import is_lazy
from .._parallel import Run
from .._results.cox.model import CoxModel
from .cox import CoxOptions, fit_model
from .regression import RegressionData, read_regression
from .request import written

#: The Cox model's method for ties, by clogit's names.
METHODS = {"exact": "exact", "approximate": "breslow", "efron": "efron", "breslow": "breslow"}
_ESTIMAND = (
    "Conditional logistic regression{}. exp(coef) is the odds ratio of being a case, for two "
    "members of a matched set who differ by 1 in that column alone."
)


def _read(formula: object, data: Any, caller: FrameType) -> tuple[CallReader, str]:
    """With the formula as the user wrote it."""
    if is_lazy(data):
        raise InputError("clogit needs each row, and cannot run on a lazy frame. Collect it first.")
    left, right = split_formula(text) if isinstance(text := as_text(formula), str) else ((), None)
    if right is None or len(left) != 1 or left[0].calls("Surv"):
        raise InputError(
            f"clogit cannot fit {shown(formula)}. Write 'case ~ exposure + strata(set)', where "
            "case is 1 or 0. For times to an event use coxph."
        )
    case = left[0].text
    try:
        reader = CallReader(f"Surv(1 + 0 * is.na({case}), {case}) ~ {right.text}", data, caller)
    except UnclearStatus as error:
        values = listed(error.column.as_factor().level_names(), 5)
        raise InputError(
            f"{error.column.label!r} has the values {values}, so it is not clear which rows are "
            f"cases. Code it 1 and 0, or write a condition such as {case} == 1."
        ) from None
    if (response := reader.responses[0]).kind == "states":
        raise InputError(
            f"{response.status.label!r} is categorical. Say which level is a case, as in "
            f"{case} == {response.status.level_names()[-1]!r}."
        )
    return reader, f"{case} ~ {right.text}"


def _uninformative_sets(data: RegressionData) -> tuple[str, ...]:
    sample = data.sample
    cases = np.add.reduceat(sample.event.astype(np.intp), sample.bounds[:-1])
    idle = int(np.count_nonzero((cases == 0) | (cases == np.diff(sample.bounds))))
    if idle == sample.n_groups:
        raise InputError(
            "No matched set has both a case and a control, so there is nothing to compare. Check "
            "the left of the formula, and that strata() names the set and not the subject."
        )
    if not data.spec.strata:
        warn("All rows are taken as one matched set. Name the sets with + strata(set).")
    note = f"Lacking a case or a control: {idle:,} of {counted(sample.n_groups, 'matched set')}."
    return (note,) * bool(idle)


def fit_clogit(
    formula: object,
    data: Any,
    caller: FrameType,
    given: dict[str, Any],
    na_action: str,
    options: CoxOptions,
    run: Run,
) -> CoxModel:
    """`given` has the arguments that the printed call shows."""
    reader, text = _read(formula, data, caller)
    extras = {name: given[name] for name in ("weights", "cluster")}
    rows = extras, given["subset"], na_action, False, run
    found = read_regression(reader, *rows, takes=("pspline", "ridge"))
    notes, sample = _uninformative_sets(found), found.sample
    robust = sample.cluster is not None if options.robust is None else options.robust
    if options.ties == "exact" and (robust or (sample.mass != 1).any()):
        raise InputError(
            "The exact likelihood takes no weights, and has no robust variance. Use "
            "method='efron', which is the same where each set has one case."
        )
    call = written("clogit", given, text)
    model = fit_model(reader, found, call, options, na_action.endswith("exclude"), run)
    rough = options.ties != "exact" and model._fit.sets.tied
    estimand = _ESTIMAND.format(f", by {options.ties.title()}'s approximation" * rough)
    words: dict[str, Any] = {"estimand": estimand, "notes": (*model._about.notes, *notes)}
    # The copy does not remember its rows, so that score does not take them for lifetimes.
    return replace(model, _about=replace(model._about, method="clogit", **words))
