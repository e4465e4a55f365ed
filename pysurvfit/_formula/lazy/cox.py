"""A Cox model's design on an engine, and its sums by stratum, time and status."""

import operator
from functools import partial, reduce
from itertools import combinations_with_replacement, pairwise

import narwhals.stable.v2 as nw
import numpy as np

from ..._errors import InputError, listed
from ..._parallel import SERIAL
from ..._sample import Points
from ..._types import Floats, Ints
from ..bases import BASES, Basis
from ..column import Column
from ..groups import Groups
from ..model.contrasts import Contrasts
from ..model.regression import Specials, prepare_regression
from ..model.specification import Specification
from ..syntax import Node
from ..terms import variable_of
from .expressions import constant, flag, total
from .rows import Drawn, LazyRows

_MOST_COLUMNS = 50
# Between these, a risk and its products stay in range.
_LEAST_ETA, _LARGEST_ETA = -600, 300


def specify(rows: LazyRows, drawn: Drawn, specials: Specials, groups: Groups) -> Specification:
    """What the same call would remember in memory, but for the rows themselves."""
    for node in specials.model.variables:
        if node.calls(*BASES) and node.args:
            _check_basis(node, drawn)
    size = max([2, *(len(value.levels) for value in rows.values.values())])
    shown = rows.frame.at(np.arange(size) % len(rows.frame))
    frame = rows.with_covariates(shown, drawn, frozenset(specials.strata))
    variables = {variable_of(n) for n in specials.model.variables if n.calls(*BASES)}
    whole = frame.transforms.replay({})
    whole.caller = rows.engine.constants.caller
    # All that a basis may learn from a column here is its range.
    for node in variables & set(rows.values):
        ranged = Column(node.label, "number", rows.ends(node))
        whole.known[node] = frame.variables[node] if rows.values[node].levels else ranged
    bounds = np.append(0, np.full(len(groups), size))
    spec = prepare_regression(frame, specials, whole, groups, bounds, np.arange(size), SERIAL)[0]
    if (count := len(spec.design.names)) > _MOST_COLUMNS:
        raise InputError(
            f"The model would have {count:,} columns, and on a lazy frame the limit is "
            f"{_MOST_COLUMNS}, since the engine sums the product of each pair. Leave terms out, "
            "merge their levels, or put a factor in strata()."
        )
    return spec


def _arguments(basis: Node) -> dict[str, Node]:
    order = {"poly": ("x", "degree"), "ns": ("x", "df", "knots", "intercept", "Boundary.knots")}
    names = order.get(basis.name, ("x", "df", "knots", "degree", "intercept", "Boundary.knots"))
    given = dict(zip(names, basis.args, strict=False)) | dict(basis.keywords)
    return {key.replace("_", "."): node for key, node in given.items() if node.text != "NULL"}


def _check_basis(node: Node, drawn: Drawn) -> None:
    given, x = _arguments(node), node.args[0]
    for setting in node.children[1:]:
        if any(name in drawn.evaluator.table for name in setting.names()):
            raise InputError(
                f"In {node.text}: {setting.text} needs all rows at once, and a lazy frame gives "
                "only sums. Write its numbers out."
            )
    if node.calls("cr", "cc"):
        raise InputError(
            f"{node.text} does not run on a lazy frame. Write ns({x.text}, knots = c(...)), or "
            "collect the frame first."
        )
    if node.calls("poly"):
        if "raw" not in given or not drawn.evaluator.column(given["raw"]).numbers().all():
            raise InputError(
                f"{node.text} is orthogonal over all rows at once, and a lazy frame gives only "
                "sums. Add raw = TRUE, which gives the same curves and tests of the whole model."
            )
    elif "df" in given and "knots" not in given and not drawn.column(x).categorical:
        thirds = np.quantile(drawn.column(x).numbers(), [1 / 3, 2 / 3])
        knots = listed(float(f"{knot:.3g}") for knot in thirds)
        raise InputError(
            f"{node.text} puts its knots at the quantiles of all rows, and a lazy frame gives "
            f"only sums. Name them, as in {node.name}({x.text}, knots = c({knots}))."
        )


def sample_design(spec: Specification, drawn: Drawn, stratum: Ints) -> Points:
    design = spec.design
    columns = {node: drawn.column(node) for node in design.variables if not node.calls("strata")}
    columns |= {node: own.take(stratum) for node, own in spec.stratum_factors.items()}
    offsets = [drawn.column(node).numbers() for node in spec.offsets]
    return Points(
        design.matrix(columns, len(stratum)), stratum, np.sum(offsets, 0) if offsets else None
    )


class SummedDesign:
    """Each method is one pass, and gives a row for each kind. Columns are less their `centre`."""

    def __init__(self, rows: LazyRows, spec: Specification, centre: Floats, base: float) -> None:
        """`base` is a usual value of the offset, which the engine leaves out of each risk."""
        self.rows, self.spec, self.stages = rows, spec, rows.stages.branch()
        self.raw = self.stages.add(*spec.design.multiply(self._columns))
        self.x = self.stages.add(*(x - constant(c) for x, c in zip(self.raw, centre, strict=True)))
        offsets = [rows.values[node].expr for node in spec.offsets]
        self.offset = self.stages.one(total([constant(-base), *offsets]))
        self.weight = constant(1) if rows.weight is None else rows.weight

    def describe(self) -> dict[str, Floats]:
        """Of each column and then the offset: sums with and without weights, and the extremes.

        Also whether the column is ever other than -1, 0 or 1.
        """
        columns = [*self.x, self.offset]
        weighted = [] if self.rows.weight is None else [x * self.weight for x in columns]
        odd = [flag((x != 0) & (x.abs() != 1)) for x in self.raw]
        found = self.rows.sums(
            self.stages, "the means", sum=[*columns, *weighted], min=self.x, max=[*self.x, *odd]
        )
        sums, size = found["sum"], len(self.x)
        return {
            "plain": sums[:, : size + 1],
            "weighted": sums[:, -size - 1 :],
            "ranges": found["max"][:, :size].max(axis=0) - found["min"].min(axis=0),
            "odd": np.asarray(found["max"][:, size:].any(axis=0)),
        }

    def moments(self, coef: Floats) -> Floats:
        """Each kind's c, and its sums of w exp(eta - c) times 1, each column, and each pair.

        c is 0 unless the kind's largest risk is out of range, and one outlier makes up its sums.
        It is NaN if several different risks overflow.
        """
        stages = self.stages.branch()
        parts = (x * constant(b) for x, b in zip(self.x, coef, strict=True) if b)
        eta = stages.one(total([self.offset, *parts]))
        risk = stages.one(eta.clip(_LEAST_ETA, _LARGEST_ETA).exp() * self.weight)
        firsts = stages.add(*(risk * x for x in self.x))
        pairs = combinations_with_replacement(range(len(self.x)), 2)
        seconds = [firsts[j] * self.x[k] for j, k in pairs]
        found = self.rows.sums(stages, "a Newton step", sum=[risk, *firsts, *seconds], max=[eta])
        sums, highest = found["sum"], found["max"][:, 0]
        excess = highest - highest.clip(_LEAST_ETA, _LARGEST_ETA)
        if (far := np.flatnonzero(np.isfinite(excess) & (excess != 0) & (sums[:, 0] > 0))).size:
            mean = sums[far, 1 : len(coef) + 1] @ coef / sums[far, 0]
            mixed = far[~np.isclose(mean, highest[far], rtol=1e-12, atol=0)]
            excess[mixed] = np.where(excess[mixed] > 0, np.nan, 0)
        return np.column_stack([np.where(sums[:, 0] == 0, 0, excess), sums])

    def _columns(self, node: Node, reduced: bool) -> list[nw.Expr]:
        coding = self.spec.design.codings.get(node)
        if not isinstance(coding, Contrasts):
            x = self.rows.values[variable_of(node)].expr
            return self.stages.add(*([x] if coding is None else self._basis(node, coding, x)))
        is_level = partial(self._in_stratum if node.calls("strata") else self._is, node)
        dummies = self.stages.add(*map(is_level, coding.levels))
        return self.stages.add(
            *(
                total([dummy * constant(c) for dummy, c in zip(dummies, column, strict=True) if c])
                for column in coding.coding(reduced)[0].T
            )
        )

    def _is(self, node: Node, level: str) -> nw.Expr:
        value = self.rows.values[node]
        return flag(value.expr == value.levels.index(level))

    def _in_stratum(self, call: Node, level: str) -> nw.Expr:
        factor, found = self.spec.stratum_factors[call], []
        stratum = int(np.argmax(factor.values == factor.level_names().index(level)))
        for arg in call.args:
            key = self.spec.groups.keys[self.spec.strata.index(arg)]
            code, value = key.values[stratum], self.rows.values[arg]
            own = flag(value.expr == constant(key.levels[code])) if not value.levels else None
            found.append(self._is(arg, key.level_names()[code]) if own is None else own)
        return reduce(operator.mul, found)

    def _basis(self, node: Node, basis: Basis, x: nw.Expr) -> list[nw.Expr]:
        """Between two knots each column is a polynomial, found from a few of its values."""
        if node.calls("poly"):
            return [reduce(operator.mul, [x] * (k + 1)) for k in range(basis.size)]
        given, read = _arguments(node), self.rows.engine.constant
        degree = int(read(given["degree"]).numbers()[0]) if "degree" in given else 3
        knots = [read(given[key]).numbers() for key in ("knots", "Boundary.knots") if key in given]
        edges = np.unique(np.concatenate([self.rows.ends(node.args[0]), *knots]))
        nodes = np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))
        pieces: list[tuple[nw.Expr, Floats]] = []
        for low, high in pairwise(edges.tolist()):
            middle, half = (low + high) / 2, (high - low) / 2
            within = (x >= constant(low)) & ((x < constant(high)) | (high == edges[-1]))
            inside = self.stages.one(flag(within))
            u = self.stages.one((x - constant(middle)) * constant(1 / half) * inside)
            powers = [inside, *(reduce(operator.mul, [u] * k) for k in range(1, degree + 1))]
            values = basis.expand(middle + half * nodes)
            coef = np.linalg.solve(np.vander(nodes, increasing=True), values)
            pieces += zip(self.stages.add(*powers), coef, strict=True)
        return [
            total([constant(0), *(power * constant(c[j]) for power, c in pieces if c[j])])
            for j in range(basis.size)
        ]
