"""A Cox model's curves: new rows, adjusted curves, and their errors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pysurvfit import Curves, cox_zph, coxph, datasets, survfit

STRATIFIED = "Surv(time, status) ~ age + factor(ph.ecog) + strata(sex)"
TIMES = [100, 365, 700]


def test_new_rows(lung):
    model = coxph(STRATIFIED, lung)
    curves = survfit(model, newdata={"age": [60, None], "ph.ecog": 1})
    assert type(curves) is Curves
    assert [label[:13] for label in curves.table.index[::2]] == ["sex=1, age=60", "sex=2, age=60"]
    assert curves.predict(TIMES).isna().all().tolist() == [False, True] * 2
    assert curves.table["median"].isna().tolist() == [False, True] * 2
    one = survfit(model, {"age": 60, "ph.ecog": 1, "sex": 2}, conf_type="plain", conf_int=0.9)
    assert_allclose(one.surv, curves[2].surv)
    assert_allclose(one.lower, np.maximum(one.surv - 1.6448536 * one.std_err, 0), atol=1e-7)
    new = pd.DataFrame({"age": [60, np.nan, 60], "ph.ecog": 1, "sex": [1, 1, None]}, list("abc"))
    assert model.predict(new).isna().to_dict() == {"a": False, "b": True, "c": True}


def test_new_rows_that_cannot_be_used(lung):
    model = coxph(STRATIFIED, lung)
    for change, message in [
        ({"ph.ecog": 7}, "'ph.ecog' is 7"),
        ({"sex": 3}, "'sex' is 3"),
        ({"age": np.inf}, "infinite"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.curves({"age": 60, "ph.ecog": 1} | change)
    with pytest.raises(ValueError, match="Add 'sex'"):
        model.predict({"age": 60, "ph.ecog": 1})
    with pytest.raises(TypeError, match="no option 'bandwidth'"):
        survfit(model, bandwidth=2)
    with pytest.raises(ValueError, match="takes a formula"):
        survfit(model, method="beran")
    with pytest.warns(UserWarning, match="No coefficient"):
        model = coxph(STRATIFIED, lung, subset="ph.ecog < 3")
    with pytest.raises(ValueError, match="is 3, a category that the fitted data"):
        model.curves({"age": 60, "ph.ecog": 3})


def test_a_null_model_gives_the_nelson_aalen_curve(lung):
    curves = survfit(coxph("Surv(time, status) ~ strata(sex)", lung))
    plain = survfit("Surv(time, status) ~ sex", lung, stype=2, ctype=2)
    assert_allclose(curves.lower, plain.lower)


@pytest.mark.parametrize(
    "terms", ["age + sex + ph.karno", "age * sex + strata(age > 60)", "age + strata(sex)"]
)
def test_an_adjusted_curve_is_the_mean_of_the_rows_curves(lung, terms):
    rows = lung.dropna(subset="ph.karno").assign(w=lambda rows: rows.index % 3 + 1)
    model = coxph(f"Surv(time, status) ~ {terms}", rows, weights="w")
    each = [model.curves(rows.assign(sex=sex)).predict(TIMES) for sex in (1, 2)]
    expected = np.column_stack([np.average(part, 1, rows.w) for part in each])
    curves = model.adjusted_curves("sex")
    assert_allclose(curves.predict(TIMES), expected, 1e-10)
    assert_allclose(curves.table["n"], rows.groupby("sex").w.sum())
    errors = [np.linalg.norm(curves._curves[1].loadings(time, False)) for time in TIMES]
    assert_allclose(curves[1].summary(TIMES).to_frame()["std_err"], errors, 1e-8)


def test_errors_and_comparisons_agree_with_the_jackknife():
    random = np.random.default_rng(1)
    rows = pd.DataFrame({"x": random.normal(size=300), "u": random.random(300)})
    rows["arm"] = 1 * (rows.x + random.normal(size=300) > 0)
    rows["t"] = random.exponential(size=300) / np.exp(1.5 * rows.x - 0.5 * rows.arm)

    def measures(rows):
        model = coxph("Surv(t, u < 0.8) ~ x + arm", rows)
        both = model.adjusted_curves("arm"), model.curves({"x": 0.5, "arm": [0, 1]})
        tables = [each.compare(**at).iloc[:1] for each in both for at in ({"time": 1}, {"tau": 2})]
        tables += [each[0].rmst(2, start=0.5).rename(columns={"rmst": "estimate"}) for each in both]
        return pd.concat(tables)[["estimate", "std_err"]].to_numpy()

    left_out = np.array([measures(rows[rows.index % 75 != k])[:, 0] for k in range(75)])
    assert_allclose(measures(rows)[:, 1], left_out.std(axis=0) * np.sqrt(74), rtol=0.2)


def test_adjusting_to_chosen_values_and_by_the_bootstrap(lung):
    model = coxph("Surv(time, status) ~ age + sex", lung)
    with pytest.raises(ValueError, match=r"adjusted_curves\({'age': \[56, 69\]}\)"):
        model.adjusted_curves("age")
    curves = model.adjusted_curves({"age": [56, 69]})
    assert_allclose(
        curves.predict([365]).iloc[0, 1],
        model.curves(lung.assign(age=69)).predict([365]).mean(axis=1),
    )
    drawn = survfit(model, newdata={"age": 60, "sex": 1}, conf_type="bootstrap", n_boot=200)
    usual = model.curves({"age": 60, "sex": 1})
    limits = [each.summary([365]).to_frame()[["lower", "upper"]] for each in (drawn, usual)]
    assert_allclose(*limits, atol=0.03)


def test_the_plots_draw_the_models_numbers():
    veteran = datasets.load("veteran")
    model = coxph("Surv(time, status) ~ ns(karno, 3) + celltype", veteran)
    x, y = model.plot_effect("ns(karno,3)").lines[0].get_data()
    lp = model.predict({"karno": [60, *x], "celltype": "large"}).to_numpy()
    assert_allclose(y, np.exp(lp[1:] - lp[0]))
    ax = model.plot()
    marks = np.concatenate([line.get_xdata() for line in ax.lines if line.get_marker() == "s"])
    # A spline's columns have no hazard ratios of their own.
    assert_allclose(np.sort(marks[~np.isnan(marks)]), np.sort([1, *model.table["exp_coef"][3:]]))
    assert "squamous" in [label.get_text().strip() for label in ax.get_yticklabels()]
    plain = coxph("Surv(time, status) ~ karno + age", veteran)
    points = cox_zph(plain, "identity").plot("age").lines[0].get_ydata()
    assert_allclose(points, plain.residuals("scaledsch")["age"])
