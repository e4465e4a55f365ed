"""Counting the rows of a lazy frame on its own engine, for the methods that need no more.

The engine evaluates none of R's expressions here. It filters by what it can tell of the subset,
and counts the rows with each distinct value of the formula's variables: the sufficient statistics.
"""

from collections.abc import Iterator, Mapping
from types import FrameType
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ..._errors import InputError, muted
from ..._parallel import Run
from ..evaluate import Evaluator
from ..syntax import Node
from ..user_data import Counted, UserData, read_column
from .call import LazyCall
from .kinds import COMPARISONS, Kinds
from .passes import changed_source, engine_failures
from .stages import COUNT, Stages


def count_rows(
    formula: object,
    data: Any,
    caller: FrameType,
    arguments: Mapping[str, Any],
    progress: bool = True,
) -> Counted:
    """The counts for a call, whose per-row `arguments` are given by name."""
    call = LazyCall.read(formula, data, caller, arguments, Run(progress=progress))
    left, subset = call.left, call.subset
    arrays = dict(zip(("time", "time2", "event"), left[0].args, strict=False))
    arrays.update(left[0].keywords)
    status = arrays.get("event", arrays.get("time2"))
    kinds = Kinds(
        call.engine, [*left, *call.terms.variables, *filter(None, (call.weights, subset))]
    )
    return _Counter(kinds).count(subset, status)


class _Counter:
    def __init__(self, kinds: Kinds) -> None:
        self.kinds, self.engine = kinds, kinds.engine
        self.schema, self.alias = kinds.engine.schema, kinds.engine.alias
        #: The texts from which a filter was made.
        self.judged: dict[str, nw.Series[Any]] = {}

    def count(self, subset: Node | None, status: Node | None) -> Counted:
        kinds = self.kinds
        conditions = [] if subset is None or kinds.needs_all_rows else list(self._may_hold(subset))
        with engine_failures():
            used = self.engine.frame.select(self.alias[name] for name in kinds.thresholds)
        counts = self.engine.collect(kinds.tally(Stages(used, conditions)), "the counts")
        if len(counts) == 0:
            raise InputError("The data are empty, or no row meets the subset. Check the filter.")
        repeats = counts[COUNT].to_numpy().astype(np.float64)
        if conditions:
            counts = self._with_values_outside(counts, status)
        return Counted(kinds.read(counts), np.pad(repeats, (0, len(counts) - len(repeats))))

    def _may_hold(self, subset: Node) -> Iterator[nw.Expr]:
        """Conditions that every row of the subset meets, and every row where it is missing."""
        if subset.calls("&", "("):
            for part in subset.args:
                yield from self._may_hold(part)
        elif (compared := self.kinds.against_constants(subset)) and not subset.calls("cut"):
            name, constant = compared
            dtype, wide = self.schema[name], self.engine.precision(name) is np.float64
            if dtype == nw.String and constant.kind == "text":
                yield from self._text_may_hold(subset, name)
            elif dtype.is_numeric() and wide and constant.kind == "number":
                column, values = self.engine.number(name), constant.numbers().tolist()
                if constant.missing() is None and subset.calls("%in%"):
                    yield column.is_null() | column.is_in(values)
                elif constant.missing() is None and len(constant) == 1:
                    yield column.is_null() | COMPARISONS[subset.name](column, values[0])

    def _text_may_hold(self, condition: Node, name: str) -> Iterator[nw.Expr]:
        """Each distinct text is judged here, since the engine has other rules for blanks."""
        if name not in self.judged:
            self.judged[name] = self._values_of((name,))[self.alias[name]].drop_nulls()
        if len(distinct := self.judged[name]) == 0:
            return
        table = UserData({name: read_column(distinct, name)})
        # The fit evaluates the condition again, on the same values, and warns then.
        with muted():
            fails = Evaluator(table, self.engine.constants.caller).column(condition).values == 0
        texts, column = np.array(distinct.to_list(), object), nw.col(self.alias[name])
        if fails.all():
            yield column.is_null()
        elif fails.mean() > 0.5:
            yield column.is_null() | column.is_in(texts[~fails].tolist())
        elif fails.any():
            yield column.is_null() | ~column.is_in(texts[fails].tolist())

    def _values_of(self, names: tuple[str, ...]) -> nw.DataFrame[Any]:
        """The combinations that these columns take over all rows, typed as in the counts."""
        engine, cuts = self.engine, self.kinds.cuts
        alike = [engine.number(name) if cuts(name) else nw.col(self.alias[name]) for name in names]
        with engine_failures():
            distinct = engine.frame.select(alike).unique()
        return engine.collect(distinct, f"the values of {', '.join(names)}")

    def _with_values_outside(
        self, counts: nw.DataFrame[Any], status: Node | None
    ) -> nw.DataFrame[Any]:
        """Add rows for the values that the subset hides, which a fit in memory would see.

        They decide whether 1 means an event, and whether a text is misspelt or unreadable.
        """
        texts, used = (nw.String, nw.Categorical, nw.Enum), self.kinds.thresholds
        wanted: list[tuple[str, ...]] = [(name,) for name in used if self.schema[name] in texts]
        if status is not None and not status.calls(*COMPARISONS, "%in%"):
            wanted.append(tuple(n for n in dict.fromkeys(status.names()) if n in self.schema))
        found = {names: self._values_of(names) for names in dict.fromkeys(wanted) if names}
        for name, before in self.judged.items():
            # The filter would have left out the rows of a text that came since.
            if set(found[name,][self.alias[name]].drop_nulls().to_list()) != set(before.to_list()):
                raise changed_source()
        parts = [
            counts[np.zeros(len(seen), np.intp)].with_columns(*seen.iter_columns())
            for seen in found.values()
        ]
        return nw.concat([counts, *parts])
