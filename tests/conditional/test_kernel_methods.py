"""beran, iglesias and gebauer: published values, plain versions and identities."""

import pickle

import numpy as np
import pandas as pd
import pytest
import slow
from numpy.testing import assert_allclose
from scipy import optimize

from pysurvfit import survfit

METHODS = ["beran", "iglesias", "gebauer"]
CREDIT = "Surv(time, status) ~ amount + age"
AT_CREDIT = {"bandwidth": {"amount": 1000, "age": 8}, "newdata": {"amount": 3000, "age": 35}}
XY = "Surv(time, status) ~ x + y"
TIMES = [0.1, 0.5, 1.0, 1.5]


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("beran", [0.949061, 0.702322, 0.451816, 0.191484]),
        ("iglesias", [0.923424, 0.666816, 0.411385, 0.175808]),
        ("gebauer", [0.637962, 0.159048, 0.031311, 0.001201]),
    ],
)
def test_credit_curves(credit, method, expected):
    fit = survfit(CREDIT, credit, method=method, **AT_CREDIT)
    assert_allclose(fit.predict([12, 24, 36, 48])["amount=3000, age=35"], expected, atol=5e-7)
    assert_allclose(fit.summary([12, 24, 36, 48]).to_frame()["surv"], expected, atol=5e-7)


def test_credit_errors_and_limits(credit):
    def at_24(method, **options):
        fit = survfit(CREDIT, credit, method=method, **AT_CREDIT, **options)
        return fit.summary(24).to_frame().iloc[0]

    assert at_24("beran")["std_err"] == pytest.approx(0.0295744, abs=5e-8)
    limits = at_24("beran", conf_type="likelihood")[["lower", "upper"]]
    assert list(limits) == pytest.approx([0.643600, 0.756325], abs=5e-7)
    limits = at_24("gebauer", conf_type="likelihood")[["lower", "upper"]]
    assert list(limits) == pytest.approx([0.127100, 0.194902], abs=5e-7)


def test_credit_event_model_and_bandwidth(credit):
    fit = survfit(CREDIT, credit, method="iglesias", bandwidth="nrd")
    assert fit.bandwidth == pytest.approx({"amount": 517.965, "age": 2.98052}, rel=2e-6)
    expected = [-1.014335, 0.0331368, 2.91337e-5, -0.0187249]
    assert_allclose(fit.event_model.coef, expected, rtol=3e-6)
    design = np.column_stack([np.ones(1000), credit[["time", "amount", "age"]]])
    errors = np.sqrt(np.diag(slow.logistic(design, credit["status"].to_numpy())[1]))
    assert_allclose(fit.event_model.summary()["std_err"], errors, rtol=1e-7)
    cauchy = survfit(CREDIT, credit, method="gebauer", bandwidth="nrd").bandwidth
    assert cauchy["age"] == pytest.approx(2.98052 / np.sqrt(np.pi), rel=2e-6)


def test_beran_as_in_npcure(lung):
    options = {"kernel": "epanechnikov", "bandwidth": 10, "newdata": {"age": 60}}
    fit = survfit("Surv(time, status) ~ age", lung, method="beran", **options)
    assert fit.predict(365).iloc[0, 0] == pytest.approx(0.4429670943556403, rel=1e-13)


def plain_masses(rows, method, k, point):
    status = rows["status"].to_numpy()
    design = np.column_stack([np.ones(len(rows)), rows[["time", "x", "y"]]])
    coef, covariance = slow.logistic(design, status)
    design[:, 2:] = point
    m = 1 / (1 + np.exp(-design @ coef))
    e = k * np.where(status, m, 1 - m)
    a, b = {"beran": (status * k, k), "iglesias": (m * k, k), "gebauer": (e, e)}[method]
    return a, b, design * (m * (1 - m))[:, None], covariance


@pytest.mark.parametrize("kernel", [name for name in slow.KERNELS if name != "silverman"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("ties", "stype"), [(False, 1), (True, 1), (True, 2)])
def test_curves_match_the_plain_version(kernel, method, ties, stype):
    rows = slow.random_rows(1, ties=ties)
    fit = survfit(XY, rows, method=method, kernel=kernel, bandwidth=[1.2, 1.6], stype=stype)
    points = rows[["x", "y"]][:35] / 2
    curves = fit.curves(points)
    swept = curves.predict(TIMES).to_numpy()
    for index in (0, 17, 34):
        point = points.to_numpy()[index]
        k = slow.kernel_weights(rows[["x", "y"]], point, [1.2, 1.6], kernel)
        a, b, *_ = plain_masses(rows, method, k, point)
        expected = slow.curve(rows["time"], a, b, TIMES, stype)
        assert_allclose(swept[:, index], expected, atol=1e-11)
        assert_allclose(curves[index].predict(TIMES).iloc[:, 0], expected, atol=1e-11)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ties", [False, True])
def test_errors_match_the_plain_version(method, ties):
    rows, point = slow.random_rows(2, ties=ties), np.array([0.3, -0.2])
    newdata = {"x": 0.3, "y": -0.2}
    fit = survfit(XY, rows, method=method, kernel="gaussian", bandwidth=0.8, newdata=newdata)
    k = slow.kernel_weights(rows[["x", "y"]], point, 0.8)
    a, b, slopes, covariance = plain_masses(rows, method, k, point)
    time = rows["time"].to_numpy()
    expected = slow.greenwood(time, a, b, TIMES)
    if method == "iglesias":
        variance = slow.presmoothed_variance(time, a, b, slopes, covariance, TIMES)
        expected = slow.curve(time, a, b, TIMES) * np.sqrt(variance)
    assert_allclose(fit.summary(TIMES).to_frame()["std_err"], expected, rtol=1e-7)
    assert fit.table["n"].item() == pytest.approx(b.sum() ** 2 / np.sum(b**2))


def test_silverman_is_repaired():
    rows = slow.random_rows(3)
    fit = survfit(XY, rows, method="beran", kernel="silverman", bandwidth=0.25)
    k = slow.kernel_weights(
        rows[["x", "y"]], rows[["x", "y"]].median().to_numpy(), 0.25, "silverman"
    )
    _, d, r, q = slow.risk_sums(rows["time"], rows["status"] * k, k)
    raw = np.cumprod(np.where(np.cumsum(r <= np.sqrt(q)) > 0, 1, 1 - d / r))[d != 0]
    assert (np.diff(raw) > 0).any()
    expected = np.clip(optimize.isotonic_regression(raw, increasing=False).x, 0, 1)
    assert_allclose(fit.summary().to_frame()["surv"], expected, atol=1e-12)
    with pytest.raises(ValueError, match="weights are negative"):
        survfit(XY, rows, method="beran", kernel="silverman", bandwidth=1, conf_type="likelihood")


@pytest.mark.parametrize("kernel", ["gaussian", "cauchy"])
def test_inverse_weights(kernel):
    rows, point = slow.random_rows(4), np.array([0.3, -0.2])
    fit = survfit(XY, rows, method="gebauer", kernel=kernel, bandwidth=2, inverse_weights=True)
    k = 1 / slow.kernel_weights(rows[["x", "y"]], point, 2, kernel)
    expected = slow.curve(rows["time"], *plain_masses(rows, "gebauer", k, point)[:2], TIMES)
    assert_allclose(fit.predict(TIMES, {"x": 0.3, "y": -0.2}).iloc[:, 0], expected, atol=1e-11)


def test_a_matrix_bandwidth_rotates_the_covariates():
    rows, matrix = slow.random_rows(5), np.array([[1.0, 0.6], [0.6, 0.8]])
    fit = survfit(XY, rows, method="beran", bandwidth=matrix, newdata={"x": 0, "y": 0})
    x = rows[["x", "y"]].to_numpy()
    k = np.exp(-np.sum(x @ np.linalg.inv(matrix) * x, axis=1) / 2)
    expected = slow.curve(rows["time"], rows["status"] * k, k, TIMES)
    assert_allclose(fit.predict(TIMES).iloc[:, 0], expected, atol=1e-12)


def test_beran_with_delayed_entry_and_fractional_weights():
    rows = slow.random_rows(6).assign(start=lambda f: f.time - 0.2 - f.y**2, w=lambda f: f.w + 0.5)
    formula = "Surv(start, time, status) ~ x"
    fit = survfit(formula, rows, method="beran", bandwidth=0.7, weights="w")
    k = slow.kernel_weights(rows[["x"]], 0.1, 0.7) * rows["w"]
    expected = slow.curve(rows["time"], rows["status"] * k, k, TIMES, start=rows["start"])
    assert_allclose(fit.predict(TIMES, {"x": 0.1}).iloc[:, 0], expected, atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("conf_type", ["log-log", "likelihood", "bootstrap"])
def test_order_and_repeats_change_nothing(method, conf_type):
    rows = slow.random_rows(7, ties=True)
    repeated = rows.loc[rows.index.repeat(rows["w"])].sample(frac=1, random_state=0)
    options = {"method": method, "bandwidth": "nrd", "conf_type": conf_type, "n_boot": 30}
    weighted = survfit(XY + " + g", rows, weights="w", **options)
    expected = survfit(XY + " + g", repeated, workers=2, **options).to_frame()
    pd.testing.assert_frame_equal(weighted.to_frame(), expected, rtol=1e-8, atol=1e-10)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(weighted)).to_frame(), expected)


def test_a_huge_bandwidth_is_kaplan_meier(lung):
    km = survfit("Surv(time, status) ~ 1", lung, conf_type="likelihood").to_frame()
    options = {"method": "beran", "bandwidth": 1e9, "conf_type": "likelihood"}
    beran = survfit("Surv(time, status) ~ age", lung, **options).to_frame()
    assert_allclose(beran[km.columns[1:]], km.iloc[:, 1:], atol=1e-9)


def test_categories_are_matched_and_strata_fitted_apart(lung):
    women, newdata = lung[lung["sex"] == 2], {"age": 60, "sex": 2}
    options = {"method": "beran", "bandwidth": 5}
    alone = survfit("Surv(time, status) ~ age", women, **options).predict([300], newdata)
    matched = survfit("Surv(time, status) ~ age + factor(sex)", lung, **options)
    assert_allclose(matched.predict([300], newdata), alone)

    options = {"method": "iglesias", "bandwidth": "nrd"}
    apart = survfit("Surv(time, status) ~ age + strata(sex)", lung, **options)
    alone = survfit("Surv(time, status) ~ age", women, **options)
    both = apart.predict([300], {"age": 60})
    assert list(both.columns) == ["sex=1, age=60", "sex=2, age=60"]
    assert_allclose(both["sex=2, age=60"], alone.predict([300], newdata).iloc[:, 0])
    assert apart.bandwidth["sex=2"] == alone.bandwidth
    assert_allclose(apart.event_model["sex=2"].coef, alone.event_model.coef)


@pytest.mark.parametrize(
    ("model", "columns"),
    [
        ("1", lambda t, x, b: []),
        ("log(time) + I(x^2)", lambda t, x, b: [np.log(t), x**2]),
        ("time * x + g", lambda t, x, b: [t, x, b, t * x]),
        ("poly(time, 2) + x:g", lambda t, x, b: [t, t**2, x, x * b]),
    ],
)
def test_event_models(model, columns):
    rows = slow.random_rows(8, 200)
    fit = survfit(
        "Surv(time, status) ~ x + g", rows, method="iglesias", bandwidth=1, event_model=model
    )
    time, ones = rows["time"].to_numpy(), np.ones(200)
    design = np.column_stack([ones, *columns(time, rows["x"], rows["g"] == "b")]).astype(float)
    coef, _ = slow.logistic(design, rows["status"].to_numpy())
    m = 1 / (1 + np.exp(-np.column_stack([ones, *columns(time, 0.4 * ones, ones)]) @ coef))
    k = slow.kernel_weights(rows[["x"]], 0.4, 1) * (rows["g"] == "b")
    found = fit.predict(TIMES, {"x": [0.0, 0.4], "g": "b"})["x=0.4, g=b"]
    assert_allclose(found, slow.curve(time, m * k, k, TIMES), atol=1e-9)


def test_terms_mean_the_same_on_new_data(lung):
    formula = "Surv(time, status) ~ scale(age) + I(wt.loss > median(wt.loss))"
    fit = survfit(formula, lung, method="beran", bandwidth=0.5)
    rows = lung[lung["wt.loss"] > lung["wt.loss"].median()]
    k = slow.kernel_weights(rows[["age"]], 70, 0.5 * lung["age"].std())
    expected = slow.curve(rows["time"], (rows["status"] == 2) * k, k, [300])
    assert_allclose(fit.predict(300, {"age": 70, "wt.loss": 30}).iloc[:, 0], expected)

    def centred(values):
        return values - values.mean()

    with pytest.raises(ValueError, match=r"centred\(age\) depends on the other rows"):
        survfit("Surv(time, status) ~ centred(age)", lung, method="beran")


def test_without_censoring_all_three_agree():
    rows = slow.random_rows(9).assign(status=1)
    fits = [survfit(XY, rows, method=m, kernel="gaussian", bandwidth=1) for m in METHODS]
    for fit in fits[1:]:
        assert_allclose(fit.predict(TIMES), fits[0].predict(TIMES))
        assert_allclose(fit.surv, fits[0].surv)


def test_separation_warns():
    rows = slow.random_rows(10).assign(status=lambda f: (f.x > 0).astype(int))
    with pytest.warns(UserWarning, match="separation"):
        fit = survfit(XY, rows, method="iglesias", bandwidth=1)
    assert np.isfinite(fit.std_err).all()


def test_far_from_the_data(lung):
    fit = survfit("Surv(time, status) ~ age", lung, method="beran", bandwidth=1)
    with pytest.warns(UserWarning, match="age=500.*extrapolation"):
        far = fit.predict([100], {"age": 500})
    oldest = lung[lung["age"] == lung["age"].max()]
    assert_allclose(far, survfit("Surv(time, status) ~ 1", oldest).predict([100]))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("conf_type", ["log-log", "likelihood", "bootstrap"])
def test_an_empty_window_is_nan(lung, method, conf_type):
    options = {"kernel": "epanechnikov", "bandwidth": 49, "conf_type": conf_type, "n_boot": 5}
    fit = survfit("Surv(time, status) ~ age", lung, method=method, **options)
    with pytest.warns(UserWarning, match="Too few rows have weight at age=131"):
        curves = fit.curves({"age": [60, 82 + 49]})
    assert curves.predict([0, 300]).isna().to_numpy().tolist() == [[False, True]] * 2
    summary = curves[1].summary([0, 300]).to_frame()
    assert summary[["surv", "lower", "upper"]].isna().all(axis=None)
    assert curves.quantile(0.5)["quantile"].isna().tolist() == [False, True]


def test_gebauer_says_what_it_estimates(credit):
    fit = survfit(CREDIT, credit, method="gebauer", bandwidth="nrd")
    texts = [fit, fit.summary([12]), fit._repr_html_(), fit[0], fit.estimand]
    for text in texts:
        for phrase in ("observed time", "70%", "iglesias", "beran"):
            assert phrase in " ".join(str(text).split())
    for label in (fit.plot(fun=fun).get_ylabel() for fun in (None, "event", "cumhaz")):
        assert "observed time" in label
        assert label.endswith("\n70% censored")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "gausian"}, "'gausian'.*Did you mean 'gaussian'"),
        ({"bandwidth": 0}, "bandwidth=0.*positive"),
        ({"bandwidth": {"x": 1, "y": -2}}, "'y'.*-2.*positive"),
        ({"bandwidth": {"x": 1}}, "none for 'y'"),
        ({"bandwidth": {"x": 1, "y": 1, "g": 1}}, "'g', which is not a numeric covariate"),
        ({"bandwidth": [1, 2, 3]}, "3 values.*'x', 'y'"),
        ({"bandwidth": [[1, 2], [2, 1]]}, "positive definite"),
        ({"bandwidth": "ndr"}, "'ndr'.*'nrd'"),
        ({"newdata": {"x": 0, "g": "a"}}, "no column 'y'.*It needs 'x', 'y', 'g'"),
        ({"newdata": {"x": 0, "y": 0, "g": "c"}}, "'g' is 'c'.*one of 'a', 'b'"),
        ({"newdata": {"x": [0, 1], "y": [0, 1, 2], "g": "a"}}, "'y' has 3 values"),
        ({"newdata": {"x": np.nan, "y": 0, "g": "a"}}, "'x' has a missing value"),
        ({"event_model": "time + w"}, "event_model uses 'w'"),
        ({"inverse_weights": True, "kernel": "uniform"}, "positive everywhere"),
        ({"weights": "w/2"}, "not whole numbers.*'beran'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        survfit(XY + " + g", slow.random_rows(11), method="iglesias", **options)


@pytest.mark.parametrize("method", [*METHODS, "kiosse"])
@pytest.mark.parametrize("conf_type", ["log-log", "logit"])
def test_a_distant_first_event_does_not_set_the_medians_limit(method, conf_type):
    rows = slow.random_rows(12, 400)
    options = {"method": method, "kernel": "gaussian", "bandwidth": 0.5, "newdata": {"x": 0}}
    without = survfit("Surv(time, status) ~ x", rows, conf_type=conf_type, **options)
    rows.loc[400] = {"time": 1e-6, "status": 1, "x": 2.5, "y": 0, "g": "a", "w": 1}
    fit = survfit("Surv(time, status) ~ x", rows, conf_type=conf_type, **options)
    assert fit.lower[:10].min() > 0.8
    assert fit.table["lower"].item() == pytest.approx(without.table["lower"].item(), rel=0.05)


@pytest.mark.parametrize("method", ["beran", "kiosse"])
@pytest.mark.parametrize(("kind", "widest"), [("log-log", 0.5), ("calibrated", 0.5 * 1.6)])
def test_bands_hold_the_curve_in_spite_of_distant_rows(method, kind, widest):
    held = []
    for seed in range(12):
        rows = slow.random_rows(seed, 300)
        options = {"bandwidth": 0.25, "newdata": {"x": 0}, "n_boot": 40, "conf_type": kind}
        band = survfit("Surv(time, status) ~ x", rows, method=method, **options).band("bootstrap")
        assert (band["upper"] - band["lower"]).max() < widest
        held.append(np.exp(-band["time"]).between(band["lower"], band["upper"]).all())
    assert sum(held) >= 10


def test_a_long_band_is_made_in_two_passes(monkeypatch):
    fit = survfit(XY, slow.random_rows(0), method="iglesias", bandwidth=1, n_boot=20)
    kept = fit.band("bootstrap")
    monkeypatch.setattr("pysurvfit._inference.bands._MOST_VALUES_KEPT", 0)
    pd.testing.assert_frame_equal(fit.band("bootstrap"), kept)


def test_a_sliver_of_an_event_has_the_lower_limit_of_a_whole_one():
    rows = {"time": np.arange(1, 502), "status": np.ones(501), "x": [5] + [0] * 500}
    options = {"bandwidth": 1, "newdata": {"x": 0}, "conf_type": "log-log"}
    fit = survfit("Surv(time, status) ~ x", rows, method="beran", **options)
    assert fit.n_event[0] < 1e-5
    assert fit.lower[0] == pytest.approx(np.exp(-np.exp(1.96) / 500), abs=1e-5)


def test_results_that_would_not_fit_are_refused():
    fit = survfit(XY, slow.random_rows(0, 8000), method="beran", bandwidth=1)
    curves = fit.curves({"x": np.linspace(-1, 1, 7000), "y": 0})
    with pytest.raises(ValueError, match=r"7,000 x .* limit is 12,000,000. Use predict"):
        curves.to_frame()
    with pytest.raises(ValueError, match=r"7,000 x .* limit is 50,000,000. Use predict"):
        _ = curves.surv
    with pytest.raises(ValueError, match="fewer times"):
        curves.predict(np.arange(8000))


def test_a_point_that_the_event_model_cannot_take_is_refused_at_once():
    options = {"method": "iglesias", "bandwidth": 1, "event_model": "factor(w)"}
    fit = survfit("Surv(time, status) ~ w", slow.random_rows(0), newdata={"w": 1}, **options)
    with pytest.raises(ValueError, match=r"factor\(w\): 'w' is 1.5, a category"):
        fit.curves({"w": 1.5})


@pytest.mark.parametrize("conf_type", ["log-log", "logit"])
@pytest.mark.parametrize("distance", [7, 7.5, 7.7, 7.9, 12])
def test_a_sliver_lost_in_rounding_has_that_limit_too(conf_type, distance):
    rows = {"time": np.arange(1, 502), "status": np.ones(501), "x": [distance] + [0] * 500}
    options = {"bandwidth": 1, "newdata": {"x": 0}, "conf_type": conf_type}
    fit = survfit("Surv(time, status) ~ x", rows, method="beran", **options)
    expected = pytest.approx(np.exp(-np.exp(1.96) / 500), abs=1e-5)
    assert fit.lower[0] == expected
    assert fit.summary([1]).to_frame()["lower"].item() == expected


@pytest.mark.filterwarnings("ignore:The data barely reach")
@pytest.mark.parametrize(
    ("method", "kernel"),
    [("kiosse", "gaussian"), ("beran", "silverman"), ("iglesias", "silverman")],
)
def test_a_repaired_curve_near_one_keeps_its_lower_limit(lung, method, kernel):
    options = {
        "method": method,
        "kernel": kernel,
        "bandwidth": 8,
        "newdata": {"age": range(48, 56)},
    }
    steep, log = (
        survfit("Surv(time, status) ~ age", lung, conf_type=kind, **options).table["lower"]
        for kind in ("log-log", "log")
    )
    assert_allclose(steep, log, rtol=0.2)


@pytest.mark.parametrize("term", ["factor(g)", "as.factor(g)", "ordered(g)", "interaction(g, g)"])
def test_a_factor_keeps_its_numbers_on_new_data(term):
    rows = slow.random_rows(0)
    rows["code"] = 1 + (rows["g"] == "b")

    def predict(side, newdata):
        options = {"method": "iglesias", "bandwidth": 0.3, "event_model": f"time + {side}"}
        return survfit(f"Surv(time, status) ~ {side}", rows, **options).predict(TIMES, newdata)

    assert_allclose(predict(f"as.numeric({term})", {"g": "b"}), predict("code", {"code": 2}))


def test_a_bandwidth_matrix_is_read_by_its_names():
    named = pd.DataFrame({"y": [4, 0.5], "x": [0.5, 1]})
    fit = survfit(XY, slow.random_rows(0), method="beran", bandwidth=named)
    assert fit.bandwidth.to_numpy().tolist() == [[1, 0.5], [0.5, 4]]
    with pytest.raises(ValueError, match="names 'z'"):
        survfit(XY, slow.random_rows(0), method="beran", bandwidth=named.rename(columns={"x": "z"}))


def test_terms_that_fill_in_missing_values(lung):
    rows = lung.assign(filled=lung["meal.cal"].fillna(0))
    options = {"method": "beran", "bandwidth": 300}
    fit = survfit("Surv(time, status) ~ ifelse(is.na(meal.cal), 0, meal.cal)", rows, **options)
    plain = survfit("Surv(time, status) ~ filled", rows, **options)
    median, spread = rows["meal.cal"].agg(["median", "std"])
    assert_allclose(fit.surv, plain.curves({"filled": median}).surv)
    curves = fit.curves({"meal.cal": [None, 500]})
    assert list(curves.table.index) == ["meal.cal=NA", "meal.cal=500"]
    assert_allclose(curves.surv, plain.curves({"filled": [0, 500]}).surv)
    moved = plain.predict(fit.time, newdata={"filled": [median, median + spread]})
    area = np.abs(moved.iloc[:-1, 0] - moved.iloc[:-1, 1]) @ np.diff(fit.time)
    assert fit.importance(shifts=[1])["area"].item() == pytest.approx(area)
    with pytest.raises(ValueError, match="missing at the reference point"):
        fit.importance(newdata={"meal.cal": [None]})


@pytest.mark.parametrize("term", ["is.na(g)", "factor(g, exclude = NULL)"])
@pytest.mark.parametrize("known", [("u", "v"), (1, 2), (True, False)])
def test_missing_as_the_most_frequent_category(lung, term, known):
    rows = lung.assign(g=[*known, None, None] * 57)
    options = {"method": "beran", "bandwidth": 9}
    fit = survfit(f"Surv(time, status) ~ age + {term}", rows, subset=rows.index > 0, **options)
    alone = survfit("Surv(time, status) ~ age", rows, subset="is.na(g)", **options)
    assert "age=63, g=NA" in str(fit)
    assert_allclose(fit.predict([100, 400]), alone.predict([100, 400], newdata={"age": 63}))


def test_the_column_may_be_named_after_the_settings(lung):
    sides = ["cut(breaks = c(0, 60, 99), x = age)", "cut(age, c(0, 60, 99))"]
    options = {"method": "beran", "bandwidth": 9, "newdata": {"age": [50, 70], "wt.loss": 5}}
    named, placed = (survfit(f"Surv(time, status) ~ wt.loss + {s}", lung, **options) for s in sides)
    assert_allclose(named.surv, placed.surv)
