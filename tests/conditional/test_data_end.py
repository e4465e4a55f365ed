"""Conditional curves stay within their data, and say what they rest on."""

import numpy as np
import pytest
import slow
from numpy.testing import assert_allclose

from pysurvfit import simulate, survfit

X = "Surv(time, status) ~ x"


def words(result):
    return " ".join(str(result).split())


def test_the_fleet_is_held_where_its_data_end():
    formula = "Surv(time, status) ~ log(km_per_year) + log(cold_starts) + log(torque)"
    car = {"km_per_year": 18_000, "cold_starts": 40, "torque": 120}
    fit = survfit(formula, simulate.fleet().data, method="iglesias", newdata=car)
    row = fit.summary([150_000]).to_frame().iloc[0]
    assert row["surv"] == pytest.approx(0.827, abs=5e-4)
    assert row["lower"] < 0.857 < row["upper"]
    assert fit.predict([150_000]).iloc[0, 0] == pytest.approx(row["surv"])


def two_clusters():
    """The rows near 0 are gone by time 40; those near 8 all fail later."""
    status = np.append(np.arange(40) % 4 == 0, np.ones(40))
    x = np.append(np.tile([-0.2, 0.1, 0.2, -0.1, 0], 8), np.linspace(8, 8.01, 40))
    return {"time": np.arange(1.0, 81), "status": status, "x": x}


@pytest.mark.parametrize("method", ["beran", "kiosse", "iglesias"])
@pytest.mark.parametrize("stype", [1, 2])
def test_distant_rows_do_not_move_a_curve(method, stype):
    options = {"event_model": "1"} if method == "iglesias" else {}
    fit = survfit(X, two_clusters(), method=method, bandwidth=1, stype=stype, **options)
    curves = fit.curves({"x": 0})
    table = curves.summary([40, 80]).to_frame()[["surv", "std_err", "lower", "upper", "cumhaz"]]
    assert_allclose(table.iloc[1], table.iloc[0])
    if method != "kiosse":
        near = {name: values[:40] for name, values in two_clusters().items()}
        k = slow.KERNELS["gaussian"](near["x"])
        share = near["status"] if method == "beran" else 50 / 80
        expected = slow.curve(near["time"], share * k, k, [40], stype)
        assert table["surv"][0] == pytest.approx(expected[0])
    assert_allclose(curves.predict([40, 80]).iloc[:, 0], table["surv"])


@pytest.mark.parametrize("method", ["beran", "kiosse", "iglesias", "gebauer"])
def test_printouts_say_where_the_data_end(method):
    rows = two_clusters()
    options = {"event_model": "1"} if method in ("iglesias", "gebauer") else {}
    fit = survfit(
        X, rows, method=method, kernel="gaussian", bandwidth=1, newdata={"x": 0}, **options
    )
    for result in (fit, fit[0], fit.curves({"x": 0}), fit.summary([10])):
        assert any(f"near this point end at time {end}" in words(result) for end in (39, 40))


def test_a_guided_printout_does_not_take_its_points_end_for_that_of_all_data():
    rows = two_clusters() | {"status": np.ones(80)}
    fit = survfit(X, rows, method="guided", bandwidth={"x": 0.05}, newdata={"x": 0})
    assert any(
        f"The data near this point end at time {end}." in words(fit) for end in range(35, 41)
    )
    assert "The data near the points shown end at times" in words(fit.curves({"x": [0, 8]}))


def test_a_distant_event_before_the_near_rows_enter_changes_nothing():
    rows = {
        "start": [0] + [2] * 8,
        "stop": np.arange(9) * 2 + 1,
        "status": np.ones(9),
        "x": [8] + [0] * 8,
    }
    fit = survfit("Surv(start, stop, status) ~ x", rows, method="beran", bandwidth=1)
    assert_allclose(fit.predict([1, 3, 5]).iloc[:, 0], [1, 7 / 8, 6 / 8])


@pytest.mark.parametrize("method", ["beran", "kiosse"])
def test_plugin_is_steady_over_samples(credit, method):
    samples = (credit.sample(900, random_state=seed) for seed in range(6))
    options = {"method": method, "bandwidth": "plugin"}
    fits = (survfit("Surv(time, status) ~ amount", rows, **options) for rows in samples)
    widths = [fit.bandwidth["amount"] for fit in fits]
    assert max(widths) < 2.5 * min(widths)


def test_importance_stays_within_the_data(credit):
    fit = survfit("Surv(time, status) ~ amount + age", credit, method="beran", bandwidth=[1000, 8])
    amount = credit["amount"]
    shifts = fit.importance().query("covariate == 'amount'")["shift"]
    assert_allclose(shifts, [(amount.min() - amount.median()) / amount.std(), 1])


def test_an_effect_is_not_drawn_past_the_data():
    random = np.random.default_rng(0)
    x = random.uniform(size=600)
    life = random.exponential(3, 600)
    rows = {"time": np.minimum(life, 2 * x), "status": life <= 2 * x, "x": x}
    at, surv = survfit(X, rows, method="beran", bandwidth=0.05).plot_effect(1).lines[0].get_data()
    assert np.isnan(surv[at < 0.3]).all()
    assert np.isfinite(surv[at > 0.5]).all()


def test_gebauer_tends_to_the_tilted_distribution():
    from scipy.integrate import quad

    def tilted(z):
        # T = log(1 + 2E)/2 has the hazard exp(2z), and the censoring has the hazard 1.
        hazard = np.exp(2 * z)
        return (hazard**2 + 1) / (hazard + 1) * np.exp(-(hazard - 1) / 2 - z)

    random = np.random.default_rng(0)
    e, limit = random.exponential(size=(2, 40_000))
    life = np.log1p(2 * e) / 2
    rows = {"time": np.minimum(life, limit), "status": life <= limit, "x": random.random(len(e))}
    fit = survfit(X, rows, method="gebauer", bandwidth=10)
    expected = quad(tilted, 0.5, 5)[0] / quad(tilted, 0, 5)[0]
    assert fit.predict([0.5]).iloc[0, 0] == pytest.approx(expected, abs=0.008)
    assert "approximation to P(observed time > t | x)" in words(fit)


@pytest.mark.parametrize("method", ["iglesias", "gebauer"])
def test_a_failing_event_model_is_in_the_printout(credit, method):
    fit = survfit("Surv(time, status) ~ amount + age", credit, method=method, bandwidth="nrd")
    for result in (fit, fit.summary([12]), fit.curves({"amount": 3000, "age": 35})):
        assert "The event model does not fit" in words(result)
    sound = survfit(X, slow.random_rows(0, 400), method=method, bandwidth=1)
    assert "does not fit" not in words(sound)
