"""predict_survival, predict_risk and model_matrix, on every fit with covariates."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pysurvfit import coxph, crr, datasets, survfit, survreg

LUNG = datasets.load("lung")
FORMULA = "Surv(time, status) ~ age + factor(ph.ecog > 0) + strata(sex)"
NEW = pd.DataFrame(
    {"age": [55, 70, 62, 60], "ph.ecog": [0, 1, 2, 0], "sex": [2, 1, 1, 2], "t": [0, 90, 200, 90]},
    index=list("dcab"),
)
TIMES = np.array([365.0, 30, 180])


@pytest.fixture(
    scope="module", params=["cox", "survreg", "beran", "kiosse", "iglesias", "gebauer", "guided"]
)
def fit(request):
    if request.param == "survreg":
        return survreg(FORMULA, LUNG)
    if request.param == "cox":
        return coxph(FORMULA, LUNG)
    options = {} if request.param == "guided" else {"bandwidth": 12}
    return survfit(FORMULA, LUNG, method=request.param, **options)


def one_by_one(fit, row, times):
    curve = fit.curves(NEW.loc[[row]])
    if fit.method == "weibull":
        return curve.predict(np.ravel(times)).to_numpy().reshape(np.shape(times))
    return np.append(1, curve.surv)[np.searchsorted(curve.time, times, "right")]


def test_rows_get_their_own_curves(fit):
    found = fit.predict_survival(NEW, TIMES)
    assert list(found.index) == list("dcab")
    assert list(found.columns) == list(TIMES)
    assert found.columns.name == ("observed time" if fit.method == "gebauer" else "time")
    assert_allclose(found, [one_by_one(fit, row, TIMES) for row in NEW.index])
    assert_allclose(fit.predict_risk(NEW, TIMES), 1 - found)
    assert_allclose(fit.predict_risk(NEW, TIMES, state="event"), 1 - found)


@pytest.mark.parametrize("given", ["t", 120])
def test_survival_given_survival_so_far(fit, given):
    starts = NEW["t"] if given == "t" else pd.Series(given, NEW.index)
    wanted = [
        one_by_one(fit, row, t + TIMES) / one_by_one(fit, row, t) for row, t in starts.items()
    ]
    assert_allclose(fit.predict_survival(NEW, TIMES, given), wanted)
    assert_allclose(fit.predict_risk(NEW, TIMES, given), 1 - np.array(wanted), atol=1e-14)


def test_many_rows_with_times_of_their_own(fit):
    rows = NEW.iloc[np.arange(600) % 4].assign(t=np.random.default_rng(0).uniform(0, 300, 600))
    found = fit.predict_survival(rows, 50, given="t")
    for label in NEW.index:
        start = rows.loc[label, "t"]
        wanted = one_by_one(fit, label, start + 50) / one_by_one(fit, label, start)
        assert_allclose(found.loc[label, 50], wanted)


def test_rows_that_cannot_be_predicted_are_nan_with_one_warning(fit):
    bad = NEW.assign(age=[np.nan, np.inf, 62, 60], sex=[2, 1, 3, 2], t=[0, 0, 0, np.nan])
    rows = pd.concat([bad, NEW])
    with pytest.warns(UserWarning, match="NaN for 4 rows") as raised:
        found = fit.predict_survival(rows, TIMES, given="t")
    (message,) = (str(warning.message) for warning in raised)
    for cause in ("'age' has a missing value", "inf", "'sex' is 3", "'t' is missing"):
        assert cause in message
    assert found[:4].isna().all(axis=None)
    assert_allclose(found[4:], fit.predict_survival(NEW, TIMES, given="t"))


def test_no_row_can_be_predicted(fit):
    with pytest.warns(UserWarning, match="NaN for 4 rows"):
        assert fit.predict_risk(NEW.assign(age=np.nan), TIMES).isna().all(axis=None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((TIMES, NEW), "Give the covariates first"),
        ((NEW.drop(columns="age"), 1), "no column 'age'"),
        ((NEW.drop(columns="sex"), 1), "Add 'sex' to newdata"),
        ((NEW, 1, "tt"), "no column 'tt'"),
        ((NEW, -1, 5), "count from given"),
        ((NEW, 1, [1, 2]), "a single time"),
        ((NEW, 1, None, "death"), "Choose from"),
    ],
)
def test_calls_that_cannot_be_answered(fit, arguments, message):
    with pytest.raises(ValueError, match=message):
        fit.predict_risk(*arguments)


def test_a_kernel_says_where_it_has_no_data():
    fit = survfit("Surv(time, status) ~ age", LUNG, method="beran", bandwidth=3, kernel="uniform")
    with pytest.warns(UserWarning, match="NaN for 1 row. Too few rows have weight"):
        found = fit.predict_survival({"age": [60, 200]}, 100)
    assert list(found[100].isna()) == [False, True]


def test_cox_by_hand():
    # At b = log 2 the risks are 1, 2, 1, 2, so Breslow's steps are 1/6, 1/5 and 1/3.
    rows = {"time": [1, 2, 3, 4], "status": [1, 1, 1, 0], "x": [0, 1, 0, 1]}
    model = coxph("Surv(time, status) ~ x", rows, init=[np.log(2)], max_iter=0)
    hazard = np.cumsum([0, 1 / 6, 1 / 5, 1 / 3])
    with pytest.warns(UserWarning, match="past the end of follow-up, which is 4"):
        found = model.predict_survival({"x": [0, 1]}, [0.5, 1, 2.5, 9])
    assert_allclose(found, np.exp(-np.outer([1, 2], hazard)))


def test_a_model_without_covariates_answers_for_every_row():
    found = coxph("Surv(time, status) ~ 1", LUNG).predict_survival(NEW, 365)
    assert list(found.index) == list(NEW.index)
    assert_allclose(
        found, survfit("Surv(time, status) ~ 1", LUNG, stype=2, ctype=2).predict(365).iloc[0, 0]
    )


def test_fine_and_gray_predicts_the_incidence_and_says_what_its_survival_is():
    pbc = datasets.load("pbc")
    model = crr("Surv(time, factor(status)) ~ age + sex", pbc, failcode=2)
    wanted = model.curves(pbc[:3]).predict([1000, 2000]).T
    assert_allclose(model.predict_risk(pbc[:3], [1000, 2000]), wanted)
    assert_allclose(model.predict_risk(pbc[:3], [1000, 2000], state=2), wanted)
    with pytest.warns(UserWarning, match="competing event count as survivors"):
        assert_allclose(model.predict_survival(pbc[:3], [1000, 2000]), 1 - wanted)
    assert_allclose(
        model.model_matrix(),
        np.column_stack([pbc["age"], pbc["sex"] == "f"])
        if "sexf" in model.coef
        else np.column_stack([pbc["age"], pbc["sex"] == "m"]),
    )


def test_the_model_matrix_is_indexed_like_the_rows():
    rows = LUNG.set_index(LUNG.index * 2 + 1)
    model = coxph("Surv(time, status) ~ age + factor(ph.ecog) + strata(sex)", rows)
    found, complete = model.model_matrix(), rows.dropna(subset="ph.ecog")
    assert found.index.equals(complete.index)
    assert_allclose(
        found, np.column_stack([complete["age"], pd.get_dummies(complete["ph.ecog"]).iloc[:, 1:]])
    )
    with pytest.warns(UserWarning, match="NaN for 1 row.*7"):
        new = model.model_matrix({"age": 60, "ph.ecog": [1, 7]})
    assert_allclose(new, [[60, 1, 0, 0], [np.nan] * 4])


def test_a_cox_model_predicts_without_its_rows():
    small, large = (coxph(FORMULA, pd.concat([LUNG] * k))._predictor for k in (1, 30))
    assert len(pickle.dumps(large)) < len(pickle.dumps(small)) + 100
