"""The default limits, which allow for the bias of smoothing."""

import pickle

import numpy as np
import pandas as pd
import pytest
import slow
from scipy import stats

from pysurvfit import survfit
from pysurvfit._estimators.conditional.correction import INFLATION

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FORMULA, TIMES = "Surv(time, status) ~ x + y", np.array([0.25, 0.5, 1])
POINT = {"x": 0.8, "y": -0.5}
METHODS = ["beran", "kiosse", "iglesias", "gebauer"]


def table(data, method="beran", formula=FORMULA, **options):
    options = {"bandwidth": 0.8, "newdata": POINT, "conf_type": "calibrated", **options}
    return survfit(formula, data, method=method, **options).summary(TIMES).to_frame()


def test_without_bias_or_censoring_they_are_wilsons():
    data = slow.random_rows(0).assign(status=1)
    found = table(data, formula="Surv(time, status) ~ g", bandwidth=None, newdata={"g": "a"})
    times = data.time[data.g == "a"]
    level = 2 * stats.norm.cdf(stats.norm.ppf(0.975) * np.sqrt(INFLATION)) - 1
    for row in found.itertuples():
        test = stats.binomtest(int((times > row.time).sum()), len(times))
        assert (row.lower, row.upper) == pytest.approx(test.proportion_ci(level, "wilson"))


@pytest.mark.parametrize("ties", [False, True])
def test_the_centre_is_a_first_step_towards_a_local_quadratic_fit(ties):
    data = slow.random_rows(0, 2000, ties)
    options = {"bandwidth": 1.5, "kernel": "epanechnikov", "newdata": POINT}
    (corrected,) = survfit(FORMULA, data, method="beran", **options)._curves[0].companions
    k = slow.kernel_weights(data[["x", "y"]], [0.8, -0.5], 1.5, "epanechnikov")
    u, v = data.x - 0.8, data.y + 0.5
    w = slow.local_linear_weights(np.column_stack([u, v, u * u, v * v, u * v]), 0, k)
    k /= k.sum()
    plain, nudged = (
        slow.curve(data.time, data.status * b, b, TIMES) for b in (k, k + 1e-6 * (w - k))
    )
    at = np.searchsorted(corrected.time, TIMES, "right") - 1
    assert np.abs(nudged - plain).min() > 1e-6 * 0.005
    # Half a row of ridge is the only difference.
    np.testing.assert_allclose(corrected.centre[at], plain + (nudged - plain) / 1e-6, atol=3e-4)


@pytest.mark.parametrize(("method", "entry"), [("beran", True), *((m, False) for m in METHODS[:3])])
def test_they_hold_the_truth_at_a_peak_that_the_estimate_flattens(method, entry):
    random = np.random.default_rng(0)
    x = random.random(20_000)
    life, limit = random.exponential(1 / (0.5 + 4 * (x - 0.5) ** 2)), random.exponential(3, len(x))
    data = pd.DataFrame({"time": np.minimum(life, limit), "status": life <= limit, "x": x})
    formula = "Surv(time, status) ~ x"
    if entry:
        data["start"] = random.exponential(0.2, len(x)) * (random.random(len(x)) < 0.5)
        data, formula = data[data.start < data.time], "Surv(start, time, status) ~ x"
    options = {"formula": formula, "bandwidth": 0.2, "newdata": {"x": 0.5}}
    truth = np.exp(-TIMES / 2)
    found = table(data, method, **options)
    usual = table(data, method, conf_type="log-log", **options)
    assert ((found.lower < truth) & (truth < found.upper)).all()
    assert (usual.upper < truth).all()
    pd.testing.assert_frame_equal(found[["surv", "std_err"]], usual[["surv", "std_err"]])
    area = survfit(options.pop("formula"), data, method=method, **options).rmst(1).iloc[0]
    assert area.rmst + 2 * area.std_err < 2 * (1 - np.exp(-1 / 2)) < area.upper


def test_they_see_a_covariate_that_the_bandwidth_ignores():
    data = slow.random_rows(0, 3000)
    found = table(data, bandwidth=np.inf)
    truth = np.exp(-TIMES / np.exp(0.4))
    assert (found.surv < truth - 0.05).all()
    assert ((truth < found.upper) & (found.upper < truth + 0.08)).all()


def test_case_cohort_weights_cover():
    held, widths, estimates = [], [], []
    for seed in range(150):
        random = np.random.default_rng(seed)
        data = pd.DataFrame({"x": random.random(1500), "life": random.exponential(5, 1500)})
        data = data.assign(time=np.minimum(data.life, 1.5), status=data.life < 1.5)
        data["w"] = np.where(data.status, 1, (random.random(1500) < 1 / 7.5) * 7.5)
        options = {"weights": "w", "bandwidth": 0.3, "newdata": {"x": 0.5}}
        row = table(data, formula="Surv(time, status) ~ x", **options).iloc[-1]
        held.append(row.lower < np.exp(-1 / 5) < row.upper)
        widths.append(row.upper - row.lower)
        estimates.append(row.surv)
    assert np.mean(held) > 0.9
    assert np.mean(widths) < 1.8 * 2 * 1.96 * np.std(estimates)


@pytest.mark.parametrize("method", METHODS)
def test_units_order_and_repeats_do_not_matter(method):
    data = slow.random_rows(1)
    expected = table(data, method, weights="w")[["lower", "upper"]]
    other = data.loc[data.index.repeat(data.w)][::-1].assign(x=lambda d: 1e6 + 1e3 * d.x)
    found = table(other, method, bandwidth=[800, 0.8], newdata={"x": 1e6 + 800, "y": -0.5})
    pd.testing.assert_frame_equal(found[["lower", "upper"]], expected)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "spoil",
    [
        lambda d: d.assign(y=1.0),
        lambda d: d.assign(y=d.x),
        lambda d: d.assign(y=d.y > 0).astype({"y": float}),
        lambda d: d.assign(x=np.append(d.x[1:], 1e9)),
        lambda d: d.assign(status=0),
        lambda d: d.assign(x=d.x + 100),
        lambda d: d[:3],
    ],
)
def test_awkward_data_give_limits_around_the_curve(method, spoil):
    data = spoil(slow.random_rows(2))
    fit = survfit(FORMULA, data, method=method, bandwidth=0.8, newdata=POINT)
    fit = pickle.loads(pickle.dumps(fit))
    known = ~np.isnan(fit.surv)
    assert (np.diff([0 * fit.surv, fit.lower, fit.surv, fit.upper], axis=0)[:, known] >= 0).all()
    assert (fit.upper[known] <= 1).all()


def test_with_nothing_smoothed_the_default_is_kaplan_meiers():
    data, formula = slow.random_rows(0), "Surv(time, status) ~ g"
    fit = survfit(formula, data, method="beran", newdata={"g": ["a", "b"]})
    np.testing.assert_allclose(fit.upper, survfit(formula, data, conf_type="log-log").upper)
    assert "bias" not in str(fit.summary())
    assert "bias of smoothing" in str(survfit(FORMULA, data, method="beran").summary())


def test_the_limits_keep_clear_of_the_estimate_where_few_are_at_risk(credit):
    fit = survfit("Surv(time, status) ~ amount + age", credit, method="beran")
    row = fit.summary([48]).to_frame().iloc[0]
    assert row.n_risk < 2
    assert row.lower < row.surv / 2
