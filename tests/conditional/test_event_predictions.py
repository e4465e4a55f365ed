"""The event model's chances at new rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pysurvfit import datasets, screen, survfit

LUNG = datasets.load("lung")
NEW = {"time": [30, 365, 800], "age": [45, 60, 80], "sex": [1, 2, 1]}
FORMULA = "Surv(time, status) ~ age + factor(sex)"
CURVED = "log(time) * factor(sex) + bs(age, df = 4) + scale(time)"
# predict(glm(status == 2 ~ ..., binomial, lung), NEW, type = "response") in R, with the terms
# of CURVED, and with time + age + factor(sex).
R_CURVED = [0.992185004778, 0.450739058742, 0.638731398588]
R_PLAIN = [0.791360014503, 0.574078637642, 0.779264516636]


def model(formula=FORMULA, data=LUNG):
    return screen(formula, data).event_model


def test_screen_matches_r():
    assert_allclose(pickle.loads(pickle.dumps(model())).predict(NEW), R_PLAIN, 1e-8)


@pytest.mark.parametrize("method", ["iglesias", "gebauer", "dikta"])
def test_methods_match_r(method):
    options = {"method": method} | ({} if method == "dikta" else {"bandwidth": 10})
    assert_allclose(survfit(FORMULA, LUNG, **options).event_model.predict(NEW), R_PLAIN, 1e-8)
    curved = pickle.loads(pickle.dumps(survfit(FORMULA, LUNG, event_model=CURVED, **options)))
    assert_allclose(curved.event_model.predict(NEW), R_CURVED, 1e-8)


def test_a_constant_model_gives_each_row_its_stratums_share_of_events():
    fit = survfit("Surv(time, status) ~ strata(sex)", LUNG, method="dikta", event_model="1")
    for sex, share in {"sex=1": 112 / 138, "sex=2": 53 / 90}.items():
        assert_allclose(fit.event_model[sex].predict(NEW), [share] * 3)
        assert_allclose(fit[sex].event_model.predict(LUNG.head(2)), [share] * 2)


def test_a_column_of_the_event_model_alone():
    fit = survfit("Surv(time, status) ~ 1", LUNG, method="dikta", event_model="factor(sex)")
    assert_allclose(fit.event_model.predict({"sex": [2, 1]}), [53 / 90, 112 / 138])


def test_rows_keep_their_index_and_missing_ones_are_nan():
    rows = pd.DataFrame(NEW, index=["c", "a", "b"]).assign(age=[45, None, 80], other=None)
    found = model().predict(rows)
    assert list(found.index) == ["c", "a", "b"]
    assert_allclose(found, [R_PLAIN[0], np.nan, R_PLAIN[2]], 1e-8)
    assert model().predict({**NEW, "sex": None}).isna().tolist() == [True] * 3


def test_the_chances_solve_the_likelihood_equations():
    residuals = (LUNG["status"] == 2) - model().predict(LUNG)
    assert_allclose(residuals @ LUNG[["time", "age", "sex"]], 0, atol=1e-7)


def test_the_time_goes_by_either_name():
    renamed = model(FORMULA.replace("time", "days"), LUNG.rename(columns={"time": "days"}))
    assert_allclose(renamed.predict(NEW), R_PLAIN, 1e-8)
    assert_allclose(renamed.predict({**NEW, "days": NEW["time"], "time": 0}), R_PLAIN, 1e-8)
    with pytest.raises(ValueError, match=r"lacks the observed time.*'days' or 'time'"):
        renamed.predict({"age": 60, "sex": 1})


def test_a_rescaled_time_is_not_taken_from_the_raw_column():
    in_years = model(FORMULA.replace("time", "time/365"))
    with pytest.raises(ValueError, match="named 'time/365'"):
        in_years.predict(NEW)
    years = {**NEW, "time/365": np.divide(NEW["time"], 365)}
    assert_allclose(in_years.predict(years), R_PLAIN, 1e-8)


def test_durations():
    fitted = model(data=LUNG.assign(time=pd.to_timedelta(LUNG["time"], "D")))
    hours = pd.to_timedelta(np.multiply(NEW["time"], 24), "h")
    assert_allclose(fitted.predict({**NEW, "time": hours}), R_PLAIN, 1e-8)


def test_without_censoring_the_chance_is_one():
    assert model(data=LUNG.assign(status=1)).predict(NEW).tolist() == [1, 1, 1]


def test_rows_that_a_repeated_term_leaves_open_warn():
    repeated = model(f"{FORMULA} + months", LUNG.assign(months=12 * LUNG["age"]))
    assert_allclose(repeated.predict({**NEW, "months": [540, 720, 960]}), R_PLAIN, 1e-8)
    with pytest.warns(UserWarning, match="do not determine the probability in 2 rows.*'months'"):
        repeated.predict({**NEW, "months": 720})


@pytest.mark.parametrize(
    ("newdata", "message"),
    [
        ({"time": 1, "sex": 1}, "no column 'age'"),
        ({**NEW, "sex": 3}, "a category that the fitted data do not have"),
        ({**NEW, "age": [1, 2]}, "'age' has 2 values"),
        ({**NEW, "age": np.inf}, "Leave those rows out"),
    ],
)
def test_bad_newdata(newdata, message):
    with pytest.raises(ValueError, match=message):
        model().predict(newdata)
