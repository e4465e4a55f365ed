"""The rows on which a fit is scored: its own, or those of new data, read by its response."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._errors import InputError, listed
from ..._storage.record import Record
from ..._types import Bools
from ..call_reader import argument_node
from ..column import Column
from ..evaluate import Evaluator, TransformState, unknown_column
from ..functions import recode
from ..model_frame import ModelFrame, usable_rows
from ..saved_rows import SavedRows
from ..surv import Response
from ..syntax import Node, name_node
from ..terms import Terms
from ..user_data import UserData
from .serialise import read_constants, refuse_python, unknown_parts, write_constants
from .stored_values import read_expression

#: The arguments that new data may have columns for.
PER_ROW = ("weights", "id", "cluster", "istate")


@dataclass(frozen=True, eq=False)
class OutcomeReader:
    """It holds no rows."""

    #: The call of Surv; None if the response names no columns.
    response: Node | None
    #: The formula's transform state, without inputs.
    scope: TransformState
    #: The text of each of `PER_ROW` that the fit was given.
    arguments: dict[str, str]
    #: The levels of a categorical status.
    states: list[str] | None
    days: bool
    timefix: bool
    #: Whether weights are sampling weights even if they are whole.
    sampling: bool

    @classmethod
    def of(cls, source: SavedRows) -> OutcomeReader:
        frame = source.frame
        response, transforms = frame.responses[0], frame.transforms
        return cls(
            source.left[0] if source.left and source.left[0].calls("Surv") else None,
            replace(transforms, inputs={}),
            {name: frame.extras[name].label for name in PER_ROW if name in frame.extras},
            response.status.level_names() if response.kind == "states" else None,
            response.time.kind == "duration",
            source.timefix,
            source.sampling,
        )

    def read(self, data: Any, needed: Sequence[Node]) -> ModelFrame:
        """The outcomes of new rows, with the `needed` inputs as they were given."""
        table = UserData(data)
        if self.response is None:
            raise InputError(
                "Its response is a Surv of arrays, which names no columns to look for in data. Fit "
                "by a formula such as 'Surv(time, status) ~ group', or leave data out to "
                "cross-validate."
            )
        if table.n_rows == 0:
            raise InputError("The data are empty: there are no rows. Check how they were filtered.")
        evaluator = Evaluator(table, None)
        evaluator.known = dict(self.scope.constants)
        evaluator.callables = dict(self.scope.callables)
        _take_from_data(evaluator, [self.response, *needed])
        response = self._like_fitted(evaluator.surv(self.response)._response)
        inputs, extras = {node: evaluator.column(node) for node in needed}, {}
        for name, text in self.arguments.items():
            node = argument_node(text, table)
            known = TransformState({name_node(n): response.time for n in table.names()})
            if all(part.name in self.scope.callables for part in unknown_parts(known, [node])):
                extras[name] = evaluator.column(node).without_blanks()
        transforms = replace(self.scope, inputs=inputs)
        frame = ModelFrame("", (response,), Terms(()), frozenset(), {}, extras, transforms)
        for column in (*frame.columns(), *inputs.values()):
            if len(column) != len(frame):
                raise InputError(
                    f"In data, {column.label!r} has {len(column):,} values and the response "
                    f"{len(frame):,}. Give one value for each row."
                )
        return frame

    def _like_fitted(self, response: Response) -> Response:
        if response.time.kind == "duration" and not self.days:
            raise InputError(
                f"In data, {response.time.label!r} is a duration, but the fitted times were plain "
                "numbers whose unit is not known. Give numbers in that unit."
            )
        if self.states is None:
            response.require_lifetimes()
            return response
        # New rows may lack a level, even the first, which means censoring.
        status, codes = response.status, recode(response.status, self.states)
        if response.kind != "states" or ((codes < 0) & (status.values >= 0)).any():
            raise InputError(
                f"In data, {status.label!r} must be categorical, with values among the fitted "
                f"levels {listed(self.states)}. Code it as the fitted data were."
            )
        return replace(response, status=Column(status.label, "factor", codes, tuple(self.states)))

    def written(self) -> dict[str, Any] | None:
        if self.response is None:
            return None
        used = set(self.response.walk())
        scope = TransformState(
            constants={n: c for n, c in self.scope.constants.items() if n in used}
        )
        refuse_python(_python_calls(self.response, scope))
        return {
            "response": self.response.text,
            "constants": write_constants(scope),
            "arguments": self.arguments,
            "status_levels": self.states,
            "merges_near_ties": self.timefix,
            "robust": self.sampling,
        }

    @classmethod
    def restored(cls, record: Record, days: bool) -> OutcomeReader:
        response, arguments = read_expression(record, "response"), record.record("arguments")
        scope = TransformState(constants=read_constants(record))
        plain = response.calls("Surv") and not _python_calls(response, scope)
        record.require(plain, "response", "be a call of Surv, with only built-in functions")
        return cls(
            response,
            scope,
            {name: arguments.text(name) for name in PER_ROW if arguments.has(name)},
            record.texts("status_levels") if record.has("status_levels") else None,
            days,
            record.flag("merges_near_ties"),
            record.flag("robust"),
        )


def read_like(source: SavedRows, data: Any) -> ModelFrame:
    """The outcomes of new rows, with their inputs as they were given."""
    own = source.frame
    needed = [node for node in own.transforms.inputs if node not in own.time_names]
    return OutcomeReader.of(source).read(data, needed)


def with_known_outcome(frame: ModelFrame, timefix: bool) -> ModelFrame:
    """The rows that can be scored. Their covariates may be missing."""
    bare = usable_rows(replace(frame, variables={}, rows=None), None, "omit", timefix).with_weight()
    extras = {name: column for name, column in bare.extras.items() if name in PER_ROW}
    kept = frame.at(bare.positions())
    return replace(kept, responses=bare.responses, extras=extras, n_dropped=bare.n_dropped)


def complete(frame: ModelFrame) -> Bools:
    """The rows with a value for each variable that the fit cannot do without."""
    kept = np.ones(len(frame), bool)
    for node, column in frame.variables.items():
        if frame.keeps_missing and node not in frame.strata:
            continue
        if (gaps := column.missing()) is not None:
            kept &= ~gaps
    return kept


def _python_calls(response: Node, scope: TransformState) -> list[Node]:
    unknown = unknown_parts(scope, response.children)
    return [node for node in unknown if node.kind == "call" and not node.calls("$")]


def _take_from_data(evaluator: Evaluator, nodes: Sequence[Node]) -> None:
    """Names mean the new data's columns and nothing else, and so does frame$name."""
    for node in nodes:
        if node in evaluator.known:
            continue
        if node.kind != "name" and not node.calls("$"):
            _take_from_data(evaluator, node.children)
            continue
        name = node.name if node.kind == "name" else str(node.args[1].value)
        if name not in evaluator.table:
            raise unknown_column(name, evaluator.table, "the data")
        evaluator.known[node] = evaluator.column(name_node(name)).named(node.label)
