"""Reading a call's formula, data and per-row arguments into a model frame."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from operator import attrgetter
from types import FrameType
from typing import Any

from .._errors import InputError, counted, listed, shown, warn
from .column import Column
from .evaluate import Evaluator
from .input_warnings import Expressions, blanks_as_missing, holds_numbers, question_categories
from .model_frame import ModelFrame, usable_rows
from .response_warnings import question_events, question_losses, question_sides
from .status import UnclearStatus, is_cdisc, question_status
from .surv import Surv
from .syntax import Node, name_node, parse
from .terms import Terms, as_text, event_model_terms, expand, split_formula, uses_dot
from .user_data import Counted, UserData

#: From a formula's terms to those that are columns, and the strata. It may add to the extras.
Split = Callable[[Terms, dict[str, Any]], tuple[Terms, frozenset[Node]]]


class CallReader:
    """Reads a call in two steps, since the response decides which method the rest is for."""

    def __init__(self, formula: object, data: Any, caller: FrameType | None) -> None:
        self.repeats = data.repeats if isinstance(data, Counted) else None
        self.table = UserData(data.columns if isinstance(data, Counted) else data)
        if self.table.n_rows == 0:
            raise InputError("The data are empty: there are no rows. Check how they were filtered.")
        self.evaluator = Evaluator(self.table, caller)
        #: The condition of `subset` in each row, once that has been read.
        self.chosen: Column | None = None
        formula = as_text(formula)
        if isinstance(formula, Surv):
            self.formula, survs = "Surv(...) ~ 1", [formula]
            self.left: tuple[Node, ...] = ()
            self.right = parse("1")
        elif isinstance(formula, str):
            self.left, self.right = split_formula(formula)
            self.formula = f"{' + '.join(node.text for node in self.left)} ~ {self.right.text}"
            survs = [self._surv(node) for node in self.left]
        else:
            raise TypeError(
                f"The formula is a {type(formula).__name__}. Give text such as "
                "'Surv(time, status) ~ group', or Surv(times, events); the data come second."
            )
        for surv in survs:
            if surv._aligner.first is not None:
                self.evaluator.aligner.check_index(*surv._aligner.first)
        self.responses = tuple(surv._response for surv in survs)

    def _surv(self, node: Node) -> Surv:
        try:
            return self.evaluator.surv(node)
        except UnclearStatus as error:
            if self.repeats is None or len(self.repeats) != len(error.column):
                raise
            raise UnclearStatus.of(error.column, error.call, self.repeats) from None

    def read(
        self,
        extras: Mapping[str, Any],
        subset: Any = None,
        na_action: str = "omit",
        timefix: bool = True,
        event_model: str | bool = False,
        any_response: bool = False,
        split: Split | None = None,
        covariates: bool = False,
        keep_incomplete: bool = False,
        may_keep: bool = False,
    ) -> ModelFrame:
        """The frame. `event_model` is a right-hand side, or True for time and the terms.

        States and interval censoring are refused unless the caller takes `any_response`.
        `split` is for a caller that has its own special terms. Its terms, as under `covariates`,
        are meant to predict the response. With `keep_incomplete`, a row stays if its only missing
        values are among the terms. With `may_keep`, the user may ask for that as na_action="keep".
        """
        if not any_response:
            for response in self.responses:
                response.require_lifetimes()
        extras = {
            name: argument_node(value, self.table) if isinstance(value, str) else value
            for name, value in extras.items()
            if value is not None
        }
        written = terms_of(self.left, self.right, extras.values(), self.table)
        terms, strata = (split or split_specials)(written, extras)
        variables = {node: self.evaluator.column(node) for node in terms.variables}
        arguments = {name: self._argument(name, value) for name, value in extras.items()}
        condition = argument_node(subset, self.table) if isinstance(subset, str) else subset
        chosen = self.chosen = None if subset is None else self._subset(condition, subset)
        model = None
        time_names: tuple[Node, ...] = ()
        known = self.evaluator.known
        if event_model is not False:
            time_names = self._name_the_time(terms)
            model = event_model_terms(event_model, time_names[0], terms, strata)
            variables |= {node: self.evaluator.column(node) for node in model.columns}
            # Naming the time forgets what was computed from the column of that name.
            known = self.evaluator.known | known
        n_rows = len(self.responses[0].time)
        transforms = self.evaluator.transforms(variables, n_rows)
        for response in self.responses:
            if response.status.kind == "factor" or is_cdisc(response.status.label):
                question_status(response.status, response.call)
        named = None
        # Calls on numbers alone are spared the checks of text.
        columns = (*known.values(), *arguments.values(), self.responses[0].status)
        if any(map(attrgetter("levels"), columns)):
            parts = (*self.left, *variables, *extras.values(), condition)
            expressions = Expressions([p for p in parts if isinstance(p, Node)], known, n_rows)
            expressions.question()
            named = expressions.named
            variables = {node: blanks_as_missing(node, old) for node, old in variables.items()}
            arguments = {name: column.without_blanks() for name, column in arguments.items()}
        frame = ModelFrame(
            self.formula,
            self.responses,
            terms,
            strata,
            variables,
            arguments,
            transforms,
            model,
            time_names,
            self.repeats,
        )
        for column in frame.columns() + ([] if chosen is None else [chosen]):
            self._check_length(column, n_rows)
        if split is not None or covariates:
            question_sides(self.left, written, frame, known)
        elif model is None and written.terms:
            question_sides(self.left, written, frame, known, grouping=True)
        optional = list(variables) if keep_incomplete else []
        if may_keep and str(na_action).removeprefix("na.") == "keep":
            frame, na_action = replace(frame, keeps_missing=True), "omit"
            optional = [node for node in variables if node not in strata]
        frame = usable_rows(frame, chosen, na_action, timefix, optional)
        question_events(self.left, frame, known, n_rows)
        question_losses(frame)
        if named is not None:
            _question_categories(frame, named)
        return frame

    def _name_the_time(self, terms: Terms) -> tuple[Node, ...]:
        """From here on, let the observed time go by its label, and by "time" if that is free."""
        time = self.responses[0].time
        taken = {name for node in terms.variables for name in node.names()}
        names = dict.fromkeys([time.label, *({"time"} - taken)])
        for name in names:
            self.evaluator.define(name_node(name), time)
        return tuple(map(name_node, names))

    def _argument(self, name: str, value: Any) -> Column:
        if isinstance(value, Node):
            return self.evaluator.column(value)
        return self.evaluator.read(value, name)

    def _subset(self, condition: Any, subset: Any) -> Column:
        chosen = self._argument("subset", condition)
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


def _question_categories(frame: ModelFrame, named: Collection[str]) -> None:
    for column in frame.columns():
        # Text numbers are refused as covariates, and as groups are questioned when grouped.
        if column.coded and not (column in frame.variables.values() and holds_numbers(column)):
            question_categories(column, named)


def argument_node(text: str, table: UserData) -> Node:
    """An argument given as text: a column's name, however odd, or else an expression."""
    return name_node(text) if text in table else parse(text)


def terms_of(left: Iterable[Node], right: Node, extras: Iterable[Any], table: UserData) -> Terms:
    """The terms, with "." for the columns that the rest of the call does not use."""
    if not uses_dot(right):
        return expand(right)
    if not table.names():
        raise InputError("'.' stands for the other columns of the data: pass them as data=.")
    specials = [node for node in expand(right).variables if node.calls("cluster")]
    used = [*left, *specials, *(node for node in extras if isinstance(node, Node))]
    taken = {name for node in used for name in node.names()}
    return expand(right, tuple(name for name in table.names() if name not in taken))


def split_specials(terms: Terms, extras: dict[str, Any]) -> tuple[Terms, frozenset[Node]]:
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
            if sum(term[0].calls("cluster") for term in terms.terms) > 1:
                raise InputError(f"Clusters are given twice, once as {node.text}. Keep one.")
            warn(f"Clusters are given twice. As in R, cluster= is used, and {node.text} is not.")
        else:
            extras["cluster"] = node.args[0]
    return Terms(tuple(dict.fromkeys(kept)), terms.intercept), frozenset(strata)
