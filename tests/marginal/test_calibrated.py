"""Calibrated limits: against plain versions, known truths, and what they are built on."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import minimize

from pysurvfit import Surv, simulate, survfit
from pysurvfit._errors import InputError

ONE = "Surv(time, status) ~ 1"
TERMS = {"grama": "sex", "smooth": "sex"}
TERMS |= dict.fromkeys(("dikta", "jensen", "cheng"), "age + strata(sex)")


@pytest.mark.parametrize("method", TERMS)
def test_only_the_limits_differ_from_the_paper_s_and_they_hold_the_estimate(lung, method):
    formula = f"Surv(time, status) ~ {TERMS[method]}"
    fit, paper = (survfit(formula, lung, method=method, conf_type=k) for k in (None, "log-log"))
    assert "allow for" in " ".join(str(fit.summary([100])).split())
    assert "allow for" not in " ".join(str(paper).split())
    readers = {
        "surv": lambda f: f.summary([30, 200, 600]).to_frame(),
        "rmst": lambda f: f.rmst(600, start=100),
        "estimate": lambda f: f.compare(tau=600),
        "quantile": lambda f: f.quantile([0.25, 0.5]),
    }
    for name, read in readers.items():
        ours, theirs = read(fit), read(paper)
        same = ours.columns.difference(["lower", "upper", "pvalue"])
        pd.testing.assert_frame_equal(ours[same], theirs[same])
        assert ((ours.lower <= ours[name]) & (ours[name] <= ours.upper)).all()
        assert not np.allclose(ours.lower, theirs.lower)


@pytest.mark.parametrize("method", TERMS)
def test_a_p_value_is_the_level_at_which_the_limits_reach_no_difference(lung, method):
    def compared(level):
        formula = f"Surv(time, status) ~ {TERMS[method]}"
        return survfit(formula, lung, method=method, conf_int=level).compare(time=500).iloc[0]

    assert compared(1 - compared(0.95).pvalue).lower == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("method", ["smooth", "dikta"])
def test_smoothed_curves_have_kaplan_meier_s_limits(lung, method):
    fit, km = survfit(ONE, lung, method=method), survfit(ONE, lung, conf_type="log-log")
    assert_allclose(fit.lower, np.minimum(km.lower, fit.surv))
    assert_allclose(fit.upper, np.maximum(km.upper, fit.surv))
    assert_allclose(*(f.rmst(500)[["lower", "upper"]] for f in (fit, km)))


def test_before_the_first_event_a_smooth_curve_has_its_own_limits(lung):
    fits = (survfit(ONE, lung, method="smooth", conf_type=kind) for kind in (None, "log-log"))
    assert_allclose(*(fit.summary([3]).to_frame()[["lower", "upper"]] for fit in fits))


def test_a_band_holds_the_limits_of_a_biased_curve():
    rows = simulate.gamma(300, (0.5, 1), (1, 0.2)).data
    fit = survfit(ONE, rows, method="smooth", n_boot=100)
    band = fit.band("bootstrap", 0.02, 1)
    limits = fit.summary(band.time).to_frame()
    assert (band.lower <= limits.lower).all()
    assert (band.upper >= limits.upper).all()


def test_a_method_that_does_not_list_them_refuses(lung):
    with pytest.raises(InputError, match="no confidence intervals of conf_type='calibrated'"):
        survfit(ONE, lung, conf_type="calibrated")


def test_the_trending_tail_is_a_truncated_weibull_fit():
    rows = simulate.gamma(400, (4, 3), (1, 0.4)).data
    trend = survfit(ONE, rows, method="grama")._curves[0].companions[0]
    late, start = rows[rows.time > trend.joint], trend.joint
    time = float(np.quantile(late.time, 0.8))

    def cumhaz(p, t):
        return np.exp(p[0]) * (t ** p[1] - start ** p[1])

    def loss(p):
        hazards = p[0] + np.log(p[1]) + (p[1] - 1) * np.log(late.time[late.status == 1])
        return cumhaz(p, late.time).sum() - hazards.sum()

    best = minimize(loss, [0, 1], method="Nelder-Mead", tol=1e-8).x
    steps = 1e-3 * np.eye(2)
    curvature = [
        [
            loss(best + a + b) - loss(best + a - b) - loss(best - a + b) + loss(best - a - b)
            for a in steps
        ]
        for b in steps
    ]
    slopes = np.array([cumhaz(best + a, time) - cumhaz(best - a, time) for a in steps])
    at = np.array([start, time])
    assert np.diff(trend.at("cumhaz", at))[0] == pytest.approx(cumhaz(best, time), rel=0.02)
    variance = slopes @ np.linalg.solve(curvature, slopes)
    assert np.diff(trend.at("std_chaz", at) ** 2)[0] == pytest.approx(variance, rel=0.05)
    area = quad(
        lambda t: trend.at("probability", np.array([t]))[0],
        start,
        30,
        points=trend.tail.edges,
        limit=99,
    )
    assert trend.mean_until(np.inf) - trend.mean_until(start) == pytest.approx(area[0], rel=1e-6)


def test_without_covariates_jensen_has_greenwood_s_limits_under_ties(lung):
    monthly = lung.assign(time=np.ceil(lung["time"] / 60))
    fit, km = survfit(ONE, monthly, method="jensen"), survfit(ONE, monthly, conf_type="log-log")
    assert_allclose([fit.lower, fit.upper], [km.lower, km.upper], rtol=1e-7)
    assert_allclose(*(f.rmst(10)[["lower", "upper"]] for f in (fit, km)), rtol=1e-7)


@pytest.mark.parametrize("method", ["jensen", "cheng"])
def test_limits_reach_the_truth_that_smoothing_misses(method):
    sample = simulate.dependent_censoring(3000)
    truth = sample.survival(1) if method == "jensen" else np.exp(-2.5)
    options = {"method": method, "bandwidth": 1.0}
    ours, paper = (
        survfit("Surv(time, status) ~ z", sample.data, conf_type=kind, **options)
        .summary([1])
        .to_frame()
        .iloc[0]
        for kind in (None, "log-log")
    )
    assert truth - 0.05 < ours.lower < truth < paper.lower - 0.02


@pytest.mark.parametrize("method", TERMS)
def test_a_weight_is_a_repeated_row(lung, method):
    weights, formula = 1 + np.arange(len(lung)) % 3, f"Surv(time, status) ~ {TERMS[method]}"
    weighed = survfit(formula, lung, method=method, weights=weights)
    repeated = survfit(formula, lung.loc[lung.index.repeat(weights)], method=method)
    assert_allclose([weighed.lower, weighed.upper], [repeated.lower, repeated.upper], rtol=1e-6)


def test_a_parametric_printout_says_what_it_assumes_and_when_that_fails():
    life = np.random.default_rng(0).weibull(2, 300)
    right, wrong = (str(survfit(Surv(life), method=name)) for name in ("weibull", "exponential"))
    assert "intervals assume that the curve has this form" in right
    assert "reject this form" in wrong
    assert "reject this form" not in right
