"""The smoothed curve, against its formula written out, and against numerical calculus."""

import numpy as np
import pytest
import slow
from scipy import integrate, stats

from pysurvfit import Surv, simulate, survfit
from pysurvfit._errors import InputError
from pysurvfit._estimators.marginal import jumps

ONE = "Surv(time, status) ~ 1"
POSITIVE = [name for name in slow.KERNELS if name != "silverman"]


def plain_shares(data, at, h, kernel, reflect):
    """The hazard steps, the numbers at risk, and the share of each jump spent by each time."""
    times, d, r, _ = slow.risk_sums(data.time, data.status, np.ones(len(data)))

    @np.vectorize
    def below(u):
        return 0.5 + integrate.quad(slow.KERNELS[kernel], 0, u, points=[np.clip(u, -1, 1)])[0]

    at = np.asarray(at)[:, None]
    return d / r, r, below((at - times) / h) - reflect * below((-at - times) / h)


def from_hazards(hazard, shares):
    return 1 + shares @ np.diff(np.cumprod(1 - hazard), prepend=1)


@pytest.mark.parametrize("boundary", ["reflect", "none"])
@pytest.mark.parametrize("kernel", POSITIVE)
def test_the_formula_and_its_delta_method_error(kernel, boundary):
    data, at = slow.random_rows(1, 60, ties=True), [0, 0.1, 0.8, 2.3]
    hazard, at_risk, shares = plain_shares(data, at, 0.4, kernel, boundary == "reflect")
    surv = from_hazards(hazard, shares)
    # The curve is linear in each hazard, which is binomial.
    slopes = np.array(
        [from_hazards(hazard + nudge, shares) - surv for nudge in np.eye(len(hazard))]
    )
    fit = survfit(ONE, data, method="smooth", bandwidth=0.4, kernel=kernel, boundary=boundary)
    found = fit.summary(at).to_frame()
    assert found.surv.tolist() == pytest.approx(surv)
    assert (found.std_err**2).tolist() == pytest.approx(hazard * (1 - hazard) / at_risk @ slopes**2)
    assert (found.surv[0] == 1) == (boundary == "reflect")

    times = np.linspace(0, 2.1, 8401)
    curve, density = fit.predict(times)["all"], fit.density(times)["all"]
    assert fit.rmst(2.1).rmst.item() == pytest.approx(np.trapezoid(curve, times))
    fallen = integrate.cumulative_trapezoid(density, times, initial=0)
    assert np.abs(curve.iloc[0] - fallen - curve).max() < 3e-4
    np.testing.assert_allclose(fit.hazard(times)["all"], density / curve)


def test_a_tiny_bandwidth_gives_kaplan_meier(lung):
    fit, km = survfit(ONE, lung, method="smooth", bandwidth=1e-6), survfit(ONE, lung)
    for read in (lambda f: f.summary([100.5, 500.5]).to_frame(), lambda f: f.rmst(700)):
        assert read(fit).std_err.tolist() == pytest.approx(read(km).std_err.tolist())
    assert fit.table["median"].item() == pytest.approx(310)


def test_delayed_entry():
    rows = Surv([0, 0, 2, 2], [1, 3, 4, 5], [1, 1, 1, 0])
    fit = survfit(rows, method="smooth", bandwidth=0.5, kernel="uniform")
    assert fit.predict([1, 2, 3.25, 9])["all"].tolist() == pytest.approx(
        [3 / 4, 1 / 2, 3 / 8, 1 / 6]
    )
    assert fit.quantile(0.5)["quantile"].item() == pytest.approx(1.5)


def test_the_end_of_the_curve():
    rows = Surv([1, 2, 6])
    compact = survfit(rows, method="smooth", bandwidth=1, kernel="triangular")
    assert compact.quantile(1)["quantile"].item() == pytest.approx(7)
    assert compact.rmst(np.inf).rmst.item() == pytest.approx(3)
    assert np.isnan(survfit(rows, method="smooth").quantile(1)["quantile"].item())
    with pytest.raises(InputError, match="no bound"):
        survfit(rows, method="smooth", kernel="cauchy").rmst(np.inf)


def test_a_negative_kernel_is_repaired():
    fit = survfit(Surv([5, 6, 30]), method="smooth", kernel="silverman", bandwidth=1)
    times = np.linspace(0, 50, 5001)
    curve = fit.predict(times)["all"]
    assert curve.is_monotonic_decreasing
    assert curve.between(0, 1).all()
    assert curve[30] == pytest.approx(1 / 6, abs=1e-4)
    assert fit.rmst(50).rmst.item() == pytest.approx(np.trapezoid(curve, times), rel=1e-5)


def test_default_bandwidths(lung):
    events = lung.time[lung.status == 2]
    spread = 1.06 * min(events.std(), stats.iqr(events) / 1.34)
    fit = survfit(ONE, lung, method="smooth")
    assert fit.bandwidth == pytest.approx(spread * 165 ** (-1 / 3))
    wide = survfit(ONE, lung, method="smooth", bandwidth=spread * 165 ** (-1 / 5))
    assert fit.density([50, 400]).to_numpy() == pytest.approx(wide.density([50, 400]).to_numpy())
    assert fit.hazard([50, 400]).to_numpy() == pytest.approx(wide.hazard([50, 400]).to_numpy())


@pytest.mark.parametrize("rule", ["plugin", "cv", "bootstrap"])
def test_rules_find_the_best_bandwidth_of_two_normal_humps(rule):
    # For a normal distribution function it is (4 / n)^(1/3) sd. Two far humps act as two samples.
    time = np.random.default_rng(0).normal(np.repeat([10, 20], 5000))
    fit = survfit(Surv(time), method="smooth", bandwidth=rule)
    assert fit.bandwidth == pytest.approx((4 / 5000) ** (1 / 3), rel=0.2)


@pytest.mark.parametrize("kernel", ["gaussian", "cauchy", "uniform", "triweight"])
def test_the_lattice_for_large_data_is_accurate(kernel, monkeypatch):
    data = simulate.gamma(5000, (1, 1), (1, 0.3)).data
    monkeypatch.setattr(jumps, "MOST_EXACT_PAIRS", 0)
    fit = survfit(ONE, data, method="smooth", kernel=kernel)
    picks = np.linspace(0, len(fit.time) - 2, 50).astype(int)
    exact = fit.summary(fit.time[picks]).to_frame()
    assert 0 < np.abs(fit.surv[picks] - exact.surv).max() < 1e-5
    assert np.abs(fit.std_err[picks] - exact.std_err).max() < 1e-5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bandwidth": 0}, "positive"),
        ({"bandwidth": "plug-in"}, "Did you mean 'plugin'"),
        ({"boundary": "mirror"}, "'reflect', 'none'"),
        ({"kernel": "normal"}, "kernel='normal'"),
    ],
)
def test_bad_options(lung, options, message):
    with pytest.raises(InputError, match=message):
        survfit(ONE, lung, method="smooth", **options)


def test_times_that_are_all_zero_get_no_unit_from_nowhere():
    assert survfit(Surv([0, 0], [1, 0]), method="smooth").predict(1e-6).iloc[0, 0] == 0.5


def test_a_repaired_curve_near_one_keeps_its_lower_limit(credit):
    steep, log = (
        survfit(ONE, credit, method="smooth", kernel="silverman", conf_type=kind).table["lower"]
        for kind in ("log-log", "log")
    )
    assert steep.item() == pytest.approx(log.item(), rel=0.02)
