"""The rules "cv", "plugin" and "bootstrap"."""

import numpy as np
import pandas as pd
import pytest
import slow
from numpy.testing import assert_allclose

from pysurvfit import survfit
from pysurvfit._estimators.conditional.tuning import cross_validation, problem
from pysurvfit._kernels.shapes import KERNELS
from pysurvfit._kernels.smoother import Smoother
from pysurvfit._kernels.tally import Sources, Targets, binned_sums

METHODS, RULES = ["beran", "kiosse", "iglesias", "gebauer"], ["cv", "plugin", "bootstrap"]
X, XY = "Surv(time, status) ~ x", "Surv(time, status) ~ x + y"
POINTS, TIMES = np.linspace(0.05, 0.95, 19), np.linspace(0.2, 1.4, 7)


def wavy(seed, n=400):
    random = np.random.default_rng(seed)
    x, y = random.uniform(size=(2, n))
    life, limit = random.exponential(1 / np.array([np.exp(1.2 * np.sin(12 * x)), 0.2 + 0.6 * x]))
    return pd.DataFrame({"time": np.minimum(life, limit), "status": life <= limit, "x": x, "y": y})


def error(fit):
    truth = np.exp(-np.outer(TIMES, np.exp(1.2 * np.sin(12 * POINTS))))
    return np.mean((fit.predict(TIMES, {"x": POINTS, "y": 0.5}).to_numpy() - truth) ** 2)


@pytest.mark.parametrize("kernel", ["gaussian", "cauchy", "biweight"])
@pytest.mark.parametrize("mode", ["plain", "twice", "split", "linear"])
def test_the_compiled_sums_match_the_plain_version(kernel, mode):
    random, n = np.random.default_rng(0), 90
    x, (mass, odds, kept) = random.normal(size=(n, 2)), random.uniform(size=(3, n))
    (slot, other), pool = random.integers(0, 4, (2, n)), np.arange(n) // 45
    split = odds if mode == "split" else None
    rows = Sources(x, mass, slot, 4, other if mode in ("twice", "split") else None, split)
    points = Targets(x, pool * 45, pool * 45 + 45, split, np.arange(n), kept)
    widths = np.array([2.5, 3.0])
    found = binned_sums(Smoother(KERNELS[kernel], widths), rows, points, mode == "linear")
    for p in (0, 44, 45, 89):
        k = slow.kernel_weights(x, x[p], widths, kernel) / slow.KERNELS[kernel](0) ** 2
        k *= mass * (pool == pool[p]) * np.where(np.arange(n) == p, kept, 1)
        if mode == "linear":
            k = slow.local_linear_weights(x, x[p], k) * found[:, p].sum()
        share = 1 / (1 + odds * odds[p]) if mode == "split" else 1
        rest = {"twice": 1, "split": 1 - share}.get(mode, 0)
        expected = np.bincount(slot, k * share) + np.bincount(other, k * rest)
        assert_allclose(found[:, p], expected, rtol=1e-10, atol=1e-12)


def test_cv_minimises_the_plain_leave_one_out_score():
    # With few distinct times and no censoring, nothing is coarsened or weighted.
    rows = wavy(1, 200).assign(status=1, time=lambda f: np.ceil(f.time.rank() / 20))
    x, alive = rows[["x"]].to_numpy(), rows[["time"]].to_numpy() > np.arange(1, 11)

    def score(h):
        k = np.exp(-(((x - x.T) / h) ** 2) / 2) * (1 - np.eye(200))
        return np.mean((k @ alive / k.sum(axis=1, keepdims=True) - alive) ** 2)

    best = min(np.geomspace(0.01, 1, 200), key=score)
    assert survfit(X, rows, method="beran").bandwidth["x"] == pytest.approx(best, rel=0.06)


def test_plugin_is_near_the_asymptotic_optimum():
    # With P(T > 1 | x) = p(x) and one time, a and b have closed forms.
    random, n = np.random.default_rng(0), 2500
    x = random.uniform(size=n)
    early = random.uniform(size=n) < 0.5 + 0.4 * np.cos(4 * np.pi * x)
    rows = {"time": 2 - early, "status": early, "x": x}
    a, b = (0.25 - 0.08) / (2 * np.sqrt(np.pi) * n), (0.4 * (4 * np.pi) ** 2 / 2) ** 2 / 2
    found = survfit(X, rows, method="beran", bandwidth="plugin").bandwidth["x"]
    assert found == pytest.approx((a / (4 * b)) ** 0.2, rel=0.15)


@pytest.mark.parametrize(
    ("rule", "options"),
    [
        *((rule, {"method": "beran"}) for rule in RULES),
        ("cv", {"method": "kiosse"}),
        ("cv", {"method": "iglesias", "event_model": "bs(x, df = 8)"}),
        ("cv", {"method": "beran", "kernel": "epanechnikov"}),
        ("plugin", {"method": "beran", "kernel": "triweight"}),
    ],
)
def test_rules_find_a_wave_that_nrd_misses(rule, options):
    samples = [wavy(seed) for seed in range(3)]
    ours = sum(error(survfit(X, rows, bandwidth=rule, **options)) for rows in samples)
    nrd = sum(error(survfit(X, rows, method="beran", bandwidth="nrd")) for rows in samples)
    assert ours < 0.65 * nrd


def test_gebauer_is_tuned_to_the_observed_time():
    random = np.random.default_rng(0)
    x = random.uniform(size=800)
    life, limit = random.exponential(1, 800), random.exponential(np.exp(1.5 * np.sin(12 * x)))
    rows = {"time": np.minimum(life, limit), "status": life <= limit, "x": x}
    assert survfit(X, rows, method="gebauer", kernel="gaussian").bandwidth["x"] < 0.06
    assert survfit(X, rows, method="beran").bandwidth["x"] > 0.2


def test_the_default_is_cv_and_smooths_noise_away():
    fit = survfit(XY, wavy(0), method="beran")
    assert fit.bandwidth["x"] < 0.06
    for phrase in ("Bandwidth (cv): x 0.0", "Smoothed away: y", "n.effective"):
        assert phrase in str(fit)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("method", METHODS)
def test_units_order_repeats_and_workers_change_nothing(method, rule):
    rows = slow.random_rows(7, 100, ties=True)
    other = rows.loc[rows.index.repeat(rows["w"])].sample(frac=1, random_state=0)
    other = other.assign(time=other.time / 365.25, x=other.x * 1e-7, y=other.y * 1.8 + 32)
    options = {"method": method, "bandwidth": rule}
    ours = survfit(XY + " + g", rows, weights="w", workers=1, **options).bandwidth
    theirs = survfit(XY + " + g", other, workers=2, **options).bandwidth
    assert theirs == pytest.approx({"x": ours["x"] * 1e-7, "y": ours["y"] * 1.8}, rel=1e-6)


def test_copies_of_a_row_do_not_predict_it():
    rows = wavy(2)
    once = survfit(X, rows, method="beran").bandwidth["x"]
    thrice = survfit(X, rows, method="beran", weights=[3] * 400).bandwidth["x"]
    assert thrice == pytest.approx(once, rel=0.1)


@pytest.mark.parametrize("rule", RULES)
def test_a_table_of_large_counts_keeps_its_values_apart(rule):
    table = {"time": [1, 2] * 3, "status": [1] * 6, "x": [0, 0, 1, 1, 2, 2]}
    counts = [9000, 1000, 2000, 8000, 6000, 4000]
    fit = survfit(X, table, method="beran", weights=counts, bandwidth=rule)
    assert_allclose(fit.predict(1, {"x": [0, 1, 2]}), [[0.1, 0.8, 0.4]], atol=0.01)


def test_delayed_entry():
    rows = wavy(3, 900).assign(start=lambda f: f.y * f.x).query("start < time")
    fit = survfit("Surv(start, time, status) ~ x", rows, method="beran")
    assert 0.02 < fit.bandwidth["x"] < 0.07


@pytest.mark.parametrize("rule", RULES)
def test_large_data_are_scored_in_parts(monkeypatch, rule):
    rows = wavy(4, 2400).assign(time=lambda f: np.ceil(f.time * 20) / 20)
    monkeypatch.setattr(problem, "PART_SIZE", 300)
    fit = survfit(X, rows, method="beran", bandwidth=rule)
    assert fit.bandwidth == survfit(X, rows[::-1], method="beran", bandwidth=rule).bandwidth
    assert 0.018 < fit.bandwidth["x"] < 0.045


def test_rare_events_in_large_data():
    random = np.random.default_rng(0)
    x = random.uniform(size=200_000)
    life, limit = (
        random.exponential(800 * np.exp(1.2 * np.sin(12 * x))),
        random.uniform(1, 2, len(x)),
    )
    rows = {"time": np.minimum(life, limit), "status": life <= limit, "x": x}
    assert 0.02 < survfit(X, rows, method="beran").bandwidth["x"] < 0.06


def test_ten_covariates():
    noise = {f"z{j}": np.random.default_rng(j + 9).uniform(size=400) for j in range(8)}
    rows = wavy(5).assign(**noise)
    widths = survfit("Surv(time, status) ~ .", rows, method="beran").bandwidth
    assert widths.pop("x") < 0.07
    assert min(widths.values()) > 0.2


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    "y",
    [
        lambda f: 2 * f.x,
        lambda f: 0.5,
        lambda f: f.y.round(),
        lambda f: f.y.where(f.index > 0, 1e9),
    ],
    ids=["collinear", "constant", "binary", "outlier"],
)
def test_awkward_covariates(rule, y):
    rows = wavy(6, 250).assign(y=y)
    fit = survfit(XY, rows, method="beran", bandwidth=rule, newdata=rows[["x", "y"]][1:20])
    truth = np.exp(-0.5 * np.exp(1.2 * np.sin(12 * rows["x"][1:20])))
    marginal = survfit("Surv(time, status) ~ 1", rows)
    ours, theirs = (np.abs(f.predict(0.5).to_numpy() - truth.to_numpy()) for f in (fit, marginal))
    assert ours.mean() < 0.8 * theirs.mean()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("method", METHODS)
def test_degenerate_data(method, rule):
    for time, status, x in [
        ([5], [1], [1]),
        ([1, 2], [1, 1], [0, 1]),
        ([1, 2, 3], [0, 0, 0], [1, 2, 4]),
        ([0, 0, 0], [1, 1, 1], [1, 2, 4]),
    ]:
        fit = survfit(X, {"time": time, "status": status, "x": x}, method=method, bandwidth=rule)
        assert fit.bandwidth["x"] > 0
        assert np.isnan(fit.surv).all() or (np.diff(fit.surv, prepend=1, append=0) <= 0).all()


def test_inverse_weights_have_no_plugin_rule():
    options = {"method": "gebauer", "inverse_weights": True}
    # Weights that favour distant rows are best made equal.
    assert "Smoothed away: x" in str(survfit(X, slow.random_rows(0, 300), **options))
    with pytest.raises(ValueError, match=r"'plugin'.*inverse_weights"):
        survfit(X, wavy(0), bandwidth="plugin", **options)


@pytest.mark.parametrize("kernel", ["gaussian", "cauchy"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore:The event model separates")
def test_single_precision_leads_to_the_same_bandwidths(method, kernel, monkeypatch):
    data = wavy(1, 500).assign(far=lambda d: np.where(d.index == 7, 1e7, d.index % 50))
    formulas, options = (X, XY, XY + " + far"), {"method": method, "kernel": kernel}
    quick = [survfit(formula, data, **options).bandwidth for formula in formulas]
    monkeypatch.setattr(cross_validation, "suits_single_precision", lambda _: False)
    for formula, found in zip(formulas, quick, strict=True):
        assert found == survfit(formula, data, **options).bandwidth
