"""A Cox model's curves along a path, from a start time and over another population."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from pysurvfit import coxph, datasets, load, survfit

R = json.loads(
    gzip.decompress((Path(__file__).parents[1] / "data/r_cox_paths.json.gz").read_bytes())
)
PATHS = pd.DataFrame(R["paths"]).astype({"transplant": int})
HEART = "Surv(start, stop, event) ~ age + transplant"
LUNG = "Surv(time, status) ~ age + sex"


def assert_like_r(curves, name):
    expected = R["curves"][name]
    for part in expected.keys() - {"median"}:
        found = getattr(curves, part.replace(".", "_"))
        assert_allclose(found, np.resize(expected[part], len(found)), 1e-6, 1e-9, err_msg=part)
    assert len(curves.surv) == len(expected["surv"])
    assert_allclose(curves.quantile(0.5)["quantile"], np.array(expected["median"], float))


@pytest.mark.parametrize(
    ("name", "more", "options"),
    [("plain", "", {}), ("layered", " + strata(surgery)", {}), ("breslow", "", {"ctype": 1})],
)
def test_paths_match_r(name, more, options):
    model = coxph(HEART + more, datasets.load("heart"))
    with pytest.warns(UserWarning, match="'who=3' have gaps or overlap"):
        assert_like_r(survfit(model, newdata=PATHS, id="who", **options), name)


def test_start_time_and_censor_match_r(lung):
    model = coxph(LUNG, lung)
    assert_like_r(model.curves(R["new"], start_time=163), "later")
    assert_like_r(model.curves(R["new"], start_time=200, stype=1), "direct")
    assert_like_r(survfit(model, R["new"], censor=False), "events")
    assert model.curves(R["new"], censor=False).table["n"].tolist() == [228, 228]
    heart = coxph(HEART, datasets.load("heart"))
    assert_like_r(heart.curves(PATHS.head(1), start_time=100), "entered")


def test_a_constant_path_is_the_ordinary_curve():
    model, rows = coxph(HEART, datasets.load("heart")), {"age": [1, 5], "transplant": [0, 1]}
    legs = (
        pd.DataFrame(rows)
        .assign(who=[1, 2])
        .merge(pd.DataFrame({"start": [30, 0], "stop": [2000, 30]}), "cross")
    )
    for options in ({}, {"start_time": 40}):
        along, fixed = model.curves(legs, id="who", **options), model.curves(rows, **options)
        assert_allclose(along.surv, fixed.surv)
        assert_allclose(along.rmst(500)["std_err"], fixed.rmst(500)["std_err"])
        assert_allclose(along.compare(time=200)["std_err"], fixed.compare(time=200)["std_err"])
    assert_allclose(
        along.surv,
        (
            model.curves(rows).predict(along[0].time) / model.curves(rows).predict(39.9).to_numpy()
        ).T.stack(),
    )


def test_a_loaded_model_follows_a_path(tmp_path):
    model, paths = coxph(HEART, datasets.load("heart")), PATHS.query("who < 3")
    model.save(tmp_path / "model")
    assert_frame_equal(
        load(tmp_path / "model").curves(paths, id="who").to_frame(),
        model.curves(paths, id="who").to_frame(),
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"id": "whom"}, "no column 'whom'.*'who'"),
        ({"stop": 0}, {"id": "who"}, "a row from 0 to 0"),
        ({"age": np.nan}, {"id": "who"}, "'age' has a missing value"),
        ({}, {"id": [1, 2]}, "id has 2 values"),
        ({}, {"start_time": 5000}, "no later than the last event"),
        ({}, {"censor": "no"}, "True or False"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(ValueError, match=message):
        coxph(HEART, datasets.load("heart")).curves(PATHS.assign(**change), **options)


def test_a_stratum_that_has_ended_has_no_curve(lung):
    model = coxph("Surv(time, status) ~ age + strata(ph.ecog)", lung)
    with pytest.warns(UserWarning, match=r"'ph.ecog=3, age=60' starts after the follow-up ends"):
        curves = model.curves({"age": 60}, start_time=200)
    assert curves.predict(300).isna().iloc[0].tolist() == [False, False, False, True]


def test_a_path_needs_intervals(lung):
    with pytest.raises(ValueError, match=r"Surv\(start, stop, status\)"):
        coxph(LUNG, lung).curves(lung, id="inst")


def test_another_population_is_the_mean_of_its_curves(lung):
    model, others, times = coxph(LUNG, lung), pd.DataFrame(R["others"]), [100, 365, 700]
    assert_allclose(
        model.adjusted_curves(newdata=others).predict(times)["all"], R["expected"], 1e-6
    )
    adjusted = model.adjusted_curves("sex", newdata=others[["age"]])
    for sex in (1, 2):
        mean = model.predict_survival(others.assign(sex=sex), times).mean()
        assert_allclose(adjusted.predict(times)[f"sex={sex}"], mean)
    # A population of one has no sampling error, so its standard errors are R's for that row.
    alone, single = (
        model.adjusted_curves("sex", newdata={"age": 60}),
        model.curves({"age": 60, "sex": [1, 2]}),
    )
    assert_allclose(
        alone.summary(365).to_frame()["std_err"], single.summary(365).to_frame()["std_err"]
    )
    assert_allclose(alone.compare(tau=500)["std_err"], single.compare(tau=500)["std_err"])
    with pytest.raises(ValueError, match="no column 'age'"):
        model.adjusted_curves("sex", newdata=others[["sex"]])
