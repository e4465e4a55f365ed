"""Each generator's sample follows the true curve that comes with it."""

import pickle

import numpy as np
import pandas as pd
import pytest

from pysurvfit import simulate, survfit
from pysurvfit._errors import InputError

GENERATORS = [getattr(simulate, name) for name in simulate.__all__ if name != "Simulation"]
N = 100_000


def assert_follows(data, truth, times):
    fit = survfit("Surv(time, status) ~ 1", data).summary(times).to_frame()
    assert np.all(np.abs(fit.surv - truth) < 4 * fit.std_err)


@pytest.mark.parametrize(
    ("make", "times", "censored"),
    [
        (lambda: simulate.rescaled_cauchy(N, 1), [25, 40, 50], 0.88),
        (lambda: simulate.rescaled_cauchy(N, 2), [5, 25, 45], 0.40),
        (lambda: simulate.gamma(N), [5, 9, 13], 0.77),
        (lambda: simulate.independent_censoring(N), [0.5, 1, 2], 0.44),
    ],
)
def test_independent_censoring_leaves_kaplan_meier_right(make, times, censored):
    sample = make()
    assert_follows(sample.data, sample.survival(times), times)
    assert 1 - sample.data.status.mean() == pytest.approx(censored, abs=0.02)


def test_dependent_censoring_is_independent_given_z():
    sample = simulate.dependent_censoring(N)
    assert_follows(
        sample.data.query("0.95 < z < 1.05"), sample.survival([0.3, 0.6], z=1), [0.3, 0.6]
    )
    # The paper's crude hazard, alpha theta t^(theta - 1) / ((alpha + beta) t^theta + lambda).
    assert_follows(sample.data, 5.5 ** (-2.5 / 4.5), [1])
    assert sample.survival(1, z=sample.data.z).mean() == pytest.approx(1 / 3.5, abs=0.004)


def test_pairs():
    sample = simulate.bivariate_gamma(N)
    data = sample.data
    assert (data.time1 == data.censor1).equals(data.status1 == 0)
    assert (data.time2 == data.censor2).equals(data.status2 == 0)
    for s, t in [(0, 1), (1, 2), (2, 0.5)]:
        seen = data[(data.censor1 > s) & (data.censor2 > t)]
        alive = ((seen.time1 > s) & (seen.time2 > t)).mean()
        assert alive == pytest.approx(sample.survival(s, t), abs=0.007)
    assert sample.survival([[-1], [np.inf]], [0, np.inf]).tolist() == [[1, 0], [0, 0]]


def test_fleet():
    sample = simulate.fleet(N)
    data = sample.data
    assert data.status.mean() == pytest.approx(0.03, abs=0.003)
    covariates = dict(data.iloc[:, 2:].items())
    expected = -np.log(sample.survival(data.time, **covariates)).sum()
    assert abs(data.status.sum() - expected) < 4 * np.sqrt(expected)
    for given in (covariates, {"speed": data.speed}):
        assert sample.survival(2e5, **given).mean() == pytest.approx(sample.survival(2e5), abs=2e-3)


@pytest.mark.parametrize("make", GENERATORS)
def test_seeds_and_pickling(make):
    sample = pickle.loads(pickle.dumps(make(20)))
    pd.testing.assert_frame_equal(sample.data, make(20, seed=0).data)
    assert not sample.data.equals(make(20, seed=1).data)
    assert str(sample).startswith("Simulated data, 20 rows.")
    ends = [[-1, 0, 1e300, np.inf]] * (2 if make is simulate.bivariate_gamma else 1)
    assert sample.survival(*ends) == pytest.approx([1, 1, 0, 0])
    with pytest.raises(AttributeError):
        sample.data = None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate.gamma(0), "n=0"),
        (lambda: simulate.gamma(10**12), "memory"),
        (lambda: simulate.gamma(9, (1, 2, 3)), r"give \(shape, rate\)"),
        (lambda: simulate.bivariate_gamma(9, (1, 0, 3)), "positive"),
        (lambda: simulate.rescaled_cauchy(9, 3), "case=3"),
        (lambda: simulate.dependent_censoring(9, theta=-1), "theta=-1"),
        (lambda: simulate.bivariate_gamma(9).survival(1), r"survival\(s, t\)"),
        (lambda: simulate.fleet(9).survival(1, sped=40), "Did you mean 'speed'"),
        (lambda: simulate.fleet(9).survival([1, 2], speed=[1, 2, 3]), "broadcast"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
