"""From a call of subgroups to its table. The rows are sorted once, and each model takes some."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, counted, listed, shown, warn
from .._estimators.cox.fit import CoxFit
from .._estimators.cox.subset import fit_rows
from .._formula.call_reader import CallReader, argument_node, terms_of
from .._formula.column import Column
from .._formula.syntax import Node, parse
from .._parallel import SERIAL
from .._results.cox.inference import estimates_of
from .._results.cox.model import CoxModel
from .._results.cox.subgroups import MISSING, OVERALL, Subgroups
from .._results.regression.equation import count_subjects
from .._results.regression.estimates import Estimates, Test, wald_columns
from .._results.regression.quoted import is_code
from .._results.result import Warnings
from .._types import Bools, Floats, Ints
from .cox import CoxOptions, fit_model
from .regression import read_regression

_MOST_ARMS = 10
_MOST_LEVELS = 100
# A number with more values than this was probably meant to be cut.
_MOST_VALUES = 12
_FEW_CLUSTERS = 10


def fit_subgroups(
    reader: CallReader,
    treatment: object,
    by: object,
    extras: Mapping[str, Any],
    subset: Any,
    call: str,
    options: CoxOptions,
) -> Subgroups:
    node = _place_treatment(reader, treatment, extras)
    data = read_regression(reader, extras, subset, "omit", options.timefix, SERIAL)
    arms, arm = _arms(node, data.frame.variables[node].take(data.rows), data.spec.design.contrasts)
    with Warnings(quiet=True) as heard:
        model = fit_model(reader, data, call, options, False, SERIAL)
    # What concerns the treatment's own columns is said in the table's rows.
    for message in heard.messages:
        if f"'{node.label}" not in message:
            warn(message)
    design, places = data.spec.design, data.frame.positions()[data.rows]
    others = np.delete(model._fit.likelihood.x, design.spans[design.model.terms.index((node,))], 1)
    trial = _Trial(model, arms, arm, others)
    records = [*trial.rows(OVERALL, "", np.ones(len(arm), bool), np.nan)]
    for name, column in _read_by(by, reader, places).items():
        pvalue = trial.interaction(column.values)
        for code, level in [*enumerate(column.level_names()), (-1, MISSING)]:
            if (rows := column.values == code).any():
                records += trial.rows(name, level, rows, pvalue if code >= 0 else np.nan)
    if trial.few_clusters:
        warn(
            f"With under {_FEW_CLUSTERS} clusters in {listed(trial.few_clusters, 5)}, the robust "
            "standard errors are too small to trust."
        )
    table = pd.DataFrame(records)
    found = wald_columns(table["coef"].to_numpy(), table["std_err"].to_numpy(), options.level)
    table = table.assign(**{name: found[name] for name in ("exp_coef", "lower", "upper")})
    kept = [label for label in design.formula.labels if label != node.label]
    kept += [f"offset({own.label})" for own in data.spec.offsets]
    test = "Wald" if trial.settings.robust else "likelihood-ratio"
    control, *treated = (f"{node.label}={arm}" if is_code(arm) else arm for arm in arms)
    estimand = (
        f"The hazard ratio of {' and '.join(treated)} against {control}, from a Cox model for "
        f"each subgroup{f', with {listed(kept)}' * bool(kept)}. p is from the {test} test of the "
        "interaction with treatment, among the rows whose subgroup is known."
    )
    about = replace(model._about, estimand=estimand, notes=(), warnings=())
    return Subgroups(about, table, node.label, arms, options.level, model._equations[0].unit)


def _place_treatment(reader: CallReader, treatment: object, extras: Mapping[str, Any]) -> Node:
    """Its term, which is added to the formula if that lacks it."""
    if not isinstance(treatment, str):
        raise TypeError(f"treatment={shown(treatment)} is not the name of a column, or a term.")
    node = _as_term(argument_node(treatment, reader.table))
    given = [argument_node(v, reader.table) for v in extras.values() if isinstance(v, str)]
    names, terms = set(node.names()), terms_of(reader.left, reader.right, given, reader.table).terms
    using = [t for t in terms if any(not names.isdisjoint(part.names()) for part in t)]
    if not using:
        reader.right = parse(f"{node.text} + ({reader.right.text})")
        return node
    own = using[0][0]
    recoded = node.kind == "name" and own.kind == "call" and set(own.names()) == names
    alone = len(using) == len(using[0]) == 1 and not own.calls("strata", "cluster", "offset")
    if not (alone and (own == node or recoded)):
        found = listed(":".join(part.label for part in term) for term in using)
        raise InputError(
            f"The treatment {treatment!r} is in {found}, so it has no single hazard ratio. Keep it "
            "in the formula as one term of its own, or leave it out: by= gives the interactions."
        )
    return own


def _as_term(node: Node) -> Node:
    return parse(f"I({node.text})") if node.kind == "call" and not node.name[0].isalpha() else node


def _arms(node: Node, column: Column, contrasts: Mapping[Node, Any]) -> tuple[list[str], Ints]:
    """Their names, the control first, and each row's."""
    factor = column.as_factor()
    names = factor.level_names()
    if not 2 <= len(names) <= (_MOST_ARMS if column.categorical else 2):
        remedy = f"If its values are arms, write factor({node.text})." * (not column.categorical)
        raise InputError(
            f"The treatment {node.label!r} has {counted(len(names), 'value')} in the fitted rows: "
            f"{listed(names, 5)}. It must have 2 to {_MOST_ARMS} arms. "
            f"{'Check the subset.' if len(names) < 2 else remedy or 'Merge some.'}"
        )
    control = contrasts[node].levels[contrasts[node].base] if node in contrasts else names[0]
    arms = sorted(names, key=lambda name: name != control)
    return arms, np.array(list(map(arms.index, names)))[factor.values]


def _read_by(by: object, reader: CallReader, places: Ints) -> dict[str, Column]:
    """Each as a factor on the fitted rows."""
    entries = [by] if isinstance(by, str) else by
    if not (
        isinstance(entries, list | tuple | pd.Index)
        and len(entries)
        and all(isinstance(entry, str) for entry in entries)
    ):
        raise InputError(
            f"by={shown(by)} cannot be used. Give names or expressions, as in ['sex', 'age > 65']."
        )
    found = {}
    for entry in entries:
        node = argument_node(entry, reader.table)
        if node.calls("+"):
            raise InputError(f"by={entry!r} would be a sum. For several variables, give a list.")
        column = reader.evaluator.column(node)
        reader._check_length(column, len(reader.responses[0].time))
        factor = found[entry] = column.without_blanks().take(places).as_factor()
        if len(factor.levels) > (_MOST_LEVELS if column.categorical else _MOST_VALUES):
            raise InputError(
                f"In by, {entry!r} has {len(factor.levels):,} values, each of which would be a "
                f"subgroup. Group them, as in 'cut({node.text}, 3)'; or for up to {_MOST_LEVELS} "
                f"subgroups write 'factor({node.text})'."
            )
    return found


@dataclass(eq=False)
class _Trial:
    model: CoxModel
    arms: list[str]
    arm: Ints
    #: The design, less the treatment.
    others: Floats

    def __post_init__(self) -> None:
        self.sample, self.settings = self.model._sample, self.model._fit.settings
        self.treated = 1.0 * (self.arm[:, None] == np.arange(1, len(self.arms)))
        self.few_clusters: list[str] = []

    def _fit(self, rows: Bools, *columns: Floats) -> tuple[CoxFit, Estimates]:
        """The other terms come first, so a treatment that follows from them is what is aliased."""
        fit = fit_rows(self.sample, np.column_stack([self.others, *columns]), rows, self.settings)
        return fit, estimates_of(fit).with_flat_columns(fit.sample.covariates)

    def rows(
        self, variable: str, level: str, rows: Bools, pvalue: float
    ) -> Iterator[dict[str, Any]]:
        """One for each arm but the control."""
        counts = [
            count_subjects(self.sample, rows & (self.arm == k)) for k in range(len(self.arms))
        ]
        found, settled = None, False
        if counts[0][1] and any(events for _, events in counts[1:]):
            fit, estimates = self._fit(rows, self.treated)
            units = np.eye(len(fit.coef))[self.others.shape[1] :]
            found = estimates.compare(units, self.model._level, units.sum(axis=0) > 0)
            settled = fit.maximum.converged or bool(fit.maximum.infinite.any())
            if (ids := fit.sample.cluster) is not None and len(np.unique(ids)) < _FEW_CLUSTERS:
                self.few_clusters.append(f"{variable}={level}" if level else variable)
        for k, treated in enumerate(counts[1:]):
            (n, events), note = np.add(treated, counts[0]), ""
            if not (treated[0] and counts[0][0]):
                note = "an arm has no subjects"
            elif not (treated[1] and counts[0][1]):
                note = "an arm has no events" if events else "no events"
            elif found is None or not settled:
                note = "the fit did not converge"
            elif found.aliased[k]:
                note = "the other terms or strata determine the arm"
            elif found.infinite[k]:
                note = "too few events to bound the ratio"
            coef, error = (np.nan,) * 2 if note or not found else (found[0][k], found.std_err[k])
            yield {
                "variable": variable,
                "level": level,
                "arm": self.arms[k + 1],
                "n": int(n),
                "n_event": int(events),
                "coef": coef,
                "std_err": error,
                "n_treated": int(treated[0]),
                "n_event_treated": int(treated[1]),
                "n_control": int(counts[0][0]),
                "n_event_control": int(counts[0][1]),
                "p_interaction": pvalue,
                "note": note,
            }

    def interaction(self, codes: Ints) -> float:
        """A level without events says nothing of the treatment, and adds no degree of freedom."""
        levels = np.unique(codes[self.sample.event & (codes >= 0)])
        # If all events are in one arm, there is no ratio that could differ.
        if len(levels) < 2 or len(np.unique(self.treated[self.sample.event], axis=0)) < 2:
            return np.nan
        rows, dummies = np.isin(codes, levels), 1.0 * (codes[:, None] == levels[1:])
        crossed = (self.treated[:, :, None] * dummies[:, None]).reshape(len(codes), -1)
        large, estimates = self._fit(rows, dummies, self.treated, crossed)
        tested = np.eye(len(large.coef))[-crossed.shape[1] :]
        tested = tested[estimates.used[-crossed.shape[1] :]]
        if self.settings.robust:
            return estimates.joint(tested).pvalue
        small = self._fit(rows, dummies, self.treated)[0]
        return Test.of(2 * (large.maximum.loglik[1] - small.maximum.loglik[1]), len(tested)).pvalue
