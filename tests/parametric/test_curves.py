"""What is read off a parametric model's curves, and its standard error by a plain delta method."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from parametric_judge import EVERY, data_of, plain, slopes
from scipy import optimize, special, stats

from pysurvfit import coxph, score, survfit, survreg

ROWS = data_of("medium")
FORMULA = "Surv(time, status) ~ x"
Z = stats.norm.ppf(0.975)
NODES, WEIGHTS = np.polynomial.legendre.leggauss(400)


def delta(model, function):
    """A function of the parameters, and its standard error."""
    theta, variance = model.table["coef"].to_numpy(), model.vcov.to_numpy()
    gradient = slopes(function, theta, np.linalg.inv(variance).diagonal() ** -0.5)
    return function(theta), np.sqrt(gradient @ variance @ gradient)


def area(law, first, last):
    return law.sf(first + (last - first) * (NODES + 1) / 2) @ WEIGHTS * (last - first) / 2


@pytest.mark.parametrize("dist", EVERY)
def test_survival_quantiles_and_means(dist):
    model = survreg(FORMULA, ROWS, dist=dist)
    curves = model.curves({"x": [0, 1]})

    def law(theta, x=1):
        return plain(model, [1, x], theta)

    def mean(theta, x=1):
        if dist in ("gaussian", "logistic", "extreme", "t"):
            return area(law(theta, x), -900, 20) - 900
        return area(law(theta, x), 0, 20)

    def quartile(theta):
        return optimize.brentq(lambda t: law(theta).sf(t) - 0.75, 0.1, 99, xtol=1e-13)

    found = curves.summary([15]).to_frame().iloc[1]
    assert_allclose([found.surv, found.std_err], delta(model, lambda at: law(at).sf(15.0)), 1e-5)
    assert_allclose(curves.rmst(20).loc[1, ["rmst", "std_err"]].tolist(), delta(model, mean), 1e-4)
    found = model.predict({"x": [1]}, "quantile", 0.25, se_fit=True).iloc[0]
    assert_allclose(found, delta(model, quartile), 1e-5)
    gain, error = delta(model, lambda at: mean(at) - mean(at, 0))
    found = curves.compare(tau=20).loc[0, ["estimate", "lower"]].tolist()
    assert_allclose(found, [gain, gain - Z * error], 1e-4)
    own = law(model.table["coef"].to_numpy())
    assert curves.hazard([15]).iloc[0, 1] == pytest.approx(own.pdf(15.0) / own.sf(15.0))


def test_intervals_are_symmetric_on_the_distributions_own_scale():
    model = survreg(FORMULA, ROWS)
    curve = model.curves({"x": [1]})
    z, error = delta(model, lambda at: np.log(-np.log(plain(model, [1, 1], at).sf(15))))
    found = curve.summary([15]).to_frame().iloc[0]
    assert_allclose([found.lower, found.upper], np.exp(-np.exp([z + Z * error, z - Z * error])))
    y, error = model.predict({"x": [1]}, "uquantile", 0.1, se_fit=True).iloc[0]
    found = curve.quantile(0.1).iloc[0]
    assert_allclose([found.lower, found.upper], np.exp([y - Z * error, y + Z * error]))


def test_means_in_closed_form_and_means_that_diverge():
    model = survreg(FORMULA, ROWS, dist="lognormal")
    wanted = delta(model, lambda at: np.exp(at[0] + at[1] + np.exp(2 * at[2]) / 2))
    found = model.curves({"x": [1]}).rmst(np.inf).iloc[0]
    assert_allclose([found.rmst, found.std_err], wanted, 1e-6)
    heavy = survreg("Surv(time^3, status) ~ 1", ROWS, dist="loglogistic")
    assert heavy.scale > 1
    assert heavy.curves().rmst(np.inf).rmst.item() == np.inf


def test_the_mean_life_from_three_events_has_a_positive_interval():
    rows = {"time": [10, 40, 90] + [100] * 300, "status": [1] * 3 + [0] * 300}
    model = survreg("Surv(time, status) ~ 1", rows)
    mean, error = delta(model, lambda at: np.exp(at[0]) * special.gamma(1 + np.exp(at[1])))
    wanted = mean * np.exp(np.array([0, -Z, Z]) * error / mean)
    for fit in (model.curves(), survfit("Surv(time, status) ~ 1", rows, method="weibull")):
        assert_allclose(fit.rmst(np.inf).loc[0, ["rmst", "lower", "upper"]].tolist(), wanted, 1e-4)
    assert "may be too narrow" in " ".join(str(model.curves()).split())
    assert "narrow" not in str(survreg(FORMULA, ROWS).curves())


def test_adjusted_curves_are_means_over_the_subjects():
    model = survreg(FORMULA + " + s", ROWS, dist="loglogistic")
    x = model.model_matrix(ROWS.assign(s="v"))
    value, error = delta(model, lambda at: plain(model, x, at).sf(15).mean())
    mix = plain(model, x, model.table["coef"].to_numpy()).sf(15).var() / len(x)
    found = model.adjusted_curves("s").summary([15]).to_frame().iloc[1]
    assert_allclose([found.surv, found.std_err], [value, np.sqrt(error**2 + mix)], 1e-6)


def test_survfit_gives_a_models_curves():
    model, new = survreg(FORMULA + " + strata(s)", ROWS), {"x": [1], "s": ["v"]}
    wanted = model.curves(new, conf_int=0.9).table
    pd.testing.assert_frame_equal(survfit(model, newdata=new, conf_int=0.9).table, wanted)
    pd.testing.assert_frame_equal(survfit(model, new, conf_int=0.9).table, wanted)
    median = np.exp(model.coef.sum()) * np.log(2) ** model.scale["s=v"]
    assert wanted["median"].item() == pytest.approx(median)
    with pytest.raises(TypeError, match="no option 'stype'"):
        survfit(model, stype=2)
    with pytest.raises(ValueError, match="already go on"):
        survfit(model, method="grama")


def test_a_forecast_against_a_simulation():
    model = survreg(FORMULA, ROWS)
    fleet = pd.DataFrame({"x": np.linspace(-1, 1, 300), "age": np.linspace(8, 0, 300)})
    x, random = model.model_matrix(fleet), np.random.default_rng(0)

    def risks(theta):
        def cumhaz(t):
            return (t / np.exp(x.to_numpy() @ theta[:2])) ** np.exp(-theta[2])

        return -np.expm1(cumhaz(fleet.age.to_numpy()) - cumhaz(fleet.age.to_numpy() + 5))

    drawn = random.multivariate_normal(model.table["coef"], model.vcov, 2000)
    counts = [(random.random(300) < risks(theta)).sum() for theta in drawn]
    found = model.forecast(fleet, 5, given="age").iloc[0]
    assert found.expected == pytest.approx(risks(model.table["coef"].to_numpy()).sum())
    assert_allclose([found.lower, found.upper], np.quantile(counts, [0.025, 0.975]), atol=2)


def test_score_takes_the_models():
    rows = ROWS.assign(status=1)
    model = survreg(FORMULA, rows, dist="gamma")
    alive = model.predict_survival(rows, 12).to_numpy().ravel()
    brier = np.mean(((rows.time > 12) - alive) ** 2)
    assert score({"gamma": model}, rows, times=[12]).table.brier["gamma"] == pytest.approx(brier)
    folded = score({"weibull": survreg(FORMULA, ROWS), "cox": coxph(FORMULA, ROWS)}).table
    assert folded.brier["weibull"] == pytest.approx(folded.brier["cox"], 0.05)


@pytest.mark.parametrize("dist", ["weibull", "exponential"])
def test_a_curve_for_each_group_takes_intervals(dist):
    response = "Surv(left, right, type = 'interval2')"
    fit = survfit(f"{response} ~ s", ROWS, method=dist)
    model = survreg(f"{response} ~ 1", ROWS, dist=dist, subset="s == 'v'")
    found = fit.coef.loc["s=v", ["scale", "loglik"]]
    assert_allclose(found, [np.exp(model.coef.item()), model.loglik[1]])
