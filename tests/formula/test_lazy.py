"""Lazy frames give the same results as their rows in memory."""

import warnings

import numpy as np
import pandas as pd
import pytest
import slow
from engines import ENGINES, opened

from pysurvfit import gray_test, pairwise_survdiff, survdiff, survfit
from pysurvfit._formula.lazy import passes
from pysurvfit._formula.lazy.counts import count_rows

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


@pytest.fixture(scope="module", params=ENGINES)
def lazy(request, rows, tmp_path_factory):
    with opened(request.param, rows, tmp_path_factory.mktemp("parquet"), cluster=True) as frame:
        yield frame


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


@pytest.mark.parametrize(
    ("test", "status"), [(pairwise_survdiff, "status"), (gray_test, "factor(cause)")]
)
def test_other_comparisons(rows, lazy, test, status):
    found, expected = (test(f"Surv(time, {status}) ~ w", data).table for data in (lazy, rows))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-10)


def test_only_counts_leave_the_engine(rows, lazy):
    counted = count_rows("Surv(time, status == 2) ~ I(y > 0)", lazy, None, {"subset": "w >= 2"})
    chosen = rows[rows["w"] >= 2]
    kinds = chosen.assign(y=chosen["y"] > 0)[["time", "status", "y", "w"]].drop_duplicates()
    assert (len(counted.repeats), counted.repeats.sum()) == (len(kinds), len(chosen))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (
            "Surv(time, status) ~ x",
            {"method": "kiosse"},
            "needs every row.*coxph.*gray_test.*Collect",
        ),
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


def assert_as_in_memory(formula, lazy, rows, **options):
    """The same curves, printout and warnings."""
    seen = []
    for data in (lazy, rows):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = survfit(formula, data, **options)
        seen.append((fit.to_frame().to_csv(), fit.n_dropped, len(caught)))
    assert seen[0] == seen[1]


@pytest.mark.parametrize("engine", ["duckdb", "polars", "dask"])
@pytest.mark.parametrize(
    "subset",
    ["g == 'a'", "g != 'a'", "g %in% c('b', 'c')", "g != 'z'", "g < 'b'", "t > 2 & g != 'b'"],
)
def test_a_filter_hides_no_text(engine, subset):
    rows = pd.DataFrame(
        {
            "t": np.arange(1, 10),
            "g": ["a", "A", "a ", " ", "", None, "b", "c", "a"],
            "s": ["dead", "Dead", "alive", "dead", "alive", "dead", "alive", "dead", "alive"],
        }
    )
    with duckdb.connect() as connection:
        lazy = connection.from_df(rows) if engine == "duckdb" else pl.from_pandas(rows).lazy()
        if engine == "dask":
            lazy = pytest.importorskip("dask.dataframe").from_pandas(rows, 2)
        for event in ("dead", "Dead"):
            assert_as_in_memory(f"Surv(t, s == '{event}') ~ 1", lazy, rows, subset=subset)


def test_text_is_still_filtered_on_the_engine(rows, lazy):
    counted = count_rows("Surv(time) ~ 1", lazy, None, {"subset": "g == 'c'"})
    assert counted.repeats.sum() == (rows["g"].isna() | (rows["g"] == "c")).sum()


@pytest.fixture(params=["pyarrow", "pandas"])
def awkward(request, monkeypatch):
    """A DuckDB table, collected as it is with pyarrow installed and without."""
    if request.param == "pandas":
        monkeypatch.setattr(passes, "find_spec", lambda name: None)
    with duckdb.connect() as connection:
        connection.sql(
            """create table t (t int, g text collate nocase, "*" int, "a""b" int,
                s enum('lost', 'dead'), gap interval, first date, last date, open date);
            insert into t values
                (1, 'a', 5, 1, 'dead', '30 days', '2020-01-01', '2020-01-03', '2020-01-03'),
                (1, 'A', 6, 1, 'lost', '1 month', '2020-01-01', '9999-12-31', 'infinity'),
                (2, 'A', 5, 2, 'dead', '30 days', '2020-01-01', null, null),
                (3, 'b', 6, 2, 'lost', '2 days', '2020-01-01', '2020-01-03', null)"""
        )
        yield connection.table("t")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_collation_merges_no_groups(awkward):
    assert survfit("Surv(t) ~ g", awkward).table["n"].to_dict() == {"g=a": 1, "g=A": 2, "g=b": 1}
    assert survfit("Surv(t) ~ 1", awkward, subset="g != 'a'").n_risk.tolist() == [3, 2, 1]


def test_names_that_sql_reads_otherwise(awkward):
    assert survfit("Surv(`*`) ~ 1", awkward).time.tolist() == [5, 6]
    assert survfit('Surv(`a"b`) ~ 1', awkward).n_event.tolist() == [2, 2]


def test_a_month_cannot_hide_among_30_days(awkward):
    with pytest.raises(ValueError, match="'gap' is in months or years"):
        survfit("Surv(gap) ~ 1", awkward)
    assert survfit("Surv(gap) ~ 1", awkward.filter("t > 1")).time.tolist() == [2, 30]


def test_an_enum_status_has_its_first_level_as_censoring(awkward):
    lazy = awkward.select("t, s")
    for data in (lazy, lazy.df(), lazy.to_arrow_table()):
        fit = survfit("Surv(t, s) ~ 1", data, subset="t > 0")
        assert fit["dead"].pstate == pytest.approx([1 / 4, 5 / 8, 5 / 8])


def test_far_dates_on_the_engine(awkward):
    assert survfit("Surv(last - first) ~ 1", awkward).time.tolist() == [2, 2914634]
    with pytest.raises(ValueError, match=r"an infinite date.*last day of follow-up"):
        survfit("Surv(open - first) ~ 1", awkward)
