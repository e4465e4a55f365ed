"""The options of a Cox model's predictions, residuals and tests."""

import numpy as np
import pandas as pd
import pytest
from penalised_judge import STORED, assert_close, data_set, label, thin

from pysurvfit import basehaz, cox_zph, coxph, crr, datasets

LIFE = "Surv(time, status) ~ "


@pytest.fixture(scope="module")
def rows():
    return data_set("medium")


@pytest.fixture(scope="module")
def model(rows):
    return coxph(LIFE + "x + g + poly(age, 2)", rows)


@pytest.mark.parametrize("case", STORED["members"], ids=label)
def test_predictions_and_residuals_against_r(case):
    rows = data_set(case["data"])
    model = coxph(case["formula"], rows, **(case["options"] or {}))
    for name, theirs in case["found"].items():
        match name.split():
            case ["fitted" | "new" as which, kind, *reference]:
                new = rows.iloc[[1, 4, 8]] if which == "new" else None
                ours = model.predict(new, kind, se_fit=True, reference=next(iter(reference), None))
            case [which, kind, weighted]:
                groups = which == "collapsed" and rows["site"]
                ours = model.residuals(kind, weighted=weighted == "TRUE", collapse=groups)
        assert_close(thin(ours), theirs, name)


def test_a_risk_has_the_standard_error_of_the_delta_method(model):
    """R multiplies by the root of the risk."""
    index, risk = (model.predict(type=kind, se_fit=True) for kind in ("lp", "risk"))
    assert_close(risk["se_fit"], np.exp(index["fit"]) * index["se_fit"])


@pytest.mark.parametrize("kind", ["lp", "risk", "terms", "expected", "survival"])
def test_a_missing_value_gives_nan(model, rows, kind):
    new = rows[:3].assign(x=[0, np.nan, 1]).set_axis(list("abc"))
    found = model.predict(new, kind, se_fit=True)
    assert list(found.columns.unique(0)) == ["fit", "se_fit"]
    assert found.isna().mean(axis=1).to_dict() == {"a": 0, "b": 1, "c": 0}


def test_collapse_by_the_models_own_columns():
    heart = datasets.load("heart").sample(frac=1, random_state=0)
    heart.loc[heart.index[:3], "age"] = np.nan
    model = coxph("Surv(start, stop, event) ~ age + surgery", heart, id="id", subset="year > 1")
    each = pd.DataFrame({"residual": model.residuals()}).join(heart)
    sums = each.groupby("id")[["residual", "event"]].sum()
    for groups in (True, "id", heart["id"], heart["id"].to_numpy(), each["id"]):
        found = model.residuals(collapse=groups)
        assert list(found.index) == list(sums.index)
        assert_close(found, sums["residual"])
    assert_close(model.residuals(collapse="surgery"), each.groupby("surgery")["residual"].sum())
    residual, events = sums["residual"], sums["event"]
    deviance = -2 * (residual + np.log((events - residual).where(events > 0, 1)))
    assert_close(model.residuals("deviance", collapse=True), np.sign(residual) * deviance**0.5)


def test_anova_of_several_models(rows, model):
    small, middle = (coxph(LIFE + right, rows) for right in ("x", "x + g"))
    assert_close(small.anova(middle, model).iloc[1:], model.anova().iloc[2:])
    with pytest.warns(UserWarning, match="Neither model is nested"):
        small.anova(middle, coxph(LIFE + "z", rows))
    with pytest.raises(TypeError, match="other is a str"):
        small.anova(middle, "Chisq")


def test_proportional_hazards_by_coefficient_and_on_one_df(model):
    columns = cox_zph(model, terms=False)
    assert list(columns.table.index) == [*model.coef.index, "GLOBAL"]
    assert_close(columns.table, STORED["zph"]["columns"])
    assert columns.plot("gb").get_ylabel() == "Coefficient of gb"
    single = cox_zph(model, "identity", singledf=True).table
    assert_close(single.loc["g", "statistic"], STORED["zph"]["single"])
    assert single["df"].tolist() == [1, 1, 1, 5]


def test_one_df_does_not_depend_on_the_coding_or_the_model():
    pbc = datasets.load("pbc")
    fits = [
        crr(f"Surv(time, factor(status)) ~ {term}", pbc, failcode=2)
        for term in ("poly(age, 2)", "poly(age, 2, raw = TRUE)")
    ]
    first, second = (cox_zph(fit, singledf=True).table for fit in fits)
    assert_close(first, second, accuracy=1e-5)
    assert first["df"].tolist() == [1, 2]


def test_a_function_as_the_scale_of_time(model):
    assert_close(cox_zph(model, np.log).table, cox_zph(model, "log").table)


def test_nocenter_moves_the_reference_and_not_the_fit(rows):
    usual, centred = (coxph(LIFE + "x + s", rows, **own) for own in ({}, {"nocenter": None}))
    assert_close(centred.table, usual.table)
    shift = usual.coef["sv"] * (rows["s"] == "v").mean()
    assert_close(centred.predict(), usual.predict() - shift)
    assert_close(basehaz(centred)["hazard"], basehaz(usual)["hazard"] * np.exp(shift))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda m: m.predict(reference="mean"), ValueError, "reference='mean' is not known"),
        (lambda m: m.predict(type="expected", reference="zero"), TypeError, "has no meaning"),
        (lambda m: m.predict(se_fit="yes"), ValueError, "not True or False"),
        (lambda m: m.predict({"x": 0, "g": "a", "age": 50}, "survival"), ValueError, "_survival"),
        (lambda m: m.residuals(collapse=True), ValueError, "it has neither"),
        (lambda m: m.residuals(collapse="site"), ValueError, r"data\['site'\]"),
        (lambda m: m.residuals(collapse=[1, 2]), ValueError, "has 2 values"),
        (lambda m: m.residuals(collapse=[None, *[1] * 149]), ValueError, "missing in 1 fitted"),
        (lambda m: m.residuals(collapse=m.residuals()[::-1]), ValueError, "index is not"),
        (lambda m: m.residuals("schoenfeld", collapse="g"), TypeError, "cannot be summed"),
        (lambda m: cox_zph(m, lambda t: -t), ValueError, "rise with the event times"),
        (lambda m: cox_zph(m, lambda t: 1), ValueError, "for each time"),
        (lambda m: cox_zph(m, terms=False, singledf=True), TypeError, "for whole terms"),
    ],
)
def test_refusals(model, call, error, message):
    with pytest.raises(error, match=message):
        call(model)


@pytest.mark.parametrize(
    ("keyword", "hint"),
    [
        ("weight", "Did you mean 'weights'"),
        ("iter_max", "Did you mean 'max_iter'"),
        ("method", "Did you mean 'ties'"),
        ("strata", r"strata\(...\) in the formula"),
        ("zzz", "It takes 'formula', 'data'"),
    ],
)
def test_an_unknown_keyword(rows, keyword, hint):
    with pytest.raises(TypeError, match=f"no argument '{keyword}'.*{hint}"):
        coxph(LIFE + "x", rows, **{keyword: 1})
