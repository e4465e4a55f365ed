"""Gray's test, against cmprsk."""

import pickle
import warnings

import numpy as np
import polars as pl
import pytest
from competing_data import CAUSES, R, frame
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from pysurvfit import gray_test

FORMULA = "Surv(time, factor(cause)) ~ g + strata(s)"


@pytest.mark.filterwarnings("ignore:For .* nothing to test")
@pytest.mark.parametrize("name", sorted({case["data"] for case in R["gray"]}))
def test_matches_cmprsk(name):
    for case in (case for case in R["gray"] if case["data"] == name):
        right = "g + strata(s)" if case["stratified"] else "g"
        table = gray_test(f"{CAUSES} ~ {right}", frame(name), case["rho"]).table
        found = table.loc[case["states"], ["statistic", "pvalue", "df"]]
        assert_allclose(found, case["tests"], rtol=1e-8, atol=1e-12)


def test_weights_repeats_order_and_lazy_frames_agree():
    rows = frame("seed1").assign(w=lambda d: np.arange(len(d)) % 3)
    repeated = rows.loc[rows.index.repeat(rows["w"])].sample(frac=1, random_state=0)
    expected = gray_test(FORMULA, repeated, 1).table
    assert_frame_equal(gray_test(FORMULA, rows, 1, weights="w").table, expected)
    lazy = pl.LazyFrame(repeated.to_dict("list"))
    assert_frame_equal(gray_test(FORMULA, lazy, 1).table, expected)


def test_a_group_that_is_never_compared_costs_a_degree_of_freedom():
    rows = frame("pbc")
    more = rows.copy()
    more.loc[len(more)] = {"time": 1, "cause": 0, "g": "gone", "s": 1, "x": 0}
    assert_frame_equal(gray_test(FORMULA, more).table, gray_test(FORMULA, rows).table)


def test_printout_says_what_cannot_be_tested():
    with pytest.warns(UserWarning, match="For '3' no event"):
        test = gray_test(f"{CAUSES} ~ g", frame("mgus2"))
    assert test.table.loc["3"].tolist() == [0, 0, 1]
    assert "nothing to test" in " ".join(repr(pickle.loads(pickle.dumps(test))).split())
    assert "<table" in test._repr_html_()


@pytest.mark.parametrize("rho", [0, 0.5, -1])
def test_a_pooled_incidence_of_one_is_flagged(rho):
    rows = {"time": np.arange(12), "cause": np.ones(12), "g": list("aaaaaabcbcbc")}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "For .* nothing to test")
        with pytest.warns(UserWarning, match="For '1' the test's variance cannot be trusted"):
            table = gray_test(f"{CAUSES} ~ g", rows, rho).table
    assert np.isfinite(table.to_numpy()).all()


def test_a_cause_read_as_censoring_is_questioned():
    with pytest.warns(UserWarning, match=r"levels = c\(0, 1, 2, 3\)"):
        gray_test(FORMULA, frame("seed4"))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Surv(time, cause == 1) ~ g", {}, "each event's cause"),
        ("Surv(time, cause) ~ g", {}, r"factor\(cause\)"),
        ("Surv(time / 2, time, factor(cause)) ~ g", {}, "no entry times"),
        ("Surv(time, time, type = 'interval2') ~ g", {}, "one right-censored"),
        ("Surv(time, factor(cause)) ~ strata(g)", {}, "2 to 1,000 groups"),
        ("Surv(time, factor(cause)) ~ g + cluster(s)", {}, "no cluster"),
        (FORMULA, {"weights": "s / 2"}, "whole numbers"),
        (FORMULA, {"rho": np.nan}, "rho=nan"),
    ],
)
def test_bad_input(formula, options, message):
    with pytest.raises(ValueError, match=message):
        gray_test(formula, frame("pbc"), **options)
