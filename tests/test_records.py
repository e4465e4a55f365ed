"""Records as JSON gives them: no prediction depends on the rest of its batch, or its order."""

import datetime
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pysurvfit import coxph, crr, datasets, load, score, survfit, survreg

ROWS = datasets.load("lung").assign(
    male=lambda d: d["sex"] == 1,
    flag=lambda d: d.index % 2,
    g=lambda d: np.array(["1", "w", "x"])[d.index % 3],
    day=lambda d: pd.Timestamp("2020-01-01") + pd.to_timedelta(d.index % 31, "D"),
    text=lambda d: [f"2020-03-{1 + k % 17:02}" for k in d.index],
    cause=lambda d: (d["status"] - 1) * (1 + d.index // 2 % 2),
)
TERMS = "age + male + flag + g + as.numeric(day) + as.numeric(as.Date(text))"
LIFE, CAUSES = f"Surv(time, status) ~ {TERMS}", f"Surv(time, factor(cause)) ~ {TERMS}"
FITS = {
    "cox": lambda: coxph(LIFE + " + strata(inst > 9) + frailty(ph.karno, theta = 1)", ROWS),
    "crr": lambda: crr(CAUSES, ROWS),
    "multi-state": lambda: coxph(CAUSES, ROWS),
    "survreg": lambda: survreg(LIFE, ROWS),
    "guided": lambda: survfit(LIFE, ROWS, method="guided", na_action="keep", bandwidth=np.inf),
}
DAY, MARCH = pd.Timestamp("2020-01-05"), datetime.date(2020, 3, 4)
PATIENT = {"age": 60, "male": True, "flag": 1, "g": "1", "day": DAY, "text": "2020-03-04"}
PATIENT |= {"inst": 3, "ph.karno": 80, "t": 30}
#: Other ways to write the patient's values.
SPELLINGS = {
    "age": [60.0, "60", Decimal(60), np.int8(60)],
    "male": [1, 1.0, "true", "TRUE", "1", np.True_],
    "flag": [True, 1.0, "1"],
    "g": [1, 1.0],
    "day": ["2020-01-05", "2020-01-05T02:00:00+02:00", "2020-01-05T00:00:00Z", DAY.date()],
    "text": [MARCH, pd.Timestamp(MARCH)],
    "t": ["30", 30.0],
}
UNREADABLE = {
    "age": ["old", MARCH, np.inf],
    "male": [2, "yes"],
    "day": [5541, "2020", "05/01/2020", True],
    "text": [5541, 2020, "5541", "04/03/2020"],
    "t": ["soon"],
}
ABSENT = object()


@pytest.fixture(scope="module", params=["crr", "multi-state", "survreg", "guided", "loaded cox"])
def fit(request, tmp_path_factory):
    model = FITS[request.param.removeprefix("loaded ")]()
    if request.param in FITS:
        return model
    model.save(path := tmp_path_factory.mktemp("records") / "model.zip")
    return load(path)


def risks(fit, rows, given="t"):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return fit.predict_risk(rows, 200, given).to_numpy().ravel()


def varied(changes):
    return [PATIENT | {key: value} for key, values in changes.items() for value in values]


def test_each_spelling_gives_the_risk_of_the_typed_row(fit):
    (expected,) = risks(fit, pd.DataFrame([PATIENT]))
    assert 0 < expected < 1
    for rows in (records := varied(SPELLINGS), records[::-1], pd.DataFrame(records, dtype=object)):
        assert_allclose(risks(fit, rows), expected, rtol=1e-12)


def test_an_unreadable_value_costs_only_its_row(fit):
    with pytest.warns(UserWarning, match=f"NaN for {len(varied(UNREADABLE))} rows") as raised:
        found = fit.predict_risk([PATIENT, *varied(UNREADABLE)], 200, "t")[200]
    assert len(raised) == 1
    assert list(found.notna()) == [True] + [False] * (len(found) - 1)


def test_a_record_gets_the_same_alone_and_in_any_batch(fit):
    random, records = np.random.default_rng(0), []
    for key in PATIENT:
        others = [None, [1, 2], False, 0, "", *SPELLINGS.get(key, []), *UNREADABLE.get(key, [])]
        for value in (ABSENT, *(others[k] for k in random.choice(len(others), 3, replace=False))):
            record = PATIENT | {"age": int(random.integers(45, 75)), key: value}
            records.append({name: own for name, own in record.items() if own is not ABSENT})
    alone = np.concatenate([risks(fit, [record]) for record in records])
    assert 2 < np.isnan(alone).sum() < len(alone) - 5
    for size in (len(records), 12, 5, 2):
        rows = random.permutation(len(records))[:size]
        batch = [records[row] for row in rows]
        assert_allclose(risks(fit, batch), alone[rows], rtol=1e-9)
        frame = pd.DataFrame(batch, columns=list(PATIENT), dtype=object)
        assert_allclose(risks(fit, frame), alone[rows], rtol=1e-9)


def test_a_column_that_is_absent_is_missing_where_the_fit_takes_that():
    fit, lacking = FITS["guided"](), {k: v for k, v in PATIENT.items() if k != "age"}
    expected = fit.predict_risk(PATIENT | {"age": None}, 200)
    misspelt = lacking | {"aeg": 60}
    for rows in (misspelt, [misspelt], pd.DataFrame([misspelt]), [misspelt, PATIENT]):
        with pytest.warns(UserWarning, match="'age'. Is it misspelt as 'aeg'"):
            assert_allclose(fit.predict_risk(rows, 200)[:1], expected)
    with pytest.raises(ValueError, match="no column 'age'"):
        fit.predict_risk({"AGE": 60}, 200)


@pytest.mark.parametrize("value", [5541, "04/03/2020"])
def test_a_lone_bad_date_is_nan(value):
    with pytest.warns(UserWarning, match="NaN for 1 row.*not a date.*such as '2020-12-31'"):
        assert FITS["survreg"]().predict_risk(PATIENT | {"text": value}, 200).isna().all(axis=None)


def test_score_refuses_data_of_which_no_row_can_be_read():
    with pytest.raises(ValueError, match=r"can predict no row.*5, which is not a date"):
        score(FITS["survreg"](), ROWS.assign(day=5))


def test_a_lone_level_among_numbers():
    rows = ROWS.assign(filled=ROWS.index % 3, g=["x", "1", "2"] * 76)
    model = coxph("Surv(time, status) ~ ifelse(g == 'x', 0, as.numeric(g))", rows)
    plain = coxph("Surv(time, status) ~ filled", rows)
    assert_allclose(model.predict_risk({"g": "x"}, 200), plain.predict_risk({"filled": 0}, 200))


def test_fitted_columns_that_mix_types():
    mixed = [[0, True, False, 1][k % 4] for k in ROWS.index]
    expected = coxph("Surv(time, status) ~ flag", ROWS).coef
    assert_allclose(coxph("Surv(time, status) ~ flag", ROWS.assign(flag=mixed)).coef, expected)
    for g in ([True, 1, "x"], [1, True, "x"]):
        fit = survfit("Surv(time, status) ~ g", ROWS.assign(g=g * 76))
        assert list(fit.table.index) == ["g=1", "g=TRUE", "g=x"]
    with pytest.raises(ValueError, match="'5541', which is not a date"):
        coxph(LIFE, ROWS.assign(text=[5541, *ROWS["text"][1:]]))


def test_only_the_keys_that_are_used_count_rows():
    model = coxph("Surv(time, status) ~ age + strata(sex)", ROWS)
    one = {"age": 60, "sex": 1, "tags": ["a", "b", "c"], "notes": [[1], [2, 3]]}
    assert len(model.predict_risk(one, 365)) == len(model.predict(one)) == 1
    assert len(model.predict_risk(one | {"t": [0, 90]}, 365, given="t")) == 2
    assert len(model.predict(one | {"time": [30, 90]}, "expected")) == 2
    counts = model.forecast(one | {"n": [3, 4]}, 90, weights="n")["expected"]
    assert_allclose(counts, 7 * model.predict_risk(one, 90)[90])
    null = coxph("Surv(time, status) ~ 1", ROWS)
    assert [len(null.predict_risk(rows, 90)) for rows in (one, {"id": [1, 2]})] == [1, 2]


BY_SEX = "Surv(time, {}) ~ age + strata(sex)"
STEPPED = {
    "cox": lambda: coxph(BY_SEX.format("status"), ROWS),
    "multi-state": lambda: coxph(BY_SEX.format("factor(cause)"), ROWS),
    "guided": lambda: survfit(BY_SEX.format("status"), ROWS, method="guided"),
    "guided causes": lambda: survfit(BY_SEX.format("factor(cause)"), ROWS, method="guided"),
    "beran": lambda: survfit(BY_SEX.format("status"), ROWS, method="beran", bandwidth=20),
}


@pytest.mark.parametrize("kind", STEPPED)
def test_a_time_past_the_stratums_follow_up_is_warned_of(kind):
    model, rows = STEPPED[kind](), {"age": 60, "sex": [1, 2]}
    assert list(ROWS.groupby("sex")["time"].max()) == [1022, 965]
    model.predict_risk(rows, 965)
    last = model.predict_risk({"age": 60, "sex": 1}, 1022)
    with pytest.warns(UserWarning, match="For 1 row, a time .* 965 for 'sex=2'.*survreg") as raised:
        assert_allclose(model.predict_risk(rows, 1000)[:1], last)
    assert len(raised) == 1
    with pytest.warns(UserWarning, match="For 2 rows, given plus a time is past"):
        assert_allclose(model.predict_risk(rows, 365, given=900), 0, atol=1e-12)


@pytest.mark.parametrize("kind", ["crr", "multi-state", "guided"])
def test_a_loaded_model_knows_where_follow_up_ends(kind, tmp_path):
    FITS[kind]().save(tmp_path / "model.zip")
    model = load(tmp_path / "model.zip")
    model.predict_risk(PATIENT, 1022)
    with pytest.warns(UserWarning, match="end of follow-up, which is 1022"):
        model.predict_risk(PATIENT, 1023)


def test_no_warning_where_nothing_is_held_or_score_chose_the_times():
    assert FITS["survreg"]().predict_risk(PATIENT, 365, given=1100).iloc[0, 0] > 0.5
    rows = {"time": np.arange(1, 41), "status": np.ones(40), "x": np.arange(40) % 2}
    spent = survfit("Surv(time, status) ~ x", rows, method="beran", bandwidth=5)
    assert spent.predict_survival({"x": 0}, 50).iloc[0, 0] == 0

    formula = "Surv(time, status) ~ age"
    early = coxph(formula, ROWS[ROWS["time"] < 300])
    fits = {"fit": early, "function": lambda _, test, times: early.predict_survival(test, times)}
    brier = score(fits, ROWS, times=[200, 400]).table["brier"]
    assert brier["function"] == pytest.approx(brier["fit"])
