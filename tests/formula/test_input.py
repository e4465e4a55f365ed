"""Kinds of input that people really have, and the errors for those that cannot be read."""

import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from pysurvfit import Surv, datasets, survfit

PLAIN = "Surv(time, status) ~ 1"
GROUPED = "Surv(time, status) ~ g"
ROWS = {
    "time": [3, 1, None, 4, 2, 6, 5],
    "status": [1, 0, 1, 1, None, 1, 0],
    "g": ["b", "a", "a", "a", "b", None, "b"],
}
FRAMES = {
    "dict": lambda: ROWS,
    "pandas": lambda: pd.DataFrame(ROWS, index=[7] * 7),
    "nullable": lambda: pd.DataFrame(ROWS).convert_dtypes(),
    "arrow-backed": lambda: pd.DataFrame(ROWS).convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda: pd.DataFrame(ROWS, dtype=object).fillna(pd.NA),
    "categories": lambda: pd.DataFrame(ROWS).astype({"g": "category", "time": "category"}),
    "boolean": lambda: pd.DataFrame(ROWS).astype({"status": "boolean", "time": "float32"}),
    "text": lambda: {**ROWS, "time": [" 3 ", "1.0", "", "4e0", "2", "6", "+5"]},
    "decimal": lambda: {**ROWS, "time": [t and decimal.Decimal(t) for t in ROWS["time"]]},
    "timedelta": lambda: {**ROWS, "time": pd.to_timedelta(ROWS["time"], unit="D")},
    "masked": lambda: {**ROWS, "time": np.ma.masked_equal([3, 1, -9, 4, 2, 6, 5], -9)},
    "strided": lambda: {**ROWS, "time": np.array(ROWS["time"], ">f8").repeat(2)[::2]},
    "polars": lambda: pl.DataFrame(ROWS),
    "polars kinds": lambda: pl.DataFrame(ROWS).with_columns(
        pl.col("g").cast(pl.Categorical),
        pl.col("status").cast(pl.Boolean),
        time=pl.duration(days="time"),
    ),
    "polars enum": lambda: pl.DataFrame(ROWS).cast({"g": pl.Enum(["a", "z", "b"])}),
    "arrow": lambda: pa.table(ROWS),
    "arrow dictionary": lambda: pa.table(pd.DataFrame(ROWS).astype({"g": "category"})),
}


@pytest.mark.parametrize("make", FRAMES.values(), ids=FRAMES)
def test_every_kind_of_frame_gives_the_same_curves(make):
    fit = survfit(GROUPED, make())
    found = fit.to_frame()[["strata", "time", "n_risk", "surv"]].to_numpy().tolist()
    assert found == [["g=a", 1, 2, 1], ["g=a", 4, 1, 0], ["g=b", 3, 2, 0.5], ["g=b", 5, 1, 0.5]]
    assert fit.n_dropped == 3
    assert "3 observations deleted due to missingness" in str(fit)


@pytest.mark.parametrize(
    "status",
    [
        [2, 1, 2, 1],
        [1.0, 0.0, 1.0, 0.0],
        [True, False, True, False],
        [" Yes", "NO", "yes ", "no"],
        ["TRUE", "false", "True", " 0"],
        ["2", "1", " 2", "1"],
    ],
)
def test_codings_of_the_status(status):
    assert list(survfit(Surv([1, 2, 3, 4], status)).n_event) == [1, 0, 1, 0]


@pytest.mark.parametrize("missing", [np.nan, None, pd.NA])
@pytest.mark.parametrize("column", ["time", "status", "g", "w", "unit"])
def test_a_missing_value_anywhere_drops_the_row(missing, column):
    rows = {"time": [1, 2, 3], "status": [2, 2, 2], "g": ["a"] * 3, "w": [1] * 3, "unit": [1, 2, 3]}
    rows[column][0] = missing
    fit = survfit("Surv(time, status == 2) ~ g", rows, weights="w", id="unit")
    assert (fit.n_dropped, list(fit.time)) == (1, [2, 3])
    with pytest.raises(ValueError, match=f"missing: '{column}"):
        survfit(GROUPED, rows, weights="w", id="unit", na_action="fail")


def test_near_ties():
    lifetimes = Surv([0.1 + 0.2, 0.3, 1], [1, 0, 1])
    assert survfit(lifetimes).predict(0.5).iloc[0, 0] == pytest.approx(2 / 3)
    assert survfit(lifetimes, timefix=False).predict(0.5).iloc[0, 0] == 0.5


def test_delayed_entry():
    assert survfit(Surv([0, 0, 1], [1, 2, 3], [1, 1, 1])).predict(1).iloc[0, 0] == 0.5
    with pytest.warns(UserWarning, match="Dropped 2 rows in which 'start' is not before 'stop'"):
        fit = survfit(Surv([0, 2, 5], [1, 2, 3], [1, 1, 1]))
    assert fit.n_dropped == 2


def test_dates_and_durations_are_days():
    start = pd.to_datetime(["2020-02-28 10:20", "2021-01-01 07:01"])
    rows = {"start": start, "end": start + pd.to_timedelta([7, 1.5], unit="D"), "status": [1, 1]}
    fit = survfit("Surv(end - start, status) ~ 1", rows, timefix=False)
    assert list(fit.time) == [1.5, 7]
    assert "in days" in str(fit)
    assert fit.predict([datetime.timedelta(days=2)]).iloc[0, 0] == 0.5
    assert list(
        survfit(PLAIN.replace("time", "end - start"), rows, subset="start > '2020-06-01'").time
    ) == [1.5]
    with pytest.raises(ValueError, match=r"dates.*Surv\(end - start, status\)"):
        survfit("Surv(end, status) ~ 1", rows)


def test_series_are_never_mispaired():
    time, status = pd.Series([1, 2, 3]), pd.Series([1, 0, 0], index=[2, 1, 0])
    frame = pd.DataFrame({"time": time, "dead": 1})
    for attempt in (
        lambda: Surv(time, status),
        lambda: survfit(PLAIN, {"time": time, "status": status}),
        lambda: survfit("Surv(time, dead) ~ 1", frame, weights=status),
        lambda: survfit(Surv(time), subset=status > 0),
    ):
        with pytest.raises(ValueError, match="different indexes"):
            attempt()


def test_the_users_data_are_neither_changed_nor_followed(lung):
    before = lung.copy()
    arrays = {name: lung[name].to_numpy(float, copy=True) for name in ("time", "status", "age")}
    fits = [
        survfit("Surv(time, status) ~ age", data, method="gebauer", bandwidth=5)
        for data in (lung, arrays)
    ]
    pd.testing.assert_frame_equal(lung, before)
    for array in arrays.values():
        array[:] = 0
    assert_allclose(*(fit.predict([300], {"age": 60}) for fit in fits))


@pytest.mark.parametrize("method", ["km", "beran", "iglesias", "gebauer"])
@pytest.mark.parametrize(
    ("time", "status", "last"),
    [([0, 0, 0], [1, 1, 1], 0), ([5], [1], 0), ([1, 2, 3], [0, 0, 0], 1)],
    ids=["all times 0", "one row", "no events"],
)
def test_degenerate_data_with_a_constant_covariate(method, time, status, last):
    rows = {"time": time, "status": status, "g": [4.0] * len(time)}
    fit = survfit(GROUPED, rows, method=method)
    assert fit.surv[-1] == (0 if method == "gebauer" else last)
    assert "g=4" in f"{fit}{fit.summary()}"
    assert len(fit.quantile()) + len(fit.rmst()) == 4
    for fun in (None, "cumhaz", "cloglog"):
        fit.plot(fun=fun, risk_table=True).figure.canvas.draw()


def test_negative_times_warn():
    with pytest.warns(UserWarning, match="negative in 1 row, down to -2") as caught:
        survfit(Surv([-2, 1], [1, 1]))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"status": [0, 1, 2]}, {}, r"values 0 .*, 2 .*status == 2.*factor\(status\)"),
        ({"status": ["dead", "alive", "dead"]}, {}, "'alive' .*'dead' .*status == 'dead'"),
        ({"status": ["yes", "2", "1"]}, {}, "not clear which rows are events"),
        ({"status": [0, 0.5, 1]}, {}, "values 0 .*, 0.5 .*, 1 "),
        ({"time": ["12,5", "3", "4"]}, {}, "'time'.*'12,5'.*decimal"),
        ({"time": ["12+", "3", "4"]}, {}, r"'12\+'.*mark"),
        ({"time": ["1_0", "3", "4"]}, {}, "'1_0'"),
        ({"time": ["2020-01-03"] * 3}, {}, "looks like a date"),
        ({"time": [1, np.inf, 3]}, {}, "'time' is infinite in 1 row"),
        ({"time": [None] * 3}, {}, "No row is complete"),
        ({"time": [1, 2]}, {}, "'time' has 2 values but 'status' has 3"),
        ({"time": [], "status": []}, {}, "empty"),
        ({}, {"weights": [1, -1, 1]}, "negative value, -1"),
        ({}, {"weights": [0, 0, 0]}, "all 0"),
        ({}, {"weights": [1, 2]}, "2 values.*3 rows"),
        ({}, {"weights": "tme"}, "no column 'tme'.*Did you mean 'time'"),
        ({}, {"subset": "time > 9"}, "No row meets"),
        ({}, {"subset": [0, 1, 2]}, "not TRUE or FALSE"),
        ({}, {"method": "bern"}, "'bern'.*Did you mean 'beran'"),
        ({}, {"conf_int": 95}, "conf_int=95.*between 0 and 1"),
        ({}, {"conf_type": "loglog"}, "Did you mean 'log-log'"),
        ({}, {"stype": 3}, "stype=3.*1, 2"),
        ({}, {"start_time": 9}, "past the last time"),
        ({}, {"conf_type": "likelihood", "cluster": [1, 1, 2]}, "clusters"),
        ({}, {"conf_type": "bootstrap", "conf_lower": "peto"}, "Drop one"),
    ],
)
def test_bad_input(changes, options, message):
    with pytest.raises(ValueError, match=message):
        survfit(PLAIN, {"time": [1, 2, 3], "status": [1, 0, 1], **changes}, **options)


def test_unknown_options(lung):
    with pytest.raises(
        TypeError, match=r"no option 'start_tme'. Did you mean 'start_time'\?.*ctype"
    ):
        survfit(PLAIN, lung, start_tme=3)
    with pytest.raises(TypeError, match=r"no option 'bandwidth'. It is for .*'beran'"):
        survfit(PLAIN, lung, bandwidth=3)


@pytest.mark.parametrize(
    ("name", "rows"),
    {"aml": 23, "diabetic_pairs": 197, "german_credit": 1000, "heart": 172, "lung": 228}.items(),
)
def test_datasets(name, rows):
    assert len(datasets.load(name)) == rows
    assert "Source:" in datasets.describe(name)


def test_the_order_of_an_arrow_dictionary_is_not_that_of_the_rows():
    causes = ["death", "censor", "death", "death"]
    table = pa.table({"t": [1, 2, 3, 4], "cause": pa.array(causes).dictionary_encode()})
    assert survfit("Surv(t, cause) ~ 1", table).states == ("(s0)", "death")
    chosen = pd.DataFrame({"t": [1, 2, 3, 4], "cause": pd.Categorical(causes, ["death", "censor"])})
    with pytest.warns(UserWarning, match="'death', is read as censoring"):
        assert survfit("Surv(t, cause) ~ 1", pa.table(chosen)).states == ("(s0)", "censor")


def test_numbers_that_print_alike_are_one_group():
    fit = survfit("Surv(t) ~ x", {"t": [1, 2, 3], "x": [0.1 + 0.2, 0.3, 0.5]})
    assert fit.table["n"].to_dict() == {"x=0.3": 2, "x=0.5": 1}


@pytest.mark.parametrize("dtype", ["float16", "float32", "Float32", "float32[pyarrow]"])
def test_narrow_floats_are_the_decimals_they_show(dtype):
    rows = pd.DataFrame({"time": [0.1, 0.3, 0.7, 12.6, None]}).astype(dtype)
    fit = survfit("Surv(time) ~ 1", rows, subset="time > 0.1")
    assert fit.time.tolist() == [0.3, 0.7, 12.6]


def test_every_six_digit_decimal_survives_single_precision():
    times = np.arange(100_000, 1_000_000, 7) / np.array([[1], [1e3], [1e9]])
    fit = survfit(Surv(times.astype(np.float32).ravel()), timefix=False)
    assert np.array_equal(fit.time, np.sort(times.ravel()))


def test_surv_keeps_the_values_it_was_given():
    times, events = np.array([1.0, 2]), np.array([True, False])
    lifetimes = Surv(times, events)
    times *= 10
    events[:] = True
    fit = survfit(lifetimes)
    assert (fit.time.tolist(), fit.surv.tolist()) == ([1, 2], [0.5, 0.5])
