"""The shared optimiser, on likelihoods whose maxima are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from pysurvfit._estimators.optimiser import Derivatives, maximise

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(60, 3))
COUNTS = RANDOM.poisson(np.exp(X @ [1, -0.5, 0]))
PENALTY = np.array([[4.0, -2, 0], [-2, 4, 0], [0, 0, 0]])


def poisson(x, counts=COUNTS):
    def likelihood(coef):
        mean = np.exp(x @ coef)
        information = (x.T * mean) @ x
        loglik = counts @ x @ coef - mean.sum()
        return Derivatives(loglik, (counts - mean) @ x, information, information.diagonal())

    return likelihood


def fit(x, counts=COUNTS, init=0.0, max_iter=50, **options):
    start = np.full(x.shape[1], init)
    return maximise(poisson(x, counts), start, np.ptp(x, axis=0), max_iter, **options)


@pytest.mark.parametrize("penalty", [None, PENALTY])
@pytest.mark.parametrize("options", [{}, {"init": -2.0}, {"guess": np.array([1.0, 0, 0])}])
def test_the_maximum_is_that_of_a_search_without_derivatives(penalty, options):
    matrix = 0 * PENALTY if penalty is None else penalty
    wanted = minimize(
        lambda b: b @ matrix @ b / 2 - poisson(X)(b).loglik, np.zeros(3), method="Powell", tol=1e-14
    ).x
    found = fit(X, penalty=penalty, **options)
    at_maximum = poisson(X)(wanted)
    assert_allclose(found.coef, wanted, atol=1e-6)
    assert_allclose(found.loglik, [poisson(X)(found.init).loglik, at_maximum.loglik], rtol=1e-6)
    assert_allclose(found.variance, np.linalg.inv(at_maximum.information + matrix), rtol=1e-4)
    assert list(found.problems(list("abc"))) == []


def test_a_step_that_overshoots_is_shortened():
    # From 0 the first step is 999, where the likelihood overflows.
    found = fit(np.ones((1, 1)), np.array([1000]))
    assert found.converged
    assert_allclose(found.coef, np.log(1000))


def test_the_report_names_each_problem():
    x = np.column_stack([X[:, 0], 2 * X[:, 0], COUNTS == 0])
    aliased, infinite = fit(x).problems(["x", "twice", "none"])
    assert "No coefficient can be estimated for 'twice'" in aliased
    assert "infinite for 'none'" in infinite
    (stopped,) = fit(X, max_iter=2).problems(list("abc"))
    assert "did not converge in 2 iterations" in stopped


def test_a_penalty_gives_aliased_and_infinite_coefficients_a_value():
    found = fit(np.column_stack([X[:, 0], 2 * X[:, 0], COUNTS == 0]), penalty=np.eye(3))
    assert list(found.problems(list("abc"))) == []
    assert_allclose(found.coef[1], 2 * found.coef[0])
