"""smoothing.kde and its rules. R's values are those that tests/r/density.R prints."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import slow
from numpy.testing import assert_allclose
from scipy import integrate, stats

from pysurvfit import smoothing
from pysurvfit._kernels.shapes import KERNELS

RULES = ["nrd", "SJ", "SJ-dpi", "ucv", "bcv"]
PLACES = np.arange(1, 151)
BIMODAL = stats.norm.ppf(PLACES * 0.618033988749895 % 1) + 4 * (PLACES % 3 == 0)
PAIRS = slow.random_rows(0, 40)[["x", "y"]]


def test_rules_as_in_r(credit):
    def found(x):
        dpi = smoothing.bw_sj(x, method="dpi")
        return [
            smoothing.bw_nrd(x),
            smoothing.bw_sj(x),
            dpi,
            smoothing.bw_ucv(x),
            smoothing.bw_bcv(x),
        ]

    assert_allclose(found(BIMODAL), [0.8482501, 0.5000702, 0.5248542, 0.591794, 0.4884692], 1e-5)
    with pytest.warns(UserWarning, match="smallest bandwidth tried"):
        amounts = found(credit["amount"])
    assert_allclose(amounts, [517.965, 213.9993, 252.5097, 81.11411, 298.9301], 1e-5)


@pytest.mark.parametrize(
    ("kernel", "expected"),
    [
        ("gaussian", [0.162992, 0.0689076, 0.111551]),
        ("epanechnikov", [0.1633, 0.0691503, 0.110925]),
        ("triangular", [0.162674, 0.0688774, 0.111338]),
        ("biweight", [0.163056, 0.0691233, 0.111062]),
        ("cosine", [0.16323, 0.0691217, 0.110983]),
    ],
)
def test_density_as_in_r(kernel, expected):
    estimate = smoothing.kde(BIMODAL, 0.5 / np.sqrt(KERNELS[kernel].variance), kernel)
    assert_allclose(estimate.density([-1, 2, 4.5]), expected, rtol=3e-5)


@pytest.mark.parametrize("kernel", slow.KERNELS)
def test_every_kernel_in_two_dimensions(kernel):
    shape, widths, point = slow.KERNELS[kernel], np.array([1.5, 2.0]), np.array([0.3, -0.2])
    estimate = pickle.loads(pickle.dumps(smoothing.kde(PAIRS, widths, kernel)))
    expected = slow.kernel_weights(PAIRS, point, widths, kernel).mean() / 3
    assert estimate.density({"y": [-0.2], "x": [0.3]}) == pytest.approx([expected])
    edge = 1 if KERNELS[kernel].compact else np.inf
    below = np.vectorize(lambda u: 0.5 + integrate.quad(shape, 0, np.clip(u, -edge, edge))[0])
    assert estimate.cdf(point) == pytest.approx([below((point - PAIRS) / widths).prod(1).mean()])
    assert estimate.cdf([[np.inf, np.inf], [0, -np.inf]]) == pytest.approx([1, 0])
    assert estimate.density([np.inf, 0]) == pytest.approx([0])
    if KERNELS[kernel].compact:
        variance = integrate.quad(lambda u: u * u * shape(u), -1, 1)[0]
        assert KERNELS[kernel].variance == pytest.approx(variance)


def test_a_full_matrix_as_in_scipy():
    theirs = stats.gaussian_kde(PAIRS.assign(y=PAIRS.x + PAIRS.y).T)
    ours = smoothing.kde(pl.DataFrame(theirs.dataset.T), theirs.covariance)
    assert_allclose(ours.density(PAIRS.to_numpy()), theirs(PAIRS.T))
    assert ours.cdf([0.5, 0.2]) == pytest.approx([theirs.integrate_box([-9, -9], [0.5, 0.2])], 1e-3)
    assert ours.plot().collections


@pytest.mark.filterwarnings("ignore:The cross-validation")
@pytest.mark.parametrize("rule", RULES)
def test_weights_are_rows_and_units_change_nothing(rule):
    counts = PLACES % 4
    weighted = smoothing.kde(BIMODAL, rule, weights=counts)
    repeated = smoothing.kde(np.repeat(BIMODAL, counts)[::-1] * 1e6, rule)
    assert repeated.bandwidth["x"] == pytest.approx(weighted.bandwidth["x"] * 1e6, rel=1e-6)
    assert_allclose(repeated.cdf([1e6]), weighted.cdf([1]), rtol=1e-6)


def test_an_outlier_costs_no_accuracy():
    near, far = (smoothing.bw_sj(np.append(BIMODAL, value)) for value in (100, 1e12))
    assert far == pytest.approx(near, rel=1e-6)


def test_rules_follow_the_kernel_and_the_dimension():
    gaussian = smoothing.bw_sj(BIMODAL)
    # The ratio of the canonical bandwidths, 15^(1/5) to (4 pi)^(-1/10).
    assert smoothing.bw_sj(BIMODAL, "epanechnikov") / gaussian == pytest.approx(2.213804)
    both = smoothing.kde(np.column_stack([BIMODAL, BIMODAL]), "SJ").bandwidth
    assert both == pytest.approx(dict.fromkeys(["x1", "x2"], gaussian * 150 ** (1 / 5 - 1 / 6)))


def test_durations_are_in_days():
    stays = smoothing.kde(pd.to_timedelta([24, 72], "h"), bandwidth=1, kernel="uniform")
    assert stays.cdf(pd.Timedelta(hours=24)).tolist() == stays.cdf(1).tolist() == [0.25]
    assert "in days" in str(stays)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: smoothing.kde([1, 1, 1]), "no spread"),
        (lambda: smoothing.kde([1, np.nan]), "missing"),
        (lambda: smoothing.kde([1, 2]).density(pd.Timedelta(days=1)), "is a duration"),
        (lambda: smoothing.kde([]), "empty"),
        (lambda: smoothing.kde([[1, 2], [3]]), "cannot be used"),
        (lambda: smoothing.kde([1, 2], "sj"), "Did you mean 'SJ'"),
        (lambda: smoothing.kde([1, 2], np.inf), "infinite bandwidth"),
        (lambda: smoothing.kde([1, 2], weights=[1, -1]), "none below 0"),
        (lambda: smoothing.kde([1, 2], "ucv", weights=[1, 0.5]), "whole weights"),
        (lambda: smoothing.kde(PAIRS, weights=pd.Series(1, PAIRS.index[::-1])), "indexes"),
        (lambda: smoothing.kde(PAIRS).density([1, 2, 3]), "3 columns"),
        (lambda: smoothing.kde(PAIRS).density({"x": 1}), "no column 'y'"),
        (lambda: smoothing.kde(PAIRS, [[2, 1], [1, 2]], "uniform").cdf([0, 0]), "closed form"),
        (lambda: smoothing.bw_sj([1, np.inf]), "infinite"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_full_matrix_on_very_different_scales():
    shape = 0.3 * np.array([[1, 0.5, 0.3], [0.5, 1, 0.4], [0.3, 0.4, 1]])
    rows, units = np.random.default_rng(0).normal(size=(40, 3)), np.array([1, 1e-3, 1e9])
    found = smoothing.kde(rows * units, shape * np.outer(units, units)).density(rows[:5] * units)
    expected = stats.multivariate_normal(cov=shape).pdf(rows[:5, None] - rows).mean(axis=1)
    assert found * units.prod() == pytest.approx(expected, rel=1e-10)


def test_points_are_read_by_their_names():
    fit = smoothing.kde(PAIRS)
    assert fit.density(pd.Series({"y": 1, "x": 0})) == fit.density([0, 1])
    numbered = PAIRS.set_axis([0, 1], axis=1)
    assert smoothing.kde(numbered).density(numbered[:1]) == fit.density(PAIRS[:1])
    with pytest.raises(ValueError, match="More than one column is named 'x'"):
        smoothing.kde(PAIRS.set_axis(["x", "x"], axis=1))
