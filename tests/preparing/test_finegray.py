"""finegray, against R and against crr."""

import gzip
import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from pysurvfit import coxph, crr, finegray, surv_split

R = json.loads(
    gzip.decompress((Path(__file__).parents[1] / "data/r_cox_paths.json.gz").read_bytes())
)
RIGHT, LEFT = "Surv(time, factor(cause)) ~ id", "Surv(entry, time, factor(cause)) ~ id"
EXTENDED = "Surv(fgstart, fgstop, fgstatus) ~ x"


@pytest.mark.parametrize("case", R["extended"])
def test_rows_match_r(case):
    data = pd.DataFrame(case["data"])
    split = surv_split(
        "Surv(entry, time, state) ~ .", data.assign(state=data["cause"].astype("category")), [2, 6]
    )
    found = {
        "plain": finegray(f"{RIGHT} + x", data, count="added"),
        "weighted": finegray(RIGHT, data, 3, weights="w"),
        "truncated": finegray(LEFT, data, id="id"),
        "split": finegray("Surv(entry, time, state) ~ id", split, "2", id="id"),
    }
    for name, rows in found.items():
        assert_frame_equal(rows, pd.DataFrame(case[name]), check_dtype=False, rtol=1e-8, obj=name)
    rows = finegray(f"{RIGHT} + x + strata(s)", data)
    assert_allclose(
        coxph(f"{EXTENDED} + strata(s)", rows, weights="fgwt").coef, case["stratified"], 1e-6
    )


def test_strata_keep_the_rows_that_other_strata_need():
    # The stratum b has no event of the cause, yet its subjects are at risk of those in a.
    data = {"time": [1, 2, 3, 4, 5], "cause": [2, 0, 1, 0, 1], "s": list("bbaba"), "id": range(5)}
    rows = finegray(f"{RIGHT} + strata(s)", data)
    assert rows.query("id == 0")[["fgstart", "fgstop", "fgwt"]].to_numpy().tolist() == [
        [0, 2, 1],
        [2, 4, 0.5],
    ]


def test_the_cox_model_of_the_rows_is_fine_and_grays():
    data = pd.DataFrame(R["extended"][1]["data"]).dropna()
    model = coxph(
        EXTENDED, finegray("Surv(time, factor(cause)) ~ .", data), weights="fgwt", id="id"
    )
    assert_allclose(model.coef, crr("Surv(time, factor(cause)) ~ x", data).coef, 1e-6)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Surv(time, cause == 1) ~ x", {}, "categorical status"),
        (RIGHT, {"etype": 0}, "etype=0 is the first level"),
        (RIGHT, {"etype": 7}, "etype=7 is not a state"),
        (RIGHT, {"subset": "cause != 1"}, "No row enters '1'"),
        (RIGHT, {"count": "id"}, "two columns named 'id'"),
        (LEFT, {}, "id= must say"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(ValueError, match=message):
        finegray(formula, R["extended"][0]["data"], **options)


def test_histories_that_cannot_be_extended():
    rows = {"entry": [0, 1, 0], "time": [1, 3, 4], "cause": [2, 1, 0], "id": [1, 1, 2]}
    with pytest.raises(ValueError, match="rows after an event"):
        finegray(LEFT, rows, id="id")
    rows = {"entry": [0, 2, 2], "time": [1, 3, 4], "cause": [2, 1, 0], "id": [1, 2, 3]}
    with pytest.raises(ValueError, match="Nobody is at risk just before time 2"):
        finegray(LEFT, rows, id="id")
    with pytest.warns(UserWarning, match="left out 1 row"):
        assert len(finegray(RIGHT, rows | {"time": [1, 3, None]})) == 2
