"""What is read off curves: tables, limits, bands and comparisons."""

import pickle

import numpy as np
import pandas as pd
import pytest
import slow
from numpy.testing import assert_allclose
from scipy import stats

from pysurvfit import Surv, datasets, survdiff, survfit
from pysurvfit._inference import critical

BY_SEX = "Surv(time, status) ~ sex"


def test_four_events_worked_by_hand():
    fit = survfit(Surv([1, 2, 3, 4]))
    assert fit.table.loc["all", ["n", "events", "median"]].tolist() == [4, 4, 2.5]
    assert fit.rmst(4)["std_err"].item() ** 2 == pytest.approx(0.3125)
    assert fit.rmst(np.inf)["rmst"].item() == 2.5
    assert fit.predict([9, 0, 2, 1.5])["all"].tolist() == [0, 1, 0.5, 0.75]
    assert_allclose(fit.std_err[:3] ** 2, [3 / 64, 4 / 64, 3 / 64])


def test_a_curve_that_ends_on_a_flat():
    fit = survfit(Surv([1, 2, 3, 7], [1, 1, 0, 0]))
    assert (fit.table["median"].item(), fit.quantile(0.5)["quantile"].item()) == (2, 4.5)


def test_likelihood_limits(lung):
    fit = survfit("Surv(time, status) ~ 1", lung, conf_type="likelihood")
    limits = fit.summary([0, 365]).to_frame()[["lower", "upper"]]
    expected = [[np.exp(-slow.CRITICAL / 456), 1], [0.3402199, 0.4799540]]  # R's km.ci at 365
    assert_allclose(limits, expected, atol=1e-7)
    assert fit.lower[np.searchsorted(fit.time, 365) - 1] == pytest.approx(0.3402199, abs=1e-7)


def test_results_are_immutable_and_pickle(lung):
    fit = survfit(BY_SEX, lung)
    frame = fit.to_frame()
    for result in (fit, pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(result.to_frame(), frame)
        with pytest.raises(ValueError, match="read-only"):
            result.surv[0] = 0
        with pytest.raises(AttributeError):
            result.surv = 0
    frame.loc[0, "surv"] = -1
    assert fit.surv[0] > 0


@pytest.mark.parametrize("conf_type", ["log", "likelihood", "bootstrap"])
def test_indexing(lung, conf_type):
    fit = survfit(BY_SEX, lung, conf_type=conf_type, n_boot=20)
    women = fit.to_frame().query("sex == 2").reset_index(drop=True)
    for key in ("sex=2", 1, -1, slice(1, None), ["sex=2"]):
        pd.testing.assert_frame_equal(fit[key].to_frame(), women)
    assert [len(curve) for curve in fit] == [1, 1]
    with pytest.raises(KeyError, match="'sex=1', 'sex=2'"):
        fit["sex=3"]


def test_a_variable_named_like_a_column():
    frame = survfit("Surv(t) ~ time", {"t": [5, 6], "time": ["am", "pm"]}).to_frame()
    assert frame[["time_", "time"]].to_numpy().tolist() == [["am", 5], ["pm", 6]]


def test_long_printouts_are_shortened(lung):
    rows = slow.random_rows(0, 3000)
    assert "more rows" in str(survfit("Surv(time, status) ~ 1", rows).summary())
    many = survfit("Surv(time, status) ~ x", rows)
    assert len(str(many).splitlines()) < 45
    assert 'method="beran"' in str(many)
    assert "2,980 more curves" in str(many[:3000].summary([0]))


def test_html_keeps_text_as_text():
    rows = {"time": [1, 2, 3, 4], "status": [1] * 4, "<i>": ["<b>", "$5-$10"] * 2}
    formula = "Surv(time, status) ~ `<i>`"
    fit = survfit(formula, rows)
    for result in (fit, fit.summary(), survdiff(formula, rows)):
        html = result._repr_html_()
        assert "&lt;i&gt;=&lt;b&gt;" in html
        assert "<b>" not in html
        assert "<i>" not in html


def test_bootstrap_is_near_the_binomial():
    fit = survfit(Surv(np.arange(1, 201)), conf_type="bootstrap", n_boot=2000)
    limits = fit.summary([60]).to_frame()[["lower", "upper"]].iloc[0]
    assert_allclose(limits, stats.binom.ppf([0.025, 0.975], 200, 0.7) / 200, atol=0.006)
    assert fit.rmst(200)["std_err"].item() == pytest.approx(
        np.arange(200).std() / 200**0.5, rel=0.05
    )


def test_bootstrap_percentiles_are_those_of_its_samples(lung):
    fit = survfit("Surv(time, status) ~ 1", lung, conf_type="bootstrap", n_boot=99, conf_int=0.8)
    draws = [fit._confidence.bootstrap.draw(number) for number in range(99)]
    curves = [slow.curve(d.time, d.event * d.weights, d.weights, [100, 500]) for d in draws]
    limits = fit.summary([100, 500]).to_frame()[["lower", "upper"]]
    assert_allclose(limits.T, np.quantile(curves, [0.1, 0.9], axis=0))
    assert {draw.weights.sum() for draw in draws} == {228}


def test_bootstrap_resamples_clusters(lung):
    twice = pd.concat([lung, lung]).reset_index()
    options = {"conf_type": "bootstrap", "n_boot": 400}
    error = survfit("Surv(time, status) ~ cluster(index)", twice, **options).rmst(700)["std_err"]
    assert_allclose(error, survfit("Surv(time, status) ~ 1", lung).rmst(700)["std_err"], rtol=0.12)


def test_hall_wellner_critical_values():
    assert critical.hall_wellner(0, 1, 0.95) == pytest.approx(stats.kstwobign.ppf(0.95), abs=1e-6)
    # Hall and Wellner's table, as R's km.ci has it.
    assert critical.hall_wellner(0, 0.5, 0.95) == pytest.approx(1.2731, abs=1e-4)
    assert critical.hall_wellner(0.3, 0.3, 0.95) == pytest.approx(1.959964 * 0.21**0.5)


def test_critical_values_against_simulated_bridges():
    random, steps = np.random.default_rng(0), 400
    x = 1 / (1 + np.exp(-np.linspace(np.log(1 / 9), np.log(3 / 2), steps)))
    step = np.log(13.5) / 2 / (steps - 1)
    path = np.empty((steps, 20_000))
    path[0] = random.normal(size=20_000)
    for k in range(1, steps):
        noise = random.normal(0, np.sqrt(-np.expm1(-2 * step)), 20_000)
        path[k] = path[k - 1] * np.exp(-step) + noise
    # Siegmund's correction for seeing the path only on a grid.
    standardised = np.abs(path) + 0.5826 * np.sqrt(2 * step)
    stays = standardised.max(axis=0) <= critical.equal_precision(0.1, 0.6, 0.95)
    assert stays.mean() == pytest.approx(0.95, abs=0.005)
    bridge = standardised * np.sqrt(x * (1 - x))[:, None]
    stays = bridge.max(axis=0) <= critical.hall_wellner(0.1, 0.6, 0.95)
    assert stays.mean() == pytest.approx(0.95, abs=0.005)


@pytest.mark.parametrize("kind", ["hall-wellner", "equal-precision", "bootstrap"])
def test_bands_are_wider_than_pointwise_limits(lung, kind):
    fit = survfit(BY_SEX, lung, conf_type="arcsin", n_boot=200)
    band = fit.band(kind, 100, 600)
    assert band["time"].between(100, 600).all()
    both = band.merge(fit.to_frame(), on=["strata", "time", "surv"], suffixes=("", "_point"))
    assert len(both) > 80
    assert (both["lower"] < both["lower_point"]).all()
    assert (both["upper"] > both["upper_point"]).all()


def test_comparisons(lung):
    fit = survfit(BY_SEX, lung)
    summary = fit.summary([365]).to_frame()
    for found, (m, f), (se_m, se_f) in (
        (fit.compare(time=365), summary["surv"], summary["std_err"]),
        (fit.compare(tau=365), fit.rmst(365)["rmst"], fit.rmst(365)["std_err"]),
    ):
        error, log_error = np.hypot(se_m, se_f), np.hypot(se_m / m, se_f / f)
        assert_allclose(found["estimate"], [f - m, f / m])
        expected = [f - m - 1.959964 * error, f / m * np.exp(-1.959964 * log_error)]
        assert_allclose(found["lower"], expected, rtol=1e-6)
        z = [(f - m) / error, np.log(f / m) / log_error]
        assert_allclose(found["pvalue"], 2 * stats.norm.sf(z))


def test_dependent_curves_are_compared_only_by_bootstrap(lung):
    with pytest.raises(ValueError, match=r"not independent.*bootstrap"):
        survfit(BY_SEX, lung, cluster="inst").compare(time=365)
    fit = survfit(BY_SEX, lung, cluster="inst", conf_type="bootstrap", n_boot=100)
    found = fit.compare(time=365).iloc[0]
    assert found["lower"] < found["estimate"] < found["upper"]


def test_survdiff_with_delayed_entry_and_counts(lung):
    # The score test of R's coxph(Surv(start, stop, event) ~ surgery, heart, ties = "exact").
    test = survdiff("Surv(start, stop, event) ~ surgery", datasets.load("heart"))
    assert test.statistic == pytest.approx(4.443185213624, rel=1e-9)
    repeated = lung.loc[lung.index.repeat(lung["sex"])]
    formula = "Surv(time, status) ~ ph.ecog"
    expected = survdiff(formula, repeated, rho=1).table
    pd.testing.assert_frame_equal(survdiff(formula, lung, rho=1, weights="sex").table, expected)


def test_restricted_means_are_compared_by_their_robust_error(lung):
    robust = survfit(BY_SEX, lung, robust=True).compare(tau=365)
    copies = survfit(BY_SEX, pd.concat([lung] * 9).reset_index(), cluster="index")
    for fit in (copies, survfit(BY_SEX, lung, weights=np.full(228, 100.5))):
        pd.testing.assert_frame_equal(fit.compare(tau=365), robust)
        with pytest.warns(UserWarning, match="where the robust standard error is"):
            means = fit.rmst(365)
        assert_allclose(means["lower"], survfit(BY_SEX, lung).rmst(365)["lower"], rtol=1e-6)


def test_a_duration_needs_a_fit_in_days(lung):
    year = pd.Timedelta(days=365)
    with pytest.raises(ValueError, match="unit is not known"):
        survfit("Surv(time/365.25, status) ~ 1", lung).predict(year)
    in_days = lung.assign(time=pd.to_timedelta(lung["time"], "D"))
    fit = survfit(BY_SEX, in_days, start_time=year / 5)
    assert_allclose(fit.predict(year), survfit(BY_SEX, lung, start_time=73).predict(365))


@pytest.mark.parametrize("options", [{"method": "smooth"}, {"conf_type": "bootstrap", "n_boot": 9}])
def test_one_row_has_no_limits(lung, options):
    table = survfit("Surv(time, status) ~ ph.ecog", lung, **options).table
    assert table.loc["ph.ecog=3", ["lower", "upper"]].isna().all()
    assert table.loc["ph.ecog=1"].notna().all()


def test_the_start_of_a_label_picks_its_curves(lung):
    fit = survfit("Surv(time, status) ~ age + strata(sex)", lung, method="beran")
    assert list(fit["sex=2"].table.index) == ["sex=2, age=63"]
    again = survfit(
        "Surv(time, status) ~ age + strata(sex)", lung, method="beran", bandwidth=fit.bandwidth
    )
    assert_allclose(again.surv, fit.surv)


@pytest.mark.parametrize("conf_type", ["bootstrap", "likelihood"])
def test_robust_weights_are_not_counts_for_any_limits(lung, conf_type):
    def limits(**options):
        fit = survfit("Surv(time, status) ~ 1", lung, conf_type=conf_type, n_boot=50, **options)
        return fit.summary([365]).to_frame()[["std_err", "lower", "upper"]]

    assert_allclose(limits(weights=np.full(228, 100), robust=True), limits())
    counted = {"weights": np.full(228, 100)}
    assert_allclose(limits(id=np.arange(228), **counted), limits(**counted))
    with pytest.warns(UserWarning, match="clusters are ignored"):
        assert_allclose(limits(cluster="sex", robust=False), limits())


def test_a_second_subscript_is_refused(lung):
    fit = survfit("Surv(time, status) ~ sex", lung)
    assert len(fit[[0, "sex=1"]]) == 1
    with pytest.raises(KeyError, match=r"fit\[\[0, 1\]\]"):
        fit[0, 1]
