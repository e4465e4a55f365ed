"""A call on a lazy frame, read as far as it can be without a pass."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import FrameType
from typing import Any

from ..._errors import InputError, listed
from ..._parallel import Run
from ..call_reader import argument_node, terms_of
from ..syntax import Node
from ..terms import Terms, as_text, split_formula
from .kinds import no_order
from .passes import Engine


@dataclass(frozen=True)
class LazyCall:
    """What a call asks of a lazy frame."""

    engine: Engine
    formula: str
    left: tuple[Node, ...]
    terms: Terms
    weights: Node | None
    subset: Node | None

    @classmethod
    def read(
        cls,
        formula: object,
        data: Any,
        caller: FrameType,
        arguments: Mapping[str, Any],
        run: Run,
    ) -> LazyCall:
        """`arguments` are those that have a value for each row, by name."""
        formula = as_text(formula)
        given = {name: value for name, value in arguments.items() if value is not None}
        for name, value in {"the formula": formula, **given}.items():
            if not isinstance(value, str):
                raise no_order(name)
        engine = Engine(data, caller, run)
        nodes = {name: argument_node(text, engine.table) for name, text in given.items()}
        subset = nodes.pop("subset", None)
        left, right = split_formula(str(formula))
        terms = terms_of(left, right, nodes.values(), engine.table)
        clusters = any(node.calls("cluster") for node in terms.variables)
        if len(left) > 1 or set(nodes) - {"weights"} or clusters:
            raise InputError(
                "Pairs, id, cluster and istate need to know which rows belong together, and a lazy "
                "frame gives only counts. Collect it first."
            )
        for node in (*terms.variables, *nodes.values()):
            for part in node.args if node.calls("strata", "offset") else (node,):
                if not engine.uses_frame(part):
                    if len(engine.constant(part)) != 1:
                        raise no_order(part.text)
                    raise InputError(
                        f"{part.label!r} is a constant. Give one value for each row, from the "
                        f"columns of the data, which has {listed(engine.schema)}."
                    )
        return cls(engine, str(formula), left, terms, nodes.get("weights"), subset)
