"""Errors and limits under ties, weights, delayed entry and lone rows."""

import numpy as np
import pandas as pd
import pytest
import slow
from numpy.testing import assert_allclose
from scipy import stats

from pysurvfit import Surv, datasets, survfit

BOOTSTRAP = {"conf_type": "bootstrap", "n_boot": 200}
AT_HALF = {"bandwidth": 0.3, "newdata": {"x": 0.5}}


@pytest.mark.parametrize(("method", "options"), [("dikta", {}), ("iglesias", AT_HALF)])
def test_presmoothed_errors_match_the_spread_under_heavy_ties(method, options):
    random, found = np.random.default_rng(0), []
    for _ in range(300):
        life, limit = random.geometric([[0.5], [0.15]], (2, 300))
        rows = {"t": np.minimum(life, limit), "s": life <= limit, "x": random.random(300)}
        fit = survfit("Surv(t, s) ~ x", rows, method=method, **options)
        found.append((fit.surv[:3], fit.std_err[:3]))
    surv, error = np.array(found).transpose(1, 0, 2)
    assert_allclose(error.mean(axis=0), surv.std(axis=0), rtol=0.12)


def test_dikta_on_large_ties_without_censoring_is_binomial():
    fit = survfit(Surv([1, 2, 3]), weights=[5000, 2500, 2500], method="dikta")
    assert_allclose(fit.std_err[:2] ** 2, [0.5 * 0.5 / 1e4, 0.25 * 0.75 / 1e4], rtol=1e-3)


def test_jensen_tells_of_heavy_ties(lung):
    yearly = lung.assign(time=np.ceil(lung["time"] / 365))
    options = {"method": "jensen", "conf_type": "log-log"}
    tied, apart = (survfit("Surv(time, status) ~ age", d, **options) for d in (yearly, lung))
    assert "many tied events" in str(tied)
    assert "many tied events" not in str(apart)


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("stype", [1, 2])
@pytest.mark.parametrize("method", ["beran", "kiosse"])
def test_sampling_weights_give_the_effect_of_nudging_each_row(method, stype, ties):
    rows = slow.random_rows(3, 50, ties)
    time, status, x = (rows[name].to_numpy() for name in ("time", "status", "x"))
    weights, at = np.where(status, 4.5, 1.1), np.quantile(time, [0.2, 0.5])
    options = {"method": method, "stype": stype, "bandwidth": 1.5, "newdata": {"x": 0}}
    fit = survfit("Surv(time, status) ~ x", rows, weights=weights, **options)
    b = weights * slow.kernel_weights(x[:, None], np.zeros(1), 1.5)
    if method == "kiosse":
        b = slow.local_linear_weights(x[:, None], np.zeros(1), b)

    def curve(b):
        return slow.curve(time, b * status, b, at, stype)

    slopes = [(curve(b + by) - curve(b - by)) / 2e-6 for by in 1e-6 * np.diag(b)]
    found = fit.summary(at).to_frame()["std_err"]
    assert_allclose(found, np.linalg.norm(slopes, axis=0), rtol=1e-6)


def test_sampling_weights_far_from_the_rows_leave_errors_finite(lung):
    options = {"method": "beran", "bandwidth": 0.4, "newdata": {"age": 60}}
    fit = survfit("Surv(time, status) ~ age", lung, weights="status + 0.5", **options)
    assert (fit.std_err[fit.surv > 0] <= 0.5).all()


def test_likelihood_limits_tell_what_they_assume_of_weights(lung):
    fit = survfit("Surv(time, status) ~ 1", lung, weights="status / 3", conf_type="likelihood")
    assert "unrelated to the outcome" in " ".join(str(fit).split())


def test_likelihood_limits_count_only_those_who_have_entered():
    lifetimes = Surv([0] + [5] * 100, [9] * 101, [1] * 101)
    found = survfit(lifetimes, conf_type="likelihood").summary([0, 2, 6]).to_frame()["lower"]
    assert_allclose(found, np.exp(-stats.chi2.ppf(0.95, 1) / 2 / np.array([1, 1, 101])))


def test_bootstrap_time_in_state_counts_from_the_start_time():
    formula = "Surv(ptime, factor(ifelse(pstat == 1, 1, 2 * death))) ~ 1"
    normal, drawn = (
        survfit(formula, datasets.load("mgus2"), start_time=60, **options).rmst(240)
        for options in ({}, BOOTSTRAP)
    )
    assert_allclose(drawn[["lower", "upper"]], normal[["lower", "upper"]], atol=1.5)


def test_bootstrap_does_not_split_a_heavy_row_into_ties():
    options = {"weights": [400, 300, 200, 100], "stype": 2, "ctype": 2, **BOOTSTRAP}
    fit = survfit(Surv([1, 2, 3, 4], [1, 1, 1, 0]), **options)
    expected = np.exp(-np.cumsum([400 / 1000, 300 / 600, 200 / 300, 0]))
    assert_allclose((fit.lower + fit.upper) / 2, expected, atol=0.005)


@pytest.mark.parametrize(("method", "side"), [("jensen", "age + wt.loss"), ("grama", "1")])
def test_rough_formulas_give_way_to_the_bootstraps_error(lung, method, side):
    fit = survfit(f"Surv(time, status) ~ {side}", lung, method=method, **BOOTSTRAP)
    row = fit.summary([883]).to_frame().iloc[0]
    assert row["std_err"] == pytest.approx((row["upper"] - row["lower"]) / 3.92, rel=0.15)
    assert fit.std_err[fit.time == 883] == pytest.approx(row["std_err"])


@pytest.mark.parametrize("cluster", [None, "ifelse(g == 'lone', 0, t)"])
def test_a_lone_row_or_cluster_has_no_bootstrap_limits(cluster):
    size = 1 if cluster is None else 3
    rows = {"t": [*range(1, 9), *range(4, 4 + size)], "g": ["crowd"] * 8 + ["lone"] * size}
    fit = survfit("Surv(t) ~ g", rows, cluster=cluster, **BOOTSTRAP)
    tables = [fit.summary([4]).to_frame(), fit.rmst(5), fit.compare(tau=5), fit.band("bootstrap")]
    found = pd.concat(tables)
    assert found["lower"].isna().tolist() == (found["strata"] == "g=lone").tolist()


def test_a_lone_pair_has_no_limits():
    fit = survfit("Surv(a) + Surv(b) ~ 1", {"a": [2], "b": [3]}, n_boot=20)
    assert fit.summary(1, 1).to_frame()[["lower", "upper"]].isna().all(axis=None)


def test_arcsine_limits_before_a_tail_curve_falls():
    lifetimes = Surv([1, 2, 3, 4, 5], [0, 1, 1, 1, 1])
    fit = survfit(lifetimes, method="grama", threshold=3, conf_type="arcsin")
    assert (fit.lower[0], fit.upper[0]) == (1, 1)


def test_bootstrap_limits_are_percentiles_of_the_refits():
    fit = survfit(Surv(np.arange(1, 30_001)), conf_type="bootstrap", n_boot=101, conf_int=0.9)
    refits = list(fit._confidence.replicates(lambda curves: curves[0].at("probability", fit.time)))
    assert_allclose([fit.lower, fit.upper], np.quantile(refits, [0.05, 0.95], axis=0), atol=1e-12)
