"""Results that would be read as more than they are come with a warning, or with the reason."""

from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from pysurvfit import (
    cox_zph,
    coxph,
    crr,
    datasets,
    pseudo,
    surv_split,
    survfit,
    survreg,
    tmerge,
)

LUNG = datasets.load("lung")
BY_SEX = "Surv(time, status) ~ sex"
CAUSES = LUNG.assign(cause=(LUNG.status - 1) * (1 + LUNG.index % 2))


@pytest.mark.parametrize("method", ["km", "smooth"])
def test_a_curve_carried_past_its_data(method):
    fit = survfit(BY_SEX, LUNG, method=method)
    for name, ask in [("tau", fit.rmst), ("tau", fit.compare), ("time", fit.compare)]:
        with pytest.warns(UserWarning, match=f"{name}=2000 is past .* 965 for 'sex=2'"):
            ask(**{name: 2000})
        ask(**{name: 965})
    fit.rmst()


def test_states_and_models_carried_past_their_data():
    states = survfit("Surv(time, factor(cause)) ~ sex", CAUSES)
    models = coxph(BY_SEX, LUNG), coxph("Surv(time, factor(cause)) ~ sex", CAUSES)
    for fit in (states, *(model.curves({"sex": [1, 2]}) for model in models)):
        for ask in (fit.rmst, fit.compare):
            with pytest.warns(UserWarning, match="past the end of follow-up") as heard:
                ask(tau=2000)
            assert len(heard) == 1


def test_curves_that_end_or_have_a_tail_are_not_questioned():
    deaths = CAUSES[CAUSES.status == 2]
    means = survfit(BY_SEX, deaths).rmst(2000).rmst
    np.testing.assert_allclose(means, deaths.groupby("sex").time.mean())
    survfit("Surv(time, factor(cause, 0:2)) ~ sex", deaths).compare(tau=2000)
    survfit(BY_SEX, LUNG, method="weibull").compare(tau=2000)


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov"])
def test_a_smooth_hazard_at_the_end_of_follow_up(kernel):
    lives = -np.log1p(-(np.arange(5000) + 0.5) / 5000) / 0.2
    fit = survfit("Surv(pmin(t, 2), t <= 2) ~ 1", {"t": lives}, method="smooth", kernel=kernel)
    times = np.array([0, 1, 1.9, 1.99, 2])
    np.testing.assert_allclose(fit.hazard(times)["all"], 0.2, rtol=0.04)
    np.testing.assert_allclose(fit.density(times)["all"], 0.2 * np.exp(-0.2 * times), rtol=0.04)
    assert fit.density([2.01]).isna().all(axis=None)


def test_the_test_of_proportional_hazards_when_the_first_risk_set_dies_out():
    rows = LUNG.assign(entry=6.0)
    rows.loc[rows.time.idxmin(), "entry"] = 0
    model = coxph("Surv(entry, time, status) ~ sex", rows)
    with pytest.warns(UserWarning, match='dies out.*transform="rank"'):
        assert "dies out" in str(cox_zph(model))
    assert cox_zph(model, transform="rank").table.notna().all(axis=None)


@pytest.mark.parametrize(
    ("fit", "status"), [(coxph, "status"), (survreg, "status"), (coxph, "factor(cause)")]
)
def test_exclude_pads_only_the_rows_of_the_subset(fit, status):
    formula = f"Surv(time, {status}) ~ meal.cal"
    found = fit(formula, CAUSES, subset="inst < 10", na_action="exclude").predict()
    # As in R, a row whose condition is missing is a missing row.
    asked = CAUSES[~(CAUSES.inst >= 10)]
    assert len(found) == 96
    assert found.index.equals(asked.index)
    assert (
        pd.DataFrame(found).isna().all(axis=1).equals(asked["meal.cal"].isna() | asked.inst.isna())
    )


def test_a_weight_of_zero_in_pseudo_values_of_states():
    fit = survfit("Surv(time, factor(cause)) ~ 1", CAUSES, weights=(CAUSES.index > 1) * 1)
    with pytest.warns(UserWarning, match="2 subjects are NaN, since a weight of 0"):
        assert pseudo(fit, 300).isna().any(axis=1).sum() == 2


def test_a_lower_limit_is_never_not_reached():
    table = survfit("Surv(time, status) ~ ph.ecog", LUNG).to_table()
    assert table.iloc[3, 0] == "118 (CI not estimable)"


@pytest.mark.parametrize("fit", [coxph, survreg, "guided", "beran"])
def test_a_covariate_whose_square_underflows(fit):
    call, options = (survfit, {"method": fit}) if isinstance(fit, str) else (fit, {})
    with pytest.raises(ValueError, match=r"'a' varies by only 4.3e-164.*smaller unit"):
        call("Surv(time, status) ~ a", LUNG.assign(a=LUNG.age * 1e-165), **options)


def test_splitting_keeps_the_source_columns_as_r_does():
    rows = LUNG[["time", "status", "age"]].head(2)
    found = surv_split("Surv(time, status) ~ .", rows, 365, start="a", end="b")
    assert found.to_dict("list") == {
        "time": [306, 455, 455],
        "status": [1, 0, 1],
        "age": [74, 68, 68],
        "a": [0, 0, 365],
        "b": [306, 365, 455],
    }
    found = surv_split("Surv(time + 1, status) ~ .", rows, 365)
    assert (found.time.tolist(), found.tstop.tolist()) == ([306, 455, 455], [307, 365, 456])
    assert "time" not in surv_split("Surv(time + 1, status) ~ age", rows, 365)


def test_merging_onto_a_frame_that_has_the_intervals_names():
    base = pd.DataFrame({"id": [1, 2], "tstart": 0, "tstop": [5, 6], "end": [5, 6], "dead": 1})
    found = tmerge(base, base, "id", death="event(end, dead)")
    assert (found.tstart.tolist(), found.tstop.tolist()) == ([0, 0], [5, 6])
    with pytest.warns(UserWarning, match="'tstart', which as in R is overwritten"):
        assert tmerge(base.assign(tstart=1), base, "id", tstop="tstop").tstart.tolist() == [0, 0]


def test_tables_that_would_not_fit_in_memory_are_refused():
    t, x = np.random.default_rng(0).random((2, 20_000))
    rows = pd.DataFrame({"t": t, "x": x, "s": 1})
    curves = coxph("Surv(t, s) ~ x", rows[:7000]).curves(rows[:7000])
    for table in (curves.to_frame, curves.summary):
        with pytest.raises(ValueError, match=r"7,000 x .* limit is 12,000,000"):
            table()
    with pytest.raises(ValueError, match="8,000 cuts would make"):
        surv_split("Surv(t, s) ~ x", rows, np.arange(1, 8001) / 8000)


def test_a_risk_table_keeps_the_users_layout():
    figure, ax = plt.subplots()
    figure.subplots_adjust(left=0.3, bottom=0.4)
    survfit(BY_SEX, LUNG).plot(ax=ax, risk_table=True)
    figure.canvas.draw()
    assert tuple(ax.get_position().p0) == pytest.approx((0.3, 0.4))
    plt.close(figure)


@pytest.mark.parametrize("count", [2, 200])
@pytest.mark.parametrize("method", ["beran", "guided"])
def test_conditional_curves_carried_past_their_data(method, count):
    fit = survfit("Surv(time, status) ~ age", LUNG, method=method)
    ages = {"age": np.linspace(55, 70, count)}
    fit.rmst(700, ages)
    with pytest.warns(UserWarning, match="tau=2000 is past .* 10[12]"):
        fit.rmst(2000, ages)


@pytest.mark.parametrize("status", ["status", "factor(cause)"])
def test_a_risk_table_says_when_it_is_weighted(status):
    for weights, title in [("age / 7", "Weighted number at risk"), ("sex", "Number at risk")]:
        fit = survfit(f"Surv(time, {status}) ~ sex", CAUSES, weights=weights)
        ax = fit.plot(risk_table=True)
        ax.figure.canvas.draw()
        assert any(text.get_text().startswith(title) for text in ax.texts)
        plt.close(ax.figure)


def test_curves_at_wild_new_rows():
    model = coxph("Surv(time, status) ~ age", LUNG)
    with pytest.warns(UserWarning, match="'age' is far outside the fitted range"):
        found = model.curves({"age": [1e6, -1e6]}).summary([100])
    assert found.to_frame()[["surv", "std_err"]].to_numpy().tolist() == [[0, 0], [1, 0]]
    assert "far outside" in str(found)
    model.curves({"age": [0, 120]})


def with_outlier(value):
    """The first death has a high value, or the last a low one, which no risk set is moved by."""
    rows, row = CAUSES.copy(), CAUSES.time.idxmin() if value > 0 else CAUSES.time.idxmax()
    rows["cause"] = (rows.status - 1) * np.where(rows.index % 3, 1, 2)
    rows.loc[row, ["ph.ecog", "status", "cause"]] = value, 2, 1
    return rows


@pytest.mark.parametrize(
    ("way", "value"),
    [*product(["efron", "exact", "lazy", "entry"], [9999, 99_999, -9999]), ("crr", 9999)],
)
def test_an_outlier_whose_risk_overflows(way, value):
    def fit(rows):
        if way == "crr":
            return crr("Surv(time, factor(cause)) ~ ph.ecog", rows, 1)
        if way == "lazy":
            rows = pytest.importorskip("polars").from_pandas(rows).lazy()
        formula = f"Surv({'time / 10, ' * (way == 'entry')}time, status) ~ ph.ecog"
        return coxph(formula, rows, ties="exact" if way == "exact" else "efron")

    found, mild = fit(with_outlier(value)), fit(with_outlier(99 * np.sign(value)))
    np.testing.assert_allclose(found.table, mild.table, rtol=1e-5)
    np.testing.assert_allclose(found.loglik, mild.loglik, rtol=1e-9)
    if way == "efron" and value > 0:
        assert found.coef.item() == pytest.approx(0.4914, abs=5e-5)
        at = {"ph.ecog": [0, 2]}, [100, 500]
        np.testing.assert_allclose(found.predict_survival(*at), mild.predict_survival(*at), 1e-6)


@pytest.mark.parametrize(("fit", "status"), [(survreg, "status"), (coxph, "factor(cause)")])
def test_other_models_at_wild_new_rows(fit, status):
    model = fit(f"Surv(time, {status}) ~ age", CAUSES)
    with pytest.warns(UserWarning, match="'age' is far outside the fitted range"):
        assert "far outside" in str(model.curves({"age": [1e6, -1e6]}).summary([100]))
    model.curves({"age": [0, 120]})


def test_a_kernel_curve_whose_own_data_end_early():
    random = np.random.default_rng(0)
    x = random.random(2000)
    life, limit = random.exponential(np.exp(x)), np.where(x > 0.7, 0.5, 9)
    rows = {"x": x, "t": np.minimum(life, limit), "s": life <= limit}
    fit = survfit("Surv(t, s) ~ x", rows, method="beran", bandwidth=0.03)
    fit.rmst(2, {"x": 0.3})
    with pytest.warns(UserWarning, match=r"tau=2 is past .* 0.5 for 'x=0.95'"):
        fit.rmst(2, {"x": [0.3, 0.95]})
