"""Fine and Gray's model, against cmprsk and against nudged weights."""

import pickle

import numpy as np
import pytest
from competing_data import CAUSES, R, frame
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from pysurvfit import cox_zph, coxph, crr

NEW = {"x": [0.5, -1.0], "g": ["a", "b"], "s": [1, 2]}


@pytest.mark.parametrize("case", R["models"], ids=lambda case: case["data"])
def test_matches_cmprsk(case):
    rows = frame(case["data"])
    model = crr(f"{CAUSES} ~ x + g", rows)
    assert list(model.coef.index) == case["names"]
    assert_allclose(model.coef, case["coef"], 1e-6, 1e-9)
    assert_allclose(model.vcov, case["var"], 1e-6)
    assert_allclose(model.loglik, case["loglik"], 1e-9)
    times, *incidence = np.transpose(case["curves"])
    assert_allclose(model.curves(rows.dropna().head(2)).predict(times).T, incidence, 1e-6)


def test_strata_and_offset_match_finegray():
    rows = frame("pbc").assign(time=lambda d: d["time"] + np.arange(1, len(d) + 1) / 1000)
    model = crr(f"{CAUSES} ~ g + offset(x / 10) + strata(s)", rows, 2)
    assert_allclose(model.coef, R["stratified"], 1e-6)


def test_without_competing_events_it_is_the_robust_cox_model():
    rows = frame("pbc")
    model = crr("Surv(time, factor(cause == 2)) ~ ns(x, 2) + g", rows)
    cox = coxph("Surv(time, cause == 2) ~ ns(x, 2) + g", rows, ties="breslow", robust=True)
    assert_frame_equal(model.table, cox.table)


def test_weights_are_rows_in_any_order():
    rows = frame("seed1").assign(w=lambda d: np.arange(len(d)) % 3)
    repeated = rows.loc[rows.index.repeat(rows["w"])].sample(frac=1, random_state=0)
    models = crr(f"{CAUSES} ~ x + g", rows, weights="w"), crr(f"{CAUSES} ~ x + g", repeated)
    assert_frame_equal(*(model.table for model in models))
    assert_frame_equal(*(model.curves(NEW).to_frame() for model in models))


def untied(size):
    random = np.random.default_rng(1)
    return {
        "time": random.exponential(size=size),
        "cause": random.integers(3, size=size),
        "x": random.normal(size=size),
        "g": random.choice(["a", "b"], size),
        "s": random.integers(1, 3, size),
    }


@pytest.mark.parametrize("strata", ["", " + strata(s)"])
def test_errors_are_those_of_nudged_weights(strata):
    """The censoring martingale and the derivative of its product limit differ by O(1 / n)."""
    rows, formula = untied(900), f"{CAUSES} ~ x + g{strata}"
    unit, times = np.arange(900) % 30, [0.3, 1.2]

    def read(weights):
        model = crr(formula, rows, weights=weights)
        curves = model.curves(NEW, conf_type="none")
        values, areas = curves.predict(times).to_numpy(), curves.rmst(1.2)["rmst"]
        return np.array([*model.coef, *values.T.ravel(), *areas, values[1, 1] - values[1, 0]])

    base = np.linspace(0.5, 1.5, 900)
    slopes = np.array([read(base * (1 + 1e-5 * (unit == k))) for k in range(30)]) - read(base)
    model = crr(formula, rows, weights=base, cluster=unit)
    curves = model.curves(NEW)
    errors = [
        *model.table["std_err"],
        *curves.summary(times).to_frame()["std_err"],
        *curves.rmst(1.2)["std_err"],
        curves.compare(time=1.2)["std_err"][0],
    ]
    assert_allclose(errors, np.linalg.norm(slopes, axis=0) / 1e-5, 1e-3)


def test_running_variance_is_the_sum_of_squared_influences_under_ties():
    rows = frame("seed1")
    for cluster in (None, np.arange(len(rows)) // 2):
        curve = crr(f"{CAUSES} ~ x + g", rows, cluster=cluster).curves(NEW)._curves[0]
        slow = [np.linalg.norm(curve.loadings(time, False)) for time in curve.time]
        assert_allclose(curve.std_err, slow, 1e-9)


def test_curves_print_plot_pickle_and_bootstrap():
    model = pickle.loads(pickle.dumps(crr(f"{CAUSES} ~ x + g", untied(300), "1")))
    assert "Wald test" in repr(model.summary())
    assert model.plot().get_xlabel() == "Subdistribution hazard ratio"
    curves = pickle.loads(pickle.dumps(model.curves(NEW)))
    assert "x=0.5, g=a" in repr(curves)
    assert curves.plot().get_ylabel() == "Cumulative incidence of 1"
    assert curves.summary([0]).to_frame()[["pstate", "lower", "upper"]].eq(0).all(axis=None)
    assert curves[0].n_censor.sum() == np.sum(untied(300)["cause"] == 0)
    limits = [
        model.curves(NEW, conf_type=kind).summary([1]).to_frame()[["lower", "upper"]]
        for kind in ("logit", "bootstrap")
    ]
    assert_allclose(*limits, atol=0.02)
    assert np.isnan(model.curves({"x": [np.nan], "g": "a"}).table["pstate"]).all()
    with pytest.raises(ValueError, match="depends on 'x', 'g'"):
        model.curves()
    with pytest.raises(TypeError, match="risk_table= does not apply"):
        curves.plot(risk_table=True)


def test_cox_zph_uses_the_sandwich():
    check = cox_zph(crr(f"{CAUSES} ~ x + g", frame("seed1")), "identity")
    assert check.table["statistic"]["GLOBAL"] == pytest.approx(R["drift"], 1e-6)
    assert check.plot("x").get_ylabel() == "Coefficient of x"


def test_faults_of_the_fit_reach_the_printout():
    with pytest.warns(UserWarning, match="infinite for 'ga'|infinite for 'gb'"):
        model = crr(f"{CAUSES} ~ g", frame("seed10"), 2)
    assert "infinite" in repr(model)
    assert model.table["pvalue"].min() > 0.5
    with pytest.warns(UserWarning, match="No coefficient can be estimated"):
        assert crr(f"{CAUSES} ~ x + I(2 * x)", frame("pbc")).coef.isna().tolist() == [False, True]
    with (
        pytest.warns(UserWarning, match="too few for each"),
        pytest.warns(UserWarning, match="'time' appears on both"),
    ):
        crr(f"{CAUSES} ~ x + strata(time %% 50)", frame("pbc"), 2)


@pytest.mark.parametrize(
    ("formula", "failcode", "message"),
    [
        (f"{CAUSES} ~ x", 7, "not a state.*'1', '2', '3'"),
        (f"{CAUSES} ~ x", 0, "means censoring"),
        (f"{CAUSES} ~ x", 3, "They enter '1', '2'"),
        ("Surv(time, factor(g)) ~ x", None, "must say which state.*'e0.5', 'e1'"),
        ("Surv(time, cause == 1) ~ x", 1, "each event's cause"),
        ("Surv(time / 2, time, factor(cause)) ~ x", 1, "no entry times"),
    ],
)
def test_bad_input(formula, failcode, message):
    with pytest.raises(ValueError, match=message):
        crr(formula, frame("pbc"), failcode)
