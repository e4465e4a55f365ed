"""The right-hand side of a regression: its specification, and the design of the fitted rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core import columns as core
from ..._errors import InputError
from ..._kernels.spread import weighted_quantile
from ..._parallel import Run
from ..._types import Floats, Ints
from ..call_reader import split_specials
from ..column import Column
from ..evaluate import Evaluator, TransformState
from ..groups import Groups, cross
from ..input_warnings import check_covariate
from ..model_frame import ModelFrame
from ..special_terms import FRAILTIES, SPECIAL_TERMS
from ..syntax import Node
from ..terms import Terms
from .design import Design, regression_design
from .specification import Inputs, Specification, check_numbers_of, check_rowwise

_BLOCK_VALUES = 1 << 17
_INSTEAD = {
    "frailty": "For standard errors that allow for the groups write cluster({0}), or "
    "strata({0}) to give each its own baseline.",
    "pspline": "Write ns({0}, df = 4) for a nonlinear effect.",
    "ridge": "Write the terms plainly, or use survfit's method='guided', which shrinks them.",
    "tt": "Cut the follow-up with surv_split and write strata(episode)/{0}.",
}


class Specials:
    """Takes a formula's terms apart, as `CallReader.read` asks, and keeps what it finds."""

    model: Terms
    strata: tuple[Node, ...]
    offsets: tuple[Node, ...]

    def __init__(self, baseline: bool = True, takes: tuple[str, ...] = ()) -> None:
        """A model with a `baseline` hazard has no column for the intercept, nor can lose it.

        It `takes` some of "pspline", "ridge", "frailty" and "tt", and refuses the others.
        """
        self.baseline, self.takes = baseline, takes

    def _check_special(self, node: Node, terms: Terms) -> None:
        for inner in node.walk():
            if inner is not node and inner.calls(*SPECIAL_TERMS):
                raise InputError(f"{inner.text} cannot stand inside {node.text}. Make it a term.")
        if not node.calls(*SPECIAL_TERMS):
            return
        kind, first = node.name.partition(".")[0], node.args[0].text if node.args else "x"
        if kind not in self.takes:
            where = "coxph" if kind in ("frailty", "tt") else "coxph and survreg"
            raise InputError(
                f"{node.text}: there are no {kind}() terms here, only in {where}, for one kind of "
                f"event and data in memory, not a lazy frame. {_INSTEAD[kind].format(first)}"
            )
        if not node.args:
            raise InputError(f"{node.text} names no column. Write {node.name}(x).")
        plain = kind == "tt" or any(
            (key, arg.text) in (("penalty", "FALSE"), ("penalty", "F"))
            for key, arg in node.keywords
        )
        if not plain and any(node in term and len(term) > 1 for term in terms.terms):
            remedy = (
                f"Use ns({first}, df = 3) there, or give each group a spline of its own column."
            )
            raise InputError(
                f"{node.text} is penalised, so it cannot be part of an interaction. "
                + (remedy if kind == "pspline" else "Make it a term of its own.")
            )

    def __call__(self, terms: Terms, extras: dict[str, Any]) -> tuple[Terms, frozenset[Node]]:
        variables = terms.variables
        for node in variables:
            self._check_special(node, terms)
        apart = [node for node in variables if node.calls("cluster", "offset")]
        for node in apart:
            if len(node.children) != 1 or any(node in t and len(t) > 1 for t in terms.terms):
                raise InputError(f"{node.text} cannot stand there. Write + {node.name}(x).")
        special = tuple((node,) for node in variables if node.calls("strata", "cluster"))
        self.strata = tuple(split_specials(Terms(special), extras)[0].variables)
        self.offsets = tuple(node.children[0] for node in apart if node.calls("offset"))
        kept = tuple(term for term in terms.terms if term[0] not in apart)
        self.model = Terms(kept, self.baseline or terms.intercept)
        own = *self.covariates, *self.groups, *self.offsets, *self.strata
        plain = dict.fromkeys((node,) for node in own)
        return Terms(tuple(plain)), frozenset(self.strata)

    @property
    def covariates(self) -> list[Node]:
        own = (node for node in self.model.variables if not node.calls("strata", *FRAILTIES))
        return Terms((tuple(own),)).columns

    @property
    def groups(self) -> list[Node]:
        """The columns whose values have frailties."""
        return [node.args[0] for node in self.model.variables if node.calls(*FRAILTIES)]


@dataclass(frozen=True, eq=False)
class FittedInputs:
    """The inputs of the fitted rows, less those that the design holds as they are."""

    columns: Inputs
    #: The design's column for each of those. `columns` has one row of it.
    plain: dict[Node, int]

    def restored(self, x: Floats, centre: Floats) -> Inputs:
        """All of them, given the centred design."""
        held = {
            n: replace(self.columns[n], values=x[:, j] + centre[j]) for n, j in self.plain.items()
        }
        return self.columns | held


def typical_row(spec: Specification, fitted: Inputs, weights: Floats | None) -> Inputs:
    """The medians, and the most frequent categories."""
    point, movable = {}, spec.movable
    for node, column in fitted.items():
        if node in spec.group_inputs:
            continue
        gaps = column.missing()
        known = slice(None) if gaps is None or gaps.all() else ~gaps
        column, counts = column.take(known), None if weights is None else weights[known]
        if node in movable:
            middle = weighted_quantile(column.values.astype(np.float64), [0.5], counts)
            point[node] = replace(column, values=middle)
        else:
            values, codes = np.unique(column.values, return_inverse=True)
            point[node] = replace(column, values=values[[np.bincount(codes, counts).argmax()]])
    return point


def _stratum_factor(call: Node, groups: Groups, strata: tuple[Node, ...], named: bool) -> Column:
    """R leaves out the variables' names if all are factors or text."""
    own, codes = cross([groups.keys[strata.index(arg)] for arg in call.args])
    names = [[key.level_names()[code] for code in key.values] for key in own.keys]
    labels = own.labels if named else [", ".join(row) for row in zip(*names, strict=True)]
    return Column(call.label, "factor", codes, tuple(labels))


def prepare_regression(
    frame: ModelFrame,
    specials: Specials,
    whole: Evaluator,
    groups: Groups,
    bounds: Ints,
    order: Ints,
    run: Run,
) -> tuple[Specification, FittedInputs, Floats, Floats | None]:
    """With the design and offset of the rows in this order, where the strata have these bounds."""
    nodes = specials.covariates
    columns = {node: frame.variables[node] for node in (*nodes, *specials.offsets)}
    for node in nodes:
        check_covariate(columns[node])
    check_numbers_of(columns.values())
    check_rowwise(frame.transforms, frame.variables)
    crossed = {n for term in specials.model.terms if len(term) > 1 for n in term}
    factors = {
        call: _stratum_factor(
            call, groups, specials.strata, not all(frame.variables[n].coded for n in call.args)
        )
        for call in crossed
        if call.calls("strata")
    }
    constant = specials.model.intercept and not specials.baseline
    grouped = {node: frame.variables[node] for node in specials.groups}
    design = regression_design(
        specials.model, columns | factors | grouped, len(frame), whole.column, constant
    )
    dense = [node for node, own in design.frailties.items() if not own.sparse]
    columns |= {node: grouped[node.args[0]].as_factor() for node in dense}
    seen = {node: columns[node].as_factor() for node in design.contrasts if node in columns}
    columns |= seen
    x = np.empty((len(frame), len(design.names)))
    size = max(_BLOCK_VALUES // max(x.shape[1], 1), 4096)

    # Whole rows are put in their places, which is far quicker than fetching each column's.
    place = np.empty_like(order)
    place[order] = np.arange(len(order))

    def fill(first: int) -> None:
        rows = slice(first, first + size)
        block = {node: columns[node].take(rows) for node in (*nodes, *dense)}
        if factors:
            stratum = np.searchsorted(bounds, place[rows], "right") - 1
            block |= {node: own.take(stratum) for node, own in factors.items()}
        core.put_rows(design.transposed(block, len(place[rows])), place[rows], x)

    list(run.map(fill, range(0, len(x), size), 10 * min(x.size, _BLOCK_VALUES), "Design"))
    offsets = [columns[node].numbers()[order] for node in specials.offsets]
    exact = *specials.strata, *specials.groups
    plain = _plain_inputs(frame.transforms, design, [*nodes, *specials.offsets], exact)
    inputs = {
        node: column.take(order[:1] if node in plain else order)
        for node, column in frame.transforms.inputs.items()
    }
    spec = Specification.of(
        frame.transforms,
        [*nodes, *specials.offsets],
        specials.strata,
        specials.groups,
        groups=groups,
        design=design,
        offsets=specials.offsets,
        levels={node: factor.level_names() for node, factor in seen.items()},
        stratum_factors=factors,
    )
    return spec, FittedInputs(inputs, plain), x, np.sum(offsets, axis=0) if offsets else None


def _plain_inputs(
    transforms: TransformState, design: Design, nodes: list[Node], strata: tuple[Node, ...]
) -> dict[Node, int]:
    """Numbers that enter as terms of their own, and in no way that rounding could upset."""
    touchy = {
        *transforms.inputs_of(n for n in nodes if n.kind == "call"),
        *transforms.inputs_of(strata),
    }
    return {
        term[0]: span.start
        for term, span in zip(design.model.terms, design.spans, strict=True)
        if len(term) == 1
        and term[0] not in touchy
        and term[0] in transforms.inputs
        and transforms.inputs[term[0]].kind == "number"
    }
