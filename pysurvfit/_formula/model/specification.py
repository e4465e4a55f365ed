"""What a fit remembers of its right-hand side, and the one way in which new rows are read.

A specification holds no rows. `columns` finds its inputs in the user's frame, `conform` gives
them the kinds and levels that were fitted, and `points` evaluates the terms. Each step refuses
a bad row with an error that marks it, so that `sift` can go on with the others.
"""

from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..._errors import InputError, counted, listed, muted, nearest, warn
from ..._sample import Points
from ..._types import Ints
from ..cells import misread_header
from ..column import Column
from ..evaluate import TransformState
from ..groups import Groups, check_curve_count
from ..model_frame import check_finite
from ..special_terms import Frailty
from ..syntax import Node
from ..terms import Terms
from ..user_data import Aligner, UserData
from .bad_rows import rows_at_fault
from .contrasts import known_codes
from .design import Design
from .new_columns import like_fitted, read_cells

#: Values for the columns that the covariates are computed from, one a point.
Inputs = dict[Node, Column]


class NoRows(InputError):
    def __init__(self, *_: object) -> None:
        super().__init__("newdata has no rows. Check how it was filtered.")


class Sifted(NamedTuple):
    """The `points` of the rows that were `kept`, if any were, and why the others were not."""

    points: Points | None
    kept: Ints
    size: int
    reasons: list[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class Specification:
    transforms: TransformState
    #: The columns that a point needs besides those of its stratum, in the formula's order.
    inputs: tuple[Node, ...] = ()
    #: Those that some fitted rows lacked, which only a term such as is.na(x) allows.
    may_lack: tuple[Node, ...] = ()
    design: Design = field(default_factory=lambda: Design(Terms(()), {}))
    offsets: tuple[Node, ...] = ()
    #: For each categorical variable, the levels that the fitted rows have.
    levels: dict[Node, list[str]] = field(default_factory=dict)
    strata: tuple[Node, ...] = ()
    groups: Groups = field(default_factory=Groups)
    #: The calls of strata() that are in interactions, as factors with a row for each stratum.
    stratum_factors: dict[Node, Column] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        fitted: TransformState,
        variables: Sequence[Node],
        strata: tuple[Node, ...] = (),
        others: Sequence[Node] = (),
        **fields: Any,
    ) -> Self:
        """From the transform state of the fitted rows. It can also evaluate the `others`."""
        nodes = [*variables, *strata, *others]
        derived = fitted.inputs_of(node for node in nodes if node.kind == "call")
        return cls(
            transforms=fitted.without_rows(nodes),
            inputs=tuple(fitted.inputs_of(variables)),
            may_lack=tuple(node for node in derived if fitted.inputs[node].missing() is not None),
            strata=strata,
            **fields,
        )

    @property
    def needs(self) -> list[Node]:
        """The inputs, and then those of the strata."""
        return list(dict.fromkeys([*self.inputs, *self.transforms.inputs_of(self.strata)]))

    @property
    def group_inputs(self) -> list[Node]:
        """Those that only frailties need. New rows may lack them, or have new values."""
        groups = self.transforms.inputs_of(node.args[0] for node in self.design.frailties)
        return [node for node in groups if node not in self.needs]

    @property
    def movable(self) -> list[Node]:
        """The inputs that can take any value."""
        fixed, kinds = (
            self.transforms.inputs_of((*self.levels, *self.strata)),
            self.transforms.inputs,
        )
        return [node for node in self.inputs if node not in fixed and not kinds[node].categorical]

    def columns(self, newdata: Any, defaults: Inputs | None = None, batch: bool = False) -> Inputs:
        """The inputs as the user gave them. With `defaults`, for one point, some may be absent.

        In a `batch` a column that is absent is missing, with a warning, if records lack it or if
        the fit takes missing values there.
        """
        table, aligner = UserData(newdata, "newdata"), Aligner()
        given: Inputs = {}
        if table.n_rows == 0:
            raise NoRows
        if defaults is not None:
            _check_spelling(table.names(), [node.label for node in self.needs], self.group_inputs)
        may_lack = self.may_lack if any(node.label in table for node in self.inputs) else ()
        optional = (self.needs if table.records else may_lack) if batch else ()
        for node in (*self.needs, *self.group_inputs):
            name = node.label
            if node.calls("$") and name not in table:
                name = str(node.args[1].value)
            if name in table:
                aligner.check(table[name], name)
                given[node] = read_cells(table[name], node.label, self._kind_given(node))
                if table.records:
                    self._question_keys(table, name, given[node])
            elif defaults is not None and node in defaults:
                given[node] = defaults[node]
            elif node in optional:
                warn(f"{self._absence(table, name)} It is taken as missing.")
                given[node] = Column(node.label, "number", np.full(table.n_rows or 1, np.nan))
            elif node in self.inputs:
                needed = listed(node.label for node in self.inputs)
                raise InputError(f"{self._absence(table, name)} It needs {needed}.")
        lengths = {len(column) for column in given.values()} - {1} or {1}
        if lengths == {0}:
            raise NoRows
        if len(lengths) > 1:
            sizes = ", ".join(f"{c.label!r} has {counted(len(c), 'value')}" for c in given.values())
            raise InputError(f"In newdata {sizes}. Give one value, or one for each curve.")
        size = lengths.pop()
        return {node: column.take(np.arange(size) % len(column)) for node, column in given.items()}

    def _unused(self, table: UserData) -> list[str]:
        used = {node.label for node in (*self.needs, *self.group_inputs)}
        return [name for name in table.names() if name not in used]

    def _absence(self, table: UserData, name: str) -> str:
        near = nearest(name, self._unused(table)).replace("Did you mean", "Is it misspelt as")
        return f"newdata has no column {name!r}.{misread_header(table.names() or ['']) or near}"

    def _question_keys(self, table: UserData, name: str, column: Column) -> None:
        """A key that only some records misspell would pass for a missing value."""
        if (gaps := column.missing()) is None:
            return
        spelt = np.flatnonzero(~gaps).tolist()
        instead = [key for key in self._unused(table) if all(table[key][k] is None for k in spelt)]
        if near := nearest(name, instead).replace("Did you mean", "Is it misspelt as"):
            warn(f"Some records of newdata lack {name!r}.{near}")

    def _kind_given(self, node: Node) -> str:
        """A duration counts as its days, whatever kind of number was fitted."""
        kind = self.transforms.inputs[node].kind
        return "duration" if kind == "number" else kind

    def conform(self, given: Inputs) -> Inputs:
        free, fitted = self.group_inputs, self.transforms
        return {n: own if n in free else like_fitted(own, n, fitted) for n, own in given.items()}

    def read(self, newdata: Any, defaults: Inputs | None = None, gaps: bool = False) -> Inputs:
        """The inputs of `newdata`, like those fitted. With `gaps`, values may be missing."""
        inputs = self.conform(self.columns(newdata, defaults))
        if not gaps:
            _check_complete(column for node, column in inputs.items() if node not in self.may_lack)
        return inputs

    def has_strata(self, inputs: Inputs) -> bool:
        return all(node in inputs for node in self.transforms.inputs_of(self.strata))

    def _require_strata(self, inputs: Inputs) -> None:
        if not self.has_strata(inputs):
            names = listed(node.label for node in self.transforms.inputs_of(self.strata))
            raise InputError(f"This depends on each row's stratum. Add {names} to newdata.")

    def stratum_of(self, inputs: Inputs) -> Ints:
        self._require_strata(inputs)
        group = match(self.groups, self.evaluate(self.strata, inputs), count_points(inputs))
        if (group < 0).any():
            raise InputError(
                "newdata has a combination of strata that the fitted data do not have. Use one "
                f"of {listed(self.groups.labels)}.",
                group < 0,
            )
        return group

    def place(self, inputs: Inputs) -> tuple[Inputs, Ints, Groups]:
        """Each curve's inputs, stratum and label. Rows without strata get a curve in each."""
        size, remedy = count_points(inputs), "Give fewer rows of newdata at a time."
        if self.has_strata(inputs):
            check_curve_count(size, remedy)
            group = self.stratum_of(inputs)
        else:
            check_curve_count(len(self.groups) * size, remedy)
            group, rows = np.divmod(np.arange(len(self.groups) * size), size)
            inputs = take(inputs, rows)
        shown = *self.inputs, *filter(inputs.__contains__, self.group_inputs)
        keys = [label_key(inputs[node]) for node in shown if node not in self.strata]
        return inputs, group, Groups((*self.groups.take(group).keys, *keys), rounded=True)

    def evaluate(self, nodes: Iterable[Node], inputs: Inputs) -> dict[Node, Column]:
        """The variables, which must be complete and finite, with levels that were fitted."""
        evaluator = self.transforms.replay(inputs)
        columns = {node: evaluator.column(node) for node in nodes}
        _check_complete(columns.values())
        check_numbers_of(column for node, column in columns.items() if node not in self.strata)
        for node in filter(self.levels.__contains__, columns):
            known_codes(columns[node], self.levels[node])
        return columns

    def points(self, inputs: Inputs, group: Ints) -> Points:
        """The design and the offset of rows that are in these strata."""
        own = (node for node in self.design.variables if node not in self.stratum_factors)
        columns = self.evaluate([*own, *self.offsets], inputs)
        columns |= {node: factor.take(group) for node, factor in self.stratum_factors.items()}
        offsets = [columns[node].numbers() for node in self.offsets]
        for node, frailty in self.design.frailties.items():
            codes = self._frailty_groups(node.args[0], frailty, inputs, len(group))
            columns[node] = Column(node.label, "number", codes)
            if frailty.effects is not None:
                offsets.append(np.append(frailty.effects, 0)[codes])
        x = self.design.matrix(columns, len(group))
        return Points(x, group, np.sum(offsets, axis=0) if offsets else None)

    def _frailty_groups(self, node: Node, frailty: Frailty, inputs: Inputs, size: int) -> Ints:
        """Each row's group, or -1 if it is new or is not named: then its log frailty is 0."""
        if not all(part in inputs for part in self.transforms.inputs_of([node])):
            return np.full(size, -1, np.intp)
        column = self.transforms.replay(inputs).column(node)
        if (gaps := column.missing()) is not None:
            warn(
                f"In newdata, {node.label!r} is missing in {counted(int(gaps.sum()), 'row')}. That "
                "is taken as a typical group, with a frailty of 1."
            )
        codes = frailty.groups_of(column)
        if unseen := column.take(codes < 0).as_factor().level_names():
            warn(
                f"In newdata, {node.label!r} has groups that the fitted data do not have: "
                f"{listed(unseen, 5)}. They are taken as typical groups, with a frailty of 1."
            )
        return codes

    def sift(self, given: Inputs, group: Ints | None = None, only_missing: bool = False) -> Sifted:
        """The points of all rows that have one. With `only_missing`, any other fault is an error.

        `group` is each row's stratum, if that is not to be read from the rows.
        """
        size = count_points(given) if group is None else len(group)
        if count_points(given) < size:
            given = take(given, np.zeros(size, np.intp))
        kept, reasons = np.arange(size), list[str]()

        def points_of(rows: Ints) -> Points:
            inputs = self.conform(given if len(rows) == size else take(given, rows))
            return self.points(inputs, self.stratum_of(inputs) if group is None else group[rows])

        while len(kept):
            try:
                return Sifted(points_of(kept), kept, size, reasons)
            except InputError as error:
                faulty = error.rows
                if only_missing > error.missing:
                    raise
                if faulty is None or len(faulty) != len(kept):
                    with muted():
                        faulty = rows_at_fault(points_of, kept)
                if faulty is None:
                    raise
                kept = kept[~faulty]
                reasons.append(str(error))
        return Sifted(None, kept, size, reasons)

    def rows(
        self,
        newdata: Any,
        stratified: bool = True,
        only_missing: bool = False,
        also: Iterable[object] = (),
    ) -> Sifted:
        """A point for each row of `newdata`. If not `stratified`, it need not name strata.

        With `only_missing`, the caller keeps quiet about missing values, as R does. Any other fault
        is warned of here, and is an error if no row is left. `also` is as in `count_rows`.
        """
        stratified = stratified or bool(self.stratum_factors)
        if self.strata and not stratified and isinstance(newdata, list):
            # A record need not name its stratum just because another does.
            return replace(self, strata=()).rows(newdata, False, only_missing, also)
        try:
            given = self.columns(newdata, batch=True)
        except NoRows as empty:
            if only_missing:
                warn(str(empty))
            return Sifted(None, np.zeros(0, np.intp), 0, [str(empty)])
        size = count_rows(newdata, given, also)
        if count_points(given) < size:
            given = take(given, np.zeros(size, np.intp))
        if placed := self.strata and (stratified or self.has_strata(given)):
            self._require_strata(given)
        group = None if placed else np.zeros(size, np.intp)
        try:
            return self.sift(given, group, only_missing)
        except InputError:
            if not only_missing or (found := self.sift(given, group)).points is None:
                raise
        warn_of_unpredicted(size - len(found.kept), found.reasons)
        return found

    def padded(self, sifted: Sifted) -> Points:
        """A point for every row. One that was not kept has NaN as its design and its offset."""
        found, kept, size, _ = sifted
        if found is not None and len(kept) == size:
            return found
        x, offset = np.full((size, len(self.design.names)), np.nan), np.full(size, np.nan)
        group = np.zeros(size, np.intp)
        if found is not None:
            x[kept], group[kept] = found.x, found.group
            offset[kept] = 0 if found.offset is None else found.offset
        return Points(x, group, offset)


def warn_of_unpredicted(count: int, reasons: list[str]) -> None:
    """One warning, for the rows that are NaN and for anything else that there is to say."""
    lost = [f"The result is NaN for {counted(count, 'row')}."] if count else []
    if message := " ".join([*lost, *reasons]):
        warn(message)


def count_points(inputs: Inputs) -> int:
    return len(next(iter(inputs.values()))) if inputs else 1


def count_rows(newdata: Any, inputs: Inputs, also: Iterable[object] = ()) -> int:
    """In a dict, only the inputs count, and the other columns that the call `also` names.

    For a fit without inputs, a dict whose columns all have one length is a table.
    """
    if (size := count_points(inputs)) > 1:
        return size
    if (table := UserData(newdata, "newdata")).n_rows:
        return table.n_rows
    sizes = [_length(table[name]) for name in also if isinstance(name, str) and name in table]
    if not inputs and len(every := {_length(table[name]) for name in table.names()}) == 1:
        sizes += every
    return max([1, *sizes])


def _length(values: Any) -> int:
    listlike = pd.api.types.is_list_like(values) and not isinstance(values, Mapping)
    return len(values) if listlike and isinstance(values, Sized) else 1


def take(inputs: Mapping[Node, Column], rows: Ints | slice) -> Inputs:
    return {node: column.take(rows) for node, column in inputs.items()}


def match(known: Groups, columns: Mapping[Node, Column], size: int) -> Ints:
    """Which of the known combinations of categories each row has; -1 for none."""
    if not columns:
        return np.zeros(size, np.intp)
    pairs = zip(columns.values(), known.keys, strict=True)
    codes = [known_codes(column, key.level_names()) for column, key in pairs]
    combinations = pd.MultiIndex.from_arrays([key.values for key in known.keys])
    return np.asarray(combinations.get_indexer(pd.MultiIndex.from_arrays(codes)), np.intp)


def check_numbers_of(columns: Iterable[Column]) -> None:
    for column in columns:
        check_finite(column, "Leave those rows out, or transform the term another way.")


def check_rowwise(transforms: TransformState, nodes: Iterable[Node]) -> None:
    """Refuse a Python function whose value in one of the fitted rows depends on the others."""
    if not transforms.callables:
        return
    whole, last = transforms.replay(transforms.inputs), slice(-1, None)
    alone = transforms.replay(take(transforms.inputs, last))
    for node in nodes:
        expected, found = whole.column(node).take(last), alone.column(node)
        if expected.coded or found.coded:
            same = expected.as_factor().levels == found.as_factor().levels
        else:
            same = np.allclose(expected.values, found.values, rtol=1e-9, atol=0)
        if not same:
            raise InputError(
                f"{node.text} depends on the other rows, so it would mean something else on "
                "newdata. Compute it as a column first."
            )


def label_key(column: Column) -> Column:
    key = column.as_factor()
    if key.missing() is None:
        return key
    codes = np.where(key.values < 0, len(key.levels), key.values)
    return replace(key, values=codes, levels=(*key.levels, pd.NA))


def _check_complete(columns: Iterable[Column]) -> None:
    if gaps := {column.label: mask for column in columns if (mask := column.missing()) is not None}:
        rows = np.logical_or.reduce(list(gaps.values()))
        raise InputError(
            f"In newdata, {listed(gaps, 5)} {'has' if len(gaps) == 1 else 'have'} a missing value, "
            f"or an undefined one, in {counted(int(rows.sum()), 'row')}. Fill it in, or drop the "
            "row.",
            rows,
            missing=True,
        )


def _check_spelling(names: list[str], known: list[str], optional: list[Node]) -> None:
    """Where covariates may be left out, a misspelt one would quietly keep its default."""
    missing = [name for name in known if name not in names]
    names = [name for name in names if name not in (node.label for node in optional)]
    if missing and (unknown := [name for name in names if name not in known]):
        raise InputError(
            f"newdata has {unknown[0]!r}, which is not a covariate.{nearest(unknown[0], missing)} "
            f"Give values for some of {listed(known)}."
        )
