"""A frame's rows as Parquet files, opened on each engine. `.ci/variant spark` adds Spark."""

import os
import warnings
from contextlib import contextmanager

import numpy as np
import pytest

ENGINES = ["duckdb", "polars", "dask", *(["spark"] if os.environ.get("PYSURVFIT_SPARK") else [])]


@contextmanager
def opened(engine, rows, folder, cluster=False):
    """With `cluster`, Dask runs on two processes of its own."""
    for part in range(3):
        rows[part::3].to_parquet(folder / f"{part}.parquet", index=False)
    if engine == "duckdb":
        with pytest.importorskip("duckdb").connect() as connection:
            yield connection.read_parquet(str(folder / "*.parquet"))
    elif engine == "polars":
        pl = pytest.importorskip("polars")
        # NaN rather than null, which Polars sorts above every number.
        yield pl.scan_parquet(folder).with_columns(pl.col("x").fill_null(np.nan))
    elif engine == "spark":
        yield _spark().read.parquet(str(folder))
    else:
        with warnings.catch_warnings(action="ignore"):
            distributed = pytest.importorskip("distributed")
            frames = pytest.importorskip("dask.dataframe")
            local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
            workers = distributed.LocalCluster(n_workers=2, **local) if cluster else None
        if workers is None:
            yield frames.read_parquet(folder)
            return
        with workers, distributed.Client(workers) as client:
            client.wait_for_workers(2, timeout=60)
            yield frames.read_parquet(folder)


def _spark():
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "2",
    }
    with warnings.catch_warnings(action="ignore"):
        from pyspark.sql import SparkSession

        return SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
