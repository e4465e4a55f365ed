"""A query in the making: columns and filters in turn, and at last sums by groups."""

from collections.abc import Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from .passes import engine_failures

COUNT = "rows"
_ROWS_AT_ONCE = 100_000
_FENCE = "monotonically_increasing_id() AS fence"

#: New columns by name, or a condition that rows must meet.
Step = Mapping[str, nw.Expr] | nw.Expr


class Stages:
    """Each step is a column, so that no expression repeats another."""

    def __init__(self, source: nw.LazyFrame[Any], steps: Sequence[Step] = ()) -> None:
        self._source, self._steps = source, list(steps)

    def add(self, *columns: nw.Expr) -> list[nw.Expr]:
        named = {f"step{len(self._steps)}_{place}": x for place, x in enumerate(columns)}
        if named:
            self._steps.append(named)
        return [nw.col(name) for name in named]

    def one(self, column: nw.Expr) -> nw.Expr:
        return self.add(column)[0]

    def branch(self, *conditions: nw.Expr) -> Stages:
        """A copy, of the rows that meet the conditions."""
        return Stages(self._source, [*self._steps, *conditions])

    def grouped(
        self, keys: Mapping[str, nw.Expr], **summaries: Mapping[str, nw.Expr]
    ) -> nw.LazyFrame[Any]:
        """By the keys, the COUNT of rows, and the `sum`, `min` or `max` of more columns."""
        columns = {name: x for part in (keys, *summaries.values()) for name, x in part.items()}
        found = [getattr(nw.col(name), how)() for how, part in summaries.items() for name in part]
        steps, names = self._steps, list(keys)
        staged = not all(isinstance(step, nw.Expr) for step in steps)

        # These two are local, so that Dask's workers need not have this package.
        def query(frame: nw.LazyFrame[Any]) -> nw.LazyFrame[Any]:
            for step in steps:
                if not isinstance(step, nw.Expr):
                    frame = frame.with_columns(**step)
                elif staged and frame.implementation.is_spark_like():
                    # Spark would spell out every step behind a condition, each time that it is
                    # used. It moves no condition past a column that is not deterministic.
                    fenced = frame.to_native().selectExpr("*", _FENCE)
                    frame = nw.from_native(fenced).filter(step, nw.col("fence") >= 0).drop("fence")
                else:
                    frame = frame.filter(step)
            groups = frame.select(**columns).group_by(*names, drop_null_keys=False)
            return groups.agg(*found, nw.len().alias(COUNT))

        def in_pandas(rows: pd.DataFrame) -> pd.DataFrame:
            starts = range(0, max(len(rows), 1), _ROWS_AT_ONCE)
            blocks = (rows.iloc[k : k + _ROWS_AT_ONCE].reset_index(drop=True) for k in starts)
            with np.errstate(all="ignore"):
                parts = [query(nw.from_native(block).lazy()).to_native() for block in blocks]
            filled: list[pd.DataFrame] = [part for part in parts if len(part)] or parts[:1]
            return pd.concat(filled, ignore_index=True)

        with engine_failures():
            native = self._source.to_native()
            if not (staged and hasattr(native, "map_partitions")):
                return query(self._source)
            # Dask would take minutes to plan so many steps, so each partition takes them at once.
            parts = native.map_partitions(
                in_pandas,
                meta=in_pandas(native._meta),
                enforce_metadata=False,
                clear_divisions=True,
            )
            groups = nw.from_native(parts).group_by(*names, drop_null_keys=False)
            summed: nw.LazyFrame[Any] = groups.agg(*found, nw.col(COUNT).sum())
            return summed
