"""Fits to Parquet files that stay on their engine.

    python benchmarks/engines.py duckdb 100000000   # under a cap of 2 GB
    python benchmarks/engines.py dask 10000000      # on two local processes

It writes the files, about 10 bytes a row, to a temporary folder. With --check it also fits the
rows in memory, and prints the largest difference.
"""

import argparse
import resource
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from pysurvfit import coxph, survdiff, survfit
from pysurvfit._formula.lazy.passes import Engine

ROWS_IN_A_FILE = 1_000_000
TRUTH = {"age": 0.03, "score": -0.4, "armb": 0.2}
POINTS = {"age": [45, 60, 75]}
CALLS = {
    "km, two groups": lambda data: survfit("Surv(days, status) ~ arm", data),
    "grama": lambda data: survfit("Surv(days, status) ~ 1", data, method="grama"),
    "survdiff": lambda data: survdiff("Surv(days, status) ~ arm", data),
    "coxph, three columns": lambda data: coxph("Surv(days, status) ~ age + score + arm", data),
    "beran, three points": lambda data: survfit(
        "Surv(days, status) ~ age", data, method="beran", newdata=POINTS
    ),
}


def write(folder, n_rows):
    """Up to ten years of follow-up in days, under a Cox model."""
    for part in range(-(-n_rows // ROWS_IN_A_FILE)):
        random, size = (
            np.random.default_rng(part),
            min(ROWS_IN_A_FILE, n_rows - part * ROWS_IN_A_FILE),
        )
        age, score = random.normal(60, 10, size).round(2), random.normal(size=size).round(3)
        treated = random.integers(0, 2, size)
        eta = TRUTH["age"] * (age - 60) + TRUTH["score"] * score + TRUTH["armb"] * treated
        life, limit = random.exponential(2000 * np.exp(-eta)), random.integers(1, 3651, size)
        rows = pd.DataFrame({"age": age, "score": score, "treated": treated})
        rows["days"], rows["status"] = np.ceil(np.minimum(life, limit)).astype(int), life <= limit
        columns = "days, status::int as status, age, score, if(treated = 1, 'b', 'a') as arm"
        duckdb.from_df(rows).project(columns).write_parquet(str(folder / f"{part}.parquet"))


@contextmanager
def opened(engine, folder):
    if engine == "duckdb":
        settings = {"memory_limit": "2GB", "temp_directory": str(folder / "spill")}
        with duckdb.connect(config=settings) as connection:
            yield connection.read_parquet(str(folder / "*.parquet")), time.process_time
        return
    import dask.dataframe
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, memory_limit="1GB", **local) as workers,
        Client(workers) as client,
    ):

        def cpu():
            return time.process_time() + sum(client.run(time.process_time).values())

        yield dask.dataframe.read_parquet(folder), cpu


def count_passes():
    passes, collect = [], Engine.collect

    def counting(engine, frame, purpose):
        passes.append(purpose)
        return collect(engine, frame, purpose)

    Engine.collect = counting
    return passes


def difference(name, fit, rows):
    if name.startswith("beran"):
        options = {"method": "beran", "newdata": POINTS, "bandwidth": fit.bandwidth}
        own = survfit("Surv(days, status) ~ age", rows, **options)
    else:
        own = CALLS[name](rows)
    if name == "survdiff":
        return abs(fit.statistic / own.statistic - 1)
    tables = (one.table if name.startswith("cox") else one.to_frame() for one in (fit, own))
    found, expected = (table.select_dtypes("number").to_numpy() for table in tables)
    return np.nanmax(np.abs(found - expected) / np.maximum(np.abs(expected), 1))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("engine", choices=["duckdb", "dask"])
    parser.add_argument("rows", type=int)
    parser.add_argument("--check", action="store_true")
    given, passes = parser.parse_args(), count_passes()
    with tempfile.TemporaryDirectory() as name:
        write(folder := Path(name), given.rows)
        rows = pd.read_parquet(folder) if given.check else None
        with opened(given.engine, folder) as (frame, cpu):
            for label, call in CALLS.items():
                passes.clear()
                began = time.perf_counter(), cpu()
                str(fit := call(frame))
                wall, used = time.perf_counter() - began[0], cpu() - began[1]
                peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
                print(
                    f"{label:21} {wall:6.1f} s, {used:6.1f} s of CPU, {len(passes)} passes, "
                    f"this process's peak so far {peak:,.0f} MB",
                    flush=True,
                )
                if label.startswith("cox"):
                    print(f"    {fit.coef.round(5).to_dict()}; the truth is {TRUTH}")
                if rows is not None:
                    print(f"    differs from memory by {difference(label, fit, rows):.1e}")


if __name__ == "__main__":
    main()
