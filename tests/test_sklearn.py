"""SurvivalRegressor, against the models that it wraps and under scikit-learn's own checks."""

import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from pysurvfit import coxph, datasets, survfit, survreg
from pysurvfit.sklearn import SurvivalRegressor

VETERAN = datasets.load("veteran")
X = VETERAN[["karno", "age", "celltype"]]
Y = np.rec.fromarrays([VETERAN["status"] == 1, VETERAN["time"]], names="died,days")
FORMULA = "Surv(time, status) ~ karno + age + celltype"
TIMES = np.array([10.5, 100, 300])


@pytest.mark.parametrize(
    ("model", "fit"),
    [
        ("cox", lambda: coxph(FORMULA, VETERAN)),
        ("lognormal", lambda: survreg(FORMULA, VETERAN, dist="lognormal")),
        ("guided", lambda: survfit(FORMULA, VETERAN, method="guided")),
    ],
)
def test_it_predicts_as_its_model_does(model, fit):
    estimator, own = SurvivalRegressor(model).fit(X, Y), fit()
    expected = own.predict_survival(X, TIMES).to_numpy()
    curves = estimator.predict_survival_function(X)
    assert_allclose([curve(TIMES) for curve in curves], expected)
    assert curves[5](100) == pytest.approx(expected[5, 1])
    table = estimator.predict_survival_function(X, return_array=True)
    assert_allclose(table, own.predict_survival(X, np.unique(VETERAN["time"])))
    assert_allclose([curve.y for curve in curves], table)
    hazards = estimator.predict_cumulative_hazard_function(X[:3])
    assert_allclose([hazard(TIMES) for hazard in hazards], -np.log(expected[:3]))

    risk, time = estimator.predict(X), Y["days"]
    if model == "cox":
        assert_allclose(risk, own.predict(X))
    before = Y["died"][:, None] & ((time[:, None] < time) | ((time[:, None] == time) & ~Y["died"]))
    agree = (np.sign(risk[:, None] - risk)[before] + 1) / 2
    assert estimator.score(X, Y) == pytest.approx(agree.mean())
    assert agree.mean() > 0.7


def test_arrays_frames_terms_and_options():
    expected = coxph("Surv(time, status) ~ log(karno) + age", VETERAN, ties="breslow").coef
    numbers = X[["karno", "age"]].rename(columns={"age": "time"})
    for rows, terms in [
        (numbers.to_numpy(), "log(x0) + x1"),
        (numbers.to_numpy().tolist(), "log(x0) + x1"),
        (pl.from_pandas(numbers), "log(karno) + time"),
    ]:
        estimator = SurvivalRegressor("cox", terms, {"ties": "breslow"}).fit(rows, Y)
        assert_allclose(estimator.model_.coef, expected)
        assert estimator.predict(rows).shape == (len(X),)


def test_missing_values():
    holed = X.assign(age=X["age"].where(X.index % 9 > 0))
    assert np.isfinite(SurvivalRegressor().fit(holed, Y).predict(holed)).all()
    with pytest.warns(UserWarning, match="leaves out 16 rows"):
        estimator = SurvivalRegressor("cox").fit(holed, Y)
    with pytest.warns(UserWarning, match="NaN for 16 rows"):
        curves = estimator.predict_survival_function(holed)
    assert list(np.isnan([curve(100) for curve in curves])) == list(holed["age"].isna())


def test_a_search_over_a_pipeline_in_two_processes():
    coded = make_column_transformer(
        (StandardScaler(), ["karno", "age"]), (OneHotEncoder(drop="first"), ["celltype"])
    )
    pipeline = Pipeline([("code", coded), ("fit", SurvivalRegressor("cox"))])
    folds = KFold(2, shuffle=True, random_state=0)
    search = GridSearchCV(pipeline, {"fit__terms": ["x1", "."]}, cv=folds, n_jobs=2).fit(X, Y)
    assert search.best_params_ == {"fit__terms": "."}
    plain = SurvivalRegressor("cox")
    scores = [plain.fit(X.iloc[a], Y[a]).score(X.iloc[b], Y[b]) for a, b in folds.split(X)]
    assert search.best_score_ == pytest.approx(np.mean(scores))


class OfPlainTargets(SurvivalRegressor):
    """scikit-learn's checks give numbers as y, from which this makes lifetimes."""

    @staticmethod
    def lifetimes(y):
        if y is None:
            return None
        numbers = np.asarray(y).real.astype(float).ravel()
        return np.rec.fromarrays([np.ones(len(numbers), bool), 1 + np.abs(numbers)])

    def fit(self, X, y):
        return super().fit(X, self.lifetimes(y))

    def score(self, X, y):
        return super().score(X, self.lifetimes(y))


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([OfPlainTargets(model) for model in ("cox", "guided")])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("arguments", "y", "message"),
    [
        ({}, VETERAN["time"], "Give a structured array"),
        ({}, VETERAN[["status", "time"]], "Boolean event indicator"),
        ({}, Y[1:], "X has 137 rows and y has 136"),
        ({"model": "weibul"}, Y, "Did you mean 'weibull'"),
        ({"terms": FORMULA}, Y, "right-hand side"),
    ],
)
def test_refusals(arguments, y, message):
    with pytest.raises(ValueError, match=message):
        SurvivalRegressor(**arguments).fit(X, y)


def test_the_package_does_without_scikit_learn():
    code = "import sys; sys.modules['sklearn'] = None; from pysurvfit import *; print('fine')"
    done = subprocess.run(
        [sys.executable, "-c", f"{code}; import pysurvfit.sklearn"], capture_output=True, text=True
    )
    assert done.stdout == "fine\n"
    assert "pip install 'pysurvfit[sklearn]'" in done.stderr
