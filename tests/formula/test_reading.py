"""Columns that NumPy or pandas 2 would misread or refuse."""

from datetime import date, datetime, timedelta, timezone

import numpy as np
import pytest

from pysurvfit import Surv, survfit

FAR = (date(9999, 12, 31) - date(2020, 1, 1)).days


@pytest.mark.parametrize("unit", ["ns", "us", "s", "D"])
def test_masked_durations_and_dates_are_days(unit):
    days = np.array([1, 2, 3], "timedelta64[D]").astype(f"timedelta64[{unit}]")
    masked, first = np.ma.array(days, mask=[0, 1, 0]), np.full(3, np.datetime64("2020-01-01"))
    dates = {"first": first, "last": np.ma.array(first + days, mask=masked.mask)}
    for fit in (survfit(Surv(masked)), survfit("Surv(last - first) ~ 1", dates)):
        assert (fit.time.tolist(), fit.n_dropped) == ([1, 3], 1)
    assert masked.data[1] == days[1]


@pytest.mark.parametrize(
    ("last", "days"),
    [
        (date(9999, 12, 31), FAR),
        (datetime(9999, 12, 31, 12), FAR + 0.5),
        (datetime(9999, 12, 31, 18, tzinfo=timezone(timedelta(hours=-6))), FAR + 1),
        (np.datetime64("9999-12-31"), FAR),
    ],
)
def test_the_last_day_of_the_calendar(last, days):
    data = {"first": [date(2020, 1, 1)] * 2, "last": [last, None]}
    fit = survfit("Surv(last - first) ~ 1", data)
    assert (fit.time.tolist(), fit.n_dropped) == ([days], 1)


def test_a_duration_of_millennia():
    assert survfit(Surv([timedelta(FAR), None, timedelta(2)])).time.tolist() == [2, FAR]


@pytest.mark.parametrize("dtype", ["Int128", "UInt128"])
def test_wide_integers(dtype):
    pl = pytest.importorskip("polars")
    if not hasattr(pl, dtype):
        pytest.skip(f"this Polars has no {dtype}")
    columns = {"t": [3, 1, 2], "s": [1, None, 1], "g": [2**100, 2**100, 2**100 + 1]}
    frame = pl.DataFrame(columns, dict.fromkeys(columns, getattr(pl, dtype)))
    for data in (frame, frame.lazy()):
        fit = survfit("Surv(t, s) ~ g", data)
        assert fit.table["median"].to_dict() == {f"g={2**100}": 3, f"g={2**100 + 1}": 2}


def test_a_far_date_can_make_a_group():
    ends = np.array(["2020-01-31", "9999-12-31"], "datetime64[s]")
    fit = survfit("Surv(time) ~ end", {"time": [1, 2], "end": ends})
    assert list(fit.table.index) == ["end=2020-01-31", "end=9999-12-31"]
