"""The model frame: every column that a call uses, on the rows that it keeps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from types import FrameType
from typing import Any

import numpy as np

from .._errors import InputError, check_choice, counted, listed, shown, warn
from .._ordering import merge_near_ties
from .._types import Bools, Floats
from .column import Column
from .design import model_terms, model_variables
from .evaluate import Evaluator, Recipe
from .reading import Table
from .surv import Response, Surv
from .syntax import Node, name_node, parse
from .terms import Terms, expand, split_formula, uses_dot

_NA_ACTIONS = ("omit", "exclude", "fail")


@dataclass(frozen=True, eq=False)
class ModelFrame:
    formula: str
    responses: tuple[Response, ...]
    #: The right-hand side, less cluster(). The arguments of strata() are terms, and in `strata`.
    terms: Terms
    strata: frozenset[Node]
    variables: dict[Node, Column]
    #: The arguments that have a value for each row, such as "weights" and "id".
    extras: dict[str, Column]
    #: How to evaluate the variables on new data.
    recipe: Recipe
    #: The terms of the event model, and the names by which they may call the observed time.
    model: Terms | None = None
    time_names: tuple[Node, ...] = ()
    n_dropped: int = 0

    def __len__(self) -> int:
        return len(self.responses[0].time)

    def take(self, keep: Bools, dropped: int = 0) -> "ModelFrame":
        """The kept rows; `dropped` of the others count as missing."""
        if keep.all():
            return self
        rows = np.flatnonzero(keep)
        inputs = {node: column.take(rows) for node, column in self.recipe.inputs.items()}
        return replace(
            self,
            responses=tuple(response.take(rows) for response in self.responses),
            variables={node: column.take(rows) for node, column in self.variables.items()},
            extras={name: column.take(rows) for name, column in self.extras.items()},
            recipe=replace(self.recipe, inputs=inputs),
            n_dropped=self.n_dropped + dropped,
        )

    def columns(self) -> list[Column]:
        return [
            *(column for response in self.responses for column in response.columns),
            *self.variables.values(),
            *self.extras.values(),
        ]

    def weights(self) -> Floats | None:
        return self.extras["weights"].values if "weights" in self.extras else None


class FrameReader:
    """Reads a call in two steps, since the response decides which method the rest is for."""

    def __init__(self, formula: object, data: Any, caller: FrameType | None) -> None:
        self.table = Table(data)
        if self.table.n_rows == 0:
            raise InputError("The data are empty: there are no rows. Check how they were filtered.")
        self.evaluator = Evaluator(self.table, caller)
        if isinstance(formula, Surv):
            self.formula, survs = "Surv(...) ~ 1", [formula]
            self.left: tuple[Node, ...] = ()
            self.right = parse("1")
        elif isinstance(formula, str):
            self.left, self.right = split_formula(formula)
            self.formula = f"{' + '.join(node.text for node in self.left)} ~ {self.right.text}"
            survs = [self.evaluator.surv(node) for node in self.left]
        else:
            raise TypeError(
                f"The formula is a {type(formula).__name__}. Give text such as "
                "'Surv(time, status) ~ group', or Surv(times, events); the data come second."
            )
        for surv in survs:
            if surv._aligner.first is not None:
                self.evaluator.aligner.check_index(*surv._aligner.first)
        self.responses = tuple(surv._response for surv in survs)

    def read(
        self,
        extras: Mapping[str, Any],
        subset: Any = None,
        na_action: str = "omit",
        timefix: bool = True,
        event_model: str | bool = False,
        any_response: bool = False,
    ) -> ModelFrame:
        """The frame. `event_model` is a right-hand side, or True for time and the terms.

        States and interval censoring are refused unless the caller takes `any_response`.
        """
        if not any_response:
            for response in self.responses:
                response.require_lifetimes()
        extras = {
            name: self._node(value) if isinstance(value, str) else value
            for name, value in extras.items()
            if value is not None
        }
        terms, strata = _split_specials(self._terms(extras.values()), extras)
        variables = {node: self.evaluator.column(node) for node in terms.variables}
        arguments = {name: self._argument(name, value) for name, value in extras.items()}
        chosen = None if subset is None else self._subset(subset)
        model = None
        time_names: tuple[Node, ...] = ()
        if event_model is not False:
            time_names = self._name_the_time(terms)
            model = model_terms(event_model, time_names[0], terms, strata)
            variables |= {node: self.evaluator.column(node) for node in model_variables(model)}
        n_rows = len(self.responses[0].time)
        recipe = self.evaluator.recipe(variables, n_rows)
        frame = ModelFrame(
            self.formula,
            self.responses,
            terms,
            strata,
            variables,
            arguments,
            recipe,
            model,
            time_names,
        )
        for column in frame.columns() + ([] if chosen is None else [chosen]):
            self._check_length(column, n_rows)
        frame = _check_values(_drop_rows(frame, chosen, na_action))
        if frame.responses[0].kind == "intervals":
            return _check_censoring_intervals(frame, timefix)
        return frame if frame.responses[0].start is None else _check_intervals(frame, timefix)

    def _node(self, text: str) -> Node:
        return name_node(text) if text in self.table else parse(text)

    def _name_the_time(self, terms: Terms) -> tuple[Node, ...]:
        """From here on, let the observed time go by its label, and by "time" if that is free."""
        time = self.responses[0].time
        taken = {name for node in terms.variables for name in node.names()}
        names = dict.fromkeys([time.label, *({"time"} - taken)])
        for name in names:
            self.evaluator.define(name_node(name), time)
        return tuple(map(name_node, names))

    def _terms(self, extras: Iterable[Any]) -> Terms:
        if not uses_dot(self.right):
            return expand(self.right)
        if not self.table.names():
            raise InputError("'.' stands for the other columns of the data: pass them as data=.")
        specials = [node for node in expand(self.right).variables if node.calls("cluster")]
        used = [*self.left, *specials, *(node for node in extras if isinstance(node, Node))]
        taken = {name for node in used for name in node.names()}
        return expand(self.right, tuple(name for name in self.table.names() if name not in taken))

    def _argument(self, name: str, value: Any) -> Column:
        if isinstance(value, Node):
            return self.evaluator.column(value)
        return self.evaluator.read(value, name)

    def _subset(self, subset: Any) -> Column:
        chosen = self._argument("subset", self._node(subset) if isinstance(subset, str) else subset)
        if chosen.kind != "logical":
            raise InputError(
                f"subset={shown(subset)} is not TRUE or FALSE for each row. Give a condition, such "
                "as 'age > 60', or a boolean array."
            )
        return chosen

    def _check_length(self, column: Column, n_rows: int) -> None:
        if len(column) != n_rows:
            names = self.table.names()
            outside = (
                f" It is not a column of the data, which has {listed(names)}."
                if names and column.label.isidentifier() and column.label not in names
                else ""
            )
            raise InputError(
                f"{column.label!r} has {counted(len(column), 'value')}, but the response has "
                f"{counted(n_rows, 'row')}. Give one value for each row.{outside}"
            )


def _split_specials(terms: Terms, extras: dict[str, Any]) -> tuple[Terms, frozenset[Node]]:
    """Unwrap strata(), and move cluster() into `extras`."""
    kept: list[tuple[Node, ...]] = []
    strata: list[Node] = []
    for term in terms.terms:
        node = term[0]
        if len(term) > 1 or not node.calls("strata", "cluster"):
            kept.append(term)
        elif node.keywords or not node.args or (node.name == "cluster" and len(node.args) > 1):
            raise InputError(f"{node.text} cannot be read. Write strata(a, b) or cluster(id).")
        elif node.name == "strata":
            strata += node.args
            kept += [(arg,) for arg in node.args]
        elif "cluster" in extras:
            raise InputError(f"Clusters are given twice, once as {node.text}. Keep one.")
        else:
            extras["cluster"] = node.args[0]
    return Terms(tuple(dict.fromkeys(kept)), terms.intercept), frozenset(strata)


def _drop_rows(frame: ModelFrame, chosen: Column | None, na_action: str) -> ModelFrame:
    """Apply the subset, and one positional mask of missing values."""
    check_choice("na_action", str(na_action).removeprefix("na."), _NA_ACTIONS)
    if len(frame) == 0:
        raise InputError("The data are empty: there are no rows. Check how they were filtered.")
    if chosen is not None:
        # As in R, a row whose condition is missing counts as a missing row.
        frame = replace(frame, extras={**frame.extras, "subset": chosen}).take(chosen.values != 0)
        if len(frame) == 0:
            raise InputError(f"No row meets the subset {chosen.label!r}. Check the condition.")
    if "weights" in frame.extras:
        weights = frame.extras["weights"]
        frame.extras["weights"] = Column(weights.label, "number", weights.numbers())
    gaps = [(column, mask) for column in frame.columns() if (mask := column.missing()) is not None]
    if not gaps:
        return frame
    missing = np.logical_or.reduce([mask for _, mask in gaps])
    where = ", ".join(f"{column.label!r} in {counted(mask.sum(), 'row')}" for column, mask in gaps)
    if na_action.endswith("fail"):
        raise InputError(f"Values are missing: {where}. Fill them in, or use na_action='omit'.")
    if missing.all():
        raise InputError(f"No row is complete. Values are missing: {where}. Leave such terms out.")
    return frame.take(~missing, int(missing.sum()))


def check_finite(column: Column, remedy: str) -> None:
    finite = np.isfinite(column.values)
    if not finite.all():
        fault = "undefined" if np.isnan(column.values).any() else "infinite"
        rows = counted(int((~finite).sum()), "row")
        raise InputError(f"{column.label!r} is {fault} in {rows}. {remedy}")


def _check_values(frame: ModelFrame) -> ModelFrame:
    for response in frame.responses:
        check_finite(response.time, "Censor such rows at the last time they were seen.")
        if response.start is not None:
            check_finite(response.start, "Give the time at which each came under observation.")
    if "weights" in frame.extras:
        weights = frame.extras["weights"]
        check_finite(weights, "Weights must be finite.")
        if weights.values.min() < 0:
            raise InputError(
                f"The weights {weights.label!r} have a negative value, "
                f"{shown(weights.values.min())}. Weights must be 0 or more."
            )
        if weights.values.max() == 0:
            raise InputError(f"The weights {weights.label!r} are all 0. Some must be positive.")
    return frame


def _merge_together(first: Column, second: Column) -> tuple[Column, Column]:
    pooled = np.split(merge_near_ties(np.concatenate([first.values, second.values])), 2)
    return replace(first, values=pooled[0]), replace(second, values=pooled[1])


def _check_censoring_intervals(frame: ModelFrame, timefix: bool) -> ModelFrame:
    """Merge near ties among both ends together, and drop intervals that run backwards."""
    response = frame.responses[0]
    time, end = response.time, response.end
    assert end is not None
    check_finite(end, "An interval cannot end at minus infinity.")
    if timefix:
        time, end = _merge_together(time, end)
        frame = replace(frame, responses=(replace(response, time=time, end=end),))
    problem = f"{time.label!r} is after {end.label!r}"
    order = "The interval's left end comes first."
    return _drop_impossible(frame, time.values <= end.values, problem, order, "holds no time")


def _check_intervals(frame: ModelFrame, timefix: bool) -> ModelFrame:
    """Merge near ties among entries and exits together, and drop rows that are never at risk."""
    frame = _drop_empty_intervals(frame)
    response = frame.responses[0]
    if not timefix or response.start is None:
        return frame
    start, time = _merge_together(response.start, response.time)
    merged = replace(response, start=start, time=time)
    return _drop_empty_intervals(replace(frame, responses=(merged, *frame.responses[1:])))


def _drop_empty_intervals(frame: ModelFrame) -> ModelFrame:
    start, stop = frame.responses[0].start, frame.responses[0].time
    assert start is not None
    problem = f"{start.label!r} is not before {stop.label!r}"
    order = "The order is Surv(start, stop, status)."
    return _drop_impossible(frame, start.values < stop.values, problem, order, "is never at risk")


def _drop_impossible(
    frame: ModelFrame, keep: Bools, problem: str, remedy: str, fault: str
) -> ModelFrame:
    empty = len(keep) - int(keep.sum())
    if empty == len(keep):
        raise InputError(f"In every row {problem}. {remedy}")
    if empty:
        warn(f"Dropped {counted(empty, 'row')} in which {problem}: such a row {fault}.")
    return frame.take(keep, empty)
