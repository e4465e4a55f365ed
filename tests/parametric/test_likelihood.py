"""Every distribution's fit and residuals, against a plain likelihood and finite differences."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from parametric_judge import EVERY, PLAIN, data_of, plain, slopes
from scipy import optimize, stats

from pysurvfit import survreg

ROWS = data_of("medium")
INTERVALS = "Surv(left, right, type = 'interval2')"


def row_logliks(law, response):
    if response != INTERVALS:
        seen = np.where(ROWS.status, law.pdf(ROWS.time.to_numpy()), law.sf(ROWS.time.to_numpy()))
        return np.log(seen / (law.sf(ROWS.entry.to_numpy() + 0.01) if "entry" in response else 1))
    left, right = ROWS.left.fillna(1).to_numpy(), ROWS.right.fillna(1).to_numpy()
    between = np.where(ROWS.left.isna(), 1, law.sf(left)) - ROWS.right.notna() * law.sf(right)
    return np.log(np.where(ROWS.left == ROWS.right, law.pdf(left), between))


@pytest.mark.parametrize("response", [INTERVALS, "Surv(entry + 0.01, time, status)"])
@pytest.mark.parametrize("dist", EVERY)
def test_the_maximum_its_information_and_its_sandwich(dist, response):
    model = survreg(f"{response} ~ x", ROWS, dist=dist, weights="w")
    theta, x, w = model.table["coef"].to_numpy(), model.model_matrix(), ROWS.w.to_numpy()
    # Steps of this size move the log likelihood alike, however the estimates are correlated.
    sizes = np.linalg.inv(model.vcov).diagonal() ** -0.5

    def logliks(at):
        return row_logliks(plain(model, x, at), response)

    scores = slopes(logliks, theta, sizes)
    assert model.loglik[1] == pytest.approx(w @ logliks(theta), abs=1e-8)
    assert_allclose(w @ scores * sizes, 0, atol=1e-5)
    variance = np.linalg.inv(-slopes(lambda at: w @ slopes(logliks, at, sizes), theta, sizes))
    errors = np.sqrt(variance.diagonal())
    units = np.outer(errors, errors)
    assert_allclose(model.vcov / units, variance / units, atol=2e-5)
    assert_allclose(model.residuals("dfbetas"), scores @ variance / errors, atol=2e-5)
    assert_allclose(model.residuals("ldcase"), (scores @ variance * scores).sum(axis=1), 1e-4, 1e-9)

    by_site = pd.DataFrame(scores * w[:, None] @ variance).groupby(ROWS.site).sum()
    robust = survreg(f"{response} ~ x + cluster(site)", ROWS, dist=dist, weights="w")
    assert_allclose(robust.vcov / units, by_site.T @ by_site / units, atol=1e-4)


@pytest.mark.parametrize("dist", ["weibull", "loglogistic", "gaussian", "extreme", "t"])
def test_the_residuals_of_intervals(dist):
    model = survreg(f"{INTERVALS} ~ x", ROWS, dist=dist)
    eta, origin = model.predict(type="lp").to_numpy(), np.zeros(2)

    def logliks(move):
        return row_logliks(PLAIN[dist](eta + move[0], np.log(model.scale) + move[1]), INTERVALS)

    sizes = np.array([model.scale, 1]) / 5
    first = slopes(logliks, origin, sizes)
    second = slopes(lambda move: slopes(logliks, move, sizes), origin, sizes)
    wanted = first[:, 0], second[:, 0, 0], first[:, 1], second[:, 1, 1], second[:, 0, 1]
    assert_allclose(model.residuals("matrix").iloc[:, 1:].T, wanted, 1e-5, 1e-6)

    to_time = np.exp if dist in ("weibull", "loglogistic") else np.asarray
    deviance, response = model.residuals("deviance"), model.residuals("response")
    for row in np.flatnonzero(ROWS.left <= ROWS.right)[:4]:
        with np.errstate(divide="ignore"):
            best = optimize.minimize_scalar(
                lambda move, row=row: -logliks([move, 0])[row], (0, model.scale / 9), tol=1e-10
            )
        gain = -best.fun - logliks(origin)[row]
        assert deviance[row] == pytest.approx(np.sign(best.x) * np.sqrt(2 * gain), abs=1e-6)
        assert response[row] == pytest.approx(to_time(eta[row] + best.x) - to_time(eta[row]), 1e-4)


@pytest.mark.parametrize("dist", ["weibull", "gompertz", "gengamma", "spline"])
def test_a_penalised_fit_is_the_maximum_of_the_penalised_likelihood(dist):
    response = "Surv(time, status)"
    term = "ridge(x, count, theta = 30, scale = FALSE)"
    model = survreg(f"{response} ~ {term} + offset(off)", ROWS, dist=dist)
    theta, x = model.table["coef"].to_numpy(), model.model_matrix().assign(off=ROWS.off)

    def objective(at):
        law = plain(model, x, np.insert(at, 3, 1))
        return row_logliks(law, response).sum() - 15 * at[1:3] @ at[1:3]

    sizes = np.linalg.inv(model.vcov).diagonal() ** -0.5
    assert_allclose(slopes(objective, theta, sizes) * sizes, 0, atol=1e-5)
    assert_allclose(model.predict(type="lp"), x @ np.append(theta[:3], 1))


@pytest.mark.parametrize("dist", ["weibull", "gaussian", "gengamma", "spline"])
def test_theta_is_found_from_the_degrees_of_freedom(lung, dist):
    model = survreg("Surv(time, status) ~ sex + pspline(age, df = 3)", lung, dist=dist)
    assert model.df["pspline(age, df = 3)"] == pytest.approx(3, abs=1e-5)
    held = f"Surv(time, status) ~ sex + pspline(age, df = 3, theta = {model.theta.item()!r})"
    assert_allclose(survreg(held, lung, dist=dist).coef, model.coef, 1e-5, 1e-7)


@pytest.mark.parametrize("dist", ["weibull", "lognormal"])
def test_the_degrees_of_freedom_are_met_against_a_strong_effect(dist):
    random = np.random.default_rng(0)
    age = random.uniform(30, 80, 200)
    rows = {"age": age, "time": np.exp(3 * np.sin(age / 8)) * random.weibull(5, 200)}
    model = survreg("Surv(time) ~ pspline(age, df = 4)", rows, dist=dist)
    assert model.df.iloc[1] == pytest.approx(4, abs=1e-4)
    assert np.corrcoef(model.predict(type="lp"), np.sin(age / 8))[0, 1] > 0.98


def test_a_ridge_fits_more_columns_than_subjects():
    random = np.random.default_rng(0)
    rows = pd.DataFrame(random.normal(size=(30, 40))).add_prefix("x")
    term = f"ridge({', '.join(rows)}, theta = 60)"
    rows["time"] = np.exp(0.5 * rows.x0) * random.exponential(size=30)
    model = survreg(f"Surv(time) ~ {term}", rows, dist="exponential")
    x, coef = model.model_matrix().to_numpy(), model.coef.to_numpy()
    score = (rows.time * np.exp(-x @ coef) - 1) @ x
    assert_allclose(score, 60 * x.var(axis=0, ddof=1) * coef, atol=1e-5)


@pytest.mark.parametrize("dist", EVERY)
def test_the_unit_of_time_does_not_matter(lung, dist):
    def predicted(unit):
        model = survreg("Surv(time * unit, status) ~ age + sex", lung.assign(unit=unit), dist=dist)
        return model.predict_survival(lung.head(3), np.array([100, 900]) * unit)

    for unit in (1e-9, 1e9):
        assert_allclose(predicted(unit), predicted(1), 1e-5)


@pytest.mark.parametrize("dist", EVERY)
def test_the_age_scale(dist):
    random = np.random.default_rng(1)
    x, entry = random.normal(size=600), random.uniform(60, 80, 600)
    life = np.log(np.exp(0.1 * entry) + random.exponential(size=600) * np.exp(8.5 - 0.3 * x)) * 10
    rows = {"x": x, "entry": entry, "exit": np.minimum(life, entry + 15), "died": life < entry + 15}
    model = survreg("Surv(entry, exit, died) ~ x", rows, dist=dist)
    # At the maximum each model expects about as many deaths as there were.
    ends = [plain(model, model.model_matrix(), model.table["coef"].to_numpy()).sf(rows[name])
            for name in ("entry", "exit")]  # fmt: skip
    assert np.log(ends[0] / ends[1]).sum() == pytest.approx(rows["died"].sum(), 0.05)


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "loglogistic", "gaussian", "gamma"])
def test_observations_far_in_the_tails(dist):
    """One is censored, and one lies in a narrow interval, where probabilities underflow."""
    life = np.random.default_rng(2).normal(100, 1, 3000)
    rows = {"left": np.append(life, [1e3, 1e-3]), "right": np.append(life, [np.nan, 1.001e-3])}
    model = survreg(f"{INTERVALS} ~ 1", rows, dist=dist)
    assert_allclose(model.residuals("dfbetas").sum(), 0, atol=1e-4)
    again = survreg(f"{INTERVALS} ~ 1", rows, dist=dist, init=model.table["coef"] * 1.01)
    assert again.loglik[1] == pytest.approx(model.loglik[1], abs=1e-6)


@pytest.mark.parametrize("dist", ["extreme", "logistic", "gaussian"])
@pytest.mark.parametrize("far", [-40, 29, 31, 300])
def test_a_censored_time_far_from_the_start(dist, far):
    rows = {"time": [-1, 0.5, 1, far], "status": [1, 1, 1, 0]}
    law = {"extreme": stats.gumbel_l, "logistic": stats.logistic, "gaussian": stats.norm}[dist]

    def loglik(eta):
        return law.logpdf(rows["time"][:3], eta).sum() + law.logsf(far, eta).sum()

    model = survreg("Surv(time, status) ~ 1", rows, dist=dist, scale=1, init=[0], max_iter=0)
    assert model.loglik[1] == pytest.approx(loglik(0), 1e-12)
    curvature = slopes(lambda at: slopes(loglik, at, [3]), np.zeros(1), [3]).item()
    assert 1 / model.vcov.iloc[0, 0] == pytest.approx(-curvature, 1e-5)


def test_large_data_do_not_depend_on_the_threads_or_the_order():
    random = np.random.default_rng(3)
    rows = pd.DataFrame(random.normal(size=(90_000, 2)), columns=["x", "z"])
    rows["time"] = np.exp(1 + 0.5 * rows.x) * random.weibull(2, len(rows))
    model = survreg("Surv(pmin(time, 4), time < 4) ~ x + z", rows, workers=1)
    assert_allclose(model.table["coef"], [1, 0.5, 0, np.log(0.5)], atol=0.01)
    assert_allclose(model.residuals("dfbetas").sum(), 0, atol=1e-4)
    # Left truncation takes the path that is not compiled, and init skips the thinned sample.
    start = model.table["coef"] + 0.1
    entered = survreg("Surv(1e-99 + 0 * x, pmin(time, 4), time < 4) ~ x + z", rows, init=start)
    assert_allclose(entered.coef, model.coef, atol=1e-7)
    assert_allclose(entered.table["std_err"], model.table["std_err"], 1e-6)
    threaded = survreg("Surv(pmin(time, 4), time < 4) ~ x + z", rows, workers=2)
    assert threaded.table.equals(model.table)
    reverse = survreg("Surv(pmin(time, 4), time < 4) ~ x + z", rows[::-1])
    assert_allclose(reverse.table["coef"], model.table["coef"], atol=1e-7)
