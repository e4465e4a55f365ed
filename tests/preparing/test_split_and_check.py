"""surv_split and survcheck on input that R's stored answers do not cover."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

from pysurvfit import surv_split, survcheck

ROWS = pd.DataFrame({"time": [5, None, 12], "status": [1, 1, None], "x": [1, 2, 3]}, list("abc"))


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas])
def test_rows_with_missing_values_are_kept(kind):
    before = ROWS.copy()
    found = surv_split("Surv(time, status) ~ .", kind(ROWS), [10, 3, 3], "e")
    expected = [
        [1, 0, 3, 0, 1],
        [1, 3, 5, 1, 2],
        [2, 0, np.nan, 1, np.nan],
        [3, 0, 3, 0, 1],
        [3, 3, 10, 0, 2],
        [3, 10, 12, np.nan, 3],
    ]
    np.testing.assert_array_equal(found, expected)
    assert ROWS.equals(before)


def test_the_columns_behind_the_terms_are_kept(lung):
    dose, power = np.arange(len(lung)), 2  # noqa: F841
    found = surv_split("Surv(time, status) ~ I(age^power) + strata(sex) + dose", lung, [])
    assert list(found) == ["age", "sex", "dose", "tstart", "time", "status"]
    assert len(found) == len(lung)


def test_a_dot_keeps_columns_whose_names_are_not_text():
    assert 2020 in surv_split("Surv(time, status) ~ .", ROWS.rename(columns={"x": 2020}), 4)


def test_a_cut_within_rounding_of_an_end_makes_no_sliver():
    rows = {"a": [0, 0.3], "z": [0.1 + 0.2, 1], "dead": [1, 1]}
    for cut in (0.3, 0.1 + 0.2, [0.3, 0.1 + 0.2]):
        assert surv_split("Surv(a, z, dead) ~ 1", rows, cut, "e")["e"].tolist() == [1, 2]


def test_durations_are_cut_in_days():
    rows = {"time": pd.to_timedelta([36], "h"), "dead": [1]}
    assert surv_split("Surv(time, dead)", rows, pd.Timedelta("1D"))["time"].tolist() == [1, 1.5]


def test_a_backward_row_is_copied_with_a_warning():
    with pytest.warns(UserWarning, match=r"in 1 row \(index 1\)"):
        found = surv_split("Surv(a, z, d) ~ 1", {"a": [0, 9], "z": [9, 1], "d": [1, 1]}, 5)
    assert found.to_numpy().tolist() == [[0, 5, 0], [5, 9, 1], [9, 1, 1]]


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Surv(time - 5, status) ~ .", {}, r"\(index 'a'\). Give a zero= below 0"),
        ("Surv(x, time, status) ~ .", {"zero": 1}, "has no meaning"),
        ("Surv(time, status) ~ .", {"episode": "x"}, "two columns named 'x'"),
        ("Surv(time, status) ~ .", {"cut": [1, None]}, "missing value"),
        ("Surv(time, status) ~ .", {"cut": np.inf}, "infinite value"),
        ("Surv(time, status) ~ log(xx)", {}, "Did you mean 'x'"),
        ("Surv(x, time, type='interval2') ~ 1", {}, "cannot be split"),
    ],
)
def test_surv_split_refuses(formula, options, message):
    with pytest.raises(ValueError, match=message):
        surv_split(formula, ROWS, **{"cut": 4, **options})


def test_a_vast_split_is_refused():
    rows = {"time": np.full(20_000, 1e5), "dead": np.ones(20_000)}
    with pytest.raises(ValueError, match="2,000,000,000 rows"):
        surv_split("Surv(time, dead) ~ 1", rows, np.arange(100_000))


HISTORIES = pd.DataFrame(
    {
        "who": ["<b>", "<b>", "<b>", "k", "k"],
        "a": [0, 2, 4, 0, 0.1 + 0.2],
        "z": [2, 4, 6, 0.3, 1],
        "dead": [0, 0, 1, 0, 1],
        "x": [1, None, 1, 1, 1],
    },
    index=range(10, 15),
)


def test_a_dropped_row_is_named_with_the_gap_that_it_leaves():
    check = pickle.loads(pickle.dumps(survcheck("Surv(a, z, dead) ~ x", HISTORIES, "who")))
    assert check.problems["problem"].to_dict() == {12: "gap", 11: "dropped"}
    assert check.istate.isna().to_dict() == {row: row == 11 for row in HISTORIES.index}
    assert "Gap check: 1 id (1 row): '<b>'." in str(check)
    assert "Dropped: 1 id (1 row): '<b>'." in str(check)
    assert "<b>" not in check._repr_html_()


def test_timefix():
    assert survcheck("Surv(a, z, dead) ~ 1", HISTORIES, "who").problems.empty
    exact = survcheck("Surv(a, z, dead) ~ 1", HISTORIES, HISTORIES["who"], timefix=False)
    assert exact.problems["id"].tolist() == ["k"]


def test_an_empty_interval_is_named():
    with pytest.warns(UserWarning, match="Dropped 1 row"):
        check = survcheck("Surv(a, pmin(z, 4), dead) ~ 1", HISTORIES, "who")
    assert check.problems["problem"].to_dict() == {12: "dropped"}
    assert "Warning: Dropped 1 row" in str(check)


def test_no_events():
    check = survcheck("Surv(a, z, 0 * dead) ~ 1", HISTORIES, "who")
    assert check.n == {"id": 2, "observations": 5, "transitions": 0}
    assert "No overlaps" in str(check)
