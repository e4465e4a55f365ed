"""The right-hand side of a regression: R's terms, strata and offsets, for fitted and new rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._errors import InputError, listed, shown
from ..._kernels.spread import weighted_quantile
from ..._parallel import Run
from ..._types import Bools, Floats, Ints
from ..call_reader import split_specials
from ..column import Column
from ..evaluate import Evaluator, TransformState
from ..groups import Groups, cross
from ..input_warnings import check_covariate
from ..model_frame import ModelFrame, check_finite
from ..syntax import Node
from ..terms import Terms
from .design import Design, model_variables
from .specification import Inputs, Predictors, check_rowwise, count_points

_BLOCK_VALUES = 1 << 17
_FINITE = "Leave those rows out, or transform the term another way."
_INSTEAD = {
    "frailty": "For errors that allow for the groups write cluster({0}), or strata({0}) to give "
    "each its own baseline.",
    "pspline": "Write ns({0}, df = 4) for a curved effect, or use survfit's method='guided', "
    "which chooses the smoothness.",
    "ridge": "Write the terms plainly, or use survfit's method='guided', which shrinks them.",
    "tt": "Cut the follow-up with surv_split and write {0}:strata(episode); cox_zph shows "
    "whether the effect changes.",
}


class Specials:
    """Takes a formula's terms apart, as `CallReader.read` asks, and keeps what it finds."""

    model: Terms
    strata: tuple[Node, ...]
    offsets: tuple[Node, ...]

    def __call__(self, terms: Terms, extras: dict[str, Any]) -> tuple[Terms, frozenset[Node]]:
        variables = terms.variables
        for node in variables:
            if node.kind == "call" and (kind := node.name.partition(".")[0]) in _INSTEAD:
                remedy = _INSTEAD[kind].format(node.args[0].text if node.args else "x")
                raise InputError(f"{node.text}: there are no {kind}() terms here. {remedy}")
        apart = [node for node in variables if node.calls("cluster", "offset")]
        for node in apart:
            if len(node.children) != 1 or any(node in t and len(t) > 1 for t in terms.terms):
                raise InputError(f"{node.text} cannot stand there. Write + {node.name}(x).")
        special = tuple((node,) for node in variables if node.calls("strata", "cluster"))
        self.strata = tuple(split_specials(Terms(special), extras)[0].variables)
        self.offsets = tuple(node.children[0] for node in apart if node.calls("offset"))
        self.model = Terms(tuple(term for term in terms.terms if term[0] not in apart))
        columns = [node for node in model_variables(self.model) if not node.calls("strata")]
        plain = dict.fromkeys((node,) for node in (*columns, *self.offsets, *self.strata))
        return Terms(tuple(plain)), frozenset(self.strata)


@dataclass(frozen=True, eq=False)
class Rows:
    """New rows of a design. Those with a missing value are NaN."""

    x: Floats
    offset: Floats | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Regressors(Predictors):
    """What a regression must remember of its right-hand side."""

    design: Design
    offsets: tuple[Node, ...]
    #: Inputs that the design holds as they are, in these columns. The recipe has the others' rows.
    plain: Mapping[Node, int]
    #: For each categorical variable, which of the design's levels the fitted rows have.
    seen: Mapping[Node, Bools]
    #: The variables that make the strata, as factors with a row for each stratum.
    stratum_factors: Mapping[Node, Column]

    def rows(self, inputs: Inputs, stratum: Ints | None) -> Rows:
        evaluator, size = self.transforms.replay(inputs), count_points(inputs)
        size = size if stratum is None else len(stratum)
        columns = {node: evaluator.column(node) for node in self._evaluated}
        if self.stratum_factors:
            if stratum is None:
                raise self.lacks_strata()
            columns |= {node: own.take(stratum) for node, own in self.stratum_factors.items()}
        complete = np.ones(size, bool)
        for column in columns.values():
            if (gaps := column.missing()) is not None:
                complete &= ~gaps
        columns = {node: column.take(complete) for node, column in columns.items()}
        _check_numbers(columns.values())
        self._check_seen(columns)
        x, offset = np.full((size, len(self.design.names)), np.nan), np.full(size, np.nan)
        x[complete] = self.design.matrix(columns, int(complete.sum()))
        offset[complete] = sum(columns[node].numbers() for node in self.offsets)
        return Rows(x, offset if self.offsets or not complete.all() else None)

    @property
    def _evaluated(self) -> list[Node]:
        return [*(n for n in self.design.variables if not n.calls("strata")), *self.offsets]

    def lacks_strata(self) -> InputError:
        names = listed(node.label for node in self.transforms.inputs_of(self.strata))
        return InputError(f"This depends on each row's stratum. Add {names} to newdata.")

    def _check_seen(self, columns: Mapping[Node, Column]) -> None:
        for node, seen in self.seen.items():
            known = [name for name, has in zip(self.design.levels[node], seen, strict=True) if has]
            if unseen := set(columns[node].as_factor().level_names()) - set(known):
                raise InputError(
                    f"In newdata, {node.label!r} is {shown(min(unseen))}, a category that the "
                    f"fitted rows do not have. Use one of {listed(known)}."
                )

    def fitted_inputs(self, x: Floats, centre: Floats) -> Inputs:
        """The inputs of the fitted rows, given their centred design."""
        inputs = dict(self.transforms.inputs)
        for node, j in self.plain.items():
            inputs[node] = replace(inputs[node], values=x[:, j] + centre[j])
        return inputs

    @property
    def movable(self) -> list[Node]:
        """The inputs that can take any value."""
        fixed = self.transforms.inputs_of((*self.design.levels, *self.strata))
        return [
            n for n in self.inputs if n not in fixed and not self.transforms.inputs[n].categorical
        ]

    def typical(self, fitted: Inputs, weights: Floats | None) -> Inputs:
        """One row: the medians, and the most frequent categories."""
        point, movable = {}, self.movable
        for node, column in fitted.items():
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


def _check_numbers(columns: Iterable[Column]) -> None:
    for column in columns:
        if not column.coded:
            check_finite(column, _FINITE)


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
) -> tuple[Regressors, Rows]:
    """The design of the frame's rows in this order, in which the strata have these bounds."""
    nodes = [node for node in model_variables(specials.model) if not node.calls("strata")]
    columns = {node: frame.variables[node] for node in (*nodes, *specials.offsets)}
    for node in nodes:
        check_covariate(columns[node])
    _check_numbers(columns.values())
    check_rowwise(frame.transforms, frame.variables)
    crossed = {n for term in specials.model.terms if len(term) > 1 for n in term}
    factors = {
        call: _stratum_factor(
            call, groups, specials.strata, not all(frame.variables[n].coded for n in call.args)
        )
        for call in crossed
        if call.calls("strata")
    }
    design = Design(specials.model, {**columns, **factors}, len(frame), whole.column)
    columns |= {n: columns[n].as_factor() for n in design.levels if n in columns}
    x = np.empty((len(frame), len(design.names)))
    size = max(_BLOCK_VALUES // max(x.shape[1], 1), 4096)

    # Whole rows are put in their places, which is far quicker than fetching each column's.
    place = np.empty_like(order)
    place[order] = np.arange(len(order))

    def fill(first: int) -> None:
        rows = slice(first, first + size)
        block = {node: columns[node].take(rows) for node in nodes}
        if factors:
            stratum = np.searchsorted(bounds, place[rows], "right") - 1
            block |= {node: own.take(stratum) for node, own in factors.items()}
        x[place[rows]] = design.matrix(block, len(place[rows]))

    list(run.map(fill, range(0, len(x), size), 10 * min(x.size, _BLOCK_VALUES), "Design"))
    offsets = [columns[node].numbers()[order] for node in specials.offsets]
    plain = _plain_inputs(frame.transforms, design, [*nodes, *specials.offsets], specials.strata)
    inputs = {
        node: column.take(order[:1] if node in plain else order)
        for node, column in frame.transforms.inputs.items()
    }
    constants = {
        n: replace(c, values=c.values.copy()) for n, c in frame.transforms.constants.items()
    }
    regressors = Regressors(
        transforms=replace(frame.transforms, inputs=inputs, constants=constants),
        inputs=tuple(frame.transforms.inputs_of([*nodes, *specials.offsets])),
        strata=specials.strata,
        groups=groups,
        design=design,
        offsets=specials.offsets,
        plain=plain,
        seen={
            node: np.isin(levels, columns[node].level_names())
            for node, levels in design.levels.items()
            if node in columns
        },
        stratum_factors=factors,
    )
    return regressors, Rows(x, np.sum(offsets, axis=0) if offsets else None)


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
