"""Passes over a lazy frame: DuckDB, Polars, Dask or Spark. Each ends whole, or in an error."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec
from threading import Event, Thread
from types import FrameType
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
lazy from tqdm import tqdm

from ..._errors import InputError
from ..._parallel import Run, _someone_is_watching
from ..column import Column
from ..evaluate import Evaluator, unknown_column
from ..syntax import Node
from ..user_data import SAS_ZERO, UserData, read_column, unequal_days

_MONTHS = ("year", "month")
_LONGEST_QUOTE = 300


class Engine:
    """A lazy frame under plain column names, and the scope in which a formula's constants are."""

    def __init__(self, data: Any, caller: FrameType | None, run: Run) -> None:
        self.run, self.passes = run, 0
        self.constants = Evaluator(UserData(None), caller)
        frame = nw.from_native(data)
        self.on_duckdb = frame.implementation.is_duckdb()
        with engine_failures():
            self.schema = frame.collect_schema()
            # Engines read a name such as ph.ecog as a path, so they see only plain ones.
            self.alias = {name: f"column{place}" for place, name in enumerate(self.schema)}
            self.frame = _renamed(frame, self.alias)
            if self.on_duckdb:
                dtypes = self.frame.collect_schema().dtypes()
                self.schema = nw.Schema(zip(self.alias, dtypes, strict=True))
        self.table = UserData(dict(self.schema))

    def uses_frame(self, node: Node) -> bool:
        return any(name in self.schema for name in node.names())

    def constant(self, node: Node) -> Column:
        try:
            return self.constants.column(node)
        except InputError:
            if node.kind != "name":
                raise
            raise unknown_column(node.name, self.table, "the data") from None

    def number(self, name: str) -> nw.Expr:
        # Some engines order NaN above every number; for R it is missing.
        column, dtype = nw.col(self.alias[name]), self.schema[name]
        if dtype == nw.Float64:
            zero, sas_zero = (nw.lit(value, nw.Float64()) for value in (0.0, SAS_ZERO))
            return nw.when(column == sas_zero).then(zero).otherwise(column.fill_nan(None))
        return column.fill_nan(None) if dtype.is_float() else column.cast(nw.Float64)

    def precision(self, name: str) -> type[np.floating[Any]]:
        """Narrow floats are read as the decimals that they show, which no engine does itself."""
        narrow: dict[str, type[np.floating[Any]]] = {"Float16": np.float16, "Float32": np.float32}
        return narrow.get(str(self.schema[name]), np.float64)

    def collect(self, frame: nw.LazyFrame[Any], purpose: str) -> nw.DataFrame[Any]:
        self.passes += 1
        with (
            _clock(f"Pass {self.passes} on the engine, for {purpose}", self.run),
            engine_failures(),
        ):
            return self._collect(frame)

    def _collect(self, frame: nw.LazyFrame[Any]) -> nw.DataFrame[Any]:
        if not self.on_duckdb or find_spec("pyarrow"):
            return frame.collect()
        try:
            return frame.collect("pandas")
        except import_module("duckdb").ConversionException as error:
            raise InputError(
                f"DuckDB cannot hand these columns to pandas ({error}). If an infinite date means "
                "that follow-up goes on, put the last day of follow-up in its place."
            ) from None

    def refuse_months(self, name: str) -> None:
        """DuckDB counts a month and 30 days as one value, and may hand over either."""
        if self.on_duckdb and self.schema[name] == nw.Duration:
            parts = (f"date_part('{part}', {self.alias[name]}) != 0" for part in _MONTHS)
            with engine_failures():
                rows = self.frame.to_native().filter(" OR ".join(parts)).select("1").limit(1)
                if rows.fetchall():
                    raise unequal_days(name)

    def read(self, name: str, collected: nw.DataFrame[Any]) -> Column:
        dtype, series = self.schema[name], collected[self.alias[name]]
        if isinstance(dtype, nw.Enum):
            # The rows may come back without the order of the categories.
            return read_column(pd.Categorical(series.to_list(), list(dtype.categories), True), name)
        return read_column(series, name)


@contextmanager
def engine_failures() -> Iterator[None]:
    """Whatever an engine raises, as one kind of error; and Ctrl-C as itself."""
    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        # A panic in Polars is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        # DuckDB hears Ctrl-C, but raises an error of its own.
        if str(error) == "Query interrupted":
            raise KeyboardInterrupt from None
        said = " ".join(str(error).split())[:_LONGEST_QUOTE].rstrip(".")
        raise RuntimeError(
            f"The lazy frame's engine failed with {type(error).__name__}: {said}. Nothing was "
            "fitted. Check that the frame can be read on its own, and that the engine has the "
            "memory that it needs."
        ) from error


@contextmanager
def _clock(label: str, run: Run) -> Iterator[None]:
    """Show how long a pass has taken, since no engine says how long it will."""
    if not (run.progress and _someone_is_watching()):
        yield
        return

    def tick() -> None:
        while not done.wait(0.25):
            bar.update()

    done = Event()
    with tqdm(desc=label, bar_format="{desc}: {elapsed}", delay=1, leave=False) as bar:
        ticking = Thread(target=tick, daemon=True)
        with suppress(RuntimeError):  # If no thread can be started, the clock stands still.
            ticking.start()
        try:
            yield
        finally:
            done.set()
            if ticking.is_alive():
                ticking.join()


def changed_source() -> RuntimeError:
    return RuntimeError(
        "The lazy frame's rows changed between two passes, so nothing was fitted. Fit a copy that "
        "is not being written to, and store any random sample or column before the fit."
    )


def _renamed(frame: nw.LazyFrame[Any], alias: Mapping[str, str]) -> nw.LazyFrame[Any]:
    native = frame.to_native()
    if frame.implementation.is_spark_like():
        # By position, since Spark cannot even be asked to rename a name with a dot.
        native = native.toDF(*alias.values())
    elif frame.implementation.is_duckdb():
        # By position, since SQL takes age and AGE for one name. Text is compared byte by byte.
        if len(alias) < len(native.columns):
            twice = next(name for name in alias if native.columns.count(name) > 1)
            raise InputError(f"More than one column is named {twice!r}. Rename or drop the others.")
        columns = []
        for place, (name, dtype) in enumerate(zip(native.columns, native.types, strict=True), 1):
            column = f"CAST(#{place} AS VARCHAR)" if str(dtype) == "UUID" else f"#{place}"
            collation = ' COLLATE "binary"' * (str(dtype) == "VARCHAR")
            columns.append(f"{column}{collation} AS {alias[name]}")
        native = native.project(", ".join(columns))
    else:
        return frame.rename(dict(alias))
    renamed: nw.LazyFrame[Any] = nw.from_native(native)
    return renamed
