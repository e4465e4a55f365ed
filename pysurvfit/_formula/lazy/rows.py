"""The rows of a fit with covariates, which the engine sums by stratum, time and status."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from ..._errors import InputError, check_flag, counted, shown
from ..._sample import Sample
from ..._types import Bools, Floats, Ints
from ..call_reader import CallReader
from ..column import Column
from ..evaluate import Evaluator
from ..functions import recode
from ..input_warnings import blanks_as_missing, holds_numbers, question_categories
from ..model_frame import ModelFrame, check_finite
from ..syntax import Node
from ..terms import Terms
from ..user_data import Counted, UserData, read_column
from .call import LazyCall
from .expressions import Translator, Value, constant, flag, total
from .kinds import Kinds
from .passes import changed_source, engine_failures
from .stages import COUNT, Stages

SAMPLE_ROWS = 100_000
# The most numbers that one pass hands over.
_MOST_SUMS = 100_000_000
_OUTSIDE, _MISSING, _WEIGHTLESS, _KEPT = range(4)
_FINITE = "Leave those rows out, or transform the term another way."


@dataclass(frozen=True, eq=False)
class Drawn:
    """A seeded sample of the kept rows, identical ones as one."""

    #: It evaluates the formula's variables on them, with the levels of all rows.
    evaluator: Evaluator
    #: Each row's kind, its weight, and how many such rows there are.
    kind: Ints
    weight: Floats
    repeats: Floats
    #: The probability with which each was drawn.
    share: float
    #: Which of the evaluator's rows these are.
    rows: Ints

    def column(self, node: Node) -> Column:
        return blanks_as_missing(node, self.evaluator.column(node)).take(self.rows)

    def sorted_like(self, kinds: Sample, order: Ints) -> tuple[Drawn, Sample]:
        """These rows in the order of a sample of the kinds, and as such a sample themselves."""
        place = np.argsort(order)[self.kind]
        rows = np.argsort(place, kind="stable")
        parts = {name: getattr(self, name)[rows] for name in ("kind", "weight", "repeats", "rows")}
        drawn, place = replace(self, **parts), place[rows]
        return drawn, Sample(
            bounds=np.searchsorted(place, kinds.bounds),
            time=kinds.time[place],
            event=kinds.event[place],
            start=None if kinds.start is None else kinds.start[place],
            cell=None if kinds.cell is None else kinds.cell[place],
            weights=drawn.weight * drawn.repeats,
            repeats=drawn.repeats,
            whole=kinds.whole,
        )


class LazyRows:
    """A first pass gives the sufficient statistics, and every later one must find the same rows.

    `frame` has the response and the grouping variables of each kind that is kept.
    """

    def __init__(
        self,
        call: LazyCall,
        grouping: Sequence[Node],
        covariates: Sequence[Node],
        na_action: str,
        timefix: bool,
        check: Callable[[CallReader], None] | None = None,
        group_categories: bool = False,
    ) -> None:
        """Sums are kept apart by the `grouping` variables; the engine evaluates the `covariates`.

        `check` sees the response before it is read. With `group_categories`, those covariates
        that are categorical join the grouping variables.
        """
        self.call, self.engine = call, (engine := call.engine)
        self._na_action, self._timefix = na_action, check_flag("timefix", timefix)
        extras = filter(None, (call.weights, call.subset))
        self._used = list(Kinds(engine, [*call.left, *grouping, *covariates, *extras]).thresholds)
        with engine_failures():
            stages = Stages(engine.frame.select(engine.alias[name] for name in self._used))
        self._translator = translator = Translator(engine, stages)
        grouped = [n for n in covariates if group_categories and translator.value(n).categorical]
        self.grouping = [*grouping, *grouped]
        self.covariates = covariates = [node for node in covariates if node not in grouped]
        self._kinds = Kinds(engine, [*call.left, *self.grouping])
        self._weighed = [*covariates, *([call.weights] if call.weights else [])]
        self.values = {node: translator.value(node) for node in self._weighed}
        self.weight = None if call.weights is None else self._read_weights(call.weights)
        state = self._state()
        self._census = self._take_census(stages, state)
        self.reader, self.frame = self._read_kinds(check)
        self._kept = self.frame.positions()
        self._check_finite()
        #: The rows that may be kept, with a column for each of `values`.
        self.stages = stages.branch(state == _KEPT)

    def summary(self, name: str, node: Node | None = None) -> Floats:
        """One of the first pass's figures, for each kind in `frame`."""
        return self._of_all_kinds(name, node)[self._kept]

    def ends(self, node: Node) -> Floats:
        """The least and the greatest finite value in all rows, those left out too."""
        low, high = (self._of_all_kinds(name, node) for name in ("least", "greatest"))
        return np.array([np.nanmin(low), np.nanmax(high)])

    @property
    def counts(self) -> Floats:
        return self.summary(COUNT)

    @property
    def mass(self) -> Floats:
        return self.counts if self.weight is None else self.summary("sum", self.call.weights)

    @property
    def whole(self) -> bool:
        """Whether all weights are whole numbers."""
        return self.weight is None or not self.summary("fractions").any()

    @property
    def most_sums(self) -> int:
        """For each kind, in one pass."""
        return _MOST_SUMS // len(self._census)

    def levels_seen(self, node: Node) -> Ints:
        """The codes that a categorical covariate has in the kept rows."""
        codes = range(len(self.values[node].levels))
        return np.flatnonzero([self.summary(f"level{code}", node).any() for code in codes])

    def sums(self, stages: Stages, purpose: str, **wanted: Sequence[nw.Expr]) -> dict[str, Floats]:
        """The `sum`, `min` or `max` of each expression: a row for each kind in `frame`."""
        if (count := sum(map(len, wanted.values()))) > self.most_sums:
            raise _too_many_sums(f"{len(self._census):,}", count)
        named = {how: {f"{how}{k}": x for k, x in enumerate(part)} for how, part in wanted.items()}
        factors = self._check_factors
        parts = [self.values[node].expr * constant(factor) for node, factor in factors.items()]
        check = {"check": total(parts)} if parts else {}
        tally = self._kinds.tally(stages, None, **named | {"sum": named.get("sum", {}) | check})
        found = self.engine.collect(tally, purpose)
        kind = self._kind_of(found)
        expected = np.flatnonzero(self._of_all_kinds("state") == _KEPT)
        order = np.argsort(kind)
        if not np.array_equal(kind[order], expected):
            raise changed_source()
        rows, counts = order[np.searchsorted(expected, self._kept)], self.counts
        gap = _numbers(found, "check")[rows] if parts else np.zeros(len(rows))
        gap -= sum(self.summary("sum", node) * factor for node, factor in factors.items())
        rounding = len(parts) * counts * (1e-13 + 2e-16 * counts)
        if (_numbers(found, COUNT)[rows] != counts).any() or not (np.abs(gap) <= rounding).all():
            raise changed_source()
        tables = {how: np.empty((len(part), len(rows))) for how, part in named.items()}
        for how, part in named.items():
            for row, name in zip(tables[how], part, strict=True):
                row[:] = _numbers(found, name)[rows]
        return {how: table.T for how, table in tables.items()}

    def leave_scope(self) -> None:
        """Let go of the caller's variables, for a fit that outlives the call."""
        self.engine.constants.caller = self.reader.evaluator.caller = None

    def draw(self, seed: int) -> Drawn:
        """Rows are chosen by a hash of their numbers, so neither order nor engine matters."""
        share = min(SAMPLE_ROWS / self.counts.sum(), 1)
        stages, keys = self.stages.branch(), self._kinds.key_columns()
        uniform = self._uniform(stages, seed) if share < 1 else None
        columns = {self.engine.alias[n]: nw.col(self.engine.alias[n]) for n in self._used} | keys
        columns |= {self._name("value", node): value.expr for node, value in self.values.items()}
        while True:
            rows = stages if uniform is None or share == 1 else stages.branch(uniform < share)
            found = self.engine.collect(rows.grouped(columns), "a sample")
            # Identical rows are drawn together, so many repeats make a poor sample.
            if share == 1 or 2 * len(found) >= SAMPLE_ROWS:
                return self._read_sample(found, share)
            share = min(share * SAMPLE_ROWS / max(len(found), 1), 1)

    def with_covariates(
        self, frame: ModelFrame, drawn: Drawn, strata: frozenset[Node]
    ) -> ModelFrame:
        """The frame with the sample's covariates dealt out, and every level of the kept rows.

        Its rows mean nothing, but they have all that is needed to name columns and read new rows.
        """
        variables = {node: drawn.column(node) for node in (*self.covariates, *self.grouping)}
        transforms = drawn.evaluator.transforms(variables, len(drawn.kind))
        rows = np.arange(len(frame)) % len(drawn.kind)
        inputs = {node: column.take(rows) for node, column in transforms.inputs.items()}
        for node in self.covariates:
            variables[node] = column = variables[node].take(rows)
            if (value := self.values[node]).levels:
                codes = np.resize(self.levels_seen(node), len(frame))
                variables[node] = column = replace(value.column or column, values=codes)
                if column.coded and not holds_numbers(column):
                    question_categories(column, self._translator.named)
        variables |= frame.variables
        transforms = replace(transforms, inputs=inputs)
        return replace(frame, strata=strata, variables=variables, transforms=transforms)

    def _read_weights(self, node: Node) -> nw.Expr:
        if self.values[node].coded:
            raise InputError(
                f"The weights {node.label!r} are text or categories. Give numbers, as in "
                f"weights='as.numeric({node.text})'."
            )
        return self.values[node].expr

    def _state(self) -> nw.Expr:
        """Whether each row is kept, or why not."""
        gaps, state = (
            [flag(value.expr.is_null()) for value in self.values.values()],
            constant(_KEPT),
        )
        chosen = None if self.call.subset is None else self._translator.value(self.call.subset)
        if chosen is not None:
            if not chosen.logical:
                raise InputError(
                    f"subset={shown(self.call.subset and self.call.subset.text)} is not TRUE or "
                    "FALSE for each row. Give a condition, such as 'age > 60'."
                )
            gaps.append(flag(chosen.expr.is_null()))
        if self.weight is not None:
            state = nw.when(self.weight == 0).then(constant(_WEIGHTLESS)).otherwise(state)
        if gaps:
            state = nw.when(total(gaps) > 0).then(constant(_MISSING)).otherwise(state)
        if chosen is not None:
            state = nw.when(chosen.expr == 0).then(constant(_OUTSIDE)).otherwise(state)
        return self._translator.stages.one(state)

    def _name(self, figure: str, node: Node | None) -> str:
        return figure if node is None else f"{figure}_of_{self._weighed.index(node)}"

    def _of_all_kinds(self, figure: str, node: Node | None = None) -> Floats:
        return _numbers(self._census, self._name(figure, node))

    def _take_census(self, stages: Stages, state: nw.Expr) -> nw.DataFrame[Any]:
        sums, least, greatest = dict[str, nw.Expr](), {}, {}
        for node, value in self.values.items():
            x, huge = value.expr, value.expr.abs() == constant(math.inf)
            finite = nw.when(~huge).then(x)
            figures = {"sum": finite, "missing": flag(x.is_null()), "infinite": flag(huge)}
            figures |= {f"level{code}": flag(x == code) for code in range(len(value.levels))}
            sums |= {self._name(name, node): figure for name, figure in figures.items()}
            least[self._name("least", node)] = greatest[self._name("greatest", node)] = finite
        unmatched = self._translator.unmatched
        sums |= {f"unmatched{k}": rows for k, rows in enumerate(unmatched.values())}
        if self.weight is not None:
            sums["fractions"] = flag(self.weight.floor() != self.weight)
        most = _MOST_SUMS // (width := len(sums) + 2 * len(least) + 10)
        tally = self._kinds.tally(stages, state, sum=sums, min=least, max=greatest)
        found = self.engine.collect(tally.head(most + 1), "the counts")
        if len(found) > most:
            raise _too_many_sums(f"over {most:,}", width)
        if any(_numbers(found, f"unmatched{k}").any() for k in range(len(unmatched))):
            raise changed_source()
        # In one order on every engine and in every run.
        keys = [key.values for key in self._keys_of(found)]
        return found[np.lexsort([*keys, _numbers(found, "state")])] if len(found) else found

    def _read_kinds(
        self, check: Callable[[CallReader], None] | None
    ) -> tuple[CallReader, ModelFrame]:
        """R's rules for the response, missing values and near ties, applied to the kinds."""
        call, state = self.call, self._of_all_kinds("state")
        if len(state) == 0:
            raise InputError("The data are empty: there are no rows. Check how they were filtered.")
        columns, repeats = self._kinds.read(self._census), self._of_all_kinds(COUNT)
        reader = CallReader(call.formula, Counted(columns, repeats), self.engine.constants.caller)
        if check is not None:
            check(reader)
        if call.subset is not None and (state == _OUTSIDE).all():
            raise InputError(f"No row meets the subset {call.subset.label!r}. Check the condition.")
        self._refuse_gaps(state != _OUTSIDE, state == _MISSING)
        least = np.ones(len(state))
        if call.weights is not None:
            least = np.nan_to_num(self._of_all_kinds("least", call.weights), nan=1)
        grouping = Terms(tuple((node,) for node in self.grouping)), frozenset(self.grouping)
        frame = reader.read(
            {"weights": np.where(state == _MISSING, np.nan, least)},
            None if call.subset is None else state != _OUTSIDE,
            self._na_action,
            self._timefix,
            split=lambda *_: grouping,
        )
        return reader, replace(frame.with_weight(), extras={}, asked=None)

    def _refuse_gaps(self, chosen: Bools, missing: Bools) -> None:
        none_left = missing[chosen].all()
        if not (none_left or (missing.any() and str(self._na_action).endswith("fail"))):
            return
        gaps = {n: int(self._of_all_kinds("missing", n)[chosen].sum()) for n in self.values}
        where = ", ".join(f"{n.label!r} in {counted(k, 'row')}" for n, k in gaps.items() if k)
        remedy = "Leave such terms out" if none_left else "Fill them in, or use na_action='omit'"
        raise InputError(
            f"{'No row is complete. ' * bool(none_left)}Values are missing: "
            f"{where or 'in the subset'}. {remedy}."
        )

    def _check_finite(self) -> None:
        for node in self.values:
            if count := int(self.summary("infinite", node).sum()):
                raise InputError(
                    f"{node.label!r} is infinite in {counted(count, 'row')}. {_FINITE}"
                )
            ends = np.append(self.summary("least", node), self.summary("greatest", node))
            check_finite(Column(node.label, "number", ends), _FINITE)

    @cached_property
    def _check_factors(self) -> dict[Node, float]:
        """Of a sum that changes with any value. Each part of it is at most 1 in size."""
        factors = {}
        for place, node in enumerate(self.values):
            size = np.abs([self.summary("least", node), self.summary("greatest", node)]).max()
            factors[node] = 1 / math.sqrt(1 + place / math.pi) / max(float(size), 1e-300)
        return factors

    def _keys_of(self, tally: nw.DataFrame[Any]) -> list[Column]:
        return [read_column(tally[name], name) for name in self._kinds.key_columns()]

    def _kind_of(self, tally: nw.DataFrame[Any]) -> Ints:
        """Each row's place in the census."""
        known = np.flatnonzero(self._of_all_kinds("state") == _KEPT)
        codes = np.zeros(len(known) + len(tally), np.intp)
        for old, new in zip(self._keys_of(self._census), self._keys_of(tally), strict=True):
            values = recode(new, old.level_names()) if old.coded else new.values
            own, distinct = pd.factorize(np.append(old.values[known], values), False, False)
            codes = pd.factorize(codes * len(distinct) + own)[0]
        # Codes are given out in order, so those of the census come first.
        if codes.max() >= len(known):
            raise changed_source()
        return known[codes[len(known) :]]

    def _uniform(self, stages: Stages, seed: int) -> nw.Expr:
        """A number from 0 to 1 that is spread evenly, and is the same for equal rows."""
        numbers = [value.expr for value in self.values.values()]
        for name in self._used:
            dtype, column = self.engine.schema[name], nw.col(self.engine.alias[name])
            if name not in self._kinds.thresholds:
                continue
            if dtype.is_numeric():
                numbers.append(self.engine.number(name))
            elif dtype in (nw.Date, nw.Datetime):
                numbers.append(column.dt.year().cast(nw.Float64) * 366 + column.dt.ordinal_day())
        rates = np.random.default_rng(seed).uniform(1, 2, (len(numbers), 2)).tolist()
        waves = [
            (x.cast(nw.Float64).fill_null(0).clip(-1e15, 1e15) * rate + phase).sin()
            for x, (rate, phase) in zip(numbers, rates, strict=True)
        ]
        mixed = stages.one(total([constant(0), *waves]) * 1e6)
        return mixed - mixed.floor()

    def _read_sample(self, found: nw.DataFrame[Any], share: float) -> Drawn:
        place = np.full(len(self._census), -1)
        place[self._kept] = np.arange(len(self._kept))
        kind = place[self._kind_of(found)]
        values = {node: _numbers(found, self._name("value", node)) for node in self.values}
        rows = np.lexsort([*values.values(), kind])
        rows = rows[kind[rows] >= 0]
        if len(rows) == 0:
            raise InputError(
                "Nearly all rows lack their time, status or stratum. Filter them out on the engine."
            )
        everywhere = self._translator.columns | self._kinds.read(self._census)
        columns = {
            name: _with_levels(self.engine.read(name, found), everywhere.get(name)).take(rows)
            for name in self._used
        }
        evaluator = Evaluator(UserData(columns), self.engine.constants.caller)
        evaluator.memories = self._translator.memories | self.reader.evaluator.memories
        weights = self.call.weights
        weight = np.ones(len(rows)) if weights is None else values[weights][rows]
        repeats = _numbers(found, COUNT)[rows]
        drawn = Drawn(evaluator, kind[rows], weight, repeats, share, np.arange(len(rows)))
        for node, value in self.values.items():
            _check_agreement(node, drawn.column(node), value, values[node][rows])
        return drawn


def _numbers(table: nw.DataFrame[Any], name: str) -> Floats:
    return np.array(table[name].cast(nw.Float64).to_numpy(), np.float64)


def _with_levels(column: Column, everywhere: Column | None) -> Column:
    if everywhere is None or not everywhere.coded:
        return column
    return replace(everywhere, values=recode(column, everywhere.level_names()))


def _check_agreement(node: Node, own: Column, value: Value, engine: Floats) -> None:
    """An engine that rounds otherwise could put rows on the other side of a threshold."""
    expected = recode(own, value.levels) if own.coded else own.values.astype(np.float64)
    size = np.abs(engine).max()
    if not np.allclose(engine, expected, rtol=1e-10, atol=1e-12 * size):
        raise InputError(
            f"The engine's values of {node.text} are not R's, as can happen through rounding. "
            "Compute it as a column on the engine."
        )


def _too_many_sums(kinds: str, sums: int) -> InputError:
    return InputError(
        f"The engine would hand over {sums:,} sums for each of {kinds} combinations of time, "
        f"status and stratum, and the limit is {_MOST_SUMS:,} in all. Round the times on the "
        "engine, or use fewer terms."
    )
