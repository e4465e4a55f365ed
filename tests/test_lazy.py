"""Lazy frames give the same results as their rows in memory."""

import warnings

import numpy as np
import pandas as pd
import pytest
import slow

from pysurvfit import survdiff, survfit
from pysurvfit._formula.engine import count_rows

duckdb = pytest.importorskip("duckdb")
pl = pytest.importorskip("polars")
OUTSIDE = np.arange(3000) % 2


@pytest.fixture(scope="module")
def rows():
    rows = slow.random_rows(0, 3000, ties=True)
    # Coded 1/2, and with no event in the arm "c".
    rows["g"] = rows["g"].where((rows["status"] == 1) | (rows["y"] < 1), "c")
    rows["status"] += 1
    rows["start"] = np.floor(rows["time"] - 1)
    rows["cause"] = (rows["status"] - 1) * (1 + rows["w"] % 2)
    rows["x"] = rows["x"].round(2)
    rows["a.b"], rows["rows"] = rows["x"], rows["g"]
    rows["single"] = rows["x"].round(1).astype(np.float32)
    rows["gappy"] = rows["cause"].astype("Int64").where(rows.index % 50 > 0)
    for name, step in (("time", 97), ("x", 89), ("g", 83)):
        rows.loc[::step, name] = None
    return rows


@pytest.fixture(scope="module", params=["duckdb", "polars", "dask"])
def lazy(request, rows, tmp_path_factory):
    folder = tmp_path_factory.mktemp("parquet")
    for part in range(3):
        rows[part::3].to_parquet(folder / f"{part}.parquet", index=False)
    if request.param == "duckdb":
        with duckdb.connect() as connection:
            yield connection.read_parquet(str(folder / "*.parquet"))
    elif request.param == "polars":
        # NaN rather than null, which Polars sorts above every number.
        yield pl.scan_parquet(folder).with_columns(pl.col("x").fill_null(np.nan))
    else:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            distributed = pytest.importorskip("distributed")
            frames = pytest.importorskip("dask.dataframe")
            local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
            cluster = distributed.LocalCluster(n_workers=2, **local)
        with cluster, distributed.Client(cluster) as client:
            client.wait_for_workers(2, timeout=60)
            yield frames.read_parquet(folder)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("Surv(time, status) ~ g", {}),
        ("Surv(time, status) ~ 1", {"subset": "g == 'c'"}),
        ("Surv(time, status == 2) ~ g", {"subset": "x > 0.25 & w %in% c(1, 2) & !(y < -1)"}),
        ("Surv(time, time2 = status) ~ rows", {"subset": "status == 1 & a.b > 0"}),
        ("Surv(time, status) ~ sign(a.b)", {}),
        ("Surv(time, status) ~ cut(single, c(-9, 0.1, 0.7, 9))", {"subset": "single != 0.3"}),
        ("Surv(time, status) ~ factor(levels = c(3, 2, 1), x = w)", {}),
        ("Surv(time, ifelse(gappy > 0, 2, 1)) ~ 1", {"subset": "w > 1"}),
        ("Surv(time, sign(gappy)) ~ 1", {"subset": "w > 1"}),
        ("Surv(time * 12, status) ~ cut(x, c(-1, 0, 0.5, Inf))", {"stype": 2, "ctype": 2}),
        ("Surv(start, time, status) ~ I(x <= 0)", {"weights": "w/2", "start_time": 0.5}),
        ("Surv(time, status) ~ 1", {"weights": "w", "conf_type": "bootstrap", "n_boot": 20}),
        ("Surv(time, status) ~ 1", {"robust": True}),
        ("Surv(time, factor(cause)) ~ 1", {"weights": "w + 0.5"}),
        ("Surv(time, status) ~ g", {"method": "grama", "subset": "g != 'c'"}),
    ],
)
def test_curves(rows, lazy, formula, options):
    found, expected = (survfit(formula, data, **options) for data in (lazy, rows))
    pd.testing.assert_frame_equal(
        found.to_frame(), expected.to_frame(), check_dtype=False, rtol=1e-10
    )
    assert str(found) == str(expected)


def test_survdiff(rows, lazy):
    formula = "Surv(time, status) ~ g + strata(x > 0)"
    found, expected = (survdiff(formula, data, 1, subset="y > -1") for data in (lazy, rows))
    assert found.statistic == pytest.approx(expected.statistic, rel=1e-12)
    assert str(found) == str(expected)


def test_only_counts_leave_the_engine(rows, lazy):
    counted = count_rows("Surv(time, status == 2) ~ I(y > 0)", lazy, None, {"subset": "w >= 2"})
    chosen = rows[rows["w"] >= 2]
    kinds = chosen.assign(y=chosen["y"] > 0)[["time", "status", "y", "w"]].drop_duplicates()
    assert (len(counted.repeats), counted.repeats.sum()) == (len(kinds), len(chosen))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Surv(time, status) ~ x", {"method": "beran"}, "needs every row.*Collect"),
        ("Surv(time, status) ~ I(x > median(x))", {}, r"median\(x\) needs all rows"),
        ("Surv(time, status) ~ cut(x, 3)", {}, "needs all rows"),
        ("Surv(time, status) ~ 1", {"id": "w"}, "belong together"),
        ("Surv(time, status) ~ 1", {"weights": [1, 2]}, "weights cannot be an array"),
        ("Surv(time, status) ~ OUTSIDE", {}, "OUTSIDE cannot be an array"),
        ("Surv(time, status) ~ I(x > OUTSIDE)", {}, "OUTSIDE cannot be an array"),
        ("Surv(time, status) ~ 1", {"weights": "OUTSIDE"}, "cannot be an array"),
        ("Surv(time, status) ~ 1", {"subset": "OUTSIDE == 1"}, "cannot be an array"),
        ("Surv(time, status) ~ I(OUTSIDE %in% w)", {}, "needs all rows"),
        ("Surv(tim, status) ~ 1", {}, "no column 'tim'.*Did you mean 'time'"),
        ("Surv(time, status) ~ 1", {"subset": "w > 9"}, "no row meets the subset"),
    ],
)
def test_refusals(rows, formula, options, message):
    with pytest.raises(ValueError, match=message):
        survfit(formula, pl.from_pandas(rows).lazy(), **options)


def test_an_enum_keeps_its_order():
    query = (
        "select i as t, (['low', 'high'][i % 2 + 1])::enum('low', 'high') as g from range(6) r(i)"
    )
    with duckdb.connect() as connection:
        fit = survfit("Surv(t) ~ g", connection.sql(query))
    assert list(fit.table.index) == ["g=low", "g=high"]


def test_intervals_are_days():
    query = "select unnest([interval 36 hour, interval 2 day, null]) as t, interval 1 month as m"
    with duckdb.connect() as connection:
        fit = survfit("Surv(t) ~ 1", connection.sql(query))
        assert (fit.time.tolist(), fit.n_dropped) == ([1.5, 2], 1)
        with pytest.raises(ValueError, match="months or years"):
            survfit("Surv(m) ~ 1", connection.sql(query))


def test_a_status_computed_from_an_interval():
    query = "select i as t, to_days(i::int) as gap from range(1, 6) r(i)"
    with duckdb.connect() as connection:
        fit = survfit("Surv(t, as.numeric(gap < 4)) ~ 1", connection.sql(query), subset="t > 1")
    assert fit.n_event.tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize("subset", [None, "t > 0"])
def test_dask_keeps_the_order_of_categories(subset):
    frames = pytest.importorskip("dask.dataframe")
    states = pd.Categorical(["lost", "dead", "dead", "lost"], ["lost", "dead"])
    lazy = frames.from_pandas(pd.DataFrame({"t": [1, 2, 3, 4], "s": states}), 2)
    table = survfit("Surv(t, s) ~ 1", lazy, subset=subset).to_frame()
    assert table.query("state == 'dead'")["pstate"].tolist() == pytest.approx(
        [0, 1 / 3, 2 / 3, 2 / 3]
    )
