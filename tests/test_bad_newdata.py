"""newdata with no rows, as records, or with one bad row, on every kind of model."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from pysurvfit import coxph, crr, datasets, survfit, survreg

ROWS = datasets.load("lung").assign(
    cause=lambda d: (d["status"] - 1) * (1 + d.index % 2),
    g=lambda d: np.where(d["sex"] == 1, "m", "f"),
    day=lambda d: pd.Timestamp("2020-01-01") + pd.to_timedelta(d.index % 31, "D"),
    text=lambda d: [f"2020-03-{1 + k % 17:02}" for k in d.index],
    wait=lambda d: pd.to_timedelta(d.index % 13, "D"),
    t=10.0,
)
NEW, TIMES = ROWS[:9], [100, 300]
TERMS = "root(age) + g + as.numeric(day) + as.numeric(as.Date(text)) + wait"
LIFE, CAUSES = f"Surv(time, status) ~ {TERMS}", f"Surv(time, factor(cause)) ~ {TERMS}"


def root(x):
    if (x < 0).any():
        raise ValueError("a negative age")
    return np.sqrt(x)


FITS = {
    "cox": lambda: coxph(LIFE, ROWS),
    "crr": lambda: crr(CAUSES, ROWS),
    "multi-state": lambda: coxph(CAUSES, ROWS),
    "survreg": lambda: survreg(LIFE, ROWS),
    "guided": lambda: survfit(LIFE, ROWS, method="guided"),
    "beran": lambda: survfit(LIFE, ROWS, method="beran", bandwidth=20),
}


@pytest.fixture(scope="module", params=FITS)
def fit(request):
    return FITS[request.param]()


def spoilt(column, value):
    rows = NEW.astype({column: object})
    rows.at[2, column] = value
    return rows


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [
        ("age", "old", "'old'"),
        ("age", [60, 61], "not a single value"),
        ("age", -1, "a negative age"),
        ("g", "x", "'x', a category"),
        ("day", "soon", "'soon', which is not a date"),
        ("text", "2020-13-45", "'2020-13-45'"),
        ("wait", "long", "the text 'long'"),
    ],
)
def test_one_bad_row_never_fails_a_batch(fit, column, value, reason):
    with pytest.warns(UserWarning, match=f"NaN for 1 row.*{reason}") as raised:
        found = fit.predict_risk(spoilt(column, value), TIMES)
    assert len(raised) == 1
    assert found.loc[2].isna().all()
    assert_allclose(found.drop(2), fit.predict_risk(NEW.drop(2), TIMES))


def test_many_rows_with_one_bad_date():
    rows = pd.concat([spoilt("text", "unknown")] * 1000)
    with pytest.warns(UserWarning, match="NaN for 1,000 rows"):
        assert FITS["cox"]().predict_risk(rows, 100).drop(2).notna().all(axis=None)


def test_a_bad_given_time_costs_only_its_row():
    model = FITS["cox"]()
    with pytest.warns(UserWarning, match="NaN for 1 row.*'t' is missing, or not a finite"):
        found = model.predict_risk(spoilt("t", "n/a"), TIMES, given="t")
    assert_allclose(found.drop(2), model.predict_risk(NEW.drop(2), TIMES, given=10))


@pytest.mark.parametrize("kind", ["cox", "multi-state", "survreg"])
def test_predict_fails_only_if_no_row_is_left(kind):
    model, rows = FITS[kind](), spoilt("g", "x")
    with pytest.warns(UserWarning, match="NaN for 1 row.*'x', a category"):
        assert_allclose(model.predict(rows).drop(2), model.predict(NEW.drop(2)))
    with pytest.raises(ValueError, match="'x', a category"):
        model.predict(rows.loc[[2]])


@pytest.mark.parametrize(("time", "reason"), [("long", "'long'"), (5, "stops before it starts")])
def test_a_bad_follow_up_costs_only_its_row(time, reason):
    model = coxph("Surv(t, time + 1, status) ~ age", ROWS[ROWS["time"] > 10])
    with pytest.warns(UserWarning, match=f"NaN for 1 row.*{reason}"):
        found = model.predict(spoilt("time", time), "expected")
    assert np.isnan(found[2])
    assert_allclose(found.drop(2), model.predict(NEW.drop(2), "expected"))


def test_a_fault_of_the_whole_column_is_an_error_only_for_curves(fit):
    with pytest.warns(UserWarning, match="NaN for 9 rows.*5, which is not a date"):
        assert fit.predict_risk(NEW.assign(day=5), TIMES).isna().all(axis=None)
    with pytest.raises(ValueError, match="5, which is not a date"):
        fit.curves(NEW.assign(day=5))


@pytest.mark.parametrize(
    "empty", [NEW[:0], [], {name: [] for name in NEW}, pl.from_pandas(NEW)[:0]], ids=range(4)
)
def test_no_rows(fit, empty):
    with pytest.warns(UserWarning, match="newdata has no rows"):
        found = fit.predict_risk(empty, TIMES)
    assert found.shape == (0, 2)
    assert list(found.columns) == TIMES
    with pytest.raises(ValueError, match="newdata has no rows"):
        fit.curves(empty)


def test_records(fit):
    expected, records = fit.predict_risk(NEW, TIMES), NEW.to_dict("records")
    for rows in (records, list(NEW.itertuples()), pa.RecordBatch.from_pandas(NEW)):
        assert_frame_equal(fit.predict_risk(rows, TIMES), expected)
    with pytest.warns(UserWarning, match="NaN for 2 rows"):
        found = fit.predict_risk([*records, {"age": 60}, None], TIMES)
    assert_allclose(found[:-2], expected)
